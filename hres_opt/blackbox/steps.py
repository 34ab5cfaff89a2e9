"""One hour of one battery or genset, as branch-free scalar functions that every kernel shares.

Nothing here uses fast-math, so a vector lane and a scalar loop give the same bits.
"""

import numpy as np
from numba import njit

from hres_opt.plant.problem import Floats, Problem
from hres_opt.plant.two_tank import tank_step

LANES = 64  # designs that advance together; their state stays in the first-level cache

compiled = njit(cache=True, error_model="numpy", nogil=True)
inlined = njit(error_model="numpy", forceinline=True)

BATTERY = np.dtype(
    [("size", "i8")]
    + [
        (name, "f8")
        for name in (
            "brim_kwh",  # of the available tank; this and the next four are per unit
            "initial_kwh",
            "set_point_kwh",
            "max_charge_kw",
            "max_discharge_kw",
            "available_share",
            "retention",
            "own",  # of `TankStep`, times the retention
            "shared",
            "gain",
            "stored_per_charged",
            "stored_per_discharged",
            "charge_per_room",
            "discharge_per_level",
        )
    ]
)
DIESEL = np.dtype(
    [("size", "i8"), ("together", "?"), ("unit_kw", "f8"), ("per_kw", "f8"), ("least_kw", "f8")],
    align=True,
)


def battery_records(problem: Problem) -> np.ndarray:
    rows = []
    for b in problem.batteries:
        step = tank_step(b)
        set_point_kwh = problem.set_point_soc * (b.usable_kwh + b.floor_kwh) - b.floor_kwh
        rows.append(
            (
                b.size,
                b.usable_kwh * b.available_share,
                b.initial_kwh,
                set_point_kwh - 1e-9 * b.usable_kwh,  # so that rounding cannot miss a full battery
                b.max_charge_kw,
                b.max_discharge_kw,
                b.available_share,
                b.retention,
                step.own * b.retention,
                step.shared * b.retention,
                step.gain,
                b.charge_efficiency,
                1 / b.discharge_efficiency,
                1 / (step.gain * b.charge_efficiency),
                b.discharge_efficiency / step.gain,
            )
        )
    return np.array(rows, dtype=BATTERY)


def diesel_records(problem: Problem) -> np.ndarray:
    rows = [
        (d.size, d.together, d.unit_kw, 1 / d.unit_kw, d.min_load * d.unit_kw)
        for d in problem.diesels
    ]
    return np.array(rows, dtype=DIESEL)


def grid_table(problem: Problem) -> Floats:
    """By grid, then import limit, export limit, buy price and sell price, then hour."""
    rows = [(g.max_import_kw, g.max_export_kw, g.buy_price, g.sell_price) for g in problem.grids]
    return np.array(rows).reshape(-1, 4, problem.hours)


@inlined
def lesser(a: float, b: float) -> float:
    """`min` as one vector instruction, without its care for NaN."""
    return a if a < b else b


@inlined
def greater(a: float, b: float) -> float:
    return a if a > b else b


@inlined
def charge_limit_kw(level_kwh: float, brim_kwh: float, rated_kw: float, per_room: float) -> float:
    """`level_kwh` is where the available tank would end the hour if left idle."""
    return lesser(rated_kw, (brim_kwh - level_kwh) * per_room)


@inlined
def discharge_limit_kw(level_kwh: float, rated_kw: float, per_level: float) -> float:
    return lesser(rated_kw, level_kwh * per_level)


@inlined
def stored_change_kwh(charge_kw: float, per_charged: float, per_discharged: float) -> float:
    """A negative `charge_kw` discharges. Losses make the smaller product the right one."""
    return lesser(charge_kw * per_charged, charge_kw * per_discharged)


@inlined
def settled(energy_kwh: float) -> float:
    """Rounding leaves crumbs in an empty battery, which would decay into slow subnormals."""
    return energy_kwh if energy_kwh > 1e-100 else 0.0


@inlined
def units_to_start(
    output_kw: float, units: float, per_kw: float, together: bool, negligible_kw: float
) -> float:
    """The fewest of `units` that can produce `output_kw`."""
    fewest = lesser(units, np.ceil((output_kw - negligible_kw) * per_kw))
    return (units if together else fewest) if output_kw > negligible_kw else 0.0
