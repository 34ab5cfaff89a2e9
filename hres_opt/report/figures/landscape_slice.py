"""A slice of the cost landscape through the best design known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from time import perf_counter

import numpy as np

from hres_opt.blackbox.base import BlackBox
from hres_opt.errors import InputError
from hres_opt.optima.simulating.black_boxes import is_slow
from hres_opt.plant.problem import Counts, Floats, Size
from hres_opt.plant.space import Range
from hres_opt.scoring.campaign import Campaign
from hres_opt.scoring.runs import Run, best_run

POINTS_AN_AXIS = (2, 3, 5, 9, 17, 33, 65)  # each grid holds the one before, so none is wasted
FEWEST_STEPS = 5  # on each side of the centre of a close-up
CONTINUOUS_STEPS = 500  # into which a continuous range is taken to fall, for that purpose
Span = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Slice:
    """`objective_value` has an axis for each of `counts`, and is NaN where infeasible."""

    counts: tuple[Counts, ...]
    objective_value: Floats


def best_design(campaign: Campaign) -> dict[str, float] | None:
    box, best = campaign.optima.black_box, best_run(campaign.runs)
    if box and box.objective_value is not None:
        beaten = box.status != "optimal" and best.cost_or_infinity < box.objective_value
        return best.design if beaten else box.design
    return best.design if best.feasible else None


def median_run(runs: Sequence[Run]) -> Run | None:
    """The dearer of two middle runs. Runs that gave no design are passed over."""
    answered = sorted((run for run in runs if run.design), key=lambda run: run.cost_or_infinity)
    return answered[len(answered) // 2] if answered else None


def free_sizes(campaign: Campaign, box: BlackBox, centre: Mapping[str, float]) -> list[Range]:
    """The two counts on which the runs differ most from `centre`, in money if they have a price.

    If the plant can do without either, the second gives way to a count that it does need, so that
    the slice has an infeasible region to show.
    """
    designs = [run.design for run in campaign.runs if run.design and run.feasible]

    def disagreement(size: Range) -> tuple[float, float]:
        units = sum(abs(design[size.name] - centre[size.name]) for design in designs)
        worth = abs(size.cost.npc) if isinstance(size, Size) else 1 / (size.high - size.low)
        return units * worth, centre[size.name] * worth

    free = [size for size in campaign.problem.space.ranges if size.low < size.high]
    ranked = sorted(free, key=disagreement, reverse=True)
    if ranked and not is_slow(box.problem):
        without = [campaign.problem.counts({**centre, size.name: size.low}) for size in ranked]
        needed = np.flatnonzero(box.evaluate(np.array(without)).violation)
        if needed.size and needed[0] > 1:
            ranked[1] = ranked[needed[0]]
    return [size for size in free if size in ranked[:2]]


def close_up(
    sizes: Sequence[Range], centre: Mapping[str, float], ends: Sequence[Mapping[str, float]]
) -> dict[str, Span]:
    """The same share of each range around `centre`, wide enough to hold most of `ends`."""
    pitch = {size.name: size.step or (size.high - size.low) / CONTINUOUS_STEPS for size in sizes}
    steps = {size.name: round((size.high - size.low) / pitch[size.name]) for size in sizes}
    away = [max(abs(e[s.name] - centre[s.name]) / (s.high - s.low) for s in sizes) for e in ends]
    share = min(0.2, max(1.3 * np.quantile([0, *away], 0.7), FEWEST_STEPS / min(steps.values())))
    spans = {}
    for size in sizes:
        reach = pitch[size.name] * max(FEWEST_STEPS, round(share * steps[size.name]))
        middle = centre[size.name]
        spans[size.name] = max(size.low, middle - reach), min(size.high, middle + reach)
    return spans


def cut(
    box: BlackBox, centre: Mapping[str, float], spans: Mapping[str, Span], deadline: float
) -> Slice | None:
    """The finest grid done by `deadline`, a `perf_counter` time. None if not even the first is."""
    problem = box.problem
    base, names = problem.counts(centre), list(problem.bounds)
    columns = [names.index(name) for name in spans]
    batch = 1 if is_slow(box.problem) else 256
    known: dict[tuple[float, ...], float] = {}
    finest = None
    for points in POINTS_AN_AXIS:
        axes = tuple(
            _axis(problem.space.ranges[column], span, base[column], points)
            for span, column in zip(spans.values(), columns, strict=True)
        )
        grid = list(product(*(axis.tolist() for axis in axes)))
        new = [point for point in grid if point not in known]
        for chunk in (new[start : start + batch] for start in range(0, len(new), batch)):
            if perf_counter() > deadline:
                return finest
            counts = np.tile(base, (len(chunk), 1))
            counts[:, columns] = chunk
            try:
                result = box.evaluate(counts)
            except InputError:  # a design whose own MILP does not close
                return finest
            costs = np.where(result.violation > 0, np.nan, result.objective_value)
            known |= zip(chunk, costs.tolist(), strict=True)
        shape = [len(axis) for axis in axes]
        finest = Slice(axes, np.reshape([known[point] for point in grid], shape))
    return finest


def _axis(size: Range, span: Span, centre: float, points: int) -> Counts:
    return np.unique([*map(size.nearest, np.linspace(*span, points).tolist()), centre])
