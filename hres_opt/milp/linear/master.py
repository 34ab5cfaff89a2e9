"""The master problem of the decomposition: the counts alone, under the cuts known so far."""

import math

import highspy
import numpy as np
from scipy import sparse

from hres_opt.errors import ConsistencyError
from hres_opt.milp.linear import highs
from hres_opt.milp.linear.dispatch_lp import DispatchLp
from hres_opt.plant.problem import Counts, Floats
from hres_opt.plant.proof import Cut

_STEEPEST = 1e12

# With a handful of columns, presolve and heuristics cost more than the search itself.
_PLAIN_SEARCH = {
    "presolve": "off",
    "mip_detect_symmetry": False,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class Master:
    """Its columns are the design's, and last the annual cost in thousandths of a typical one."""

    def __init__(self, lp: DispatchLp, typical_cost: float) -> None:
        self._lp, self.problem = lp, lp.matrix.problem
        m = lp.matrix
        self._unit = max(abs(typical_cost), m.money_unit) / 1000
        # The one cut that needs no LP: every hourly variable at the cheaper end of its range.
        ends = np.minimum(m.cost * m.low, m.cost * m.high)[m.design_columns :]
        self._floor = Cut(m.offset + ends.sum(), m.cost[: len(self.problem.sizes)], on_cost=True)
        self._own_rows = m.rows[lp.design_rows][:, : m.design_columns + 1].toarray()

    def cheapest(self, low: Floats, high: Floats, seconds: float) -> tuple[Counts | None, float]:
        """The design in a box that the cuts price lowest, and a bound on every design's cost."""
        solver = self._solved(low, high, len(low) > 0, seconds)
        if solver is None:
            return None, math.inf
        info, point = solver.getInfo(), solver.getSolution().col_value[: len(low)]
        bound = info.mip_dual_bound if len(low) else info.objective_function_value
        return np.rint(point) + 0.0, bound * self._unit

    def fractional_bound(self, seconds: float) -> float:
        """A quick bound on every design, with the counts not held whole."""
        solver = self._solved(self.problem.low, self.problem.high, False, seconds)
        return solver.getInfo().objective_function_value * self._unit if solver else -math.inf

    def _solved(
        self, low: Counts, high: Counts, whole: bool, seconds: float
    ) -> highspy.Highs | None:
        m, own = self._lp.matrix, self._lp.design_rows
        rows, row_high = self._cut_rows()
        strings, columns = slice(len(low), m.design_columns), m.design_columns + 1
        solver = highs.new_solver(
            np.eye(columns)[-1],
            0.0,
            sparse.csr_array(np.vstack([self._own_rows, rows])),
            (
                np.append(m.row_low[own], np.full(len(rows), -np.inf)),
                np.append(m.row_high[own], row_high),
            ),
            (
                np.concatenate([low, m.low[strings], [-np.inf]]),
                np.concatenate([high, m.high[strings], [np.inf]]),
            ),
            np.arange(columns) < (m.design_columns if whole else 0),
            **highs.EXACT_MIP,
            **_PLAIN_SEARCH,
        )
        status = highs.run(solver, seconds, mip=True)
        if status == highs.Status.kTimeLimit:
            raise TimeoutError
        if status not in (highs.Status.kOptimal, highs.Status.kInfeasible):
            raise ConsistencyError(f"HiGHS ended a master problem with {status}.")
        return solver if status == highs.Status.kOptimal else None

    def _cut_rows(self) -> tuple[Floats, Floats]:
        cuts = zip(self._floor, *self._lp.cuts, strict=True)
        constant, slope, on_cost = (np.array(part) for part in cuts)
        steepest = np.abs(slope).max(axis=1, initial=0.0)
        scale = np.where(on_cost, self._unit, np.maximum(steepest, 1e-6 * np.abs(constant)))
        constant, slope = constant / scale, slope / scale[:, None]
        # HiGHS drops tiny coefficients. Do it here instead, and weaken the cut to keep it valid.
        tiny = np.abs(slope) < 1e-8
        constant += (np.minimum(slope, 0.0) * tiny) @ self.problem.high
        rows = np.zeros((len(slope), self._own_rows.shape[1]))
        rows[:, : slope.shape[1]], rows[:, -1] = slope * ~tiny, -1.0 * on_cost
        # It refuses huge ones. A rising slope may be flattened, and any cut may be left out.
        usable = (rows > -_STEEPEST).all(axis=1)
        return np.minimum(rows, _STEEPEST)[usable], -constant[usable]
