"""The `[pv]` and `[wind]` tables."""

from hres_opt.schema.base import key
from hres_opt.schema.sources import Series
from hres_opt.schema.units import Sized


class Renewable(Sized):
    """A source whose output the weather sets."""

    unit_kw: float = key(..., "kW", "Rated power of one unit.", gt=0)
    output: Series | None = key(
        None, "kW/kW", "Output per rated kW. Without it, output comes from [weather]."
    )
    co2_kg_per_kwh: float = key(0.0, "kg/kWh", "Life-cycle CO2-equivalent of output.", ge=0)


class Pv(Renewable):
    """`[pv]`: solar panels."""


class Wind(Renewable):
    """`[wind]`: turbines."""
