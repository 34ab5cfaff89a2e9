"""The hunt for cheap designs and their schedules. Nothing here moves a bound."""

import contextlib
import itertools
import math
import threading
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hres_opt.errors import ConsistencyError
from hres_opt.milp.commitment.plans import Plan, plan
from hres_opt.milp.commitment.programme import Programme
from hres_opt.milp.commitment.tuning import Tuning
from hres_opt.milp.commitment.weights import Weigher
from hres_opt.milp.linear.search import Search
from hres_opt.plant.problem import LIMIT_TOLERANCE, Counts

_MOST_ROUNDS = 14
_NEAR_ENOUGH = 2e-5  # of the cost, left to a better price
_COARSE = 0.01  # of an hour's cost: the peaks that the dynamic programme may cut off
_FINEST_STRIDE = 1 / 400  # of a continuous size


class Best(NamedTuple):
    estimate: float  # of the objective, once the LP has used up the limits
    plan: Plan
    tuning: Tuning


class Hunt:
    """Any thread may call `plan` and `try_design`. One at a time may call `step`."""

    def __init__(self, search: Search, weigher: Weigher, ruled_out: Callable[[Counts], bool]):
        self.best: Best | None = None
        self.to_complete: Plan | None = None  # by the LP
        self._hints: list[tuple[Counts, Tuning | None]] = []
        self._search, self._weigher, self._ruled_out = search, weigher, ruled_out
        self._tried: set[tuple[float, ...]] = set()
        self._moves: Iterator[Counts] = iter(())
        self._hints_tried = False
        self.may_move = False  # until there is a good design to start from
        self._searched: Best | None = None
        self._lock = threading.Lock()

    @property
    def goal(self) -> float:
        """The objective that a design must beat."""
        return self._search.proof.objective_value

    @property
    def served_price(self) -> float:
        if self._search.problem.objective != "lcoe":
            return 0.0
        return self.goal if self.goal < math.inf else self.best.estimate if self.best else 0.0

    def plan(self, programme: Programme, counts: Counts, tuning: Tuning, share: float) -> Plan:
        """Plan a design at the tuning's prices, and offer the schedule if it is the best yet."""
        weigher = self._weigher
        made = plan(weigher, programme, counts, tuning.prices, share * self.hour_cost)
        if made.keeps_limits and made.objective_value < self.goal:
            # The plan pools batteries and exports, so the replay may refuse it. The LP mends it.
            with contextlib.suppress(ConsistencyError):
                self._search.offer_schedule(counts, made.schedule)
        return made

    @property
    def hour_cost(self) -> float:
        """The usual size of an hour's part in the annual cost."""
        p = self._search.problem
        cost = abs(self.goal) * self._weigher.most_served
        return min(cost or math.inf, self._weigher.usual_price) / p.hours

    def plan_like_best(self, programme: Programme, counts: Counts) -> Plan:
        tuning = self.best.tuning if self.best else Tuning.first(self._weigher)
        return self.plan(programme, counts, tuning, _COARSE)

    @property
    def has_started(self) -> bool:
        """Whether the relaxation's best design has been tried."""
        return self.may_move and not self._hints and self._hints_tried

    def is_promising(self, made: Plan) -> bool:
        return made.estimate < (self.best.estimate if self.best else math.inf)

    def try_design(self, programme: Programme, counts: Counts, tuning: Tuning) -> None:
        """Tune the prices until the design keeps its limits, or is seen not to be the best."""
        with self._lock:
            if (key := tuple(counts.tolist())) in self._tried:
                return
            self._tried.add(key)
        tuning = tuning.for_another_design(self.served_price)
        estimate, kept, margin = -math.inf, None, 0.0
        for _ in range(_MOST_ROUNDS):
            made = self.plan(programme, counts, tuning, _COARSE)
            estimate = max(estimate, made.estimate)
            if not self.is_promising(made):
                return
            if (made.excess <= LIMIT_TOLERANCE).all() and (
                not kept or made.objective_value < kept.objective_value
            ):
                kept = made
            tuning, money = tuning.after(made, margin), abs(estimate) * self._weigher.most_served
            if tuning.gain <= _NEAR_ENOUGH * money:
                if kept and kept.objective_value - estimate <= 5 * _NEAR_ENOUGH * abs(estimate):
                    break
                if not tuning.gain:
                    break
                margin = _NEAR_ENOUGH * money / max(tuning.prices.limits.sum(), 1e-300)
        with self._lock:
            if kept and (self.best is None or estimate < self.best.estimate):
                self.best, self.to_complete = Best(estimate, kept, tuning), kept

    def suggest(self, counts: Counts, tuning: Tuning | None = None) -> None:
        """Have a design tried, with its sizes rounded to the nearest, and then up."""
        step, self._hints_tried = self._search.problem.step, False
        self._hints += [(self._search.counts(counts + up * step), tuning) for up in (0.499, 0.0)]

    def step(self, programme: Programme) -> bool:
        """Try the next design of a pattern search. False if there is none to try for now."""
        tuning = None
        if self._hints:
            counts, tuning = self._hints.pop()
        elif not self.may_move:
            return False
        elif (move := next(self._moves, None)) is not None:
            counts = move
        elif self.best is not self._searched:
            self._moves = self._pattern_search()
            return True
        else:
            return False
        if not self._ruled_out(counts):
            tuning = tuning or (self.best.tuning if self.best else Tuning.first(self._weigher))
            self.try_design(programme, counts, tuning)
        self._hints_tried = not self._hints
        return True

    def _pattern_search(self) -> Iterator[Counts]:
        """Along each size and then each pair, in shorter and shorter strides, around the best."""
        search, space = self._search, self._search.problem.space
        axes = np.eye(len(search.low))[search.low < search.high]
        singles = [sign * axis for axis in axes for sign in (-1, 1)]
        pairs = [a + b for a, b in itertools.combinations(singles, 2) if (a + b).any()]
        shares = [0.2, 0.08, 0.03, 0.01, _FINEST_STRIDE]
        for share, moves in [*((share, singles) for share in shares), (0.01, pairs)]:
            self._searched = None
            while self.best and self.best is not self._searched:
                self._searched = self.best
                scale = np.maximum(self.best.plan.counts, (search.high - search.low) / 10)
                stride = np.maximum(share * scale, space.step)
                for move in moves:
                    before = None
                    while self.best is not before:
                        before = self.best
                        yield search.counts(before.plan.counts + move * stride)
                        move = 2 * move
