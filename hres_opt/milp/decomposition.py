"""Benders decomposition: a master over the counts, cut down by the dispatch LP."""

import math

import numpy as np

from hres_opt.milp.dispatch_lp import Dispatch, DispatchLp
from hres_opt.milp.master import cheapest
from hres_opt.plant.problem import Counts, Floats
from hres_opt.plant.proof import Proof, cost_tolerance

_FIRST_REACH = 0.1


def decompose(
    lp: DispatchLp, proof: Proof, start: Counts | None, *, relax_counts: bool = False
) -> Dispatch | None:
    """Minimise over the counts with commitment relaxed, raising the bound of `proof` on the way.

    Returns the best dispatch found, which is a MILP schedule only if nothing had to be relaxed.
    """
    p = lp.matrix.problem
    low, high = p.low.astype(float), p.high.astype(float)
    exact = relax_counts or not lp.matrix.has_hourly_integers
    counts: Counts | Floats = (p.low + p.high) // (2 * p.step) * p.step if start is None else start
    centre, best, unit, seen = counts, None, 0.0, set()
    try:
        while tuple(counts) not in seen:  # a repeat means that rounding has stalled the cuts
            seen.add(tuple(counts))
            dispatch = lp.solve(counts, proof.seconds_left)
            unit = unit or max(abs(dispatch.annual_cost), 1.0) / 1000
            if dispatch.feasible and (best is None or dispatch.annual_cost < best.annual_cost):
                centre, best = counts, dispatch
                if exact:
                    proof.mark(annual_cost=best.annual_cost)
            goal = best.annual_cost - cost_tolerance(best.annual_cost) / 10 if best else math.inf

            # Far from the best design the cuts promise too much, and a warm start is slow. So
            # look nearby first. Only the search of the whole range gives a bound.
            reach = _FIRST_REACH
            while True:
                radius = np.maximum(np.floor(reach * np.maximum(centre, high / 10)), p.step)
                near = np.maximum(low, centre - radius), np.minimum(high, centre + radius)
                found = cheapest(lp, *near, not relax_counts, unit, proof.seconds_left)
                everywhere = np.array_equal(near, (low, high))
                if everywhere:
                    proof.raise_bound(found[1] if found else math.inf)
                if found and found[1] < goal:
                    counts = found[0]
                    break
                if everywhere:
                    return best
                reach = 4 * reach if reach < 1 else 1e9
            if bound := cheapest(lp, low, high, False, unit, proof.seconds_left):
                proof.raise_bound(bound[1])
    except TimeoutError:
        pass
    return best
