"""NumPy's functions of single elements, on numbers and on arrays. NumPy gives shapes and types."""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hres_opt.tracing.code.graph import Term
from hres_opt.tracing.python.values.arithmetic import DOMAIN, logic
from hres_opt.tracing.python.values.arrays import as_array, spread
from hres_opt.tracing.python.values.core import Core, is_exact
from hres_opt.tracing.python.values.kinds import Masked, Number, Wrapped, is_scalar
from hres_opt.tracing.python.values.places import root
from hres_opt.tracing.symbolic import ieee
from hres_opt.tracing.symbolic.reductions import any_of
from hres_opt.tracing.symbolic.values import Unknown
from hres_opt.tracing.symbolic.vectors import Vector, mapped


def _applied(op: str) -> Callable[..., Term]:
    return lambda *args: args[0].graph.apply(op, *args)


def _logical(function: Any) -> Callable[..., Term]:
    return lambda a, b: logic(function, a.graph.truth(a), a.graph.truth(b))


def _sign(a: Term) -> Term:
    return (a > 0).select(1.0, (a < 0).select(-1.0, abs(a)))


def _floor_divide(a: Term, b: Term) -> Term:
    return b.eq(0).select(ieee.quotient(a, b), a.graph.apply("floordiv", a, b))


def _power(a: Term, b: Term) -> Term:
    return ieee.function("sqrt", a) if b.equals(0.5) else ieee.power(a, b)


ELEMENTWISE: dict[Any, Callable[..., Term]] = {
    **{np.add: _applied("add"), np.subtract: _applied("sub"), np.multiply: _applied("mul")},
    **{np.divide: ieee.quotient, np.floor_divide: _floor_divide, np.mod: _applied("mod")},
    **{np.power: _power, np.float_power: _power, np.square: lambda a: a * a},
    **{np.negative: _applied("neg"), np.positive: lambda a: a, np.sign: _sign},
    **{np.absolute: _applied("abs"), np.fabs: _applied("abs")},
    **{getattr(np, op): _applied(op) for op in ("floor", "ceil", "trunc", "rint")},
    **{getattr(np, f): partial(ieee.function, f) for f in ("sqrt", "exp", "log", "log2", "log10")},
    **{np.minimum: partial(ieee.extreme, "min"), np.maximum: partial(ieee.extreme, "max")},
    np.fmin: partial(ieee.extreme_of_numbers, "min"),
    np.fmax: partial(ieee.extreme_of_numbers, "max"),
    **{np.less: operator.lt, np.less_equal: operator.le},
    **{np.greater: operator.gt, np.greater_equal: operator.ge},
    **{np.equal: Term.eq, np.not_equal: lambda a, b: ~a.eq(b)},
    **{np.logical_and: _logical(operator.and_), np.logical_or: _logical(operator.or_)},
    **{np.logical_xor: _logical(operator.xor), np.logical_not: lambda a: a.eq(0)},
    **{np.isnan: ieee.is_nan, np.isfinite: ieee.is_finite},
    np.isinf: lambda a: abs(a).eq(math.inf),
    np.heaviside: lambda a, b: a.eq(0).select(b, (a > 0).select(1.0, (a < 0).select(0.0, a))),
}
# Where all operands are truth values
ON_TRUTHS = {np.add: np.logical_or, np.bitwise_or: np.logical_or, np.invert: np.logical_not}
ON_TRUTHS |= {np.bitwise_and: np.logical_and, np.bitwise_xor: np.logical_xor}
# With NumPy made to raise, these do if finite operands give a result that is not.
PARTIAL = {np.divide, np.floor_divide, np.mod, np.power, np.float_power, np.sqrt, np.exp}
PARTIAL |= {np.log, np.log2, np.log10}

OF_OPERATOR: dict[Any, Any] = {
    **{operator.add: np.add, operator.sub: np.subtract, operator.mul: np.multiply},
    **{operator.truediv: np.divide, operator.floordiv: np.floor_divide, operator.mod: np.mod},
    **{operator.pow: np.power, operator.neg: np.negative, operator.pos: np.positive},
    **{operator.and_: np.bitwise_and, operator.or_: np.bitwise_or, operator.xor: np.bitwise_xor},
    **{operator.lt: np.less, operator.le: np.less_equal, operator.gt: np.greater},
    **{operator.ge: np.greater_equal, operator.eq: np.equal, operator.ne: np.not_equal},
    **{operator.invert: np.invert, abs: np.absolute, operator.matmul: np.matmul},
}


def applied(t: Core, ufunc: Any, *operands: Any) -> Any:
    """A ufunc of operands of which some are traced."""
    if ufunc not in ELEMENTWISE and ufunc not in ON_TRUTHS:
        return t.untraced(
            f"{getattr(ufunc, '__name__', 'This')}() cannot be traced on values that depend on the "
            "design. Write it with arithmetic, min, max, abs, rounding, powers, exp, log and sqrt."
        )

    def rule(truths: Term, integers: Term, *terms: Term) -> Term:
        on_truths = ELEMENTWISE[ON_TRUTHS[ufunc]](*terms) if ufunc in ON_TRUTHS else None
        if on_truths is not None and truths.equals(True):
            return on_truths
        if ufunc not in ELEMENTWISE:
            return t.graph.unknown("Operators on bits cannot be traced. Use truth values.")
        value = ELEMENTWISE[ufunc](*terms)
        if ufunc in (np.floor_divide, np.mod):
            value = (integers & terms[1].eq(0)).select(0.0, value)
        return value if on_truths is None else truths.select(t.graph.number(on_truths), value)

    if t.strict and ufunc in PARTIAL:

        def faults(*terms: Term) -> Term:
            value = ELEMENTWISE[ufunc](*terms)
            return t.graph.all([*map(ieee.is_finite, terms), ~ieee.is_finite(value)])

        found = elementwise(t, lambda *_: np.True_, lambda _, __, *terms: faults(*terms), operands)
        mask = any_of(t.vector(found)) if isinstance(found, np.ndarray) else t.truth(found)
        t.raise_if(mask, FloatingPointError, DOMAIN)
    return elementwise(t, ufunc, rule, operands)


def elementwise(t: Core, original: Any, rule: Callable[..., Term], operands: Sequence[Any]) -> Any:
    """`rule` of each element. It is first told whether all operands are truth values, and whether
    all are integers. The `original` function gives the type of the result."""
    operands = [t.unwrapped(operand) for operand in operands]
    if wrapped := [operand for operand in operands if isinstance(operand, Wrapped | Masked)]:
        return _within(t, wrapped[0], partial(elementwise, t, original, rule), operands)
    given = [x if is_scalar(x) else as_array(t, x) for x in operands]
    if unknown := [operand for operand in given if isinstance(operand, Unknown)]:
        return t.untraced(unknown[0])
    arrays = [x for x in given if isinstance(x, np.ndarray)]
    shape = t.natively(np.broadcast_shapes, *(array.shape for array in arrays))
    numbers = [t.scalar(x) if is_scalar(x) else _flags(t, x.dtype) for x in given]
    truths = t.graph.all(number.boolean for number in numbers)
    integers = t.graph.all(number.integer for number in numbers)

    def dtype_if(kind: str) -> np.dtype:
        """With the operands whose type varies taken as truth values, integers or floats."""
        samples = [_sample(x, n, kind) for x, n in zip(given, numbers, strict=True)]
        return np.asarray(t.natively(original, *samples)).dtype

    general = dtype_if("f")
    if not is_exact(general):
        return t.untraced(f"Arithmetic in {general} cannot be traced. Convert it with float().")
    if not shape:
        terms = [
            t.vector(x).element(0) if isinstance(x, np.ndarray) else t.number(x) for x in given
        ]
        integer = general.kind != "f" or (integers if dtype_if("i").kind == "i" else False)
        boolean = general.kind == "b" or (truths if _keeps("b", original, given) else False)
        return t.made(rule(truths, integers, *terms), True, integer, boolean)
    vectors = [spread(t, x, shape) if isinstance(x, np.ndarray) else t.number(x) for x in given]
    vector = mapped(partial(rule, truths, integers), *vectors)
    made = t.array(vector, shape, general)
    flags = [n.integer for x, n in zip(given, numbers, strict=True) if is_scalar(x)]
    is_float = any(x.dtype.kind == "f" and id(root(x)) not in t.unsure for x in arrays)
    if is_float or t.graph.all(flags).equals(False) or not _keeps("i", original, given):
        return made
    return t.whole_if(made, lambda: t.graph.all([*flags, *map(t.holds_integers, arrays)]))


def _within(t: Core, first: Wrapped | Masked, apply: Any, operands: list[Any]) -> Any:
    """On the elements of labelled or masked vectors, which must be those of the same places."""
    inner = []
    for operand in operands:
        if isinstance(operand, Masked) and isinstance(first, Masked):
            is_aligned, operand = same_elements(operand.present, first.present), operand.values
        elif isinstance(operand, Wrapped) and isinstance(first, Wrapped):
            operand, labels = operand.operand()
            is_aligned = labels.equals(first.operand()[1])
        else:
            is_aligned = is_scalar(operand) or not isinstance(first, Masked)
        if not is_aligned:
            return t.untraced(
                "These operands do not hold the same places of an array. Use np.where, or one "
                "mask and one index for all."
            )
        inner.append(operand)
    if not isinstance(values := apply(inner), np.ndarray):
        return values
    return replace(first, values=values) if isinstance(first, Masked) else first.relabelled(values)


def same_elements(a: Vector, b: Vector) -> bool:
    return len(a) == len(b) and a.equals(b)


def _flags(t: Core, dtype: np.dtype) -> Number:
    return Number(
        t.true, t.true, t.graph.term(dtype.kind in "biu"), t.graph.term(dtype.kind == "b")
    )


def _sample(operand: Any, number: Number, kind: str) -> Any:
    if isinstance(operand, np.ndarray):
        return np.ones((1,) * min(operand.ndim, 1), operand.dtype)
    if number.boolean.equals(True):
        return np.True_
    is_integer = number.integer.equals(True) or (kind == "i" and not number.integer.equals(False))
    value = 1 if is_integer else 1.0
    return np.array(value)[()] if number.numpy.equals(True) else value


def _keeps(kind: str, original: Any, operands: list[Any]) -> bool:
    """Whether truth values give a truth value, or integers an integer."""
    sample = np.True_ if kind == "b" else np.int64(1)
    try:
        return np.asarray(original(*[sample] * len(operands))).dtype.kind == kind
    except TypeError:
        return False
