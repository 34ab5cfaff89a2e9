"""The same MILP in PyPSA with HiGHS. Reads a plant as JSON, and prints its optimum and time."""

import json
import logging
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pypsa

logging.disable(logging.WARNING)
warnings.simplefilter("ignore", FutureWarning)


def build(plant):
    n = pypsa.Network()
    n.set_snapshots(range(plant["hours"]))
    n.snapshot_weightings["objective"] = 8760 / plant["hours"]

    def modular(part, unit_kw):
        return {
            "bus": part["bus"],
            "p_nom_extendable": True,
            "p_nom_mod": unit_kw,
            "p_nom_min": part["low"] * unit_kw,
            "p_nom_max": part["high"] * unit_kw,
            "capital_cost": part["annual_cost"] / unit_kw,
        }

    for bus in plant["buses"]:
        name, demand = bus["name"], np.array(bus["demand_kw"])
        n.add("Bus", name)
        if demand.any():
            n.add("Load", name, bus=name, p_set=demand)
            shedding = {"p_nom": demand.max(), "p_max_pu": demand / demand.max()}
            n.add("Generator", f"shed {name}", bus=name, marginal_cost=bus["price"], **shedding)
    for part in plant["renewables"]:
        per_kw = np.array(part["output_kw"]) / part["unit_size"]
        n.add("Generator", part["name"], p_max_pu=per_kw, **modular(part, part["unit_size"]))
    for part in plant["diesels"]:
        price = part["cost_per_kwh"]
        n.add("Generator", part["name"], marginal_cost=price, **modular(part, part["unit_size"]))
    for part in plant["batteries"]:
        n.add(
            "StorageUnit",
            part["name"],
            p_min_pu=-part["max_charge_kw"] / part["max_discharge_kw"],
            max_hours=part["usable_kwh"] / part["max_discharge_kw"],
            efficiency_store=part["charge_efficiency"],
            efficiency_dispatch=part["discharge_efficiency"],
            standing_loss=1 - part["retention"],
            **modular(part, part["max_discharge_kw"]),
        )
    for k, line in enumerate(plant["lines"]):
        n.add("Line", k, bus0=line["from"], bus1=line["to"], x=line["x"], s_nom=line["max_kw"])
    return n


def load_libraries():
    """Solve something trivial, so that imports are not timed."""
    n = pypsa.Network()
    n.add("Bus", "a")
    n.add("Generator", "a", bus="a", p_nom=1, marginal_cost=1)
    n.optimize(solver_name="highs", io_api="direct", output_flag=False)


def main(path, time_limit_s):
    plant = json.loads(Path(path).read_text(encoding="utf-8"))
    load_libraries()
    started = time.perf_counter()
    n = build(plant)
    m = n.optimize.create_model()
    shed = [name for name in n.generators.index if name.startswith("shed ")]
    m.add_constraints(m["Generator-p"].loc[:, shed].sum() <= plant["may_shed_kwh"])
    options = {"mip_rel_gap": 1e-6, "time_limit": float(time_limit_s), "output_flag": False}
    m.solve(solver_name="highs", io_api="direct", **options)
    seconds, info = time.perf_counter() - started, m.solver_model.getInfo()
    result = {
        "seconds": seconds,
        "finished": m.termination_condition == "optimal",
        "annual_cost": info.objective_function_value + plant["fixed_cost"],
        "lower_bound": info.mip_dual_bound + plant["fixed_cost"],
        "version": pypsa.__version__,
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main(*sys.argv[1:])
