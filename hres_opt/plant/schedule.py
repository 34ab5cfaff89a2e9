"""What a plant does in every hour."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from hres_opt.plant.problem import Counts, Floats, Problem


@dataclass(frozen=True, eq=False)
class Schedule:
    """Each array has a row for each battery, diesel, grid, bus or line, and a column an hour."""

    charge_kw: Floats
    discharge_kw: Floats
    stored_kwh: Floats  # above the floor, at the hour's end
    diesel_kw: Floats
    running_units: Floats
    import_kw: Floats
    export_kw: Floats
    unserved_kw: Floats  # at the bus
    dumped_kw: Floats
    flow_kw: Floats

    def to_dict(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name).tolist() for field in fields(self)}

    @classmethod
    def from_dict(cls, document: dict[str, Any], hours: int) -> "Schedule":
        return cls(**{name: np.reshape(rows, (-1, hours)) for name, rows in document.items()})


def renewable_kw(problem: Problem, counts: Counts) -> Floats:
    """PV and wind output by bus and hour."""
    output_kw = np.zeros_like(problem.demand_kw)
    for source in problem.renewables:
        output_kw[source.bus] += counts[source.size] * source.output_kw
    return output_kw


def negligible_kw(problem: Problem) -> float:
    """Less than this is rounding noise, and starts no genset. A tenth of the LPSP tolerance."""
    return 1e-10 * problem.demand_kwh / problem.hours
