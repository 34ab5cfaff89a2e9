"""The black box of a model: a dispatch rule, or HiGHS for each design."""

from collections import OrderedDict
from typing import TYPE_CHECKING, Any

import numpy as np

from hres_opt.blackbox.rule import BlackBox, RuleBlackBox
from hres_opt.errors import InputError
from hres_opt.plant.build import ModelLike, as_problem
from hres_opt.plant.ledger import Evaluation, Totals
from hres_opt.plant.problem import Counts, Problem
from hres_opt.plant.replay import replay
from hres_opt.plant.schedule import Schedule

if TYPE_CHECKING:
    from hres_opt.milp.solver import Milp

DISPATCH_SECONDS = 30.0  # for one design's commitment
_MOST_CACHED = 500_000


class ForesightBlackBox(BlackBox):
    """`dispatch = "optimal"`: the MILP itself, with the counts fixed."""

    _timing_batch = 3

    def __init__(self, problem: Problem, milp: "Milp | None" = None) -> None:
        from hres_opt.milp.solver import Milp

        super().__init__(problem)
        self._milp = milp or Milp(problem)
        self._cache: OrderedDict[bytes, np.ndarray] = OrderedDict()

    def evaluate(self, counts: Counts) -> Evaluation:
        counts = np.array(counts, dtype=np.float64, order="C")
        totals = Totals.zeros(self.problem, len(counts))
        ends = np.cumsum([len(rows) for rows in totals])[:-1]
        for column, design in enumerate(counts):
            for rows, values in zip(totals, np.split(self._totals(design), ends), strict=True):
                rows[:, column] = values
        return self.ledger.evaluate(counts, totals)

    def schedule(self, counts: Counts) -> Schedule:
        return self.best_known_schedule(counts)[0]

    def best_known_schedule(self, counts: Counts) -> tuple[Schedule, bool]:
        """The schedule, replayed, and whether it is proved to be the design's cheapest."""
        schedule, proved = self._milp.dispatch(counts, DISPATCH_SECONDS)
        replay(self.problem, counts, schedule)
        return schedule, proved

    def _totals(self, design: Counts) -> np.ndarray:
        key = design.tobytes()
        if key not in self._cache:
            schedule, proved = self.best_known_schedule(design)
            if not proved:
                raise InputError(
                    f'{self.problem.source}: under dispatch = "optimal", each design needs its '
                    f"own MILP, and that of {self.problem.design(design)} could not be closed in "
                    f"{DISPATCH_SECONDS:.0f} s. Choose load_following or cycle_charging, or a "
                    "shorter horizon with `hours`."
                )
            self._cache[key] = np.concatenate(Totals.of(self.problem, schedule)).ravel()
            if len(self._cache) > _MOST_CACHED:
                self._cache.popitem(last=False)
        return self._cache[key]


def black_box(problem: Problem) -> BlackBox:
    foresight = problem.model.dispatch == "optimal"
    return ForesightBlackBox(problem) if foresight else RuleBlackBox(problem)


def pymoo_problem(model: ModelLike) -> Any:
    """The black box as a pymoo `Problem`: annual cost to minimise, and one constraint.

    A variable is a count, or a number of strings. Each is rounded to the nearest whole number
    before it is simulated, and `problem.design(x)` names the design that `x` stands for.
    """
    from hres_opt.optima.pymoo_adapter import SizingProblem

    return SizingProblem(black_box(as_problem(model)))
