"""The black box as a pymoo `Problem`."""

from typing import Any

import numpy as np
from pymoo.core.problem import Problem as PymooProblem

from hres_opt.blackbox.rule import BlackBox
from hres_opt.plant.problem import Counts, Floats


class SizingProblem(PymooProblem):
    def __init__(self, box: BlackBox) -> None:
        p = box.problem
        super().__init__(
            n_var=len(p.sizes), n_obj=1, n_ieq_constr=1, xl=p.low // p.step, xu=p.high // p.step
        )
        self._box = box

    def __deepcopy__(self, memo: dict[int, Any]) -> "SizingProblem":
        return self  # pymoo copies problems freely; this one never changes

    def design(self, x: Floats) -> dict[str, int]:
        """The counts that a point stands for."""
        return self._box.problem.design(self._counts(x))

    def _counts(self, x: Floats) -> Counts:
        lots = np.clip(np.floor(np.asarray(x, dtype=np.float64) + 0.5), self.xl, self.xu)
        return lots.astype(np.int64) * self._box.problem.step

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        results = self._box.evaluate(self._counts(x))
        out["F"], out["G"] = results.annual_cost, results.violation
