"""Proves the black-box optimum: halve the ranges again and again, and bound each part.

A design is passed over only if a valid bound on a box that holds it says that it is infeasible or
no cheaper than the best one found. Every other design is simulated by the black box itself.
"""

import time

import numpy as np

from hres_opt.blackbox import envelope
from hres_opt.blackbox.cut_bound import CutBound, CutSource
from hres_opt.blackbox.rule import BlackBox
from hres_opt.plant.ledger import Evaluation
from hres_opt.plant.problem import Counts, Floats, Indices
from hres_opt.plant.proof import Proof

_TIE = 1e-11  # costs this close, relatively, differ only by rounding
_MOST_BOXES = 1_000_000  # past this, small boxes go first, which keeps memory flat
_ROUND_S = 0.25
_PATIENCE = 0.5  # the share of its time after which a proof may well end open
_RESTART_SHARE = 0.2  # of the time from then on, spent on looking for a better design


def prove(box: BlackBox, proof: Proof, cuts: CutSource | None = None) -> None:
    """Search until `proof` is closed or out of time."""
    p = box.problem
    tight = envelope.Envelope(p) if envelope.applies(p) else None
    loose = CutBound(p, None if tight else cuts)
    good_design(box, proof)

    # Split where the fixed cost spans most, but never leave a free component unsplit.
    weight = np.abs(p.unit_annual_cost)
    weight = np.maximum(weight, 1e-3 * weight.max(initial=0.0)) + 1e-300
    low, high = p.low[None, :], p.high[None, :]
    bound, batch = loose(low, high), 256
    restart_at_s, restarts = _PATIENCE * proof.seconds_left, 0
    while True:
        # The boxes of lowest bound are seldom small, so a search that ends open would otherwise
        # report its first design.
        while (now_s := proof.seconds) >= restart_at_s and proof.open:
            restarts += 1
            good_design(box, proof, restarts)
            restart_at_s += (proof.seconds - now_s) / _RESTART_SHARE

        alive = bound < _to_beat(proof)
        low, high, bound = low[alive], high[alive], bound[alive]
        proof.raise_bound(min(bound.min(initial=np.inf), proof.objective_value))
        if not len(bound) or not proof.seconds_left:
            return

        started = time.perf_counter()
        order = bound if len(bound) < _MOST_BOXES else ((high - low) * weight).sum(axis=1)
        taken = np.zeros(len(bound), dtype=bool)
        count = min(len(bound), batch, max(256, len(bound) // 2))
        taken[np.argpartition(order, count - 1)[:count]] = True
        new_low, new_high, parent = _split(low[taken], high[taken], p.step, weight)
        new_bound, single = bound[taken][parent], (new_low == new_high).all(axis=1)
        if tight:
            new_bound, stale = tight.narrowed(new_bound, new_low - low[taken][parent])
            stale[:count] = True  # the lower halves, whose high corners moved
            wide = stale & ~single & (new_bound < _to_beat(proof))
            new_bound[wide] = np.maximum(new_bound[wide], tight(new_low[wide], new_high[wide]))
        new_bound = np.maximum(new_bound, loose(new_low, new_high))
        promising = new_bound < _to_beat(proof)
        designs = new_low[single & promising]
        results = _try(box, designs, proof)
        seconds = time.perf_counter() - started
        batch = int(np.clip(count * _ROUND_S / max(seconds, 1e-6), 256, 32_768))
        loose.learn(designs, results, seconds, proof)

        low = np.concatenate([low[~taken], new_low[~single]])
        high = np.concatenate([high[~taken], new_high[~single]])
        bound = np.concatenate([bound[~taken], new_bound[~single]])


def warm_up(box: BlackBox) -> None:
    """Compile or load the kernels now, so that this does not eat into a proof's time limit."""
    corner = box.problem.high[None, :]
    box.evaluate(corner)
    box.schedule(corner[0])
    if envelope.applies(box.problem):
        envelope.Envelope(box.problem)(corner, corner)


def _to_beat(proof: Proof) -> float:
    cost = proof.objective_value
    return cost * (1 - _TIE) if cost > 0 else cost * (1 + _TIE)


def _split(
    low: Counts, high: Counts, step: Counts, weight: Floats
) -> tuple[Counts, Counts, Indices]:
    """The lower halves, then the upper, each with its parent. A box of one design stays whole."""
    rows = np.flatnonzero((low < high).any(axis=1))
    parents = np.concatenate([np.arange(len(low)), rows])
    new_low, new_high = low[parents], high[parents]
    if len(rows):
        axis = ((high - low)[rows] * weight).argmax(axis=1)
        middle = (low[rows, axis] + high[rows, axis]) // (2 * step[axis]) * step[axis]
        new_high[rows, axis] = middle
        new_low[len(low) + np.arange(len(rows)), axis] = middle + step[axis]
    return new_low, new_high, parents


def _try(box: BlackBox, designs: Counts, proof: Proof) -> Evaluation:
    results = box.evaluate(designs)
    if len(designs):
        costs = np.where(results.violation > 0, np.inf, results.objective_value)
        proof.offer(designs[costs.argmin()], costs.min())
    return results


def good_design(box: BlackBox, proof: Proof, restart: int = 0) -> Counts:
    """A short random search that narrows on its best. It proves nothing; it lets bounds prune.

    The first starts at the largest plant, the likeliest to be feasible, and a restart anywhere.
    """
    p = box.problem
    random = np.random.default_rng(restart)
    best, reach = p.high, (p.high - p.low) // p.step
    if restart:
        best = p.low + random.integers(reach.astype(np.int64) + 1) * p.step
    for _ in range(40):
        moves = np.rint(random.uniform(-1, 1, (127, len(best))) * np.maximum(reach, 1.0))
        designs = np.vstack([best, np.clip(best + moves.astype(np.int64) * p.step, p.low, p.high)])
        results = _try(box, designs, proof)
        winner = np.lexsort((results.objective_value, results.violation))[0]
        best, settled = designs[winner], winner == 0 and reach.max(initial=0.0) <= 1
        if settled or not proof.seconds_left:
            break
        reach = reach * (0.4 if winner == 0 else 0.8)
    return best
