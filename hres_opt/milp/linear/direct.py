"""The whole matrix handed to HiGHS in one piece: the plain reference.

Its bound is the one number that we cannot certify. So it is taken only where ours leaves the proof
open, no price dwarfs it, and no schedule that we have replayed contradicts it.
"""

import contextlib
import math
from typing import Any

import numpy as np

from hres_opt.milp.linear.mip import Enough, Mip
from hres_opt.milp.linear.search import Search
from hres_opt.milp.model.matrix import Matrix
from hres_opt.plant.problem import Floats
from hres_opt.plant.proof import Proof, cost_tolerance
from hres_opt.workers.host import Host

_DROPPED = 1e-9  # the `small_matrix_value` of HiGHS
# Of the bound. HiGHS's tolerances, times a penalty far above that, can cut off the optimum.
_DEAREST_TRUSTED = 1e4
_QUICK_ROWS = 5000  # a smaller model calls back into Python often enough for Ctrl-C
_PATIENCE_S = 5.0  # for a proof that may soon be exact, before its `enough_gap` counts


def solve_directly(search: Search, seconds: float = math.inf) -> None:
    """Offer HiGHS's best point among the search's designs, and take its bound if it stands."""
    trust(search.proof, ask_highs(search, seconds))


def trust(proof: Proof, claim: float) -> None:
    best = math.inf if proof.counts is None else proof.objective_value
    if proof.status not in ("optimal", "infeasible") and claim <= best + cost_tolerance(best):
        proof.raise_bound(claim)


def ask_highs(search: Search, seconds: float = math.inf) -> float:
    """Offer HiGHS's best point, and return the bound that it claims, which may be infinite."""
    m, proof, seconds = search.matrix, search.proof, min(seconds, search.proof.seconds_left)
    claim, point = -math.inf, None
    if seconds <= 0:
        return claim
    low, high = m.low.copy(), m.high.copy()
    low[: len(search.low)], high[: len(search.high)] = search.low, search.high

    def listen(bound: float, x: Floats | None) -> None:
        nonlocal claim, point
        claim, point = bound * m.money_unit, point if x is None else x

    known = proof.objective_value / m.money_unit, proof.lower_bound / m.money_unit
    enough = Enough(proof.enough_gap, 0.0 if proof.stops_early else _PATIENCE_S, *known)
    host = Host(separate=m.rows.shape[0] >= _QUICK_ROWS)
    host.place(Mip, *_model(m, (low, high)))
    with contextlib.closing(host), contextlib.suppress(TimeoutError):
        host.call("run", search.best, seconds, enough, seconds=seconds, listener=listen)
    if point is not None:
        search.offer(point)
    return claim if np.abs(m.cost).max() <= _DEAREST_TRUSTED * abs(claim) else -math.inf


def _model(m: Matrix, bounds: tuple[Floats, Floats]) -> tuple[Any, ...]:
    # HiGHS drops tiny coefficients, which a large count can make matter. Widen their rows to match.
    counts = slice(m.design_columns)
    dropped = m.rows[:, counts]
    dropped.data[np.abs(dropped.data) > _DROPPED] = 0.0
    row_bounds = (
        m.row_low - dropped.maximum(0) @ bounds[1][counts],
        m.row_high - dropped.minimum(0) @ bounds[1][counts],
    )
    return m.cost / m.money_unit, m.offset / m.money_unit, m.rows, row_bounds, bounds, m.whole
