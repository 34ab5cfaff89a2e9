"""The `[published]` table: what a paper prints, as data to audit and to compare with."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from hres_opt.schema.base import Table, key

Amount = Annotated[float, Field(ge=0, le=1e18)]
Positive = Annotated[float, Field(ge=1e-9, le=1e18)]
Figure = Annotated[float, Field(ge=-1e18, le=1e18)]
Year = Annotated[int, Field(ge=1, le=9999)]


class PublishedDesign(Table):
    """`[[published.design]]`: one row of a paper's results. Give only what the paper prints."""

    label: str = key(..., "", "Who found it, such as the algorithm.", min_length=1)
    case: str | None = key(None, "", "Case that it answers. Default: the file's default.")
    units: dict[str, Amount] | None = key(
        None, "count", "Units by component, as printed. One that is left out has none."
    )
    converter_units: Amount | None = key(None, "count", "Units of the converter.")
    npc: Positive | None = key(None, "money", "Net present, or life-cycle, cost.")
    annual_cost: Positive | None = key(None, "money/year", "Annualised cost.")
    lcoe: Positive | None = key(None, "money/kWh", "Levelised cost of energy.")
    lpsp: float | None = key(None, "", "Share of the load left unserved.", ge=0, le=1)
    renewable_fraction: float | None = key(None, "", "1 - (diesel + imports) / load.", ge=0, le=1)
    served_kwh: Positive | None = key(None, "kWh/year", "Energy served.")
    unserved_kwh: Amount | None = key(None, "kWh/year", "Energy not served.")
    energy_kwh: dict[str, Amount] = key({}, "kWh/year", "Output by component, or by kind.")
    co2_kg: dict[str, Amount] = key({}, "kg/year", "CO2-equivalent by component, or by kind.")
    co2_saving: Figure | None = key(None, "", "Share of `baseline_co2_kg` that it saves.", le=1)


class PublishedTotal(Table):
    """`[[published.total]]`: a figure that should equal a sum of other printed figures."""

    name: str = key(..., "", "What the figure is.", min_length=1)
    value: Figure = key(..., "", "The figure as printed.")
    parts: tuple[Figure, ...] = key(..., "", "The figures that should add up to it.", min_length=1)
    unit: str = key("", "", "Unit of both.")


class PublishedForecast(Table):
    """`[[published.forecast]]`: past values of a model key, to extend by a straight line."""

    model_key: str = key(..., "", "The model key, such as `pv.capital`.", alias="key")
    past: dict[Year, Figure] = key(..., "", "Value by year, such as `{ 2022 = 1084 }`.")
    predicted: dict[Year, Figure] = key(..., "", "The paper's forecast by year.", min_length=1)

    @model_validator(mode="after")
    def _holds_a_line(self) -> Self:
        if len(self.past) < 2:
            raise ValueError("a straight line needs two years or more. Add them to past.")
        return self


class Published(Table):
    """`[published]`: a paper's citation, figures and designs. It never changes the problem."""

    citation: str = key(..., "", "Authors, title, journal and year.", min_length=1)
    tolerance: float = key(0.02, "", "Relative difference that the audit accepts.", ge=0, lt=1)
    states_discounting: bool = key(
        True, "", "False if the paper lacks a rate or life in [economics]: no check then uses them."
    )
    ranking: tuple[str, ...] = key((), "", "The paper's algorithms as solver names, best first.")
    load_kwh: Positive | None = key(None, "kWh/year", "Annual load.")
    min_load_kw: Positive | None = key(None, "kW", "Lowest hourly load.")
    peak_load_kw: Positive | None = key(None, "kW", "Highest hourly load.")
    irradiation_kwh_m2_day: float | None = key(
        None, "kWh/m2/day", "Mean irradiation on the panels.", gt=0, le=15
    )
    baseline_co2_kg: Positive | None = key(
        None, "kg/year", "CO2-equivalent of serving the load from [baseline]."
    )
    design: tuple[PublishedDesign, ...] = ()
    total: tuple[PublishedTotal, ...] = ()
    forecast: tuple[PublishedForecast, ...] = ()

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        problems = [
            f"Design '{design.label}' has a co2_saving. Add its co2_kg, and baseline_co2_kg."
            for design in self.design
            if design.co2_saving is not None and not (design.co2_kg and self.baseline_co2_kg)
        ]
        keys = [forecast.model_key for forecast in self.forecast]
        problems += [
            f"Two forecasts are for '{name}'. Keep one."
            for name in dict.fromkeys(keys)
            if keys.count(name) > 1
        ]
        if len(set(self.ranking)) < len(self.ranking):
            problems.append("ranking names a solver twice. Keep one.")
        if problems:
            raise ValueError(" ".join(problems))
        return self
