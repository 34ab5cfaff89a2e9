"""Operations that give an infinity or NaN where Python would raise, as NumPy's and MATLAB's do.

The enclosure takes a root, a logarithm or a power to be within its domain, and a divisor not to be
-0.0. So the other cases are selected apart. The ranges of the sizes usually rule them out.
"""

import math

from hres_opt.tracing.code.graph import Term
from hres_opt.tracing.symbolic.terms import is_data


def is_finite(a: Term) -> Term:
    return abs(a) < math.inf


def is_nan(a: Term) -> Term:
    return ~a.eq(a)


def quotient(a: Term, b: Term) -> Term:
    return a / b if is_data(b) else b.graph.apply("minus_zero", b).select(a * -math.inf, a / b)


def function(op: str, a: Term) -> Term:
    """`sqrt`, `exp`, `log`, `log2` or `log10`."""
    value = a.graph.apply(op, a)
    if op == "exp":
        return value
    return (a < 0).select(math.nan, value if op == "sqrt" else a.eq(0).select(-math.inf, value))


def raised(a: Term, b: Term) -> Term:
    """`a` to the power `b`, where that is a real number."""
    if b.equals(0) or b.equals(1):
        return a if b.equals(1) else a.graph.term(1.0)
    return a * a if b.equals(2) else a.graph.apply("pow", a, b)


def is_complex(a: Term, b: Term) -> Term:
    """Whether `a` to the power `b` is not a real number."""
    return (a < 0) & (a > -math.inf) & (b.graph.apply("floor", b) < b)


def power(a: Term, b: Term) -> Term:
    return is_complex(a, b).select(math.nan, raised(a, b))


def extreme(op: str, a: Term, b: Term) -> Term:
    """The `min` or `max`, which is NaN if either is."""
    return b.eq(b).select(a.graph.apply(op, a, b), b)


def extreme_of_numbers(op: str, a: Term, b: Term) -> Term:
    """The `min` or `max`, which is NaN only if both are."""
    if is_data(b) and b.eq(b).equals(True):
        a, b = b, a
    return a.eq(a).select(a.graph.apply(op, a, b), b)
