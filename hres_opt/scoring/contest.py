"""The runs of several solvers on one problem: their scores, and the tests between them."""

import re
from dataclasses import dataclass
from functools import cached_property

from hres_opt.optima.both_sides import Optima
from hres_opt.optima.labels import OfProblem
from hres_opt.scoring import comparisons
from hres_opt.scoring.comparisons import Comparison, Omnibus
from hres_opt.scoring.runs import Run, Settings, Solver
from hres_opt.scoring.scores import Score, score_runs


@dataclass(frozen=True, eq=False, repr=False)
class Contest(OfProblem):
    optima: Optima
    settings: Settings
    solvers: tuple[Solver, ...]
    runs: tuple[Run, ...]  # by solver, then by seed

    def runs_of(self, solver: str) -> list[Run]:
        """The runs of the solver with this label, by seed."""
        return [run for run in self.runs if run.solver == solver]

    @cached_property
    def scores(self) -> tuple[Score, ...]:
        """One a solver, best first: by the mean rank of its runs, then by speed to the optimum."""
        ranks = comparisons.mean_ranks(self._costs)

        def place(score: Score) -> tuple[float, float]:
            return ranks[score.solver], score.expected_evaluations["optimum"] or float("inf")

        scores = (score_runs(self.runs_of(solver.label), self.optima) for solver in self.solvers)
        return tuple(sorted(scores, key=place))

    @cached_property
    def _costs(self) -> dict[str, dict[int, float]]:
        return comparisons.tied_costs(self.runs)

    @cached_property
    def omnibus(self) -> Omnibus | None:
        """None for a single solver."""
        return comparisons.kruskal_wallis(self._costs)

    @cached_property
    def comparisons(self) -> tuple[Comparison, ...]:
        return comparisons.compare_pairs(self._costs)

    @cached_property
    def _winners(self) -> dict[frozenset[str], str | None]:
        return {frozenset((pair.first, pair.second)): pair.better for pair in self.comparisons}

    def better(self, one: str, other: str) -> str | None:
        """Whichever of two solvers is significantly better, if either is."""
        return self._winners[frozenset((one, other))]

    @property
    def baseline(self) -> str | None:
        """The label of random search, if it took part."""
        for solver in self.solvers:
            named_so = re.fullmatch(r"random([ _-]?search)?", solver.label, re.IGNORECASE)
            if solver.algorithm == "random" or (self.settings.runs_table and named_so):
                return solver.label
        return None
