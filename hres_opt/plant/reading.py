"""A model file together with its data files, so that all their faults are reported at once."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from hres_opt.errors import InputError
from hres_opt.plant.hourly.series import HourlySeries, hourly_series, joined, read_series
from hres_opt.plant.network import bus_names
from hres_opt.schema.loader import ModelError, ModelFile, read_model


def read_inputs(
    source: str | Path, case: str | None, overrides: Mapping[str, Any] | None
) -> tuple[ModelFile, HourlySeries]:
    """The checked model and its hourly series."""
    try:
        file = read_model(source, case, overrides)
    except ModelError as error:
        faults: list[InputError] = [error]
        if model := error.sound_parts.network_model():
            faults += _fault_of(partial(bus_names, model, str(source)))
        if model := error.sound_parts.series_model():
            faults += _fault_of(partial(read_series, model, error.folder))
        raise joined(faults) from None
    try:
        return file, hourly_series(file.model, file.folder, file.former_site)
    except InputError as error:
        faults = [*_fault_of(partial(bus_names, file.model, file.source)), error]
        raise joined(faults) from None


def _fault_of(check: Callable[[], object]) -> list[InputError]:
    try:
        check()
    except InputError as error:
        return [error]
    return []
