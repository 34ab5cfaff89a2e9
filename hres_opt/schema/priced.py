"""The keys that all equipment shares: its prices, and the range of its count."""

from typing import Self

from pydantic import model_validator

from hres_opt.schema.base import MAIN_BUS, BusName, CountRange, Table, key

NAME_PATTERN = r"^[^\s=,][^=,\r\n]*$"  # `--design` separates names with "=" and ","


class Priced(Table):
    """Equipment that is bought by the unit."""

    capital: float = key(..., "money/unit", "Purchase and installation.", ge=0)
    replacement: float | None = key(
        None, "money/unit", "Paid each time a life ends. Default: `capital`.", ge=0
    )
    resale: float | None = key(
        None, "money/unit", "Salvage price of a whole unused life. Default: `replacement`.", ge=0
    )
    om_per_year: float = key(0.0, "money/unit/year", "Operation and maintenance.", ge=0)
    life_years: float | None = key(
        None, "years", "Life of a unit. Default: the project's `years`.", ge=0.01
    )
    embodied_co2_kg: float = key(
        0.0, "kg/unit", "CO2-equivalent of making a unit, spread over its life.", ge=0
    )


class Sized(Priced):
    """Equipment whose count is part of the design."""

    name: str = key(..., "", "Name in designs. Default: the table's name.", pattern=NAME_PATTERN)
    bus: BusName = key(MAIN_BUS, "", "Bus that it is connected to.")
    units: CountRange = key(..., "count", "`[low, high]` to search, or one number to fix.")
    continuous: bool = key(False, "", "Lets the count be any real number in its range.")

    @model_validator(mode="after")
    def _range_rises(self) -> Self:
        low, high = self.units
        if low > high:
            raise ValueError(f"units = [{low}, {high}] runs backwards. Write [{high}, {low}].")
        if not self.continuous and (low % 1 or high % 1):
            raise ValueError(
                f"units = {low if low == high else [low, high]} holds part of a unit. Give whole "
                "numbers, or set continuous = true."
            )
        return self
