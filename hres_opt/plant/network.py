"""Buses, lines, and how an injection spreads over the lines."""

import heapq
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


def loops(problem: Problem) -> dict[int, dict[int, float]]:
    """Independent loops, by the line that closes each: its lines, with 1 if run forwards, or -1.

    The others form a tree of the strongest lines, so a loop's weakest line is in no other loop.
    """
    joined: list[list[tuple[int, int, float]]] = [[] for _ in problem.buses]
    for k, line in enumerate(problem.lines):
        joined[line.from_bus].append((k, line.to_bus, 1.0))
        joined[line.to_bus].append((k, line.from_bus, -1.0))
    paths: dict[int, dict[int, float]] = {}  # from the first bus
    reached: list[tuple[float, int, int, int, dict[int, float]]] = [(0.0, 0, -1, 0, {})]
    while reached:
        *_, bus, path = heapq.heappop(reached)
        if bus not in paths:
            paths[bus] = path
            for k, other, sign in joined[bus]:
                rank = -problem.lines[k].susceptance, len(path), k
                heapq.heappush(reached, (*rank, other, path | {k: sign}))
    tree = {k for path in paths.values() for k in path}
    found = {}
    for k, line in enumerate(problem.lines):
        if k not in tree:
            out, back = paths[line.from_bus], paths[line.to_bus]
            found[k] = {k: 1.0} | {n: sign for n, sign in out.items() if n not in back}
            found[k] |= {n: -sign for n, sign in back.items() if n not in out}
    return found


def shift_factors(problem: Problem) -> Floats:
    """By line and bus: the flow caused by 1 kW that enters at the bus and leaves at the first."""
    ends = incidence(problem)[:, 1:]
    flow_per_angle = np.array([line.susceptance for line in problem.lines])[:, None] * ends
    factors = np.zeros((len(problem.lines), len(problem.buses)))
    factors[:, 1:] = np.linalg.solve(ends.T @ flow_per_angle, flow_per_angle.T).T
    return factors
