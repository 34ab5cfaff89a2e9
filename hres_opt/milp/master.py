"""The master problem of the decomposition: the counts alone, under the cuts known so far."""

import numpy as np
from scipy import sparse

from hres_opt.errors import ConsistencyError
from hres_opt.milp import highs
from hres_opt.milp.dispatch_lp import DispatchLp
from hres_opt.plant.problem import Counts, Floats
from hres_opt.plant.proof import Cut


def cheapest(
    lp: DispatchLp, low: Floats, high: Floats, whole: bool, unit: float, seconds: float
) -> tuple[Counts | Floats, float] | None:
    """The design from `low` to `high` that the cuts price lowest, with a bound on its cost.

    None if they leave no design there. `unit` is a typical annual cost, for scaling.
    """
    m, sizes = lp.matrix, len(low)
    columns = m.design_columns + 1  # the last is the annual cost, in `unit`
    cuts = [_floor(lp), *lp.cuts]
    rows = np.zeros((len(cuts), columns))
    row_high = np.zeros(len(cuts))
    for k, cut in enumerate(cuts):
        scale = unit if cut.on_cost else np.abs(cut.slope).max(initial=0.0) or abs(cut.constant)
        rows[k, :sizes], rows[k, -1] = cut.slope / scale, -float(cut.on_cost)
        row_high[k] = -cut.constant / scale
    # HiGHS drops tiny coefficients. Do it here instead, and weaken the cut to keep it valid.
    tiny = np.abs(rows[:, :sizes]) < 1e-8
    row_high -= (np.minimum(rows[:, :sizes], 0.0) * tiny) @ m.high[:sizes]
    rows[:, :sizes][tiny] = 0.0

    own_rows = m.rows[lp.design_rows][:, :columns]
    solver = highs.new_solver(
        np.eye(columns)[-1],
        0.0,
        sparse.vstack([own_rows, sparse.csr_array(rows)], format="csr"),
        (
            np.append(m.row_low[lp.design_rows], np.full(len(cuts), -np.inf)),
            np.append(m.row_high[lp.design_rows], row_high),
        ),
        (
            np.concatenate([low, m.low[sizes : columns - 1], [-np.inf]]),
            np.concatenate([high, m.high[sizes : columns - 1], [np.inf]]),
        ),
        np.arange(columns) < (columns - 1 if whole else 0),
        **highs.EXACT_MIP,
        **OPTIONS,
    )
    status = highs.run(solver, seconds, mip=True)
    if status == highs.Status.kInfeasible:
        return None
    if status == highs.Status.kTimeLimit:
        raise TimeoutError
    if status != highs.Status.kOptimal:
        raise ConsistencyError(f"HiGHS ended a master problem with {status}.")
    info, counts = solver.getInfo(), np.array(solver.getSolution().col_value)[:sizes]
    if whole and sizes:
        return np.rint(counts).astype(np.int64), info.mip_dual_bound * unit
    return np.clip(counts, low, high), info.objective_function_value * unit


def _floor(lp: DispatchLp) -> Cut:
    """The cut that needs no LP: every hourly variable at the cheaper end of its range."""
    m = lp.matrix
    ends = np.minimum(m.cost * m.low, m.cost * m.high)[m.design_columns :]
    return Cut(m.offset + float(ends.sum()), m.cost[: len(m.problem.sizes)], on_cost=True)


OPTIONS = dict(
    presolve="off",
    mip_heuristic_run_feasibility_jump=False,
    mip_heuristic_run_rins=False,
    mip_heuristic_run_rens=False,
    mip_heuristic_run_root_reduced_cost=False,
    mip_heuristic_effort=0.0,
    mip_detect_symmetry=False,
)
