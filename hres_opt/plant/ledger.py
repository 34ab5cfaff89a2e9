"""Cost and limits as linear functions of a design's counts and its totals over the horizon."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hres_opt.plant.problem import LIMIT_TOLERANCE, Counts, Floats, Problem
from hres_opt.plant.schedule import Schedule
from hres_opt.plant.sizing import Outcome

LIMITS = ("max_lpsp", "min_renewable_fraction", "max_co2_kg", "min_autonomy_days")


class Totals(NamedTuple):
    """Sums over the horizon: a row for each bus, battery, diesel or grid, a column a design."""

    unserved_kwh: Floats
    discharged_kwh: Floats
    diesel_kwh: Floats
    unit_hours: Floats
    import_kwh: Floats
    trade_cost: Floats  # purchases less sales

    @classmethod
    def zeros(cls, problem: Problem, designs: int) -> "Totals":
        p = problem
        parts = (p.buses, p.batteries, p.diesels, p.diesels, p.grids, p.grids)
        return cls(*(np.zeros((len(part), designs)) for part in parts))

    @classmethod
    def of(cls, problem: Problem, schedule: Schedule) -> "Totals":
        shape = schedule.import_kw.shape
        buy_price = np.reshape([grid.buy_price for grid in problem.grids], shape)
        sell_price = np.reshape([grid.sell_price for grid in problem.grids], shape)
        hourly = (
            schedule.unserved_kw,
            schedule.discharge_kw,
            schedule.diesel_kw,
            schedule.running_units,
            schedule.import_kw,
            buy_price * schedule.import_kw - sell_price * schedule.export_kw,
        )
        return cls(*(rows.sum(axis=1, keepdims=True) for rows in hourly))


@dataclass(frozen=True, eq=False)
class Evaluation(Outcome):
    """One entry a design. `excess` has a row for each of `LIMITS`, as a share of its scale."""

    annual_cost: Floats
    co2_kg: Floats
    lpsp: Floats
    excess: Floats  # `violation` is its sum


class Ledger:
    """Holds each figure as weights on (1, counts, totals). No weight on a total is negative."""

    def __init__(self, problem: Problem) -> None:
        p, limits = problem, problem.model.limits
        ends = np.cumsum([1, len(p.sizes), *(len(rows) for rows in Totals.zeros(p, 0))])
        spans = dict(zip(("counts", *Totals._fields), map(slice, ends, ends[1:]), strict=False))

        def weights(constant: float = 0.0, **parts: object) -> Floats:
            row = np.zeros(ends[-1])
            row[0] = constant
            for name, values in parts.items():
                row[spans[name]] = values
            return row

        cost = weights(p.fixture_annual_cost, counts=p.unit_annual_cost) + p.year_scale * weights(
            unserved_kwh=p.unserved_cost,
            diesel_kwh=[diesel.cost_per_kwh for diesel in p.diesels],
            unit_hours=[diesel.cost_per_unit_hour for diesel in p.diesels],
            trade_cost=1.0,
        )
        co2_kg = weights(
            sum(fixture.count * fixture.co2_kg_per_year for fixture in p.fixtures),
            counts=[size.co2_kg_per_year for size in p.sizes],
        ) + p.year_scale * weights(
            discharged_kwh=[battery.co2_kg_per_kwh for battery in p.batteries],
            diesel_kwh=[d.co2_kg_per_l * d.fuel_l_per_kwh for d in p.diesels],
            unit_hours=[d.co2_kg_per_l * d.fuel_l_per_unit_hour for d in p.diesels],
            import_kwh=[grid.co2_kg_per_kwh for grid in p.grids],
        )
        lpsp = weights(unserved_kwh=1 / p.demand_kwh)

        excess = dict.fromkeys(LIMITS, weights())
        excess["max_lpsp"] = lpsp - weights(limits.max_lpsp)
        if limits.min_renewable_fraction > 0:
            bought = weights(diesel_kwh=1.0, import_kwh=1.0) / p.demand_kwh
            allowed = (1 - limits.min_renewable_fraction) * (weights(1.0) - lpsp)
            excess["min_renewable_fraction"] = bought - allowed
        if limits.max_co2_kg is not None:
            excess["max_co2_kg"] = (co2_kg - weights(limits.max_co2_kg)) / co2_scale_kg(p)
        if limits.min_autonomy_days > 0:
            covered = weights(counts=autonomy_days_per_unit(p) / limits.min_autonomy_days)
            excess["min_autonomy_days"] = weights(1.0) - covered

        self._weights = np.column_stack([cost, co2_kg, lpsp, *excess.values()])[:, :, None]
        self._count_span = spans["counts"]

    def evaluate(self, counts: Counts, totals: Totals) -> Evaluation:
        """`counts` has a row a design."""
        return self._figures(self._terms(counts, totals), LIMIT_TOLERANCE)

    def least(self, low: Counts, high: Counts, least_totals: Totals) -> Evaluation:
        """Figures that no design from `low` to `high` can go below, given totals that none can."""
        terms = self._terms(low, least_totals)
        at_high = self._weights[self._count_span] * high.T[:, None, :]
        np.minimum(terms[self._count_span], at_high, out=terms[self._count_span])
        # The wider tolerance keeps rounding from ruling out a design that `evaluate` accepts.
        return self._figures(terms, 1.01 * LIMIT_TOLERANCE)

    def _terms(self, counts: Counts, totals: Totals) -> Floats:
        values = np.concatenate([np.ones((1, len(counts))), counts.T, *totals])
        return self._weights * values[:, None, :]

    @staticmethod
    def _figures(terms: Floats, tolerance: float) -> Evaluation:
        # The summed axis comes first and the others are never both of length one, so NumPy adds
        # in order: unlike a matrix product, a design's bits do not depend on its batch.
        figures = terms.sum(axis=0)
        excess = np.where(figures[3:] > tolerance, figures[3:], 0.0)
        return Evaluation(
            figures[0], excess.sum(axis=0), figures[0], figures[1], figures[2], excess
        )


def co2_scale_kg(problem: Problem) -> float:
    """What an excess of CO2 is a share of: the limit, but at least 0.1 kg a kWh of demand."""
    least_kg = 0.1 * problem.demand_kwh * problem.year_scale
    return max(problem.model.limits.max_co2_kg or 0.0, least_kg)


def autonomy_days_per_unit(problem: Problem) -> Floats:
    """For each entry of a design, the days of average demand that one full unit delivers."""
    days = np.zeros(len(problem.sizes))
    daily_kwh = 24 * problem.demand_kwh / problem.hours
    for battery in problem.batteries:
        days[battery.size] = battery.usable_kwh * battery.discharge_efficiency / daily_kwh
    return days
