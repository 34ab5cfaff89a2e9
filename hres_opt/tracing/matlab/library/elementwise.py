"""Operators, and functions of each element."""

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hres_opt.tracing.code.graph import Line, Term
from hres_opt.tracing.matlab.library.rules import rule, whole_number
from hres_opt.tracing.matlab.values import places, varying
from hres_opt.tracing.matlab.values.kinds import (
    Growing,
    NoRule,
    Selection,
    array,
    is_logical,
    shape_of,
    vector_of,
)
from hres_opt.tracing.matlab.values.merging import Matlab
from hres_opt.tracing.symbolic import ieee
from hres_opt.tracing.symbolic.reductions import any_of
from hres_opt.tracing.symbolic.terms import is_data
from hres_opt.tracing.symbolic.vectors import Vector, mapped

_BELOW_HALF = math.nextafter(0.5, 0)
_COMPLEX = (
    "For some designs this gives a complex number. Keep its argument from being negative, as in "
    "`sqrt(max(a, 0))`, or narrow the ranges of the sizes."
)


def elementwise(
    m: Matlab, function: Callable[..., Term], *values: Any, logical: bool = False
) -> Any:
    """A function of numbers, for each element, with single rows and columns expanded."""
    graph = m.graph
    if all(isinstance(value, Term) for value in values):
        result = function(*map(graph.number, values))
        return graph.truth(result) if logical else graph.number(result)
    if any(isinstance(value, Growing | Selection) for value in values):
        return _of_varying(m, function, values, logical)
    shape = places.broadcast(*map(shape_of, values))

    def operand(value: Any) -> Term | Vector:
        if isinstance(value, Term):
            return graph.number(value)
        vector, own = vector_of(graph, value), shape_of(value)
        if own == shape:
            return vector
        spread = np.broadcast_to(places.numbered(places.padded(own, len(shape))), shape)
        return vector.take(spread.ravel("F"))

    return array(shape, mapped(function, *map(operand, values)), logical)


def _of_varying(m: Matlab, function: Callable[..., Term], values: Any, logical: bool) -> Any:
    others = [value for value in values if not isinstance(value, Term)]
    model = others[0]
    if not all(isinstance(value, Growing | Selection) for value in others):
        shape_of(next(value for value in others if isinstance(value, Growing | Selection)))
    first, *rest = (varying.selection(m, value) for value in others)
    if not all(one.axis == first.axis and varying.choose_alike(first, one) for one in rest):
        raise NoRule("Arrays whose lengths depend on the design must be picked by the same mask.")
    operands = [
        m.graph.number(v) if isinstance(v, Term) else varying.selection(m, v).values for v in values
    ]
    result = mapped(function, *operands)
    if isinstance(model, Selection):
        return replace(model, values=result, is_logical=logical)
    kept = varying.up_to(m, result, model.length, model.axis, logical)
    return replace(kept, breadth=model.breadth)


def anywhere(m: Matlab, test: Callable[..., Term], *values: Any) -> Term:
    """Whether a test of numbers holds for any element."""
    flags = elementwise(m, test, *values, logical=True)
    if isinstance(flags, Term):
        return flags
    vector = varying.filled(flags, 0.0) if isinstance(flags, Selection) else flags.vector
    if all(m.decided(m.graph.truth(source)) is False for source in vector.sources):
        return m.graph.term(False)
    return any_of(vector)


def require_no_nan(m: Matlab, *values: Any) -> None:
    for value in values:
        if not is_logical(value):
            m.raise_error_if(anywhere(m, ieee.is_nan, value), "NaN is neither true nor false")


def _unary(operation: str) -> Callable[[Term], Term]:
    return lambda a: a.graph.apply(operation, a)


def _rounded(a: Term) -> Term:
    """Halves go away from 0."""
    up, down = a.graph.apply("floor", a + _BELOW_HALF), a.graph.apply("ceil", a - _BELOW_HALF)
    return (a < 0).select(down, up)


def _remainder(rounding: str, a: Term, b: Term) -> Term:
    """Both MATLAB and Octave give 0 where a fraction divides `a` but for rounding."""
    graph, quotient = a.graph, a / b
    rest = abs(a - b * graph.apply(rounding, quotient))
    if not (is_whole := graph.apply("floor", b).eq(b)).equals(True):
        nearest = _rounded(quotient)
        is_near = abs((quotient - nearest) / nearest) < sys.float_info.epsilon
        rest = (~is_whole & is_near).select(0.0, rest)
    if rounding == "trunc":
        return (a < 0).select(-rest, rest)
    return b.eq(0).select(a, (b < 0).select(-rest, rest))


# By name: a function of numbers, and whether it gives the same bits as MATLAB's on any constants.
_ARITHMETIC: dict[str, tuple[Callable[..., Term], bool]] = {
    "plus": (lambda a, b: a + b, True),
    "minus": (lambda a, b: a - b, True),
    "times": (lambda a, b: a * b, True),
    "rdivide": (ieee.quotient, True),
    "ldivide": (lambda a, b: ieee.quotient(b, a), True),
    "uminus": (lambda a: -a, True),
    "abs": (_unary("abs"), True),
    "floor": (_unary("floor"), True),
    "ceil": (_unary("ceil"), True),
    "fix": (_unary("trunc"), True),
    **dict.fromkeys(("uplus", "double", "real", "conj"), (lambda a: a, True)),
    "imag": (lambda a: a.graph.term(0.0), True),
    "sign": (lambda a: (a > 0).select(1.0, (a < 0).select(-1.0, abs(a))), False),
    "mod": (lambda a, b: _remainder("floor", a, b), False),
    "rem": (lambda a, b: _remainder("trunc", a, b), False),
    "exp": (_unary("exp"), False),
    "hypot": (lambda a, b: a.graph.apply("sqrt", a * a + b * b), False),
}
_TESTS: dict[str, Callable[..., Term]] = {
    "lt": lambda a, b: a < b,
    "le": lambda a, b: a <= b,
    "gt": lambda a, b: a > b,
    "ge": lambda a, b: a >= b,
    "eq": lambda a, b: a.eq(b),
    "ne": lambda a, b: ~a.eq(b),
    "isnan": ieee.is_nan,
    "isinf": lambda a: abs(a).eq(math.inf),
    "isfinite": ieee.is_finite,
}
_LOGIC: dict[str, Callable[..., Term]] = {
    "and": lambda a, b: a.graph.truth(a) & a.graph.truth(b),
    "or": lambda a, b: a.graph.truth(a) | a.graph.truth(b),
    "xor": lambda a, b: a.graph.truth(a).select(~a.graph.truth(b), a.graph.truth(b)),
    "not": lambda a: ~a.graph.truth(a),
    "logical": lambda a: a.graph.truth(a),
}


def _list(name: str, function: Callable[..., Term], is_exact: bool) -> None:
    @rule(name, is_exact=is_exact)
    def applied(m: Matlab, *values: Any) -> Any:
        if len(values) != function.__code__.co_argcount:
            raise NoRule
        if name in _LOGIC:
            require_no_nan(m, *values)
        return elementwise(m, function, *values, logical=name not in _ARITHMETIC)


for _name, _entry in _ARITHMETIC.items():
    _list(_name, *_entry)
for _name, _test in (_TESTS | _LOGIC).items():
    _list(_name, _test, is_exact=True)


@rule("round")
def _round(m: Matlab, a: Any, digits: Any = None) -> Any:
    if digits is None:
        return elementwise(m, _rounded, a)
    m.ask("round", [m.graph.term(1.0), digits])  # which Octave does not allow
    count = whole_number(digits)
    scale = 10.0 ** abs(count)
    if count < 0:
        return elementwise(m, lambda a: _rounded(a / scale) * scale, a)
    return elementwise(m, lambda a: _rounded(a * scale) / scale, a)


def _where_real(
    m: Matlab, function: Callable[..., Term], is_complex: Callable[..., Term], *values: Any
) -> Any:
    lines: set[Line] = set()

    def noted(*numbers: Term) -> Term:
        result = function(*numbers)
        lines.add(m.graph.line if is_data(result) else result.line)
        return result

    result = elementwise(m, noted, *values)
    m.doubt_if(anywhere(m, is_complex, *values), _COMPLEX, lines)
    return result


def _of_positive(operation: str, m: Matlab, a: Any) -> Any:
    return _where_real(m, partial(ieee.function, operation), lambda a: a < 0, a)


for _name in ("sqrt", "log", "log2", "log10"):
    rule(_name)(partial(_of_positive, _name))


@rule("power")
def power(m: Matlab, base: Any, exponent: Any) -> Any:
    def is_complex(a: Term, b: Term) -> Term:
        return m.graph.term(False) if m.is_whole(b) else ieee.is_complex(a, b)

    def raised(a: Term, b: Term) -> Term:
        return is_complex(a, b).select(math.nan, ieee.raised(a, b))

    return _where_real(m, raised, is_complex, base, exponent)


@rule("mpower")
def _matrix_power(m: Matlab, base: Any, exponent: Any) -> Any:
    if not (isinstance(base, Term) and isinstance(exponent, Term)):
        vector_of(m.graph, exponent if isinstance(base, Term) else base)
        raise NoRule("A power of a matrix cannot be traced. For each element, write `.^`.")
    return power(m, base, exponent)


@rule("mrdivide", is_exact=True)
def _right_division(m: Matlab, a: Any, b: Any) -> Any:
    if not isinstance(b, Term):
        vector_of(m.graph, b)
        raise NoRule("Division by a matrix cannot be traced. For each element, write `./`.")
    return elementwise(m, ieee.quotient, a, b)


@rule("mldivide", is_exact=True)
def _left_division(m: Matlab, a: Any, b: Any) -> Any:
    return _right_division(m, b, a)
