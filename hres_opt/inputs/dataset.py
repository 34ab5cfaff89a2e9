"""A data file as variables over time: its format, its clock and its columns together."""

import hashlib
import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from hres_opt.errors import InputError
from hres_opt.inputs.providers.formats import Format, recognise
from hres_opt.inputs.series_in_rows import series_table
from hres_opt.inputs.times.clock import Timeline, build_timeline
from hres_opt.inputs.times.dates import DAY_S, HOUR_S, epoch_seconds, month_named
from hres_opt.inputs.times.stamps import NOMINAL_YEAR, find_stamps
from hres_opt.inputs.times.time_series import (
    USUAL_SEASONS,
    Seasons,
    Track,
    choose_period,
    regular_values,
    year_of_days,
)
from hres_opt.inputs.variables import (
    IN_PLANE_PARTS,
    VARIABLES,
    assumed_unit,
    checked,
    height_in,
    matching_columns,
    plain_name,
    without_marks,
)
from hres_opt.schema.sources import FILE_KEYS, Source
from hres_opt.tables import cells
from hres_opt.tables.cells import Floats
from hres_opt.tables.table import Table, split_sheet
from hres_opt.tables.text import find_file, read_bytes
from hres_opt.tables.units import Unit, kind_of, parse_unit, split_header

_CACHED_BYTES = 50_000_000
_WEEKDAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


@dataclass(frozen=True, eq=False)
class Reading:
    """One variable of a file, in our unit."""

    track: Track
    columns: tuple[int, ...]
    header: str
    unit: str  # that the file has
    notes: tuple[str, ...]
    height_m: float | None = None


@dataclass(eq=False)
class Dataset:
    table: Table
    format: Format
    source: Source
    sha256: str
    size: int
    notes: list[str]
    _readings: dict[str, Reading] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.table.name

    @cached_property
    def timeline(self) -> Timeline:
        stamps = find_stamps(self.table, self.source.date_order)
        return build_timeline(self.table, stamps, self.format, self.source, self.notes)

    @cached_property
    def period(self) -> tuple[int, int]:
        source = self.source
        return choose_period(
            self.name, self.timeline, source.year, source.max_gap_hours, self.notes
        )

    @cached_property
    def columns(self) -> dict[int, str]:
        """The headers of the columns that hold numbers, other than times and row numbers."""
        table, times = self.table, self.timeline.stamps.columns
        found = [n for n in range(len(table.headers)) if n not in times and table.is_numeric(n)]
        if len(found) > 1 and self._counts_rows(found[0]):
            del found[0]
        return {column: table.headers[column] for column in found}

    def _counts_rows(self, column: int) -> bool:
        texts = [row[column] for row in self.table.sample]
        is_named = matching_columns("load", {column: self.table.headers[column]})
        counts = ([str(n + first) for n in range(len(texts))] for first in (0, 1))
        return not is_named and texts in counts

    def stated_unit(self, column: int) -> str | None:
        header = self.table.headers[column]
        in_cells = (cells.unit_of(row[column]) for row in self.table.sample[:5])
        return (
            self.format.units.get(header.lower())
            or split_header(header)[1]
            or next(filter(None, in_cells), None)
        )

    def find(self, variable: str) -> list[int]:
        """The column that holds a variable, or the columns that add up to it; or none."""
        kind = VARIABLES[variable].kind
        kinds = {"output": (None, kind, "power"), "share": (None, "output")}.get(kind, (None, kind))
        fitting = {
            column: header
            for column, header in self.columns.items()
            if kind_of(self.stated_unit(column) or "") in kinds
        }
        is_flat = self.format.tilt_deg == 0
        if variable == ("ghi" if is_flat else "in_plane"):
            by_name = {plain_name(header): column for column, header in fitting.items()}
            for parts in IN_PLANE_PARTS:
                if set(parts) <= set(by_name):
                    return [by_name[part] for part in parts]
            return self._only(variable, matching_columns("in_plane", fitting))
        if variable == "in_plane":
            return []
        found = matching_columns(variable, fitting)
        if variable == "wind_speed" and len(found) > 1:
            heights = [height_in(fitting[column]) or 0 for column in found]
            found = [n for n, height in zip(found, heights, strict=True) if height == max(heights)]
        return self._only(variable, found)

    def _only(self, variable: str, found: list[int]) -> list[int]:
        if len(found) > 1:
            raise InputError(
                f"{self.name} has several columns of {VARIABLES[variable].title}: "
                f"{self._listed(found)}. Choose one with `column`.",
                advises=["column"],
            )
        return found

    def _listed(self, columns: list[int]) -> str:
        labels = [self.table.label(column) for column in columns]
        return ", ".join(labels[:25]) + ", ..." * (len(labels) > 25)

    def _choose(self, variable: str, notes: list[str]) -> list[int]:
        """The column to use when the model names none."""
        about = VARIABLES[variable]
        found = self.find(variable) or [
            column
            for column in self.columns
            if kind_of(self.stated_unit(column) or "") == about.kind
        ]
        if self.format.name != "table":
            found = self.find(variable)
        elif len(self.columns) == 1:
            found = list(self.columns)
            self._refuse_another_variable(found[0], variable)
        elif len(found) == 1:
            label = self.table.label(found[0])
            if about.title.lower() not in label.lower():
                notes.append(f"{self.name}: column '{label}' is taken as the {about.title}.")
        else:
            found = []
        if not found:
            listed = self._listed(list(self.columns)) or "none with numbers"
            raise InputError(
                f"{self.name}: which column holds the {about.title}? It has: {listed}. "
                "Name one with `column`.",
                advises=["column"],
            )
        return found

    def _refuse_another_variable(self, column: int, variable: str) -> None:
        if variable not in ("output", "price", "available") and not self.find(variable):
            for other in ("load", "ghi", "in_plane", "wind_speed", "temperature"):
                if self.find(other):
                    raise InputError(
                        f"{self.name} seems to hold {VARIABLES[other].title}, and no "
                        f"{VARIABLES[variable].title}. Check the file, or insist with column = "
                        f'"{self.table.label(column)}".',
                        advises=["column"],
                    )

    def read(
        self,
        variable: str,
        column: str | None = None,
        unit: str | None = None,
        seasons: Seasons | None = None,
    ) -> Reading:
        """A variable over the file's period. Empty `seasons` leaves seasonal days side by side."""
        request = repr((variable, column, unit, seasons))
        if request not in self._readings:
            self._readings[request] = self._read(variable, column, unit, seasons)
        reading = self._readings[request]
        return replace(reading, notes=(*self.notes, *reading.notes))

    def _read(
        self, variable: str, column: str | None, unit: str | None, seasons: Seasons | None
    ) -> Reading:
        notes: list[str] = []
        line, labels = self.timeline, self.timeline.stamps.day_labels
        if column is None and self._has_a_day_in_each_column(seasons):
            columns = list(self.columns)
            labels = tuple(split_header(header)[0] for header in self.columns.values())
        else:
            columns = self._choose(variable, notes) if column is None else [self._named(column)]
        parts = [self._column(one, variable, unit, notes) for one in columns]
        side_by_side = len(labels) == len(columns) > 1 and not line.stamps.day_labels
        values = (
            np.ravel([v for v, _ in parts])
            if side_by_side
            else np.sum([v for v, _ in parts], axis=0)
        )
        start_s, dated = line.start_s + self.period[0] * line.step_s, line.stamps.dated
        labels = labels or self._implied_labels(len(values), seasons, notes)
        if len(labels) > 1 and [label[:3].lower() for label in sorted(labels)] != sorted(_WEEKDAYS):
            if len(values) * line.step_s != len(labels) * DAY_S or start_s % DAY_S:
                raise InputError(f"{self.name}: each typical day must run from 00:00 to 24:00.")
            if seasons != {} or all(t.isdecimal() or month_named(t) for t in labels):
                days = values.reshape(len(labels), -1)
                values = year_of_days(self.name, days, labels, seasons, notes)
                start_s, dated = epoch_seconds(NOMINAL_YEAR), True
            else:
                notes.append(f"{self.name} holds a day for each of: {', '.join(labels)}.")
        elif seasons:
            raise InputError(f"{self.name} holds no day for each season. Remove `seasons`.")
        header = " + ".join(self.table.label(one) for one in columns)
        header = f"{labels[0]} to {labels[-1]}" if side_by_side else header
        sample_s = None if self.format.sample_s is None else self.format.sample_s % line.step_s
        track = Track(values, self.name, line.step_s, start_s, dated, line.utc_offset_h, sample_s)
        height_m = height_in(header) or self.format.wind_height_m
        return Reading(
            track, tuple(columns), header, parts[0][1].name, tuple(dict.fromkeys(notes)), height_m
        )

    def _named(self, header: str) -> int:
        column = self.table.find(header)
        if column in self.timeline.stamps.columns:
            raise InputError(
                f"{self.name}: column '{header}' is read as the time. Choose another or rename it.",
                advises=["column"],
            )
        return column

    def _has_a_day_in_each_column(self, seasons: Seasons | None) -> bool:
        if self.period[1] * self.timeline.step_s != DAY_S or len(self.columns) < 2:
            return False
        names = [split_header(header)[0].casefold() for header in self.columns.values()]
        return (
            [month_named(name) for name in names] == list(range(1, 13))
            or [name[:3] for name in names] in (_WEEKDAYS, [_WEEKDAYS[-1], *_WEEKDAYS[:-1]])
            or set(names) <= {season.casefold() for season in (*USUAL_SEASONS, *(seasons or ()))}
        )

    def _implied_labels(
        self, count: int, seasons: Seasons | None, notes: list[str]
    ) -> tuple[str, ...]:
        """Unlabelled days: one for each season in the model's order, or one for each month."""
        days = count * self.timeline.step_s / DAY_S
        if self.timeline.stamps.dated:
            return ()
        if seasons and days == len(seasons):
            return tuple(seasons)
        if days != 12 or self.source.step_minutes is not None:
            return ()
        notes.append(
            f"{self.name} has 12 undated days, which are read as one for each month. For 12 days "
            "running, or one day in shorter steps, set step_minutes."
        )
        return tuple(str(month) for month in range(1, 13))

    def _column(
        self, column: int, variable: str, unit_key: str | None, notes: list[str]
    ) -> tuple[Floats, Unit]:
        line, header = self.timeline, self.table.headers[column]
        place = f"{self.name}, column '{self.table.label(column)}'"
        if VARIABLES[variable].title.lower() not in header.lower() and self.format.name != "table":
            place += f" ({VARIABLES[variable].title})"
        raw = without_marks(self.table.numbers(column), variable)
        if header.lower() in self.format.lagging and self.source.stamps is None:
            # The first value belongs before the file begins, and stands in for the last.
            line = replace(line, slots=(line.slots - 1) % (line.slots.max() + 1))
        values = regular_values(
            place, raw, line, self.table.lines, self.period, self.source.max_gap_hours, notes
        )
        unit = self._unit(place, column, variable, unit_key, values, notes)
        values = (values + unit.offset) * unit.factor
        if unit.per_step:
            values = values * (HOUR_S / line.step_s)
        return checked(place, values, variable, notes), unit

    def _unit(
        self,
        place: str,
        column: int,
        variable: str,
        unit_key: str | None,
        values: Floats,
        notes: list[str],
    ) -> Unit:
        kind, stated = VARIABLES[variable].kind, self.stated_unit(column)
        if kind == "power" and not (stated or unit_key):
            titles = " ".join(text for row in self.table.preamble for text in row)
            found = set(re.findall(r"(?:\bin |[(\[]|[Uu]nits?\W+)([kKM]?Wh?)\b(?!/)", titles))
            if len(found) == 1:
                stated = found.pop()
                notes.append(f"{place} is read in {stated}, as the title says. If not, set `unit`.")
        text = unit_key or stated
        if text is None:
            return assumed_unit(place, values, variable, self.timeline.step_s, notes)
        if kind == "output" and kind_of(text) == "power":
            power = parse_unit(text, "power", place)
            return replace(power, factor=power.factor / (self.format.rated_kw or 1))
        unit = parse_unit(text, kind, place)
        if (
            unit_key
            and stated
            and kind_of(stated) == kind
            and unit != parse_unit(stated, kind, place)
        ):
            notes.append(f"{place} says {stated}, but is read in {unit.name} as `unit` asks.")
        return unit


_cache: dict[tuple[object, ...], Dataset] = {}


def locate(written: str, folder: Path) -> Path:
    """A model's file, or `pvlib:NAME` for a year that pvlib installs."""
    if not written.startswith("pvlib:"):
        return find_file(written, folder)
    package = find_spec("pvlib")  # found without its slow import
    if package is None or package.origin is None:
        raise InputError(f"{written} comes with pvlib, which is missing. Reinstall hres-opt.")
    return find_file(written.removeprefix("pvlib:"), Path(package.origin).parent / "data")


def open_dataset(source: Source, folder: Path) -> Dataset:
    """The file that `source` names. What was parsed is kept, by content, for the next call."""
    assert source.file is not None
    path = locate(source.file, folder)
    content = read_bytes(path)
    sha256 = hashlib.sha256(content).hexdigest()
    identity = (sha256, path.name, *(getattr(source, name) for name in FILE_KEYS))
    dataset = _cache.pop(identity, None)
    if dataset is None:
        sheet = split_sheet(content, path.name, source.sheet, source.encoding, source.decimal)
        form, table = recognise(series_table(sheet))
        dataset = Dataset(table, form, source, sha256, len(content), list(table.notes))
    while _cache and sum(kept.size for kept in _cache.values()) + dataset.size > _CACHED_BYTES:
        del _cache[next(iter(_cache))]
    _cache[identity] = dataset
    return dataset
