"""The `[battery]`, `[diesel]`, `[converter]`, `[grid]` and `[[line]]` tables."""

from typing import Literal, Self

from pydantic import model_validator

from hres_opt.schema.base import MAIN_BUS, BusName, Table, key
from hres_opt.schema.priced import NAME_PATTERN, Priced, Sized
from hres_opt.schema.sources import Series


class Kinetic(Table):
    """`[battery.kinetic]`: the two-tank model."""

    capacity_ratio: float = key(..., "", "Share of the store in the available tank, c.", gt=0, lt=1)
    rate_per_hour: float = key(..., "1/h", "Rate constant between the tanks, k.", ge=1e-3)


class Battery(Sized):
    """`[battery]`: storage."""

    unit_kwh: float = key(..., "kWh", "Nominal capacity of one unit.", gt=0)
    min_soc: float = key(0.0, "", "Lowest state of charge.", ge=0, lt=1)
    initial_soc: float | None = key(
        None, "", "State of charge before the first hour. Default: `min_soc`.", ge=0, le=1
    )
    charge_efficiency: float = key(1.0, "", "Stored kWh per kWh drawn.", ge=0.01, le=1)
    discharge_efficiency: float = key(1.0, "", "Delivered kWh per stored kWh.", ge=0.01, le=1)
    self_discharge_per_hour: float = key(
        0.0, "1/h", "Share of the energy above `min_soc` lost each hour.", ge=0, lt=1
    )
    max_charge_kw: float | None = key(None, "kW/unit", "Charging limit, at the bus.", gt=0)
    max_discharge_kw: float | None = key(None, "kW/unit", "Discharging limit, at the bus.", gt=0)
    string_units: int = key(1, "count", "Units are bought in whole strings of this many.", ge=1)
    kinetic: Kinetic | None = key(None, "", "Makes it a two-tank battery.")
    co2_kg_per_kwh: float = key(0.0, "kg/kWh", "CO2-equivalent of energy delivered.", ge=0)
    life_cycles: float | None = key(
        None, "cycles", "Life in full cycles, if they end it before `life_years` does.", ge=1
    )
    cycle_count: Literal["throughput", "discharge"] = key(
        "throughput",
        "",
        "Cycles are (charge + discharge) / (2 x capacity), or discharge / usable capacity.",
    )

    @model_validator(mode="after")
    def _starts_above_its_floor(self) -> Self:
        if self.initial_soc is not None and self.initial_soc < self.min_soc:
            raise ValueError(
                f"initial_soc = {self.initial_soc} is below min_soc = {self.min_soc}. "
                "Raise it, or leave it out to start at min_soc."
            )
        return self

    @model_validator(mode="after")
    def _range_holds_a_string(self) -> Self:
        low, high = self.units
        if self.continuous and self.string_units > 1:
            raise ValueError("a continuous count has no strings. Remove string_units.")
        if "cycle_count" in self.model_fields_set and self.life_cycles is None:
            raise ValueError("cycle_count has no effect without life_cycles. Add it.")
        if not self.continuous and high // self.string_units * self.string_units < low:
            raise ValueError(
                f"units = [{low}, {high}] holds no whole string of {self.string_units}. "
                "Widen the range or change string_units."
            )
        return self


class Diesel(Sized):
    """`[diesel]`: gensets."""

    unit_kw: float = key(..., "kW", "Rated power of one unit.", gt=0)
    fuel_price: float = key(..., "money/l", "Price of fuel.", ge=0)
    fuel_l_per_kwh: float = key(..., "l/kWh", "Fuel per kWh of output.", ge=0)
    no_load_l_per_kwh: float = key(0.0, "l/kWh", "Fuel per hour and running rated kW.", ge=0)
    min_load: float = key(0.0, "", "Least output, as a share of the running rated kW.", ge=0, le=1)
    om_per_hour: float = key(0.0, "money/unit/h", "Maintenance of a running unit.", ge=0)
    life_hours: float | None = key(
        None, "h", "Life in running hours, if they end it before `life_years` does.", gt=0
    )
    start: Literal["separately", "together"] = key(
        "separately",
        "",
        "Whether units start one by one, or as one machine, as continuous ones do.",
    )
    co2_kg_per_l: float = key(2.68, "kg/l", "CO2-equivalent of the fuel.", ge=0)

    @model_validator(mode="after")
    def _can_start_as_it_says(self) -> Self:
        if self.continuous and "start" in self.model_fields_set and self.start == "separately":
            raise ValueError('a continuous genset is one machine. Set start = "together".')
        return self


class Converter(Priced):
    """`[converter]`: sits between all sources and the load, and is sized to the peak."""

    unit_kw: float = key(..., "kW", "Rated power of one unit.", gt=0)
    efficiency: float = key(1.0, "", "Delivered kWh per kWh drawn from the bus.", ge=0.01, le=1)


class Grid(Table):
    """`[grid]`: a connection to the mains."""

    name: str = key(..., "", "Name in results. Default: `grid`.", pattern=NAME_PATTERN)
    bus: BusName = key(MAIN_BUS, "", "Bus that it is connected to.")
    max_import_kw: float = key(..., "kW", "Import limit.", ge=0)
    max_export_kw: float = key(0.0, "kW", "Export limit.", ge=0)
    buy_price: float | Series = key(..., "money/kWh", "Import price: a number or a series.")
    sell_price: float | Series = key(0.0, "money/kWh", "Export price: a number or a series.")
    available: Series | None = key(
        None, "", "Share of both limits on offer each hour, 0 to 1. Default: always 1."
    )
    available_hours: tuple[tuple[int, int], ...] | None = key(
        None, "h", "Daily spans when the grid is up, such as `[[6, 10], [22, 2]]`, ends excluded."
    )
    connection_cost: float = key(0.0, "money", "Paid once.", ge=0)
    distance_km: float = key(0.0, "km", "Length of the line to build.", ge=0)
    capital_per_km: float = key(0.0, "money/km", "Paid once for that line.", ge=0)
    om_per_km_year: float = key(0.0, "money/km/year", "Upkeep of that line.", ge=0)
    co2_kg_per_kwh: float = key(0.0, "kg/kWh", "CO2-equivalent of imports.", ge=0)

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        problems = [
            f"{name} = {price} is negative. Give a price of 0 or more."
            for name, price in (("buy_price", self.buy_price), ("sell_price", self.sell_price))
            if isinstance(price, float) and price < 0
        ]
        if self.available is not None and self.available_hours is not None:
            problems.append("available and available_hours say the same thing. Keep one.")
        problems += [
            f"available_hours span {list(span)} needs two different hours from 0 to 24."
            for span in self.available_hours or ()
            if min(span) < 0 or max(span) > 24 or span[0] == span[1]
        ]
        if self.sell_price != 0 and self.max_export_kw == 0:
            problems.append("sell_price has no effect until max_export_kw is above 0. Set it.")
        priced_by_km = self.capital_per_km > 0 or self.om_per_km_year > 0
        if self.distance_km > 0 and not priced_by_km:
            problems.append("distance_km needs a price: add capital_per_km or om_per_km_year.")
        if priced_by_km and "distance_km" not in self.model_fields_set:
            problems.append("a price per km needs distance_km. Add it.")
        if problems:
            raise ValueError(" ".join(problems))
        return self


class Line(Table):
    """`[[line]]`: a lossless DC line between two buses."""

    from_bus: BusName = key(..., "", "Bus that a positive flow leaves.", alias="from")
    to_bus: BusName = key(..., "", "Bus that a positive flow enters.", alias="to")
    susceptance: float = key(1.0, "kW/angle", "Flow per unit of angle difference.", gt=0)
    max_kw: float | None = key(None, "kW", "Limit either way. Default: none.", gt=0)

    @model_validator(mode="after")
    def _joins_two_buses(self) -> Self:
        if self.from_bus == self.to_bus:
            raise ValueError(f"from and to are both '{self.to_bus}'. Name two different buses.")
        return self
