"""One side's optimum, as a result that can be read and saved."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hres_opt.errors import ConsistencyError
from hres_opt.optima.gaps import Bracket, gap_range
from hres_opt.optima.simulation import Simulation, describe
from hres_opt.plant.problem import Problem
from hres_opt.plant.proof import Proof, cost_tolerance
from hres_opt.plant.replay import cost_rounding
from hres_opt.plant.schedule import Schedule

TracePoint = tuple[float, float | None, float | None]


@dataclass(frozen=True, eq=False)
class Optimum(Bracket):
    """The best design on one side, and how much is proved about it."""

    design: dict[str, Any] | None
    annual_cost: float | None
    seconds: float
    method: str
    trace: tuple[TracePoint, ...] = field(repr=False)  # seconds, lower bound, best cost
    simulation: Simulation | None = field(repr=False)

    @property
    def gap(self) -> float | None:
        """The most by which the design can be dearer than the optimum."""
        return None if self.objective_value is None else gap_range(self, self.objective_value)[1]

    @classmethod
    def of(cls, problem: Problem, proof: Proof, method: str, *, relaxed: bool = False) -> "Optimum":
        cost, bound = proof.objective_value, proof.lower_bound
        simulation = None
        if proof.counts is not None and proof.schedule is not None:
            simulation = describe(problem, proof.counts, proof.schedule, relaxed=relaxed)
        if refutes(cost, simulation, bound):
            raise ConsistencyError(f"the bound {bound} from {method} is above a cost of {cost}.")
        return cls(
            status=proof.status,
            design=simulation.design if simulation else None,
            objective_value=_finite(cost),
            annual_cost=_annual_cost(problem, _finite(cost), simulation),
            lower_bound=_finite(min(bound, cost)),
            seconds=proof.seconds,
            method=method,
            trace=tuple(
                (s, _finite(min(low, high)), _finite(high)) for s, low, high in proof.trace
            ),
            simulation=simulation,
        )

    def to_dict(self, with_schedule: bool = False) -> dict[str, Any]:
        keys = (
            "status",
            "design",
            "objective_value",
            "annual_cost",
            "lower_bound",
            "gap",
            "seconds",
            "method",
        )
        document = {key: getattr(self, key) for key in keys}
        document["simulation"] = self.simulation and self.simulation.to_dict()
        document["trace"] = [
            {
                "seconds": seconds,
                "lower_bound": bound,
                "objective_value": value,
                "annual_cost": value if self.objective_value == self.annual_cost else None,
            }
            for seconds, bound, value in self.trace
        ]
        if with_schedule:
            document["schedule"] = self.simulation and self.simulation.schedule.to_dict()
        return document

    @classmethod
    def from_dict(
        cls, problem: Problem, document: dict[str, Any], *, relaxed: bool = False
    ) -> "Optimum":
        simulation = None
        if document.get("schedule"):
            values = [document["design"][name] for name in problem.bounds]
            counts = np.array(values, dtype=np.float64)
            schedule = Schedule.from_dict(document["schedule"], problem.hours)
            simulation = describe(problem, counts, schedule, relaxed=relaxed)
        keys = ("status", "design", "annual_cost", "lower_bound", "seconds", "method")
        trace = tuple(
            (p["seconds"], p["lower_bound"], saved_objective(p)) for p in document["trace"]
        )
        return cls(
            **{key: document[key] for key in keys},
            objective_value=saved_objective(document),
            trace=trace,
            simulation=simulation,
        )


def saved_objective(document: Mapping[str, Any]) -> float | None:
    """Version 0.1 had no objective but the annual cost, and saved only that."""
    return document["objective_value" if "objective_value" in document else "annual_cost"]


def _annual_cost(problem: Problem, value: float | None, year: Simulation | None) -> float | None:
    if problem.objective == "annual_cost":
        return value
    return year.annual_cost if year else None


def refutes(annual_cost: float, year: Simulation | None, lower_bound: float) -> bool:
    """Whether a feasible cost lies below a bound by more than tolerance and rounding explain."""
    slack = cost_tolerance(annual_cost)
    if year is not None:
        slack += cost_rounding(year.problem, np.array([*year.design.values()]), year.schedule)
    return lower_bound > annual_cost + slack


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
