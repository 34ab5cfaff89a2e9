"""The downloads of weather services."""

import math
import re
from dataclasses import replace
from zoneinfo import available_timezones

from hres_opt.errors import InputError
from hres_opt.inputs.providers.formats import (
    Format,
    Recognised,
    Site,
    after,
    lower_headers,
    named_site,
    number,
    preamble_of,
    setting,
    settings_of,
)
from hres_opt.tables.table import Table

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_ERA5_UNITS = {"t2m": "K", "ssrd": "J/m²"} | dict.fromkeys(("u10", "v10", "u100", "v100"), "m/s")


def nasa_power(table: Table) -> Recognised | None:
    preamble, headers = preamble_of(table), lower_headers(table)
    by_month = "parameter" in headers and set(_MONTHS) <= set(headers)
    has_parameter = re.search(r"\b(allsky_|t2m|ws\d+m)", " ".join(headers))
    has_its_dates = headers[1:3] == ["mo", "dy"] or headers[:2] == ["year", "doy"]
    if not ("NASA/POWER" in preamble or by_month or (has_parameter and has_its_dates)):
        return None
    site = named_site(preamble)
    units = {
        name.lower(): unit for name, unit in re.findall(r"(?m)^(\w+)\s.*\(([^()]+)\)\s*$", preamble)
    }
    # Only the unit of irradiance differs between its communities.
    usual = {"speed": "m/s", "temperature": "°C"}
    form = Format("NASA POWER", site, stamps="start", units=units, usual_units=usual)
    if by_month:
        return form, _months_down_the_rows(table)
    if re.search(r"\bin UTC\b", preamble):
        return replace(form, utc_offset_h=0.0), table
    doubt = None
    if not re.search(r"\bin LST\b", preamble):
        doubt = (
            "it names no time standard, so it is read in local solar time, which is NASA POWER's "
            "default. If it is in UTC, set file_time_zone = 0 and utc_offset_hours."
        )
    # Solar time, in whole hours, is not the clock of the country.
    offset_h = None if site.longitude is None else float(round(site.longitude / 15))
    return replace(form, utc_offset_h=offset_h, keeps_solar_time=True, clock_doubt=doubt), table


def _months_down_the_rows(table: Table) -> Table:
    """A row for each parameter and year becomes a column for each parameter."""
    headers = lower_headers(table)
    names, *months = table.texts(*map(headers.index, ("parameter", *_MONTHS)))
    years = table.text(headers.index("year")) if "year" in headers else [""] * len(table)
    row_of = {pair: row for row, pair in enumerate(zip(names, years, strict=True))}
    if len(row_of) < len(table):
        raise InputError(f"{table.name} holds several places. Download a single point.")
    parameters, rows = list(dict.fromkeys(names)), []
    for year in dict.fromkeys(years):
        own = [row_of.get((name, year)) for name in parameters]
        line = int(table.lines[years.index(year)])
        for month, texts in enumerate(months, 1):
            values = ["" if row is None else texts[row] for row in own]
            rows.append((line, [year or "2001", str(month), "15", *values]))
    return table.with_rows(("Year", "Month", "Day", *parameters), rows)


def pvgis(table: Table) -> Recognised | None:
    preamble, names = preamble_of(table), set(lower_headers(table))
    stamp = re.fullmatch(r"\d{8}:\d\d(\d\d)", table.sample[0][0])
    if not names & {"g(h)", "g(i)", "gb(i)"} or not (stamp or "decimal degrees" in preamble):
        return None
    offset_h = after(r"Irradiance Time Offset \(h\)", preamble)
    sample_s = 3600 * offset_h if offset_h is not None else 60.0 * int(stamp[1] if stamp else 10)
    irradiances = ("g(h)", "gb(n)", "gd(h)", "g(i)", "gb(i)", "gd(i)", "gr(i)")
    return Format(
        "PVGIS TMY" if "g(h)" in names else "PVGIS hourly",
        named_site(preamble),
        utc_offset_h=0.0,
        stamps="start",
        stamps_are_samples=True,
        sample_s=sample_s,
        units={"t2m": "°C", "ws10m": "m/s", "p": "W"} | dict.fromkeys(irradiances, "W/m²"),
        tilt_deg=after("Slope", preamble),
        rated_kw=after(r"\(kWp\)", preamble),
    ), table


def open_meteo(table: Table) -> Recognised | None:
    settings = settings_of(table, "latitude", "longitude", "utc_offset_seconds")
    if settings is None:
        return None
    zone, headers = settings.get("timezone", ""), lower_headers(table)
    is_local = "/" in zone and zone in available_timezones()
    latitude, longitude, altitude_m = (
        setting(settings, name) for name in ("latitude", "longitude", "elevation")
    )
    stated_h = offset_h = (number(settings["utc_offset_seconds"]) or 0) / 3600
    times = [row[headers.index("time") if "time" in headers else 0] for row in table.sample[:2]]
    is_unix = all(time.isdecimal() for time in times)
    if is_unix:
        seconds = [int(time) + round(3600 * stated_h) for time in times]
    else:
        seconds = [
            60 * int(minute) for time in times for minute in re.findall(r":(\d\d)", time)[:1]
        ]
    doubt = None
    # Its server finds hourly values at the offset cut to whole hours, and 15-minute ones exactly.
    if stated_h % 1 and not any(second % 3600 for second in seconds):
        offset_h = float(math.trunc(stated_h))
        doubt = (
            f"it is marked UTC{stated_h:+g}, but Open-Meteo's hourly values are on "
            f"UTC{offset_h:+g}, and so they are read. If not, set file_time_zone."
        )
    return Format(
        "Open-Meteo",
        Site(latitude, longitude, altitude_m, zone if is_local else None),
        offset_h - stated_h * is_unix,
        stamps="start",
        lagging=tuple(
            header
            for header in headers
            if re.search("radiation|irradiance", header) and "instant" not in header
        ),
        clock_doubt=doubt,
    ), table


def ninja(table: Table) -> Recognised | None:
    preamble = preamble_of(table)
    if "renewables.ninja" not in preamble.lower():
        return None
    units = {n.lower(): u for n, u in re.findall(r"(\w+) in ([^\s,;]+)", preamble)}
    zone = units.get("local_time")
    site = Site(
        after(r"\blat", preamble),
        after(r"\blon", preamble),
        zone=zone if zone in available_timezones() else None,
    )
    return Format(
        "renewables.ninja",
        site,
        utc_offset_h=0.0,
        stamps="start",
        units=units,
        wind_height_m=after("height", preamble),
        tilt_deg=after("tilt", preamble),
        rated_kw=after("capacity", preamble),
    ), table


def era5(table: Table) -> Recognised | None:
    headers = lower_headers(table)
    own = set(headers) & set(_ERA5_UNITS)
    if not own or not ("valid_time" in headers or "ssrd" in own):
        return None
    place = {}
    for name in {"latitude", "longitude"} & set(headers):
        column = headers.index(name)
        if len({row[column] for row in table.sample}) > 1:
            raise InputError(
                f"{table.name} holds several places: its {name} varies. Keep the rows of one."
            )
        place[name] = number(table.sample[0][column])
    if (longitude := place.get("longitude")) is not None and longitude > 180:
        longitude -= 360
    site = Site(place.get("latitude"), longitude)
    return Format("ERA5", site, 0.0, stamps="start", units=_ERA5_UNITS, lagging=("ssrd",)), table
