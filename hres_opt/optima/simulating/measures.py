"""The ways in which a design's cost is quoted."""

from typing import Literal

from hres_opt.optima.simulating.own_simulation import OwnSimulation
from hres_opt.optima.simulating.simulate import AnySimulation
from hres_opt.plant.problem import Problem
from hres_opt.plant.sizing import Sizing

Measure = Literal["annual-cost", "npc", "lcoe", "lcoe-of-demand", "objective"]
MEASURE_NAMES: dict[Measure, str] = {
    "annual-cost": "annual cost",
    "npc": "net present cost",
    "lcoe": "cost per kWh served",
    "lcoe-of-demand": "cost per kWh of demand",
    "objective": "objective",
}


def usual_measure(problem: Sizing) -> Measure:
    """What a claim is if nobody says: the figure that the problem minimises."""
    if not isinstance(problem, Problem):
        return "objective"
    return "lcoe" if problem.objective == "lcoe" else "annual-cost"


def true_values(simulation: AnySimulation) -> dict[Measure, float | None]:
    """None for a figure that the design does not have, or that a simulator does not report."""
    if isinstance(simulation, OwnSimulation):
        values = {m: simulation.figures.get(m.replace("-", "_")) for m in MEASURE_NAMES}
    else:
        per_cost = _per_annual_cost(simulation.problem)
        values = {measure: simulation.annual_cost * per for measure, per in per_cost.items()}
        values["lcoe"] = simulation.lcoe
    return values | {"objective": simulation.objective_value}


def least_in_measure(problem: Problem, bound: float, measure: Measure) -> float | None:
    """What a lower bound on the objective shows of a measure, if anything."""
    if measure in ("objective", usual_measure(problem)):
        return bound
    # Serving less load raises a positive cost per kWh, but it lowers a negative one.
    if problem.objective != "annual_cost" or (measure == "lcoe" and bound < 0):
        return None
    return bound * _per_annual_cost(problem)[measure]


def _per_annual_cost(problem: Problem) -> dict[Measure, float]:
    """With all of the load served."""
    per_kwh = 1 / (problem.demand_kwh * problem.converter_efficiency * problem.year_scale)
    return {"annual-cost": 1.0, "npc": 1 / problem.crf, "lcoe": per_kwh, "lcoe-of-demand": per_kwh}
