"""A sizing problem as every solver sees it: a box, and one number a point."""

import numpy as np

from hres_opt.errors import ConsistencyError, InputError
from hres_opt.heuristics.base import Box
from hres_opt.optima.black_boxes import black_box
from hres_opt.plant.problem import Counts, Floats, Problem


class SearchSpace:
    """One coordinate for each count that is not fixed: its units, or its strings of units."""

    def __init__(self, problem: Problem, penalty: float | None = None) -> None:
        self.problem, self.penalty = problem, penalty
        self._free = problem.space.free
        if not self._free.any():
            raise InputError(
                f"{problem.source} has only one design, so there is nothing to search. Give a "
                "component a range, as in units = [0, 10], or use `hres-opt simulate`."
            )
        self.box = Box(problem.space.first[self._free], problem.space.last[self._free])
        self.ceiling = cost_ceiling(problem)
        self.black_box = black_box(problem)

    def counts(self, points: Floats) -> Counts:
        """The designs at these whole-numbered points."""
        coordinates = np.tile(self.problem.space.first, (len(points), 1))
        coordinates[:, self._free] = points
        return self.problem.space.at(coordinates)

    def values(self, points: Floats) -> Floats:
        """The constraint rule: feasible designs by cost, then the others by their violation."""
        result = self.black_box.evaluate(self.counts(points))
        cost, violation = result.objective_value, result.violation
        feasible = violation == 0
        if (cost[feasible] >= self.ceiling).any():
            raise ConsistencyError(f"a feasible design costs more than the ceiling {self.ceiling}.")
        if self.penalty is None:
            return np.where(feasible, cost, self.ceiling * (1 + violation))
        return cost + self.penalty * violation


def cost_ceiling(problem: Problem) -> float:
    """More than any design can cost, from prices and ranges alone: it says nothing of the optimum.

    It is the dearest plant with every generator flat out, all imports bought and all load lost.
    """
    unit_cost, high = problem.unit_annual_cost, problem.high
    equipment = np.maximum(unit_cost * problem.low, unit_cost * high).sum()
    running = problem.unserved_cost @ problem.demand_kw.sum(axis=1)
    for diesel in problem.diesels:
        most_kw = high[diesel.size] * diesel.unit_kw
        running += diesel.full_load_cost_per_kwh * most_kw * problem.hours
    for grid in problem.grids:
        running += np.maximum(grid.buy_price, 0) @ grid.max_import_kw
        running += np.maximum(-grid.sell_price, 0) @ grid.max_export_kw
    total = equipment + problem.fixture_annual_cost + running * problem.year_scale
    return 1.01 * max(float(total), 1.0)
