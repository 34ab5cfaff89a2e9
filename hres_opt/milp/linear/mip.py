"""One run of HiGHS's branch and bound, which reports as it goes, since it may be killed."""

import math
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from hres_opt.milp.linear import highs
from hres_opt.milp.linear.highs import Floats


class Mip:
    def __init__(self, *model: Any) -> None:
        """From the arguments of `highs.new_solver`."""
        self._solver = highs.new_solver(*model, **highs.EXACT_MIP)
        self._has_integers = bool(model[-1].any())

    def run(
        self, start: Floats | None, seconds: float, report: Callable[[float, Floats | None], None]
    ) -> None:
        """`report` gets each new bound that HiGHS claims, and each better point."""
        solver, last = self._solver, -math.inf
        if start is not None:
            point = highspy.HighsSolution()
            point.col_value = start.tolist()
            solver.setSolution(point)

        def on_bound(event: Any) -> None:
            nonlocal last
            if last < event.data_out.mip_dual_bound < math.inf:
                last = event.data_out.mip_dual_bound
                report(last, None)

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
        elif status in (highs.Status.kOptimal, highs.Status.kTimeLimit) and self._has_integers:
            bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else -math.inf
        report(bound, highs.solution(solver))
