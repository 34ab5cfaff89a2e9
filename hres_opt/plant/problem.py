"""The sizing problem as frozen arrays and unit costs. Both sides read this, and only this.

Power is in kW at the bus, and a step is one hour, so kW and kWh share their numbers. Prices of
fuel, energy and upkeep are levelised: a year's use times the price is an annual cost.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hres_opt.plant.hourly.series import HourlySeries
from hres_opt.plant.sizing import Objective, Sizing
from hres_opt.plant.space import Floats as Floats
from hres_opt.plant.space import Range, Space
from hres_opt.plant.wear import Wear
from hres_opt.schema.model import Model

Counts = Floats  # a design, or a row for each of many
Indices = NDArray[np.int64]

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
class Size(Range):
    """One entry of a design: a count of units, in multiples of `step` unless it is continuous."""

    kind: str  # pv, wind, battery or diesel
    unit_size: float  # kW, or nominal kWh for a battery
    cost: UnitCost
    co2_kg_per_year: float

    @property
    def key(self) -> str:
        return f"{self.name}.units"

    @property
    def _lattice_name(self) -> str:
        return "a whole number of units" if self.step == 1 else f"whole strings of {self.step}"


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
    cost_per_charged_kwh: float  # O&M and linear wear
    cost_per_discharged_kwh: float

    @property
    def kinetic(self) -> bool:
        return self.available_share < 1

    def with_wear(self, per_charged_kwh: float, per_discharged_kwh: float) -> "Battery":
        return replace(
            self,
            cost_per_charged_kwh=self.cost_per_charged_kwh + per_charged_kwh,
            cost_per_discharged_kwh=self.cost_per_discharged_kwh + per_discharged_kwh,
        )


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
    worn: bool  # whether running hours set its life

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
        return self.worn or any(
            (self.min_load, self.fuel_l_per_unit_hour, self.upkeep_per_unit_hour)
        )

    def with_wear(self, per_unit_hour: float) -> "Diesel":
        return replace(self, upkeep_per_unit_hour=self.upkeep_per_unit_hour + per_unit_hour)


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
class Problem(Sizing):
    """A model with its hourly data read and its costs worked out. Get one from `load`.

    Its public face is `name`, `currency`, `hours`, `bounds`, `design_count` and `notes`.
    """

    model: Model
    series: HourlySeries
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
    wears: tuple[Wear, ...]  # the costs of use that are not linear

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
        return self.series.notes

    @property
    def input_hashes(self) -> Mapping[str, str]:
        return self.series.input_hashes

    @property
    def hours(self) -> int:
        return self.demand_kw.shape[1]

    @cached_property
    def space(self) -> Space:
        return Space(self.sizes)

    @property
    def features(self) -> frozenset[str]:
        """What the plant has beyond whole PV, wind, batteries, gensets and a grid on one bus.

        A bound whose argument covers only some plants lists the features that it allows, so that
        a new one switches it off until the argument has been extended.
        """
        has = {
            "network": len(self.buses) > 1,
            "kinetic": any(battery.kinetic for battery in self.batteries),
            "continuous": self.space.continuous.any(),
            "lcoe": self.objective == "lcoe",
            "wear": bool(self.wears),
            "storage_cost": any(
                b.cost_per_charged_kwh or b.cost_per_discharged_kwh for b in self.batteries
            ),
        }
        return frozenset(name for name, present in has.items() if present)

    @property
    def objective(self) -> Objective:
        return self.model.economics.objective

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
    def load_kwh(self) -> float:
        """A year's load, as its users draw it."""
        return self.year_scale * self.demand_kwh * self.converter_efficiency

    @cached_property
    def unit_annual_cost(self) -> Floats:
        return np.array([size.cost.npc * self.crf for size in self.sizes])

    @cached_property
    def fixture_annual_cost(self) -> float:
        return self.crf * sum(fixture.count * fixture.cost.npc for fixture in self.fixtures)

    def fixed_at(self, counts: Counts) -> "Problem":
        """The same plant with one design as its whole range."""
        sizes = (
            replace(s, low=s.plain(n), high=s.plain(n))
            for s, n in zip(self.sizes, counts.tolist(), strict=True)
        )
        return replace(self, sizes=tuple(sizes))

    def linearised(self, lines: Sequence[tuple[float, float]], served_price: float) -> "Problem":
        """The same plant with a linear annual cost as its objective.

        Each of `wears` gives way to a line: an annual cost for each unit, and one for each of its
        `use`. Each kWh of load served in a year earns `served_price`.
        """
        sizes, batteries, diesels = list(self.sizes), list(self.batteries), list(self.diesels)
        for wear, (per_unit, per_use) in zip(self.wears, lines, strict=True):
            size, price = sizes[wear.size], per_use / self.year_scale
            cost = replace(size.cost, replacement=size.cost.replacement + per_unit / self.crf)
            sizes[wear.size] = replace(size, cost=cost)
            if wear.kind == "diesel":
                diesels[wear.part] = diesels[wear.part].with_wear(price * wear.per_unit_hour)
            else:
                batteries[wear.part] = batteries[wear.part].with_wear(
                    price * wear.per_charged_kwh, price * wear.per_discharged_kwh
                )
        income = UnitCost(0.0, 0.0, -served_price * self.load_kwh / self.crf, 0.0)
        terms = self.model.economics.model_copy(update={"objective": "annual_cost"})
        return replace(
            self,
            model=self.model.model_copy(update={"economics": terms}),
            sizes=tuple(sizes),
            batteries=tuple(batteries),
            diesels=tuple(diesels),
            fixtures=(*self.fixtures, Fixture("served, priced", 1, income, 0.0)),
            unserved_cost=self.unserved_cost + served_price * self.converter_efficiency,
            wears=(),
        )
