"""What every analysis result can do."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd

from hres_opt.display import Displayed
from hres_opt.optima.both_sides import Optima
from hres_opt.optima.one_side import Optimum

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
MAX_POINTS = 400  # of a sweep or a front
FIGURES = ("npc", "lcoe", "lpsp", "co2_kg")


class Result(Displayed, ABC):
    name: str  # of the model
    notes: tuple[str, ...]  # what was assumed or repaired, and what is synthetic

    format_version = FORMAT_VERSION

    @property
    def model(self) -> str:
        return self.name

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """The table that `--out` writes as CSV."""

    @abstractmethod
    def _own_keys(self) -> dict[str, Any]:
        """Those of the JSON document that not every analysis has."""

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        shared = {"format_version": FORMAT_VERSION, "model": self.name}
        return shared | self._own_keys() | {"notes": list(self.notes)}

    def plot(self) -> "Figure":
        """The figure that `--out` writes."""
        return self._figure()


def gathered_warnings(places: Iterable[tuple[str | None, Optima]]) -> tuple[str, ...]:
    """Each warning with its place. Those that differ only in their figures are given once."""
    alike: dict[tuple[str, ...], list[str]] = {}
    for place, optima in places:
        for text in optima.warnings:
            alike.setdefault(text.topic, []).append(f"{place}: {text}" if place else text)
    return tuple(
        f"{first} (And {len(rest)} more like it.)" if rest else first
        for first, *rest in alike.values()
    )


def optimum_figures(optimum: Optimum) -> dict[str, Any]:
    """An optimum's status, design and main figures."""
    return {
        "status": optimum.status,
        "design": optimum.design,
        "objective_value": optimum.objective_value,
        "annual_cost": optimum.annual_cost,
        "lower_bound": optimum.lower_bound,
        **{name: getattr(optimum.simulation, name, None) for name in FIGURES},
    }


def frame_of(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Each row's `design` becomes last columns, such as `units.pv`."""
    table = pd.DataFrame([{k: v for k, v in row.items() if k != "design"} for row in rows])
    designs = pd.DataFrame([row["design"] or {} for row in rows], index=table.index)
    whole = {name: "Int64" for name in designs if not (designs[name] % 1).any()}
    return table.join(designs.astype(whole).add_prefix("units."))
