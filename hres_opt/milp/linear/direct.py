"""The whole matrix handed to HiGHS in one piece: the plain reference."""

import math
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from hres_opt.milp.linear import highs
from hres_opt.milp.model.matrix import Matrix
from hres_opt.plant.problem import LIMIT_TOLERANCE, Counts, Floats
from hres_opt.plant.proof import Proof

_DROPPED = 1e-9  # the `small_matrix_value` of HiGHS


def solve_directly(
    m: Matrix, proof: Proof, start: Floats | None = None, counts: Counts | None = None
) -> Floats | None:
    """Raise the bound of `proof`, and return HiGHS's best point. `counts` fixes the design."""
    low, high = m.low.copy(), m.high.copy()
    if counts is not None:
        low[: len(counts)] = high[: len(counts)] = counts
    solver = _new_solver(m, m.row_high, (low, high), m.whole, **highs.EXACT_MIP)
    if start is not None:
        point = highspy.HighsSolution()
        point.col_value = start.tolist()
        solver.setSolution(point)

    def mark(event: Any) -> None:
        figures = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound
        if figures != last[0]:
            last[0] = figures
            proof.mark(*(figure * m.money_unit for figure in figures))

    last = [(math.inf, -math.inf)]
    solver.cbMipInterrupt.subscribe(mark)  # also lets Ctrl-C through
    status = highs.run_interruptibly(solver, proof.seconds_left, mip=True)
    info = solver.getInfo()
    if status == highs.Status.kInfeasible:
        proof.raise_bound(math.inf)
    elif status == highs.Status.kOptimal and not m.whole.any():
        proof.raise_bound(info.objective_function_value * m.money_unit)
    elif status in (highs.Status.kOptimal, highs.Status.kTimeLimit) and m.whole.any():
        bound = info.mip_dual_bound * m.money_unit
        proof.raise_bound(bound if np.isfinite(bound) else -math.inf)
    return highs.solution(solver)


def solve_relaxation(m: Matrix, proof: Proof) -> Floats | None:
    """The optimum with no variable held whole. Its cost becomes the bound of `proof`."""
    for spare in (LIMIT_TOLERANCE, 0.0):  # the limits' tolerance is used only if it must be
        row_high = m.row_high.copy()
        row_high[list(m.limit_rows)] -= spare * np.array(list(m.limit_rows.values()))
        solver = _new_solver(m, row_high, (m.low, m.high))
        status = highs.run_interruptibly(solver, proof.seconds_left, mip=False)
        if status == highs.Status.kOptimal:
            proof.raise_bound(solver.getInfo().objective_function_value * m.money_unit)
            return highs.solution(solver)
        if status != highs.Status.kInfeasible:
            return None
    proof.raise_bound(math.inf)
    return None


def _new_solver(
    m: Matrix,
    row_high: Floats,
    bounds: tuple[Floats, Floats],
    whole: NDArray[np.bool_] | None = None,
    **options: Any,
) -> highspy.Highs:
    # HiGHS drops tiny coefficients, which a large count can make matter. Widen their rows to match.
    counts = slice(m.design_columns)
    dropped = m.rows[:, counts]
    dropped.data[np.abs(dropped.data) > _DROPPED] = 0.0
    row_bounds = (
        m.row_low - dropped.maximum(0) @ bounds[1][counts],
        row_high - dropped.minimum(0) @ bounds[1][counts],
    )
    cost, offset = m.cost / m.money_unit, m.offset / m.money_unit
    return highs.new_solver(cost, offset, m.rows, row_bounds, bounds, whole, **options)
