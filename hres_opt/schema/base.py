"""What every table of the model file has in common."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer

MAIN_BUS = "main"
MAX_UNITS = 1_000_000


class Table(BaseModel):
    """A TOML table: unknown keys and non-finite numbers are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def key(default: Any, unit: str, meaning: str, **constraints: Any) -> Any:
    """Declare a key. Messages and the reference page read its unit and meaning from here.

    A default of `...` makes the key required.
    """
    return Field(default, description=meaning, json_schema_extra={"unit": unit}, **constraints)


def _number_as_name(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _count_as_range(value: Any) -> Any:
    return (value, value) if isinstance(value, int | float) else value


def _whole_as_int(value: float) -> float:
    return int(value) if value % 1 == 0 else value


BusName = Annotated[str, BeforeValidator(_number_as_name), Field(min_length=1)]
Count = Annotated[
    float,
    Field(ge=0, le=MAX_UNITS),
    AfterValidator(_whole_as_int),
    PlainSerializer(_whole_as_int, return_type=Any),
]
CountRange = Annotated[tuple[Count, Count], BeforeValidator(_count_as_range)]
