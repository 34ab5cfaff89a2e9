"""The ways in which a design's cost is quoted."""

from typing import Literal

from hres_opt.optima.simulation import Simulation
from hres_opt.plant.problem import Problem

Measure = Literal["annual-cost", "npc", "lcoe", "lcoe-of-demand"]
MEASURE_NAMES: dict[Measure, str] = {
    "annual-cost": "annual cost",
    "npc": "net present cost",
    "lcoe": "cost per kWh served",
    "lcoe-of-demand": "cost per kWh of demand",
}


def in_measure(problem: Problem, annual_cost: float, measure: Measure) -> float:
    """An annual cost as an NPC or per kWh, with all of the load served."""
    if measure == "annual-cost":
        return annual_cost
    if measure == "npc":
        return annual_cost / problem.crf
    return annual_cost / (problem.demand_kwh * problem.converter_efficiency * problem.year_scale)


def true_value(simulation: Simulation, measure: Measure) -> float | None:
    if measure == "lcoe":
        return simulation.lcoe
    return in_measure(simulation.problem, simulation.annual_cost, measure)
