"""The few things that we ask of HiGHS, with every option and status checked."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hres_opt.errors import ConsistencyError

# A worker process imports this, so it leaves the plant and its libraries alone.
Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Status = highspy.HighsModelStatus

# HiGHS would stop at a gap of 1e-4, and take 1e-6 of a genset for none.
EXACT_MIP: dict[str, Any] = {
    "mip_rel_gap": 1e-8,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": 1e-8,
}

WARM_LP: dict[str, Any] = {
    "solver": "simplex",
    "presolve": "off",  # it would leave no basis for the next solve
    "primal_feasibility_tolerance": 1e-9,
    "simplex_dual_edge_weight_strategy": 1,  # devex needs no set-up after a change of bounds
}

# The matrix is in units of our own. HiGHS's would differ between the weeks and the whole, so that
# their bases fit worse, and it would apply them anew in each solve.
LONG_LP: dict[str, Any] = WARM_LP | {"simplex_scale_strategy": 0}

if hasattr(os, "register_at_fork"):
    # A forked child would wait for ever on HiGHS's threads, which it does not inherit.
    os.register_at_fork(before=lambda: highspy.Highs.resetGlobalScheduler(True))


def new_solver(
    cost: Floats,
    offset: float,
    rows: sparse.csr_array,
    row_bounds: tuple[Floats, Floats],
    bounds: tuple[Floats, Floats],
    whole: NDArray[np.bool_] | None = None,
    **options: Any,
) -> highspy.Highs:
    solver = highspy.Highs()
    configure(solver, output_flag=False, **options)
    status = solver.passModel(
        len(cost),
        rows.shape[0],
        rows.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        offset,
        cost,
        *bounds,
        *row_bounds,
        rows.indptr.astype(np.int32),
        rows.indices.astype(np.int32),
        rows.data,
        np.zeros(len(cost), np.int32) if whole is None else whole.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise ConsistencyError("HiGHS refused the model. Are some of its numbers above 1e15?")
    return solver


def configure(solver: highspy.Highs, /, **options: Any) -> None:
    for name, value in options.items():
        if solver.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ConsistencyError(f"HiGHS refused the option {name} = {value}.")


@contextlib.contextmanager
def configured(solver: highspy.Highs, /, **options: Any) -> Iterator[None]:
    before = {name: solver.getOptionValue(name)[1] for name in options}
    configure(solver, **options)
    try:
        yield
    finally:
        configure(solver, **before)


def set_costs(solver: highspy.Highs, cost: Floats, first: int = 0) -> None:
    solver.changeColsCost(len(cost), np.arange(first, first + len(cost), dtype=np.int32), cost)


class Bounds:
    """Of a solver's first rows and columns. It is handed only those that move, which is quicker."""

    def __init__(self, solver: highspy.Highs) -> None:
        self._changes = solver.changeRowsBounds, solver.changeColsBounds  # type: ignore[attr-defined]
        self._last: list[Floats | float] = [np.nan, np.nan]

    def set(self, row_bounds: tuple[Floats, Floats], bounds: tuple[Floats, Floats]) -> None:
        both = np.array(row_bounds), np.array(bounds)
        for change, ends, last in zip(self._changes, both, self._last, strict=True):
            moved = np.flatnonzero((ends != last).any(axis=0)).astype(np.int32)
            change(len(moved), moved, ends[0, moved], ends[1, moved])
        self._last = list(both)


def run(solver: highspy.Highs, seconds: float, *, mip: bool) -> Status:
    # A simplex solve counts its time from the solver's first run, a MIP solve from its own start.
    configure(solver, time_limit=seconds + (0.0 if mip else solver.getRunTime()))
    solver.run()
    if (status := solver.getModelStatus()) == Status.kMemoryLimit:
        raise MemoryError("HiGHS ran out of memory")
    return status


def solution(solver: highspy.Highs) -> Floats | None:
    """The best point of the last run, if it found a feasible one."""
    if solver.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        return None
    return np.array(solver.getSolution().col_value)
