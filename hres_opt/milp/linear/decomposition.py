"""Benders decomposition: a master over the counts, cut down by the dispatch LP."""

import contextlib
import math

import numpy as np

from hres_opt.milp.linear.dispatch_lp import Dispatch, DispatchLp
from hres_opt.milp.linear.master import Master
from hres_opt.plant.problem import Counts
from hres_opt.plant.proof import Proof, cost_tolerance

# Far from the best design the cuts promise too much, and a warm start is slow. So the master
# looks first within these shares of that design's counts.
_REACHES = (0.1, 0.4, math.inf)
# A share of a small count is one unit. So that a long way is not walked by ones, the reach
# doubles after each move that succeeds, up to this many steps.
_LONGEST_STRIDE = 8


def decompose(lp: DispatchLp, proof: Proof, start: Counts | None) -> Dispatch | None:
    """Minimise over the counts with commitment relaxed, raising the bound of `proof` on the way.

    Returns the best dispatch found, which is a MILP schedule only if nothing had to be relaxed.
    """
    p = lp.matrix.problem
    centre = (p.low + p.high) // (2 * p.step) * p.step if start is None else start
    counts: Counts | None = centre
    best, master, seen = None, None, set()
    stride = np.zeros_like(centre)
    with contextlib.suppress(TimeoutError):
        while counts is not None and tuple(counts) not in seen:  # a repeat: rounding has stalled it
            seen.add(tuple(counts))
            dispatch = lp.solve(counts, proof.seconds_left)
            master = master or Master(lp, typical_cost=dispatch.annual_cost)
            if dispatch.feasible and (best is None or dispatch.annual_cost < best.annual_cost):
                stride = np.minimum(2 * np.abs(counts - centre), _LONGEST_STRIDE * p.step)
                centre, best = counts, dispatch
                lp.bookmark()
                if not lp.matrix.has_hourly_integers:
                    proof.mark(objective_value=best.annual_cost)
            elif best is not None:
                lp.return_to_bookmark()  # the next design will lie around the best one
            counts = _next_design(master, centre, stride, best, proof)
    return best


def _next_design(
    master: Master, centre: Counts, stride: Counts, best: Dispatch | None, proof: Proof
) -> Counts | None:
    """A design that the cuts price below the best. Only a search of all designs gives a bound."""
    p = master.problem
    goal = best.annual_cost - cost_tolerance(best.annual_cost) / 10 if best else math.inf
    for reach in _REACHES:
        radius = np.maximum(np.floor(reach * np.maximum(centre, p.high / 10 + 1e-9)), p.step)
        radius = np.maximum(radius, stride)
        low, high = np.maximum(p.low, centre - radius), np.minimum(p.high, centre + radius)
        counts, bound = master.cheapest(low, high, proof.seconds_left)
        if np.array_equal((low, high), (p.low, p.high)):
            proof.raise_bound(bound)
            return counts if bound < goal else None
        if bound < goal:
            proof.raise_bound(master.fractional_bound(proof.seconds_left))
            return counts
    raise AssertionError("the last reach spans every design")
