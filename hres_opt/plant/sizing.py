"""What every sizing problem has, be it a model file's plant or a user's own simulator."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from hres_opt.plant.space import Floats, Space

Objective = Literal["annual_cost", "lcoe", "own"]


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a search needs to know of designs, with one entry for each."""

    objective_value: Floats
    violation: Floats  # 0 exactly when feasible, and never below


@dataclass(frozen=True, eq=False, repr=False)
class Sizing(ABC):
    source: str  # the file or built-in name, as the user gave it
    case: str | None
    overrides: Mapping[str, Any]
    fingerprint: str  # equal exactly when two problems hold the same numbers

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    @abstractmethod
    def currency(self) -> str: ...

    @property
    @abstractmethod
    def notes(self) -> tuple[str, ...]:
        """What was assumed or repaired, and what is synthetic."""

    @property
    @abstractmethod
    def input_hashes(self) -> Mapping[str, str]:
        """SHA-256 by file."""

    @property
    @abstractmethod
    def space(self) -> Space: ...

    @property
    @abstractmethod
    def objective(self) -> Objective:
        """What `objective_value`, every bound and every gap measure."""

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The lowest and highest count of each component, in the order of a design."""
        return {s.name: (s.plain(s.low), s.plain(s.high)) for s in self.space.ranges}

    @property
    def design_count(self) -> float:
        """An `int`, or infinity if a size is continuous."""
        return self.space.design_count

    @property
    def low(self) -> Floats:
        return self.space.low

    @property
    def high(self) -> Floats:
        return self.space.high

    @property
    def step(self) -> Floats:
        """0 for a continuous size."""
        return self.space.step

    def design(self, counts: Sequence[float] | Floats) -> dict[str, Any]:
        """Counts by name."""
        return self.space.named(counts)

    def counts(self, design: Mapping[str, float], *, within_range: bool = True) -> Floats:
        """A design as an array. Fixed counts may be left out; nothing is ever rounded."""
        return self.space.array(design, self.source, within_range=within_range)
