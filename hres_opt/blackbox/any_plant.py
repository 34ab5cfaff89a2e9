"""The rules for any plant, networks included, with an optional hourly record.

Each load, source, battery and grid is a terminal with a range of power that it can put into its
bus. An hour is a fixed list of transfers from one terminal to another. Each moves as much as both
ends and every line allow, so no line is ever overloaded. Every loop over designs vectorises.
"""

from itertools import pairwise
from typing import NamedTuple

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
from hres_opt.plant.network import shift_factors
from hres_opt.plant.problem import Counts, Floats, Indices, Problem
from hres_opt.plant.schedule import Schedule, negligible_kw, renewable_kw

POWER, LEAST, MOST = range(3)
SERVE, BACK_UP, BOOST = range(3)  # the phases of an hour; load following has only the first


class Plant(NamedTuple):
    """Terminals are numbered loads, renewables (both by bus), batteries, diesels, grids."""

    demand_kw: Floats
    source_kw: Floats
    source_places: Indices  # size and bus
    batteries: np.ndarray
    diesels: np.ndarray
    grids: Floats  # by grid: import limit, export limit, buy price, sell price; by hour
    transfers: Indices  # from and to
    phase_starts: Indices
    shifts: Floats  # by transfer and line: flow per kW moved
    line_kw: Floats
    cycling: bool
    negligible_kw: float


class AnyPlantKernel:
    def __init__(self, problem: Problem) -> None:
        self._problem = p = problem
        buses = range(len(p.buses))
        kinds = [buses, buses] + [[x.bus for x in xs] for xs in (p.batteries, p.diesels, p.grids)]
        bus_of = [bus for kind in kinds for bus in kind]
        ends = np.cumsum([0, *map(len, kinds)])
        self._spans = [slice(start, end) for start, end in pairwise(ends)]
        loads, renewables, batteries, diesels, grids = (range(ends[-1])[s] for s in self._spans)
        dearest_first = sorted(loads, key=lambda bus: -p.unserved_cost[bus])
        needy = [load for load in dearest_first if p.demand_kw[load].any()]
        sunny = [r for r in renewables if any(source.bus == bus_of[r] for source in p.renewables)]

        def pairs(sources: range | list[int], sinks: range | list[int]) -> list[tuple[int, int]]:
            """Sources in order, each starting with its own bus."""
            return [
                (source, sink)
                for source in sources
                for sink in sorted(sinks, key=lambda sink: bus_of[sink] != bus_of[source])
            ]

        local_first = sorted(pairs(sunny, needy), key=lambda t: bus_of[t[0]] != bus_of[t[1]])
        surplus = [(source, sink) for sink in (*batteries, *grids) for source in sunny]
        deficit = pairs(batteries, needy) + pairs(grids, needy) + pairs(diesels, needy)
        phases = [
            local_first + surplus + deficit,
            pairs(batteries, needy),
            [(diesel, battery) for diesel in diesels for battery in batteries],
        ]
        transfers = np.array([pair for phase in phases for pair in phase], np.int64).reshape(-1, 2)

        factors = shift_factors(p).T[bus_of]
        shifts = factors[transfers[:, 0]] - factors[transfers[:, 1]]
        self._plant = Plant(
            demand_kw=np.array(p.demand_kw),
            source_kw=np.array([r.output_kw for r in p.renewables]).reshape(-1, p.hours),
            source_places=np.array([(r.size, r.bus) for r in p.renewables], np.int64).reshape(
                -1, 2
            ),
            batteries=steps.battery_records(p),
            diesels=steps.diesel_records(p),
            grids=steps.grid_table(p),
            transfers=transfers,
            phase_starts=np.cumsum([0, *map(len, phases)], dtype=np.int64),
            shifts=np.ascontiguousarray(np.where(np.abs(shifts) > 1e-12, shifts, 0.0)),
            line_kw=np.array([line.max_kw for line in p.lines]),
            cycling=p.model.dispatch == "cycle_charging",
            negligible_kw=negligible_kw(p),
        )

    def totals(self, counts: Counts) -> Totals:
        totals = Totals.zeros(self._problem, len(counts))
        simulate(self._plant, counts, totals, np.empty((0, 0)))
        return totals

    def schedule(self, counts: Counts) -> Schedule:
        p, terminals = self._problem, self._spans[-1].stop
        sections = np.cumsum([terminals, len(p.lines), len(p.batteries), len(p.diesels)])
        record = np.zeros((sections[-1], p.hours))
        simulate(self._plant, counts[None, :].copy(), Totals.zeros(p, 1), record)
        record[np.abs(record) <= self._plant.negligible_kw] = 0.0
        power, flow_kw, stored_kwh, running = np.split(record, sections[:-1])
        served, used, battery, diesel, grid = (power[span] for span in self._spans)

        dumped_kw = renewable_kw(p, counts) - used
        output_kw = np.maximum(diesel, running * self._plant.diesels["least_kw"][:, None])
        for part, forced_kw in zip(p.diesels, output_kw - diesel, strict=True):
            dumped_kw[part.bus] += forced_kw
        unserved_kw = p.demand_kw + served
        return Schedule(
            charge_kw=np.maximum(-battery, 0.0),
            discharge_kw=np.maximum(battery, 0.0),
            stored_kwh=stored_kwh,
            diesel_kw=output_kw,
            running_units=running,
            import_kw=np.maximum(grid, 0.0),
            export_kw=np.maximum(-grid, 0.0),
            unserved_kw=np.where(unserved_kw > self._plant.negligible_kw, unserved_kw, 0.0),
            dumped_kw=np.where(dumped_kw > self._plant.negligible_kw, dumped_kw, 0.0),
            flow_kw=flow_kw,
        )


@steps.compiled
def _transfer(plant: Plant, phase: int, kw: Floats, flow: Floats, moved: Floats, n: int) -> None:
    for k in range(plant.phase_starts[phase], plant.phase_starts[phase + 1]):
        source, sink = plant.transfers[k, 0], plant.transfers[k, 1]
        wanted = False
        for i in range(n):
            offer = kw[MOST, source, i] - kw[POWER, source, i]
            moved[i] = greater(lesser(offer, kw[POWER, sink, i] - kw[LEAST, sink, i]), 0.0)
            wanted |= moved[i] > 0.0
        if not wanted:
            continue
        for line in range(len(flow)):
            shift = plant.shifts[k, line]
            if shift != 0.0:
                edge, per_flow = np.copysign(plant.line_kw[line], shift), 1 / shift
                for i in range(n):
                    moved[i] = lesser(moved[i], greater((edge - flow[line, i]) * per_flow, 0.0))
        for line in range(len(flow)):
            shift = plant.shifts[k, line]
            if shift != 0.0:
                for i in range(n):
                    flow[line, i] += shift * moved[i]
        for i in range(n):
            kw[POWER, source, i] += moved[i]
        for i in range(n):
            kw[POWER, sink, i] -= moved[i]


@steps.compiled
def simulate(plant: Plant, counts: Counts, totals: Totals, record: Floats) -> None:
    """Add each design's year to `totals`, and the first design's hours to a non-empty `record`."""
    buses, hours = plant.demand_kw.shape
    batteries, diesels, grids = plant.batteries, plant.diesels, plant.grids
    first_battery = 2 * buses
    first_diesel = first_battery + len(batteries)
    first_grid = first_diesel + len(diesels)
    terminals = first_grid + len(grids)

    units = np.zeros((counts.shape[1], LANES))
    kw = np.zeros((3, terminals, LANES))
    flow = np.zeros((len(plant.line_kw), LANES))
    level = np.zeros((len(batteries), LANES))  # of the available tank
    stored = np.zeros((len(batteries), LANES))
    can_give = np.zeros((len(batteries), LANES))
    running = np.zeros((len(diesels), LANES))
    charging = np.zeros(LANES)  # 1 while cycle charging heads for the set point
    scratch = np.zeros(LANES)

    for first in range(0, len(counts), LANES):
        n = min(LANES, len(counts) - first)
        start = np.uint64(first)  # unsigned, so that indexing needs no test for negatives
        for i in range(n):
            charging[i] = 0.0
            for size in range(len(units)):
                units[size, i] = counts[first + i, size]
            for k in range(len(batteries)):
                stored[k, i] = units[batteries[k].size, i] * batteries[k].initial_kwh
                level[k, i] = stored[k, i] * batteries[k].available_share

        for t in range(hours):
            for terminal in range(terminals):
                for i in range(n):
                    kw[POWER, terminal, i] = 0.0
            for line in range(len(flow)):
                for i in range(n):
                    flow[line, i] = 0.0
            for bus in range(buses):
                demand = plant.demand_kw[bus, t]
                for i in range(n):
                    kw[LEAST, bus, i], kw[MOST, buses + bus, i] = -demand, 0.0
            for k in range(len(plant.source_kw)):
                size, row = plant.source_places[k, 0], buses + plant.source_places[k, 1]
                output = plant.source_kw[k, t]
                for i in range(n):
                    kw[MOST, row, i] += units[size, i] * output
            for k in range(len(batteries)):
                b, row = batteries[k], first_battery + k
                size, own, shared, brim = b.size, b.own, b.shared, b.brim_kwh
                max_in, per_room = b.max_charge_kw, b.charge_per_room
                max_out, per_level = b.max_discharge_kw, b.discharge_per_level
                for i in range(n):
                    level[k, i] = own * level[k, i] + shared * stored[k, i]
                for i in range(n):
                    cells, idle = units[size, i], level[k, i]
                    can_take = charge_limit_kw(idle, cells * brim, cells * max_in, per_room)
                    kw[LEAST, row, i] = -can_take
                    can_give[k, i] = discharge_limit_kw(idle, cells * max_out, per_level)
                for i in range(n):
                    kw[MOST, row, i] = can_give[k, i] * (1.0 - charging[i])
            for k in range(len(diesels)):
                size, unit_kw = diesels[k].size, diesels[k].unit_kw
                for i in range(n):
                    kw[MOST, first_diesel + k, i] = units[size, i] * unit_kw
            for k in range(len(grids)):
                max_import, max_export = grids[k, 0, t], grids[k, 1, t]
                for i in range(n):
                    kw[MOST, first_grid + k, i] = max_import
                    kw[LEAST, first_grid + k, i] = -max_export

            _transfer(plant, SERVE, kw, flow, scratch, n)
            for k in range(len(diesels)):
                d, row = diesels[k], first_diesel + k
                size, unit_kw, per_kw, together = d.size, d.unit_kw, d.per_kw, d.together
                for i in range(n):
                    running[k, i] = units_to_start(
                        kw[POWER, row, i], units[size, i], per_kw, together, plant.negligible_kw
                    )
                for i in range(n):
                    kw[MOST, row, i] = running[k, i] * unit_kw
            if plant.cycling:
                for k in range(len(batteries)):
                    for i in range(n):
                        kw[MOST, first_battery + k, i] = can_give[k, i]
                _transfer(plant, BACK_UP, kw, flow, scratch, n)
                _transfer(plant, BOOST, kw, flow, scratch, n)

            for bus in range(buses):
                demand = plant.demand_kw[bus, t]
                for i in range(n):
                    unserved = greater(demand + kw[POWER, bus, i], 0.0)
                    totals.unserved_kwh[bus, start + np.uint64(i)] += unserved
            for k in range(len(batteries)):
                b, row = batteries[k], first_battery + k
                per_charged, per_discharged = b.stored_per_charged, b.stored_per_discharged
                gain, retention = b.gain, b.retention
                for i in range(n):
                    change = stored_change_kwh(-kw[POWER, row, i], per_charged, per_discharged)
                    level[k, i] = settled(level[k, i] + gain * change)
                    stored[k, i] = settled(retention * stored[k, i] + change)
                for i in range(n):
                    totals.discharged_kwh[k, start + np.uint64(i)] += greater(
                        kw[POWER, row, i], 0.0
                    )
            for k in range(len(diesels)):
                least_kw = diesels[k].least_kw
                for i in range(n):
                    output = greater(kw[POWER, first_diesel + k, i], running[k, i] * least_kw)
                    totals.diesel_kwh[k, start + np.uint64(i)] += output
                    totals.unit_hours[k, start + np.uint64(i)] += running[k, i]
            for k in range(len(grids)):
                buy_price, sell_price = grids[k, 2, t], grids[k, 3, t]
                for i in range(n):
                    bought = kw[POWER, first_grid + k, i]
                    price = buy_price if bought > 0.0 else sell_price
                    totals.import_kwh[k, start + np.uint64(i)] += greater(bought, 0.0)
                    totals.trade_cost[k, start + np.uint64(i)] += price * bought
            if plant.cycling:
                _latch(batteries, units, stored, running, charging, scratch, n)

            if len(record):
                for row in range(terminals):
                    record[row, t] = kw[POWER, row, 0]
                row = terminals
                for section in (flow, stored, running):
                    for k in range(len(section)):
                        record[row + k, t] = section[k, 0]
                    row += len(section)


@steps.compiled
def _latch(
    batteries: np.ndarray,
    units: Floats,
    stored: Floats,
    running: Floats,
    charging: Floats,
    short_kwh: Floats,
    n: int,
) -> None:
    """Cycle charging goes on while a genset runs and the batteries are short of the set point."""
    for i in range(n):
        short_kwh[i], charging[i] = 0.0, 0.0
    for k in range(len(batteries)):
        size, set_point_kwh = batteries[k].size, batteries[k].set_point_kwh
        for i in range(n):
            short_kwh[i] += units[size, i] * set_point_kwh - stored[k, i]
    for k in range(len(running)):
        for i in range(n):
            charging[i] = greater(charging[i], 1.0 * ((running[k, i] > 0.0) & (short_kwh[i] > 0.0)))
