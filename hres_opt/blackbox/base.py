"""What heuristics search and proofs close: designs in, an objective and a violation out."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from hres_opt.blackbox.bounds.early import EarlyStop
from hres_opt.blackbox.bounds.planes import Bound
from hres_opt.plant.sizing import Outcome, Sizing
from hres_opt.plant.space import Floats, Space
from hres_opt.tracing.steps import NO_BREAKPOINTS, Breakpoints

P = TypeVar("P", bound=Sizing, covariant=True)


class BlackBox(ABC, Generic[P]):
    _timing_batch = 128

    def __init__(self, problem: P) -> None:
        self.problem = problem

    @property
    def space(self) -> Space:
        """The designs that `evaluate` takes."""
        return self.problem.space

    @abstractmethod
    def evaluate(self, counts: Floats) -> Outcome:
        """`counts` has a row a design. No row's result depends on the others, to the last bit."""

    def seconds_per_design(self) -> float:
        """Measured on a few random designs, once the start-up work is done."""
        designs = self.space.random(np.random.default_rng(0), self._timing_batch)
        self.evaluate(designs[: self._timing_batch // 8 + 1])
        started = time.perf_counter()
        self.evaluate(designs)
        return (time.perf_counter() - started) / self._timing_batch

    @property
    def work_s(self) -> float:
        """About what a design takes. Proofs plan by it, so as not to depend on any clock."""
        return 1e-3

    def bounds(self) -> Sequence[Bound]:
        """Those that hold for this black box, cheapest first."""
        return ()

    def early_stop(self) -> EarlyStop | None:
        """What rules designs out from their first hours, if anything can."""
        return None

    def useful_high(self) -> Floats:
        """A design past which no size gains: one with more is no better than with just this."""
        return self.space.high

    def restated(self) -> "Restatement":
        """The same problem in the form that is quickest to prove."""
        return Restatement(self, lambda counts: counts, lambda design: design)

    def breakpoints(self) -> Sequence[Breakpoints]:
        """For each size, the values at which the results are known to jump."""
        return [NO_BREAKPOINTS] * len(self.space.names)

    def prepare_to_explain(self) -> None:
        """Does what `why_loose` would take long over."""

    def why_loose(self, low: Floats, high: Floats) -> str | None:
        """A sentence on what keeps the bounds on this box of designs loose, if that is known."""
        return None

    def evaluator(self) -> Callable[[Floats], Outcome]:
        """`evaluate`, for threads to share and to send to a cluster."""
        return self.evaluate


class Restatement(NamedTuple):
    box: BlackBox[Any]
    from_original: Callable[[Floats], Floats]  # one design
    to_original: Callable[[Floats], Floats]
