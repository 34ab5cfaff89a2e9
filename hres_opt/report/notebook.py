"""Results as a notebook shows them."""

from hres_opt.report import campaign_tables, plant_tables
from hres_opt.report.plants import plants_of
from hres_opt.report.tabular import Table, frame_html, html_text
from hres_opt.report.terminal import design_text, percent_range
from hres_opt.scoring.campaign import Campaign
from hres_opt.scoring.optima import Optima
from hres_opt.scoring.ranking import Ranking
from hres_opt.scoring.simulation import Simulation
from hres_opt.scoring.verification import Verification


def simulation_html(result: Simulation) -> str:
    verdict = "feasible" if result.feasible else f"infeasible: {'; '.join(result.violations)}"
    figures = plant_tables.figures_table(plants_of(result))
    return _html(f"{design_text(result.design)} is {verdict}.", figures, *result.warnings)


def optima_html(result: Optima) -> str:
    gap = result.dispatch_gap_range
    said = None if gap[0] is None else f"Dispatch gap: {percent_range(gap)}."
    return _html(plant_tables.optima_table(result), said, result.infeasibility, *result.warnings)


def campaign_html(result: Campaign) -> str:
    tables = plant_tables.optima_table(result.optima), campaign_tables.gaps_table(result)
    return _html(*tables, *result.conclusions, *result.optima.warnings)


def verification_html(result: Verification) -> str:
    figures = plant_tables.figures_table(plants_of(result))
    return _html(*result.conclusions, figures)


def ranking_html(result: Ranking) -> str:
    return frame_html(result.to_frame()) + _html(*result.conclusions)


def _html(*parts: str | Table | None) -> str:
    return "\n".join(
        part.html() if isinstance(part, Table) else f"<p>{html_text(part)}</p>"
        for part in parts
        if part
    )
