"""Branch and bound over boxes of designs, lowest bound first, for any number of threads.

A box's bound is the least that the LP's cuts and the cuts of the boxes around it allow together.
"""

import heapq
import itertools
import math
import threading
from dataclasses import dataclass, replace

import numpy as np

from hres_opt.milp.commitment.box_bound import Focus, box_cut
from hres_opt.milp.commitment.cuts import Cuts, PricedCut
from hres_opt.milp.commitment.designs import Hunt
from hres_opt.milp.commitment.plans import plan
from hres_opt.milp.commitment.programme import Programme
from hres_opt.milp.commitment.relaxed_cut import relaxed_cut
from hres_opt.milp.commitment.tuning import Tuning
from hres_opt.milp.commitment.weights import Weigher
from hres_opt.milp.linear.search import Search
from hres_opt.plant.problem import Counts, Floats
from hres_opt.plant.proof import cost_tolerance

_CUTS_KEPT = 24  # of a box and those around it
_MOST_ROOT_CUTS, _MOST_SHARED_CUTS = 200, 1000
_ROOT_RISE = 5e-4  # of the bound: a relaxed cut that adds less has failed
_ROOT_TRIES = 4  # that may fail in a row
_COARSEST, _FINEST = 0.03, 1e-7  # of an hour's cost: the peaks that may be cut off
_MOST_ROUNDS = 30  # on one design
_NARROWEST = 1e-7  # of a continuous size's range
_PULL = 0.5  # of a box's focus, from its middle towards its lowest point
_AGAIN = 0.4  # of the gap: a cut that closes this much is followed by another
_LEARNING = 0.15
_FEW_DESIGNS = 4


@dataclass(frozen=True)
class _Box:
    low: Counts
    high: Counts
    tuning: Tuning
    lowest: Counts  # where the cuts are lowest
    relaxed_tries: int  # how many relaxed cuts may still fail
    centre: Counts | None = None  # of the last one
    cuts: tuple[PricedCut, ...] = ()
    bound: float = -math.inf
    cuts_known: int = -1  # how many of those for every design the bound has used
    rounds: int = 0  # of making a cut for this very box
    wants_cut: bool = True
    split: tuple[int, float, float] | None = None  # its parent's size, width in that, and bound


class Tree:
    def __init__(self, search: Search, weigher: Weigher) -> None:
        self.hunt = Hunt(search, weigher, self._rules_out)
        self.settled = math.inf  # the least bound of a box on which no more can be done
        self._search, self._weigher = search, weigher
        self._cuts = Cuts(search.lp, weigher)
        self._root = _Box(search.low, search.high, Tuning.first(weigher), search.high, _ROOT_TRIES)
        self._order = itertools.count()
        self._waiting = [(-math.inf, next(self._order), self._root)]
        self._in_hand: dict[int, float] = {}
        self._lock = threading.Lock()
        self._least = np.maximum(
            search.problem.step, 1e-3 * search.high * search.problem.space.continuous
        )
        sizes = [(b.size, b.charge_size, b.discharge_size) for b in search.problem.batteries]
        self._stores = np.isin(np.arange(len(search.low)), sizes)
        # By size: what halving a box has lately added to its bound, for each unit of its width.
        p = search.problem
        self._yield = np.abs(p.unit_annual_cost) / 4 + 1e-4 * weigher.usual_price / (p.high + 1)
        self._peak_kw = p.demand_kw.sum(axis=0).max()
        self._least_yield = self._yield / 30

    @property
    def exhausted(self) -> bool:
        with self._lock:
            return not self._in_hand and not self._has_work()

    @property
    def stuck(self) -> bool:
        """Whether the bound can rise no further."""
        return self._search.proof.lower_bound >= self.settled

    def _has_work(self) -> bool:
        return bool(self._waiting) and self._waiting[0][0] < self._cutoff()

    def _cutoff(self) -> float:
        goal = self.hunt.goal
        return goal - cost_tolerance(goal) / 2 if goal < math.inf else goal

    def step(self, programme: Programme) -> bool:
        """Work on the lowest box. False if there is none to take for now."""
        with self._lock:
            if not self._has_work():
                return False
            bound, number, box = heapq.heappop(self._waiting)
            self._in_hand[number] = bound
        parts = self._advance(box, programme)  # if that fails, the box's bound stays in hand
        with self._lock:
            del self._in_hand[number]
            for part in parts:
                heapq.heappush(self._waiting, (part.bound, next(self._order), part))
            if not parts:
                self.settled = min(self.settled, bound)
            lowest = self._waiting[0][0] if self._waiting else math.inf
            lowest = min(lowest, self.settled, *self._in_hand.values())
        self._search.proof.raise_bound(min(lowest, self.hunt.goal))
        return True

    def _advance(self, box: _Box, programme: Programme) -> list[_Box]:
        if box.cuts_known < len(self._cuts):
            before, box = box.bound, self._bounded(box)
            if box.bound > before:
                return [box]
        if box.relaxed_tries:
            return [self._with_relaxed_cut(box, programme)]
        if box.wants_cut:
            return [self._with_own_cut(box, programme)]
        return [self._bounded(half) for half in self._halves(box)]

    def _bounded(self, box: _Box) -> _Box:
        known = len(self._cuts)
        least = self._cuts.least(box.low, box.high, box.cuts, self.hunt.served_price)
        tries = 0 if least.by_own_cut else box.relaxed_tries
        bound = max(box.bound, least.bound)
        return replace(box, bound=bound, lowest=least.counts, cuts_known=known, relaxed_tries=tries)

    def _rules_out(self, counts: Counts) -> bool:
        return self._bounded(replace(self._root, low=counts, high=counts)).bound >= self._cutoff()

    def _with_relaxed_cut(self, box: _Box, programme: Programme) -> _Box:
        """The focus trails the lowest point, which would otherwise jump from corner to corner."""
        hunt, weigher, is_root = self.hunt, self._weigher, box.split is None
        middle = (box.low + box.high) / 2
        centre = middle if box.centre is None else box.centre
        centre = centre + (box.lowest - centre) * (0.5 if is_root else 0.8)
        centre = np.maximum(centre, 1e-3 * self._search.high)  # an empty store has no prices
        tuning = box.tuning.for_another_design(hunt.served_price)
        gap = hunt.goal - box.bound
        for _ in range(3):
            made = plan(weigher, programme, centre, tuning.prices, None)
            tuning = tuning.after(made)
            if (
                made.lacks_power
                or tuning.gain < min(gap, made.estimate - box.bound) * weigher.most_served / 10
            ):
                break
        cut = PricedCut(relaxed_cut(weigher, programme, made), made.prices.served)
        rise = self._cuts.value(cut, box.lowest) - box.bound
        enough = _ROOT_RISE * abs(box.bound) if is_root else gap / 5
        if rise > enough / 2:
            self._cuts.relaxed.append(cut)
        tries = box.relaxed_tries - 1
        if rise > enough and len(self._cuts) < (_MOST_ROOT_CUTS if is_root else _MOST_SHARED_CUTS):
            tries = _ROOT_TRIES if is_root else 1
        if is_root:
            box = replace(box, tuning=tuning)
            if not tries:
                hunt.suggest(box.lowest, tuning)
                hunt.may_move = True
        return self._bounded(replace(box, centre=centre, relaxed_tries=tries))

    def _with_own_cut(self, box: _Box, programme: Programme) -> _Box:
        hunt, weigher, one_design = self.hunt, self._weigher, not self._widths(box).any()
        middle = (box.low + box.high) / 2
        counts = self._search.counts(middle + _PULL * (box.lowest - middle))
        if not one_design:  # an empty store has no prices
            counts = np.where(
                self._stores, np.maximum(counts, np.minimum(self._least, box.high)), counts
            )
        gap = (hunt.goal - box.bound) * weigher.most_served  # in money
        share = np.clip(10 * gap / (hunt.hour_cost * weigher.problem.hours), 1e-2, _COARSEST)
        share = max(share / 10 ** (box.rounds * one_design), _FINEST)

        tuning, made, worth = box.tuning, None, np.zeros(weigher.problem.hours)
        if not (one_design and box.rounds):
            tuning = tuning.for_another_design(hunt.served_price)
        prices = tuning.prices
        # Most single designs fall to their first cut, which needs no plan.
        for _ in range(min(box.rounds, 1) if one_design else 3):
            made = hunt.plan(programme, counts, tuning, share)
            prices, worth, tuning = made.prices, made.worth, tuning.after(made)
            beaten = (made.estimate - hunt.goal) * weigher.most_served > gap
            if tuning.gain < gap / 10 or beaten or made.lacks_power:
                break
        if one_design:
            prices = tuning.prices
        focus = Focus(counts, prices, worth)
        cut = box_cut(weigher, programme, box.low, box.high, focus, share * hunt.hour_cost)
        if made and hunt.is_promising(made):
            hunt.try_design(programme, counts, tuning)

        if made and not one_design and (beaten or made.lacks_power) and not made.keeps_limits:
            tuning = box.tuning  # the prices of a hopeless design would mislead the box's halves

        cuts = (*box.cuts[1 - _CUTS_KEPT :], PricedCut(cut, prices.served))
        new = self._bounded(replace(box, tuning=tuning, cuts=cuts, rounds=box.rounds + 1))
        rise = (new.bound - box.bound) * weigher.most_served
        if one_design:
            least = cost_tolerance(new.bound) * weigher.most_served / 10
            again = (max(rise, tuning.gain) > least or share > 1e-5) and new.rounds < _MOST_ROUNDS
        else:
            again = rise > _AGAIN * gap
        if box.split and not box.rounds and math.isfinite(gap):
            size, width, bound = box.split
            gained = (min(new.bound, hunt.goal) - bound) * weigher.most_served
            self._yield[size] += _LEARNING * (max(gained, 0.0) / width - self._yield[size])
        if one_design and rise > 3 * gap:  # so far off that a cheaper cut may spare its neighbours
            self._with_relaxed_cut(replace(box, centre=None), programme)
        return replace(new, wants_cut=again)

    def _widths(self, box: _Box) -> Floats:
        """Of each size, or 0 where it cannot be split."""
        width, continuous = box.high - box.low, self._search.problem.space.continuous
        return width * (width > _NARROWEST * self._search.high * continuous)

    def _halves(self, box: _Box) -> list[_Box]:
        widths, p = self._widths(box), self._search.problem
        if not widths.any():
            return []
        at_stake = widths * np.maximum(self._yield, self._least_yield)
        for d in p.diesels:  # units beyond the peak seldom run
            if not d.together and box.low[d.size] * d.unit_kw >= self._peak_kw:
                at_stake[d.size] /= 20
        k = int(np.argmax(at_stake))
        high, low, step = box.high.copy(), box.low.copy(), p.step[k]
        high[k] = low[k] = (box.low[k] + box.high[k]) / 2
        if step:
            high[k] = box.low[k] + step * ((round(widths[k] / step) - 1) // 2)
            low[k] = high[k] + step
        fresh = replace(
            box, rounds=0, centre=None, relaxed_tries=1, split=(k, widths[k], box.bound)
        )
        halves = replace(fresh, high=high), replace(fresh, low=low)
        return [replace(half, wants_cut=not self._has_few_designs(half)) for half in halves]

    def _has_few_designs(self, box: _Box) -> bool:
        """More than one, and so few that a cut for each costs less than one for all."""
        widths, step = self._widths(box), self._search.problem.step
        if (widths * (step == 0)).any():
            return False
        return 1 < np.prod(widths / np.maximum(step, 1) + 1) <= _FEW_DESIGNS
