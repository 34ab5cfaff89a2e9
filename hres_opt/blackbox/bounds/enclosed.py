"""The bound of any traced program: the enclosure of its objective and its limits."""

from collections.abc import Sequence

import numpy as np

from hres_opt.blackbox.bounds.planes import Estimate
from hres_opt.plant.space import Floats
from hres_opt.tracing.enclosure import Bounds, Enclosure, Looseness
from hres_opt.tracing.program import Program

_STEP_S = 4e-11  # of one operation on one design, in vectors


class Enclosed:
    name = "the enclosure"

    def __init__(
        self,
        program: Program,
        outputs: Sequence[str],
        tolerance: float,
        affine: bool = True,
        watched: Sequence[str] = (),
        follows_branches: bool = True,
    ) -> None:
        """The first of `outputs` is the objective. The others may be at most `tolerance`."""
        self._outputs, self._tolerance = outputs, tolerance
        self.enclosure = Enclosure(program, outputs, affine, watched, follows_branches)
        steps = program.hourly_steps(outputs) * (2 if affine else 1)
        self.work_s = 5.5 * (len(program.sizes) + 10) * _STEP_S * steps * program.hours + 3e-6
        self.setup_s = 8e-3 * steps

    def __call__(self, low: Floats, high: Floats) -> Estimate:
        found = self.enclosure(low, high)
        objective, *limits = planes_of(found)
        for limit in limits:
            limit[:, -1] -= self._tolerance
        broken = (found.least[1:] > self._tolerance).any(axis=0)
        return Estimate(np.where(broken, np.inf, found.least[0]), objective, tuple(limits))

    def prepare_to_explain(self) -> None:
        self.enclosure.prepare_to_explain()

    def loosest(self, low: Floats, high: Floats) -> Looseness | None:
        """The line that most loosens the objective's bound on one box, or else a limit's."""
        found = (self.enclosure.explain(low, high, output) for output in self._outputs)
        return next((lines[0] for lines in found if lines), None)


def planes_of(found: Bounds) -> Floats:
    """By plane and box."""
    terms = found.slopes * found.centre
    constant = found.value - terms.sum(axis=2) - 1e-15 * np.abs(terms).sum(axis=2)
    return np.concatenate([found.slopes, constant[:, :, None]], axis=2)


def simulation_work_s(program: Program, outputs: Sequence[str]) -> float:
    return _STEP_S * program.hourly_steps(outputs) * program.hours + 3e-7
