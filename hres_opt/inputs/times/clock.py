"""Stamps as a regular timeline on standard time: steps, hour-ending stamps and clock changes."""

import datetime as dt
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from hres_opt.errors import InputError
from hres_opt.inputs.providers.formats import Format
from hres_opt.inputs.times.dates import DAY_S, HOUR_S, Ints, moment
from hres_opt.inputs.times.stamps import Stamps
from hres_opt.schema.sources import Source
from hres_opt.tables.cells import is_missing
from hres_opt.tables.table import Table

_STEPS_S = np.array([1, 2, 5, 10, 15, 20, 30, *[60 * n for n in (1, 2, 3, 4, 5, 6, 10, 12, 15)]])
_STEPS_S = np.append(_STEPS_S, [1200, 1800, HOUR_S, 2 * HOUR_S, 3 * HOUR_S])
_CHANGE_MONTHS = (2, 3, 4, 9, 10, 11)
_SUNDAY = 6


@dataclass(frozen=True, eq=False)
class Timeline:
    """Row r covers the step that begins at `start_s + slots[r] * step_s`."""

    slots: Ints
    start_s: int
    step_s: int
    stamps: Stamps
    utc_offset_h: float | None  # of this clock; None is taken as local


def standard_offset_h(zone: str) -> float:
    """The offset of a named zone's winter time."""
    offsets = [ZoneInfo(zone).utcoffset(dt.datetime(2024, month, 15)) for month in (1, 7)]
    return min(offset.total_seconds() for offset in offsets if offset is not None) / HOUR_S


def build_timeline(
    table: Table, stamps: Stamps, form: Format, source: Source, notes: list[str]
) -> Timeline:
    if source.file_time_zone is None and form.clock_doubt:
        notes.append(f"{table.name}: {form.clock_doubt}")
    known = (source.file_time_zone, form.utc_offset_h, stamps.utc_offset_h)
    zone = next((zone for zone in known if zone is not None), None)
    # A zone in a header or a title leaves open whether the clock keeps summer time.
    is_wall_clock = zone is None and stamps.dated and stamps.stated_zone != 0
    if zone is None and (zone := stamps.stated_zone) and not stamps.dated:
        zone = standard_offset_h(zone) if isinstance(zone, str) else zone
    if isinstance(zone, str) and not stamps.dated:
        raise InputError(
            f"{table.name} has no dates. Give file_time_zone as hours from UTC.",
            advises=["file_time_zone"],
        )
    if isinstance(zone, str) and stamps.utc_offset_h is not None:
        raise InputError(f"{table.name} states its own offset from UTC. Remove file_time_zone.")
    if stamps.seconds is None:
        if source.stamps or source.date_order:
            raise InputError(f"{table.name} has no times. Remove `stamps` and `date_order`.")
        slots, step_s = _count_rows(table, source.step_minutes, notes)
        assert not isinstance(zone, str)
        return Timeline(slots, 0, step_s, stamps, zone)

    name = table.name
    newest_first = len(table) > 1 and np.median(np.diff(stamps.seconds)) < 0
    forwards = slice(None, None, -1 if newest_first else 1)
    seconds, lines = stamps.seconds[forwards], table.lines[forwards]
    step_s = _step(name, seconds, lines)
    if source.step_minutes is not None and source.step_minutes * 60 != step_s:
        raise InputError(
            f"{name}: its times are {step_s / 60:g} minutes apart. Remove step_minutes."
        )
    ending = (source.stamps or form.stamps) == "end"
    if source.stamps is None and form.stamps is None:
        fits = seconds.min() % DAY_S == step_s and seconds.max() % DAY_S == 0
        ending = stamps.says_ending or fits
        if ending and stamps.dated:
            notes.append(
                f'{name}: each time is read as the end of its step. If not, set stamps = "start".'
            )
    if isinstance(zone, str) or (is_wall_clock and _repeats(seconds).any()):
        kept = ~_empty_on_sunday_nights(table, stamps)[forwards]
    else:
        kept = np.ones(len(seconds), dtype=bool)
    seconds = seconds[kept]
    if isinstance(zone, str):
        seconds = _from_named_zone(name, seconds, lines[kept], zone, is_wall_clock, notes)
        zone = standard_offset_h(zone)
    elif is_wall_clock:
        seconds = _without_summer_time(name, seconds, step_s, notes)
    seconds = seconds[np.maximum(np.cumsum(kept) - 1, 0)]  # an empty row joins the one before it
    if ending:
        seconds = seconds - step_s
    if (np.diff(seconds) < 0).any() and not (stamps.day_labels or stamps.typical):
        row = int(np.argmax(np.diff(seconds) < 0)) + 1
        notes.append(f"{name}: rows are out of time order from line {lines[row]}, and were sorted.")

    # Loggers drift, and satellites pass at ten past: a row belongs to the step that holds it.
    phase = int(np.bincount(seconds % step_s).argmax())
    slots = (seconds - phase + step_s // 2) // step_s
    if not form.stamps_are_samples and zone is not None and phase % 900 == 0:
        start_s = int(slots.min()) * step_s + phase
    else:
        early = not form.stamps_are_samples and phase > 0.9 * step_s
        # 00:59 closes the first hour; a clock that runs slow opens it at 23:59.
        opens = early and (ending or (seconds.min() + step_s - phase) % DAY_S == 0)
        start_s = (int(slots.min()) + opens) * step_s
    if step_s > HOUR_S:
        notes.append(f"{name}: its steps are {step_s // HOUR_S} hours; each value is held so long.")
    return Timeline((slots - slots.min())[forwards], start_s, step_s, stamps, zone)


def _step(name: str, seconds: Ints, lines: Ints) -> int:
    distinct, rows = np.unique(seconds, return_index=True)
    if len(distinct) < 2:
        raise InputError(f"{name} has only one time in it. A series needs at least a day.")
    gaps = np.diff(distinct)
    usual = float(np.median(gaps))
    step_s = int(_STEPS_S[np.abs(np.log(_STEPS_S / usual)).argmin()])
    if usual > 3.1 * HOUR_S:
        raise InputError(
            f"{name}: its rows are {usual / HOUR_S:g} hours apart, and sizing needs hourly data. "
            "If there is a column for each hour, head them 1 to 24 or 00:00 to 23:00, with no "
            "25th. Else give [weather] means, or a daily profile with monthly_factors."
        )
    short = np.flatnonzero(gaps < 0.55 * step_s)
    if abs(usual / step_s - 1) > 0.05 or len(short) > 0.01 * len(gaps):
        line = lines[rows[short[0] + 1 if len(short) else 1]]
        raise InputError(
            f"{name}, line {line}: the time step changes, or does not divide an hour. Resample "
            "the file to one step, such as 15 or 60 minutes."
        )
    return step_s


def _count_rows(table: Table, step_minutes: float | None, notes: list[str]) -> tuple[Ints, int]:
    """Slots and step for rows without times, from how many there are."""
    name, slots = table.name, np.arange(len(table))
    per_day = 1440 / (step_minutes or 60)
    spanned = table.lines - table.lines[0]
    if len(slots) % per_day and (spanned[-1] + 1) % per_day == 0 and spanned[-1] < 1.5 * len(slots):
        slots = spanned  # the blank lines are missing values
    count = int(slots[-1]) + 1
    if step_minutes is not None and (60 / step_minutes % 1 or step_minutes * 60 % 1):
        raise InputError(
            f"{name}: step_minutes must divide an hour, as 5, 15 or 60 do.",
            advises=["step_minutes"],
        )
    is_a_year_and_a_row = count > 8760 and 0 in ((count - 1) % 8760, (count - 1) % 8784)
    if is_a_year_and_a_row or (count % 24 == 1 and count > 1 and step_minutes is None):
        raise InputError(
            f"{name} has {count:,} rows of numbers and no times, one more than whole days have. "
            f"If line {table.lines[0]} ({' '.join(table.sample[0])[:30]!r}) is a header, or gives "
            f"heights, delete it. If line {table.lines[-1]} is a total or a closing midnight, "
            "delete that."
        )
    if step_minutes is not None and count <= 366 * per_day:
        return slots, round(step_minutes * 60)
    for year in (8760, 8784):
        if (
            step_minutes is None
            and count % year == 0
            and count > year
            and 60 % (count // year) == 0
        ):
            minutes = 60 // (count // year)
            notes.append(
                f"{name} has no times, so its {count:,} rows are read as one year of "
                f"{minutes}-minute steps. If not, set step_minutes."
            )
            return slots, minutes * 60
    if count == 1:
        raise InputError(f"{name} has one short row. A series needs at least 24 values.")
    if count > 366 * per_day:
        # Under a year and a half of hours, shorter steps would make an unlikely part of a year.
        may_be_shorter = step_minutes is None and count > 1.5 * 8760
        raise InputError(
            f"{name} has {count:,} rows and no times: {count / per_day:,.4g} days of "
            f"{1440 / per_day:g}-minute steps. A model takes one year. Keep the first by deleting "
            f"the rows after line {table.lines[slots < 365 * per_day][-1]:,}, or add a column of "
            f"dates.{' If its steps are shorter, set step_minutes.' * may_be_shorter}",
            advises=["step_minutes"] * may_be_shorter,
        )
    if count % 24:
        raise InputError(
            f"{name} has {count:,} rows of numbers and no times, which is no whole number of days "
            "(24, 168, 8,760...). Look for a missing row or a total, or add a column of times. If "
            "it is whole, set step_minutes.",
            advises=["step_minutes"],
        )
    if count in (48, 96, 144, 1440):
        notes.append(
            f"{name} has no times, so its {count} rows are read as hours. If they are one day, "
            f"set step_minutes = {1440 // count}."
        )
    return slots, HOUR_S


def _repeats(seconds: Ints) -> np.ndarray:
    """Which rows have the time of an earlier row."""
    repeated = np.ones(len(seconds), dtype=bool)
    repeated[np.unique(seconds, return_index=True)[1]] = False
    return repeated


def _empty_on_sunday_nights(table: Table, stamps: Stamps) -> np.ndarray:
    """Which rows may only hold the place of the hour that a clock skips in spring."""
    assert stamps.seconds is not None
    hour_of_week = (stamps.seconds // HOUR_S + 4 * 24 + 1) % 168  # from 23:00 on Saturday
    rows = np.flatnonzero(hour_of_week < 5)
    numeric = [
        n for n in range(len(table.headers)) if n not in stamps.columns and table.is_numeric(n)
    ]
    empty = np.zeros(len(table), dtype=bool)
    empty[rows] = [
        all(is_missing(cells[n].strip()) for n in numeric if n < len(cells))
        for cells in table.cells_of(rows.tolist())
    ]
    return empty & (not empty.all())


def _from_named_zone(
    name: str, seconds: Ints, lines: Ints, zone: str, file_names_it: bool, notes: list[str]
) -> Ints:
    import pandas as pd

    wall = pd.DatetimeIndex(seconds.astype("datetime64[s]"))
    aware = wall.tz_localize(ZoneInfo(zone), ambiguous=~_repeats(seconds), nonexistent="NaT")
    if aware.hasnans:
        row = int(aware.isna().argmax())
        if file_names_it:
            notes.append(
                f"{name} names the zone {zone}, but has a value at {wall[row]}, which summer time "
                "skips. It is read as standard time all year."
            )
            return seconds
        raise InputError(
            f"{name}, line {lines[row]}: {wall[row]} does not exist in {zone}, so this clock "
            f"keeps no summer time. Set file_time_zone = {standard_offset_h(zone):g}.",
            advises=["file_time_zone"],
        )
    if file_names_it:
        notes.append(f"{name}: its clock is read as that of {zone}. If not, set file_time_zone.")
    utc = aware.tz_convert(None).to_numpy().astype("datetime64[s]").astype(np.int64)
    return utc + round(standard_offset_h(zone) * HOUR_S)


def _could_change(seconds: int) -> bool:
    when = moment(seconds)
    return when.month in _CHANGE_MONTHS and (when.hour <= 3 or when.hour == 23)


def _without_summer_time(name: str, seconds: Ints, step_s: int, notes: list[str]) -> Ints:
    """Undo clock changes: an hour skipped on a spring night, and one repeated in autumn."""
    repeated, distinct = _repeats(seconds), np.unique(seconds)
    skips = distinct[:-1][np.diff(distinct) == step_s + HOUR_S] + step_s
    springs = [int(skip) for skip in skips if _could_change(skip)]
    again = np.sort(seconds[repeated])
    runs = np.split(again, np.flatnonzero(np.diff(again) > step_s) + 1)
    autumns = [int(r[0]) for r in runs if len(r) * step_s == HOUR_S and _could_change(r[0])]
    sundays = [spring for spring in springs if moment(spring + HOUR_S).weekday() == _SUNDAY]
    summer = np.zeros(len(seconds), dtype=bool)
    for autumn in autumns:
        before = [t for t in (*sundays, *springs) if 100 * DAY_S < autumn - t < 250 * DAY_S]
        starts_in_summer = autumn - distinct[0] < 250 * DAY_S
        if before or (starts_in_summer and moment(autumn + HOUR_S).weekday() == _SUNDAY):
            start = before[0] if before else distinct[0]
            summer |= (
                (seconds >= start) & (seconds < autumn + HOUR_S) & ~(repeated & (seconds >= autumn))
            )
    if not summer.any():
        if sundays:
            notes.append(
                f"{name} skips an hour on {moment(sundays[0]):%Y-%m-%d}. If that is a clock "
                'change, name its zone, as in file_time_zone = "Europe/Paris".'
            )
        return seconds
    last = [t for t in sundays if t > autumns[-1] and distinct[-1] - t < 250 * DAY_S]
    if last:
        summer |= seconds >= last[0]
    notes.append(f"{name}: its clock changes for summer time, and was put back to standard time.")
    return seconds - HOUR_S * summer
