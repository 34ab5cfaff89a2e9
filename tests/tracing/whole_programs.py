"""Sizing programs in the styles that people write, on synthetic data."""

import collections
import copy
import dataclasses
import datetime
import functools
import itertools
import json
import logging
import math
import time
import types
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

RANGES = {"pv": (0, 30, 0), "battery": (0, 60, 0), "diesel": (0, 8, 1)}
DAYS = 30
HOURS = 24 * DAYS
_rng = np.random.default_rng(3)
LOAD = _rng.uniform(2, 9, HOURS)
SUN = np.maximum(0, np.sin((np.arange(HOURS) % 24 - 6) / 3.82)) * _rng.uniform(0.3, 1, HOURS)
TIMES = pd.date_range("2023-01-20", periods=HOURS, freq="h")
FRAME = pd.DataFrame({"load": LOAD, "sun": SUN})
DATED = pd.DataFrame({"load": LOAD, "sun": SUN, "band": np.where(SUN > 0, "day", "night")}, TIMES)
PROGRAMS = {}


def program(function):
    PROGRAMS[function.__name__] = function
    return function


def step(stored, net, capacity):
    """The new stored energy, and what is still missing."""
    if net > 0:
        return min(stored + 0.9 * net, capacity), 0
    given = min(stored, -net)
    return stored - given, -net - given


@program
def reads_the_hour_before(x):
    soc, short = np.zeros(HOURS), np.zeros(HOURS)
    soc[0] = 0.5 * x[1]
    for t in range(1, HOURS):
        soc[t], short[t] = step(soc[t - 1], x[0] * SUN[t] - LOAD[t], x[1])
    return short.sum() + soc.max() + soc[-1] + soc[100]


@program
def writes_the_next_hour_and_wraps_around(x):
    soc, trend = np.zeros(HOURS + 1), np.ones(HOURS)
    for t in range(HOURS):
        soc[t + 1] = step(soc[t], x[0] * SUN[t] - LOAD[t], x[1])[0]
        trend[t] = 0.5 * trend[t - 1] + (soc[t - 24] if t >= 24 else 0)
    return np.abs(np.diff(soc)).sum() + trend.mean() + np.min(soc[200:300])


@program
def a_later_loop_needs_a_total(x):
    short, stored = [], 0.0
    for sun, load in zip(SUN, LOAD, strict=True):
        stored, missing = step(stored, x[0] * sun - load, x[1])
        short.append(missing)
    peak, mean, hours = max(short), sum(short) / len(short), 0
    for missing in short:
        if missing > 0.5 * (peak + mean):
            hours += 1
    return hours + np.std(short)


@program
def masks_and_slices(x):
    net = LOAD - x[0] * SUN
    bought = np.where(net > 0, net, 0)
    sold = -net[net < 0]
    bought[bought > x[2]] = x[2]
    night = bought[(np.arange(HOURS) % 24) < 6]
    net[np.where(net > 5)[0]] = 5
    late = net[-48:][::2]
    mean_sold = sold.mean() if len(sold) else 0.0
    return bought.sum() + night.max() + mean_sold + late @ late + np.count_nonzero(net < 1)


@program
def by_day_and_by_month(x):
    level = np.clip(np.cumsum(x[0] * SUN - LOAD), -x[1], x[1])
    days = level.reshape(DAYS, 24)
    return days.max(axis=1).sum() + days.mean(axis=0)[7] + np.maximum.accumulate(level)[400]


@program
def days_and_hours(x):
    stored, total, daily = x[1], 0, np.zeros(DAYS)
    load = LOAD.reshape(DAYS, 24)
    history = np.zeros((DAYS, 24))
    for day in range(DAYS):
        fuel, capacity = 0.0, x[1] * (1 - 0.001 * day)
        for hour in range(24):
            stored, missing = step(stored, x[0] * SUN[day * 24 + hour] - load[day][hour], capacity)
            fuel += min(missing, x[2])
            history[day, hour] = stored
        daily[day] = fuel
        total += fuel**2
    return total + daily.max() + history.sum() + stored


@program
def years_and_hours(x):
    stored, cost = 0.0, 0.0
    for year in range(1, 6):
        bought = 0
        for t in range(HOURS):
            stored, missing = step(stored, x[0] * 0.99**year * SUN[t] - LOAD[t], x[1])
            bought += missing
        cost += bought / 1.05**year
    return cost


def simulate(generation, load, capacity, stored):
    short = np.zeros(len(load))
    for t in range(len(load)):
        stored, short[t] = step(stored, generation[t] - load[t], capacity)
    return short, stored


@program
def a_helper_for_each_year(x):
    stored, cost = 0.0, 0.0
    for year in range(3):
        short, stored = simulate(x[0] * 0.99**year * SUN, LOAD * 1.02**year, x[1], stored)
        cost += short.sum() / 1.05**year
    return cost


@program
def arrays_for_each_week(x):
    stored, cost = x[1], 0.0
    for week in range(4):
        hours = slice(168 * week, 168 * (week + 1))
        net = x[0] * SUN[hours] - LOAD[hours] + 0.01 * stored
        soc, short = np.zeros(169), np.zeros(168)
        soc[0] = stored
        for t in range(168):
            soc[t + 1], short[t] = step(soc[t], net[t], x[1])
        stored = soc[-1]
        cost += np.abs(np.diff(soc)).sum() + soc.min() + (week + 1) * np.sum(short * LOAD[hours])
        cost += np.sum(net > 0) + short[-24:].max()
    return cost


@program
def a_helper_for_each_day(x):
    stored, cost = 0.0, 0.0
    for day in range(DAYS):
        hours = slice(24 * day, 24 * (day + 1))
        short, stored = simulate(x[0] * SUN[hours], LOAD[hours], x[1], stored)
        cost += short.max()
    return cost


@program
def months_of_unequal_length(x):
    stored, t, bills = 0.0, 0, []
    for days in (8, 10, 12):
        peak = 0
        for _ in range(days):
            for _ in range(24):
                stored, missing = step(stored, x[0] * SUN[t] - LOAD[t], x[1])
                peak, t = max(peak, missing), t + 1
        bills.append(peak * days)
    return sum(bills)


@program
def a_while_loop_over_hours(x):
    t, hour, stored, cost, tariff = 0, 0, 0.0, 0.0, np.linspace(0.1, 0.3, 24)
    while t < len(LOAD):
        stored, missing = step(stored, x[0] * SUN[t] - LOAD[t], x[1])
        cost += missing * tariff[hour]
        hour = 0 if hour == 23 else hour + 1
        t += 1
    return cost


@program
def leaves_early(x):
    stored = x[1]
    for t, load in enumerate(LOAD):
        stored, missing = step(stored, x[0] * SUN[t] + x[2] - load, x[1])
        if missing > 4:
            return 1e6 - t
        if missing > 3.5:
            break
    else:
        return stored
    return t + stored


@program
def counts_until_it_leaves(x):
    t, stored, log = 0, x[1], []
    while t < HOURS:
        stored, missing = step(stored, x[0] * SUN[t] + x[2] - LOAD[t], x[1])
        note = f"{stored:.1f} kWh"
        if missing > 3.5:
            break
        log.append(stored)
        t += 1
    print(note) if t < 0 else None
    return t + stored + sum(log)


@program
def counts_first_and_may_leave(x):
    t, level = -1, 0.0
    while t < HOURS - 1:
        t += 1
        level += x[0] * SUN[t] - LOAD[t]
        if level > 100:
            break
    return t + level + np.sum(np.minimum((1 + x[0]) / np.cumprod([2.0, -1, 0]), 5) > 0)


@program
def lists_that_grow(x):
    soc, outages, rows = [0.5 * x[1]], [], []
    for t in range(HOURS):
        new, missing = step(soc[-1], x[0] * SUN[t] - LOAD[t], x[1])
        soc.append(new)
        rows.append({"hour": t, "missing": missing, "state": "short" if missing else "fine"})
        if missing > 0:
            outages.append(missing)
    swing = sum(abs(b - a) for a, b in zip(soc[:-1], soc[1:], strict=True))  # noqa: RUF007
    worst = max(outages) if outages else 0
    return swing + worst + len(outages) + np.mean(soc) + sum(row["missing"] for row in rows)


@program
def lists_made_beforehand(x):
    soc, by_hour = [0.0] * (HOURS + 1), collections.defaultdict(float)
    for t in range(HOURS):
        soc[t + 1], missing = step(soc[t], x[0] * SUN[t] - LOAD[t], x[1])
        by_hour["peak" if 17 <= t % 24 < 21 else "base"] += missing
    return sum(soc) + 3 * by_hour["peak"] + by_hour["base"]


class Store:
    loss = 0.001

    def __init__(self, capacity):
        self.capacity, self.__level = capacity, 0.0

    @property
    def level(self):
        return self.__level

    @level.setter
    def level(self, value):
        self.__level = min(max(value, 0), self.capacity)

    def exchange(self, net):
        old = self.level
        self.level = old * (1 - self.loss) + net
        return net - (self.level - old)


class AgeingStore(Store):
    def __init__(self, capacity):
        super().__init__(capacity)
        self.cycled = []

    def exchange(self, net):
        rest = super().exchange(net)
        self.cycled.append(abs(net - rest))
        return rest


@dataclasses.dataclass(frozen=True)
class State:
    stored: float
    fuel: float = 0.0
    mode: str = "off"


@dataclasses.dataclass(slots=True)
class Totals:
    by_source: dict = dataclasses.field(default_factory=lambda: {"diesel": 0, "lost": 0})
    hours: int = 0


@program
def objects_that_change(x):
    store, totals = AgeingStore(x[1]), Totals()
    spare = copy.deepcopy(store)
    for net in x[0] * SUN - LOAD:
        rest = spare.exchange(store.exchange(net))
        if rest < 0:
            totals.by_source["diesel"] += min(-rest, x[2])
            totals.hours += 1
    return sum(totals.by_source.values()) + totals.hours + sum(store.cycled) + spare.level


@program
def a_new_state_each_hour(x):
    state, levels = State(x[1]), np.zeros(2)
    for t in range(HOURS):
        stored, missing = step(state.stored, x[0] * SUN[t] - LOAD[t], x[1])
        mode = "on" if missing > 0 or (state.mode == "on" and stored < 2) else "off"
        state = dataclasses.replace(
            state, stored=stored, fuel=state.fuel + (mode == "on"), mode=mode
        )
        levels = 0.9 * levels + np.array([stored, missing])
    return state.fuel + levels.sum()


class Study:
    """It counts its calls, keeps the best, and resets a store that lives on."""

    def __init__(self):
        self.calls, self.best, self.seen, self.store = 0, math.inf, [], Store(1.0)

    def __call__(self, x):
        self.calls += 1
        started = time.perf_counter()
        self.store.capacity, self.store.level = x[1], 0
        cost = sum(
            max(-self.store.exchange(x[0] * s - d), 0) for s, d in zip(SUN, LOAD, strict=True)
        )
        if cost < self.best:
            self.best = cost
            logging.getLogger(__name__).debug(
                "best %s after %s", cost, time.perf_counter() - started
            )
        self.seen.append((x.copy(), cost))
        if self.calls % 10**6 == 0:
            print(f"{self.calls}: {cost:.2f}")
        return cost


PROGRAMS["an_object_from_outside"] = Study()


@program
def replacements(x):
    short, _ = simulate(x[0] * SUN, LOAD, x[1], 0.0)
    life = 2 + 20 / (1 + np.sum(short > 0) / 100)
    cost, year = 0.0, life
    while year < 25:
        cost += 100 / 1.06**year
        year += life
    years = [life * k for k in range(1, math.ceil(25 / life))]
    return cost + sum(1.06**-y for y in years) + np.sum(0.9 ** np.arange(life, 25, life))


@program
def catches_errors(x):
    pv, battery, diesel = map(float, x)
    try:
        cost = pv / diesel
        for t in range(HOURS):
            cost += math.sqrt(battery + 6 - LOAD[t] + t / 100)
    except ZeroDivisionError:
        cost = -1.0
    except ValueError as error:
        warnings.warn(f"no result: {error}", stacklevel=1) if pv < 0 else None
        cost += 1000
    else:
        cost *= 2
    finally:
        pv += 1
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.nan_to_num(x[0] / x[2], posinf=7)
    return cost + pv + share


@program
def pandas_columns(x):
    frame = DATED.copy()
    frame["net"] = frame["load"] - x[0] * frame.sun
    frame["bought"] = frame["net"].clip(lower=0)
    frame.loc[frame["bought"] > x[2], "bought"] = x[2]
    monthly = frame["bought"].groupby(frame.index.month).max()
    daily = frame["bought"].resample("D").sum()
    ramp = frame["net"].diff().abs().max() + frame["net"].shift(1).mean()
    by_band = frame.groupby("band")["bought"].sum()
    return monthly.sum() + daily.max() + ramp + by_band["night"] + frame.net[frame.net < 0].sum()


@program
def pandas_cell_by_cell(x):
    frame = FRAME.copy()
    frame["soc"] = 0.0
    for t in range(1, len(frame)):
        net = x[0] * frame["sun"].iloc[t] - frame.loc[t, "load"]
        frame.loc[t, "soc"], frame.loc[t, "short"] = step(frame.loc[t - 1, "soc"], net, x[1])
    return frame["soc"].mean() + frame["short"].sum()


@program
def pandas_row_by_row(x):
    stored, rows = 0.0, []
    for when, row in DATED.iterrows():
        stored, missing = step(stored, x[0] * row["sun"] - row.load, x[1])
        price = {"day": 0.2, "night": 0.1}[row["band"]] * (2 if when.weekday() < 5 else 1)
        rows.append({"cost": missing * price, "stored": stored})
    results = pd.DataFrame(rows)
    nets = FRAME.assign(net=FRAME["load"] - x[0] * FRAME["sun"])
    return (
        results["cost"].sum() + results.stored.iloc[-1] + sum(abs(r.net) for r in nets.itertuples())
    )


@program
def dates_and_files(x):
    with open(Path(__file__)) as file:
        scale = len(file.readline()) / 100
    prices = json.loads('{"1": 0.3, "2": 0.2}')
    noise = np.random.default_rng(0).normal(1, 0.1, HOURS)
    cost = 0
    for t in range(HOURS):
        now = datetime.datetime(2023, 1, 20) + datetime.timedelta(hours=t)
        ahead = LOAD[t : t + 6].mean()
        cost += max(ahead * noise[t] - x[0] * SUN[t], 0) * prices[str(now.month)]
    return cost * scale


@functools.lru_cache
def annuity(rate, years):
    return sum((1 + rate) ** -year for year in range(1, years + 1))


def levels(nets, capacity):
    stored = 0
    for net in nets:
        stored = min(max(stored + net, 0), capacity)
        yield stored


@program
def generators_and_tables(x):
    plant = types.SimpleNamespace(pv=x[0], battery=x[1])
    nets = [plant.pv * sun - load for sun, load in zip(SUN, LOAD, strict=True)]
    empty = sum(1 for stored in levels(nets, plant.battery) if stored == 0)
    top = max(itertools.accumulate(nets))
    unit = [0, 300, 550, 780, 990, 1190, 1380, 1560, 1730][int(x[2])]
    curve = np.interp(x[0], [0, 10, 30], [5, 4, 3.5]) + np.polyval([0.1, 2, 1], x[1])
    return empty + top + unit * annuity(0.05, 20) + curve + math.factorial(int(x[2]))


@program
def several_stores(x):
    capacity, stored = np.array([0.2, 0.3, 0.5]) * x[1], np.zeros(3)
    flows, short = np.zeros((HOURS, 3)), 0
    for t in range(HOURS):
        net = x[0] * SUN[t] - LOAD[t]
        for k in range(3):
            flow = np.clip(net, -stored[k], capacity[k] - stored[k])
            stored[k] += flow
            flows[t, k] = flow
            net -= flow
        stored *= 0.999
        short += max(-net, 0) + 1e-3 * stored.sum()
    return short + np.abs(flows).sum(axis=0) @ np.arange(3)
