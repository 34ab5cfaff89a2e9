"""What plants cost, how their lines are loaded, and how their proofs closed."""

import textwrap
from collections import Counter

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch
from matplotlib.ticker import MaxNLocator
from scipy.sparse import coo_array
from scipy.sparse.csgraph import depth_first_order

from hres_opt.plant.problem import Floats, Problem
from hres_opt.report import style
from hres_opt.report.plants import Plants, named_sides
from hres_opt.report.style import Exhibit
from hres_opt.report.terminal import amount
from hres_opt.scoring.optima import Optima
from hres_opt.scoring.simulation import Simulation

COST_NAMES = {
    "capital": "Capital",
    "replacement": "Replacement",
    "om": "O&M",
    "fuel": "Fuel",
    "energy": "Energy",
    "salvage": "Salvage",
}
_COST_FILLS = (
    (style.BLUE, ""),
    (style.SKY, ""),
    (style.ORANGE, ""),
    ("#4D4D4D", ""),
    (style.PURPLE, "...."),
    (style.GREEN, "////"),
)
MOST_LINES_LABELLED = 10


def costs(plants: Plants) -> Exhibit | None:
    if not plants:
        return None
    first = next(iter(plants.values()))
    names = list(first.cost_split)
    figure, panels = style.new_figure(
        len(plants), height_in=0.9 + len(plants) * (0.4 + 0.25 * len(names)), sharex=True
    )
    shown: dict[str, Artist] = {}
    for axes, (title, plant) in zip(panels, plants.items(), strict=True):
        paid, earned = np.zeros(len(names)), np.zeros(len(names))
        for part, (colour, hatch) in zip(COST_NAMES, _COST_FILLS, strict=True):
            values = np.array([plant.cost_split[name][part] for name in names])
            if values.any():
                fill = {"facecolor": colour, "hatch": hatch, "edgecolor": "white", "linewidth": 0.5}
                left = np.where(values < 0, earned, paid)
                axes.barh(range(len(names)), values, left=left, height=0.72, **fill)
                paid, earned = paid + np.maximum(values, 0), earned + np.minimum(values, 0)
                shown[part] = Patch(**fill)
        for row, (end, net) in enumerate(zip(paid, paid + earned, strict=True)):
            axes.annotate(
                amount(net),
                (end, row),
                (4, 0),
                textcoords="offset points",
                va="center",
                fontsize=style.SMALL_PT,
            )
        axes.axvline(0, color=style.GREY, linewidth=0.7)
        axes.use_sticky_edges = False
        axes.margins(x=0.1)
        axes.grid(False, axis="y")
        axes.spines["left"].set_visible(False)
        style.name_rows(axes, names)
        style.label(axes, title=title)
        total = style.plain(f"{amount(plant.annual_cost)} {first.problem.currency}/year")
        axes.set_title(total, loc="right", fontsize=style.SMALL_PT)
    panels[-1].xaxis.set_major_locator(MaxNLocator(7))
    panels[-1].xaxis.set_major_formatter(style.number_ticks())
    style.label(panels[-1], x=f"Annual cost ({first.problem.currency}/year)")
    if shown:
        style.legend(figure, [(shown[p], name) for p, name in COST_NAMES.items() if p in shown], 6)
    caption = (
        "The cost split. Salvage and net sales lie below zero, and each number is net of them."
    )
    return Exhibit(figure, caption)


def network(plants: Plants) -> Exhibit | None:
    problem = next((plant.problem for plant in plants.values()), None)
    if problem is None or not problem.lines:
        return None
    figure, panels = style.new_figure(1, len(plants), height_in=4.2)
    places = _on_a_circle(problem)
    widest_kw = max(np.abs(plant.schedule.flow_kw).max() for plant in plants.values()) or 1.0
    for axes, (title, plant) in zip(panels, plants.items(), strict=True):
        _draw_lines(axes, plant, places, widest_kw)
        _draw_buses(axes, plant, places)
        axes.set(xlim=(-1.35, 1.35), ylim=(-1.45, 1.45))
        axes.set_axis_off()
        style.label(axes, title=title)
    entries = [
        (Line2D([], [], **_line_look(full), linewidth=2), name)
        for full, name in ((False, "Always below its limit"), (True, "At its limit in some hours"))
    ]
    style.legend(figure, entries)
    return Exhibit(
        figure,
        "The network. A line's width is its peak flow, and its arrow is the way that most of its "
        "energy goes. Each bus lists its peak demand and its units.",
    )


def _on_a_circle(problem: Problem) -> Floats:
    """Buses in the order of a walk along the lines, so that neighbours sit side by side."""
    count = len(problem.buses)
    ends = tuple(np.array([(line.from_bus, line.to_bus) for line in problem.lines]).T)
    links = coo_array((np.ones(len(problem.lines)), ends), shape=(count, count))
    order = depth_first_order(links.tocsr(), 0, directed=False, return_predecessors=False)
    angles = np.pi / 2 + (1 - 2 * np.argsort(order)) * np.pi / count
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    return 0.9 * places / np.maximum(np.abs(places).max(axis=0), 0.1)


def _line_look(full: bool) -> dict:
    return {"color": style.VERMILION, "linestyle": (0, (3, 1))} if full else {"color": style.BLUE}


def _draw_lines(axes: Axes, plant: Simulation, places: Floats, widest_kw: float) -> None:
    problem = plant.problem
    pairs = [tuple(sorted((line.from_bus, line.to_bus))) for line in problem.lines]
    drawn: Counter[tuple[int, ...]] = Counter()
    for line, pair in zip(problem.lines, pairs, strict=True):
        loading = {key: value or 0.0 for key, value in plant.lines[line.name].items()}
        start, end = places[line.from_bus], places[line.to_bus]
        if loading["backward_kwh"] > loading["forward_kwh"]:
            start, end = end, start
        along = places[pair[1]] - places[pair[0]]
        across = np.array([-along[1], along[0]]) / np.hypot(*along)
        aside = 0.3 * (drawn[pair] - (pairs.count(pair) - 1) / 2) * across  # lines in parallel
        drawn[pair] += 1
        near, far = (start + share * (end - start) + aside for share in (0.15, 0.85))
        look = _line_look(loading["full_hours"] > 0)
        width = 1 + 3 * loading["peak_kw"] / widest_kw
        axes.plot(*np.array([start, near, far, end]).T, linewidth=width, **look)
        if loading["peak_kw"]:
            tail, tip = (near + share * (far - near) for share in (0.8, 0.98))
            head = {"arrowstyle": "-|>", "mutation_scale": 22, "linewidth": 0, "zorder": 3}
            axes.add_patch(FancyArrowPatch(tuple(tail), tuple(tip), color=look["color"], **head))
        if len(pairs) <= MOST_LINES_LABELLED:
            limit = f" of {line.max_kw:,g}" if np.isfinite(line.max_kw) else ""
            full = f"\nfull {loading['full_hours']:,.0f} h/year" if loading["full_hours"] else ""
            x, y = near + 0.35 * (far - near)  # off centre, where two diagonals cross
            _boxed(axes, x, y, f"{loading['peak_kw']:,.1f}{limit} kW{full}", "none", 7)


def _draw_buses(axes: Axes, plant: Simulation, places: Floats) -> None:
    p = plant.problem
    for bus, (x, y) in enumerate(places):
        peak_kw = p.demand_kw[bus].max()
        parts = [f"demand {peak_kw:,.1f} kW"] if peak_kw else []
        parts += [
            f"{style.shortened(part.name, 16)}={plant.design[part.name]:g}"
            for part in (*p.renewables, *p.batteries, *p.diesels)
            if part.bus == bus and plant.design[part.name]
        ]
        parts += [style.shortened(grid.name, 16) for grid in p.grids if grid.bus == bus]
        name = f"Bus {style.shortened(p.buses[bus], 14)}"
        details = textwrap.wrap(", ".join(parts), 20) if len(p.lines) <= MOST_LINES_LABELLED else []
        _boxed(axes, x, y, "\n".join([name, *details]), style.INK, 7.5)


def _boxed(axes: Axes, x: float, y: float, text: str, edge: str, size_pt: float) -> None:
    box = {"boxstyle": "round,pad=0.3", "facecolor": "white", "edgecolor": edge, "linewidth": 0.8}
    axes.text(x, y, style.plain(text), ha="center", va="center", size=size_pt, bbox=box, zorder=4)


def trace(optima: Optima) -> Exhibit | None:
    """A black box that only borrows the MILP's bound has no search to show."""
    borrowed = optima.black_box if optima.problem.model.dispatch == "optimal" else None
    sides = {
        name: np.array(side.trace, dtype=float)
        for name, side in named_sides(optima).items()
        if side is not optima.relaxation and not (side is borrowed and optima.milp)
    }
    sides = {name: rows for name, rows in sides.items() if rows.size and _known(rows[:, 1:]).size}
    if not sides:
        return None
    figure, panels = style.new_figure(1, len(sides), height_in=2.9, sharey=True)
    for axes, (name, rows) in zip(panels, sides.items(), strict=True):
        seconds, bound, cost = rows.T
        axes.fill_between(seconds, bound, cost, step="post", color="#EEEEEE")
        steps = {"where": "post", "markersize": 3}
        (upper,) = axes.step(seconds, cost, "v-", color=style.VERMILION, **steps)
        (lower,) = axes.step(seconds, bound, "^--", color=style.BLUE, **steps)
        axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.xaxis.set_major_formatter(style.number_ticks())
        style.label(axes, x="Time (s)", title=name)
    last = _known(np.array([rows[-1, 1:] for rows in sides.values()]))
    if last.size and (reach := 0.4 * np.abs(last).max()):  # first guesses can be far off the scale
        low, high = panels[0].get_ylim()
        panels[0].set_ylim(max(low, last.min() - reach), min(high, last.max() + reach))
    panels[0].yaxis.set_major_formatter(style.number_ticks())
    style.label(panels[0], y=f"Annual cost ({optima.problem.currency}/year)")
    style.legend(figure, [(upper, "Best design so far"), (lower, "Lower bound")])
    return Exhibit(
        figure,
        "The proofs. The optimum always lies between the best design and the bound, "
        "and is proved when the two meet.",
    )


def _known(values: Floats) -> Floats:
    return values[np.isfinite(values)]
