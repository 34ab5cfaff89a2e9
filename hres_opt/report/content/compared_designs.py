"""The plants that a report compares, under names that claim no more than is proved."""

from collections.abc import Mapping

from hres_opt.optima.both_sides import Optima
from hres_opt.optima.one_side import Optimum
from hres_opt.optima.simulation import Simulation
from hres_opt.plant.problem import Problem
from hres_opt.verdicts.verification import Verification

Plants = Mapping[str, Simulation]


def dispatch_name(problem: Problem) -> str:
    return problem.model.dispatch.replace("_", " ").replace("optimal", "perfect foresight")


def money_format(plants: Plants) -> str:
    """One precision for all the parts of their costs."""
    return "z,.0f" if all(abs(p.annual_cost) >= 10_000 for p in plants.values()) else "z,.2f"


def named_sides(optima: Optima) -> dict[str, Optimum]:
    """The sides that were asked for, cheapest first."""
    sides = {"LP": optima.relaxation, "MILP": optima.milp, "Black-box": optima.black_box}
    return {
        f"{name} {'optimum' if side.status == 'optimal' else 'best found'}": side
        for name, side in sides.items()
        if side
    }


def plants_of(result: Optima | Simulation | Verification) -> Plants:
    """The rule's plant, then the MILP's. Where the black box is the MILP, only one of them."""
    if isinstance(result, Simulation):
        return {"This design": result}
    if isinstance(result, Verification):
        best = list(plants_of(result.optima).items())[: result.verdict != "optimal"]
        return {"Your design": result.simulation} | {n.partition(":")[0]: s for n, s in best}
    rule = dispatch_name(result.problem)
    plants = {
        f"{name}: {rule if side is result.black_box else 'perfect foresight'}": side.simulation
        for name, side in reversed(named_sides(result).items())
        if side.simulation and side is not result.relaxation
    }
    return dict(list(plants.items())[: 1 if result.problem.model.dispatch == "optimal" else 2])
