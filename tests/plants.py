"""Small models for tests: written by hand, or drawn at random from a seed."""

import itertools
import tomllib
from pathlib import Path

import numpy as np

from hres_opt.plant.build import assemble
from hres_opt.plant.hourly.series import hourly_series
from hres_opt.schema.model import Model

FEATURES = ("limits", "diesel", "gensets", "grid", "kinetic", "several", "network", "cycling")


def problem_from(tables):
    """A problem from TOML text or tables. Without [economics], a unit costs its price a year."""
    tables = tomllib.loads(tables) if isinstance(tables, str) else tables
    model = Model.model_validate({"economics": {"years": 1, "discount_rate": 0}} | tables)
    return assemble(model, hourly_series(model, Path()), "test model", None, {})


def all_designs(problem):
    ranges = [range(size.low, size.high + 1, size.step) for size in problem.sizes]
    return np.array(list(itertools.product(*ranges)), dtype=np.float64)


def cheapest_by_exhaustion(box):
    """The least cost of a feasible design, or infinity."""
    results = box.evaluate(all_designs(box.problem))
    return np.where(results.violation > 0, np.inf, results.objective_value).min()


def small_problem(seed, features=None, hours=None, most_units=5):
    return problem_from(small_tables(seed, features, hours, most_units))


def small_tables(seed, features=None, hours=None, most_units=5):
    """A random plant with the given `FEATURES`, or with a random half of them."""
    random = np.random.default_rng(seed)
    if features is None:
        features = [feature for feature in FEATURES if random.random() < 0.5]
    hours = hours or int(random.integers(4, 15))
    buses = ["a", "b", "c"][: random.integers(2, 4)] if "network" in features else ["a"]
    # Round numbers make ties and exact fits, which is where tolerances go wrong.
    digits = int(random.choice([1, 6]))
    grain = 5 / most_units

    def number(low, high):
        return max(low, round(float(random.uniform(low, high)), digits))

    def maybe(chance=0.5):
        return random.random() < chance

    def series(low, high, zeros=0.0):
        values = [0.0 if maybe(zeros) else number(low, high) for _ in range(hours)]
        return {"hourly": values}

    def sized(name, capital, **keys):
        low = int(maybe(0.2))
        return {
            "name": name,
            "bus": str(random.choice(buses)),
            "units": [low, int(random.integers(most_units // 2 + 1, most_units + 1))],
            "capital": number(0.3, 2) * capital * grain,
            "embodied_co2_kg": number(0, 200) * grain,
            **keys,
        }

    def battery(name):
        floor = number(0, 0.4)
        keys = {
            "unit_kwh": number(2, 8) * grain,
            "min_soc": floor,
            "initial_soc": number(floor, 1) if maybe() else floor,
            "charge_efficiency": number(0.7, 1),
            "discharge_efficiency": number(0.7, 1),
            "self_discharge_per_hour": number(0, 0.1) if maybe() else 0.0,
            "co2_kg_per_kwh": number(0, 0.1) if maybe(0.2) else 0.0,
        }
        for limit in ("max_charge_kw", "max_discharge_kw"):
            if "limits" in features and maybe(0.7):
                keys[limit] = number(0.3, 3) * grain
        if "limits" in features and maybe(0.3):
            keys["string_units"] = 2
        if "kinetic" in features:
            keys["kinetic"] = {"capacity_ratio": number(0.2, 0.8), "rate_per_hour": number(0.1, 2)}
        return sized(name, 600, **keys)

    def diesel(name):
        keys = {
            "unit_kw": number(1, 4) * grain,
            "fuel_price": 1.0,
            "fuel_l_per_kwh": number(0.1, 0.5),
        }
        if "gensets" in features:
            keys |= {
                "no_load_l_per_kwh": number(0, 0.15),
                "min_load": number(0, 0.7),
                "om_per_hour": number(0, 0.2) * grain,
                "start": str(random.choice(["separately", "together"])),
            }
        return sized(name, 700, **keys)

    def grid(name):
        return {
            "name": name,
            "bus": str(random.choice(buses)),
            "max_import_kw": number(0, 5),
            "max_export_kw": number(0.5, 5),
            "buy_price": series(0.1, 0.6) if maybe() else number(0.1, 0.6),
            "sell_price": series(0, 0.5) if maybe() else number(0, 0.3),
            "available": {"hourly": [float(maybe(0.7)) for _ in range(hours)]},
            "co2_kg_per_kwh": number(0, 1),
        }

    def some(make, kind):
        return [make(kind)] + ([make(f"{kind}_2")] if "several" in features and maybe() else [])

    tables = {
        "economics": {"years": 1, "discount_rate": 0, "unserved_cost": number(0, 1) * maybe()},
        "limits": {"max_lpsp": number(0, 0.3) if maybe(0.7) else 0.0},
        "load": [
            {"name": f"load_{bus}", "bus": bus, **series(0.1, 7 / len(buses))} for bus in buses
        ],
        "pv": [sized("pv", 900, unit_kw=number(2, 5) * grain, output=series(0, 1, 0.4))],
        "wind": [sized("wind", 1500, unit_kw=number(1, 4) * grain, output=series(0, 1, 0.1))],
        "battery": some(battery, "battery"),
    }
    if {"diesel", "gensets", "cycling"} & set(features):
        tables["diesel"] = some(diesel, "diesel")
    if "grid" in features:
        tables["grid"] = some(grid, "grid")
    if maybe(0.3):
        tables["converter"] = {"unit_kw": 2.0, "capital": 50.0, "efficiency": number(0.8, 1)}
    if "limits" in features:
        for limit, low, high in (
            ("min_renewable_fraction", 0.2, 0.95),
            ("max_co2_kg", 1000, 15000),
            ("min_autonomy_days", 0, 0.1),
        ):
            if maybe(0.4):
                tables["limits"][limit] = number(low, high)
    if "network" in features:
        tables["line"] = [
            {"from": start, "to": end, "susceptance": number(1, 10)}
            | ({"max_kw": number(0.5, 4)} if maybe(0.8) else {})
            for start, end in itertools.combinations(buses, 2)
        ]
        tables["load"][0]["unserved_cost"] = number(0, 1)
    if "cycling" in features:
        tables |= {"dispatch": "cycle_charging", "set_point_soc": number(0.3, 1)}
    return tables
