"""Optima and simulations as tables for a terminal."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from hres_opt.optima.wording import (
    amount,
    design_text,
    designs_text,
    fixed_percent,
    percent_range,
    titled,
)
from hres_opt.report.content.design_summary import energy_kwh, feasibility, main_figures
from hres_opt.report.content.tabular import Number

if TYPE_CHECKING:
    from hres_opt.optima.both_sides import Optima
    from hres_opt.optima.one_side import Optimum
    from hres_opt.optima.simulation import Simulation
    from hres_opt.plant.problem import Problem

SIDE_LABELS = {"relaxation": "LP relaxation", "milp": "MILP", "black_box": "Black box"}


def table(headers: Iterable[str], rows: Iterable[Iterable[str]], left: int = 1) -> Table:
    """The first `left` columns hold words, and the rest numbers. No cell is read as markup."""
    built = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for column, header in enumerate(headers):
        built.add_column(
            Text(header), justify="left" if column < left else "right", overflow="fold"
        )
    for row in rows:
        built.add_row(*map(Text, row))
    return built


def title(text: str) -> Text:
    return Text(text, style="bold")


def _heading(problem: "Problem") -> Text:
    rule = problem.model.dispatch.replace("_", " ").replace("optimal", "optimal dispatch")
    size = f"{problem.hours:,} hours, {designs_text(problem.design_count)}"
    return title(f"{titled(problem.name, problem.case)}: {size}, {rule}")


def _sides(optima: "Optima") -> dict[str, "Optimum"]:
    return {label: side for name, label in SIDE_LABELS.items() if (side := getattr(optima, name))}


def optima_tables(optima: "Optima") -> list[RenderableType]:
    """Both optima with their designs, and the dispatch gap."""
    sides = _sides(optima)
    rows = [
        (
            label,
            side.status,
            design_text(side.design),
            amount(side.objective_value),
            amount(side.lower_bound),
            f"{side.seconds:.1f} s",
        )
        for label, side in sides.items()
    ]
    headers = ("Optimum", "Status", "Design", f"{optima.problem.currency}/year", "Bound", "Time")
    parts: list[RenderableType] = [_heading(optima.problem), "", table(headers, rows, left=3), ""]
    for label, side in sides.items():
        if side.status == "bounded":
            within = (
                ""
                if side.gap is None
                else f" It is within {fixed_percent(side.gap)} of the optimum."
            )
            parts.append(Text(f"{label}: this design is not proved optimal.{within}"))
        elif side.status == "unknown":
            parts.append(Text(f"{label}: no feasible design found in time. Raise --time-limit."))
    if optima.dispatch_gap_range[0] is not None:
        gap = percent_range(optima.dispatch_gap_range)
        parts.append(Text(f"Dispatch gap: {gap}, the cost of the rule over perfect foresight."))
    return parts


def detail_tables(optima: "Optima") -> list[RenderableType]:
    """The sides' figures, costs and energy in adjoining columns."""
    found = {label: side.simulation for label, side in _sides(optima).items() if side.simulation}
    if not found:
        return []
    totals = _side_by_side(f"Cost, {optima.problem.currency}/year", found, _cost_totals)
    return _plant_tables(found, totals)


def trace_tables(optima: "Optima", most_rows: int = 12) -> list[RenderableType]:
    """How each side's bound rose to meet its best design."""
    parts: list[RenderableType] = []
    for label, side in _sides(optima).items():
        stride = max(1, math.ceil(len(side.trace) / most_rows))
        points = side.trace[::-stride][::-1]
        rows = [(f"{s:.3f}", amount(bound), amount(cost)) for s, bound, cost in points]
        parts += ["", table((f"{label}, s", "Bound", "Best design"), rows)]
    return parts


def simulation_tables(simulation: "Simulation") -> list[RenderableType]:
    return [_heading(simulation.problem), Text(feasibility(simulation)), *year_tables(simulation)]


def year_tables(simulation: "Simulation") -> list[RenderableType]:
    """One design's figures, cost split, energy and lines."""
    split = simulation.cost_split
    labels = {"om": "O&M", "replacement": "Replace"}
    used = [part for part in next(iter(split.values())) if any(row[part] for row in split.values())]
    rows = [
        (name, *(amount(row[part]) for part in used), amount(sum(row.values())))
        for name, row in split.items()
    ]
    headers = (labels.get(part, part.capitalize()) for part in used)
    costs = table((f"{simulation.problem.currency}/year", *headers, "Total"), rows)
    return _plant_tables({"": simulation}, ["", costs])


def _plant_tables(
    plants: Mapping[str, "Simulation"], costs: list[RenderableType]
) -> list[RenderableType]:
    return [
        *_side_by_side("Figure", plants, lambda plant: _texts(main_figures(plant))),
        *costs,
        *_side_by_side("Energy, kWh/year", plants, lambda plant: _texts(energy_kwh(plant))),
        *_side_by_side("Line: peak kW, hours full a year", plants, _lines),
    ]


def _side_by_side(
    header: str,
    plants: Mapping[str, "Simulation"],
    cells_of: Callable[["Simulation"], Mapping[str, str]],
) -> list[RenderableType]:
    columns = [cells_of(plant) for plant in plants.values()]
    rows = [(label, *(column[label] for column in columns)) for label in columns[0]]
    return ["", table((header, *plants), rows)] if rows else []


def _texts(numbers: Mapping[str, Number]) -> dict[str, str]:
    return {label: cell.text for label, cell in numbers.items()}


def _cost_totals(s: "Simulation") -> dict[str, str]:
    return {name: amount(sum(row.values())) for name, row in s.cost_split.items()}


def _lines(s: "Simulation") -> dict[str, str]:
    return {
        name + ("" if line["max_kw"] is None else f" ({line['max_kw']:g} kW)"): (
            f"{line['peak_kw']:,.1f} kW, {line['full_hours']:,.0f} h"
        )
        for name, line in s.lines.items()
    }
