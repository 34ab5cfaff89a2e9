"""Simulators as users would write them, for tests and benchmarks of tracing."""

import math

import numpy as np

from hres_opt.tracing.recurrence import Recurrence

OUESSANT_HIGH = (17070, 8535, 17070, 2048)


def ouessant(reference, style="if"):
    """The plant of `ouessant-sizing` by annual cost, with linear genset wear and no cycle life."""
    data = reference / "data"
    columns = {"delimiter": ",", "skiprows": 2, "usecols": (1, 2), "unpack": True}
    load, sun = np.loadtxt(data / "ouessant-2016.csv", **columns)
    wind = np.loadtxt(data / "ouessant-wind-output.csv", skiprows=1)
    recovery = 0.05 / (1 - 1.05**-25)
    battery_purchases = 1 + 1.05**-15 - 1.05**-25 / 3

    def start(x):
        return {"stored": 0.0, "diesel_kwh": 0.0, "running_hours": 0, "shed_kwh": 0.0}

    def hour_with_if(x, now, s):
        net = x.pv * now.sun + x.wind * now.wind - now.load
        if net >= 0:
            charge = net
            if charge > x.battery:
                charge = x.battery
            s.stored += 0.95 * charge
            if s.stored > x.battery:
                s.stored = x.battery
            return
        need = -net
        can_give = s.stored / 1.05
        if can_give > x.battery:
            can_give = x.battery
        if need <= can_give:
            s.stored -= 1.05 * need
        else:
            s.stored -= 1.05 * can_give
            need -= can_give
            if need > x.diesel:
                s.shed_kwh += need - x.diesel
                need = x.diesel
            s.diesel_kwh += need
            if need > 0:
                s.running_hours += 1

    def hour_with_min(x, now, s):
        net = x.pv * now.sun + x.wind * now.wind - now.load
        need = max(-net, 0)
        given = min(need, min(s.stored / 1.05, x.battery))
        s.stored = min(s.stored + 0.95 * min(max(net, 0), x.battery) - 1.05 * given, x.battery)
        made = min(need - given, x.diesel)
        s.shed_kwh += need - given - made
        s.diesel_kwh += made
        s.running_hours += made > 0

    def result(x, s):
        capital = 1200 * x.pv + 3500 * x.wind + 350 * battery_purchases * x.battery + 400 * x.diesel
        upkeep = 20 * x.pv + 100 * x.wind + 10 * x.battery
        running = (0.02 + 400 / 15000) * x.diesel * s.running_hours + 0.24 * s.diesel_kwh
        return {
            "objective": recovery * capital + upkeep + running,
            "violation": s.shed_kwh / load.sum() - 0.01,
        }

    series = {"load": load, "sun": sun / 1000, "wind": wind}
    hour = {"if": hour_with_if, "min": hour_with_min}[style]
    return Recurrence(("pv", "wind", "battery", "diesel"), series, start, hour, result)


def house(reference):
    """SAMA's rule for its default house, off the grid."""
    load, sun = np.loadtxt(reference / "data/house-hours.csv", delimiter=",", skiprows=1).T
    efficiency, inverter = math.sqrt(0.9), 0.96

    def start(x):
        return {"stored": 0.5 * x.battery, "fuel_l": 0.0}

    def hour(x, now, s):
        pv = x.pv * now.sun
        can_take = (1 - math.exp(-1)) * (x.battery - s.stored) / efficiency
        can_give = (s.stored - 0.1 * x.battery) * efficiency
        if pv >= now.load / inverter:
            s.stored += efficiency * min(can_take, pv - now.load / inverter)
            return
        discharge = min(can_give, now.load / inverter - pv)
        need = now.load - min(x.converter, inverter * (pv + discharge))
        genset = 0
        if need > 0.01 * x.diesel:
            genset = min(max(need, 0.25 * x.diesel), x.diesel)
            s.fuel_l += 0.4388 * genset + 0.1097 * x.diesel
        surplus = genset / inverter + pv + discharge - now.load / inverter
        s.stored += efficiency * min(can_take, max(surplus, 0)) - discharge / efficiency

    def result(x, s):
        return {"fuel_l": s.fuel_l}

    sizes = ("pv", "battery", "diesel", "converter")
    return Recurrence(sizes, {"load": load, "sun": sun}, start, hour, result)
