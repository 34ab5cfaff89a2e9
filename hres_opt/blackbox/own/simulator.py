"""A user's simulator as a sizing problem."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from hres_opt.blackbox.own.code import Code
from hres_opt.errors import InputError
from hres_opt.plant.problem import Problem
from hres_opt.plant.sizing import Objective, Sizing
from hres_opt.plant.space import Range, Space


@dataclass(frozen=True, eq=False, repr=False)
class Simulator(Sizing):
    """A Python file of one's own as a MODEL. Get one from `load`.

    Its public face is that of a `Problem`: `name`, `currency`, `bounds`, `design_count`, `notes`.
    """

    title: str
    own_currency: str
    ranges: tuple[Range, ...]
    kind: Literal["hourly", "opaque"]
    objective_is_cost: bool  # whether `objective` is the `annual_cost` that it reports
    own_notes: tuple[str, ...]
    file_hash: str
    plant: Problem | None = None
    code: Code | None = None  # None in saved results, which never run code

    def __repr__(self) -> str:
        return f"<Simulator {self.name!r}: {', '.join(self.space.names)}>"

    @property
    def name(self) -> str:
        return self.title

    @property
    def currency(self) -> str:
        return self.own_currency or (self.plant.currency if self.plant else "")

    @property
    def notes(self) -> tuple[str, ...]:
        return self.own_notes + (self.plant.notes if self.plant else ())

    @property
    def input_hashes(self) -> Mapping[str, str]:
        return {self.source: self.file_hash, **(self.plant.input_hashes if self.plant else {})}

    @cached_property
    def space(self) -> Space:
        return Space(self.ranges)

    @property
    def objective(self) -> Objective:
        return "annual_cost" if self.objective_is_cost else "own"

    @property
    def runnable(self) -> Code:
        if self.code is None:
            raise InputError(
                f"Saved results hold no code, so they cannot run a design. Load {self.source}."
            )
        return self.code


def is_saved(problem: Sizing) -> bool:
    """Whether it is a simulator from saved results, which cannot run."""
    return isinstance(problem, Simulator) and problem.code is None
