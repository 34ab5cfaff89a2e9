"""A load from appliances: how many, how many watts, how many hours, and when."""

import re
from collections.abc import Sequence

import numpy as np
from pydantic import ValidationError

from hres_opt.errors import InputError, did_you_mean
from hres_opt.inputs.times.time_series import USUAL_SEASONS, Hours, Seasons, year_of_days
from hres_opt.schema.sources import Appliance
from hres_opt.tables.cells import Floats, is_moment
from hres_opt.tables.table import Table
from hres_opt.tables.units import parse_unit, split_header

_COLUMNS = {
    "name": r"name|appliances?|devices?|equipment|items?|description",
    "count": r"count|(quantity|qty).*|number|nos?|units|(no|number)of(?!hours|days).*",
    "watts": r"watts?|wattage|(rated|unit)?power(rating)?|rating|w",
    "hours": r"(operating|daily|usage)?(hours?|hrs|h)(ofuse)?((per|a)?day)?|usage|duration",
    "on": r"on|when|times?|timeofuse",
    "start": r"start|from",
    "end": r"end|to|until",
    "season": r"season",
}
_ALL_YEAR = ("", "all", "all year", "any", "year-round")


def appliance_day(appliances: Sequence[Appliance], season: str | None) -> Floats:
    """The 24 hourly means in kW. An appliance's hours are spread evenly over its spans."""
    day = np.zeros(24)
    for appliance in appliances:
        if appliance.season is not None and appliance.season.casefold() != season:
            continue
        window = _window(appliance)
        hours = window.sum() if appliance.hours is None else appliance.hours
        if isinstance(hours, dict):
            hours = {name.casefold(): value for name, value in hours.items()}[season or ""]
        if hours > window.sum() + 1e-9:
            raise InputError(
                f"The appliance '{appliance.name}' runs {hours:g} hours a day, but `on` allows "
                f"only {window.sum():g}. Widen it."
            )
        day += appliance.count * appliance.watts / 1000 * hours * window / window.sum()
    return day


def _window(appliance: Appliance) -> Floats:
    """The share of each hour of the day that lies in the appliance's spans."""
    minute = np.arange(1440) + 0.5
    inside = np.zeros(1440, dtype=bool)
    for start, end in appliance.on:
        inside |= (minute - 60 * start) % 1440 < 60 * ((end - start) % 24 or 24)
    return inside.reshape(24, 60).mean(axis=1)


def seasons_named(appliances: Sequence[Appliance]) -> list[str]:
    names = [a.season for a in appliances if a.season is not None]
    names += [name for a in appliances if isinstance(a.hours, dict) for name in a.hours]
    return list(dict.fromkeys(name.casefold() for name in names))


def appliance_load(
    name: str, appliances: Sequence[Appliance], seasons: Seasons | None, notes: list[str]
) -> Hours:
    """One day, or a year if the appliances have seasons."""
    named, known = seasons_named(appliances), [season.casefold() for season in seasons or ()]
    if named and not seasons:
        example = ", ".join(f"{season} = [...]" for season in named)
        raise InputError(
            f"{name}: give the months of each season: seasons = {{ {example} }}.",
            advises=["seasons"],
        )
    if seasons and not named:
        raise InputError(f"{name}: no appliance differs by season. Remove `seasons`.")
    if unknown := [season for season in named if season not in known]:
        raise InputError(
            f"{name}: `seasons` has no '{unknown[0]}'. {did_you_mean(unknown[0], known)}"
        )
    for appliance in appliances:
        if isinstance(appliance.hours, dict) and len(seasons_named([appliance])) < len(known):
            raise InputError(
                f"{name}: give '{appliance.name}' hours for each of {', '.join(known)}; 0 if none."
            )
    if untimed := [a.name for a in appliances if "on" not in a.model_fields_set and a.hours != 24]:
        notes.append(
            f"{name}: without `on`, the use of {', '.join(dict.fromkeys(untimed))} is spread over "
            "the whole day, which flattens the peak."
        )
    if not seasons:
        return Hours(appliance_day(appliances, None), name, repeats=True)
    days = np.array([appliance_day(appliances, season) for season in known])
    return Hours(year_of_days(name, days, known, seasons, notes), name, 0)


def _columns(table: Table) -> dict[str, int]:
    found: dict[str, int] = {}
    for column, header in enumerate(table.headers):
        name = re.sub(r"[(\[].*|[\W_]", "", (split_header(header)[0] or header).lower())
        numbers_the_rows = column == 0 and all(
            row[0].rstrip(".") == str(n) for n, row in enumerate(table.sample[:3], 1)
        )
        for role, pattern in _COLUMNS.items():
            if re.fullmatch(pattern, name) and not (numbers_the_rows and name[:1] == "n"):
                found.setdefault(role, column)
    return found


def is_appliance_table(table: Table) -> bool:
    """It has watts, and names or counts: a time series of power has neither."""
    roles = _columns(table)
    if "watts" not in roles or len(table) > 2000 or is_moment(table.sample[0][0]):
        return False
    names_differ = "name" in roles and len({row[roles["name"]] for row in table.sample}) > 1
    return names_differ or ("count" in roles and (len(table) < 24 or not table.is_numeric(0)))


def read_appliances(table: Table, seasons: Seasons | None, notes: list[str]) -> list[Appliance]:
    """Rows with a count, watts and hours; hours may have a column for each season."""
    roles = _columns(table)
    by_season = {}
    for column, header in enumerate(table.headers):
        words = _words(header)
        if not re.search(" (k?wh|watt|energy) ", words):
            for season in seasons or USUAL_SEASONS:
                if _words(season) in words:
                    by_season[season.casefold()] = column
    numeric = [roles[role] for role in ("count", "watts", "hours") if role in roles]
    numbers = {column: table.numbers(column) for column in (*numeric, *by_season.values())}
    texts = {role: table.text(column) for role, column in roles.items()}
    notes += table.notes
    if "count" not in roles:
        notes.append(f"{table.name} has no column 'count', so each row is one appliance.")
    used = {0, *roles.values(), *by_season.values()}
    if unused := [h for n, h in enumerate(table.headers) if n not in used and table.is_numeric(n)]:
        notes.append(f"{table.name}: these columns are not used: {', '.join(unused)}.")
    unit = parse_unit(split_header(table.headers[roles["watts"]])[1] or "W", "power", table.name)
    appliances = []
    for row in range(len(table)):
        if all(np.isnan(values[row]) for values in numbers.values()):
            continue  # a heading within the table
        cell = {role: column[row] for role, column in texts.items()}
        fields: dict[str, object] = {"name": cell.get("name") or f"line {table.lines[row]}"}
        for role in ("count", "watts", "hours"):
            if role in roles and (role != "hours" or cell[role]):
                fields[role] = numbers[roles[role]][row] * (
                    1000 * unit.factor if role == "watts" else 1
                )
        if by_season:
            fields["hours"] = {season: numbers[n][row] for season, n in by_season.items()}
        if cell.get("season", "").lower() not in _ALL_YEAR:
            fields["season"] = cell["season"]
        if spans := cell.get("on") or f"{cell.get('start', '')}-{cell.get('end', '')}".strip("-"):
            fields["on"] = _spans(spans, table.place(row))
        try:
            appliances.append(Appliance.model_validate(fields))
        except ValidationError as error:
            fault = error.errors()[0]
            reason = fault["msg"].removeprefix("Value error, ").replace("Input", "it")
            what = f"{fault['loc'][0]} is missing or wrong: " if fault["loc"] else ""
            raise InputError(f"{table.place(row)}: {what}{reason.rstrip('.')}.") from None
    return appliances


def _words(text: str) -> str:
    return " ".join(["", *re.findall(r"[^\W_]+", text.casefold()), ""])


def _spans(text: str, place: str) -> list[tuple[float, float]]:
    time = r"(\d\d?)(?::(\d\d))?(?::00)?"
    span = rf"{time}\s*(?:-|\u2013|to)\s*{time}"
    if re.sub(rf"{span}|[\s,;&+]|and", "", text):
        raise InputError(f"{place}: cannot read the times '{text}'. Write them as 6-8; 18:30-23.")
    return [
        (int(start) + int(start_minute or 0) / 60, int(end) + int(end_minute or 0) / 60)
        for start, start_minute, end, end_minute in re.findall(span, text)
    ]
