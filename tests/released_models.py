"""A spread of small synthetic models, whose optima are recorded from each release."""

from pathlib import Path

from networks import network_tables
from plants import mixed_tables, small_tables

RECORD = Path(__file__).parent / "optima" / "released_optima.json"


def released_models():
    """Their tables, by name. After a change here, run tests/benchmarks/record_releases.py."""
    grid = {"bus": "7", "max_import_kw": 15, "max_export_kw": 9, "buy_price": 0.2}
    with_minimum = network_tables("ring", 20, hours=3, dispatch="cycle_charging")
    for diesel in with_minimum["diesel"]:
        diesel |= {"min_load": 0.4, "no_load_l_per_kwh": 0.08}
    with_sides = network_tables("feeder", 30, hours=3, max_kw=60)
    with_sides["converter"] = {"units": [1, 3], "unit_kw": 10, "capital": 900, "efficiency": 0.9}
    for part in (with_sides["pv"][1], *with_sides["battery"], *with_sides["diesel"]):
        part["side"] = "ac"
    return {
        "renewables and a battery": small_tables(1, []),
        "gensets under cycle charging": small_tables(2, ["gensets", "cycling"]),
        "two tanks, a grid and limits": small_tables(3, ["kinetic", "grid", "limits", "diesel"]),
        "three buses": small_tables(4, ["network", "diesel", "several"]),
        "hydrogen and hydro": mixed_tables(5, ["hydrogen", "hydro"], ["diesel"]),
        "an LCOE with wear": mixed_tables(6, ["lcoe", "wear"], ["diesel"]),
        "a ring of 20 with minimum loads": with_minimum,
        "a ring of 40": network_tables("ring", 40, max_kw=13),
        "a ring of 40 with a grid": network_tables("ring", 40, grid=grid | {"sell_price": 0.05}),
        "a feeder of 30 with a DC side": with_sides,
        "a feeder of 69": network_tables("feeder", 69, hours=4, max_kw=50),
        "a mesh of 100": network_tables("mesh", 100, max_kw=15),
    }
