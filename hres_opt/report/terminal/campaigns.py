"""Campaigns, verdicts and rankings as terminal tables, each within 80 columns."""

import math
from collections.abc import Iterable, Sequence

from rich.console import RenderableType
from rich.text import Text

from hres_opt.optima.terms import Terms
from hres_opt.optima.wording import NOTHING, counted, design_text, gap_text
from hres_opt.report.content.budgets import budgets_table
from hres_opt.report.content.reproduction import differences_table
from hres_opt.report.content.tabular import number
from hres_opt.report.terminal.optima import optima_tables, table, title, year_tables
from hres_opt.scoring.campaign import Campaign
from hres_opt.scoring.conclusions import against_random
from hres_opt.scoring.ranking import Ranking
from hres_opt.scoring.runs import Standing
from hres_opt.scoring.scores import TARGET_GAPS, Rate
from hres_opt.verdicts.comparing.result import Reproduction
from hres_opt.verdicts.verification import Verification

MOST_RUNS_LISTED = 50


def campaign_tables(campaign: Campaign, details: bool = False) -> list[RenderableType]:
    parts: list[RenderableType] = [*optima_tables(campaign.optima), Text()]
    if campaign.settings.runs_table and (details or len(campaign.runs) <= MOST_RUNS_LISTED):
        parts += _runs(campaign)
    parts += _search_gaps(campaign)
    if budgets := budgets_table(campaign):
        parts += [title(budgets.caption), table(budgets.headers, budgets.texts(), left=0), Text()]
    if details:
        parts += [*_costs(campaign), *_rates(campaign), *_effort(campaign), *_tests(campaign)]
    more = (
        []
        if details
        else [Text("--details adds costs, intervals, running times and tests.", "dim")]
    )
    return [*parts, *map(Text, campaign.conclusions), *more]


def verification_tables(result: Verification) -> list[RenderableType]:
    yours = title(f"Your design: {design_text(result.simulation.design)}")
    figures = year_tables(result.simulation)
    return [*optima_tables(result.optima), "", yours, *figures, "", *map(Text, result.conclusions)]


def reproduction_tables(result: Reproduction) -> list[RenderableType]:
    shown = differences_table(result)
    return [*_table(shown.caption, shown.headers, shown.texts(), 2), *map(Text, result.conclusions)]


def ranking_tables(ranking: Ranking) -> list[RenderableType]:
    numbers = [str(number) for number in range(1, len(ranking.models) + 1)]
    rows = (
        [place.solver, f"{place.mean_rank:.2f}", *(f"{rank:g}" for rank in place.ranks)]
        for place in ranking.places
    )
    key = ", ".join(f"{n} = {name}" for n, name in zip(numbers, ranking.models, strict=True))
    ranks = _table(f"Rank on each model ({key})", ["Solver", "Mean rank", *numbers], rows)
    return [*ranks, *map(Text, ranking.conclusions)]


def _table(
    caption: str, headers: Sequence[str], rows: Iterable[Sequence[str]], names: int = 1
) -> list[RenderableType]:
    """The first `names` columns hold names, and are the ones to fold when room runs out."""
    built = table(headers, rows, left=names)
    for column in built.columns[names:]:
        column.no_wrap = True
    return [title(caption), built, Text()]


def _number(value: float | None, decimals: int = 0) -> str:
    return number(value, f",.{decimals}f").text


def _search_gap(standing: Standing) -> str:
    return gap_text(standing.search_gap, standing.search_gap_range)


def _cost_decimals(campaign: Campaign) -> int:
    if campaign.objective != "annual_cost":
        least = min(abs(run.cost_or_infinity) or 1.0 for run in campaign.runs)
        return max(0, 5 - math.floor(math.log10(min(max(least, 1e-9), 1e9))))
    return 0 if all(abs(run.cost_or_infinity) >= 10_000 for run in campaign.runs) else 2


def _search_gaps(campaign: Campaign) -> list[RenderableType]:
    scores = campaign.scores
    columns: dict[str, list[str]] = {
        "Solver": [score.solver for score in scores],
        "Best": [_search_gap(score.best) for score in scores],
        "Median": [_search_gap(score.median) for score in scores],
        "Worst": [_search_gap(score.worst) for score in scores],
        "Optimal": [f"{s.optimal.count}/{s.runs}" if s.optimal else "" for s in scores],
        "Feasible": [f"{score.feasible.count}/{score.runs}" for score in scores],
        "Evals": [_number(s.mean_evaluations) if s.mean_evaluations else "" for s in scores],
        "vs random": [against_random(campaign, score.solver) for score in scores],
    }
    filled = {header: cells for header, cells in columns.items() if any(cells)}
    caption = "Search gap: how far above the black-box optimum each solver ended"
    return _table(caption, list(filled), zip(*filled.values(), strict=True))


def _runs(campaign: Campaign) -> list[RenderableType]:
    claims, decimals = any(run.claim for run in campaign.runs), _cost_decimals(campaign)
    rows = (
        [
            run.solver,
            str(run.seed),
            _number(run.infeasible_cost if run.violations else run.objective_value, decimals),
            _search_gap(run) if run.feasible else NOTHING,
            "not scored" if run.error else run.verdict,
            *[number(run.claimed_cost, _as_claimed).text, run.claim or NOTHING] * claims,
        ]
        for run in campaign.runs
    )
    headers = [
        "Solver",
        "Run",
        Terms.of(campaign.problem).name,
        "Search gap",
        "Verdict",
        *["Claimed", "Claim"] * claims,
    ]
    broken = [
        Text(f"{run.solver}, run {run.seed}: {'; '.join(run.violations)}.")
        for run in campaign.runs
        if run.violations
    ]
    return [*_table("Each run, simulated again", headers, rows), *broken, *[Text()] * bool(broken)]


def _as_claimed(cost: float) -> str:
    """A claim may be a cost in millions or an LCOE in cents."""
    return f"{cost:,.0f}" if abs(cost) >= 1e6 else f"{cost:,.7g}"


def _costs(campaign: Campaign) -> list[RenderableType]:
    decimals = _cost_decimals(campaign)
    rows = (
        [
            s.solver,
            *(_number(at.objective_value, decimals) for at in (s.best, s.mean, s.median, s.worst)),
            _number(s.std_cost, decimals),
        ]
        for s in campaign.scores
    )
    caption = f"{Terms.of(campaign.problem).heading}; mean and deviation of feasible runs only"
    return _table(caption, ["Solver", "Best", "Mean", "Median", "Worst", "Std dev"], rows)


def _rates(campaign: Campaign) -> list[RenderableType]:
    def interval(rate: Rate | None) -> str:
        return f"{rate.rate:.0%} ({rate.low * 100:.0f}-{rate.high:.0%})" if rate else NOTHING

    rows = (
        [
            s.solver,
            *(gap_text(at.total_gap, at.total_gap_range) for at in (s.best, s.median)),
            interval(s.feasible),
            interval(s.optimal),
        ]
        for s in campaign.scores
    )
    caption = "Total gap above the MILP, and rates with 95% intervals"
    return _table(caption, ["Solver", "Best", "Median", "Feasible", "Optimal"], rows)


def _effort(campaign: Campaign) -> list[RenderableType]:
    rows = (
        [s.solver, *map(_number, s.expected_evaluations.values()), _number(s.mean_seconds, 3)]
        for s in campaign.scores
    )
    caption = "Expected evaluations to reach each target"
    return _table(caption, ["Solver", *TARGET_GAPS, "Seconds a run"], rows)


def _tests(campaign: Campaign) -> list[RenderableType]:
    omnibus = campaign.omnibus
    if omnibus is None:
        return []
    rows = (
        [
            pair.first,
            pair.second,
            pair.better or NOTHING,
            f"{pair.p_holm:.2g}",
            f"{pair.a12:.2f}",
            number(pair.t_p_value, ".2g").text,
        ]
        for pair in campaign.comparisons
    )
    caption = (
        f"{omnibus.test}: H = {omnibus.statistic:.1f}, p = {omnibus.p_value:.2g}. "
        f"Mann-Whitney tests of {counted(len(campaign.comparisons), 'pair')}"
    )
    return _table(
        caption, ["First", "Second", "Better", "Holm p", "A12", "t-test p"], rows, names=3
    )
