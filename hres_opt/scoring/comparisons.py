"""Tests between solvers. A failed run ranks below every feasible one, and ties give no NaN."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import scipy  # loads `stats` on first use, which `verify` never reaches

from hres_opt.plant.proof import cost_tolerance
from hres_opt.scoring.runs import Run

SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Omnibus:
    """Whether the solvers differ at all."""

    test: str
    statistic: float
    p_value: float


@dataclass(frozen=True)
class Comparison:
    first: str
    second: str
    p_value: float  # Mann-Whitney, two-sided
    p_holm: float  # corrected over all the pairs
    a12: float  # the chance that a run of `first` beats one of `second`; a tie counts half
    better: str | None  # None unless p_holm < 0.05
    pairs: int  # seeds at which both are feasible
    t_statistic: float | None  # paired, on first - second; None if infinite or under two pairs
    t_p_value: float | None  # uncorrected, as papers give it


def tied_costs(runs: Sequence[Run]) -> dict[str, dict[int, float]]:
    """Costs by solver and seed, made equal where they differ by less than a proof can tell."""
    level = -math.inf
    levels = {}
    for cost in sorted({run.cost_or_infinity for run in runs}):
        if math.isinf(cost) or cost - level > cost_tolerance(cost):
            level = cost
        levels[cost] = level
    costs: dict[str, dict[int, float]] = {}
    for run in runs:
        costs.setdefault(run.solver, {})[run.seed] = levels[run.cost_or_infinity]
    return costs


def mean_ranks(costs: Mapping[str, Mapping[int, float]]) -> dict[str, float]:
    """Each solver's mean rank among all the runs; 1 is the cheapest run."""
    ranks = scipy.stats.rankdata([cost for by_seed in costs.values() for cost in by_seed.values()])
    parts = np.split(ranks, np.cumsum([len(by_seed) for by_seed in costs.values()])[:-1])
    return {solver: float(part.mean()) for solver, part in zip(costs, parts, strict=True)}


def kruskal_wallis(costs: Mapping[str, Mapping[int, float]]) -> Omnibus | None:
    samples = [list(by_seed.values()) for by_seed in costs.values()]
    if len(samples) < 2:
        return None
    if len({cost for sample in samples for cost in sample}) == 1:
        return Omnibus("Kruskal-Wallis", 0.0, 1.0)
    result = scipy.stats.kruskal(*samples)
    if result.statistic <= 0:  # rounding can take it below zero, where the p-value is NaN
        return Omnibus("Kruskal-Wallis", 0.0, 1.0)
    return Omnibus("Kruskal-Wallis", float(result.statistic), float(result.pvalue))


def compare_pairs(costs: Mapping[str, Mapping[int, float]]) -> tuple[Comparison, ...]:
    pairs = list(combinations(costs, 2))
    tests = [mann_whitney(list(costs[a].values()), list(costs[b].values())) for a, b in pairs]
    corrected = holm([p for p, _ in tests])
    return tuple(
        Comparison(
            first,
            second,
            p,
            p_holm,
            a12,
            None if p_holm >= SIGNIFICANCE else first if a12 > 0.5 else second,
            *_paired_t(costs[first], costs[second]),
        )
        for (first, second), (p, a12), p_holm in zip(pairs, tests, corrected, strict=True)
    )


def mann_whitney(first: Sequence[float], second: Sequence[float]) -> tuple[float, float]:
    """The p-value, and Vargha and Delaney's A12."""
    if len({*first, *second}) == 1:
        return 1.0, 0.5
    result = scipy.stats.mannwhitneyu(second, first)
    return float(result.pvalue), float(result.statistic) / (len(first) * len(second))


def could_be_significant(runs: int, other_runs: int, pairs: Sequence[Comparison]) -> bool:
    """Whether a pair with so many runs would pass Holm's next step if no two runs overlapped."""
    clearest, _ = mann_whitney(range(runs), range(runs, runs + other_runs))
    return clearest * sum(pair.better is None for pair in pairs) < SIGNIFICANCE


def holm(p_values: Sequence[float]) -> list[float]:
    order = np.argsort(p_values, kind="stable")
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(np.sort(p_values) * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1.0).tolist()


def _paired_t(
    first: Mapping[int, float], second: Mapping[int, float]
) -> tuple[int, float | None, float | None]:
    differences = [cost - second[seed] for seed, cost in first.items() if seed in second]
    finite = np.array([difference for difference in differences if math.isfinite(difference)])
    if len(finite) < 2:
        return len(finite), None, None
    if np.ptp(finite) <= 1e-9 * np.abs(finite).max():
        return (len(finite), None, 0.0) if finite.any() else (len(finite), 0.0, 1.0)
    result = scipy.stats.ttest_1samp(finite, 0.0)
    return len(finite), float(result.statistic), float(result.pvalue)
