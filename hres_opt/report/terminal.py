"""Optima and simulations as tables for a terminal."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from hres_opt.plant.problem import Problem
    from hres_opt.scoring.gaps import GapRange
    from hres_opt.scoring.optima import Optima
    from hres_opt.scoring.optimum import Optimum
    from hres_opt.scoring.simulation import Simulation


def amount(value: float | None) -> str:
    """Money or energy, with about six significant digits."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if abs(value) >= 10_000 or value == 0 else f"{value:,.2f}"


def percent(share: float | None) -> str:
    if share is None:
        return "-"
    return "<0.01%" if 1e-8 < share < 5e-5 else f"{share:z.2%}"


def percent_range(gap: "GapRange") -> str:
    least, most = gap
    if least is None or least == most:
        return percent(least)
    return f"at least {percent(least)}" if most is None else f"{percent(least)} to {percent(most)}"


def design_text(design: Mapping[str, Any] | None) -> str:
    """In the form that `--design` takes, but for the spaces."""
    if not design:
        return "-"
    return ", ".join(f"{name}={round(count, 3):.12g}" for name, count in design.items())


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


def heading(problem: "Problem") -> Text:
    case = f", case {problem.case}" if problem.case else ""
    rule = problem.model.dispatch.replace("_", " ").replace("optimal", "optimal dispatch")
    designs = f"{problem.design_count:,} design{'s' * (problem.design_count > 1)}"
    return Text(f"{problem.name}{case}: {problem.hours:,} hours, {designs}, {rule}", style="bold")


def _sides(optima: "Optima") -> dict[str, "Optimum"]:
    sides = {"LP relaxation": optima.relaxation, "MILP": optima.milp, "Black box": optima.black_box}
    return {label: side for label, side in sides.items() if side}


def optima_tables(optima: "Optima") -> list[RenderableType]:
    """Both optima with their designs, and the dispatch gap."""
    sides = _sides(optima)
    rows = [
        (
            label,
            side.status,
            design_text(side.design),
            amount(side.annual_cost),
            amount(side.lower_bound),
            f"{side.seconds:.1f}",
        )
        for label, side in sides.items()
    ]
    headers = ("Optimum", "Status", "Design", f"{optima.problem.currency}/year", "Bound", "s")
    parts: list[RenderableType] = [heading(optima.problem), "", table(headers, rows, left=3), ""]
    for label, side in sides.items():
        if side.status == "bounded":
            within = (
                "" if side.gap is None else f" It is within {percent(side.gap)} of the optimum."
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
    return _compared(found) if found else []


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
    verdict = (
        "feasible" if simulation.feasible else f"infeasible: {'; '.join(simulation.violations)}"
    )
    split = simulation.cost_split
    labels = {"om": "O&M", "replacement": "Replace"}
    used = [part for part in next(iter(split.values())) if any(row[part] for row in split.values())]
    rows = [
        (name, *(amount(row[part]) for part in used), amount(sum(row.values())))
        for name, row in split.items()
    ]
    headers = (labels.get(part, part.capitalize()) for part in used)
    figures, _, *others = _compared({"": simulation})[1::2]
    costs = table((f"{simulation.problem.currency}/year", *headers, "Total"), rows)
    tables = [part for shown in (figures, costs, *others) for part in ("", shown)]
    return [
        heading(simulation.problem),
        Text(f"{design_text(simulation.design)} is {verdict}."),
        *tables,
    ]


def _compared(simulations: Mapping[str, "Simulation"]) -> list[RenderableType]:
    columns = list(simulations.values())

    def side_by_side(title: str, cells: list[dict[str, str]]) -> list[RenderableType]:
        rows = [(label, *(column[label] for column in cells)) for label in cells[0]]
        return ["", table((title, *simulations), rows)] if rows else []

    currency = columns[0].problem.currency
    costs = [
        {name: amount(sum(row.values())) for name, row in s.cost_split.items()} for s in columns
    ]
    return [
        *side_by_side("Figure", [_figures(s) for s in columns]),
        *side_by_side(f"Cost, {currency}/year", costs),
        *side_by_side("Energy, kWh/year", [_energy(s) for s in columns]),
        *side_by_side("Line: peak kW, hours full a year", [_lines(s) for s in columns]),
    ]


def _figures(s: "Simulation") -> dict[str, str]:
    p, currency, baseline = s.problem, s.problem.currency, s.problem.model.baseline
    figures = {
        f"Annual cost, {currency}": amount(s.annual_cost),
        f"Net present cost, {currency}": amount(s.npc),
        f"LCOE, {currency}/kWh served": "-" if s.lcoe is None else f"{s.lcoe:.4f}",
        f"Cost, {currency}/kWh of demand": f"{s.cost_per_kwh_demand:.4f}",
        "LPSP": percent(s.lpsp),
        "Renewable fraction": percent(s.renewable_fraction),
        "CO2-equivalent, kg/year": amount(s.co2_kg),
    }
    if p.diesels:
        figures |= {
            "Fuel, l/year": amount(s.fuel_l),
            "Genset hours a year": f"{s.diesel_hours:,.0f}",
        }
    if s.converter_units:
        figures["Converter units"] = str(s.converter_units)
    if baseline and baseline.co2_kg_per_kwh:
        figures[f"CO2 saved against {baseline.name}"] = percent(s.co2_saving)
    if baseline and baseline.price_per_kwh is not None:
        years = "never" if s.payback_years is None else f"{s.payback_years:.1f}"
        figures[f"Payback against {baseline.name}, years"] = years
    return figures


def _energy(s: "Simulation") -> dict[str, str]:
    p, uses = s.problem, s.energy_balance["uses"]
    shown = {
        "served": True,
        "converter_loss": p.converter_efficiency < 1,
        "charged": bool(p.batteries),
        "exported": any(grid.exports for grid in p.grids),
        "dumped": True,
    }
    rows = {f"from {name}": kwh for name, kwh in s.energy_balance["sources"].items()}
    rows |= {use.replace("_", " "): kwh for use, kwh in uses.items() if shown[use]}
    for bus, demand_kw in zip(p.buses, p.demand_kw, strict=True):
        if demand_kw.any():
            rows["unserved" + f" at bus {bus}" * (len(p.buses) > 1)] = s.unserved_kwh_by_bus[bus]
    return {label: f"{kwh:z,.0f}" for label, kwh in rows.items()}


def _lines(s: "Simulation") -> dict[str, str]:
    return {
        name + ("" if line["max_kw"] is None else f" ({line['max_kw']:g} kW)"): (
            f"{line['peak_kw']:,.1f} kW, {line['full_hours']:,.0f} h"
        )
        for name, line in s.lines.items()
    }
