"""The labels that every result of one problem has, as attributes and as JSON keys."""

from dataclasses import dataclass

from hres_opt.display import Displayed
from hres_opt.plant.problem import Problem


@dataclass(frozen=True, eq=False, repr=False)
class OfProblem(Displayed):
    problem: Problem

    @property
    def model(self) -> str:
        return self.problem.name

    @property
    def case(self) -> str | None:
        return self.problem.case

    @property
    def currency(self) -> str:
        return self.problem.currency

    @property
    def notes(self) -> tuple[str, ...]:
        """What the model assumed or repaired, and what is synthetic."""
        return self.problem.notes
