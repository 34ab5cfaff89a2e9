"""Tests on solvers' ranks over several models, with a row for each model.

If the solvers are alike, every order of a row is as likely as any other. The p-values count those
orders, ties and all, since the usual chi-squared and normal ones are far off with few models.
"""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hres_opt.plant.space import Floats
from hres_opt.scoring.comparisons import Omnibus

Whole = NDArray[np.int64]

SHUFFLES = 99_999
_SHUFFLES_AT_ONCE = 10_000
_MOST_SUMS = 1_000_000  # that the exact test may work through


def friedman(ranks: Floats) -> tuple[Omnibus, bool]:
    """Friedman's test, and whether its p-value is exact. If not, it is from seeded shuffles."""
    rows = _centred(ranks)
    spread = int((rows.sum(axis=0) ** 2).sum())
    if spread == 0:
        return Omnibus("Friedman", 0.0, 1.0), True
    statistic = (rows.shape[1] - 1) * spread / int((rows**2).sum())
    exact = _exact_tail(rows, spread)
    p_value = _shuffled_tail(rows, spread) if exact is None else exact
    return Omnibus("Friedman", statistic, p_value), exact is not None


def rank_sum_p_values(ranks: Floats) -> Floats:
    """For each pair of solvers, the exact chance of rank sums at least so far apart."""
    rows = _centred(ranks)
    solvers = rows.shape[1]
    widest, chances = 2 * solvers, np.ones(1)
    for row in rows:
        differences = (row[:, None] - row)[~np.eye(solvers, dtype=bool)]
        counts = np.bincount(differences + widest, minlength=2 * widest + 1)
        chances = np.convolve(chances, counts / len(differences))
    at_least = np.cumsum(chances[: len(chances) // 2 + 1])[::-1]  # the two tails are alike
    sums = rows.sum(axis=0)
    return np.minimum(2 * at_least[np.abs(sums[:, None] - sums)], 1.0)


def _centred(ranks: Floats) -> Whole:
    """Twice each rank's distance from the middle, which is whole even for ties."""
    return np.rint(2 * ranks).astype(np.int64) - (ranks.shape[1] + 1)


def _exact_tail(rows: Whole, spread: int) -> float | None:
    """Add one model at a time to every possible set of rank sums. None if they are too many."""
    first, *others = sorted(rows.tolist(), key=_order_count, reverse=True)
    sums, chances, work = np.array([first]), np.ones(1), 0
    for row in others:
        count = _order_count(row)
        if (work := work + len(sums) * count) > _MOST_SUMS:
            return None
        orders = np.array([*_orders(Counter(row))])
        # Which solver has which sum does not matter, so sorting merges most of them.
        grown = np.sort((sums[:, None] + orders).reshape(-1, len(row)), axis=1)
        in_order = np.lexsort(grown.T)
        grown, shares = grown[in_order], np.repeat(chances / count, count)[in_order]
        starts = np.flatnonzero(np.r_[True, np.diff(grown, axis=0).any(axis=1)])
        sums, chances = grown[starts], np.add.reduceat(shares, starts)
    return min(float(chances[(sums**2).sum(axis=1) >= spread].sum()), 1.0)


def _order_count(row: list[int]) -> int:
    return math.factorial(len(row)) // math.prod(map(math.factorial, Counter(row).values()))


def _orders(left: Counter[int]) -> Iterator[tuple[int, ...]]:
    """Every distinct order of these ranks."""
    if not any(left.values()):
        yield ()
    for rank in [rank for rank, count in left.items() if count]:
        left[rank] -= 1
        for rest in _orders(left):
            yield rank, *rest
        left[rank] += 1


def _shuffled_tail(rows: Whole, spread: int) -> float:
    """The observed order counts as one of the shuffles, so the p-value is never 0."""
    rng, as_far = np.random.default_rng(0), 1
    for done in range(0, SHUFFLES, _SHUFFLES_AT_ONCE):
        shape = min(_SHUFFLES_AT_ONCE, SHUFFLES - done), rows.shape[1]
        sums = np.zeros(shape, dtype=np.int64)
        for row in rows:
            sums += rng.permuted(np.broadcast_to(row, shape), axis=1)
        as_far += int(((sums**2).sum(axis=1) >= spread).sum())
    return as_far / (SHUFFLES + 1)
