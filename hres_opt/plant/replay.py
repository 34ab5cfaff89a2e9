"""Checks a schedule against every balance and limit, in plain NumPy.

It shares no equation with the MILP or the kernels, so that a fault in either shows up here.
"""

import math
from collections.abc import Iterator

import numpy as np

from hres_opt.errors import ConsistencyError
from hres_opt.plant.ledger import Evaluation, Ledger, Totals
from hres_opt.plant.network import incidence, shift_factors
from hres_opt.plant.problem import Battery, Counts, Floats, Problem
from hres_opt.plant.schedule import Schedule, renewable_kw

_POWER_TOLERANCE = 1e-7  # of the peak demand
_ROUNDING = 1e-13  # of the largest terms in a sum
_LIMIT_TOLERANCE = 1e-8  # a solver lands on the edge of a limit, give or take its own rounding
_COST_TOLERANCE = 1e-7

Check = tuple[str, Floats]  # what is checked, and by how many kW each hour misses it


def replay(
    problem: Problem, counts: Counts, schedule: Schedule, *, relaxed: bool = False
) -> Evaluation:
    """Raise if any hour is physically wrong. Return the schedule's cost and its limits' state.

    In the LP relaxation, part of a unit may run.
    """
    tolerance_kw = _POWER_TOLERANCE * problem.demand_kw.sum(axis=0).max()
    tolerance_kw += _ROUNDING * (counts @ [size.unit_size for size in problem.sizes])
    for check in (_buses, _batteries, _diesels, _grids, _lines, *[_switches] * (not relaxed)):
        for subject, miss_kw in check(problem, counts, schedule):
            if not np.all(miss_kw <= tolerance_kw):
                hour = np.unravel_index(np.argmax(miss_kw), miss_kw.shape)[-1]
                raise ConsistencyError(
                    f"the schedule breaks {subject} by {miss_kw.max():.3g} in hour {hour + 1}."
                )
    return Ledger(problem).evaluate(counts[None, :], Totals.of(problem, schedule))


def confirm(
    problem: Problem,
    counts: Counts,
    schedule: Schedule,
    objective_value: float,
    *,
    relaxed: bool = False,
) -> bool:
    """Raise unless the design is in range and its schedule is feasible with the stated objective.

    Return False if a solver's rounding has left it just past a limit's tolerance.
    """
    off_lattice = not relaxed and not problem.space.holds(counts)
    if off_lattice or np.any(counts < problem.low) or np.any(counts > problem.high):
        raise ConsistencyError(f"the counts {counts} are not among the allowed designs.")
    figures = replay(problem, counts, schedule, relaxed=relaxed)
    for limit, excess in zip(Ledger(problem).limits, figures.excess[:, 0], strict=True):
        if excess > _LIMIT_TOLERANCE:
            raise ConsistencyError(f"a schedule called feasible exceeds {limit} by {excess:.3g}.")
    replayed = figures.objective_value[0]
    noise = 1e-6 + cost_rounding(problem, counts, schedule)
    if problem.objective == "lcoe":
        noise /= problem.load_kwh * max(1 - figures.lpsp[0], 1e-12)
    if not math.isclose(replayed, objective_value, rel_tol=_COST_TOLERANCE, abs_tol=noise):
        raise ConsistencyError(f"a schedule said to cost {objective_value} replays at {replayed}.")
    return bool(figures.violation[0] == 0)


def cost_rounding(problem: Problem, counts: Counts, schedule: Schedule) -> float:
    """How far rounding can move an annual cost of about zero, whose terms may be large."""
    prices = [problem.unserved_cost.max(), *(diesel.cost_per_kwh for diesel in problem.diesels)]
    prices += [grid.buy_price.max() for grid in problem.grids]
    sales = sum(g.sell_price @ kw for g, kw in zip(problem.grids, schedule.export_kw, strict=True))
    running = problem.year_scale * (sales + max(prices) * problem.demand_kwh)
    return _ROUNDING * float(running + np.abs(problem.unit_annual_cost) @ np.maximum(counts, 1))


def _outside(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    return np.maximum(low - values, values - high)


def _buses(problem: Problem, counts: Counts, s: Schedule) -> Iterator[Check]:
    spare_kw = renewable_kw(problem, counts) + s.unserved_kw - s.dumped_kw - problem.demand_kw
    for parts, supply_kw in (
        (problem.batteries, s.discharge_kw - s.charge_kw),
        (problem.diesels, s.diesel_kw),
        (problem.grids, s.import_kw - s.export_kw),
    ):
        np.add.at(spare_kw, np.array([part.bus for part in parts], dtype=int), supply_kw)
    yield "a bus's energy balance", np.abs(spare_kw - incidence(problem).T @ s.flow_kw)
    yield "the range of unserved load", _outside(s.unserved_kw, 0, problem.demand_kw)
    yield "the sign of dumped energy", -s.dumped_kw


def _batteries(problem: Problem, counts: Counts, s: Schedule) -> Iterator[Check]:
    for b, charge, discharge, stored in zip(
        problem.batteries, s.charge_kw, s.discharge_kw, s.stored_kwh, strict=True
    ):
        units = counts[b.size]
        drawn = discharge / b.discharge_efficiency - charge * b.charge_efficiency
        before = b.retention * np.concatenate([[units * b.initial_kwh], stored[:-1]])
        yield f"the energy balance of {b.name}", np.abs(stored - before + drawn)
        yield f"the capacity of {b.name}", _outside(stored, 0, units * b.usable_kwh)
        yield f"the charge limit of {b.name}", _outside(charge, 0, units * b.max_charge_kw)
        yield f"the discharge limit of {b.name}", _outside(discharge, 0, units * b.max_discharge_kw)
        if b.kinetic:
            available = _available_tank(b, units, before, drawn)
            brim_kwh = units * b.usable_kwh * b.available_share
            yield f"the available tank of {b.name}", _outside(available, 0, brim_kwh)


def _available_tank(battery: Battery, units: float, total_kwh: Floats, drawn_kw: Floats) -> Floats:
    """Manwell and McGowan's closed form, for steps of one hour."""
    c, k = battery.available_share, battery.rate_per_hour
    e = math.exp(-k)
    change = (total_kwh * k * c - drawn_kw) * (1 - e) / k - drawn_kw * c * (k - 1 + e) / k
    levels, level = [], c * units * battery.initial_kwh
    for step in change.tolist():
        level = level * battery.retention * e + step
        levels.append(level)
    return np.array(levels)


def _diesels(problem: Problem, counts: Counts, s: Schedule) -> Iterator[Check]:
    for d, output, running in zip(problem.diesels, s.diesel_kw, s.running_units, strict=True):
        units, rated_kw = counts[d.size], running * d.unit_kw
        yield f"the count of {d.name}", _outside(rated_kw, 0, units * d.unit_kw)
        yield f"the output range of {d.name}", _outside(output, d.min_load * rated_kw, rated_kw)


def _switches(problem: Problem, counts: Counts, s: Schedule) -> Iterator[Check]:
    """What is either on or off."""
    for d, running in zip(problem.diesels, s.running_units, strict=True):
        allowed = np.where(running > 0, counts[d.size], 0) if d.together else np.round(running)
        yield f"the starting rule of {d.name}", np.abs(running - allowed) * d.unit_kw
    for grid, bought, sold in zip(problem.grids, s.import_kw, s.export_kw, strict=True):
        yield f"the one-way meter of {grid.name}", np.minimum(bought, sold)


def _grids(problem: Problem, counts: Counts, s: Schedule) -> Iterator[Check]:
    for grid, bought, sold in zip(problem.grids, s.import_kw, s.export_kw, strict=True):
        yield f"the import limit of {grid.name}", _outside(bought, 0, grid.max_import_kw)
        yield f"the export limit of {grid.name}", _outside(sold, 0, grid.max_export_kw)
    generated_kw = renewable_kw(problem, counts).sum(axis=0)
    yield "the cap of exports at PV and wind output", s.export_kw.sum(axis=0) - generated_kw


def _lines(problem: Problem, _counts: Counts, s: Schedule) -> Iterator[Check]:
    injection_kw = incidence(problem).T @ s.flow_kw
    yield "the angle law of a line", np.abs(s.flow_kw - shift_factors(problem) @ injection_kw)
    for line, flow in zip(problem.lines, s.flow_kw, strict=True):
        yield f"the limit of line {line.name}", np.abs(flow) - line.max_kw
