"""Tables of optima and plants, for the page and for notebooks."""

from collections.abc import Mapping
from typing import Any

from hres_opt.optima.both_sides import Optima
from hres_opt.optima.simulating.own_simulation import OwnSimulation
from hres_opt.optima.simulating.simulation import Simulation
from hres_opt.optima.terms import Terms
from hres_opt.optima.wording import size_text
from hres_opt.report.content.compared_designs import Plants, money_format, named_sides
from hres_opt.report.content.design_summary import energy_kwh, main_figures, own_figures
from hres_opt.report.content.tabular import Cell, Number, Table, number
from hres_opt.report.figures.costs_and_proofs import COST_NAMES


def counts(design: Mapping[str, float] | None, names: Mapping[str, Any]) -> list[Number]:
    return [number(design.get(n) if design else None, size_text) for n in names]


def optima_table(optima: Optima) -> Table:
    names, terms = optima.problem.bounds, Terms.of(optima.problem)
    rows: list[list[Cell]] = [
        [
            name,
            side.status,
            *counts(side.design, names),
            number(side.objective_value, terms.number),
            number(side.telling_bound, terms.number),
            number(side.seconds, ".1f"),
        ]
        for name, side in named_sides(optima).items()
    ]
    headers = ["Side", "Status", *names, terms.heading, "Lower bound", "Time (s)"]
    return Table("What is proved about each side.", headers, rows, left=2)


def figures_table(plants: Plants) -> Table | None:
    columns = [_figures(plant) for plant in plants.values()]
    if not columns:
        return None
    rows: list[list[Cell]] = [[name, *(column[name] for column in columns)] for name in columns[0]]
    return Table("Cost, reliability, emissions and energy.", ["Figure", *plants], rows)


def own_figures_table(designs: Mapping[str, OwnSimulation]) -> Table | None:
    columns = [own_figures(design) for design in designs.values()]
    names = dict.fromkeys(name for column in columns for name in column)
    rows: list[list[Cell]] = [[n, *(c.get(n, number(None)) for c in columns)] for n in names]
    return (
        Table("The figures that your code reports.", ["Figure", *designs], rows) if rows else None
    )


def _figures(plant: Simulation) -> dict[str, Number]:
    energy = energy_kwh(plant).items()
    return main_figures(plant) | {f"{n[0].upper()}{n[1:]}, kWh/year": kwh for n, kwh in energy}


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
