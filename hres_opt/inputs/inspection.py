"""What hres-opt understands of a data file."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from hres_opt.errors import InputError
from hres_opt.inputs.appliances import (
    appliance_day,
    appliance_load,
    is_appliance_table,
    read_appliances,
    seasons_named,
)
from hres_opt.inputs.dataset import Dataset, Reading
from hres_opt.inputs.files import Files
from hres_opt.inputs.times.dates import HOUR_S, moment
from hres_opt.inputs.times.time_series import Track, shifted_means
from hres_opt.inputs.variables import VARIABLES, matching_columns
from hres_opt.schema.messages import Origin, validate
from hres_opt.schema.sources import Source
from hres_opt.tables.units import UNITS, kind_of, parse_unit

_SHOWN = ("ghi", "in_plane", "wind_speed", "temperature", "output", "load")


@dataclass(frozen=True)
class InspectedColumn:
    """One column that was read. `mean` and `peak` are of hourly values, in `unit`."""

    variable: str
    header: str
    file_unit: str
    unit: str
    mean: float
    peak: float


@dataclass(frozen=True)
class Inspection:
    """What a file holds. Totals cover `hours`; what the file lacks is None."""

    format: str
    layout: str
    hours: int
    columns: tuple[InspectedColumn, ...]
    notes: tuple[str, ...]
    unused_columns: tuple[str, ...] = ()  # of numbers
    step_minutes: float | None = None
    start: str | None = None  # on the file's clock, if it has real dates
    end: str | None = None
    file_utc_offset_hours: float | None = None
    latitude: float | None = None
    longitude: float | None = None
    altitude_m: float | None = None
    wind_height_m: float | None = None
    ghi_kwh_m2: float | None = None
    in_plane_kwh_m2: float | None = None
    mean_wind_m_s: float | None = None
    mean_temperature_c: float | None = None
    output_kwh_per_kw: float | None = None
    load_kwh: float | None = None
    peak_load_kw: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """The document that `hres-opt inspect --json` prints."""
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in asdict(self).items()
            if value is not None
        }


def inspect(
    path: str | Path,
    *,
    column: str | None = None,
    unit: str | None = None,
    year: int | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    stamps: str | None = None,
    step_minutes: float | None = None,
    max_gap_hours: float | None = None,
) -> Inspection:
    """Read a weather or load file as a model would. The options are the model file's keys.

    Raises InputError, naming the cause, if the file cannot be read safely.
    """
    keys = {
        "file": str(path),
        "year": year,
        "sheet": sheet,
        "encoding": encoding,
        "decimal": decimal,
        "date_order": date_order,
        "stamps": stamps,
        "step_minutes": step_minutes,
        "max_gap_hours": max_gap_hours,
    }
    given = {name: value for name, value in keys.items() if value is not None}
    source = validate(Source, given, Origin(str(path), "", None, ()))
    files = Files(Path(), [source], None)
    dataset = files.open(source)
    if column is None and is_appliance_table(dataset.table):
        return _appliances(dataset)
    column = None if column is None else str(column)
    readings = {
        variable: files.read(dataset, variable, column, own_unit, seasons={})
        for variable, own_unit in _variables(dataset, column, unit).items()
    }
    return _summary(dataset, readings, files)


def _variables(dataset: Dataset, column: str | None, unit: str | None) -> dict[str, str | None]:
    """The variables to show, each with the unit that the caller gave for it."""
    if unit is not None and kind_of(unit) is None:
        parse_unit(unit, "power", dataset.name)
    if column is not None or len(dataset.columns) == 1:
        index = dataset.table.find(column) if column is not None else next(iter(dataset.columns))
        return {_variable_in(dataset, index, unit): unit}
    found = [variable for variable in _SHOWN if dataset.find(variable)]
    if dataset.format.name == "table" and "load" not in found:
        found = [variable for variable in found if variable != "output"]
        found += ["load"] * (not found or kind_of(unit or "") == "power")
    elif "load" in found:
        found = [variable for variable in found if variable != "output"]
    if not found:
        raise InputError(
            f"{dataset.name} has no sun, wind or temperature. Name a `column`.", advises=["column"]
        )
    units = {v: unit if VARIABLES[v].kind == kind_of(unit or "") else None for v in found}
    if unit is not None and not any(units.values()):
        raise InputError(
            f"{dataset.name}: say which column is in {unit}, with `column`.", advises=["column"]
        )
    return units


def _variable_in(dataset: Dataset, column: int, unit: str | None) -> str:
    kind = kind_of(unit or dataset.stated_unit(column) or "")
    if dataset.format.rated_kw and kind == "power":
        return "output"
    fitting = [
        v
        for v in (*_SHOWN[:4], "load", "dni", "dhi", "output", "price")
        if kind in (None, VARIABLES[v].kind)
    ]
    named = [v for v in fitting if matching_columns(v, {column: dataset.table.headers[column]})]
    if kind is None and (named == ["wind_speed"] or "pv" in dataset.table.headers[column].lower()):
        return "output" if named != ["wind_speed"] or _is_per_unit(dataset, column) else named[0]
    return (named or (fitting if kind else []) or ["load"])[0]


def _is_per_unit(dataset: Dataset, column: int) -> bool:
    return not (dataset.table.numbers(column) > 1.05).any()


def _summary(dataset: Dataset, readings: dict[str, Reading], files: Files) -> Inspection:
    hourly = {
        variable: shifted_means(reading.track.values, reading.track.step_s, 0)
        for variable, reading in readings.items()
    }
    columns = tuple(
        InspectedColumn(
            variable,
            reading.header,
            reading.unit,
            UNITS[VARIABLES[variable].kind][0].name,
            float(hourly[variable].mean()),
            float(hourly[variable].max()),
        )
        for variable, reading in readings.items()
    )
    track: Track = next(iter(readings.values())).track
    files.shift_h(track)  # for its note, if the site's zone is in doubt
    wind = readings.get("wind_speed")
    if wind and wind.height_m is None:
        files.notes.append(
            f"{dataset.name} gives no wind height. A model assumes "
            f"{dataset.format.usual_wind_height_m:g} m unless it sets wind_height_m."
        )
    if "in_plane" in readings:
        files.notes.append(
            f"{dataset.name}: its irradiance is already tilted, and is used as it is."
        )
    stamps, site = dataset.timeline.stamps, dataset.format.site
    is_real = stamps.dated and not stamps.typical
    mean = {column.variable: column.mean for column in columns}
    total = {variable: float(values.sum()) for variable, values in hourly.items()}
    return Inspection(
        format=dataset.format.name,
        layout=dataset.table.layout,
        hours=track.hours,
        columns=columns,
        notes=tuple(dict.fromkeys(files.notes)),
        unused_columns=tuple(
            header
            for column, header in dataset.columns.items()
            if header and not any(column in reading.columns for reading in readings.values())
        ),
        step_minutes=track.step_s / 60,
        start=f"{moment(track.start_s):%Y-%m-%d %H:%M}" if is_real else None,
        end=f"{moment(track.start_s + track.hours * HOUR_S):%Y-%m-%d %H:%M}" if is_real else None,
        file_utc_offset_hours=track.utc_offset_h,
        latitude=site.latitude,
        longitude=site.longitude,
        altitude_m=site.altitude_m,
        wind_height_m=wind.height_m if wind else None,
        ghi_kwh_m2=total["ghi"] / 1000 if "ghi" in total else None,
        in_plane_kwh_m2=total["in_plane"] / 1000 if "in_plane" in total else None,
        mean_wind_m_s=mean.get("wind_speed"),
        mean_temperature_c=mean.get("temperature"),
        output_kwh_per_kw=total.get("output"),
        load_kwh=total.get("load"),
        peak_load_kw=float(hourly["load"].max()) if "load" in hourly else None,
    )


def _appliances(dataset: Dataset) -> Inspection:
    notes: list[str] = []
    appliances, layout = read_appliances(dataset.table, None, notes), dataset.table.layout
    if seasons := seasons_named(appliances):
        notes += [
            f"A day in {season} uses {appliance_day(appliances, season).sum():,.6g} kWh."
            for season in seasons
        ]
        notes.append("A model must give the months of each season, with `seasons`.")
        return Inspection("appliance table", layout, 24 * len(seasons), (), tuple(notes))
    day = appliance_load(dataset.name, appliances, None, notes).values
    load_kwh, peak_kw = float(day.sum()), float(day.max())
    column = InspectedColumn(
        "load", f"{len(appliances)} appliances", "W", "kW", load_kwh / 24, peak_kw
    )
    return Inspection(
        "appliance table",
        layout,
        24,
        (column,),
        tuple(notes),
        load_kwh=load_kwh,
        peak_load_kw=peak_kw,
    )
