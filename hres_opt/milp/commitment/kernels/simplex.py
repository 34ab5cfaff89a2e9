"""A dense dual simplex for LPs of a few rows: least cost . x, with rows x = rhs, low <= x <= high.

Nothing trusts it. `certified` turns whatever prices it ends with into a bound, by weak duality.
"""

from typing import NamedTuple

import numpy as np

from hres_opt.tracing.code.native import Ints, Row, Table

EPSILON = 2.0**-52
INFINITY = float("inf")
_SMALLEST_PIVOT = 1e-9


class Lp(NamedTuple):
    """The last columns of `rows` are an identity, fixed at zero. They are the first basis."""

    rows: Table
    largest: Row  # the size of each row's largest entry
    rhs: Row
    cost: Row
    low: Row
    high: Row
    x: Row
    reduced: Row  # each column's cost, less what the rows' prices pay for it
    afresh: Row  # room to work those out again
    slack: float  # how far outside its range a variable may end


def new_lp(rows: Table, slack: float) -> Lp:
    whole = np.hstack([rows, np.eye(len(rows))])
    cost, low, high, x, reduced, afresh = np.zeros((6, whole.shape[1]))
    largest, rhs = np.abs(whole).max(axis=1), np.zeros(len(rows))
    return Lp(whole, largest, rhs, cost, low, high, x, reduced, afresh, slack)


def reset(lp: Lp, tableau: Table, basis: Ints) -> None:
    m, n = len(lp.rhs), len(lp.x)
    for i in range(m):
        basis[i] = n - m + i
        for j in range(n):
            tableau[i, j] = lp.rows[i, j]


def solve(lp: Lp, tableau: Table, basis: Ints) -> None:
    """From any basis: with every variable at its cheaper end, each is dual feasible."""
    m, n = len(lp.rhs), len(lp.x)
    for j in range(n):
        lp.reduced[j] = lp.cost[j]
    for i in range(m):
        price, row = lp.cost[basis[i]], tableau[i]
        if price != 0:
            for j in range(n):
                lp.reduced[j] -= price * row[j]
    for j in range(n):
        lp.x[j] = lp.high[j] if lp.reduced[j] < 0 else lp.low[j]
    for i in range(m):
        lp.x[basis[i]] = 0.0
    for i in range(m):
        value, row = 0.0, tableau[i]
        for k in range(m):
            value += row[n - m + k] * lp.rhs[k]
        for j in range(n - m):
            value -= row[j] * lp.x[j]
        lp.x[basis[i]] = value
    resume(lp, tableau, basis)


def resume(lp: Lp, tableau: Table, basis: Ints) -> None:
    """Pivot until the basic variables are in range, or until that seems hopeless."""
    m, n = len(lp.rhs), len(lp.x)
    for _ in range(4 * n):
        leaving, worst = -1, lp.slack
        for i in range(m):
            j = basis[i]
            outside = max(lp.low[j] - lp.x[j], lp.x[j] - lp.high[j])
            if outside > worst:
                leaving, worst = i, outside
        if leaving < 0:
            return
        out, row = basis[leaving], tableau[leaving]
        sign = 1.0 if lp.x[out] > lp.high[out] else -1.0
        entering, least = -1, INFINITY
        for j in range(n - m):
            pull = sign * row[j]
            rises = pull > _SMALLEST_PIVOT and lp.x[j] < lp.high[j]
            if (rises or (pull < -_SMALLEST_PIVOT and lp.x[j] > lp.low[j])) and j != out:
                ratio = abs(lp.reduced[j] / pull)
                if ratio < least:
                    entering, least = j, ratio
        if entering < 0:
            return
        end = lp.high[out] if sign > 0 else lp.low[out]
        move(lp, tableau, basis, entering, (lp.x[out] - end) / row[entering])
        lp.x[out] = end
        basis[leaving] = entering
        scale, price = 1 / row[entering], lp.reduced[entering]
        for j in range(n):
            row[j] *= scale
        row[entering] = 1.0
        for j in range(n):
            lp.reduced[j] -= price * row[j]
        for i in range(m):
            factor, other = tableau[i, entering], tableau[i]
            if factor != 0 and i != leaving:
                for j in range(n):
                    other[j] -= factor * row[j]


def move(lp: Lp, tableau: Table, basis: Ints, column: int, step: float) -> None:
    """Change a variable outside the basis, and those in it to match."""
    for i in range(len(lp.rhs)):
        lp.x[basis[i]] -= step * tableau[i, column]
    lp.x[column] += step


def certified(lp: Lp, first: int) -> float:
    """A lower bound on the cost, for any prices, with the columns before `first` at zero.

    Each reduced cost is worked out afresh from the rows, and may be off by its rounding either way.
    """
    m, n = len(lp.rhs), len(lp.x)
    total, size, paid = 0.0, 0.0, 0.0
    for j in range(n):
        lp.afresh[j] = lp.cost[j]
    for i in range(m):
        price, row = -lp.reduced[n - m + i], lp.rows[i]
        if price != 0:
            total += price * lp.rhs[i]
            size += abs(price * lp.rhs[i])
            paid += abs(price) * lp.largest[i]
            for j in range(n):
                lp.afresh[j] -= price * row[j]
    for j in range(first, n - m):
        error = (m + 2) * EPSILON * (abs(lp.cost[j]) + paid)
        low, high, reduced = lp.low[j], lp.high[j], lp.afresh[j]
        least = min(reduced * low - error * abs(low), reduced * high - error * abs(high))
        total += least
        size += abs(least)
    return total - (n + 2) * EPSILON * size
