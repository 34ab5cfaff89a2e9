"""The black box of any traced program."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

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

    _affine = True  # as for `Enclosure`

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
        return [self._enclosed]

    def why_loose(self, low: Floats, high: Floats) -> str | None:
        if (worst := self._enclosed.loosest(low, high)) is None:
            return None
        place = f"line {worst.line} of {Path(worst.file).name}"
        if worst.is_jump:
            return (
                f"Most is lost at {place}, where a value jumps. Bounds are far tighter without "
                "jumps: use min or max for a limit, and carry no on-off switch from hour to hour."
            )
        return (
            f"Most is lost at {place}, where a value bends. Bounds are tightest if stored energy "
            "is held in its range by min and max at the end of each hour."
        )

    @cached_property
    def _enclosed(self) -> Enclosed:
        return Enclosed(
            self.program, self._judge.kernel.outputs, self._judge.tolerance, self._affine
        )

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
