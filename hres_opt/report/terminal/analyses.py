"""Audits, sweeps, fronts and studies as tables for a terminal."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from math import floor, inf, log10
from statistics import median
from typing import TYPE_CHECKING, Any

from rich.cells import cell_len
from rich.console import RenderableType
from rich.text import Text

from hres_opt.analyses.paper_designs import DATA_DIFFER, PaperDesign
from hres_opt.optima.gaps import gap_range, gap_to
from hres_opt.optima.simulating.simulation import Simulation
from hres_opt.optima.terms import Terms
from hres_opt.optima.wording import (
    NOTHING,
    amount,
    counted,
    fixed_percent,
    gap_text,
    size_text,
    titled,
)
from hres_opt.plant.problem import Problem
from hres_opt.report.terminal.optima import SIDE_LABELS, table, title

if TYPE_CHECKING:
    from hres_opt.analyses.audit import Audit
    from hres_opt.analyses.check import Check
    from hres_opt.analyses.pareto import Front
    from hres_opt.analyses.study import Study, StudyCase
    from hres_opt.analyses.sweep import Sweep
    from hres_opt.optima.one_side import Optimum

SIGNS = {"equal": "=", "at_most": "<=", "at_least": ">="}
FIGURE_LABELS = {"lpsp": "LPSP", "co2_kg": "CO2, kg/year"}


def _number(value: float) -> str:
    """Whole above 100,000, with cents above 100, and else four significant digits."""
    size = abs(value)
    if size >= 1e5 or value == round(value):
        return f"{value:,.0f}"
    return f"{value:,.{2 if size >= 100 else min(12, 3 - floor(log10(size)))}f}"


def value_text(value: Any) -> str:
    return f"{value:,.6g}" if isinstance(value, float) and abs(value) < 1e6 else str(value)


def audit_tables(audit: "Audit") -> list[RenderableType]:
    parts: list[RenderableType] = [title(f"Audit of {audit.name}"), Text(audit.citation)]
    for kind, group in groupby(audit.checks, key=lambda check: check.kind):
        checks = list(group)
        units = {check.unit for check in checks}
        shared_unit = units.pop() if len(units) == 1 else ""
        rows = [_check_row(check, shared_unit) for check in checks]
        first = ", ".join(filter(None, (kind, shared_unit)))
        parts += ["", table((first, "Published", "", "Computed", "Difference", "Holds"), rows)]
    held = sum(check.holds for check in audit.checks)
    summary = (
        f"{held} of {counted(len(audit.checks), 'check')} hold. The sign between two figures is "
        f"how they should stand, give or take {audit.tolerance * 100:g}%; limits are exact."
    )
    return [*parts, "", Text(summary), *map(Text, audit.notes)]


def _check_row(check: "Check", shared_unit: str) -> tuple[str, ...]:
    return (
        ", ".join(filter(None, (check.subject, "" if shared_unit else check.unit))),
        _number(check.published),
        SIGNS[check.relation],
        _number(check.computed),
        NOTHING if check.difference is None else f"{check.difference:+z,.2%}",
        "yes" if check.holds else "no",
    )


def sweep_tables(sweep: "Sweep") -> list[RenderableType]:
    parts: list[RenderableType] = [title(titled(sweep.name, sweep.case))]
    problem = sweep.points[0].optima.problem
    terms = Terms.of(problem)
    axes = [axis.replace(",", ",\n") for axis in sweep.axes]
    for side in sweep.points[0].sides:
        optima = [point.sides[side] for point in sweep.points]
        names = _names(optimum.design for optimum in optima)
        own = side == "black_box" and not isinstance(problem, Problem)  # with no LCOE or LPSP
        rows = [
            (
                *map(value_text, point.values),
                _status(optimum),
                _counts(optimum.design, names),
                terms.number(optimum.objective_value) if own else amount(optimum.annual_cost),
                *(() if own else _lcoe_and_lpsp(optimum)),
            )
            for point, optimum in zip(sweep.points, optima, strict=True)
        ]
        figures = [terms.unit or terms.name] if own else [f"{sweep.currency}/year", "LCOE", "LPSP"]
        headers = (*axes, "Status", "Units", *figures)
        caption = title(f"{SIDE_LABELS[side]}. {_legend(names)}")
        parts += ["", caption, table(headers, rows, left=len(axes) + 2)]
    if forecast := [key for key in sweep.points[0].overrides if key not in _keys(sweep.axes)]:
        by_year = {point.values[0]: point.overrides for point in sweep.points}
        rows = [(str(y), *(_number(o[key]) for key in forecast)) for y, o in by_year.items()]
        parts += ["", table(("Forecast", *forecast), rows)]
    return parts


def front_tables(front: "Front") -> list[RenderableType]:
    def figure(value: float | None) -> str:
        return fixed_percent(value) if front.figure == "lpsp" else amount(value)

    names = _names(point.optimum.design for point in front.points)
    terms = Terms(front.objective, front.currency)
    headers = ["Limit", "Status", "Units", "Reached", terms.unit or terms.name]
    rows = []
    for index, point in enumerate(front.points):
        optimum, found = point.optimum, front.best_found(index)
        row = [figure(point.limit), _status(optimum), _counts(optimum.design, names)]
        row += [figure(point.value), terms.number(optimum.objective_value)]
        gap = (
            "none" if found is None else gap_text(gap_to(optimum, found), gap_range(optimum, found))
        )
        rows.append([*row, gap] if front.runs else row)
    found_by = "Black-box optima" if front.proven else "The black box's best designs found"
    parts: list[RenderableType] = [
        title(titled(front.name, front.case)),
        Text(f"{found_by} under limits on {FIGURE_LABELS[front.figure]}. {_legend(names)}"),
        "",
        table([*headers, "NSGA-II gap"] if front.runs else headers, rows, left=3),
    ]
    if front.runs:
        rows = [
            [
                str(run.seed),
                f"{run.evaluations:,}",
                f"{run.hypervolume_ratio:.4f}",
                "none feasible" if run.igd_plus is None else f"{run.igd_plus:.5f}",
            ]
            for run in front.runs
        ]
        ratio = median(run.hypervolume_ratio for run in front.runs)
        summary = f"NSGA-II covers a median {ratio:.2%} of the front's hypervolume. Its gap is that"
        parts += ["", table(("NSGA-II seed", "Evaluations", "Hypervolume ratio", "IGD+"), rows)]
        parts += ["", Text(f"{summary} of its best run at each limit.")]
    if not front.proven:
        parts.append(Text("Not every point is proved, so the true front may lie lower."))
    return parts


def paper_design_tables(designs: Sequence[PaperDesign]) -> list[RenderableType]:
    """A paper's own designs on this model, with the warning that belongs to them."""
    if not designs:
        return []
    names = _names(design.design for design in designs)
    rows = [
        (
            design.label,
            _counts(design.design, names),
            design.status.replace("_", " "),
            amount(design.annual_cost),
            _lcoe(design.lcoe),
            _lcoe(design.published_lcoe),
            fixed_percent(design.lpsp),
            fixed_percent(design.search_gap),
        )
        for design in designs
    ]
    headers = ("Found by", "Units", "Here", "Cost/year", "LCOE", "Printed\nLCOE", "LPSP", "Gap")
    caption = title(f"The paper's designs. {_legend(names)}")
    warning = Text(f"Warning: {DATA_DIFFER}")
    return ["", caption, table(headers, rows, left=3), *_rounding(designs), "", warning]


def study_tables(study: "Study") -> list[RenderableType]:
    names = list(dict.fromkeys(name for case in study.cases for name in case.problem.bounds))
    key = (
        f"{_legend(names)} A solver's row is its best run, then how many runs were optimal. "
        "A gap is to the black-box optimum."
    )
    parts: list[RenderableType] = [title(study.name), *map(Text, filter(None, [study.citation]))]
    parts += [
        "",
        *_case_sections(study, names),
        "",
        Text(key),
        *_rounding(d for c in study.cases for d in c.paper_designs),
    ]
    if study.campaigns:
        headers = ("All cases", "Optimal runs", "Median gap", "Evaluations a run")
        parts += ["", table(headers, _totals(study))]
    if study.pairs:
        rows = [
            (f"{p.first} above {p.second}", str(p.confirmed), str(p.reversed), str(p.undecided))
            for p in study.pairs
        ]
        headers = ("The paper ranks", "Cases that confirm it", "Reverse it", "Cannot tell")
        parts += ["", table(headers, rows)]
    return parts


def _case_sections(study: "Study", names: list[str]) -> list[RenderableType]:
    """One table in all but name, so that a case's title may run across the columns."""
    headers = ("", "Units", f"{study.currency}/year", "LCOE", "LPSP", "Gap", "Optimal")
    sections = [[_study_row(case, row, names) for row in case.rows] for case in study.cases]
    columns = zip(headers, *(row for rows in sections for row in rows), strict=True)
    widths = [max(map(cell_len, cells)) for cells in columns]

    def aligned(rows: list[tuple[str, ...]]) -> RenderableType:
        built = table(headers, rows, left=2)
        built.show_header = not rows
        for column, width in zip(built.columns, widths, strict=True):
            column.width = width
        return built

    parts = [aligned([])]
    for case, rows in zip(study.cases, sections, strict=True):
        parts += [title(case.problem.case or "The model as written"), aligned(rows)]
    return parts


def _study_row(case: "StudyCase", row: Mapping[str, Any], names: list[str]) -> tuple[str, ...]:
    label, outcome = row["label"], row["status"].replace("_", " ")
    if row["source"] == "proof":
        outcome = _status(getattr(case.optima, label)).replace("optimal", "proved")
        label = SIDE_LABELS[label]
    elif row["source"] == "paper":
        label = f"Paper: {label}"
    elif row["optimal_runs"] is not None:
        outcome = f"{row['optimal_runs']} of {row['runs']}"
    figures = (amount(row["annual_cost"]), _lcoe(row["lcoe"]), fixed_percent(row["lpsp"]))
    return (
        f" {label}",
        _counts(row["design"], names),
        *figures,
        fixed_percent(row["search_gap"]),
        outcome,
    )


def _totals(study: "Study") -> list[tuple[str, ...]]:
    by_solver: dict[str, list[Mapping[str, Any]]] = {}
    for row in (row for case in study.cases for row in case.rows if row["source"] == "solver"):
        by_solver.setdefault(row["label"], []).append(row)
    totals: list[tuple[str, ...]] = []
    for solver, rows in by_solver.items():
        proved = [row for row in rows if row["optimal_runs"] is not None]
        hits, runs = (sum(row[name] for row in proved) for name in ("optimal_runs", "runs"))
        evaluations = median(row["mean_evaluations"] or 0 for row in rows)
        gaps = [inf if (gap := row["median_search_gap"]) is None else gap for row in proved]
        typical = (
            NOTHING
            if not gaps
            else "failed"
            if median(gaps) == inf
            else fixed_percent(median(gaps))
        )
        optimal = f"{hits} of {runs}" if runs else "unproven"
        totals.append((solver, optimal, typical, f"{evaluations:,.0f}"))
    return totals


def _keys(axes: Iterable[str]) -> set[str]:
    return {key.strip() for axis in axes for key in axis.split(",")}


def _names(designs: Iterable[Mapping[str, Any] | None]) -> list[str]:
    return list(dict.fromkeys(name for design in designs for name in design or ()))


def _legend(names: list[str]) -> str:
    return f"Units are {' / '.join(names)}." if names else ""


def _counts(design: Mapping[str, Any] | None, names: list[str]) -> str:
    if not design:
        return NOTHING
    sizes = [size_text(design[n]) if n in design else NOTHING for n in names]
    return (" / " if max(map(len, sizes)) > 6 else "/").join(sizes)  # lines break at spaces


def _status(optimum: "Optimum") -> str:
    if optimum.status == "bounded" and optimum.gap is not None:
        return f"bounded {fixed_percent(optimum.gap)}"
    return optimum.status


def _lcoe(lcoe: float | None) -> str:
    return NOTHING if lcoe is None else _number(lcoe)


def _lcoe_and_lpsp(optimum: "Optimum") -> tuple[str, str]:
    found = optimum.simulation
    if not isinstance(found, Simulation):
        return NOTHING, NOTHING
    return _lcoe(found.lcoe), fixed_percent(found.lpsp)


def _rounding(designs: Iterable[PaperDesign]) -> list[Text]:
    rounded = any(design.rounded for design in designs)
    return [Text("The paper's sizes are rounded up to whole units.")] if rounded else []
