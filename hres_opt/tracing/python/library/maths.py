"""The functions of single numbers among Python's built-ins and in `math`."""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hres_opt.tracing.code.graph import Term
from hres_opt.tracing.python.values.arithmetic import DOMAIN, function_of, real_power, rounded
from hres_opt.tracing.python.values.iteration import Iteration
from hres_opt.tracing.python.values.kinds import COMPLEX
from hres_opt.tracing.symbolic import ieee
from hres_opt.tracing.symbolic.ieee import is_finite


def scaled_round(a: Term, decimals: int) -> Term:
    """As NumPy rounds to decimals."""
    scale = 10.0 ** abs(operator.index(decimals))
    if decimals < 0:
        return a.graph.apply("rint", a / scale) * scale
    return a.graph.apply("rint", a * scale) / scale


def _round(t: Iteration, number: Any, ndigits: Any = None) -> Any:
    a = t.scalar(number)
    x = t.graph.number(a.term)
    if ndigits is None:
        return rounded(t, "rint", x)
    value = scaled_round(x, ndigits)
    if 0 < ndigits <= 22:  # as far as powers of ten are exact
        value = a.numpy.select(value, t.graph.apply("round", x, 10.0**ndigits))
    return t.made(a.integer.select(x, value) if ndigits >= 0 else value, a.numpy, a.integer)


def _whole(op: str, t: Iteration, number: Any) -> Any:
    a = t.scalar(number)
    return t.whole(t.number(a)) if a.integer.equals(True) else rounded(t, op, t.number(a))


def _log(t: Iteration, a: Any, base: Any = None) -> Any:
    natural = t.made(function_of(t, "log", t.number(a)))
    return natural if base is None else t.binary(operator.truediv, natural, _log(t, base))


def _pow(t: Iteration, a: Any, b: Any) -> Any:
    x, y = t.number(a), t.number(b)
    if t.is_jitted:
        return t.made(ieee.power(x, y))
    value = real_power(x, y)
    t.raise_if(ieee.is_complex(x, y) | (x.eq(0) & (y < 0) & is_finite(y)), ValueError, DOMAIN)
    t.raise_if(is_finite(x) & is_finite(y) & ~is_finite(value), OverflowError, DOMAIN)
    return t.made(value)


def _isclose(t: Iteration, a: Any, b: Any, *, rel_tol: Any = 1e-9, abs_tol: Any = 0.0) -> Any:
    a, b = t.number(a), t.number(b)
    near = abs(a - b) <= (abs(a).max(abs(b)) * t.number(rel_tol)).max(t.number(abs_tol))
    return t.truth_value(a.eq(b) | (near & is_finite(a) & is_finite(b)))


def _copysign(t: Iteration, a: Any, b: Any) -> Any:
    size, sign = abs(t.number(a)), t.number(b)
    if t.span(sign).nan:
        return t.untraced(
            "copysign() cannot be traced on what may be NaN. Test the sign with `if`."
        )
    if t.scalar(b).integer.op != "const":
        return t.untraced(
            "copysign() cannot be traced on this number. Put float() around its parts."
        )
    return t.made(((sign < 0) | t.graph.apply("minus_zero", sign)).select(-size, size))


def _test(function: Callable[[Term], Term]) -> Callable[..., Any]:
    return lambda t, a: t.truth_value(function(t.number(a)))


def _function(op: str, t: Iteration, a: Any) -> Any:
    return t.made(function_of(t, op, t.number(a)))


def _numpy_integer(t: Iteration, a: Any) -> Any:
    return t.made(t.number(_whole("trunc", t, a)), True, True)


def _float(numpy: bool, t: Iteration, a: Any) -> Any:
    if a is COMPLEX and numpy:
        return t.untraced("This may be a complex number. Keep the base of the power above zero.")
    return t.made(t.number(a), numpy)


NUMERIC: dict[Any, Callable[..., Any]] = {
    float: partial(_float, False),
    np.float64: partial(_float, True),
    **dict.fromkeys([np.int64, np.int32, np.int_], _numpy_integer),
    np.bool_: lambda t, a: t.truth_value(t.truth(a), True),
    **dict.fromkeys([int, math.trunc], partial(_whole, "trunc")),
    **{getattr(math, op): partial(_whole, op) for op in ("floor", "ceil")},
    **{getattr(math, op): partial(_function, op) for op in ("sqrt", "exp", "log2", "log10")},
    **{round: _round, math.log: _log, math.pow: _pow, math.isclose: _isclose},
    math.copysign: _copysign,
    math.fabs: lambda t, a: t.made(abs(t.number(a))),
    math.isfinite: _test(is_finite),
    math.isinf: _test(lambda a: abs(a).eq(math.inf)),
    math.isnan: _test(ieee.is_nan),
    pow: lambda t, a, b: t.binary(operator.pow, a, b),
    divmod: lambda t, a, b: (t.binary(operator.floordiv, a, b), t.binary(operator.mod, a, b)),
}
TEXTS = (str, repr, format, ascii)
