"""A lower bound on the cost of every design in a box, for load following on one bus.

A battery's next state never falls when its present state, the surplus, its capacity or its
charging limit rises, nor when its discharging limit falls. So one simulated battery that takes the
best of each from the box holds at least as much as that of any design in it, in every hour. That
gives each hour's least deficit and greatest export, and so the least totals. docs/proofs.md has
the argument in full.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hres_opt.blackbox import steps
from hres_opt.blackbox.steps import (
    LANES,
    charge_limit_kw,
    discharge_limit_kw,
    greater,
    lesser,
    settled,
    stored_change_kwh,
    units_to_start,
)
from hres_opt.plant.ledger import Ledger, Totals
from hres_opt.plant.problem import LIMIT_TOLERANCE, Counts, Floats, Indices, Problem
from hres_opt.plant.schedule import negligible_kw


def applies(problem: Problem) -> bool:
    return problem.model.dispatch == "load_following" and len(problem.buses) == 1


class Envelope:
    def __init__(self, problem: Problem) -> None:
        self._problem = p = problem
        self._ledger = Ledger(p)
        self._plant: tuple[Any, ...] = (
            np.array(p.demand_kw[0]),
            np.array([source.output_kw for source in p.renewables]).reshape(-1, p.hours),
            np.array([source.size for source in p.renewables], dtype=np.int64),
            steps.battery_records(p),
            # A limit that would empty the battery within the hour never binds, for any count.
            np.array(
                [b.max_discharge_kw < b.usable_kwh * b.discharge_efficiency for b in p.batteries],
                dtype=np.bool_,
            ),
            steps.diesel_records(p),
            steps.grid_table(p),
            2 * negligible_kw(p),  # doubled, so that rounding never starts a genset too many
        )

    def narrowed(self, bound: Floats, rise: Counts) -> tuple[Floats, NDArray[np.bool_]]:
        """Bounds after the low corners of boxes `rise`, and whether simulating could add to them.

        Running costs stay bounded as before, and never depend on the fewest PV or wind units.
        """
        p = self._problem
        others = np.delete(rise, [source.size for source in p.renewables], axis=1)
        stale = (others.sum(axis=1) > 0) | (p.model.limits.max_co2_kg is not None)
        return bound + rise @ np.maximum(p.unit_annual_cost, 0.0), stale

    def __call__(self, low: Counts, high: Counts) -> Floats:
        """The bound for each box; infinite where no design in it is feasible."""
        p = self._problem
        totals, left_kwh = Totals.zeros(p, len(low)), np.zeros(len(low))
        low, high = (np.array(corner, dtype=np.float64, order="C") for corner in (low, high))
        _least_totals(low, high, totals, left_kwh, *self._plant)
        least = self._ledger.least(low, high, totals)
        # Whatever the counts of gensets, they must make what a feasible design may not shed.
        may_shed_kwh = (p.model.limits.max_lpsp + 2 * LIMIT_TOLERANCE) * p.demand_kwh
        unbooked_kwh = np.maximum(left_kwh - may_shed_kwh - totals.diesel_kwh.sum(axis=0), 0.0)
        price = min((diesel.cost_per_kwh for diesel in p.diesels), default=0.0)
        cost = least.annual_cost + p.year_scale * price * unbooked_kwh
        return np.where(least.violation > 0, np.inf, cost)


@steps.compiled
def _least_totals(
    low: Counts,
    high: Counts,
    totals: Totals,
    left_kwh: Floats,
    demand_kw: Floats,
    source_kw: Floats,
    source_sizes: Indices,
    batteries: np.ndarray,
    power_limited: np.ndarray,
    diesels: np.ndarray,
    grids: Floats,
    negligible: float,
) -> None:
    """Fill `totals`, and `left_kwh` with the least energy that is left for gensets or unserved."""
    fewest, most = np.zeros((low.shape[1], LANES)), np.zeros((low.shape[1], LANES))
    level, stored = np.zeros((len(batteries), LANES)), np.zeros((len(batteries), LANES))
    net = np.zeros(LANES)  # the greatest surplus

    for first in range(0, len(low), LANES):
        n = min(LANES, len(low) - first)
        start = np.uint64(first)
        for i in range(n):
            for size in range(len(most)):
                fewest[size, i], most[size, i] = low[first + i, size], high[first + i, size]
            for k in range(len(batteries)):
                stored[k, i] = most[batteries[k].size, i] * batteries[k].initial_kwh
                level[k, i] = stored[k, i] * batteries[k].available_share

        for t in range(len(demand_kw)):
            demand = demand_kw[t]
            for i in range(n):
                net[i] = -demand
            for k in range(len(source_sizes)):
                size, output = source_sizes[k], source_kw[k, t]
                for i in range(n):
                    net[i] += most[size, i] * output

            for k in range(len(batteries)):
                b = batteries[k]
                size, own, shared, gain, retention = b.size, b.own, b.shared, b.gain, b.retention
                brim, max_in, max_out = b.brim_kwh, b.max_charge_kw, b.max_discharge_kw
                per_room, per_level = b.charge_per_room, b.discharge_per_level
                per_charged, per_discharged = b.stored_per_charged, b.stored_per_discharged
                limited = power_limited[k]
                for i in range(n):
                    few, many = fewest[size, i], most[size, i]
                    idle = own * level[k, i] + shared * stored[k, i]
                    most_in = charge_limit_kw(idle, many * brim, many * max_in, per_room)
                    least_in = greater(
                        charge_limit_kw(idle, few * brim, few * max_in, per_room), 0.0
                    )
                    most_out = discharge_limit_kw(idle, many * max_out, per_level)
                    least_out = lesser(most_out, few * max_out) if limited else most_out
                    charge = lesser(greater(net[i], -least_out), most_in)
                    net[i] -= lesser(greater(net[i], -most_out), least_in)
                    change = stored_change_kwh(charge, per_charged, per_discharged)
                    level[k, i] = settled(idle + gain * change)
                    stored[k, i] = settled(retention * stored[k, i] + change)

            for k in range(len(grids)):
                max_import, max_export = grids[k, 0, t], grids[k, 1, t]
                buy_price, sell_price = grids[k, 2, t], grids[k, 3, t]
                for i in range(n):
                    bought = lesser(greater(-net[i], -max_export), max_import)
                    net[i] += bought
                    price = buy_price if bought > 0.0 else sell_price
                    totals.import_kwh[k, start + np.uint64(i)] += greater(bought, 0.0)
                    totals.trade_cost[k, start + np.uint64(i)] += price * bought

            for i in range(n):
                left_kwh[start + np.uint64(i)] += greater(-net[i], 0.0)
            for k in range(len(diesels)):
                d = diesels[k]
                size, unit_kw, per_kw, least_kw = d.size, d.unit_kw, d.per_kw, d.least_kw
                together = d.together
                for i in range(n):
                    deficit, few = greater(-net[i], 0.0), fewest[size, i]
                    output = lesser(deficit, few * unit_kw)
                    running = units_to_start(output, few, per_kw, together, negligible)
                    net[i] = lesser(deficit, most[size, i] * unit_kw) - deficit
                    totals.diesel_kwh[k, start + np.uint64(i)] += greater(
                        output, running * least_kw
                    )
                    totals.unit_hours[k, start + np.uint64(i)] += running
            for i in range(n):
                totals.unserved_kwh[0, start + np.uint64(i)] += greater(-net[i], 0.0)
