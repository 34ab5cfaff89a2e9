"""The ranking at each budget, where a table of runs has several."""

from hres_opt.optima.wording import gap_text
from hres_opt.report.content.tabular import Cell, Table
from hres_opt.scoring.contest import Contest
from hres_opt.scoring.scores import Score


def algorithms(campaign: Contest) -> list[str]:
    """Best first, at their largest budgets."""
    family = {solver.label: solver.family or solver.label for solver in campaign.finalists}
    return [family[score.solver] for score in campaign.scores]


def budgets_table(campaign: Contest) -> Table | None:
    names = algorithms(campaign)
    rows: list[list[Cell]] = []
    for budget, contest in campaign.by_budget.items():
        cells = {s.solver: f"{_most_gap(s)} ({contest.places[s.solver]})" for s in contest.scores}
        rows.append([f"{budget:,}", *(cells.get(name, "") for name in names)])
    box = campaign.optima.black_box
    gap = "search gap" if box and box.status == "optimal" else "gap to the lower bound"
    caption = f"At each budget: the median run's {gap}, and in brackets the place by mean rank."
    return Table(caption, ["Evaluations", *names], rows, left=0) if rows else None


def _most_gap(score: Score) -> str:
    ends = score.median.search_gap_range
    return gap_text(ends[1] if ends else None, ends)
