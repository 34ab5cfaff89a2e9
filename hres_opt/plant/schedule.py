"""What a plant does in every hour."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from hres_opt.plant.problem import Counts, Floats, Problem


def _no_rows() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class Schedule:
    """Each array has a row for each part of its kind, and a column an hour."""

    charge_kw: Floats
    discharge_kw: Floats
    stored_kwh: Floats  # above the floor, at the hour's end
    diesel_kw: Floats
    running_units: Floats
    import_kw: Floats
    export_kw: Floats
    unserved_kw: Floats  # at the bus
    dumped_kw: Floats  # by node
    flow_kw: Floats
    hydro_kw: Floats = field(default_factory=_no_rows)
    # What the converter gives to the AC side, and to the DC side. One row, if there are sides.
    inverter_kw: Floats = field(default_factory=_no_rows)
    rectifier_kw: Floats = field(default_factory=_no_rows)

    def __post_init__(self) -> None:
        for name in ("hydro_kw", "inverter_kw", "rectifier_kw"):
            rows = getattr(self, name).reshape(-1, self.unserved_kw.shape[1])
            object.__setattr__(self, name, rows)

    def to_dict(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name).tolist() for item in fields(self)}

    @classmethod
    def from_dict(cls, document: dict[str, Any], hours: int) -> "Schedule":
        return cls(**{name: np.reshape(rows, (-1, hours)) for name, rows in document.items()})


def renewable_kw(problem: Problem, counts: Counts) -> Floats:
    """PV and wind output by node and hour."""
    output_kw = np.zeros((len(problem.nodes), problem.hours))
    for source in problem.renewables:
        output_kw[source.bus] += counts[source.size] * source.output_kw
    return output_kw


def negligible_kw(problem: Problem) -> float:
    """Less than this is rounding noise, and starts no genset. A tenth of the LPSP tolerance."""
    return 1e-10 * problem.demand_kwh / problem.hours
