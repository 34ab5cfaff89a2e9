"""Microgrids.py as the black box: `simulate PLANT` times it, `gwo PLANT` has mealpy drive it."""

import json
import sys
import time
from importlib.metadata import version
from pathlib import Path

import microgrids as mgs
import numpy as np


def simulator(plant):
    """A function from counts to (annual cost, LPSP) for a one-bus plant with linear fuel."""
    (bus,), (battery,), (diesel,) = plant["buses"], plant["batteries"], plant["diesels"]
    demand = np.array(bus["demand_kw"])
    outputs = [np.array(part["output_kw"]) / part["unit_size"] for part in plant["renewables"]]
    # It has one loss factor a, with efficiencies 1 - a and 1 / (1 + a). Any pair with the same
    # round trip behaves alike once the stored energy is rescaled.
    round_trip = battery["charge_efficiency"] * battery["discharge_efficiency"]
    loss = (1 - round_trip) / (1 + round_trip)
    unit_kwh = battery["usable_kwh"] * (1 - loss) / battery["charge_efficiency"]
    rates = battery["max_charge_kw"] / unit_kwh, battery["max_discharge_kw"] / unit_kwh

    def simulate(counts):
        # One year without interest, so that a unit's yearly upkeep can carry its annual cost.
        sources = {
            part["name"]: mgs.WindPower(
                counts[part["index"]] * part["unit_size"],
                output,
                0.0,
                part["annual_cost"] / part["unit_size"],
                1.0,
            )
            for part, output in zip(plant["renewables"], outputs, strict=True)
        }
        cells, gensets = counts[battery["index"]], counts[diesel["index"]]
        upkeep = battery["annual_cost"] / unit_kwh
        store = mgs.Battery(cells * unit_kwh, 0.0, upkeep, 1.0, 1e9, *rates, loss)
        rated_kw = gensets * diesel["unit_size"]
        genset = mgs.DispatchableGenerator(rated_kw, 0, diesel["cost_per_kwh"], 1, 0, 0, 1e9)
        grid = mgs.Microgrid(mgs.Project(1, 0.0, 1.0), demand, genset, store, sources)
        stats, costs = mgs.simulate(grid)
        return costs.npc + gensets * diesel["annual_cost"] + plant["fixed_cost"], stats.shed_rate

    return simulate


def time_simulations(plant):
    simulate, started = simulator(plant), time.perf_counter()
    results = [simulate(counts) for counts in plant["designs"]]
    seconds = (time.perf_counter() - started) / len(results)
    return {"seconds": seconds, "results": results, "version": version("microgrids")}


def run_gwo(plant):
    from mealpy import GWO, FloatVar

    simulate, calls = simulator(plant), []

    def objective(x):
        cost, lpsp = simulate(np.rint(x))
        calls.append(cost if lpsp <= plant["max_lpsp"] + 1e-9 else 1e9 * (1 + lpsp))
        return calls[-1]

    bounds = FloatVar(lb=plant["low"], ub=plant["high"])
    problem = {"obj_func": objective, "bounds": bounds, "minmax": "min", "log_to": None}
    started = time.perf_counter()
    GWO.OriginalGWO(epoch=99, pop_size=50).solve(problem, seed=1)
    seconds = time.perf_counter() - started
    return {
        "seconds": seconds,
        "evaluations": len(calls),
        "annual_cost": min(calls),
        "version": version("mealpy"),
    }


if __name__ == "__main__":
    task = {"simulate": time_simulations, "gwo": run_gwo}[sys.argv[1]]
    print(json.dumps(task(json.loads(Path(sys.argv[2]).read_text(encoding="utf-8")))))
