"""The schema's findings, in words that name the key, its line and the remedy."""

from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from hres_opt.errors import InputError
from hres_opt.schema.model import Model


@dataclass(frozen=True)
class Origin:
    name: str
    text: str
    case: str | None
    overridden: tuple[str, ...]


def validate(document: dict[str, Any], origin: Origin) -> Model:
    try:
        return Model.model_validate(document)
    except ValidationError as error:
        lines = [f"{'.'.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors()]
        raise InputError("\n".join([f"{origin.name}:", *lines])) from None
