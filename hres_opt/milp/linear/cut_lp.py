"""The least cost that a set of cuts allows in a box of designs, certified by our own arithmetic.

Any weights on the cuts, if none is negative, add them up to one cut, whose least value in a box is
at a corner. So the dual simplex below only has to find good weights: a slip in it can weaken a
bound, and never falsify one. Its tests are all relative, so cuts may differ by any factor.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from hres_opt.plant.problem import Counts, Floats, Indices
from hres_opt.plant.proof import Cut

_EPSILON = float(np.finfo(np.float64).eps)
_END_WEIGHT = 1024.0  # makes an end of the box the pivot of its column, so that it is met exactly


class Vertex(NamedTuple):
    bound: float  # infinite if no design in the box passes the cuts
    counts: Counts  # about where the least cost lies
    basis: Indices | None  # a start for any box, under these cuts or more


class CutLp:
    """Rows . (design, cost) >= sides. First come the box's low and high ends, then the cuts.

    No size is negative. The first cut must be on cost.
    """

    def __init__(self, cuts: Sequence[Cut]) -> None:
        self._sizes = n = len(cuts[0].slope)
        self._rows = _END_WEIGHT * np.vstack([np.eye(n, n + 1), -np.eye(n, n + 1)])
        self._sides = np.zeros(2 * n)
        self.add(cuts)

    def add(self, cuts: Sequence[Cut]) -> None:
        rows = np.array([[*-cut.slope, cut.on_cost] for cut in cuts]).reshape(-1, self._sizes + 1)
        sides = np.array([cut.constant for cut in cuts])
        scale = 2.0 ** -np.frexp(np.abs(rows[:, :-1]).max(axis=1, initial=0.0))[1].clip(-500, 500)
        usable = np.isfinite(rows).all(axis=1) & np.isfinite(sides)
        self._rows = np.vstack([self._rows, (rows * scale[:, None])[usable]])
        self._sides = np.append(self._sides, (sides * scale)[usable])
        self._magnitudes = np.abs(self._rows)

    def least(
        self, low: Counts, high: Counts, basis: Indices | None = None, inset: Floats | None = None
    ) -> Vertex:
        """With `inset`, each cut must hold if the sizes move that far. That bounds nothing."""
        n, sides = self._sizes, self._sides.copy()
        sides[:n], sides[n : 2 * n] = _END_WEIGHT * low, -_END_WEIGHT * high
        if inset is not None:
            sides[2 * n :] += self._magnitudes[2 * n :, :-1] @ inset
        cold = np.append(np.arange(n) + n * (self._rows[2 * n, :-1] > 0), 2 * n)
        best = Vertex(-math.inf, (low + high) / 2, None)
        for start in (cold,) if basis is None else (basis.copy(), cold):
            with np.errstate(all="ignore"):
                vertex, settled = self._descend(start, sides, low, high)
            best = vertex if vertex.bound >= best.bound else best
            if settled:
                break
        return best

    def _descend(
        self, basis: Indices, sides: Floats, low: Counts, high: Counts
    ) -> tuple[Vertex, bool]:
        """The last vertex, and whether its certified bound is the LP's optimum."""
        rows, floor, n = self._rows, np.abs(sides) + 1e-300, self._sizes
        floor[:n] = floor[n : 2 * n] = _END_WEIGHT * (low + 1e-3)
        active, point, weights, miss = basis, np.append(low, 0.0), np.zeros(n + 1), math.inf
        for _ in range(50 + 20 * n):
            square = rows[basis]
            factors, pivots, singular = lapack.dgetrf(square)
            if singular:
                break
            active, inverse, side = basis.copy(), lapack.dgetri(factors, pivots)[0], sides[basis]
            point = inverse @ side
            point += inverse @ (side - square @ point)
            weights = np.maximum(2 * inverse[-1] - inverse[-1] @ square @ inverse, 0.0)
            missed = (sides - rows @ point) / (self._magnitudes @ np.abs(point) + floor)
            missed[basis] = 0.0
            entering = int(missed.argmax())
            if not (miss := missed[entering]) > 1e-14:
                break
            shares = rows[entering] @ inverse
            shares += (correction := (rows[entering] - shares @ square) @ inverse)
            noise = 1e-13 * np.abs(shares) @ self._magnitudes[basis] @ np.abs(inverse)
            able = shares > noise + 10 * np.abs(correction)
            if not able.any():
                ray = np.append(basis, entering), np.append(np.maximum(-shares, 0.0), 1.0)
                if self._certified(*ray, sides, low, high, on_cost=False) > 0:
                    return Vertex(math.inf, low, None), True
                break
            ratios = np.where(able, weights / shares, np.inf)
            basis[np.where(ratios <= ratios.min(), shares, -np.inf).argmax()] = entering
        bound = self._certified(active, weights, sides, low, high, on_cost=True)
        counts = np.fmin(np.fmax(point[:-1], low), high)
        settled = miss < 1e-9 and point[-1] - bound <= 1e-8 * abs(bound)
        return Vertex(bound, counts, active), bool(settled)

    def _certified(
        self,
        chosen: Indices,
        weights: Floats,
        sides: Floats,
        low: Counts,
        high: Counts,
        *,
        on_cost: bool,
    ) -> float:
        """The least value in the box of the weighted sum of the cuts, less all rounding."""
        rows = self._rows[chosen]
        weights = weights * ((chosen >= 2 * self._sizes) & (on_cost | (rows[:, -1] == 0)))
        rounding = (2 * len(chosen) + 4) * _EPSILON
        total = weights @ rows
        slope = -total[:-1] - rounding * (weights @ self._magnitudes[chosen, :-1])
        value = weights @ (sides[chosen] - rounding * np.abs(sides[chosen]))
        value += slope @ np.where(slope > 0, low, high)
        if on_cost:
            value = value / total[-1]
            value -= rounding * abs(value)
        return float(value) if math.isfinite(value) else -math.inf
