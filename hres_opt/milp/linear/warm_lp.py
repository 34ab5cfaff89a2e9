"""One LP that is solved again and again with new bounds, and whose limits may be exceeded."""

import time
from functools import cached_property
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from hres_opt.errors import ConsistencyError
from hres_opt.milp.linear import highs
from hres_opt.milp.linear.weeks import HOURS_PER_WEEK, Weeks
from hres_opt.plant.problem import Floats, Indices

_LARGE_ROWS = 10_000  # from here on, a start by weeks beats a cold one
_PATIENCE = 4000  # simplex steps that take about as long as a start by weeks
_NO_LIMIT = 2**31 - 1


class LpSolution(NamedTuple):
    x: Floats
    excess: Floats  # over each limit
    row_prices: Floats


class WarmLp:
    """Each limit row has two more columns: its excess, and one that is always zero.

    The second is only a seat in the basis, whose cost lets a start assume a price for the limit.
    """

    def __init__(
        self, cost: Floats, rows: sparse.csr_array, limits: Indices, column_hours: Indices
    ) -> None:
        self._cost, self._rows, self._limits, self._hours = cost, rows, limits, column_hours
        relief = sparse.csr_array(
            (-np.ones(len(limits)), (limits, np.arange(len(limits)))),
            shape=(rows.shape[0], len(limits)),
        )
        whole = sparse.hstack([rows, relief, relief], format="csr")
        by_row, by_column = np.zeros(whole.shape[0]), np.zeros(whole.shape[1])
        high = by_column.copy()
        high[len(cost) :][: len(limits)] = np.inf
        self._solver = highs.new_solver(
            np.append(cost, np.zeros(2 * len(limits))),
            0.0,
            whole,
            (by_row, by_row),
            (by_column, high),
            **highs.WARM_LP,
        )
        self._bounds = highs.Bounds(self._solver)
        self._limit_prices: Floats | None = None
        self._warm = False

    @cached_property
    def _weeks(self) -> Weeks:
        return Weeks(self._rows, self._hours, self._limits)

    def basis(self) -> highspy.HighsBasis:
        return self._solver.getBasis()

    def start_from(self, basis: highspy.HighsBasis) -> None:
        self._solver.setBasis(basis)

    def forget(self, basis: highspy.HighsBasis | None = None) -> None:
        """Make the next solve depend on nothing that went before, but `basis`."""
        self._solver.clearSolver()
        self._bounds = highs.Bounds(self._solver)  # moving a bound can alter the basis
        self.__dict__.pop("_weeks", None)
        self._limit_prices, self._warm = None, basis is not None
        if basis is not None:
            self.start_from(basis)

    def solve(
        self,
        row_bounds: tuple[Floats, Floats],
        bounds: tuple[Floats, Floats],
        excess_prices: Floats,
        seconds: float,
    ) -> LpSolution:
        """Raises `TimeoutError` if `seconds` do not suffice."""
        solver, deadline = self._solver, time.perf_counter() + seconds
        self._bounds.set(row_bounds, bounds)
        highs.set_costs(solver, excess_prices, first=len(self._cost))

        def run(steps: int = _NO_LIMIT, **options: object) -> bool:
            highs.configure(solver, simplex_iteration_limit=steps, **options)
            status = highs.run(solver, max(0.0, deadline - time.perf_counter()), mip=False)
            if status == highs.Status.kTimeLimit:
                raise TimeoutError
            return status == highs.Status.kOptimal

        rows = self._rows.shape[0]
        solved = False
        if rows >= _LARGE_ROWS and self._hours.max() >= 4 * HOURS_PER_WEEK:
            # After a few steps, the count of broken bounds foretells the steps still to take.
            solved = self._warm and run(50)
            if (
                self._warm
                and not solved
                and solver.getInfo().num_primal_infeasibilities < _PATIENCE
            ):
                solved = run(2 * _PATIENCE)
            if not solved and seconds > 0:
                self._start_by_weeks(row_bounds, bounds, excess_prices)
        solved = solved or run()
        # A two-tank battery can lead the simplex to a basis that it cannot invert.
        for method in ("simplex", "ipm"):
            if not solved:
                solver.clearSolver()
                try:
                    solved = run(solver=method, presolve="on")
                finally:
                    highs.configure(solver, **highs.WARM_LP)
        if not solved:
            raise ConsistencyError("HiGHS failed on a dispatch that must have an optimum.")

        found, self._warm = solver.getSolution(), True
        x, excess, _ = np.split(
            np.array(found.col_value), np.cumsum([len(self._cost), len(self._limits)])
        )
        row_prices = np.array(found.row_dual)
        self._limit_prices = -row_prices[self._limits]
        return LpSolution(x, excess, row_prices)

    def _start_by_weeks(
        self,
        row_bounds: tuple[Floats, Floats],
        bounds: tuple[Floats, Floats],
        excess_prices: Floats,
    ) -> None:
        prices = excess_prices * (np.arange(len(self._limits)) == 0)  # at first, only on shedding
        if self._limit_prices is not None:
            prices = np.minimum(self._limit_prices, excess_prices)
        statuses = self._weeks.statuses(
            self._cost + prices @ self._rows[self._limits], row_bounds, bounds
        )
        if statuses:
            status, limits = highspy.HighsBasisStatus, len(self._limits)
            basis = highspy.HighsBasis()
            basis.col_status = statuses[0] + [status.kLower] * limits + [status.kBasic] * limits
            basis.row_status = statuses[1]
            basis.alien = False
            highs.set_costs(self._solver, prices, first=len(self._cost) + limits)
            self._solver.setBasis(basis)
