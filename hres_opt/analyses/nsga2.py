"""pymoo's NSGA-II on the black box, with cost and one more figure as its objectives."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.evaluator import Evaluator
from pymoo.core.problem import Problem as PymooProblem
from pymoo.core.repair import Repair
from pymoo.core.termination import NoTermination
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.sampling.rnd import FloatRandomSampling, IntegerRandomSampling
from pymoo.problems.static import StaticProblem

from hres_opt.optima.simulating.black_boxes import black_box
from hres_opt.plant.problem import Counts, Floats, Indices, Problem

POPULATION = 100


@dataclass(frozen=True, eq=False)
class Archive:
    """The feasible designs of a run that none of its others dominates, cheapest first."""

    counts: Counts
    objective_value: Floats
    value: Floats
    evaluations: int


class _Rounding(Repair):
    def __init__(self, whole: NDArray[np.bool_]) -> None:
        super().__init__()
        self._whole = whole

    def _do(self, problem: PymooProblem, X: Floats, **kwargs: Any) -> Floats:
        return np.where(self._whole, np.around(X), X)


def run_nsga2(problem: Problem, figure: str, evaluations: int, seed: int) -> Archive:
    """`figure` is `lpsp` or `co2_kg`. A run ends early only if it can breed nothing new."""
    box, space = black_box(problem), problem.space
    spans, whole = (space.last - space.first)[space.free], ~space.continuous[space.free]
    kind, sampling = (int, IntegerRandomSampling) if whole.all() else (float, FloatRandomSampling)
    lattice = PymooProblem(
        n_var=len(spans), n_obj=2, n_ieq_constr=1, xl=0, xu=spans.astype(kind), vtype=kind
    )
    rounding = _Rounding(whole)
    algorithm = NSGA2(
        pop_size=POPULATION,
        sampling=sampling(),
        crossover=SBX(eta=15, prob=0.9, vtype=float, repair=rounding),
        mutation=PM(eta=20, vtype=float, repair=rounding),
    )
    algorithm.setup(lattice, termination=NoTermination(), seed=seed)
    designs, objectives, used = [], [], 0
    while used < evaluations and (batch := algorithm.ask()) is not None and len(batch):
        batch = batch[: evaluations - used]
        coordinates = np.tile(space.first, (len(batch), 1))
        coordinates[:, space.free] += batch.get("X")
        counts = space.at(coordinates)
        found = box.evaluate(counts)
        costs = np.column_stack([found.objective_value, getattr(found, figure)])
        Evaluator().eval(StaticProblem(lattice, F=costs, G=found.violation[:, None]), batch)
        algorithm.tell(infills=batch)
        designs.append(counts[found.violation == 0])
        objectives.append(costs[found.violation == 0])
        used += len(batch)
    cost, value = np.concatenate(objectives).T
    keep = non_dominated(cost, value)
    return Archive(np.concatenate(designs)[keep], cost[keep], value[keep], used)


def non_dominated(cost: Floats, value: Floats) -> Indices:
    """Indices in rising cost, of the points whose value is below that of every cheaper one."""
    order = np.lexsort((value, cost))
    least_before = np.minimum.accumulate(np.append(np.inf, value[order]))[:-1]
    return order[value[order] < least_before]
