"""Tables of optima and plants, for the page and for notebooks."""

from collections.abc import Callable, Mapping
from typing import Any

from hres_opt.report.plant_figures import COST_NAMES
from hres_opt.report.plants import Plants, money_format, named_sides
from hres_opt.report.tabular import Cell, Number, Table
from hres_opt.report.terminal import amount, percent
from hres_opt.scoring.optima import Optima
from hres_opt.scoring.simulation import Simulation


def number(value: float | None, text: Callable[[Any], str] | str = amount) -> Number:
    """`text` is a function or a format, such as ",.0f"."""
    if value is None:
        return Number(None, "-")
    return Number(value, format(value, text) if isinstance(text, str) else text(value))


def counts(design: Mapping[str, float] | None, names: Mapping[str, Any]) -> list[Number]:
    return [number(design[n] if design else None, lambda c: f"{round(c, 3):,.12g}") for n in names]


def optima_table(optima: Optima) -> Table:
    names, unit = optima.problem.bounds, f"({optima.problem.currency}/year)"
    rows: list[list[Cell]] = [
        [
            name,
            side.status,
            *counts(side.design, names),
            number(side.annual_cost),
            number(side.lower_bound),
            number(side.seconds, ".1f"),
        ]
        for name, side in named_sides(optima).items()
    ]
    headers = ["Side", "Status", *names, f"Cost {unit}", f"Lower bound {unit}", "Time (s)"]
    return Table("What is proved about each side.", headers, rows, left=2)


def figures_table(plants: Plants) -> Table | None:
    columns = [_figures(plant) for plant in plants.values()]
    if not columns:
        return None
    rows: list[list[Cell]] = [[name, *(column[name] for column in columns)] for name in columns[0]]
    return Table("Cost, reliability, emissions and energy.", ["Figure", *plants], rows)


def _figures(s: Simulation) -> dict[str, Number]:
    p, money, baseline = s.problem, s.problem.currency, s.problem.model.baseline
    figures = {
        f"Annual cost ({money}/year)": number(s.annual_cost),
        f"Net present cost ({money})": number(s.npc),
        f"LCOE ({money}/kWh served)": number(s.lcoe, ".4f"),
        f"Cost of demand ({money}/kWh)": number(s.cost_per_kwh_demand, ".4f"),
        "LPSP": number(s.lpsp, percent),
        "Renewable fraction": number(s.renewable_fraction, percent),
        "CO2-equivalent (kg/year)": number(s.co2_kg, ",.0f"),
    }
    if p.diesels:
        figures["Fuel (l/year)"] = number(s.fuel_l, ",.0f")
        figures["Genset running (h/year)"] = number(s.diesel_hours, ",.0f")
    if baseline and baseline.co2_kg_per_kwh:
        figures[f"CO2 saved against {baseline.name}"] = number(s.co2_saving, percent)
    if baseline and baseline.price_per_kwh is not None:
        years = Number(None, "never") if s.payback_years is None else number(s.payback_years, ".1f")
        figures[f"Payback against {baseline.name} (years)"] = years
    kwh = {f"From {name}": total for name, total in s.energy_balance["sources"].items()}
    absent = {
        "converter_loss": p.converter_efficiency == 1,
        "charged": not p.batteries,
        "exported": not any(grid.exports for grid in p.grids),
    }
    uses = {use: total for use, total in s.energy_balance["uses"].items() if not absent.get(use)}
    kwh |= {use.replace("_", " ").capitalize(): total for use, total in uses.items()}
    kwh["Unserved"] = sum(s.unserved_kwh_by_bus.values())
    return figures | {f"{name} (kWh/year)": number(total, "z,.0f") for name, total in kwh.items()}


def costs_table(plants: Plants) -> Table | None:
    splits = [(n, *row) for n, plant in plants.items() for row in plant.cost_split.items()]
    if not splits:
        return None
    used = [part for part in COST_NAMES if any(split[part] for _, _, split in splits)]
    text = money_format(plants)
    rows: list[list[Cell]] = [
        [name, component, *(number(v, text) for v in (*map(split.get, used), sum(split.values())))]
        for name, component, split in splits
    ]
    currency = next(iter(plants.values())).problem.currency
    headers = ["Plant", "Component", *(COST_NAMES[part] for part in used), "Total"]
    return Table(f"Annual cost by component, in {currency}/year.", headers, rows, left=2)


def lines_table(plants: Plants) -> Table | None:
    columns = {
        "max_kw": ("Limit (kW)", ",.1f"),
        "peak_kw": ("Peak (kW)", ",.1f"),
        "full_hours": ("Full (h/year)", ",.0f"),
        "forward_kwh": ("Forward (kWh/year)", ",.0f"),
        "backward_kwh": ("Backward (kWh/year)", ",.0f"),
    }
    rows: list[list[Cell]] = [
        [name, line, *(number(loading[key], text) for key, (_, text) in columns.items())]
        for name, plant in plants.items()
        for line, loading in plant.lines.items()
    ]
    headers = ["Plant", "Line", *(header for header, _ in columns.values())]
    return Table("The loading of each line.", headers, rows, left=2) if rows else None
