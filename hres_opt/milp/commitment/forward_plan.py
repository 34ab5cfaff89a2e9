"""When to run the gensets of one design, from a forward dynamic programme.

It sees one bus and one battery, and keeps the best (energy, cost) label in each band of stored
energy. What it returns is only a proposal: the dispatch LP prices it and the replay checks it.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numba import njit

from hres_opt.plant.problem import Counts, Floats, Indices, Problem
from hres_opt.plant.schedule import renewable_kw
from hres_opt.plant.two_tank import tank_step


class Proposal(NamedTuple):
    running_units: Floats  # by diesel and hour
    annual_cost: float  # an estimate, without the extra price on shedding
    unserved_kwh: float


class _Store(NamedTuple):
    """All batteries as one."""

    capacity_kwh: float
    initial_kwh: float
    max_charge_kw: float
    max_discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    retention: float
    available_share: float
    own: float
    shared: float
    gain: float


def propose(p: Problem, counts: Counts, shed_price: float, bands: int) -> Proposal:
    """`shed_price` is added to the price of each unserved kWh, to hold it to the limit."""
    choices = _choices(p, counts)
    rated_kw = choices * [d.unit_kw for d in p.diesels]
    most_kw = rated_kw.sum(axis=1)
    options = np.column_stack(
        [
            rated_kw @ [d.min_load for d in p.diesels],
            most_kw,
            choices @ [d.cost_per_unit_hour for d in p.diesels],
            rated_kw @ [d.cost_per_kwh for d in p.diesels] / np.maximum(most_kw, 1e-12),
        ]
    )
    order = np.argsort(most_kw, kind="stable")
    hourly = np.zeros((p.hours, 5))
    hourly[:, 0] = (p.demand_kw - renewable_kw(p, counts)).sum(axis=0)
    for g in p.grids:
        share = 1 / len(p.grids)
        hourly[:, 1:].T[:] += (
            g.max_import_kw,
            g.max_export_kw,
            share * g.buy_price,
            share * g.sell_price,
        )
    unserved_price = float(p.unserved_cost @ p.demand_kw.sum(axis=1)) / p.demand_kwh
    store = _store(p, counts)
    worth = store.discharge_efficiency * min(d.cost_per_kwh for d in p.diesels)
    picks, cost, unserved_kwh = _plan(
        hourly, options[order], store, unserved_price + shed_price, worth, bands
    )
    running_cost = p.year_scale * (cost - shed_price * unserved_kwh)
    fixed_cost = p.fixture_annual_cost + float(p.unit_annual_cost @ counts)
    return Proposal(choices[order][picks].T, fixed_cost + running_cost, unserved_kwh)


def _choices(p: Problem, counts: Counts) -> Floats:
    """Ways to run the gensets: all if they are few, else adding units cheapest first."""
    levels = [
        sorted({0, n} if d.together else range(n + 1)) if d.committed else [n]
        for d, n in ((d, int(counts[d.size])) for d in p.diesels)
    ]
    if math.prod(map(len, levels)) <= 64:
        return np.array(list(itertools.product(*levels)), dtype=np.float64)
    rows = [[level[0] for level in levels]]
    for k, level in enumerate(levels):
        for units in level[1 :: math.ceil(len(level) / 64)] + level[-1:]:
            rows.append([*rows[-1][:k], units, *rows[-1][k + 1 :]])
    return np.array(rows, dtype=np.float64)


def _store(p: Problem, counts: Counts) -> _Store:
    if not p.batteries:
        return _Store(0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.0, 1.0)
    per_unit = [
        (b.usable_kwh, b.initial_kwh, b.max_charge_kw, b.max_discharge_kw) for b in p.batteries
    ]
    totals = counts[[b.size for b in p.batteries]] @ np.array(per_unit)
    b = max(p.batteries, key=lambda b: counts[b.size] * b.usable_kwh)
    traits = b.charge_efficiency, b.discharge_efficiency, b.retention, b.available_share
    return _Store(*map(float, (*totals, *traits, *tank_step(b))))


@njit(cache=True, error_model="numpy")
def _plan(
    hourly: Floats, options: Floats, s: _Store, shed_price: float, worth: float, bands: int
) -> tuple[Indices, float, float]:
    """The option for each hour, the cost and the unserved energy. `worth` prices stored energy."""
    hours = len(hourly)
    # A label is (cost, stored, available, unserved).
    labels, following = np.full((bands, 4), np.inf), np.full((bands, 4), np.inf)
    labels[0] = 0.0, s.initial_kwh, s.initial_kwh * s.available_share, 0.0
    parent, pick = np.zeros((hours, bands), np.int16), np.zeros((hours, bands), np.int16)
    score = np.empty(bands)
    per_kwh = (bands - 1) / s.capacity_kwh if s.capacity_kwh > 0 else 0.0
    brim_kwh = s.capacity_kwh * s.available_share

    for t in range(hours):
        net, max_import, max_export = hourly[t, 0], hourly[t, 1], hourly[t, 2]
        buy_price, sell_price = hourly[t, 3], hourly[t, 4]
        following[:, 0] = np.inf
        score[:] = np.inf
        to_beat = np.inf
        for band in range(bands - 1, -1, -1):
            cost, stored = labels[band, 0], s.retention * labels[band, 1]
            if cost >= to_beat:  # a fuller battery costs no more
                continue
            to_beat = cost
            level = s.retention * s.own * labels[band, 2] + s.shared * stored
            can_take = min(s.max_charge_kw, (brim_kwh - level) / (s.gain * s.charge_efficiency))
            can_give = min(s.max_discharge_kw, level * s.discharge_efficiency / s.gain)
            for option in range(len(options)):
                least, most = options[option, 0], options[option, 1]
                hour_cost, kwh_cost = options[option, 2], options[option, 3]
                last = np.nan
                # An optimal hour has the genset at an end of its range, or the battery idle.
                for wanted in (least - net, min(max(0.0, least - net), most + max_import - net),
                               most - net, most + max_import - net):  # fmt: skip
                    charge = min(max(wanted, -can_give), can_take)
                    if charge == last:
                        continue
                    last = charge
                    need = net + charge - least
                    first = min(max(need, 0.0), max_import) if buy_price < kwh_cost else 0.0
                    extra = min(max(need - first, 0.0), most - least)
                    bought = min(max(need - extra, 0.0), max_import)
                    shed = max(need - extra - bought, 0.0)
                    total = cost + hour_cost + kwh_cost * (least + extra) + shed_price * shed
                    total += buy_price * bought - sell_price * min(
                        max(-need - least, 0.0), max_export
                    )
                    change = min(charge * s.charge_efficiency, charge / s.discharge_efficiency)
                    after = max(stored + change, 0.0)
                    target = min(int(after * per_kwh + 0.5), bands - 1)
                    if total - worth * after < score[target]:
                        score[target] = total - worth * after
                        following[target, 0], following[target, 1] = total, after
                        following[target, 2] = max(level + s.gain * change, 0.0)
                        following[target, 3] = labels[band, 3] + shed
                        parent[t, target], pick[t, target] = band, option
                if most >= net + can_take:  # larger options add nothing
                    break
        labels, following = following, labels

    band = int(np.argmin(labels[:, 0]))
    cost, unserved_kwh = labels[band, 0], labels[band, 3]
    picks = np.zeros(hours, np.int64)
    for t in range(hours - 1, -1, -1):
        picks[t], band = pick[t, band], parent[t, band]
    return picks, cost, unserved_kwh
