"""Python's operators on single numbers: their values, their types, and when they raise."""

import math
import operator
from typing import Any

from hres_opt.tracing.code.graph import Term
from hres_opt.tracing.python.values.core import Core
from hres_opt.tracing.python.values.kinds import COMPLEX, Number
from hres_opt.tracing.symbolic import ieee
from hres_opt.tracing.symbolic.ieee import is_finite

SIMPLE = {operator.add: "add", operator.sub: "sub", operator.mul: "mul"}
DIVISIONS = {operator.truediv: "div", operator.floordiv: "floordiv", operator.mod: "mod"}
ORDERS = (operator.lt, operator.le, operator.gt, operator.ge)
BITS = (operator.and_, operator.or_, operator.xor)
BY_ZERO = "Python raises ZeroDivisionError here. Test the divisor with `if`."
DOMAIN = "Python raises an error here, for a number outside the function's domain. Test with `if`."


def calculated(t: Core, function: Any, a: Number, b: Number) -> Any:
    """`function`, from the module `operator`, of two numbers."""
    graph = t.graph
    x, y = graph.number(a.term), graph.number(b.term)
    numpy, integer, truths = a.numpy | b.numpy, a.integer & b.integer, a.boolean & b.boolean
    if function in ORDERS:
        return t.truth_value(function(x, y), numpy)
    if function in (operator.eq, operator.ne):
        return t.truth_value(x.eq(y) if function is operator.eq else ~x.eq(y), numpy)
    if function in SIMPLE:
        logical = t.false if t.is_jitted else truths & numpy  # NumPy's True + True is True
        value = graph.apply(SIMPLE[function], x, y)
        if function is operator.sub:
            t.raise_if(logical, TypeError, "NumPy cannot subtract truth values. Use int().")
        elif function is operator.add:
            value = logical.select(x.max(y), value)
        elif not truths.equals(True):
            value = _without_minus_zero(value, integer)
        return t.made(value, numpy, integer, logical)
    if function in DIVISIONS:
        return _divided(t, DIVISIONS[function], x, y, numpy, integer)
    if function is operator.pow:
        return _power(t, x, y, numpy, integer)
    if function in BITS and all(_is_bit(t, n) for n in (a, b)):
        p, q = graph.truth(a.term), graph.truth(b.term)
        return t.made(logic(function, p, q), numpy, True, truths)
    return t.untraced(
        "Operators on bits and matrices cannot be traced. Use `and`, `or` or arithmetic."
    )


def logic(function: Any, p: Term, q: Term) -> Term:
    return p.select(~q, q) if function is operator.xor else function(p, q)


def changed(t: Core, function: Any, a: Number) -> Any:
    """`-a`, `+a`, `~a` or `abs(a)`."""
    x, logical = t.graph.number(a.term), a.boolean & a.numpy
    if function is abs:
        return t.made(abs(x), a.numpy, a.integer, logical)
    if function is operator.invert:
        t.raise_if(~a.integer, TypeError, "`~` needs a whole number. Write `not`.")
        logical = a.boolean if t.is_jitted else logical
        return t.made(logical.select(1.0 - x, -1.0 - x), a.numpy, True, logical)
    t.raise_if(logical, TypeError, "NumPy's truth values have no sign. Put int() around it.")
    value = _without_minus_zero(-x, a.integer) if function is operator.neg else x
    return t.made(value, a.numpy, a.integer)


def function_of(t: Core, op: str, a: Term) -> Term:
    """A root, a logarithm or an exponential, as `math` has them."""
    if t.is_jitted:
        return ieee.function(op, a)
    value = t.graph.apply(op, a)
    if op == "exp":
        t.raise_if(is_finite(a) & ~is_finite(value), OverflowError, DOMAIN)
    else:
        t.raise_if(a < 0 if op == "sqrt" else a <= 0, ValueError, DOMAIN)
    return value


def rounded(t: Core, op: str, a: Term) -> Any:
    """To Python's `int`, which has no infinity."""
    if t.handlers:
        t.raise_if(ieee.is_nan(a), ValueError, "NaN cannot be made a whole number. Test for it.")
    t.raise_if(~is_finite(a), OverflowError, "Infinity is no whole number. Test for it.")
    value = t.graph.apply(op, a)
    return t.whole(value if t.span(a).low > 0 else value + 0.0)


def real_power(a: Term, b: Term) -> Term:
    if b.equals(0.5):
        return a.eq(-math.inf).select(math.inf, abs(a.graph.apply("sqrt", a)))
    return ieee.raised(a, b)


def _without_minus_zero(value: Term, integer: Term) -> Term:
    return integer.select(value + 0.0, value) if integer.op == "const" else value


def _is_bit(t: Core, a: Number) -> bool:
    span = t.span(t.graph.number(a.term))
    return a.term.is_mask or (a.integer.equals(True) and span.low >= 0 and span.high <= 1)


def _divided(t: Core, op: str, x: Term, y: Term, numpy: Term, integer: Term) -> Any:
    zero, raises = y.eq(0), t.graph.term(not t.divides_like_numpy) if t.is_jitted else ~numpy
    t.raise_if(zero & raises, ZeroDivisionError, BY_ZERO)
    if t.strict:
        t.raise_if(zero & ~raises & is_finite(x), FloatingPointError, BY_ZERO)
    value, is_safe = t.graph.apply(op, x, y), raises.equals(True) or t.decided(zero) is False
    if op == "div":
        return t.made(value if is_safe else ieee.quotient(x, y), numpy)
    if integer.equals(True) and 2.0**53 < max(-t.span(x).low, t.span(x).high) < math.inf:
        return t.untraced("Whole numbers beyond 2**53 cannot be traced. Use float().")
    if not is_safe:
        by_zero = ieee.quotient(x, y) if op == "floordiv" else math.nan
        value = zero.select(integer.select(0.0, by_zero), value)
    return t.made(_without_minus_zero(value, integer), numpy, integer)


def _power(t: Core, x: Term, y: Term, numpy: Term, integer: Term) -> Any:
    python = t.false if t.is_jitted else ~numpy
    t.raise_if(python & x.eq(0) & (y < 0) & is_finite(y), ZeroDivisionError, BY_ZERO)
    t.raise_if(numpy & integer & (y < 0), ValueError, "NumPy's integers take no negative power.")
    is_complex, value = ieee.is_complex(x, y), real_power(x, y)

    def real() -> Any:
        overflows = is_finite(x) & is_finite(y) & ~is_finite(value) & ~integer
        t.raise_if(python & overflows, OverflowError, DOMAIN)
        if t.strict:
            t.raise_if(~python & overflows, FloatingPointError, DOMAIN)
        known = python.equals(True) or t.strict
        return t.made(
            value if known else is_complex.select(math.nan, value), numpy, integer & (y >= 0)
        )

    return t.branch(python & is_complex, lambda: COMPLEX, real)
