"""Which format a table is in."""

from hres_opt.inputs.providers import programs, services
from hres_opt.inputs.providers.formats import (
    Format,
    Recognised,
    named_rating_kw,
    named_site,
    preamble_of,
)
from hres_opt.tables.table import Table

# A program's file may name the service that its data came from, and has a clock of its own.
_READERS = (
    programs.epw,
    programs.tmy3,
    services.open_meteo,
    programs.sam_solar,
    programs.wind_toolkit,
    programs.srw,
    programs.pvwatts,
    services.nasa_power,
    services.pvgis,
    services.ninja,
    services.era5,
)


def recognise(table: Table) -> Recognised:
    for reader in _READERS:
        if found := reader(table):
            return found
    preamble = preamble_of(table)
    return Format(site=named_site(preamble), rated_kw=named_rating_kw(preamble)), table
