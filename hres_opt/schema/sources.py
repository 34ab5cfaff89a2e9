"""Where hourly series come from: files, inline profiles and appliance tables."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hres_opt.schema.base import MAIN_BUS, BusName, Table, key

MAX_HOURS = 8784

Label = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
Amount = Annotated[float, Field(ge=0)]
Day = Annotated[tuple[Amount, ...], Field(min_length=24, max_length=24)]
Month = Annotated[int, Field(ge=1, le=12)]
ClockHour = Annotated[float, Field(ge=0, le=24)]
Spans = tuple[tuple[ClockHour, ClockHour], ...]


class Source(Table):
    """The keys that say how to read a file."""

    file: str | None = key(None, "", "File to read, relative to the model file.", min_length=1)
    sheet: Label | None = key(None, "", "Sheet of a workbook that has several.")
    encoding: str | None = key(None, "", "Code page, such as `cp1251`. Default: detected.")
    decimal: Literal[".", ","] | None = key(None, "", "Decimal mark. Default: detected.")
    year: int | None = key(None, "", "Year to take from a file of several.", ge=1800, le=2300)
    date_order: Literal["day-first", "month-first"] | None = key(
        None, "", "How to read 01/02/2024. Default: as the dates themselves show."
    )
    stamps: Literal["start", "end"] | None = key(
        None, "", "Whether a time marks the start or the end of its step. Default: detected."
    )
    file_utc_offset_hours: float | None = key(
        None, "h", "Zone of the file's times; 0 for UTC. Default: as the file says.", ge=-12, le=14
    )
    step_minutes: float | None = key(
        None, "min", "Step of a table without times. Default: from its length.", gt=0, le=60
    )
    max_gap_hours: float = key(6.0, "h", "Longest gap that is filled.", ge=0, le=744)

    @classmethod
    def displaced_by(cls, changes: Mapping[str, Any], old: Mapping[str, Any]) -> set[str]:
        """The keys that no longer apply once a case or an override makes these changes."""
        return set(Source.model_fields) if "file" in changes else set()

    def idle(self, keys: tuple[str, ...] | set[str], needs: str) -> list[str]:
        """A sentence for those of `keys` that are set to no effect."""
        given = sorted(self.model_fields_set.intersection(keys))
        verb = "has" if len(given) == 1 else "have"
        return [f"{', '.join(given)} {verb} no effect without {needs}."] if given else []


FILE_KEYS = tuple(name for name in Source.model_fields if name != "file")


def refuse(problems: list[str]) -> None:
    if problems:
        raise ValueError(" ".join(problems))


class Series(Source):
    """An hourly series, from exactly one source."""

    SOURCES: ClassVar[tuple[str, ...]] = (
        "file",
        "daily",
        "hourly",
        "daily_by_month",
        "daily_by_season",
    )

    column: Label | None = key(None, "", "Column of the file: its header, or `#3` for the third.")
    unit: str | None = key(None, "", "Unit of the values. Default: as the header says.")
    daily: Day | None = key(None, "", "24 hourly values from midnight, repeated every day.")
    hourly: tuple[Amount, ...] | None = key(
        None, "", "A value for every hour; a week is repeated.", min_length=1, max_length=MAX_HOURS
    )
    daily_by_month: tuple[Day, ...] | None = key(
        None, "", "12 lists of 24 values, January first.", min_length=12, max_length=12
    )
    daily_by_season: dict[str, Day] | None = key(None, "", "24 values for each of `seasons`.")
    seasons: dict[str, tuple[Month, ...]] | None = key(
        None, "", "Months of each season, such as `{ wet = [6, 7, 8], dry = [...] }`."
    )
    monthly_factors: tuple[Amount, ...] | None = key(
        None, "", "12 multipliers, January first.", min_length=12, max_length=12
    )
    synthetic: bool = key(False, "", "Marks made-up values, so that every result says so.")

    @classmethod
    def displaced_by(cls, changes: Mapping[str, Any], old: Mapping[str, Any]) -> set[str]:
        if not any(changes.get(source) is not None for source in cls.SOURCES):
            return set()
        stale = set(cls.model_fields) - {"name", "bus", "unserved_cost"}
        inline = [source for source in cls.SOURCES[1:] if source in changes]
        # New numbers in the same inline form keep their unit, seasons and scaling.
        return set() if inline and all(source in old for source in inline) else stale

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        given = [source for source in self.SOURCES if getattr(self, source) is not None]
        problems = []
        if not given:
            problems.append(f"it has no values. Give one of: {', '.join(self.SOURCES)}.")
        if len(given) > 1:
            problems.append(f"{' and '.join(given)} each give the values. Keep one.")
        if self.file is None:
            problems += self.idle((*FILE_KEYS, "column"), "file")
        if self.daily_by_season is not None:
            if set(self.daily_by_season) != set(self.seasons or ()):
                names = ", ".join(self.daily_by_season)
                problems.append(f"seasons must give the months of exactly these: {names}.")
        elif given not in (["file"], ["appliances"]):
            problems += self.idle(("seasons",), "daily_by_season, appliances or a file")
        if self.seasons is not None:
            months = [month for season in self.seasons.values() for month in season]
            if wrong := [str(month) for month in range(1, 13) if months.count(month) != 1]:
                problems.append(f"seasons must hold each month once. Check {', '.join(wrong)}.")
        refuse(problems)
        return self


class Appliance(Table):
    """One row of `[[load.appliances]]`."""

    name: str = key("appliance", "", "What it is.")
    count: float = key(1.0, "count", "How many there are.", ge=0)
    watts: float = key(..., "W", "Power of one.", ge=0)
    hours: ClockHour | dict[str, ClockHour] | None = key(
        None, "h/day", "Hours of use, or a table of them by season. Default: all of `on`."
    )
    on: Spans = key(
        ((0, 24),), "h", "Spans over which its use is spread, such as `[[6, 8], [18, 1]]`."
    )
    season: str | None = key(None, "", "The only season in which it is used.")

    @model_validator(mode="after")
    def _says_when(self) -> Self:
        problems = [f"on = {list(span)} has no length." for span in self.on if span[0] == span[1]]
        if not self.on or (self.hours is None and "on" not in self.model_fields_set):
            problems.append("say when it runs: give hours, on, or both.")
        if self.season is not None and isinstance(self.hours, dict):
            problems.append("season and hours by season say the same thing. Keep one.")
        refuse(problems)
        return self


class Load(Series):
    """`[load]`: demand in kW, at the load's side of the converter."""

    SOURCES: ClassVar[tuple[str, ...]] = (*Series.SOURCES, "appliances")
    SCALES: ClassVar[tuple[str, ...]] = (
        "scale",
        "scale_to_kwh_per_year",
        "scale_to_kwh_per_day",
        "scale_to_peak_kw",
    )

    name: str = key("load", "", "Name in results.")
    bus: BusName = key(MAIN_BUS, "", "Bus that it draws from.")
    unserved_cost: float | None = key(
        None, "money/kWh", "Price of curtailment at this bus. Default: that of [economics].", ge=0
    )
    appliances: tuple[Appliance, ...] | None = key(
        None, "", "Appliances that make up the load. `file` may also hold such a table."
    )
    scale: float | None = key(None, "", "Multiplier, such as a number of households.", gt=0)
    scale_to_kwh_per_year: float | None = key(None, "kWh/year", "Energy to scale to.", gt=0)
    scale_to_kwh_per_day: float | None = key(None, "kWh/day", "Mean energy to scale to.", gt=0)
    scale_to_peak_kw: float | None = key(
        None, "kW", "Peak to scale to. With an energy too, the shape is stretched to both.", gt=0
    )
    day_noise: float = key(0.0, "", "Relative spread of a random factor for each day.", ge=0, le=1)
    hour_noise: float = key(0.0, "", "The same, for each hour.", ge=0, le=1)
    seed: int = key(0, "", "Seed of that noise.", ge=0)

    @classmethod
    def displaced_by(cls, changes: Mapping[str, Any], old: Mapping[str, Any]) -> set[str]:
        stale = super().displaced_by(changes, old)
        if any(changes.get(scale) is not None for scale in cls.SCALES[1:3]):
            stale |= set(cls.SCALES[:3])
        return stale

    @model_validator(mode="after")
    def _scales_once(self) -> Self:
        given = [scale for scale in self.SCALES if getattr(self, scale) is not None]
        problems = []
        if len(given) > 2 or (len(given) == 2 and (self.scale or not self.scale_to_peak_kw)):
            problems.append(f"{' and '.join(given)} each set the size of the load. Keep one.")
        if not {"day_noise", "hour_noise"} & self.model_fields_set:
            problems += self.idle(("seed",), "day_noise or hour_noise")
        refuse(problems)
        return self


class Weather(Source):
    """`[weather]`: sun, wind and temperature."""
