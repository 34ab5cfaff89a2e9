"""pymoo's NSGA-II on the black box, with cost and one more figure as its objectives."""

from dataclasses import dataclass

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.evaluator import Evaluator
from pymoo.core.problem import Problem as PymooProblem
from pymoo.core.termination import NoTermination
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling
from pymoo.problems.static import StaticProblem

from hres_opt.optima.black_boxes import black_box
from hres_opt.plant.problem import Counts, Floats, Indices, Problem

POPULATION = 100


@dataclass(frozen=True, eq=False)
class Archive:
    """The feasible designs of a run that none of its others dominates, cheapest first."""

    counts: Counts
    annual_cost: Floats
    value: Floats
    evaluations: int


def run_nsga2(problem: Problem, figure: str, evaluations: int, seed: int) -> Archive:
    """`figure` is `lpsp` or `co2_kg`. A run ends early only if it can breed nothing new."""
    box, free = black_box(problem), problem.high > problem.low
    steps = (problem.space.last - problem.space.first)[free].astype(int)
    lattice = PymooProblem(n_var=len(steps), n_obj=2, n_ieq_constr=1, xl=0, xu=steps, vtype=int)
    algorithm = NSGA2(
        pop_size=POPULATION,
        sampling=IntegerRandomSampling(),
        crossover=SBX(eta=15, prob=0.9, vtype=float, repair=RoundingRepair()),
        mutation=PM(eta=20, vtype=float, repair=RoundingRepair()),
    )
    algorithm.setup(lattice, termination=NoTermination(), seed=seed)
    designs, objectives, used = [], [], 0
    while used < evaluations and (batch := algorithm.ask()) is not None and len(batch):
        batch = batch[: evaluations - used]
        counts = np.tile(problem.low, (len(batch), 1))
        counts[:, free] += batch.get("X").astype(np.int64) * problem.step[free]
        found = box.evaluate(counts)
        costs = np.column_stack([found.annual_cost, getattr(found, figure)])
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
