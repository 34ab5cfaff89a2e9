"""Results as a notebook shows them."""

from hres_opt.analyses.result import Result
from hres_opt.optima.both_sides import Optima
from hres_opt.optima.simulating.simulate import AnySimulation
from hres_opt.report.content.compared_designs import dispatch_gap_text, own_designs_of, plants_of
from hres_opt.report.content.design_summary import feasibility
from hres_opt.report.content.reproduction import differences_table
from hres_opt.report.content.tabular import Table, notebook_html
from hres_opt.report.page import campaign_tables, design_tables
from hres_opt.scoring.campaign import Campaign
from hres_opt.scoring.ranking import Ranking
from hres_opt.verdicts.comparing.result import Reproduction
from hres_opt.verdicts.verification import Verification


def _figures(result: AnySimulation | Verification) -> Table | None:
    own = design_tables.own_figures_table(own_designs_of(result))
    return own or design_tables.figures_table(plants_of(result))


def simulation_html(result: AnySimulation) -> str:
    figures = _figures(result)
    return notebook_html(feasibility(result), figures, *result.warnings, *result.problem.notes)


def optima_html(result: Optima) -> str:
    said = dispatch_gap_text(result)
    remarks = (said, result.infeasibility, *result.warnings, *result.problem.notes)
    return notebook_html(design_tables.optima_table(result), *remarks)


def campaign_html(result: Campaign) -> str:
    tables = design_tables.optima_table(result.optima), campaign_tables.gaps_table(result)
    notes = (*result.notes, *result.table_notes)
    return notebook_html(*tables, *result.conclusions, *result.optima.warnings, *notes)


def reproduction_html(result: Reproduction) -> str:
    notes = (*result.table_notes, *result.notes)
    return notebook_html(differences_table(result), *result.conclusions, *notes)


def ranking_html(result: Ranking) -> str:
    return notebook_html(result.to_frame(), *result.conclusions)


def analysis_html(result: Result) -> str:
    return notebook_html(result.to_frame(), *getattr(result, "warnings", ()), *result.notes)


def verification_html(result: Verification) -> str:
    return notebook_html(*result.conclusions, _figures(result), *result.problem.notes)
