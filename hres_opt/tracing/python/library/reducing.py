"""NumPy's sums, extremes and running totals."""

import math
import operator
import statistics
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hres_opt.tracing.code.graph import Term
from hres_opt.tracing.python.library.shaping import array_of, named
from hres_opt.tracing.python.values.arrays import as_array
from hres_opt.tracing.python.values.iteration import Iteration
from hres_opt.tracing.python.values.kinds import (
    Masked,
    NoRule,
)
from hres_opt.tracing.python.values.ufuncs import applied
from hres_opt.tracing.symbolic import ieee, reductions
from hres_opt.tracing.symbolic.vectors import FEW, Vector, mapped


def _fold(name: str) -> tuple[Callable[[Term, Term], Term], float]:
    """How a reduction takes in an element, and an element that changes nothing."""
    if name in ("min", "max"):
        return partial(ieee.extreme, name), math.inf if name == "min" else -math.inf
    folds = {"sum": (Term.__add__, 0.0), "prod": (Term.__mul__, 1.0)}
    return (folds | {"any": (Term.max, 0.0), "all": (Term.min, 1.0)})[name]


def reduced(
    name: str, t: Iteration, a: Any, axis: Any = None, dtype: Any = None, *, keepdims: Any = False
) -> Any:
    given, (fold, neutral) = as_array(t, a), _fold(name)
    array = array_of(t, given.values if isinstance(given, Masked) else given)
    vector = t.vector(array)
    if name in ("any", "all"):
        vector = mapped(t.graph.truth, vector)
    if isinstance(given, Masked):
        vector = mapped(lambda m, x: t.graph.truth(m).select(x, neutral), given.present, vector)
        if name in ("min", "max"):
            t.raise_if(~reductions.any_of(given.present), ValueError, "This array may be empty.")
    if t.is_traced((axis, keepdims)) or (dtype is not None and np.dtype(dtype) != float):
        raise NoRule
    options = {"keepdims": keepdims} | ({"dtype": dtype} if dtype else {})
    sample = t.natively(getattr(np, name), np.zeros(array.shape, array.dtype), axis, **options)

    def whole(row: Vector) -> Term:
        if name == "sum":
            return reductions.total(row, t.spans)
        if name == "prod":
            return reductions.scanned(row, fold).element(len(row) - 1) if len(row) else t.number(1)
        return reductions.extreme(row, fold, neutral)

    if not isinstance(sample, np.ndarray):
        return t.typed(whole(vector), sample.dtype)
    rows = _rows(array, axis)
    return t.array(reductions.by_rows(vector, rows, fold, whole), sample.shape, sample.dtype)


def _rows(array: np.ndarray, axis: Any) -> Any:
    """The places of the elements, with a row for each line along the axis."""
    places = np.arange(array.size).reshape(array.shape)
    if axis is None:
        return places.reshape(1, -1)
    axes = np.atleast_1d(axis).tolist()
    moved = np.moveaxis(places, axes, range(-len(axes), 0))
    return moved.reshape(-1, math.prod(moved.shape[-len(axes) :]))


def _count(t: Iteration, a: Any, axis: Any) -> Any:
    given = as_array(t, a)
    if isinstance(given, Masked):
        return t.made(reductions.total(given.present), True, True)
    return _rows(array_of(t, given), axis).shape[1]


def mean(t: Iteration, a: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    summed = reduced("sum", t, a, axis, keepdims=keepdims)
    return applied(t, np.divide, summed, _count(t, a, axis))


def _average(t: Iteration, a: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return mean(t, a, axis)
    if array_of(t, a).shape != array_of(t, weights).shape:
        raise NoRule
    whole = t.call(np.sum, weights, axis)
    t.raise_if(
        t.truth(t.call(np.any, t.call(np.equal, whole, 0))),
        ZeroDivisionError,
        "The weights sum to 0.",
    )
    return t.call(np.divide, t.call(np.sum, t.call(np.multiply, a, weights), axis), whole)


def variance(t: Iteration, a: Any, *, ddof: int = 0) -> Any:
    a = as_array(t, a)
    squares = applied(t, np.square, applied(t, np.subtract, a, mean(t, a)))
    count = t.call(max, t.binary(operator.sub, _count(t, a, None), ddof), 0)
    return applied(t, np.divide, reduced("sum", t, squares), count)


def without_nan(t: Iteration, a: Any) -> Any:
    """The elements that are numbers."""
    given = as_array(t, a)
    values = array_of(t, given.values if isinstance(given, Masked) else given)
    vector = t.vector(values)
    if t.spans and not any(t.spans(source).nan for source in vector.sources):
        return given
    present = mapped(lambda x: x.eq(x), vector)
    if isinstance(given, Masked):
        present = mapped(Term.min, present, given.present)
    return Masked(t.array(vector, None, values.dtype), present)


def skipping_nan(name: str, t: Iteration, a: Any) -> Any:
    numbers = without_nan(t, a)
    if name in ("min", "max") and isinstance(numbers, Masked):
        is_any = reductions.any_of(numbers.present)
        return t.branch(is_any, lambda: reduced(name, t, numbers), lambda: np.float64("nan"))
    return mean(t, numbers) if name == "mean" else reduced(name, t, numbers)


def running(name: str, t: Iteration, a: Any, axis: Any = None) -> Any:
    array = array_of(t, a)
    rows = _rows(array, axis)
    restarts = np.arange(rows.size) % max(rows.shape[1], 1) == 0
    found = reductions.scanned(t.vector(array).take(rows), _fold(name)[0], restarts)
    dtype = np.result_type(array.dtype, int) if name in ("sum", "prod") else array.dtype
    return t.array(
        found.take(np.argsort(rows.ravel())), None if axis is None else array.shape, dtype
    )


def _arg_extreme(better: Any, t: Iteration, a: Any) -> Any:
    terms = t.vector(array := array_of(t, a)).terms() if np.size(array_of(t, a)) <= FEW else []
    if not terms:
        raise NoRule(array if terms else None)
    best, place = terms[0], t.graph.term(0.0)
    for number, term in enumerate(terms[1:], 1):
        wins = best.eq(best) & (better(term, best) | ieee.is_nan(term))
        best, place = wins.select(term, best), wins.select(number, place)
    return t.made(place, True, True)


def _dot(t: Iteration, a: Any, b: Any) -> Any:
    a, b = array_of(t, a), array_of(t, b)
    if not (0 < a.ndim <= 2 and 0 < b.ndim <= 2) or bool in (a.dtype, b.dtype):
        raise NoRule
    if a.shape[-1] != b.shape[0]:
        t.throw(ValueError, "These shapes do not fit a product of matrices. Correct them.")
    products = t.call(np.multiply, a[..., None] if b.ndim == 2 else a, b)
    return t.call(np.sum, products, -b.ndim)


def _plain_mean(t: Iteration, data: Any) -> Any:
    count = t.call(len, data)
    t.raise_if(t.number(count).eq(0), statistics.StatisticsError, "There is no item to average.")
    return t.binary(operator.truediv, t.call(sum, data), count)


def _trapezoid(t: Iteration, y: Any, x: Any = None, dx: Any = 1.0) -> Any:
    if (y := array_of(t, y)).ndim != 1:
        raise NoRule
    areas = t.call(
        np.multiply, dx if x is None else t.call(np.diff, x), t.call(np.add, y[1:], y[:-1])
    )
    return t.call(np.sum, t.call(np.divide, areas, 2.0))


RULES: dict[Any, Callable[..., Any]] = {
    **{getattr(np, name): partial(reduced, name) for name in ("sum", "prod", "any", "all")},
    **{f: partial(reduced, name) for name in ("min", "max") for f in named(f"{name} a{name}")},
    **{getattr(np, f"nan{n}"): partial(skipping_nan, n) for n in ("sum", "min", "max", "mean")},
    **{np.mean: mean, np.average: _average, np.var: variance, np.dot: _dot, np.matmul: _dot},
    np.std: lambda t, a, **keywords: applied(t, np.sqrt, variance(t, a, **keywords)),
    np.linalg.norm: lambda t, a: applied(t, np.sqrt, reduced("sum", t, applied(t, np.square, a))),
    math.fsum: lambda t, values: t.call(float, t.call(sum, values)),
    statistics.mean: _plain_mean,
    statistics.fmean: lambda t, data: t.call(float, _plain_mean(t, data)),
    np.ptp: lambda t, a: t.call(np.subtract, reduced("max", t, a), reduced("min", t, a)),
    np.count_nonzero: lambda t, a: t.call(int, reduced("sum", t, applied(t, np.not_equal, a, 0))),
    **{np.cumsum: partial(running, "sum"), np.cumprod: partial(running, "prod")},
    **{
        np.argmin: partial(_arg_extreme, operator.lt),
        np.argmax: partial(_arg_extreme, operator.gt),
    },
    **dict.fromkeys(named("trapezoid") or named("trapz"), _trapezoid),
}
