"""The weather files of design programs: EnergyPlus, SAM and PVWatts."""

import re
from dataclasses import replace

from hres_opt.inputs.providers.formats import (
    Format,
    Recognised,
    Site,
    after,
    lower_headers,
    named_rating_kw,
    named_site,
    number,
    preamble_of,
    setting,
    settings_of,
)
from hres_opt.tables.table import Table

_SAM_UNITS = {"irradiance": "W/m²", "speed": "m/s", "temperature": "°C"}
_LATITUDE, _LONGITUDE, _ZONE = "lat(itude)?", "lon(g(itude)?)?|lng", "tz|time ?zone"


def epw(table: Table) -> Recognised | None:
    rows = (row for row in table.preamble if row[0].upper() == "LOCATION" and len(row) > 9)
    location = next(rows, None)
    if location is None or len(table.headers) <= 21:
        return None
    names = {0: "Year", 1: "Month", 2: "Day", 3: "Hour", 6: "Dry-bulb (°C)", 21: "Wind speed (m/s)"}
    names |= {13: "GHI (W/m²)", 14: "DNI (W/m²)", 15: "DHI (W/m²)"}
    if len(table.sample) > 1 and table.sample[0][3] == table.sample[1][3]:
        names[4] = "Minute"
    table = replace(table, headers=tuple(names.get(n, "") for n in range(len(table.headers))))
    latitude, longitude, zone, altitude_m = map(number, location[6:10])
    form = Format(
        "EPW", Site(latitude, longitude, altitude_m, zone), zone, stamps="end", wind_height_m=10.0
    )
    offset_h = after(r"Irradiance Time Offset \(h\)", preamble_of(table))
    if offset_h is None and location[4] != "ECMWF/ERA":
        return form, table
    return replace(
        form,
        utc_offset_h=0.0,
        sample_s=None if offset_h is None else 3600 * (offset_h % 1),
        clock_doubt=(
            "PVGIS writes EPW rows in UTC whatever zone it names, and so they are read. If not, "
            "set file_time_zone."
        ),
    ), table


def tmy3(table: Table) -> Recognised | None:
    if (
        "ghi source" not in lower_headers(table)
        or not table.preamble
        or len(table.preamble[-1]) < 7
    ):
        return None
    zone, latitude, longitude, altitude_m = map(number, table.preamble[-1][3:7])
    site = Site(latitude, longitude, altitude_m, zone)
    return Format("TMY3", site, zone, stamps="end", wind_height_m=10), table


def sam_solar(table: Table) -> Recognised | None:
    settings = settings_of(table, _LATITUDE, _LONGITUDE, _ZONE)
    if settings is None:
        return None
    offset_h, latitude, longitude, altitude_m, zone = (
        setting(settings, name)
        for name in (_ZONE, _LATITUDE, _LONGITUDE, "el|(site )?elev(ation)?", "local time zone")
    )
    if offset_h is None and "time zone" not in settings:
        return None
    headers = lower_headers(table)
    minute = number(table.sample[0][headers.index("minute")]) if "minute" in headers else None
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
        usual_units=_SAM_UNITS,
        usual_wind_height_m=2.0 if is_nsrdb else 10.0,
    ), table


def wind_toolkit(table: Table) -> Recognised | None:
    """SAM's CSV for wind, whose first line has each name beside its value."""
    preamble = preamble_of(table)
    offset_h, zone = (after(rf"{whose} ?Time ?zone", preamble) for whose in ("Data", "Site"))
    if offset_h is None and zone is None:
        return None
    return Format(
        "WIND Toolkit/SAM",
        replace(named_site(preamble), zone=zone),
        offset_h,
        stamps="start" if "minute" in lower_headers(table) else None,
        stamps_are_samples=True,
        usual_units=_SAM_UNITS,
    ), table


def srw(table: Table) -> Recognised | None:
    """Under its headers and units stands a row of heights, which looks like data."""
    kind = r"(temp(erature)?|pres(sure)?|speed|velocity|dir(ection)?) \(.*\)"
    headers = lower_headers(table)
    is_srw = all(re.fullmatch(kind, header) for header in headers) and len(table) > 1
    places = [row[5:8] for row in table.preamble if len(row) >= 8 and row[5]]
    if not is_srw or not places:
        return None
    named = [
        re.sub("(?i)^(speed|velocity)", "Wind speed", header).replace(" (", f" at {height} m (", 1)
        for header, height in zip(table.headers, table.sample[0], strict=True)
    ]
    is_utc = "wind toolkit" in preamble_of(table).lower()
    clock = "UTC, as the WIND Toolkit's are" if is_utc else "local time"
    return Format(
        "SAM wind (srw)",
        Site(*map(number, places[0])),
        0.0 if is_utc else None,
        clock_doubt=f"it states no clock, and is read in {clock}. If not, set file_time_zone.",
    ), replace(table, headers=tuple(named), lines=table.lines[1:], sample=table.sample[1:])


def pvwatts(table: Table) -> Recognised | None:
    preamble = preamble_of(table)
    if not any(header.startswith("ac system output") for header in lower_headers(table)):
        return None
    tilt_deg = after(r"Array Tilt \(deg\)", preamble)
    # A tracker's tilt of 0 does not make its plane horizontal.
    return Format(
        "PVWatts",
        named_site(preamble),
        tilt_deg=tilt_deg or None,
        rated_kw=named_rating_kw(preamble),
    ), table
