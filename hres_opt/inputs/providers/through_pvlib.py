"""Files that are no tables, and that pvlib reads: TMY2 and PVGIS's JSON."""

import io
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hres_opt.errors import InputError
from hres_opt.inputs.providers.formats import Format, Recognised, Site
from hres_opt.inputs.providers.services import pvgis
from hres_opt.tables.table import table_of

_TMY2_HEAD = re.compile(r" *(\d{5}) .* (-?\d+ +[NS] *\d+ +\d+ +[EW] *\d+ +\d+ +-?\d+) *\n ?\d{20}")


def is_for_pvlib(head: str) -> bool:
    return bool(_TMY2_HEAD.match(head) or re.match(r'\s*\{\s*"inputs"\s*:\s*\{\s*"location"', head))


def read_with_pvlib(text: str, name: str) -> Recognised:
    return _tmy2(text, name) if _TMY2_HEAD.match(text) else _pvgis_json(text, name)


@contextmanager
def _refusing(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, KeyError, IndexError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{name} begins like {kind}, but cannot be read as that ({str(error)[-120:].strip()}). "
            "Download the hourly data again."
        ) from None


def _tmy2(text: str, name: str) -> Recognised:
    from pvlib.iotools import read_tmy2

    head = _TMY2_HEAD.match(text)
    assert head is not None
    # pvlib opens only a path, and takes a town's name for one word.
    place = re.sub("([NSEW])", r"\1 ", head[2])
    hours = [f" {line.strip()}" for line in text.split("\n")[1:] if line.strip()]
    with tempfile.TemporaryDirectory() as folder, _refusing(name, "a TMY2 file"):
        path = Path(folder, "year.tm2")
        path.write_text("\n".join([f"{head[1]} - - {place}", *hours]), "ascii", "replace")
        data, about = read_tmy2(path)
    columns = {role.title(): data[role] for role in ("month", "day", "hour")}
    columns |= {f"{part} (W/m²)": data[part] for part in ("GHI", "DNI", "DHI")}
    # These are in tenths, and 9999 or 999 where they are missing.
    columns["Dry-bulb (°C)"] = data["DryBulb"].where(data["DryBulb"] < 9999) / 10
    columns["Wind speed (m/s)"] = data["Wspd"].where(data["Wspd"] < 999) / 10
    site = Site(about["latitude"], about["longitude"], about["altitude"], float(about["TZ"]))
    form = Format("TMY2", site, float(about["TZ"]), stamps="end", wind_height_m=10.0)
    return form, table_of(name, "fixed width", columns)


def _pvgis_json(text: str, name: str) -> Recognised:
    """As the same service's CSV has it, so that one reader knows what its columns mean."""
    from pvlib.iotools import read_pvgis_hourly, read_pvgis_tmy

    read = read_pvgis_tmy if '"tmy_hourly"' in text else read_pvgis_hourly
    with _refusing(name, "PVGIS's JSON"):
        data, about = read(io.StringIO(text), pvgis_format="json", map_variables=False)
        inputs: dict[str, Any] = about["inputs"]
        place = inputs["location"]
        mounting: dict[str, Any] = next(iter(inputs.get("mounting_system", {}).values()), {})
        is_tracker = "fixed" not in inputs.get("mounting_system", {})
        settings = {
            "Latitude (decimal degrees)": place["latitude"],
            "Longitude (decimal degrees)": place["longitude"],
            "Elevation (m)": place.get("elevation"),
            "Irradiance Time Offset (h)": place.get("irradiance_time_offset"),
            "Slope": None if is_tracker else mounting.get("slope", {}).get("value"),
            "Nominal power (kWp)": inputs.get("pv_module", {}).get("peak_power"),
        }
        columns = {"time(UTC)": data.index.strftime("%Y%m%d:%H%M"), **data}
    preamble = tuple((f"{label}: {value}",) for label, value in settings.items())
    if len(data) and (found := pvgis(table_of(name, "JSON", columns, preamble))):
        return found
    raise InputError(f"{name} holds no hourly irradiance. Download the hourly data again.")
