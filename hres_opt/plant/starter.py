"""A commented model to start from, fitted to the user's files if there are any."""

import json
import math
import os
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from hres_opt.errors import InputError
from hres_opt.inputs.dataset import Dataset
from hres_opt.inputs.files import Files
from hres_opt.inputs.opening import locate, open_dataset
from hres_opt.inputs.times.time_series import YEAR_HOURS
from hres_opt.inputs.variables import VARIABLES
from hres_opt.inputs.weather import SiteWeather, weather_sources
from hres_opt.notes import ZoneDoubt
from hres_opt.plant.hourly.series import HourlySeries, hourly_series
from hres_opt.plant.network import bus_names
from hres_opt.schema.messages import AnyTable, Origin, validate
from hres_opt.schema.model import FORMAT_VERSION, Model
from hres_opt.schema.sources import Column, Load, Weather
from hres_opt.schema.syntax import parse_toml

Keys = dict[str, Any]
# By component: what it is called, its flag, and the keys of [weather] that can drive it.
_DRIVERS = {
    "pv": ("irradiance", "--sun", ("ghi", "in_plane", "mean_ghi_kwh_m2_day")),
    "wind": ("wind speed", "--wind", ("wind_speed", "mean_wind_m_s")),
}

_TOP = f"""\
# A sizing model for hres-opt. The prices are placeholders: put in your own.
# Prices and limits are per unit. `units = [low, high]` is the search range; `units = 4` fixes it.
# Paths are relative to this file.
format_version = {FORMAT_VERSION}
name = "My plant"
currency = "USD"
dispatch = "load_following"  # or "cycle_charging", "optimal"

[economics]
years = 25
discount_rate = 0.06

[limits]
max_lpsp = 0.01  # the largest share of the load that may go unserved
"""
_EXAMPLE_WEATHER = """
[weather]
# A real typical year at Greensboro, North Carolina, which pvlib installs. Name your own file, or
# give latitude, mean_ghi_kwh_m2_day, mean_wind_m_s and mean_temperature_c for a synthetic year.
file = "pvlib:723170TYA.CSV"
"""
_UNKNOWN_ZONE = """\
# The site's time zone is only a guess until you give it here, in hours from UTC (India: 5.5).
# utc_offset_hours = 5.5
"""
_EXAMPLE_LOAD = """
[load]
# A made-up village, in kW from midnight. For your own, replace these keys with file = "load.csv".
synthetic = true
daily = [8, 7, 7, 7, 8, 11, 15, 17, 15, 14, 14, 15, 15, 14, 14, 15, 18, 24, 29, 30, 26, 20, 14, 10]
"""
_PV = """
[pv]
units = [0, {count}]
unit_kw = {kw:g}
capital = {capital:.10g}
om_per_year = {om:.10g}
life_years = 25
derating = 0.9  # what dust, wiring and mismatch leave
"""
_WIND = """
[wind]
units = [0, {count}]
unit_kw = {kw:g}
capital = {capital:.10g}
om_per_year = {om:.10g}
life_years = 20
hub_height_m = 30
cut_in_m_s = 3
rated_m_s = 11
cut_out_m_s = 25
"""
_BATTERY = """
[battery]
units = [0, {count}]
unit_kwh = {kw:g}
capital = {capital:.10g}
om_per_year = {om:.10g}
life_years = 12
min_soc = 0.2
charge_efficiency = 0.95
discharge_efficiency = 0.95
"""
_DIESEL = """
[diesel]
units = [0, {count}]
unit_kw = {kw:g}
capital = {capital:.10g}
om_per_year = {om:.10g}
life_years = 10
fuel_price = 1.2  # per litre
fuel_l_per_kwh = 0.3
# These make running units matter. The MILP is then far harder, and may end with only a bound.
# no_load_l_per_kwh = 0.08
# min_load = 0.3
"""


@dataclass(frozen=True)
class Starter:
    text: str
    notes: tuple[str, ...]


def starter_model(folder: Path, weather: Keys, load: Keys, sun: str | None = None) -> Starter:
    """The text of a model in `folder`, from keys with each `file` as it was typed.

    `sun` is a file of irradiance, whose headers show whether that is horizontal or tilted.
    """
    weather = _with_sun(weather, sun) if sun else weather
    has, tilt = {"pv", "wind", "temperature"}, "tilt_deg = 30\n"
    lacks: list[str] = []
    if weather:
        has, tilt, lacks = _weather_holds(weather)
    if load and not set(load) & set(Load.SOURCES):
        raise InputError(f"load.{next(iter(load))} describes a load. Name its file with --load.")
    if load:
        _checked(Load, load, "load")
    head = _TOP + (_table("weather", weather, folder) if weather else _EXAMPLE_WEATHER)
    head += _table("load", load, folder) if load else _EXAMPLE_LOAD
    pv = _PV + tilt + "temperature_coefficient = -0.004  # per °C\n" * ("temperature" in has)
    kinds = {"pv": pv * ("pv" in has), "wind": _WIND * ("wind" in has)}

    probe = "".join(text.format(count=1, kw=1, capital=1, om=0) for text in kinds.values())
    series = _series(head + probe, folder)
    mean_kw, peak_kw = float(series.load_kw[0].mean()), float(series.load_kw[0].max())
    if peak_kw == 0:
        raise InputError("The load is zero in every hour. Check its file and its column.")

    def most_kw(name: str, times_the_load: float) -> float:
        return times_the_load * mean_kw / max(series.output_per_kw[name].mean(), 0.08)

    text = head
    if kinds["pv"]:
        text += _sized(pv, most_kw("pv", 3), 60, 1100, 0.015)
    if kinds["wind"]:
        text += _sized(_WIND, most_kw("wind", 2), 20, 2800, 0.03)
    text += _sized(_BATTERY, 48 * mean_kw, 60, 350, 0.01)
    text += _sized(_DIESEL, 1.2 * peak_kw, 6, 500, 0.03)
    notes = _series(text, folder).notes
    if any(isinstance(note, ZoneDoubt) for note in notes):
        text = text.replace("\n[weather]\n", f"\n[weather]\n{_UNKNOWN_ZONE}", 1)
    return Starter(text, (*notes, *lacks))


def _checked(table: type[AnyTable], keys: Keys, *at: str) -> AnyTable:
    return validate(table, keys, Origin("init", "", None, ()), at=at)


def _with_sun(weather: Keys, file: str) -> Keys:
    """A file of sun also gives the temperature, unless there is other weather to take it from."""
    if given := [key for key in _DRIVERS["pv"][2] if key in weather and key != "ghi"]:
        raise InputError(f"--sun and weather.{given[0]} give the same thing. Keep one.")
    more = weather.get("ghi", {})
    sun = {"file": file} | (more if isinstance(more, dict) else {"column": more})
    source = _checked(Column, sun, "weather", "ghi")
    columns = open_dataset(source, Path()).columns
    is_tilted = source.column is None and columns.holds("in_plane") and not columns.holds("ghi")
    weather = {key: value for key, value in weather.items() if key != "ghi"}
    weather["in_plane" if is_tilted else "ghi"] = sun
    if columns.holds("temperature") and not {"file", *Weather.RIVALS[2]} & set(weather):
        weather["temperature"] = {k: v for k, v in sun.items() if k not in ("column", "unit")}
    return weather


def _weather_holds(keys: Keys) -> tuple[set[str], str, list[str]]:
    """What the weather can drive, the PV keys that suit its site, and notes on what it cannot."""
    if not {"file", *chain(*Weather.RIVALS)} & set(keys):
        raise InputError(
            f"weather.{next(iter(keys))} describes weather. Name its file with --weather."
        )
    weather = _checked(Weather, keys, "weather")
    files = Files(Path(), weather_sources(weather), weather.longitude)
    main = files.open(weather) if weather.file else None

    def gives(key: str) -> bool:
        return bool(
            getattr(weather, key) or (main and key in VARIABLES and main.columns.holds(key))
        )

    has = {name for name, (_, _, drivers) in _DRIVERS.items() if any(map(gives, drivers))}
    lacks = []
    for name, (title, flag, drivers) in _DRIVERS.items():
        if name not in has:
            cause, remedy = f"No {title} is given", f"{flag} FILE"
            if main:
                cause = (
                    f"{main.name} has no column known as {title} (it has {main.columns.listed()})"
                )
                remedy = f"--set weather.{drivers[0]}=HEADER or {remedy}"
            lacks.append(f"{cause}, so the model has no [{name}]. For one, add {remedy}.")
    if not has:
        raise InputError("\n".join(lacks), advises=["ghi", "wind_speed"])
    site, tilt = SiteWeather(weather, files), ""
    latitude, longitude = site.coordinate("latitude"), site.coordinate("longitude")
    if latitude is not None and weather.in_plane is None:
        source = weather.ghi if weather.ghi and weather.ghi.file else weather
        sun = files.open(source) if gives("ghi") and not weather.mean_ghi_kwh_m2_day else None
        is_synthetic = bool(sun.means if sun else weather.mean_ghi_kwh_m2_day)
        if is_synthetic or (sun and longitude is not None and _has_dates(sun)):
            tilt = f"tilt_deg = {min(round(abs(latitude)), 60)}  # facing the equator\n"
    return has | ({"temperature"} if any(map(gives, Weather.RIVALS[2])) else set()), tilt, lacks


def _has_dates(dataset: Dataset) -> bool:
    return dataset.stamps.dated or len(dataset.table) >= YEAR_HOURS


def _table(name: str, keys: Keys, folder: Path) -> str:
    lines = [f"{key} = {_toml(key, value, folder)}" for key, value in keys.items()]
    return "\n".join(["", f"[{name}]", *lines, ""])


def _toml(key: str, value: Any, folder: Path) -> str:
    if isinstance(value, dict):
        pairs = (
            f"{name if name.isidentifier() and name.isascii() else _toml('', name, folder)} = "
            f"{_toml(name, entry, folder)}"
            for name, entry in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(_toml('', entry, folder) for entry in value)}]"
    if key == "file" and isinstance(value, str) and not value.startswith("pvlib:"):
        path = locate(value, Path()).resolve()
        try:
            value = Path(os.path.relpath(path, folder.resolve())).as_posix()
        except ValueError:  # on another Windows drive
            value = path.as_posix()
    return json.dumps(value, ensure_ascii=False)


def _series(text: str, folder: Path) -> HourlySeries:
    name = "the new model"
    model = validate(Model, parse_toml(text, name), Origin(name, "", None, ()))
    bus_names(model, name)
    return hourly_series(model, folder)


def _sized(template: str, most: float, steps: int, price: float, om_share: float) -> str:
    """A table whose range reaches `most` in about `steps` units of a round size."""
    power = 10 ** math.floor(math.log10(most / steps))
    size = max(digit * power for digit in (1, 2, 5) if digit * power <= most / steps * 1.000001)
    capital = size * price
    return template.format(
        count=math.ceil(most / size), kw=size, capital=capital, om=capital * om_share
    )
