"""The black box of a user's simulator."""

import numpy as np

from hres_opt.blackbox.own.code import HourlyCode
from hres_opt.blackbox.own.opaque import OpaqueBlackBox
from hres_opt.blackbox.own.simulator import Simulator
from hres_opt.blackbox.rule import BlackBox
from hres_opt.plant.space import Floats
from hres_opt.tracing.kernel import VectorKernel


def own_black_box(problem: Simulator) -> BlackBox:
    code = problem.runnable
    if not isinstance(code, HourlyCode):
        return OpaqueBlackBox(problem, code.outcomes)
    names = [name for name in ("objective", "violation") if name in code.program.outputs]
    kernel = VectorKernel(code.program, names)

    def outcomes(designs: Floats) -> Floats:
        rows = np.zeros((2, len(designs)))
        rows[: len(names)] = kernel(designs)
        rows[1] = np.maximum(rows[1], 0.0)
        return np.where(np.isfinite(rows[0]) & ~np.isnan(rows[1]), rows, np.inf)

    return OpaqueBlackBox(problem, outcomes)
