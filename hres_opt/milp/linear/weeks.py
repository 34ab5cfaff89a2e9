"""A starting basis for a long dispatch LP, put together from solving it a week at a time.

A simplex step costs more the larger the LP, so a solve from afar grows with the square of the
horizon. Weeks solved in turn grow in line with it, and leave the whole LP few steps to take.
Only speed depends on this: the whole LP is still solved to its optimum.
"""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from hres_opt.milp.linear import highs
from hres_opt.milp.linear.highs import Floats, Indices

HOURS_PER_WEEK = 168


class _Week(NamedTuple):
    rows: Indices
    columns: Indices
    coefficients: sparse.csr_array  # of its rows, on all columns
    own: sparse.csr_array  # and on its own


class Weeks:
    """Only each week's basis is kept. Their solvers would take as much memory as the whole LP."""

    def __init__(self, rows: sparse.csr_array, column_hours: Indices, limits: Indices) -> None:
        column_week = column_hours // HOURS_PER_WEEK
        row_week = np.maximum.reduceat(column_week[rows.indices], rows.indptr[:-1])
        row_week[limits] = -1
        self._shape, self._weeks = rows.shape, []
        for week in range(column_week.max() + 1):
            own_rows, columns = (
                np.flatnonzero(row_week == week),
                np.flatnonzero(column_week == week),
            )
            coefficients = rows[own_rows]
            self._weeks.append(_Week(own_rows, columns, coefficients, coefficients[:, columns]))
        self._bases: dict[int, highspy.HighsBasis] = {}

    def statuses(
        self, cost: Floats, row_bounds: tuple[Floats, Floats], bounds: tuple[Floats, Floats]
    ) -> tuple[list[highspy.HighsBasisStatus], list[highspy.HighsBasisStatus]] | None:
        """The basis status of each column and row, or None if a week fails. Limits are tight."""
        x = np.zeros(self._shape[1])
        column_status = np.empty(self._shape[1], dtype=object)
        row_status = np.full(self._shape[0], highspy.HighsBasisStatus.kUpper, dtype=object)
        last = None
        for week, (rows, columns, coefficients, own) in enumerate(self._weeks):
            inherited = coefficients @ x  # what the week before left in the batteries
            solver = highs.new_solver(
                cost[columns],
                0.0,
                own,
                (row_bounds[0][rows] - inherited, row_bounds[1][rows] - inherited),
                (bounds[0][columns], bounds[1][columns]),
                **highs.LONG_LP,
            )
            if week in self._bases:
                solver.setBasis(self._bases.pop(week))
            elif last and last[0] == own.shape:
                solver.setBasis(last[1])  # any other week is a better start than none
            if highs.run(solver, np.inf, mip=False) != highs.Status.kOptimal:
                return None
            basis = self._bases[week] = solver.getBasis()
            x[columns] = solver.getSolution().col_value
            # Assigning a list would have NumPy ask each status whether it is a sequence.
            column_status[columns] = np.fromiter(basis.col_status, object)
            row_status[rows] = np.fromiter(basis.row_status, object)
            last = own.shape, basis
        return column_status.tolist(), row_status.tolist()
