"""Small random plants that mix extremes, and a trial of every bound that the MILP gives on them."""

import math
from typing import NamedTuple

import numpy as np
from plants import EXTRAS, FEATURES, mixed_tables, problem_from, small_tables

from hres_opt.blackbox.rule import RuleBlackBox
from hres_opt.milp.solver import Milp
from hres_opt.plant.proof import Proof, cost_tolerance
from hres_opt.plant.replay import cost_rounding

PER_UNIT = (
    *("unit_kw", "unit_kwh", "max_charge_kw", "max_discharge_kw", "capital", "om_per_hour"),
    "embodied_co2_kg",
)


def wild_problem(seed):
    """Each price, penalty and range of an ordinary plant is moved by its own power of ten."""
    random = np.random.default_rng([seed, 1])
    features = [f for f in FEATURES if random.random() < (0.15 if f == "gensets" else 0.5)]
    extras = [extra for extra in EXTRAS if random.random() < 0.15 * (seed % 2)]
    hours = int(random.choice([3, 5] if "gensets" in features else [3, 5, 8, 24]))
    if extras:
        tables = mixed_tables(seed, extras, features, min(hours, 5))
    else:
        tables = small_tables(seed, features, hours)

    def stretch(table, key, least, most, chance=0.4):
        if key in table and random.random() < chance:
            factor, value = 10 ** random.uniform(least, most), table[key]
            hourly = isinstance(value, dict)
            table[key] = (
                {"hourly": [factor * v for v in value["hourly"]]} if hourly else factor * value
            )

    if random.random() < 0.6:
        tables["economics"]["unserved_cost"] = 10 ** random.uniform(-3, 9)
        if tables["economics"].get("objective") != "lcoe" and random.random() < 0.6:
            tables["limits"]["max_lpsp"] = 1.0
    for kind in ("pv", "wind", "battery", "diesel"):
        for part in tables.get(kind, ()):
            stretch(part, "capital", -4, 4)
            stretch(part, "fuel_price", -4, 4)
            if extras or not isinstance(part["units"], list):
                continue
            finer = 10 ** int(random.choice([0, 0, 1, 2, 3]))
            wider = 10 ** int(random.choice([0, 0, 1, 2, 3]))
            part |= {key: part[key] / finer for key in PER_UNIT if key in part}
            part["units"] = [part["units"][0], min(part["units"][1] * finer * wider, 10**6)]
    for grid in tables.get("grid", ()):
        stretch(grid, "buy_price", -3, 4)
        stretch(grid, "sell_price", -3, 2)
        stretch(grid, "max_import_kw", -2, 4)
    return problem_from(tables)


class Trial(NamedTuple):
    proofs: dict[str, Proof]
    cheapest: float  # of all feasible designs that anything found, each replayed or simulated
    false: list[str]  # the proofs whose bound ever passed it


def trial(seed, seconds):
    p, random = wild_problem(seed), np.random.default_rng([seed, 2])
    poor_start = (p.low, p.high, p.space.random(random, 1)[0])[seed % 3]
    proofs = {}
    for method in ("decomposition", "direct"):
        proofs[method] = Proof(seconds)
        Milp(p).prove(proofs[method], method, poor_start)
    if seed % 5 == 2:
        proofs["relaxation"] = Proof(seconds)
        Milp(p).relax(proofs["relaxation"])

    found = [proofs[m] for m in ("decomposition", "direct") if proofs[m].counts is not None]
    designs = [p.space.random(random, 200), p.high[None]]
    for proof in found:
        steps = random.integers(-1, 2, (100, len(p.low)))
        designs.append(p.space.at(p.space.coordinates(proof.counts) + steps))
    by_rule = RuleBlackBox(p).evaluate(np.vstack(designs))
    costs = [*by_rule.objective_value[by_rule.violation == 0], *(f.objective_value for f in found)]
    cheapest = min(costs, default=math.inf)
    slack = cost_tolerance(cheapest) / 10
    slack += max((cost_rounding(p, f.counts, f.schedule) for f in found), default=0.0)
    false = [
        name
        for name, proof in proofs.items()
        if max([proof.lower_bound, *(bound for _, bound, _ in proof.trace)]) > cheapest + slack
    ]
    return Trial(proofs, cheapest, false)
