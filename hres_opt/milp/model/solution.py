"""From the values of the MILP's variables to a schedule."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hres_opt.plant.problem import Counts, Floats, Problem
from hres_opt.plant.schedule import Schedule

Reader = Callable[[str, list[str]], Floats]  # a variable's hours for each name, in Pyomo's units


def schedule_from(p: Problem, counts: Counts, by_hour: Reader, relaxed: bool) -> Schedule:
    def read(variable: str, parts: Any) -> Floats:
        return by_hour(variable, [getattr(part, "name", part) for part in parts])

    diesel_kw, running = read("diesel_kw", p.diesels), read("running_units", p.diesels)
    for diesel, output_kw, units in zip(p.diesels, diesel_kw, running, strict=True):
        if not diesel.committed:
            fewest = np.minimum(np.ceil(output_kw / diesel.unit_kw - 1e-9), counts[diesel.size])
            units[:] = np.where(fewest > 0, counts[diesel.size] if diesel.together else fewest, 0.0)
    bought, sold = read("import_kw", p.grids), read("export_kw", p.grids)
    # At equal prices a solver may buy and sell at once, to no effect.
    both = 0.0 if relaxed else np.minimum(bought, sold)
    # Or it may lose energy by charging and discharging at once, which is only dumping.
    charge_kw, discharge_kw = read("charge_kw", p.batteries), read("discharge_kw", p.batteries)
    dumped_kw = read("dumped_kw", p.buses)
    for battery, charge, discharge in zip(p.batteries, charge_kw, discharge_kw, strict=True):
        round_trip = battery.charge_efficiency * battery.discharge_efficiency
        circling = np.minimum(charge, discharge / round_trip)
        dumped_kw[battery.bus] += circling * (1 - round_trip)
        charge -= circling
        discharge[:] = np.maximum(discharge - circling * round_trip, 0.0)
    return Schedule(
        charge_kw=charge_kw,
        discharge_kw=discharge_kw,
        stored_kwh=read("stored_kwh", p.batteries),
        diesel_kw=diesel_kw,
        running_units=running,
        import_kw=bought - both,
        export_kw=sold - both,
        unserved_kw=read("unserved_kw", p.buses),
        dumped_kw=dumped_kw,
        flow_kw=read("flow_kw", p.lines),
    )
