"""A cost set against the proofs, and the second simulation that every answer gets."""

import math
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from hres_opt.blackbox.rule import BlackBox
from hres_opt.errors import ConsistencyError
from hres_opt.optima.both_sides import Optima
from hres_opt.optima.gaps import GapRange, gap_range, gap_to
from hres_opt.optima.measures import MEASURE_NAMES, Measure, true_value
from hres_opt.optima.one_side import Optimum
from hres_opt.optima.simulation import describe
from hres_opt.plant.proof import cost_tolerance
from hres_opt.scoring.runs import Run, Standing, Verdict


def standing(optima: Optima, cost: float | None) -> Standing:
    """The gaps of a feasible cost. One that beats a proof stops the command."""
    if cost is None or math.isinf(cost):
        return Standing()
    search_gap, search_gap_range = _gaps("black-box", optima.black_box, cost)
    total_gap, total_gap_range = _gaps("MILP", optima.milp, cost)
    return Standing(
        objective_value=cost,
        annual_cost=cost if optima.problem.objective == "annual_cost" else None,
        search_gap=search_gap,
        search_gap_range=search_gap_range,
        total_gap=total_gap,
        total_gap_range=total_gap_range,
    )


def _gaps(side: str, optimum: Optimum | None, cost: float) -> tuple[float | None, GapRange | None]:
    if optimum is None:
        return None, None
    bound = math.inf if optimum.status == "infeasible" else optimum.lower_bound
    if bound is not None and cost < bound - cost_tolerance(cost):
        raise ConsistencyError(
            f"a feasible design costs {cost!r}, which is below the {side} bound of {bound!r}."
        )
    return gap_to(optimum, cost), gap_range(optimum, cost)


def verdict(optima: Optima, cost: float | None) -> Verdict:
    """Without a finished proof, a design is still suboptimal if a cheaper one is known."""
    best = optima.black_box
    if cost is None:
        return "infeasible"
    if best is None or best.objective_value is None:
        return "unproven"
    if cost > best.objective_value + cost_tolerance(best.objective_value):
        return "suboptimal"
    return "optimal" if best.status == "optimal" else "unproven"


def placed(run: Run, optima: Optima) -> Run:
    """The run with its gaps and its verdict."""
    gaps = asdict(standing(optima, run.objective_value))
    del gaps["annual_cost"]  # a run has its own, whatever the objective
    return replace(run, verdict=verdict(optima, run.objective_value), **gaps)


@dataclass(frozen=True)
class Truth:
    """The figures of a design, without its hours."""

    objective_value: float
    violations: tuple[str, ...]
    costs: dict[Measure, Any]

    def applied_to(self, run: Run) -> Run:
        cost = self.costs["annual-cost"]
        if self.violations:
            return replace(
                run,
                feasible=False,
                objective_value=None,
                annual_cost=None,
                violations=self.violations,
                infeasible_cost=self.objective_value,
            )
        return replace(run, feasible=True, objective_value=self.objective_value, annual_cost=cost)


def simulator(box: BlackBox) -> Callable[..., Truth]:
    """From counts to their figures, hour by hour and replayed: not the batch path of a search."""

    @cache
    def truth(*counts: float) -> Truth:
        design = np.array(counts, dtype=np.float64)
        simulation = describe(box.problem, design, box.schedule(design))
        return Truth(
            simulation.objective_value,
            simulation.violations,
            {m: true_value(simulation, m) for m in MEASURE_NAMES},
        )

    return truth


def simulated_again(box: BlackBox, runs: Iterable[Run]) -> list[Run]:
    """The runs with costs from a fresh simulation of each design, which must bear them out."""
    truth, checked = simulator(box), []
    for run in runs:
        again = truth(*run.design.values()).applied_to(run) if run.design else run
        if not _same(again.objective_value, run.objective_value):
            raise ConsistencyError(
                f"{run.solver}, seed {run.seed}: {run.design} cost {run.objective_value!r} in the "
                f"search and {again.objective_value!r} when simulated again (None is infeasible)."
            )
        checked.append(again)
    return checked


def _same(cost: float | None, other: float | None) -> bool:
    if cost is None or other is None:
        return cost is other
    return abs(cost - other) <= cost_tolerance(cost)
