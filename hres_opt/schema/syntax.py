"""TOML as editors and people write it: its syntax errors, and the line of each key."""

import tomllib
from typing import Any

from hres_opt.errors import InputError


def parse_toml(text: str, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{name}: {error}") from None
