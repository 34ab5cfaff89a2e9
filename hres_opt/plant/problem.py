"""The sizing problem as frozen arrays and unit costs. Both sides read this, and only this.

Power is in kW at the bus, and a step is one hour, so kW and kWh share their numbers. Prices of
fuel, energy and upkeep are levelised: a year's use times the price is an annual cost.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hres_opt.errors import InputError, did_you_mean
from hres_opt.schema.model import Model

if TYPE_CHECKING:
    from hres_opt.plant.hourly.series import HourlySeries

Floats = NDArray[np.float64]
Counts = NDArray[np.int64]

HOURS_PER_YEAR = 8760
LIMIT_TOLERANCE = 1e-9  # how far past a limit still counts as within it, as a share


@dataclass(frozen=True)
class UnitCost:
    """Present values of one unit over the project."""

    capital: float
    replacement: float
    om: float
    salvage: float

    @property
    def npc(self) -> float:
        return self.capital + self.replacement + self.om - self.salvage


@dataclass(frozen=True)
class Size:
    """One entry of a design: a count from `low` to `high`, in multiples of `step`."""

    name: str
    kind: str  # pv, wind, battery or diesel
    low: int
    high: int
    step: int
    unit_size: float  # kW, or nominal kWh for a battery
    cost: UnitCost
    co2_kg_per_year: float


@dataclass(frozen=True)
class Fixture:
    """Equipment that every design has: the converter, or a grid connection."""

    name: str
    count: int
    cost: UnitCost
    co2_kg_per_year: float


@dataclass(frozen=True, eq=False)
class Renewable:
    name: str
    size: int  # index into a design
    bus: int
    output_kw: Floats  # of one unit, by hour


@dataclass(frozen=True)
class Battery:
    """All per unit. Energy is counted above the floor that `min_soc` sets."""

    name: str
    size: int
    bus: int
    usable_kwh: float
    floor_kwh: float
    initial_kwh: float
    max_charge_kw: float  # finite: without a stated limit, what fills it in an hour
    max_discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    retention: float  # 1 - self-discharge per hour
    available_share: float  # c of the two-tank model; 1 for a plain battery
    rate_per_hour: float  # k of the two-tank model
    co2_kg_per_kwh: float

    @property
    def kinetic(self) -> bool:
        return self.available_share < 1


@dataclass(frozen=True)
class Diesel:
    name: str
    size: int
    bus: int
    unit_kw: float
    min_load: float
    together: bool
    fuel_l_per_kwh: float
    fuel_l_per_unit_hour: float
    fuel_price: float
    upkeep_per_unit_hour: float  # O&M and wear
    co2_kg_per_l: float

    @property
    def cost_per_kwh(self) -> float:
        return self.fuel_price * self.fuel_l_per_kwh

    @property
    def cost_per_unit_hour(self) -> float:
        return self.fuel_price * self.fuel_l_per_unit_hour + self.upkeep_per_unit_hour

    @property
    def full_load_cost_per_kwh(self) -> float:
        return self.cost_per_kwh + self.cost_per_unit_hour / self.unit_kw

    @property
    def committed(self) -> bool:
        """Whether it matters how many units run, beyond what they produce."""
        return self.min_load > 0 or self.fuel_l_per_unit_hour > 0 or self.upkeep_per_unit_hour > 0


@dataclass(frozen=True, eq=False)
class Grid:
    """Limits and prices by hour."""

    name: str
    bus: int
    max_import_kw: Floats
    max_export_kw: Floats
    buy_price: Floats
    sell_price: Floats
    co2_kg_per_kwh: float

    @cached_property
    def exports(self) -> bool:
        return bool(self.max_export_kw.any())

    @property
    def pays_to_trade_both_ways(self) -> NDArray[np.bool_]:
        """The hours in which importing and exporting at once would be free money."""
        both_open = (self.max_import_kw > 0) & (self.max_export_kw > 0)
        return both_open & (self.sell_price > self.buy_price)


@dataclass(frozen=True)
class Line:
    name: str
    from_bus: int
    to_bus: int
    susceptance: float
    max_kw: float  # may be infinite


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A model with its hourly data read and its costs worked out. Get one from `load`.

    Its public face is `name`, `currency`, `hours`, `bounds`, `design_count` and `notes`.
    """

    model: Model
    series: "HourlySeries"
    source: str  # the file or built-in name, as the user gave it
    case: str | None
    overrides: Mapping[str, Any]
    fingerprint: str  # equal exactly when two problems hold the same numbers
    crf: float
    buses: tuple[str, ...]
    demand_kw: Floats  # by bus and hour: the load over the converter's efficiency
    converter_efficiency: float
    unserved_cost: Floats  # by bus, per kWh missing at the bus
    sizes: tuple[Size, ...]
    fixtures: tuple[Fixture, ...]
    renewables: tuple[Renewable, ...]
    batteries: tuple[Battery, ...]
    diesels: tuple[Diesel, ...]  # cheapest at full load first
    grids: tuple[Grid, ...]
    lines: tuple[Line, ...]

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}: {self.hours:,} hours, {self.design_count:,} designs>"

    @property
    def name(self) -> str:
        return self.model.name

    @property
    def currency(self) -> str:
        return self.model.currency

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or repaired, and what is synthetic."""
        return self.series.notes

    @property
    def input_hashes(self) -> Mapping[str, str]:
        """SHA-256 by data file."""
        return self.series.input_hashes

    @property
    def hours(self) -> int:
        return self.demand_kw.shape[1]

    @property
    def bounds(self) -> dict[str, tuple[int, int]]:
        """The lowest and highest count of each component, in the order of a design."""
        return {size.name: (size.low, size.high) for size in self.sizes}

    @property
    def design_count(self) -> int:
        count = 1
        for size in self.sizes:
            count *= (size.high - size.low) // size.step + 1
        return count

    @property
    def set_point_soc(self) -> float:
        return self.model.set_point_soc or 0.8

    @property
    def year_scale(self) -> float:
        """Turns a total over the horizon into a yearly figure."""
        return HOURS_PER_YEAR / self.hours

    @cached_property
    def demand_kwh(self) -> float:
        """Over the horizon, at the buses."""
        return float(self.demand_kw.sum())

    @property
    def low(self) -> Counts:
        return np.array([size.low for size in self.sizes], dtype=np.int64)

    @property
    def high(self) -> Counts:
        return np.array([size.high for size in self.sizes], dtype=np.int64)

    @property
    def step(self) -> Counts:
        return np.array([size.step for size in self.sizes], dtype=np.int64)

    @cached_property
    def unit_annual_cost(self) -> Floats:
        return np.array([size.cost.npc * self.crf for size in self.sizes])

    @cached_property
    def fixture_annual_cost(self) -> float:
        return self.crf * sum(fixture.count * fixture.cost.npc for fixture in self.fixtures)

    def fixed_at(self, counts: Counts) -> "Problem":
        """The same plant with one design as its whole range."""
        sizes = (
            replace(s, low=n, high=n) for s, n in zip(self.sizes, counts.tolist(), strict=True)
        )
        return replace(self, sizes=tuple(sizes))

    def design(self, counts: Sequence[int] | Counts) -> dict[str, int]:
        """Counts by name."""
        return {size.name: int(count) for size, count in zip(self.sizes, counts, strict=True)}

    def counts(self, design: Mapping[str, float], *, within_range: bool = True) -> Counts:
        """A design as an array. Fixed counts may be left out; nothing is ever rounded."""
        problems = [
            f"The model has no component '{name}'. {did_you_mean(name, self.bounds)}"
            for name in design
            if name not in self.bounds
        ]
        counts = [design.get(s.name, s.low if s.low == s.high else None) for s in self.sizes]
        for size, count in zip(self.sizes, counts, strict=True):
            if fault := count_fault(size, count, within_range=within_range):
                problems.append(fault)
        if problems:
            raise InputError("\n".join([f"The design does not fit {self.source}:", *problems]))
        return np.array(counts, dtype=np.int64)


def count_fault(size: Size, count: Any, *, within_range: bool = True) -> str | None:
    """Why `count` is no count for this component, if it is not."""
    if count is None:
        return f"{size.name} is missing. Add a count from {size.low} to {size.high}."
    if not isinstance(count, Real) or not 0 <= float(count) <= 1e12:
        return f"{size.name} = {count} is not a count. Give one from {size.low} to {size.high}."
    if count % size.step:
        below = int(float(count) // size.step) * size.step
        whole = "a whole number of units" if size.step == 1 else f"whole strings of {size.step}"
        return f"{size.name} = {count} is not {whole}. Use {below} or {below + size.step}."
    if within_range and not size.low <= float(count) <= size.high:
        return (
            f"{size.name} = {int(float(count))} is outside its range, {size.low} to {size.high}. "
            f"Change the count, or widen {size.name}.units."
        )
    return None
