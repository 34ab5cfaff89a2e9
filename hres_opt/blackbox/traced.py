"""The black box of any traced program."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hres_opt.blackbox.base import BlackBox, P
from hres_opt.blackbox.bounds.enclosed import Enclosed, simulation_work_s
from hres_opt.blackbox.bounds.planes import Bound
from hres_opt.plant.sizing import Outcome
from hres_opt.plant.space import Floats
from hres_opt.tracing.kernel import VectorKernel
from hres_opt.tracing.program import Program


class TracedBlackBox(BlackBox[P]):
    """Minimises the output `objective`, with each output in `limits` at most `tolerance`.

    The one limit by default is `violation`, if there is such an output. A design whose objective
    is not finite, or whose limit is NaN, is infeasible: both its figures are then infinite.
    """

    def __init__(
        self,
        problem: P,
        program: Program,
        limits: Sequence[str] | None = None,
        tolerance: float = 0.0,
    ) -> None:
        super().__init__(problem)
        if limits is None:
            limits = [name for name in program.outputs if name == "violation"]
        self.program = program
        self._judge = _Judge(VectorKernel(program, ["objective", *limits]), tolerance)

    def evaluate(self, counts: Floats) -> Outcome:
        return self._judge(counts)

    @property
    def work_s(self) -> float:
        return simulation_work_s(self.program, self._judge.kernel.outputs)

    def bounds(self) -> Sequence[Bound]:
        return [Enclosed(self.program, self._judge.kernel.outputs, self._judge.tolerance)]

    def evaluator(self) -> Callable[[Floats], Outcome]:
        return self._judge


@dataclass(frozen=True)
class _Judge:
    """Holds arithmetic only, so a cluster needs none of the code that was traced."""

    kernel: VectorKernel
    tolerance: float

    def __call__(self, designs: Floats) -> Outcome:
        objective, *limits = self.kernel(designs)
        violation = np.zeros(len(designs))
        for excess in limits:
            violation += np.where(excess <= self.tolerance, 0.0, excess)
        failed = ~np.isfinite(objective) | np.isnan(violation)
        return Outcome(np.where(failed, np.inf, objective), np.where(failed, np.inf, violation))
