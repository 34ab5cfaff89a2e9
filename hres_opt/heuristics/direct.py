"""SciPy's DIRECT: the global baseline that draws no random number, so all its runs are the same.

Its tolerances are switched off, so that the budget ends it.
"""

from typing import Any

from hres_opt.heuristics.base import Floats, LoopAlgorithm, Rng
from hres_opt.schema.base import key

MOST_EVALUATIONS = 1_000_000  # SciPy sets aside memory for all of them at the start


class Direct(LoopAlgorithm):
    name = "direct"
    title = "SciPy's DIRECT (dividing rectangles)"

    eps: float = key(1e-4, "", "Least relative gain that makes a box worth dividing.", ge=0, le=1)
    locally_biased: bool = key(True, "", "DIRECT-L, which divides fewer boxes in each round.")

    def solve(self, objective: Any, low: Floats, high: Floats, budget: int, rng: Rng) -> None:
        from scipy.optimize import Bounds, direct

        most = min(budget, MOST_EVALUATIONS)
        options = {"maxfun": most, "maxiter": most, "vol_tol": 0.0, "len_tol": 0.0}
        direct(objective, Bounds(low, high), **self.model_dump(), **options)
