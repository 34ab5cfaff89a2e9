"""The figure and the notebook display of each type of result, as `hres_opt.display` asks."""

from functools import singledispatch
from pathlib import Path

from matplotlib.figure import Figure

from hres_opt.analyses.benchmark.result import Benchmark
from hres_opt.analyses.result import Result
from hres_opt.optima.both_sides import Optima
from hres_opt.optima.simulating.own_simulation import OwnSimulation
from hres_opt.optima.simulating.simulation import Simulation
from hres_opt.report.content import benchmark as suite_tables
from hres_opt.report.figures import analyses, gallery, scores, style
from hres_opt.report.figures import benchmark as suite_figures
from hres_opt.report.page import notebook
from hres_opt.scoring.campaign import Campaign
from hres_opt.scoring.ranking import Ranking
from hres_opt.verdicts.comparing.result import Reproduction
from hres_opt.verdicts.verification import Verification


@singledispatch
def figure(result: object, *kind: str) -> Figure:
    raise TypeError(f"There is no figure of a {type(result).__name__}.")


@singledispatch
def html(result: object) -> str:
    raise TypeError(f"There is no display of a {type(result).__name__}.")


def write_exhibits(result: Benchmark, folder: Path) -> None:
    suite_tables.write_tables(result, folder)
    with style.default_look():
        style.save_figure(figure(result), folder / "ecdf")


for result_type, draw, show in (
    (Simulation, gallery.plot, notebook.simulation_html),
    (OwnSimulation, gallery.plot, notebook.simulation_html),
    (Optima, gallery.plot, notebook.optima_html),
    (Campaign, gallery.plot, notebook.campaign_html),
    (Verification, gallery.plot, notebook.verification_html),
    (Ranking, scores.ranks, notebook.ranking_html),
    (Benchmark, suite_figures.ecdf, suite_tables.html),
    (Result, analyses.draw, notebook.analysis_html),
):
    figure.register(result_type, draw)
    html.register(result_type, show)
html.register(Reproduction, notebook.reproduction_html)
