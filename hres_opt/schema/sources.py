"""Where hourly series come from."""

from hres_opt.schema.base import MAIN_BUS, BusName, Table, key


class Series(Table):
    """An hourly series."""

    file: str | None = key(None, "", "Table to read, relative to the model file.")
    column: str | None = key(None, "", "Column of that table.")
    unit: str | None = key(None, "", "Unit of the values.")
    daily: tuple[float, ...] | None = key(None, "", "24 hourly values, repeated every day.")
    hourly: tuple[float, ...] | None = key(None, "", "One value for every hour of the horizon.")


class Load(Series):
    """`[load]`: demand in kW, at the load's side of the converter."""

    name: str = key("load", "", "Name in results.")
    bus: BusName = key(MAIN_BUS, "", "Bus that it draws from.")
    unserved_cost: float | None = key(
        None, "money/kWh", "Price of curtailment at this bus. Default: that of [economics].", ge=0
    )


class Weather(Table):
    """`[weather]`: sun, wind and temperature."""

    file: str | None = key(None, "", "Weather file, relative to the model file.")
