"""Every figure by name. Each gives None for a result that it has nothing to show of."""

from collections.abc import Callable
from functools import partial

from matplotlib.figure import Figure

from hres_opt.errors import InputError, did_you_mean
from hres_opt.optima.both_sides import Optima
from hres_opt.report.content.compared_designs import Compared, own_designs_of, plants_of
from hres_opt.report.figures import costs_and_proofs, operation, scores, search
from hres_opt.report.figures.landscape import landscape
from hres_opt.report.figures.network import network
from hres_opt.report.figures.states import states
from hres_opt.report.figures.style import Exhibit, mark_synthetic
from hres_opt.scoring.campaign import Campaign

Result = Campaign | Compared
Drawing = Callable[[], Exhibit | None]

_OF_PLANTS = {
    "week": operation.week,
    "storage": operation.storage,
    "energy": operation.energy,
    "costs": costs_and_proofs.costs,
    "network": network,
}
_OF_CAMPAIGNS = {
    "ladder": scores.ladder,
    "gaps": scores.gaps,
    "convergence": search.convergence,
    "ecdf": search.ecdf,
    "budgets": search.budgets,
    "pairs": scores.pairs,
    "landscape": landscape,
}


def figures_of(result: Result) -> dict[str, Drawing]:
    def marked(draw: Drawing) -> Exhibit | None:
        if exhibit := draw():
            mark_synthetic(exhibit.figure, result.problem.notes)
        return exhibit

    return {name: partial(marked, draw) for name, draw in _drawings(result).items()}


def _drawings(result: Result) -> dict[str, Drawing]:
    if isinstance(result, Campaign):
        scored = {name: partial(draw, result) for name, draw in _OF_CAMPAIGNS.items()}
        return {**scored, **_drawings(result.optima)}
    plants = plants_of(result)
    of_plants = {name: partial(draw, plants) for name, draw in _OF_PLANTS.items()}
    if own := own_designs_of(result):
        of_plants["states"] = partial(states, own)
    if isinstance(result, Optima):
        return {**of_plants, "trace": partial(costs_and_proofs.trace, result)}
    return dict(of_plants)


def plot(result: Result, kind: str) -> Figure:
    figures = figures_of(result)
    if kind not in figures:
        raise InputError(
            f"There is no figure '{kind}' of this result. {did_you_mean(kind, figures)}"
        )
    exhibit = figures[kind]()
    if exhibit is None:
        others = ", ".join(name for name in figures if name != kind)
        raise InputError(f"This result has nothing to show in '{kind}'. Try one of: {others}.")
    return exhibit.figure
