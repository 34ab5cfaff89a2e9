"""The model file as a whole."""

from collections import Counter
from typing import Any, Literal, Self

from pydantic import ValidationInfo, field_validator, model_validator

from hres_opt.schema.base import Table, key
from hres_opt.schema.equipment import Battery, Converter, Diesel, Grid, Line
from hres_opt.schema.priced import Sized
from hres_opt.schema.renewables import Pv, Wind
from hres_opt.schema.sources import Load, Weather

FORMAT_VERSION = 1
NAMED_TABLES = ("load", "pv", "wind", "battery", "diesel", "grid")
Dispatch = Literal["load_following", "cycle_charging", "optimal"]


class Economics(Table):
    """`[economics]`: how costs over the years become one annual cost."""

    years: int = key(..., "years", "Project life.", ge=1, le=200)
    discount_rate: float = key(..., "1/year", "Nominal rate; 0.05 is 5%.", ge=0, lt=1)
    inflation_rate: float = key(0.0, "1/year", "Growth of all prices.", gt=-0.5, lt=1)
    om_escalation_rate: float | None = key(
        None, "1/year", "Growth of O&M prices. Default: `inflation_rate`.", gt=-0.5, lt=1
    )
    crf_rate: Literal["real", "nominal"] = key(
        "real", "", "Rate that turns NPC into annual cost. The two differ only under inflation."
    )
    salvage: Literal["unused_life", "leh", "none"] = key(
        "unused_life",
        "",
        "`leh` also pays full resale for a unit whose life ends with the project.",
    )
    unserved_cost: float = key(0.0, "money/kWh", "Price of load that is not served.", ge=0)
    objective: Literal["annual_cost", "lcoe"] = key(
        "annual_cost", "", "What is minimised. `lcoe` is the annual cost per kWh served."
    )
    wear: Literal["linear", "replacements"] = key(
        "linear",
        "",
        "Whether a life in hours or cycles is paid for as it is used, or is bought again each "
        "time it ends and salvaged.",
    )


class Limits(Table):
    """`[limits]`: what makes a design feasible."""

    max_lpsp: float = key(0.0, "", "Largest share of the load left unserved.", ge=0, le=1)
    min_renewable_fraction: float = key(
        0.0, "", "Least value of 1 - (diesel + imports) / energy served.", ge=0, le=1
    )
    max_co2_kg: float | None = key(None, "kg/year", "Most CO2-equivalent, of all kinds.", ge=0)
    min_autonomy_days: float = key(
        0.0, "days", "Days of average demand that full batteries must cover.", ge=0
    )


class Baseline(Table):
    """`[baseline]`: the supply that the plant replaces, for payback and the CO2 saving."""

    name: str = key("baseline", "", "Name in results.")
    price_per_kwh: float | None = key(None, "money/kWh", "Its price of energy served.", ge=0)
    capital: float = key(0.0, "money", "Its own first cost.", ge=0)
    co2_kg_per_kwh: float | None = key(None, "kg/kWh", "Its CO2-equivalent.", gt=0)

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.price_per_kwh is None and (self.co2_kg_per_kwh is None or self.capital > 0):
            raise ValueError("give price_per_kwh for payback, or only co2_kg_per_kwh for CO2.")
        return self


class Model(Table):
    """The top of the file."""

    format_version: Literal[1] = key(FORMAT_VERSION, "", "Version of this file format.")
    name: str = key("Unnamed model", "", "Title in results.")
    description: str = key("", "", "What the model is, and where its numbers come from.")
    currency: str = key("USD", "", "Label of all money.")
    dispatch: Dispatch = key("load_following", "", "How the black box runs the plant.")
    set_point_soc: float | None = key(
        None, "", "State of charge at which cycle charging stops. Default: 0.8.", gt=0, le=1
    )
    hours: int | None = key(None, "h", "Horizon. Default: all of the series.", ge=1, le=263_520)
    start_day: int = key(1, "day", "Day of the series on which the horizon begins.", ge=1)
    line_up: str | None = key(None, "", "Solver line-up that `crosscheck` runs by default.")
    economics: Economics
    limits: Limits = Limits()
    baseline: Baseline | None = None
    weather: Weather | None = None
    load: tuple[Load, ...]
    pv: tuple[Pv, ...] = ()
    wind: tuple[Wind, ...] = ()
    battery: tuple[Battery, ...] = ()
    diesel: tuple[Diesel, ...] = ()
    grid: tuple[Grid, ...] = ()
    converter: Converter | None = None
    line: tuple[Line, ...] = ()

    @property
    def sized(self) -> tuple[Sized, ...]:
        """The components of a design, in its order."""
        return (*self.pv, *self.wind, *self.battery, *self.diesel)

    @field_validator(*NAMED_TABLES, mode="before")
    @classmethod
    def _one_table_or_several(cls, value: Any, info: ValidationInfo) -> Any:
        tables = [value] if isinstance(value, dict) else value
        if isinstance(tables, list) and len(tables) == 1 and isinstance(tables[0], dict):
            return [{"name": info.field_name, **tables[0]}]
        return tables

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        names = Counter(part.name for part in self.sized) + Counter(g.name for g in self.grid)
        problems = [
            f"Two components are named '{name}'. Give each its own name."
            for name, count in names.items()
            if count > 1
        ]
        if "converter" in names:
            problems.append("The name 'converter' is kept for [converter]. Choose another.")
        if not self.load:
            problems.append("There is no load. Add a [load] table.")
        if not self.sized and not self.grid:
            problems.append("Nothing supplies the load. Add [pv], [wind], [diesel] or [grid].")
        if self.limits.min_autonomy_days > 0 and not self.battery:
            problems.append("limits.min_autonomy_days needs a [battery]. Add one, or set it to 0.")
        if self.set_point_soc is not None and self.dispatch != "cycle_charging":
            problems.append('set_point_soc needs dispatch = "cycle_charging". Set it or remove it.')
        if self.economics.objective == "lcoe" and self.limits.max_lpsp == 1:
            problems.append(
                'economics.objective = "lcoe" has no value if nothing is served. '
                "Set limits.max_lpsp below 1."
            )
        if problems := problems + self._faults_of_wear():
            raise ValueError(" ".join(problems))
        return self

    def _faults_of_wear(self) -> list[str]:
        """The proofs rest on more use never costing less."""
        terms = self.economics
        worn: list[Sized] = [part for part in self.battery if part.life_cycles]
        worn += [part for part in self.diesel if part.life_hours]
        if terms.wear == "linear":
            return [
                f"A life set by use alone leaves no salvage. Remove {part.name}.resale, or set "
                'economics.wear = "replacements".'
                for part in worn
                if part.resale is not None and part.life_years is None
            ]
        faults = [
            f"{part.name}.resale is above its replacement price, so wearing a unit out would pay. "
            "Lower it."
            for part in worn
            if (part.resale or 0) > (part.capital if part.replacement is None else part.replacement)
        ]
        if worn and terms.inflation_rate > terms.discount_rate:
            faults.append(
                'economics.wear = "replacements" needs inflation_rate at most discount_rate, or '
                'wearing a unit out early could pay. Change a rate, or set wear = "linear".'
            )
        if worn and terms.salvage == "leh":
            faults.append(
                'economics.wear = "replacements" cannot follow salvage = "leh". Choose '
                '"unused_life" or "none".'
            )
        return faults
