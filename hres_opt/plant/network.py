"""Buses, lines, and how an injection spreads over the lines."""

import math

import numpy as np

from hres_opt.errors import InputError
from hres_opt.plant.problem import Floats, Line, Problem
from hres_opt.schema.base import MAIN_BUS
from hres_opt.schema.model import Model

_WIDEST_RATIO = 1e6  # of two susceptances


def bus_names(model: Model, source: str) -> tuple[str, ...]:
    """Every bus that the model names, sorted. They must form one connected network."""
    users: dict[str, list[str]] = {}
    for name, bus in (
        *((load.name, bus) for load in model.load for bus in load.bus_shares),
        *((name, place.bus) for name, place in model.places.items()),
    ):
        users.setdefault(bus, []).append(name)
    ends = [(line.from_bus, line.to_bus) for line in model.line]
    buses = sorted({*users, *(bus for pair in ends for bus in pair)}, key=lambda b: (len(b), b))

    islands = [{bus} for bus in buses]
    for pair in ends:
        joined = [island for island in islands if island.intersection(pair)]
        islands = [island for island in islands if island not in joined] + [set().union(*joined)]
    mainland = max(
        islands, key=lambda island: (len(island), min(model.load[0].bus_shares) in island)
    )
    problems = [
        f"Nothing joins bus '{bus}'"
        + (f" (with {', '.join(users[bus])})" if bus in users else "")
        + f" to bus '{min(mainland)}'. Add a [[line]] to it, or correct the name."
        + (" Tables without a `bus` key sit on this bus." if bus == MAIN_BUS else "")
        for bus in buses
        if bus not in mainland
    ]
    if problems:
        raise InputError("\n".join(f"{source}: {problem}" for problem in problems))
    return tuple(buses)


def lines(model: Model, buses: tuple[str, ...], source: str) -> tuple[Line, ...]:
    susceptances = [line.susceptance for line in model.line]
    if susceptances and max(susceptances) > _WIDEST_RATIO * min(susceptances):
        raise InputError(
            f"{source}: line.susceptance runs from {min(susceptances):g} to "
            f"{max(susceptances):g}, too far apart for exact flows. Keep all within a factor of "
            f"{_WIDEST_RATIO:,.0f}, or merge the buses that the strongest line joins."
        )
    built: list[Line] = []
    for line in model.line:
        name = ends = f"{line.from_bus}-{line.to_bus}"
        copies = 1
        while any(other.name == name for other in built):
            copies += 1
            name = f"{ends} ({copies})"
        built.append(
            Line(
                name=name,
                from_bus=buses.index(line.from_bus),
                to_bus=buses.index(line.to_bus),
                susceptance=line.susceptance,
                max_kw=math.inf if line.max_kw is None else line.max_kw,
            )
        )
    return tuple(built)


def incidence(problem: Problem) -> Floats:
    """By line and bus: 1 where a line starts, -1 where it ends."""
    matrix = np.zeros((len(problem.lines), len(problem.buses)))
    for row, line in zip(matrix, problem.lines, strict=True):
        row[line.from_bus], row[line.to_bus] = 1.0, -1.0
    return matrix


def shift_factors(problem: Problem) -> Floats:
    """By line and bus: the flow caused by 1 kW that enters at the bus and leaves at the first."""
    ends = incidence(problem)[:, 1:]
    flow_per_angle = np.array([line.susceptance for line in problem.lines])[:, None] * ends
    factors = np.zeros((len(problem.lines), len(problem.buses)))
    factors[:, 1:] = np.linalg.solve(ends.T @ flow_per_angle, flow_per_angle.T).T
    return factors
