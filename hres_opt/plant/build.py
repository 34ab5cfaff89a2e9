"""From a model file to a `Problem`."""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hres_opt.errors import InputError
from hres_opt.plant import economics, network
from hres_opt.plant.hourly.series import HourlySeries
from hres_opt.plant.problem import (
    HOURS_PER_YEAR,
    Battery,
    Diesel,
    Fixture,
    Floats,
    Grid,
    Problem,
    Renewable,
    Size,
    UnitCost,
)
from hres_opt.plant.reading import read_inputs
from hres_opt.plant.sizing import Sizing
from hres_opt.plant.wear import Wear
from hres_opt.schema import equipment
from hres_opt.schema.model import Model
from hres_opt.schema.priced import Priced, Sized

ModelLike = str | Path | Problem


def load(
    model: str | Path, *, case: str | None = None, overrides: Mapping[str, Any] | None = None
) -> Problem:
    """Read a model file or a built-in model, with its weather and load.

    `case` names one of its `[cases]`. `overrides` maps dotted keys to values, as `--set` does.
    """
    if Path(model).suffix.lower() in (".py", ".m"):
        raise _needs_a_model_file(model)
    file, series = read_inputs(model, case, overrides)
    return assemble(file.model, series, file.source, file.case, dict(overrides or {}))


def as_problem(model: ModelLike | Sizing) -> Problem:
    if isinstance(model, Problem):
        return model
    if isinstance(model, Sizing):
        raise _needs_a_model_file(model.source)
    return load(model)


def _needs_a_model_file(source: str | Path) -> InputError:
    return InputError(
        f"{source} is a simulator, and this needs a model file. Only simulate, solve, verify, "
        "score and crosscheck take a simulator."
    )


def with_overrides(problem: Problem, overrides: Mapping[str, Any]) -> Problem:
    return load(problem.source, case=problem.case, overrides={**problem.overrides, **overrides})


def assemble(
    model: Model, series: HourlySeries, source: str, case: str | None, overrides: Mapping[str, Any]
) -> Problem:
    """Combine the model's numbers with its hourly series."""
    buses = network.bus_names(model, source)
    efficiency = model.converter.efficiency if model.converter else 1.0
    demand_kw = np.zeros((len(buses), series.hours))
    for table, load_kw in zip(model.load, series.load_kw, strict=True):
        for bus, share in table.bus_shares.items():
            demand_kw[buses.index(bus)] += share * load_kw / efficiency
    if not demand_kw.any():
        raise InputError(f"{source}: [load] is zero in every hour. Check its values and column.")

    place = {part.name: (index, buses.index(part.bus)) for index, part in enumerate(model.sized)}
    renewables = {
        part.name: Renewable(
            part.name, *place[part.name], _frozen(part.unit_kw * series.output_per_kw[part.name])
        )
        for part in (*model.pv, *model.wind)
    }
    levelised = economics.levelising_factor(model.economics)
    batteries = tuple(_battery(part, *place[part.name], model) for part in model.battery)
    diesels = [_diesel(part, *place[part.name], model) for part in model.diesel]
    diesels.sort(key=lambda diesel: _merit(diesel, model))
    return Problem(
        model=model,
        series=series,
        source=source,
        case=case,
        overrides=overrides,
        fingerprint=_fingerprint(model, series),
        crf=economics.capital_recovery_factor(model.economics),
        buses=buses,
        demand_kw=_frozen(demand_kw),
        converter_efficiency=efficiency,
        unserved_cost=_frozen(_unserved_prices(model, buses, source) * efficiency * levelised),
        sizes=tuple(_size(part, renewables.get(part.name), model) for part in model.sized),
        fixtures=_fixtures(model, float(demand_kw.sum(axis=0).max())),
        renewables=tuple(renewables.values()),
        batteries=batteries,
        diesels=tuple(diesels),
        grids=tuple(
            _grid(grid, buses.index(grid.bus), series, levelised, source) for grid in model.grid
        ),
        lines=network.lines(model, buses, source),
        wears=tuple(_wears(model, batteries, diesels, series.hours)),
    )


def _frozen(values: Floats) -> Floats:
    values = np.array(values, dtype=np.float64)
    values.flags.writeable = False
    return values


def _fingerprint(model: Model, series: HourlySeries) -> str:
    """A hash of what the answer depends on, so that moving a data file changes nothing."""
    tables = model.model_dump_json(
        exclude_defaults=True,
        exclude={
            "name": True,
            "description": True,
            "line_up": True,
            "weather": True,
            "load": {"__all__": {"file"}},
            "pv": {"__all__": {"output"}},
            "wind": {"__all__": {"output"}},
        },
    )
    digest = hashlib.sha256(tables.encode())
    for values in (*series.load_kw, *series.output_per_kw.values(), *series.grid.values()):
        digest.update(np.asarray(values, dtype="<f8").tobytes())
    return digest.hexdigest()


def _unserved_prices(model: Model, buses: tuple[str, ...], source: str) -> Floats:
    prices: dict[str, float] = {}
    for table in model.load:
        price = table.unserved_cost
        price = model.economics.unserved_cost if price is None else price
        for bus in table.bus_shares:
            if prices.setdefault(bus, price) != price:
                raise InputError(
                    f"{source}: the loads at bus '{bus}' differ in unserved_cost, but a bus "
                    "sheds its load as one. Give them one price, or separate buses."
                )
    return np.array([prices.get(bus, 0.0) for bus in buses])


def _embodied_co2_kg_per_year(part: Priced, model: Model) -> float:
    return part.embodied_co2_kg / economics.life_years(part, model.economics)


def _size(part: Sized, renewable: Renewable | None, model: Model) -> Size:
    fields = dict(part)
    step = 0 if part.continuous else fields.get("string_units", 1)
    co2_kg = _embodied_co2_kg_per_year(part, model)
    if renewable:
        co2_kg += fields["co2_kg_per_kwh"] * float(renewable.output_kw.mean()) * HOURS_PER_YEAR
    low, high = part.units
    return Size(
        name=part.name,
        kind=type(part).__name__.lower(),
        low=math.ceil(low / step) * step if step else low,
        high=high // step * step if step else high,
        step=step,
        unit_size=fields.get("unit_kwh") or fields["unit_kw"],
        cost=economics.unit_cost(part, model.economics),
        co2_kg_per_year=co2_kg,
    )


def _fixtures(model: Model, peak_demand_kw: float) -> tuple[Fixture, ...]:
    fixtures = []
    if converter := model.converter:
        fixtures.append(
            Fixture(
                "converter",
                # Rounded so that 540 kW over 0.9 takes sixty 10 kW units, not sixty-one.
                max(1, math.ceil(round(peak_demand_kw / converter.unit_kw, 9))),
                economics.unit_cost(converter, model.economics),
                _embodied_co2_kg_per_year(converter, model),
            )
        )
    for grid in model.grid:
        capital = grid.connection_cost + grid.distance_km * grid.capital_per_km
        om = grid.distance_km * grid.om_per_km_year * economics.om_annuity(model.economics)
        fixtures.append(Fixture(grid.name, 1, UnitCost(capital, 0.0, om, 0.0), 0.0))
    return tuple(fixtures)


def _battery(part: equipment.Battery, size: int, bus: int, model: Model) -> Battery:
    usable_kwh = part.unit_kwh * (1 - part.min_soc)
    initial_soc = part.min_soc if part.initial_soc is None else part.initial_soc
    wear_in, wear_out = (_price_of_a_life(part, model) * lives for lives in _lives_per_kwh(part))
    return Battery(
        name=part.name,
        size=size,
        bus=bus,
        usable_kwh=usable_kwh,
        floor_kwh=part.unit_kwh * part.min_soc,
        initial_kwh=part.unit_kwh * (initial_soc - part.min_soc),
        max_charge_kw=min(part.max_charge_kw or math.inf, usable_kwh / part.charge_efficiency),
        max_discharge_kw=min(
            part.max_discharge_kw or math.inf, usable_kwh * part.discharge_efficiency
        ),
        charge_efficiency=part.charge_efficiency,
        discharge_efficiency=part.discharge_efficiency,
        retention=1 - part.self_discharge_per_hour,
        available_share=part.kinetic.capacity_ratio if part.kinetic else 1.0,
        rate_per_hour=part.kinetic.rate_per_hour if part.kinetic else 0.0,
        co2_kg_per_kwh=part.co2_kg_per_kwh,
        cost_per_charged_kwh=wear_in,
        cost_per_discharged_kwh=wear_out,
    )


def _diesel(part: equipment.Diesel, size: int, bus: int, model: Model) -> Diesel:
    crf = economics.capital_recovery_factor(model.economics)
    levelised = economics.levelising_factor(model.economics)
    om = part.om_per_hour * economics.om_annuity(model.economics) * crf
    wear = _price_of_a_life(part, model) / part.life_hours if part.life_hours else 0.0
    return Diesel(
        name=part.name,
        size=size,
        bus=bus,
        unit_kw=part.unit_kw,
        min_load=part.min_load,
        together=part.start == "together" or part.continuous,
        fuel_l_per_kwh=part.fuel_l_per_kwh,
        fuel_l_per_unit_hour=part.no_load_l_per_kwh * part.unit_kw,
        fuel_price=part.fuel_price * levelised,
        upkeep_per_unit_hour=om + wear,
        co2_kg_per_l=part.co2_kg_per_l,
        worn=_wears_unevenly(part, model),
    )


def _merit(diesel: Diesel, model: Model) -> float:
    """Cost at full load. Wear counts at its linear price, however it is paid."""
    part, wear = model.sized[diesel.size], 0.0
    if diesel.worn and isinstance(part, equipment.Diesel) and part.life_hours:
        levelised = economics.levelising_factor(model.economics)
        wear = levelised * economics.replacement_price(part) / part.life_hours
    return diesel.with_wear(wear).full_load_cost_per_kwh


def _wears_unevenly(part: Priced, model: Model) -> bool:
    """Whether use has a cost that no price per hour or kWh can express."""
    is_linear = model.economics.wear == "linear" and part.life_years is None
    return economics.has_life_in_use(part) and not is_linear


def _price_of_a_life(part: Priced, model: Model) -> float:
    """Levelised, if it is part of the hourly prices."""
    if _wears_unevenly(part, model):
        return 0.0
    return economics.replacement_price(part) * economics.levelising_factor(model.economics)


def _lives_per_kwh(part: equipment.Battery) -> tuple[float, float]:
    """Of one unit, that a kWh charged and a kWh discharged use up."""
    if part.life_cycles is None:
        return 0.0, 0.0
    if part.cycle_count == "discharge":
        return 0.0, 1 / (part.life_cycles * part.unit_kwh * (1 - part.min_soc))
    lives = 1 / (2 * part.life_cycles * part.unit_kwh)
    return lives, lives


def _wears(
    model: Model, batteries: Sequence[Battery], diesels: Sequence[Diesel], hours: int
) -> Iterator[Wear]:
    terms = model.economics
    crf, horizons = economics.capital_recovery_factor(terms), terms.years * HOURS_PER_YEAR / hours
    for index, built in (*enumerate(batteries), *enumerate(diesels)):
        part = model.sized[built.size]
        if not _wears_unevenly(part, model):
            continue
        per_charged = per_discharged = per_hour = most_per_hour = 0.0
        if isinstance(part, equipment.Battery) and isinstance(built, Battery):
            per_charged, per_discharged = _lives_per_kwh(part)
            # It can neither take more than fills it in an hour, nor give more than empties it.
            most_per_hour = per_charged * built.usable_kwh / built.charge_efficiency
            most_per_hour += per_discharged * built.usable_kwh
        elif isinstance(part, equipment.Diesel) and part.life_hours:
            per_hour = most_per_hour = 1 / part.life_hours
        least_lives = terms.years / part.life_years if part.life_years else 0.0
        price = economics.replacement_price(part)
        linear_price = price * economics.levelising_factor(terms) / terms.years
        yield Wear(
            name=part.name,
            size=built.size,
            kind="battery" if isinstance(built, Battery) else "diesel",
            part=index,
            per_charged_kwh=horizons * per_charged,
            per_discharged_kwh=horizons * per_discharged,
            per_unit_hour=horizons * per_hour,
            least_lives=least_lives,
            most_lives=max(least_lives, horizons * hours * most_per_hour),
            replacement=crf * price,
            resale=crf * economics.resale_price(part, terms),
            interest=economics.project_interest(terms),
            linear_price=linear_price if terms.wear == "linear" else None,
        )


def _grid(
    grid: equipment.Grid, bus: int, series: HourlySeries, levelised: float, source: str
) -> Grid:
    def by_hour(key: str, number: object) -> Floats:
        given = series.grid.get((grid.name, key))
        return np.full(series.hours, number, dtype=np.float64) if given is None else given

    available = by_hour("available", 1.0)
    if available.max() > 1:
        raise InputError(
            f"{source}: {grid.name}.available reaches {available.max():g} in hour "
            f"{available.argmax() + 1}. Give shares from 0 to 1."
        )
    if grid.available_hours is not None:
        hour = np.arange(series.hours) % 24
        available = np.zeros(series.hours)
        for start, end in grid.available_hours:
            inside = np.logical_and if start < end else np.logical_or
            available[inside(hour >= start, hour < end)] = 1.0
    return Grid(
        name=grid.name,
        bus=bus,
        max_import_kw=_frozen(grid.max_import_kw * available),
        max_export_kw=_frozen(grid.max_export_kw * available),
        buy_price=_frozen(levelised * by_hour("buy_price", grid.buy_price)),
        sell_price=_frozen(levelised * by_hour("sell_price", grid.sell_price)),
        co2_kg_per_kwh=grid.co2_kg_per_kwh,
    )
