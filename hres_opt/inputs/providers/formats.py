"""The weather services' formats: how each is recognised, and what it says of itself."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal
from zoneinfo import available_timezones

from hres_opt.tables.table import Table

_NUMBER = r"(-?\d+(?:[.,]\d+)?)"


@dataclass(frozen=True)
class Site:
    latitude: float | None = None
    longitude: float | None = None
    altitude_m: float | None = None
    zone: float | str | None = None  # local standard time, as hours from UTC or a name


@dataclass(frozen=True)
class Format:
    name: str = "table"
    site: Site = field(default_factory=Site)
    utc_offset_h: float | None = None  # of the file's clock
    stamps: Literal["start", "end"] | None = None
    stamps_are_samples: bool = False  # a stamp lies somewhere within its step
    sample_s: float | None = None  # when, within a step, an instant irradiance was taken
    units: dict[str, str] = field(default_factory=dict)  # by header
    wind_height_m: float | None = None
    usual_wind_height_m: float = 10.0  # assumed, with a note, when the file states none
    tilt_deg: float | None = None  # of in-plane irradiance
    rated_kw: float | None = None  # of the plant whose output the file holds
    lagging: tuple[str, ...] = ()  # headers whose value covers the step before its stamp
    clock_doubt: str | None = None  # said unless the model states the clock


def recognise(table: Table) -> tuple[Format, Table]:
    """The format of a table, and the table with headers if its format leaves them out."""
    has_location = any(row[0].upper() == "LOCATION" and len(row) > 9 for row in table.preamble)
    if has_location and len(table.headers) > 21:
        return _epw(table), _with_epw_headers(table)
    readers: tuple[Callable[[Table, str], Format | None], ...]
    readers = (_nasa_power, _pvgis, _tmy3, _nsrdb, _open_meteo, _ninja)
    preamble = "\n".join(" ".join(row) for row in table.preamble)
    found = next(filter(None, (reader(table, preamble) for reader in readers)), None)
    return found or Format(site=_named_site(preamble)), table


def _number(text: str | None) -> float | None:
    match = re.fullmatch(_NUMBER, text or "")
    return float(match[1].replace(",", ".")) if match else None


def _after(label: str, text: str) -> float | None:
    match = re.search(rf"{label}[\s:=\"']*{_NUMBER}", text, re.IGNORECASE)
    return _number(match[1]) if match else None


def _named_site(preamble: str) -> Site:
    def degrees(label: str, negative: str) -> float | None:
        pattern = rf"\b{label}(?: \([^)]*\))?[\s:=]*{_NUMBER}\s*°?\s*([NSEW]\b)?"
        match = re.search(pattern, preamble, re.IGNORECASE)
        if not match or (value := _number(match[1])) is None:
            return None
        return -value if (match[2] or "").upper() == negative else value

    altitude_m = _after(r"Elevation(?: \(m\)|[^\n]*region =)?", preamble)
    return Site(degrees("latitude", "S"), degrees("longitude", "W"), altitude_m)


def _headers(table: Table) -> list[str]:
    return [header.lower() for header in table.headers]


def _settings(table: Table, *needed: str) -> dict[str, str] | None:
    """A preamble that has names in one row and their values in the next."""
    for names, values in zip(table.preamble, table.preamble[1:], strict=False):
        settings = dict(zip((name.lower() for name in names), values, strict=False))
        if set(needed) <= set(settings):
            return settings
    return None


def _nasa_power(table: Table, preamble: str) -> Format | None:
    has_parameter = re.search(r"\b(allsky_|t2m|ws\d+m)", " ".join(_headers(table)))
    if "NASA/POWER" not in preamble and not (
        has_parameter and _headers(table)[1:3] == ["mo", "dy"]
    ):
        return None
    site = _named_site(preamble)
    units = {
        name.lower(): unit for name, unit in re.findall(r"(?m)^(\w+)\s.*\(([^()]+)\)\s*$", preamble)
    }
    form = Format("NASA POWER", site, stamps="start", units=units)
    if re.search(r"\bin UTC\b", preamble):
        return replace(form, utc_offset_h=0.0)
    if re.search(r"\bin LST\b", preamble) and site.longitude is not None:
        # Local solar time, in whole hours, which is not the clock of the country.
        return replace(form, utc_offset_h=float(round(site.longitude / 15)))
    note = "it does not say whether its times are UTC, and local time is assumed. If they are UTC, "
    return replace(form, clock_doubt=f"{note}set file_time_zone = 0 and utc_offset_hours.")


def _pvgis(table: Table, preamble: str) -> Format | None:
    names = set(_headers(table))
    stamp = re.fullmatch(r"\d{8}:\d\d(\d\d)", table.sample[0][0])
    if not names & {"g(h)", "g(i)", "gb(i)"} or not (stamp or "decimal degrees" in preamble):
        return None
    is_tmy = "g(h)" in names
    offset_h = _after(r"Irradiance Time Offset \(h\)", preamble)
    sample_s = 3600 * offset_h if offset_h is not None else 60.0 * int(stamp[1] if stamp else 10)
    irradiances = ("g(h)", "gb(n)", "gd(h)", "g(i)", "gb(i)", "gd(i)", "gr(i)")
    return Format(
        "PVGIS TMY" if is_tmy else "PVGIS hourly",
        _named_site(preamble),
        utc_offset_h=0.0,
        stamps="start",
        stamps_are_samples=True,
        sample_s=sample_s,
        units={"t2m": "°C", "ws10m": "m/s", "p": "W"} | dict.fromkeys(irradiances, "W/m²"),
        tilt_deg=_after("Slope", preamble),
        rated_kw=_after(r"\(kWp\)", preamble),
    )


def _epw(table: Table) -> Format:
    location = next(row for row in table.preamble if row[0].upper() == "LOCATION" and len(row) > 9)
    latitude, longitude, zone, altitude_m = map(_number, location[6:10])
    site = Site(latitude, longitude, altitude_m, zone)
    form = Format("EPW", site, zone, "end", wind_height_m=10.0)
    preamble = "\n".join(" ".join(row) for row in table.preamble)
    offset_h = _after(r"Irradiance Time Offset \(h\)", preamble)
    if offset_h is None and location[4] != "ECMWF/ERA":
        return form
    return replace(
        form,
        utc_offset_h=0.0,
        sample_s=None if offset_h is None else 3600 * (offset_h % 1),
        clock_doubt=(
            "PVGIS writes EPW rows in UTC whatever zone it names, and so they are read. If not, "
            "set file_time_zone."
        ),
    )


def _with_epw_headers(table: Table) -> Table:
    names = {0: "Year", 1: "Month", 2: "Day", 3: "Hour", 6: "Dry-bulb (°C)", 21: "Wind speed (m/s)"}
    names |= {13: "GHI (W/m²)", 14: "DNI (W/m²)", 15: "DHI (W/m²)"}
    if len(table.sample) > 1 and table.sample[0][3] == table.sample[1][3]:
        names[4] = "Minute"
    return replace(table, headers=tuple(names.get(n, "") for n in range(len(table.headers))))


def _tmy3(table: Table, preamble: str) -> Format | None:
    if "ghi source" not in _headers(table) or not table.preamble or len(table.preamble[-1]) < 7:
        return None
    zone, latitude, longitude, altitude_m = map(_number, table.preamble[-1][3:7])
    return Format(
        "TMY3", Site(latitude, longitude, altitude_m, zone), zone, "end", wind_height_m=10
    )


def _nsrdb(table: Table, preamble: str) -> Format | None:
    settings = _settings(table, "latitude", "longitude", "time zone")
    if settings is None:
        return None
    offset_h = _number(settings["time zone"])
    latitude, longitude, altitude_m, zone = (
        _number(settings.get(name))
        for name in ("latitude", "longitude", "elevation", "local time zone")
    )
    headers = _headers(table)
    minute = _number(table.sample[0][headers.index("minute")]) if "minute" in headers else None
    # Its wind comes from a reanalysis at 2 m; a SAM file from elsewhere may be otherwise.
    is_nsrdb = settings.get("source", "").upper() == "NSRDB"
    return Format(
        "NSRDB/SAM",
        Site(latitude, longitude, altitude_m, (offset_h or None) if zone is None else zone),
        offset_h,
        stamps="start" if minute is not None else None,
        stamps_are_samples=True,
        sample_s=None if minute is None else 60 * minute,
        units={name[:-6]: unit for name, unit in settings.items() if name.endswith(" units")},
        usual_wind_height_m=2.0 if is_nsrdb else 10.0,
    )


def _open_meteo(table: Table, preamble: str) -> Format | None:
    settings = _settings(table, "latitude", "longitude", "utc_offset_seconds")
    if settings is None:
        return None
    zone = settings.get("timezone", "")
    is_local = "/" in zone and zone in available_timezones()
    latitude, longitude, altitude_m = (
        _number(settings.get(name)) for name in ("latitude", "longitude", "elevation")
    )
    return Format(
        "Open-Meteo",
        Site(latitude, longitude, altitude_m, zone if is_local else None),
        (_number(settings["utc_offset_seconds"]) or 0) / 3600,
        stamps="start",
        lagging=tuple(
            header
            for header in _headers(table)
            if re.search("radiation|irradiance", header) and "instant" not in header
        ),
    )


def _ninja(table: Table, preamble: str) -> Format | None:
    if "renewables.ninja" not in preamble.lower():
        return None
    units = {n.lower(): u for n, u in re.findall(r"(\w+) in ([^\s,;]+)", preamble)}
    zone = units.get("local_time")
    site = Site(
        _after(r"\blat", preamble),
        _after(r"\blon", preamble),
        zone=zone if zone in available_timezones() else None,
    )
    return Format(
        "renewables.ninja",
        site,
        utc_offset_h=0.0,
        stamps="start",
        units=units,
        wind_height_m=_after("height", preamble),
        tilt_deg=_after("tilt", preamble),
        rated_kw=_after("capacity", preamble),
    )
