"""Good schedules for a MILP with hourly integers, where HiGHS alone would find none in time.

Nothing here moves a bound. It only finds feasible points, each priced by the dispatch LP.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from hres_opt.milp.commitment.forward_plan import Proposal, propose
from hres_opt.milp.linear.dispatch_lp import Dispatch, DispatchLp
from hres_opt.milp.model.matrix import Matrix
from hres_opt.plant.ledger import autonomy_days_per_unit
from hres_opt.plant.problem import Counts, Floats, Problem
from hres_opt.plant.proof import Proof

_COARSE_BANDS, _FINE_BANDS = 48, 400


def search(lp: DispatchLp, proof: Proof, starts: list[Counts]) -> Iterator[Dispatch]:
    """Feasible dispatches of the designs `starts`, then of the best that a local search reaches."""
    p = lp.matrix.problem
    for counts in starts:
        yield from dispatches(lp, counts, proof)
    if any(diesel.committed for diesel in p.diesels):
        for counts in _promising_designs(p, starts, proof):
            if proof.open and not any(np.array_equal(counts, start) for start in starts):
                yield from dispatches(lp, counts, proof)


def dispatches(lp: DispatchLp, counts: Counts, proof: Proof) -> Iterator[Dispatch]:
    """Feasible dispatches of one design: its relaxation rounded up, then a planned one."""
    p = lp.matrix.problem
    if rounded := _completed(lp, counts, None, proof):
        yield rounded
    if any(diesel.committed for diesel in p.diesels) and proof.seconds_left:
        price = _shed_price(p, counts, _COARSE_BANDS)
        plan = propose(p, counts, price, _FINE_BANDS)
        while price < _prohibitive_price(p) and plan.unserved_kwh > _may_shed_kwh(p):
            price = (
                price * 1.02 + 1e-6
                if plan.unserved_kwh < 1.1 * _may_shed_kwh(p)
                else 2 * price + 1e-3
            )
            plan = propose(p, counts, price, _FINE_BANDS)
            if not proof.seconds_left:
                break
        if planned := _completed(lp, counts, plan.running_units, proof):
            yield planned


def _completed(
    lp: DispatchLp, counts: Counts, running: Floats | None, proof: Proof
) -> Dispatch | None:
    """The best dispatch with these units running, or with more if that is not enough."""
    m = lp.matrix
    low, high = (m.low, m.high) if running is None else _committed(m, counts, running)
    dispatch = lp.solve(counts, proof.seconds_left, within=(low, high))
    if running is not None and not dispatch.feasible:
        dispatch = lp.solve(counts, proof.seconds_left, within=(low, m.high))
    if dispatch.feasible:
        dispatch = rounded_up(lp, counts, dispatch)
    return dispatch if dispatch.feasible else None


def rounded_up(lp: DispatchLp, counts: Counts, relaxed: Dispatch) -> Dispatch:
    """Start each genset that partly runs, and turn each meter the way of its net flow."""
    m = lp.matrix
    running = m.by_hour(relaxed.x, "running_units", [d.name for d in m.problem.diesels])
    low, high = _committed(m, counts, running)
    for name, columns in m.hourly["exporting"].items():
        sold, bought = (m.by_hour(relaxed.x, kw, [name])[0] for kw in ("export_kw", "import_kw"))
        low[columns[columns >= 0]] = high[columns[columns >= 0]] = (sold > bought)[columns >= 0]
    return lp.solve(counts, math.inf, within=(low, high))


def _committed(m: Matrix, counts: Counts, running: Floats) -> tuple[Floats, Floats]:
    """Every column's range, with the running units fixed at `running` or the next allowed."""
    low, high = m.low.copy(), m.high.copy()
    for diesel, units in zip(m.problem.diesels, np.ceil(running - 1e-9), strict=True):
        whole = (units > 0) * counts[diesel.size] if diesel.together else units
        for variable, values in (("running_units", whole), ("started", units > 0)):
            if (columns := m.hourly[variable].get(diesel.name)) is not None:
                low[columns] = high[columns] = values
    return low, high


def _may_shed_kwh(p: Problem) -> float:
    return (p.model.limits.max_lpsp + 1e-10) * p.demand_kwh


def _prohibitive_price(p: Problem) -> float:
    return 1e4 * (max(diesel.full_load_cost_per_kwh for diesel in p.diesels) + 1e-6)


def _shed_price(p: Problem, counts: Counts, bands: int) -> float:
    """About the lowest extra price on unserved energy at which a plan keeps to the limit."""
    low, high = _prohibitive_price(p) * 1e-6, _prohibitive_price(p)
    if p.model.limits.max_lpsp > 0:
        for _ in range(10):
            middle = math.sqrt(low * high)
            within = propose(p, counts, middle, bands).unserved_kwh <= _may_shed_kwh(p)
            low, high = (low, middle) if within else (middle, high)
    return high


def _promising_designs(p: Problem, starts: list[Counts], proof: Proof) -> list[Counts]:
    """The few designs with the lowest estimated cost after a pattern search over the counts."""
    price = _shed_price(p, starts[0], _COARSE_BANDS)
    days = autonomy_days_per_unit(p)
    estimates: dict[tuple[float, ...], float] = {}

    def estimate(counts: Counts) -> float:
        key = tuple(counts.tolist())
        if key not in estimates:
            allowed = days @ counts >= p.model.limits.min_autonomy_days - 1e-9
            hurry = proof.seconds_left < proof.seconds / 3  # leave time to price the winners
            estimates[key] = (
                _priced(p, propose(p, counts, price, _COARSE_BANDS), price)
                if allowed and not hurry
                else math.inf
            )
        return estimates[key]

    axes = np.diag(p.step)[p.low < p.high]
    singles = [sign * axis for axis in axes for sign in (1, -1)]
    swaps = [a + b for a, b in itertools.combinations(singles, 2) if (a + b).any()]
    best = min(starts, key=estimate)
    for reach, moves in ((0.2, singles), (0.05, singles), (0.0, singles + swaps)):
        stride, improved = np.maximum(1, (reach * best / p.step).astype(np.int64)), True
        while improved:
            improved = False
            for move in moves:
                while estimate(trial := np.clip(best + stride * move, p.low, p.high)) < estimate(
                    best
                ):
                    best, improved = trial, True
    ranked = sorted(
        (key for key in estimates if estimates[key] < math.inf), key=estimates.__getitem__
    )
    return [np.array(key) for key in ranked[:2]]


def _priced(p: Problem, plan: Proposal, shed_price: float) -> float:
    """A plan's cost, with what it sheds above or below the limit valued at `shed_price`."""
    return plan.annual_cost + p.year_scale * shed_price * (plan.unserved_kwh - _may_shed_kwh(p))
