"""NumPy's functions of each element that are not ufuncs."""

import bisect
import math
from collections.abc import Callable
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from hres_opt.tracing.code.graph import Term
from hres_opt.tracing.python.library.maths import scaled_round
from hres_opt.tracing.python.library.shaping import array_of, nonzero
from hres_opt.tracing.python.values.arrays import as_array
from hres_opt.tracing.python.values.iteration import Iteration
from hres_opt.tracing.python.values.kinds import (
    NoRule,
    Wrapped,
    is_scalar,
)
from hres_opt.tracing.python.values.ufuncs import applied, elementwise
from hres_opt.tracing.symbolic import ieee


def where(t: Iteration, condition: Any, *ways: Any) -> Any:
    if not ways:
        return nonzero(t, condition)
    mask = t.call(np.not_equal, condition, 0)
    original = lambda _, a, b: np.where(True, a, b)  # noqa: E731
    found = elementwise(
        t, original, lambda _, __, m, a, b: t.graph.truth(m).select(a, b), (mask, *ways)
    )
    if is_scalar(found):
        sides = [t.scalar(way) for way in ways]
        flags = (sides[0].integer & sides[1].integer, sides[0].boolean & sides[1].boolean)
        return as_array(t, t.made(t.number(found), True, *flags))
    return as_array(t, found) if isinstance(found, Wrapped) else found


def _select(t: Iteration, condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    pairs = list(zip(t.items(condlist), t.items(choicelist), strict=True))
    return reduce(lambda rest, pair: t.call(np.where, *pair, rest), reversed(pairs), default)


def clip(t: Iteration, a: Any, a_min: Any = None, a_max: Any = None, **ends: Any) -> Any:
    low, high = ends.pop("min", a_min), ends.pop("max", a_max)
    if ends:
        raise NoRule
    if low is None and high is None:
        return t.call(np.positive, a)
    a = a if low is None else t.call(np.maximum, a, low)
    return a if high is None else t.call(np.minimum, a, high)


def _round(t: Iteration, a: Any, decimals: int = 0) -> Any:
    return elementwise(
        t,
        np.round,
        lambda _, whole, x: (
            whole.select(x, scaled_round(x, decimals))
            if decimals >= 0
            else scaled_round(x, decimals)
        ),
        [a],
    )


def _interp(t: Iteration, x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    if t.is_traced(xp) or not 0 < len(xp) <= 200 or not (np.diff(xp) > 0).all():
        raise NoRule
    heights = t.vector(array_of(t, fp)).terms()
    points = t.natively(list, zip(map(float, xp), heights, strict=True))

    def line(_: Term, __: Term, at: Term) -> Term:
        value = heights[0] if left is None else t.number(left)
        for (x0, y0), (x1, y1) in pairwise(points):
            value = (at < x0).select(value, (y1 - y0) / (x1 - x0) * (at - x0) + y0)
        value = (at >= points[-1][0]).select(heights[-1], value)
        return value if right is None else (at > points[-1][0]).select(t.number(right), value)

    return elementwise(t, np.float64, line, [as_array(t, x)])


def _searchsorted(t: Iteration, a: Any, v: Any, side: str = "left") -> Any:
    if t.is_traced(a) or len(a) > 200 or not (np.diff(a) >= 0).all():
        raise NoRule

    def count(_: Term, __: Term, x: Term) -> Term:
        after = (~(x <= edge if side == "left" else x < edge) for edge in map(float, a))
        return sum(map(t.graph.number, after), t.number(0))

    return elementwise(t, lambda _: np.int64(0), count, [v])


def _bisect(side: str, t: Iteration, a: Any, x: Any) -> Any:
    return t.call(int, _searchsorted(t, a, x, side))


def interpolated(function: Any, t: Iteration, x: Any) -> Any:
    """By one of SciPy's `interp1d`, if it is linear and has given values beyond its ends."""
    if function._kind != "linear" or function.y.ndim != 1 or function._extrapolate:
        raise NoRule
    points, at = function.x, as_array(t, x)
    if function.bounds_error:
        is_outside = t.call(
            np.logical_or, t.call(np.less, at, points[0]), t.call(np.greater, at, points[-1])
        )
        t.raise_if(
            t.truth(t.call(np.any, is_outside)), ValueError, "This lies beyond the table's ends."
        )
    ends = (function._fill_value_below.item(), function._fill_value_above.item())
    return as_array(t, _interp(t, at, points, function.y, *(() if function.bounds_error else ends)))


def _polyval(t: Iteration, p: Any, x: Any) -> Any:
    step = lambda y, c: t.call(np.add, t.call(np.multiply, y, x), c)  # noqa: E731
    return reduce(step, t.items(p), np.float64(0))


def _isclose(t: Iteration, a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    def near(_: Term, __: Term, x: Term, y: Term) -> Term:
        is_near = abs(x - y) <= t.number(atol) + t.number(rtol) * abs(y)
        return x.eq(y) | (is_near & ieee.is_finite(y))

    return elementwise(t, np.isclose, near, [a, b])


def _nan_to_num(
    t: Iteration, x: Any, *, nan: Any = 0.0, posinf: Any = None, neginf: Any = None
) -> Any:
    most = np.finfo(float).max
    high, low = (
        t.number(most if posinf is None else posinf),
        t.number(-most if neginf is None else neginf),
    )

    def finite(_: Term, __: Term, a: Term) -> Term:
        number = a.eq(math.inf).select(high, a.eq(-math.inf).select(low, a))
        return a.eq(a).select(number, t.number(nan))

    return elementwise(t, np.nan_to_num, finite, [x])


def _diff(t: Iteration, a: Any, **ends: Any) -> Any:
    array = array_of(t, a)
    if array.ndim != 1 or array.dtype == bool or ends.keys() - {"prepend", "append"}:
        raise NoRule
    parts = [ends.get("prepend"), array, ends.get("append")]
    array = t.call(np.hstack, [part for part in parts if part is not None])
    return t.call(np.subtract, array[1:], array[:-1])


RULES: dict[Any, Callable[..., Any]] = {
    **{np.where: where, np.select: _select, np.clip: clip, np.round: _round, np.around: _round},
    **{np.interp: _interp, np.searchsorted: _searchsorted, np.polyval: _polyval},
    **{np.isclose: _isclose, np.nan_to_num: _nan_to_num, np.diff: _diff},
    np.allclose: lambda t, *args, **k: t.call(bool, t.call(np.all, _isclose(t, *args, **k))),
    np.outer: lambda t, a, b: t.call(
        np.multiply, t.call(np.reshape, a, (-1, 1)), t.call(np.ravel, b)
    ),
    np.digitize: lambda t, x, bins, right=False: _searchsorted(
        t, bins, x, "left" if right else "right"
    ),
    **{getattr(bisect, f"bisect_{side}"): partial(_bisect, side) for side in ("left", "right")},
    np.fix: lambda t, a: applied(t, np.trunc, a),
}
