"""The black box under a dispatch rule: counts in, cost and violation out."""

import time
from abc import ABC, abstractmethod

import numpy as np

from hres_opt.blackbox import one_bus
from hres_opt.blackbox.any_plant import AnyPlantKernel
from hres_opt.plant.ledger import Evaluation, Ledger
from hres_opt.plant.problem import Counts, Problem
from hres_opt.plant.schedule import Schedule


class BlackBox(ABC):
    """The function that heuristics minimise, and whose optimum is proved."""

    _timing_batch = 128

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.ledger = Ledger(problem)

    @abstractmethod
    def evaluate(self, counts: Counts) -> Evaluation:
        """`counts` has a row a design. No row's result depends on the others, to the last bit."""

    @abstractmethod
    def schedule(self, counts: Counts) -> Schedule:
        """Every hour of one design."""

    def seconds_per_design(self) -> float:
        """Measured on a few random designs, once the start-up work is done."""
        p = self.problem
        self.evaluate(p.high[None, :])
        designs = p.space.random(np.random.default_rng(0), self._timing_batch)
        started = time.perf_counter()
        self.evaluate(designs)
        return (time.perf_counter() - started) / self._timing_batch


class RuleBlackBox(BlackBox):
    """Load following or cycle charging."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        kernel = one_bus.OneBusKernel if one_bus.fits(problem) else AnyPlantKernel
        self._kernel = kernel(problem)

    def evaluate(self, counts: Counts) -> Evaluation:
        counts = np.array(counts, dtype=np.float64, order="C")
        return self.ledger.evaluate(counts, self._kernel.totals(counts))

    def schedule(self, counts: Counts) -> Schedule:
        return AnyPlantKernel(self.problem).schedule(counts)
