"""Tables of a campaign, for the page and for notebooks."""

from collections.abc import Mapping, Sequence

from hres_opt.analyses.paper_designs import DATA_DIFFER, score_paper_designs
from hres_opt.optima.gaps import GapRange
from hres_opt.optima.terms import Terms
from hres_opt.optima.wording import gap_text, percent
from hres_opt.plant.problem import Problem
from hres_opt.report.content.compared_designs import named_sides
from hres_opt.report.content.tabular import Cell, Number, Table, number
from hres_opt.report.page.design_tables import counts
from hres_opt.schema.loader import builtin_models
from hres_opt.scoring.campaign import Campaign
from hres_opt.scoring.conclusions import against_random
from hres_opt.scoring.runs import Standing, best_run
from hres_opt.scoring.scores import TARGET_GAPS, Rate


def _gap(gap: float | None, gap_range: GapRange | None) -> Cell:
    """A range has no one value, so it stays text in CSV too."""
    text = gap_text(gap, gap_range)
    return text if gap is None else Number(gap, text)


def _search_gap(standing: Standing) -> Cell:
    return _gap(standing.search_gap, standing.search_gap_range)


def _rate(rate: Rate | None, runs: int) -> Cell:
    if rate is None:
        return ""
    return Number(rate.rate, f"{rate.count}/{runs} ({100 * rate.low:.0f}-{rate.high:.0%})")


def _table(caption: str, columns: Mapping[str, Sequence[Cell]], left: int = 1) -> Table:
    """A column with nothing in it is left out."""
    blanks = ("", number(None))
    kept = {name: cells for name, cells in columns.items() if any(c not in blanks for c in cells)}
    return Table(caption, list(kept), list(zip(*kept.values(), strict=True)), left)


def designs_table(campaign: Campaign) -> Table:
    names, terms = campaign.problem.bounds, Terms.of(campaign.problem)
    rows: list[list[Cell]] = [
        [name, *counts(side.design, names), number(side.objective_value, terms.number), "", ""]
        for name, side in named_sides(campaign.optima).items()
    ]
    for score in campaign.scores:
        run = best_run(campaign.runs_of(score.solver))
        rows.append(
            [
                score.solver,
                *counts(run.design if run.feasible else None, names),
                number(run.objective_value, terms.number),
                _search_gap(run),
                _gap(run.total_gap, run.total_gap_range),
            ]
        )
    headers = ["Design", *names, terms.heading, "Search gap", "Total gap"]
    if campaign.optima.comparable_milp is None:
        headers, rows = headers[:-1], [row[:-1] for row in rows]
    return Table("The designs, with the best run of each solver.", headers, rows)


def gaps_table(campaign: Campaign) -> Table:
    scores = campaign.scores
    columns: dict[str, Sequence[Cell]] = {
        "Solver": [s.solver for s in scores],
        "Best": [_search_gap(s.best) for s in scores],
        "Median": [_search_gap(s.median) for s in scores],
        "Worst": [_search_gap(s.worst) for s in scores],
        "Optimal": [_rate(s.optimal, s.runs) for s in scores],
        "Feasible": [_rate(s.feasible, s.runs) for s in scores],
        "Against random": [against_random(campaign, s.solver) for s in scores],
    }
    return _table("Search gaps, best solver first. Rates carry their 95% intervals.", columns)


def statistics_table(campaign: Campaign) -> Table:
    scores, terms = campaign.scores, Terms.of(campaign.problem)
    columns: dict[str, Sequence[Cell]] = {"Solver": [s.solver for s in scores]}
    for name in ("best", "mean", "median", "worst"):
        columns[name.capitalize()] = [
            number(getattr(s, name).objective_value, terms.number) for s in scores
        ]
    columns["Standard deviation"] = [number(s.std_cost, terms.number) for s in scores]
    caption = (
        f"{terms.heading} over the runs. The mean and the deviation are of feasible runs only."
    )
    return _table(caption, columns)


def effort_table(campaign: Campaign) -> Table | None:
    scores = campaign.scores
    columns: dict[str, Sequence[Cell]] = {
        "Solver": [s.solver for s in scores],
        "Evaluations a run": [number(s.mean_evaluations, ",.0f") for s in scores],
        "Seconds a run": [number(s.mean_seconds, ",.3f") for s in scores],
    }
    for name in TARGET_GAPS:
        columns[f"To {name}"] = [number(s.expected_evaluations[name], ",.0f") for s in scores]
    caption = "Effort, and the expected evaluations to each target if failed runs are restarted."
    table = _table(caption, columns)
    return table if len(table.headers) > 1 else None


def tests_table(campaign: Campaign) -> Table | None:
    omnibus = campaign.omnibus
    if omnibus is None:
        return None
    rows: list[list[Cell]] = [
        [
            pair.first,
            pair.second,
            pair.better or "neither",
            number(pair.a12, ".2f"),
            *(number(p, ".2g") for p in (pair.p_value, pair.p_holm, pair.t_p_value)),
        ]
        for pair in campaign.comparisons
    ]
    headers = ["First", "Second", "Better", "A12", "Mann-Whitney p", "Holm p", "Paired t-test p"]
    overall = f"{omnibus.test}: H = {omnibus.statistic:.1f}, p = {omnibus.p_value:.2g}"
    return Table(f"The tests of each pair. Over all solvers, {overall}.", headers, rows, left=3)


def solvers_table(campaign: Campaign) -> Table | None:
    solvers = campaign.solvers
    if campaign.settings.runs_table:
        return None
    columns: dict[str, Sequence[Cell]] = {
        "Solver": [s.label for s in solvers],
        "Algorithm": [
            (s.algorithm or "your own") + " (reconstructed)" * s.reconstruction for s in solvers
        ],
        "Parameters": [
            ", ".join(f"{key}={value}" for key, value in s.parameters.items() if value is not None)
            for s in solvers
        ],
        "Iterations": [number(s.iterations, ",") for s in solvers],
        "Budget (evaluations)": [number(s.budget, ",") for s in solvers],
    }
    words = 3 if any(s.parameters for s in solvers) else 2
    return _table("The settings of each solver.", columns, left=words)


def published_table(campaign: Campaign) -> Table | None:
    """Only for a built-in study: a user's file may have moved or changed since it was run."""
    problem = campaign.problem
    if not isinstance(problem, Problem) or problem.source not in builtin_models():
        return None
    rows: list[list[Cell]] = [
        [
            paper.label + " (rounded up)" * paper.rounded,
            paper.status.replace("_", " "),
            *counts(paper.design, problem.bounds),
            number(paper.annual_cost),
            number(paper.lpsp, percent),
            number(paper.search_gap, percent),
        ]
        for paper in score_paper_designs(problem, campaign.optima)
    ]
    cost = f"Cost ({problem.currency}/year)"
    headers = ["Published design", "Status", *problem.bounds, cost, "LPSP", "Search gap"]
    return Table(DATA_DIFFER, headers, rows, left=2) if rows else None
