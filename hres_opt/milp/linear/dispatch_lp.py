"""The MILP with its counts fixed and its commitment relaxed: an LP that HiGHS re-solves warm.

With the counts n known, a row that holds one hourly variable becomes a bound on it, and the others
only move their right-hand sides. A cut is then worked out here from HiGHS's row prices alone, as
the Lagrangian bound over the variables' finite ranges. That is valid for any prices at all, so no
cut rests on a solver's tolerance.

The limits that span the horizon may be exceeded at a price, so that the LP always has a solution.
That price never decides anything: a design is infeasible only when the same prices, without the
costs, prove it (Farkas's lemma), and until they do or the excess is gone, the price is raised.
"""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from hres_opt.milp.linear.warm_lp import WarmLp
from hres_opt.milp.model.matrix import Matrix
from hres_opt.milp.model.scaling import power_unit_kw
from hres_opt.plant.problem import LIMIT_TOLERANCE, Counts, Floats, Indices
from hres_opt.plant.proof import Cut

_PRICE_STEP = 30.0
_NOISE = 1e-11  # an excess over a limit that is only rounding, as a share of its scale


class Dispatch(NamedTuple):
    x: Floats  # every column of the matrix
    annual_cost: float
    feasible: bool


class DispatchLp:
    def __init__(self, matrix: Matrix) -> None:
        self.matrix = m = matrix
        self.cuts: list[Cut] = []
        self._home: highspy.HighsBasis | None = None
        self._bookmark: highspy.HighsBasis | None = None
        self._sizes = len(m.problem.sizes)
        self._first = first = m.design_columns
        on_counts, on_hours = m.rows[:, : self._sizes], m.rows[:, first:]
        entries = np.diff(on_hours.indptr)
        is_limit = np.isin(np.arange(len(entries)), list(m.limit_rows))
        is_bound = (entries == 1) & ~is_limit
        kept = np.flatnonzero((entries > 0) & ~is_bound)
        self.design_rows = np.flatnonzero(entries == 0)

        self._rows, self._moves = on_hours[kept], on_counts[kept]
        self._columns = self._rows.T.tocsr()
        self._row_low, self._row_high = m.row_low[kept], m.row_high[kept]
        self._cost, self._low, self._high = m.cost[first:], m.low[first:], m.high[first:]

        bounds = np.flatnonzero(is_bound)
        factor, self._bounded = on_hours[bounds].data, on_hours[bounds].indices
        self._bound_slope = sparse.diags_array(-1 / factor) @ on_counts[bounds]
        ends = np.array([m.row_low[bounds], m.row_high[bounds]]) / factor
        self._bound_low, self._bound_high = ends.min(axis=0), ends.max(axis=0)

        self._limits = np.flatnonzero(is_limit[kept])
        self._scale = np.array([m.limit_rows[row] for row in kept[self._limits]])
        p = m.problem
        self._demand = p.demand_kwh / power_unit_kw(p)
        dearest_plant = float(np.abs(p.unit_annual_cost) @ p.high + m.money_unit)
        self._first_price = _PRICE_STEP * max(
            np.abs(self._cost).max(), dearest_plant / self._demand / 10
        )
        self._lp = WarmLp(self._cost / m.money_unit, self._rows, self._limits, m.column_hours)

    def restart(self) -> None:
        """Forget all earlier solves but one fixed one, of the design in the middle of the range."""
        if self._home is None:
            m = self.matrix
            self._lp.forget()
            self.solve((m.problem.low + m.problem.high) / 2, np.inf, within=(m.low, m.high))
            self._home = self._lp.basis()
        self._lp.forget(self._home)

    def bookmark(self) -> None:
        """Remember where the last solve ended."""
        self._bookmark = self._lp.basis()

    def return_to_bookmark(self) -> None:
        """Start the next solve from there, if there is one. Only its speed depends on this."""
        # A basis that is handed in is inverted afresh, which two-tank rows can stall for minutes.
        kinetic = any(battery.kinetic for battery in self.matrix.problem.batteries)
        if self._bookmark is not None and not kinetic:
            self._lp.start_from(self._bookmark)

    def solve(
        self,
        counts: Counts,
        seconds: float,
        *,
        within: tuple[Floats, Floats] | None = None,
        exact_limits: bool = False,
    ) -> Dispatch:
        """The cheapest dispatch of a design, or if none keeps the limits, one that comes close.

        `within` narrows the range of every column of the matrix, as a fixed commitment does.
        Without it, the solve adds a cut to `cuts`. `exact_limits` leaves the limits' tolerance
        unused if it can, for a schedule that someone will read.
        """
        low, high, low_row, high_row = self._ranges(counts)
        if within is not None:
            low = np.maximum(low, within[0][self._first :])
            high = np.maximum(low, np.minimum(high, within[1][self._first :]))
        shift = self._moves @ counts
        row_high = self._row_high - shift
        spare = LIMIT_TOLERANCE if exact_limits else 0.0
        row_high[self._limits] -= spare * self._scale
        ranges = low, high, low_row, high_row

        m = self.matrix
        for price in self._first_price * _PRICE_STEP ** np.arange(6):
            prices = price * self._demand / self._scale / m.money_unit
            hourly, excess, row_prices = self._lp.solve(
                (self._row_low - shift, row_high), (low, high), prices, seconds
            )
            row_prices *= m.money_unit
            feasible = bool(np.all(excess / self._scale <= spare + _NOISE))
            cut = self._cut(row_prices, feasible, counts, ranges)
            if feasible or cut.constant + cut.slope @ counts > 0:
                break
        else:
            # Too close to a limit for either to be shown. A cut on cost is valid regardless.
            cut = self._cut(row_prices, True, counts, ranges)
        if within is None:
            self.cuts.append(cut)
        strings = [counts[k] / size.step for k, size in enumerate(m.problem.sizes) if size.step > 1]
        x = np.concatenate([counts, strings, hourly], dtype=np.float64)
        return Dispatch(x, float(m.offset + m.cost @ x), feasible and self._keeps_design_rows(x))

    def _keeps_design_rows(self, x: Floats) -> bool:
        m, rows = self.matrix, self.design_rows
        values = m.rows[rows] @ x
        return bool(
            np.all((m.row_low[rows] - _NOISE <= values) & (values <= m.row_high[rows] + _NOISE))
        )

    def _ranges(self, counts: Counts) -> tuple[Floats, Floats, Indices, Indices]:
        """Each hourly variable's range, and the bound row that sets each end, or -1."""
        moved = self._bound_slope @ counts
        sides = []
        for own, from_rows, tighten in (
            (self._low, self._bound_low + moved, np.maximum),
            (self._high, self._bound_high + moved, np.minimum),
        ):
            end, row = own.copy(), np.full(len(own), -1)
            tighten.at(end, self._bounded, from_rows)
            active = np.flatnonzero(from_rows == end[self._bounded])
            row[self._bounded[active]] = active
            sides.append((end, row))
        return sides[0][0], sides[1][0], sides[0][1], sides[1][1]

    def _cut(
        self,
        row_prices: Floats,
        on_cost: bool,
        counts: Counts,
        ranges: tuple[Floats, Floats, Indices, Indices],
    ) -> Cut:
        """The Lagrangian bound at `counts`, and its slope in them."""
        low, high, low_row, high_row = ranges
        side = np.where(row_prices > 0, self._row_low, self._row_high)
        y = np.where(np.isfinite(side), row_prices, 0.0)
        side = np.where(np.isfinite(side), side, 0.0)
        reduced = (self._cost if on_cost else 0.0) - self._columns @ y
        end = np.where(reduced > 0, low, high)
        row = np.where(reduced > 0, low_row, high_row)
        weights = np.bincount(row[row >= 0], reduced[row >= 0], minlength=len(self._bounded))
        slope = weights @ self._bound_slope - y @ self._moves
        constant = y @ side + reduced @ end - (weights @ self._bound_slope) @ counts
        # Rounding in these sums is far below this share of their terms.
        constant -= 1e-13 * (np.abs(y) @ np.abs(side) + np.abs(reduced) @ np.abs(end))
        if on_cost:
            m = self.matrix
            return Cut(float(constant + m.offset), slope + m.cost[: self._sizes], on_cost=True)
        return Cut(float(constant), slope, on_cost=False)
