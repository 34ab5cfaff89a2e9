"""A lower bound on the cost of every design in a box, under any rule and on any network.

No rule beats perfect foresight, so cuts from the dispatch LP bound the rule too. They are handed
in from outside, and more are asked for only while they repay their cost.
"""

import time
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from hres_opt.plant.ledger import Evaluation, Ledger, Totals
from hres_opt.plant.problem import Counts, Floats, Problem
from hres_opt.plant.proof import Cut, Proof


class CutSource(Protocol):
    @property
    def cuts(self) -> Sequence[Cut]:
        """All that are known so far."""

    def cut_at(self, counts: Counts, seconds: float) -> None:
        """Add at least one that is tight at this design, if the time allows."""


class CutBound:
    def __init__(self, problem: Problem, source: CutSource | None) -> None:
        self._problem, self._source = problem, source
        self._ledger = Ledger(problem)
        self._most_sales = [float(g.sell_price @ g.max_export_kw) for g in problem.grids]
        # A search that ends sooner than the LP could be built has no need of it.
        self._credit_s = 0.0 if source and source.cuts else -problem.demand_kw.size / 8000
        self._patience = 1.0

    def __call__(self, low: Counts, high: Counts) -> Floats:
        """The bound for each box; infinite where no design in it is feasible."""
        totals = Totals.zeros(self._problem, len(low))
        totals.trade_cost.T[:] -= self._most_sales
        least = self._ledger.least(low, high, totals)
        bound = np.where(least.violation > 0, np.inf, least.annual_cost)
        if cuts := self._source and self._source.cuts:
            constant, slope, on_cost = (np.array(part) for part in zip(*cuts, strict=True))
            corners = np.hstack([low, high, np.ones((len(low), 1))])
            weights = np.column_stack([np.maximum(slope, 0), np.minimum(slope, 0), constant])
            bound = np.maximum(bound, (weights[on_cost] @ corners.T).max(axis=0, initial=-np.inf))
            bound[(weights[~on_cost] @ corners.T > 0).any(axis=0)] = np.inf
        return bound

    def learn(self, designs: Counts, results: Evaluation, seconds: float, proof: Proof) -> None:
        """Spend about as long on cuts as on simulating `designs`, where they would have helped."""
        self._credit_s += seconds / self._patience
        if self._source is None or self._credit_s <= 0:
            return
        if not self._source.cuts:
            best = self._problem.high if proof.counts is None else proof.counts
            self._source.cut_at(best, proof.seconds_left / 2)
        worst_first = np.lexsort((results.annual_cost, results.violation))[::-1]
        while self._credit_s > 0 and proof.seconds_left > 0:
            left = designs[worst_first]
            worst_first = worst_first[self(left, left) < proof.objective_value]
            if not len(worst_first):
                return
            design, worst_first = designs[worst_first[0]], worst_first[1:]
            started = time.perf_counter()
            self._source.cut_at(design, proof.seconds_left)
            self._credit_s -= time.perf_counter() - started
            ruled_out = self(design[None, :], design[None, :])[0] >= proof.objective_value
            self._patience = max(1.0, self._patience / 2) if ruled_out else self._patience + 0.5
