"""Results as a notebook shows them."""

from hres_opt.report import campaign_tables, plant_tables
from hres_opt.report.plant_summary import feasibility
from hres_opt.report.plants import plants_of
from hres_opt.report.tabular import notebook_html
from hres_opt.scoring.campaign import Campaign
from hres_opt.scoring.optima import Optima
from hres_opt.scoring.simulation import Simulation
from hres_opt.scoring.verification import Verification
from hres_opt.scoring.wording import percent_range


def simulation_html(result: Simulation) -> str:
    figures = plant_tables.figures_table(plants_of(result))
    return notebook_html(feasibility(result), figures, *result.warnings, *result.problem.notes)


def optima_html(result: Optima) -> str:
    gap = result.dispatch_gap_range
    said = None if gap[0] is None else f"Dispatch gap: {percent_range(gap)}."
    remarks = (said, result.infeasibility, *result.warnings, *result.problem.notes)
    return notebook_html(plant_tables.optima_table(result), *remarks)


def campaign_html(result: Campaign) -> str:
    tables = plant_tables.optima_table(result.optima), campaign_tables.gaps_table(result)
    notes = (*result.notes, *result.table_notes)
    return notebook_html(*tables, *result.conclusions, *result.optima.warnings, *notes)


def verification_html(result: Verification) -> str:
    figures = plant_tables.figures_table(plants_of(result))
    return notebook_html(*result.conclusions, figures, *result.problem.notes)
