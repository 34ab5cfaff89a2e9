"""One run of HiGHS's branch and bound, which reports as it goes, since it may be killed."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np

from hres_opt.milp.linear import highs
from hres_opt.milp.linear.highs import Floats

_WITH_A_BOUND = highs.Status.kOptimal, highs.Status.kTimeLimit, highs.Status.kInterrupt


class Enough(NamedTuple):
    """When HiGHS may stop, counting the cost and the bound that are known without it."""

    gap: float  # as a share of the bound
    after_s: float
    cost: float
    bound: float

    def reached(self, cost: float, bound: float, seconds: float) -> bool:
        cost, bound = min(cost, self.cost), max(bound, self.bound)
        near = math.isfinite(bound) and cost - bound <= self.gap * abs(bound)
        return self.gap > 0 and near and seconds >= self.after_s


class Mip:
    def __init__(self, *model: Any) -> None:
        """From the arguments of `highs.new_solver`."""
        self._solver = highs.new_solver(*model, **highs.EXACT_MIP)
        self._has_integers = bool(model[-1].any())

    def run(
        self,
        start: Floats | None,
        seconds: float,
        enough: Enough,
        report: Callable[[float, Floats | None], None],
    ) -> None:
        """`report` gets each new bound that HiGHS claims, and each better point."""
        solver, last = self._solver, -math.inf
        if start is not None:
            point = highspy.HighsSolution()
            point.col_value = start.tolist()
            solver.setSolution(point)

        def on_bound(event: Any) -> None:
            nonlocal last
            figures = event.data_out
            if last < figures.mip_dual_bound < math.inf:
                last = figures.mip_dual_bound
                report(last, None)
            if enough.reached(figures.mip_primal_bound, last, figures.running_time):
                event.interrupt()

        solver.cbMipInterrupt.subscribe(on_bound)  # also lets Ctrl-C through
        solver.cbMipImprovingSolution.subscribe(
            lambda event: report(last, np.array(event.data_out.mip_solution))
        )
        status = highs.run(solver, seconds, mip=True)
        info, bound = solver.getInfo(), -math.inf
        if status == highs.Status.kInfeasible:
            bound = math.inf
        elif status == highs.Status.kOptimal and not self._has_integers:
            bound = info.objective_function_value
        elif status in _WITH_A_BOUND and self._has_integers:
            bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else -math.inf
        report(bound, highs.solution(solver))
