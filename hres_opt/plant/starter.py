"""A commented model to start from, fitted to the user's files if there are any."""

import json
import math
import os
import tomllib
from dataclasses import dataclass
from pathlib import Path

from hres_opt.errors import InputError
from hres_opt.inputs.dataset import locate, open_dataset
from hres_opt.notes import ZoneDoubt
from hres_opt.plant.hourly.series import HourlySeries, hourly_series
from hres_opt.schema.messages import Origin, validate
from hres_opt.schema.model import FORMAT_VERSION, Model
from hres_opt.schema.sources import Weather

Keys = dict[str, str | float]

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


def starter_model(folder: Path, weather: Keys, load: Keys) -> Starter:
    """The text of a model in `folder`. `weather` and `load` are keys, with `file` as typed."""
    has, site = {"sun", "wind_speed", "temperature"}, ""
    if "file" in weather:
        has, site = _weather_holds(weather)
    head = _TOP + _table("weather", weather, folder, _EXAMPLE_WEATHER)
    head += _table("load", load, folder, _EXAMPLE_LOAD)
    pv = _PV + site if weather.get("file") else _PV + "tilt_deg = 30\n"
    pv += "temperature_coefficient = -0.004  # per °C\n" * ("temperature" in has)
    kinds = {"pv": pv * ("sun" in has), "wind": _WIND * ("wind_speed" in has)}

    probe = "".join(text.format(count=1, kw=1, capital=1, om=0) for text in kinds.values())
    series = _series(head + probe, folder)
    mean_kw, peak_kw = float(series.load_kw[0].mean()), float(series.load_kw[0].max())
    if peak_kw == 0:
        raise InputError(f"The load in {load['file']} is zero in every hour. Check its column.")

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
    return Starter(text, notes)


def _weather_holds(weather: Keys) -> tuple[set[str], str]:
    """The variables in a weather file, and the PV keys that suit its site."""
    source = validate(Weather, weather, Origin("--set", "", None, ()), at=("weather",))
    dataset = open_dataset(source, Path())
    names = ("ghi", "in_plane", "wind_speed", "temperature")
    has = {name for name in names if getattr(source, name) or dataset.find(name)}
    if not has - {"temperature"}:
        raise InputError(
            f"{dataset.name} has no column known as irradiance or wind speed. Name them, as in "
            "--set weather.ghi=HEADER or --set weather.wind_speed=HEADER.",
            advises=["ghi", "wind_speed"],
        )
    site, is_flat = dataset.format.site, "ghi" in has
    tilt = ""
    if is_flat and site.latitude is not None and site.longitude is not None:
        tilt = f"tilt_deg = {min(round(abs(site.latitude)), 60)}  # facing the equator\n"
    return has | ({"sun"} if has & {"ghi", "in_plane"} else set()), tilt


def _table(name: str, keys: Keys, folder: Path, example: str) -> str:
    if "file" not in keys:
        if keys:
            raise InputError(f"{', '.join(keys)} describes a file. Name one with --{name}.")
        return example
    written = str(keys["file"])
    if not written.startswith("pvlib:"):
        path = locate(written, Path()).resolve()
        try:
            written = Path(os.path.relpath(path, folder.resolve())).as_posix()
        except ValueError:  # on another Windows drive
            written = path.as_posix()
    lines = [
        f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in {**keys, "file": written}.items()
    ]
    return "\n".join(["", f"[{name}]", *lines, ""])


def _series(text: str, folder: Path) -> HourlySeries:
    model = validate(Model, tomllib.loads(text), Origin("the new model", "", None, ()))
    return hourly_series(model, folder)


def _sized(template: str, most: float, steps: int, price: float, om_share: float) -> str:
    """A table whose range reaches `most` in about `steps` units of a round size."""
    power = 10 ** math.floor(math.log10(most / steps))
    size = max(digit * power for digit in (1, 2, 5) if digit * power <= most / steps * 1.000001)
    capital = size * price
    return template.format(
        count=math.ceil(most / size), kw=size, capital=capital, om=capital * om_share
    )
