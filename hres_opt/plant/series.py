"""Every hourly series of a model, on one clock and one horizon."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hres_opt.schema.model import Model
from hres_opt.schema.sources import Series

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class HourlySeries:
    hours: int
    load_kw: tuple[Floats, ...]
    output_per_kw: dict[str, Floats]
    grid: dict[tuple[str, str], Floats]
    notes: tuple[str, ...]
    input_hashes: dict[str, str]


def hourly_series(model: Model, folder: Path) -> HourlySeries:
    hashes = {}

    def values(series: Series) -> Floats:
        if series.file is None:
            return np.array(series.daily or series.hourly, dtype=float)
        content = (folder / series.file).read_bytes()
        hashes[series.file] = hashlib.sha256(content).hexdigest()
        rows = [line.split(",") for line in content.decode().splitlines()]
        top = next(n for n, row in enumerate(rows) if series.column in row)
        column = rows[top].index(series.column or "")
        scale = 1000 if series.unit == "W/kW" else 1
        return np.array([float(row[column]) for row in rows[top + 1 :]]) / scale

    def from_weather(part: object) -> Floats:
        from importlib.util import find_spec

        spec = find_spec("pvlib")
        assert spec and spec.origin and model.weather and model.weather.file
        path = Path(spec.origin).parent / "data" / model.weather.file.removeprefix("pvlib:")
        ghi, wind = np.loadtxt(path, delimiter=",", skiprows=2, usecols=(4, 46), unpack=True)
        if part in model.pv:
            return ghi / 1000
        return np.clip((wind**3 - 27) / (12**3 - 27), 0, 1)

    loads = [values(load) for load in model.load]
    outputs = {
        part.name: values(part.output) if part.output else from_weather(part)
        for part in (*model.pv, *model.wind)
    }
    grid = {
        (part.name, name): values(series)
        for part in model.grid
        for name in ("buy_price", "sell_price", "available")
        if isinstance(series := getattr(part, name), Series)
    }
    longest = max(map(len, (*loads, *outputs.values(), *grid.values())))
    hours = getattr(model, "hours", None) or longest
    return HourlySeries(
        hours,
        tuple(np.resize(load, hours) for load in loads),
        {name: np.resize(output, hours) for name, output in outputs.items()},
        {name: np.resize(series, hours) for name, series in grid.items()},
        (),
        hashes,
    )
