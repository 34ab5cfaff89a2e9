"""A slice of the cost landscape through the best design known."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from hres_opt.blackbox.rule import BlackBox
from hres_opt.errors import InputError
from hres_opt.plant.problem import Counts, Floats, Size
from hres_opt.scoring.campaign import Campaign
from hres_opt.scoring.runs import Run

SECONDS_A_SLICE = 2.0
POINTS_AN_AXIS = (3, 5, 9, 17, 33, 65)  # each grid holds the one before, so none is wasted
Span = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Slice:
    """`annual_cost` has an axis for each of `counts`, and is NaN where a design is infeasible."""

    counts: tuple[Counts, ...]
    annual_cost: Floats


def best_design(campaign: Campaign) -> dict[str, float] | None:
    box, best = campaign.optima.black_box, min(campaign.runs, key=lambda r: r.cost_or_infinity)
    if box and box.annual_cost is not None:
        beaten = box.status != "optimal" and best.cost_or_infinity < box.annual_cost
        return best.design if beaten else box.design
    return best.design if best.feasible else None


def median_run(runs: Sequence[Run]) -> Run | None:
    """The dearer of two middle runs. Runs that gave no design are passed over."""
    answered = sorted((run for run in runs if run.design), key=lambda run: run.cost_or_infinity)
    return answered[len(answered) // 2] if answered else None


def free_sizes(campaign: Campaign, centre: Mapping[str, float]) -> list[Size]:
    """The two counts on which the runs differ most from `centre`, in money."""
    designs = [run.design for run in campaign.runs if run.design and run.feasible]

    def disagreement(size: Size) -> tuple[float, float]:
        units = sum(abs(design[size.name] - centre[size.name]) for design in designs)
        return units * abs(size.cost.npc), centre[size.name] * abs(size.cost.npc)

    free = [size for size in campaign.problem.sizes if size.low < size.high]
    chosen = sorted(free, key=disagreement, reverse=True)[:2]
    return [size for size in free if size in chosen]


def close_up(size: Size, centre: float, ends: Sequence[float]) -> Span:
    """A span around `centre` that holds most of `ends`."""
    reach = 1.3 * float(np.quantile(np.abs(np.array([centre, *ends]) - centre), 0.7))
    steps = int(np.clip(reach // size.step + 1, 6, max(6, (size.high - size.low) / size.step / 6)))
    low, high = int(centre) - steps * size.step, int(centre) + steps * size.step
    return max(size.low, low), min(size.high, high)


def cut(
    box: BlackBox, centre: Mapping[str, float], spans: Mapping[str, Span], seconds: float
) -> Slice | None:
    """The finest grid that `seconds` allow. None if the black box is too slow for any."""
    problem, deadline = box.problem, time.perf_counter() + seconds
    base, names = problem.counts(centre), list(problem.bounds)
    columns = [names.index(name) for name in spans]
    batch = 1 if problem.model.dispatch == "optimal" else 5000
    known: dict[tuple[int, ...], float] = {}
    finest = None
    for points in POINTS_AN_AXIS:
        axes = tuple(
            _axis(span, int(problem.step[column]), int(base[column]), points)
            for span, column in zip(spans.values(), columns, strict=True)
        )
        grid = list(product(*(axis.tolist() for axis in axes)))
        new = [point for point in grid if point not in known]
        for chunk in (new[start : start + batch] for start in range(0, len(new), batch)):
            if time.perf_counter() > deadline:
                return finest
            counts = np.tile(base, (len(chunk), 1))
            counts[:, columns] = chunk
            try:
                result = box.evaluate(counts)
            except InputError:  # a design whose own MILP does not close
                return finest
            costs = np.where(result.violation > 0, np.nan, result.annual_cost)
            known |= zip(chunk, costs.tolist(), strict=True)
        shape = [len(axis) for axis in axes]
        finest = Slice(axes, np.reshape([known[point] for point in grid], shape))
    return finest


def _axis(span: Span, step: int, centre: int, points: int) -> Counts:
    lots = np.linspace(span[0] // step, span[1] // step, points).round().astype(np.int64)
    return np.unique(np.append(lots * step, centre))
