"""Ways in which sizing programs differ without saying so, each as keys of the model file.

Prices, ratings and data are not among them: fitting those would find a match that means nothing.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from hres_opt.schema import equipment
from hres_opt.schema.model import Model

COMMON_NO_LOAD_L_PER_KWH = 0.08145  # the fuel curve that most papers take from Skarstein and Uhlen


class Convention(NamedTuple):
    description: str
    overrides: dict[str, Any]


def conventions(model: Model) -> Iterator[Convention]:
    """Some are the model's own already, or do not fit it. The caller drops those."""
    yield from _of_money(model)
    for battery in model.battery:
        yield from _of_part(battery.name, _of_a_battery(battery))
    for diesel in model.diesel:
        yield from _of_part(diesel.name, _of_a_genset())
    if model.converter:
        yield Convention("The converter loses nothing", {"converter.efficiency": 1.0})
    if model.diesel:
        yield Convention("Load following", {"dispatch": "load_following"})
        for soc in (0.8, 1.0):
            keys = {"dispatch": "cycle_charging", "set_point_soc": soc}
            yield Convention(f"Cycle charging up to {soc:.0%}", keys)


def _of_part(name: str, own: dict[str, dict[str, Any]]) -> Iterator[Convention]:
    for description, keys in own.items():
        yield Convention(f"{name}: {description}", {f"{name}.{k}": v for k, v in keys.items()})


def _of_money(model: Model) -> Iterator[Convention]:
    yield from _of_part(
        "economics",
        {
            "nothing is salvaged": {"salvage": "none"},
            "unused life is salvaged": {"salvage": "unused_life"},
            "a life that ends with the project is salvaged whole": {"salvage": "leh"},
            "costs are annualised at the real rate": {"crf_rate": "real"},
            "costs are annualised at the nominal rate": {"crf_rate": "nominal"},
            "the discount rate is already a real one": {"inflation_rate": 0.0},
            "wear is a cost of each hour or cycle": {"wear": "linear"},
            "a worn-out unit is bought again, and salvaged": {"wear": "replacements"},
        },
    )
    mortal = [part.name for part in model.sized if part.life_years]
    if mortal:
        lives = {f"{name}.life_years": model.economics.years for name in mortal}
        yield Convention("Nothing is replaced for its age", lives)


def _of_a_battery(battery: equipment.Battery) -> dict[str, dict[str, Any]]:
    charge, discharge = battery.charge_efficiency, battery.discharge_efficiency
    round_trip, lesser = charge * discharge, min(charge, discharge)
    splits = {
        "all of the loss is on charging": (round_trip, 1.0),
        "all of the loss is on discharging": (1.0, round_trip),
        "the loss is split evenly": (math.sqrt(round_trip),) * 2,
        "only charging loses energy": (charge, 1.0),
        "only discharging loses energy": (1.0, discharge),
        "its efficiency is that of the round trip": (math.sqrt(lesser),) * 2,
        "its efficiency applies each way": (lesser,) * 2,
    }
    return {
        "it starts empty": {"initial_soc": battery.min_soc},
        "it starts half full": {"initial_soc": 0.5},
        "it starts full": {"initial_soc": 1.0},
        "all of its capacity is usable": {"min_soc": 0.0},
        "it has no self-discharge": {"self_discharge_per_hour": 0.0},
        "its power is not limited": dict.fromkeys(
            ("max_charge_kw", "max_discharge_kw"), 100 * battery.unit_kwh
        ),
        **{
            words: {"charge_efficiency": round(into, 12), "discharge_efficiency": round(out, 12)}
            for words, (into, out) in splits.items()
        },
    }


def _of_a_genset() -> dict[str, dict[str, Any]]:
    return {
        "its units run as one machine": {"start": "together"},
        "its units start one by one": {"start": "separately"},
        "it burns nothing at no load": {"no_load_l_per_kwh": 0.0},
        "it burns the usual fuel at no load": {"no_load_l_per_kwh": COMMON_NO_LOAD_L_PER_KWH},
        "it has no minimum load": {"min_load": 0.0},
        **{f"its minimum load is {x:.0%}": {"min_load": x} for x in (0.25, 0.3, 0.4)},
        "it runs only at its rating": {"min_load": 1.0},
        "its forced surplus is dumped": {"surplus": "dump"},
        "its forced surplus charges the batteries": {"surplus": "charge"},
        "it feeds the load directly": {"side": "ac"},
        "it feeds the load through the converter": {"side": "dc"},
    }
