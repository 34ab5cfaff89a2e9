"""The black box as a pymoo `Problem`."""

from typing import Any

import numpy as np
from pymoo.core.problem import Problem as PymooProblem

from hres_opt.blackbox.base import BlackBox
from hres_opt.errors import InputError
from hres_opt.plant.problem import Counts, Floats


class SizingProblem(PymooProblem):
    def __init__(self, box: BlackBox) -> None:
        space = box.problem.space
        ends = [
            end if space.continuous.any() else end.astype(int) for end in (space.first, space.last)
        ]
        super().__init__(n_var=len(space.names), n_obj=1, n_ieq_constr=1, xl=ends[0], xu=ends[1])
        self._box = box

    def __deepcopy__(self, memo: dict[int, Any]) -> "SizingProblem":
        return self  # pymoo copies problems freely; this one never changes

    def design(self, x: Floats | None) -> dict[str, Any]:
        """The counts that a point stands for."""
        if x is None:
            raise InputError(
                "The point is None, which is pymoo's answer when it found no feasible design. "
                "Give it more evaluations, or pass return_least_infeasible=True to `minimize`."
            )
        if np.shape(x) != (self.n_var,):
            raise InputError(f"A point is {self.n_var} numbers, and this has shape {np.shape(x)}.")
        return self._box.problem.design(self._counts(x))

    def _counts(self, x: Floats) -> Counts:
        points = np.asarray(x, dtype=np.float64)
        if np.isnan(points).any():
            raise InputError("A point holds NaN, so it stands for no design.")
        return self._box.problem.space.at(points)

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        results = self._box.evaluate(self._counts(x))
        out["F"], out["G"] = results.objective_value, results.violation
