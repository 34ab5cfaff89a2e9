"""Sums, extremes and the like, along a dimension."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from hres_opt.tracing.code.graph import Term
from hres_opt.tracing.matlab.library.elementwise import elementwise
from hres_opt.tracing.matlab.library.rules import rule, whole_number, word
from hres_opt.tracing.matlab.values import places, varying
from hres_opt.tracing.matlab.values.kinds import (
    COLON,
    Array,
    Growing,
    NoRule,
    Selection,
    array,
    empty,
    is_logical,
    is_nothing,
    rearranged,
    shape_of,
    vector_of,
)
from hres_opt.tracing.matlab.values.merging import Matlab, Values
from hres_opt.tracing.matlab.values.places import ProgramFault
from hres_opt.tracing.matlab.values.reading import indexed
from hres_opt.tracing.symbolic import ieee
from hres_opt.tracing.symbolic.reductions import Fold, by_rows, extreme, scanned, total
from hres_opt.tracing.symbolic.terms import SHORT
from hres_opt.tracing.symbolic.vectors import FEW, Vector, mapped


class Operand(NamedTuple):
    value: Any
    axis: int
    omits_nan: bool


def operand(m: Matlab, name: str, value: Any, options: Values, before: Values = ()) -> Operand:
    """Reads a dimension, 'all' and 'omitnan'. In a call, `before` comes ahead of them."""
    words = [word(m, option) for option in options]
    if any(words):  # Octave knows few of them
        m.ask(name, [m.graph.term(1.0), *before, *options])
    axis = None
    for option, text in zip(options, words, strict=True):
        if text == "all":
            value, axis = indexed(m, value, [COLON]), 0
        elif text is None:
            axis = whole_number(option) - 1
        elif text != "omitnan":
            raise NoRule
    if isinstance(value, Growing | Selection):
        own = varying.selection(m, value).axis
        if axis not in (None, own):
            shape_of(value)
        axis = own
    elif axis is None:
        axis = next((k for k, length in enumerate(shape_of(value)) if length != 1), 0)
    if axis < 0:
        raise ProgramFault("A dimension is not a whole number above 0")
    return Operand(value, axis, "omitnan" in words)


def _slices(shape: places.Shape, axis: int) -> tuple[np.ndarray, places.Shape]:
    """The places along the axis, a row for each element of the reduced shape, and that shape."""
    shape = places.padded(shape, axis + 1)
    reduced = (*shape[:axis], 1, *shape[axis + 1 :])
    last = np.moveaxis(places.numbered(shape), axis, -1)
    return last.reshape((math.prod(reduced), shape[axis]), order="F"), places.trimmed(reduced)


def _reduced(
    m: Matlab, value: Any, axis: int, fold: Fold, whole: Callable[[Vector], Term], neutral: float
) -> Any:
    if isinstance(value, Growing | Selection):
        return whole(varying.filled(varying.selection(m, value), neutral))
    rows, shape = _slices(shape_of(value), axis)
    vector = vector_of(m.graph, value)
    if len(rows) <= FEW:  # as for each hour of the day, whose results then grow side by side
        return array(shape, Vector.of_terms(m.graph, [whole(vector.take(row)) for row in rows]))
    return array(shape, by_rows(vector, rows, fold, whole))


def _running(m: Matlab, value: Any, axis: int, fold: Fold, neutral: float) -> Any:
    if isinstance(value, Growing | Selection):
        chosen = varying.selection(m, value)
        result = scanned(varying.filled(chosen, neutral), fold)
        if isinstance(value, Growing):
            return varying.up_to(m, result, value.length, value.axis, logical=False)
        return replace(chosen, values=result, is_logical=False)
    rows = _slices(shape_of(value), axis)[0]
    restarts = np.arange(rows.size) % rows.shape[1] == 0
    result = scanned(vector_of(m.graph, value).take(rows), fold, restarts)
    return array(shape_of(value), result.take(np.argsort(rows.ravel())))


def _numbers(m: Matlab, given: Operand, neutral: float) -> Any:
    if not given.omits_nan:
        return given.value
    return elementwise(m, lambda a: a.eq(a).select(a, neutral), given.value)


def summed(m: Matlab, value: Any, axis: int) -> Any:
    if isinstance(value, Growing):  # whose unused elements are 0
        varying.require_flat(value)
        return total(value.vector, m.spans)
    is_whole = isinstance(value, Array) and length_along(m, value, axis).equals(len(value.vector))
    if is_whole and len(m.summed.get(value.vector, ())) > FEW:  # as in `sum(sum(a))`
        return total(m.summed[value.vector], m.spans)
    sums = _reduced(m, value, axis, Term.__add__, lambda vector: total(vector, m.spans), 0.0)
    if isinstance(sums, Array) and not value.vector.is_running:
        m.summed[sums.vector] = value.vector
    return sums


def length_along(m: Matlab, value: Any, axis: int) -> Term:
    lengths = varying.dimensions(m, value)
    return lengths[axis] if axis < len(lengths) else m.graph.term(1.0)


@rule("sum")
def _sum(m: Matlab, value: Any, *options: Any) -> Any:
    given = operand(m, "sum", value, options)
    return summed(m, _numbers(m, given, 0.0), given.axis)


@rule("mean")
def _mean(m: Matlab, value: Any, *options: Any) -> Any:
    return mean(m, operand(m, "mean", value, options))


def mean(m: Matlab, given: Operand) -> Any:
    count = length_along(m, given.value, given.axis)
    if given.omits_nan:
        count = summed(m, elementwise(m, lambda a: a.eq(a), given.value), given.axis)
    return elementwise(m, ieee.quotient, summed(m, _numbers(m, given, 0.0), given.axis), count)


@rule("nansum")
def _nansum(m: Matlab, value: Any, *dimension: Any) -> Any:
    given = operand(m, "nansum", value, dimension)._replace(omits_nan=True)
    return summed(m, _numbers(m, given, 0.0), given.axis)


@rule("nanmean")
def _nanmean(m: Matlab, value: Any, *dimension: Any) -> Any:
    return mean(m, operand(m, "nanmean", value, dimension)._replace(omits_nan=True))


@rule("prod")
def _product(m: Matlab, value: Any, *options: Any) -> Any:
    def whole(vector: Vector) -> Term:
        if not len(vector):
            return m.graph.term(1.0)
        return scanned(vector, Term.__mul__).element(len(vector) - 1)

    given = operand(m, "prod", value, options)
    return _reduced(m, _numbers(m, given, 1.0), given.axis, Term.__mul__, whole, 1.0)


def _cumulative(name: str, fold: Fold, neutral: float) -> None:
    @rule(name)
    def applied(m: Matlab, value: Any, *options: Any) -> Any:
        given = operand(m, name, value, options)
        result = _running(m, _numbers(m, given, neutral), given.axis, fold, neutral)
        keeps_class = math.isnan(neutral) and is_logical(value)
        return m.value_of("logical", result) if keeps_class else result


_cumulative("cumsum", Term.__add__, 0.0)
_cumulative("cumprod", Term.__mul__, 1.0)
_cumulative("cummax", partial(ieee.extreme_of_numbers, "max"), math.nan)
_cumulative("cummin", partial(ieee.extreme_of_numbers, "min"), math.nan)


def _holds(m: Matlab, flags: Any, axis: int) -> Any:
    """Whether any flag along the axis is set."""
    most = _reduced(m, flags, axis, Term.max, lambda v: extreme(v, Term.max, 0.0), 0.0)
    return elementwise(m, lambda a: a > 0.5, most, logical=True)


@rule("any")
def _any(m: Matlab, value: Any, *options: Any) -> Any:
    value, axis, _ = operand(m, "any", value, options)
    if not is_logical(value):
        value = elementwise(m, lambda a: abs(a) > 0, value)  # which NaN is not
    return _holds(m, value, axis)


@rule("all")
def _all(m: Matlab, value: Any, *options: Any) -> Any:
    value, axis, _ = operand(m, "all", value, options)
    return m.value_of("not", _holds(m, elementwise(m, lambda a: a.eq(0), value), axis))


@rule("nnz")
def _count(m: Matlab, value: Any) -> Any:
    return summed(m, elementwise(m, m.graph.truth, indexed(m, value, [COLON])), 0)


def _extreme(operation: str, m: Matlab, value: Any, *rest: Any, outputs: int) -> Any:
    """`min` or `max`. Both pass over NaN, unless there is nothing else."""
    graph, pair = m.graph, partial(ieee.extreme_of_numbers, operation)
    if len(rest) == 1:
        logical = m.is_octave and is_logical(value) and is_logical(rest[0])
        return elementwise(m, pair, value, rest[0], logical=logical)
    if rest and not is_nothing(rest[0]):
        raise NoRule
    value, axis, _ = operand(m, operation, value, rest[1:], before=rest[:1])
    neutral = math.inf if operation == "min" else -math.inf

    def whole(vector: Vector) -> Term:
        if len(vector) <= SHORT:
            return reduce(pair, vector.terms(), graph.term(math.nan))
        fold = partial(graph.apply, operation)
        if not any(m.span(source).nan for source in vector.sources):
            return extreme(vector, fold, neutral)
        best = extreme(mapped(lambda a: a.eq(a).select(a, neutral), vector), fold, neutral)
        has_number = extreme(mapped(lambda a: a.eq(a), vector), Term.max, 0.0) > 0.5
        return has_number.select(best, math.nan)

    def with_place() -> Values:
        best = _reduced(m, value, axis, pair, whole, math.nan)
        result = elementwise(m, lambda a: a, best, logical=is_logical(value))
        if outputs < 2:
            return (result,)
        ranks = _running(m, elementwise(m, lambda _: graph.term(1.0), value), axis, Term.__add__, 0)
        hits = elementwise(m, lambda a, b, k: a.eq(b).select(k, math.inf), value, best, ranks)
        first = _reduced(
            m, hits, axis, Term.min, lambda v: extreme(v, Term.min, math.inf), math.inf
        )
        return result, elementwise(m, lambda k: (k < math.inf).select(k, 1.0), first)

    def of_nothing() -> Values:
        return m.ask(operation, [empty(graph, varying.along(axis, 0))], max(outputs, 1))

    if isinstance(value, Growing | Selection):
        return m.branch(length_along(m, value, axis) > 0, with_place, of_nothing)
    return with_place()


for _name in ("min", "max"):
    rule(_name)(partial(_extreme, _name))


@rule("find")
def _find(m: Matlab, value: Any, count: Any = None, end: Any = "first", *, outputs: int) -> Any:
    graph = m.graph
    if isinstance(value, Term) and outputs < 2:
        return m.branch(graph.truth(value), lambda: graph.term(1.0), lambda: empty(graph))
    chosen = varying.found(m, value)
    if count is not None:
        if whole_number(count) != 1 or outputs > 1 or word(m, end) not in ("first", "last"):
            raise NoRule
        fold, neutral = (Term.min, math.inf) if word(m, end) == "first" else (Term.max, -math.inf)
        place = extreme(varying.filled(chosen, neutral), fold, neutral)
        nothing = empty(graph, varying.along(chosen.axis, 0))
        return m.branch(ieee.is_finite(place), lambda: place, lambda: nothing)
    if outputs < 2:
        return chosen
    height, vector = shape_of(value)[0], vector_of(graph, value)
    columns, rows = np.divmod(np.arange(len(vector)), height)
    indices = (replace(chosen, values=Vector.of_data(graph, k + 1)) for k in (rows, columns))
    return *indices, replace(chosen, values=vector, is_logical=is_logical(value))


def neighbours(m: Matlab, value: Any, axis: int) -> tuple[Any, Any]:
    """All but the last along the axis, and all but the first."""
    every = places.numbered(places.padded(shape_of(value), axis + 1))
    earlier, later = (np.delete(every, end, axis) for end in (-1, 0))
    shape = places.trimmed(later.shape)
    return rearranged(m.graph, value, earlier.reshape(shape)), rearranged(
        m.graph, value, later.reshape(shape)
    )


@rule("diff")
def _differences(m: Matlab, value: Any, order: Any = None, *dimension: Any) -> Any:
    if isinstance(value, Term) and not dimension:
        return empty(m.graph)
    value, axis, _ = operand(m, "diff", value, dimension)
    count = 1 if order is None or is_nothing(order) else whole_number(order)
    if not 0 < count < places.padded(shape_of(value), axis + 1)[axis]:
        raise NoRule
    for _ in range(count):
        value = elementwise(m, lambda a, b: b - a, *neighbours(m, value, axis))
    return value


@rule("sort")
def _sort(m: Matlab, value: Any, direction: Any = "ascend") -> Values:
    """By exchanging neighbours, which keeps equal elements in order. NaN counts as greatest."""
    graph, shape = m.graph, shape_of(value)
    if not places.is_vector(shape) or math.prod(shape) > SHORT:
        raise NoRule(f"Only a row or a column of up to {SHORT} elements can be sorted.")
    if word(m, direction) not in ("ascend", "descend"):
        raise NoRule
    items = [(term, graph.term(k)) for k, term in enumerate(vector_of(graph, value).terms(), 1)]
    for unsorted in range(len(items), 1, -1):
        for k in range(unsorted - 1):
            a, b = items[k], items[k + 1]
            low, high = (a[0], b[0]) if word(m, direction) == "ascend" else (b[0], a[0])
            swaps = (high < low) | (ieee.is_nan(low) & high.eq(high))
            items[k], items[k + 1] = m.merged(swaps, (b, a), (a, b))
    values, order = (Vector.of_terms(graph, column) for column in zip(*items, strict=True))
    return array(shape, values, is_logical(value)), array(shape, order)
