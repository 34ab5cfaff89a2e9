"""The fast kernel: one bus with up to two renewables, and one battery, diesel and grid at most.

Hours are the outer loop. The inner loop takes `LANES` designs through the hour without a branch,
so that it compiles to vector instructions. `any_plant.py` holds the same rules for all other
plants, and the tests hold the two against each other.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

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
from hres_opt.plant.ledger import Totals
from hres_opt.plant.problem import Counts, Floats, Indices, Problem
from hres_opt.plant.schedule import negligible_kw

# One flat array with fixed offsets, so that the compiler can see that no two rows overlap.
(
    UNSERVED, DISCHARGED, DIESEL_KWH, UNIT_HOURS, IMPORTED, TRADE_COST,  # as in `Totals`
    FIRST, SECOND, GENSETS, GENSET_KW, BRIM, MAX_CHARGE, MAX_DISCHARGE, SET_POINT,
    AVAILABLE, STORED, CHARGING, _END,
) = range(0, 18 * LANES, LANES)  # fmt: skip


def fits(problem: Problem) -> bool:
    singles = (problem.buses, problem.batteries, problem.diesels, problem.grids)
    return len(problem.renewables) <= 2 and all(len(parts) <= 1 for parts in singles)


class OneBusKernel:
    def __init__(self, problem: Problem) -> None:
        # An absent part is a part with no units.
        self._battery = np.resize(steps.battery_records(problem), 1)
        self._diesel = np.resize(steps.diesel_records(problem), 1)
        self._hourly = np.zeros((problem.hours, 7))
        self._hourly[:, 0] = problem.demand_kw[0]
        self._columns = np.full(4, -1)
        for slot, source in enumerate(problem.renewables):
            self._hourly[:, 1 + slot], self._columns[slot] = source.output_kw, source.size
        for battery in problem.batteries:
            self._columns[2] = battery.size
        for diesel in problem.diesels:
            self._columns[3] = diesel.size
        for grid in steps.grid_table(problem):
            self._hourly[:, 3:] = grid.T
        cycling = problem.model.dispatch == "cycle_charging"
        self.compiled = _specialise(
            kinetic=any(battery.kinetic for battery in problem.batteries),
            grid=bool(problem.grids),
            committed=cycling or any(diesel.committed for diesel in problem.diesels),
            cycling=cycling,
            metered=any(battery.co2_kg_per_kwh > 0 for battery in problem.batteries),
        )
        self._negligible_kw = negligible_kw(problem)
        self._rows = [len(rows) for rows in Totals.zeros(problem, 0)]

    def totals(self, counts: Counts) -> Totals:
        """Totals that carry no cost and no emission are left at zero."""
        sums = self.compiled(
            counts, self._columns, self._hourly, self._battery, self._diesel, self._negligible_kw
        )
        return Totals(*(sums[row : row + count] for row, count in enumerate(self._rows)))


@cache
def _specialise(
    kinetic: bool, grid: bool, committed: bool, cycling: bool, metered: bool
) -> Callable[..., Floats]:
    """The flags are constants to the compiler, which drops what a plant does not have."""

    def simulate(
        counts: Counts,
        columns: Indices,
        hourly: Floats,
        batteries: np.ndarray,
        diesels: np.ndarray,
        negligible: float,
    ) -> Floats:
        b, d = batteries[0], diesels[0]
        own, shared, gain, retention = b.own, b.shared, b.gain, b.retention
        per_charged, per_discharged = b.stored_per_charged, b.stored_per_discharged
        per_room, per_level = b.charge_per_room, b.discharge_per_level
        unit_kw, per_kw, least_kw, together = d.unit_kw, d.per_kw, d.least_kw, d.together

        sums = np.empty((6, len(counts)))
        w = np.empty(_END)
        for first in range(0, len(counts), LANES):
            designs = min(LANES, len(counts) - first)
            w[:] = 0.0
            for i in range(designs):
                row = counts[first + i]
                w[FIRST + i] = row[columns[0]] if columns[0] >= 0 else 0
                w[SECOND + i] = row[columns[1]] if columns[1] >= 0 else 0
                cells = row[columns[2]] if columns[2] >= 0 else 0
                w[GENSETS + i] = row[columns[3]] if columns[3] >= 0 else 0
                w[GENSET_KW + i] = w[GENSETS + i] * unit_kw
                w[BRIM + i] = cells * b.brim_kwh
                w[MAX_CHARGE + i] = cells * b.max_charge_kw
                w[MAX_DISCHARGE + i] = cells * b.max_discharge_kw
                w[SET_POINT + i] = cells * b.set_point_kwh
                w[STORED + i] = cells * b.initial_kwh
                w[AVAILABLE + i] = w[STORED + i] * b.available_share

            lanes = (designs + 7) // 8 * 8  # whole vectors: a scalar remainder would cost more
            for t in range(len(hourly)):
                demand, first_kw, second_kw = hourly[t, 0], hourly[t, 1], hourly[t, 2]
                max_import, max_export = hourly[t, 3], hourly[t, 4]
                buy_price, sell_price = hourly[t, 5], hourly[t, 6]
                for i in range(lanes):
                    net = w[FIRST + i] * first_kw + w[SECOND + i] * second_kw - demand
                    level = own * w[AVAILABLE + i]
                    if kinetic:
                        level += shared * w[STORED + i]
                    can_take = charge_limit_kw(level, w[BRIM + i], w[MAX_CHARGE + i], per_room)
                    can_give = discharge_limit_kw(level, w[MAX_DISCHARGE + i], per_level)
                    gives_first = can_give * (1.0 - w[CHARGING + i]) if cycling else can_give
                    charge = lesser(greater(net, -gives_first), can_take)
                    deficit = greater(charge - net, 0.0)

                    if grid:
                        sold = lesser(greater(net - charge, 0.0), max_export)
                        bought = lesser(deficit, max_import)
                        deficit -= bought
                        w[IMPORTED + i] += bought
                        w[TRADE_COST + i] += buy_price * bought - sell_price * sold

                    output = lesser(deficit, w[GENSET_KW + i])
                    deficit -= output
                    running = 0.0
                    if committed:
                        running = units_to_start(
                            output, w[GENSETS + i], per_kw, together, negligible
                        )
                        w[UNIT_HOURS + i] += running
                        if cycling:
                            backup = lesser(deficit, can_give + charge)
                            boost = lesser(
                                greater(running * unit_kw - output, 0.0), can_take - charge
                            )
                            charge += boost - backup
                            deficit -= backup
                            output += boost
                        output = greater(output, running * least_kw)
                    w[DIESEL_KWH + i] += output
                    w[UNSERVED + i] += deficit

                    change = stored_change_kwh(charge, per_charged, per_discharged)
                    if kinetic:
                        stored = settled(retention * w[STORED + i] + change)
                        w[STORED + i] = stored
                        w[AVAILABLE + i] = settled(level + gain * change)
                    else:
                        stored = settled(level + change)
                        w[AVAILABLE + i] = stored
                    if cycling:
                        w[CHARGING + i] = (running > 0.0) & (stored < w[SET_POINT + i])
                    if metered:
                        w[DISCHARGED + i] += greater(-charge, 0.0)

            for total in range(6):
                for i in range(designs):
                    sums[total, first + i] = w[total * LANES + i]
        return sums

    # numba names its cache files and symbols after the function, so variants must not share one.
    flags = (kinetic, grid, committed, cycling, metered)
    simulate.__qualname__ = "simulate_" + "".join(str(int(flag)) for flag in flags)
    return steps.compiled(simulate)
