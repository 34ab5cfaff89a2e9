"""Functions that are formulas over the others: products, norms, statistics and interpolation."""

import math
from typing import Any

import numpy as np

from hres_opt.tracing.code.graph import Term
from hres_opt.tracing.matlab.library.elementwise import anywhere, elementwise
from hres_opt.tracing.matlab.library.reductions import (
    length_along,
    mean,
    neighbours,
    operand,
    summed,
)
from hres_opt.tracing.matlab.library.rules import rule, whole_number, word
from hres_opt.tracing.matlab.values.kinds import (
    COLON,
    Array,
    Function,
    Growing,
    NoRule,
    Selection,
    array,
    is_nothing,
    numbers_of,
    shape_of,
    vector_of,
)
from hres_opt.tracing.matlab.values.merging import Matlab, Values, axis_of
from hres_opt.tracing.matlab.values.places import ProgramFault, subscript, worded
from hres_opt.tracing.matlab.values.reading import indexed
from hres_opt.tracing.symbolic import ieee
from hres_opt.tracing.symbolic.reductions import by_rows, total
from hres_opt.tracing.symbolic.values import Unknown
from hres_opt.tracing.symbolic.vectors import FEW, MOST_SOURCES, Vector, mapped

_MOST_PRODUCTS = 2_000_000


@rule("mtimes", is_exact=True)
def _matrix_product(m: Matlab, a: Any, b: Any) -> Any:
    if isinstance(a, Term) or isinstance(b, Term):
        return elementwise(m, Term.__mul__, a, b)
    if isinstance(a, Growing | Selection) and (axis_of(a), axis_of(b)) == (1, 0):
        return _dot(m, a, b)
    left, right = vector_of(m.graph, a), vector_of(m.graph, b)
    if left.data() is not None and right.data() is not None:
        raise NoRule  # MATLAB sums in an order of its own
    if len(a.shape) > 2 or len(b.shape) > 2 or a.shape[1] != b.shape[0]:
        raise ProgramFault(f"Matrices of {worded(a.shape)} and {worded(b.shape)} are multiplied")
    (height, depth), width = a.shape, b.shape[1]
    if height * depth * width > _MOST_PRODUCTS:
        raise NoRule("This product of matrices is too large to trace. Use `cumsum` or a loop.")
    column, row, k = np.indices((width, height, depth))
    products = mapped(Term.__mul__, left.take(row + k * height), right.take(k + column * depth))
    rows = np.arange(k.size).reshape(width * height, depth)
    return array(
        (height, width), by_rows(products, rows, Term.__add__, lambda v: total(v, m.spans))
    )


def _column(m: Matlab, value: Any) -> Any:
    if axis_of(value) is None and not isinstance(value, Term | Growing):
        raise NoRule
    return indexed(m, value, [COLON])


@rule("dot")
def _dot(m: Matlab, a: Any, b: Any) -> Any:
    a, b = _column(m, a), _column(m, b)
    if isinstance(a, Term) != isinstance(b, Term):
        raise ProgramFault("The vectors differ in length")
    return summed(m, elementwise(m, Term.__mul__, a, b), 0)


@rule("sumsq")
def _sum_of_squares(m: Matlab, value: Any, *dimension: Any) -> Any:
    given = operand(m, "sumsq", value, dimension)
    return summed(m, elementwise(m, lambda a: a * a, given.value), given.axis)


def _root(m: Matlab, value: Any) -> Any:
    return elementwise(m, lambda a: m.graph.apply("sqrt", a), value)


@rule("norm")
def _norm(m: Matlab, value: Any, order: Any = None) -> Any:
    sizes = m.value_of("abs", _column(m, value))
    if order is None or (isinstance(order, Term) and order.equals(2)):
        return sizes if isinstance(sizes, Term) else _root(m, _sum_of_squares(m, sizes))
    if isinstance(order, Term) and order.equals(1):
        return summed(m, sizes, 0)
    if isinstance(order, Term) and order.equals(math.inf) and isinstance(sizes, Term | Array):
        return anywhere(m, ieee.is_nan, sizes).select(math.nan, m.value_of("max", sizes))
    raise NoRule


@rule("var")
def _variance(m: Matlab, value: Any, weight: Any = None, *dimension: Any) -> Any:
    given = operand(m, "var", value, dimension)
    is_sample = weight is None or is_nothing(weight) or not whole_number(weight)
    if given.omits_nan or not (is_sample or whole_number(weight) == 1):
        raise NoRule
    squares = elementwise(m, lambda a, b: (a - b) * (a - b), given.value, mean(m, given))
    count = length_along(m, given.value, given.axis)
    divisor = (count > 1).select(count - 1, count) if is_sample else count
    return elementwise(m, ieee.quotient, summed(m, squares, given.axis), divisor)


@rule("std")
def _deviation(m: Matlab, value: Any, *options: Any) -> Any:
    if len(options) > 2:
        raise NoRule
    return _root(m, _variance(m, value, *options))


@rule("trapz")
def _trapezoids(m: Matlab, first: Any, second: Any = None) -> Any:
    heights = _column(m, first if second is None else second)
    widths = m.graph.term(1.0) if second is None else _column(m, first)
    if isinstance(heights, Term):
        raise NoRule
    if not isinstance(widths, Term):
        widths = m.value_of("diff", widths)
    areas = elementwise(m, lambda w, a, b: w * (a + b), widths, *neighbours(m, heights, 0))
    return summed(m, areas, 0) * 0.5


@rule("polyval")
def _polynomial(m: Matlab, coefficients: Any, at: Any) -> Any:
    terms = vector_of(m.graph, _column(m, coefficients)).terms()

    def horner(x: Term, result: Term, *rest: Term) -> Term:
        for coefficient in rest:
            result = result * x + coefficient
        return result

    return elementwise(m, horner, at, *terms or [m.graph.term(0.0)])


@rule("interp1")
def _interpolated(m: Matlab, points: Any, values: Any, at: Any, *options: Any) -> Any:
    xs, ys = numbers_of(_column(m, points)), vector_of(m.graph, _column(m, values))
    method = word(m, options[0]) if options else "linear"
    beyond = options[1] if len(options) > 1 else m.graph.term(math.nan)
    extrapolates = word(m, beyond) == "extrap"
    if xs is None or not 2 <= xs.size <= MOST_SOURCES or method not in ("linear", "previous"):
        raise NoRule(
            f"`interp1` is traced for 'linear' and 'previous', between 2 to {MOST_SOURCES} points "
            "that do not depend on the sizes."
        )
    order = np.argsort(xs.ravel())
    knots = xs.ravel()[order].tolist()
    is_plain = len(ys) == len(knots) and (np.diff(knots) > 0).all() and len(options) <= 2
    if not is_plain or not (extrapolates or isinstance(beyond, Term)):
        raise NoRule
    if method == "previous" and (np.diff(order) < 0).any():
        raise NoRule

    def value(x: Term, outside: Term, *heights: Term) -> Term:
        result = heights[0]
        for k, knot in enumerate(knots[:-1]):
            slope = (heights[k + 1] - heights[k]) / (knots[k + 1] - knot)
            piece = slope * (x - knot) + heights[k] if method == "linear" else heights[k]
            result = (x < knot).select(result, piece) if k else piece
        if method == "previous":
            result = x.eq(x).select((x < knots[-1]).select(result, heights[-1]), x)
        if extrapolates:
            return result
        return ((x < knots[0]) | (x > knots[-1])).select(outside, result)

    if extrapolates and method == "previous":
        raise NoRule
    outside = m.graph.term(0.0) if extrapolates else beyond
    return elementwise(m, value, at, outside, *ys.take(order).terms())


@rule("ismember")
def _is_member(m: Matlab, value: Any, members: Any) -> Any:
    terms = vector_of(m.graph, members).terms()
    if len(terms) > MOST_SOURCES:
        raise NoRule(f"`ismember` is traced for sets of up to {MOST_SOURCES}. Use a comparison.")
    return elementwise(
        m, lambda a, *rest: m.graph.any(a.eq(b) for b in rest), value, *terms, logical=True
    )


@rule("isequal")
def _is_equal(m: Matlab, a: Any, b: Any) -> Any:
    if len(vector_of(m.graph, a)) != len(vector_of(m.graph, b)) or shape_of(a) != shape_of(b):
        return m.graph.term(False)
    return ~anywhere(m, lambda one, other: ~one.eq(other), a, b)


@rule("linspace")
def _evenly_spaced(m: Matlab, first: Any, last: Any, count: Any = None) -> Any:
    length = 100 if count is None else whole_number(count)
    if not (isinstance(first, Term) and isinstance(last, Term)) or length < 2:
        raise NoRule
    steps = m.value_of("colon", m.graph.term(0.0), m.graph.term(length - 1))

    def point(k: Term, a: Term, b: Term) -> Term:
        return k.eq(length - 1).select(b, a + k * ((b - a) / (length - 1)))

    return elementwise(m, point, steps, first, last)


@rule("bounds")
def _least_and_greatest(m: Matlab, value: Any) -> Values:
    return m.value_of("min", value), m.value_of("max", value)


@rule("median")
def _median(m: Matlab, value: Any) -> Any:
    column = _column(m, value)
    ordered = m.value_of("sort", column)
    if isinstance(ordered, Unknown):
        return ordered
    terms = vector_of(m.graph, ordered).terms()
    low, high = terms[(len(terms) - 1) // 2], terms[len(terms) // 2]
    return ieee.is_nan(terms[-1]).select(math.nan, low if low is high else (low + high) / 2)


@rule("accumarray")
def _totals_by_group(m: Matlab, groups: Any, values: Any) -> Any:
    numbers, vector = numbers_of(groups), vector_of(m.graph, _column(m, values))
    if numbers is None or numbers.shape != (len(vector), 1) or numbers.max() > FEW:
        raise NoRule(f"`accumarray` is traced for a constant column of up to {FEW} groups.")
    places = subscript(numbers).ravel()
    members = (vector.take(np.flatnonzero(places == group)) for group in range(places.max() + 1))
    totals = [total(one, m.spans) for one in members]
    return array((len(totals), 1), Vector.of_terms(m.graph, totals))


@rule("bsxfun")
def _expanded(m: Matlab, function: Any, a: Any, b: Any) -> Values:
    if not isinstance(function, Function) or not isinstance(function.code, str):
        raise NoRule
    return m.call(function, [a, b], 1)
