"""Python's operators on traced numbers, with the conditions under which they raise."""

import math
import operator
from typing import Any

from hres_opt.tracing.code.graph import Term
from hres_opt.tracing.reading.paths import Paths, is_truth

SIMPLE = {operator.add: "add", operator.sub: "sub", operator.mul: "mul"}
DIVISIONS = {operator.truediv: "div", operator.floordiv: "floordiv", operator.mod: "mod"}
ORDERS = (operator.lt, operator.le, operator.gt, operator.ge)


def calculated(paths: Paths, function: Any, left: Any, right: Any) -> Term:
    """`function`, from the module `operator`, of two numbers."""
    graph = paths.graph
    if is_truth(left) and is_truth(right):
        p, q = graph.term(left), graph.term(right)
        if function in (operator.and_, operator.or_, operator.mul):
            return p | q if function is operator.or_ else p & q
        if function is operator.xor:
            return p.select(~q, q)
        if function is operator.add:
            paths.refuse(
                "True + True is 2 in Python but True in NumPy. Put int() around each of the two."
            )
    a, b = paths.number(left), paths.number(right)
    if function in SIMPLE:
        return graph.apply(SIMPLE[function], a, b)
    if function in DIVISIONS:
        paths.fail_if(b.eq(0))
        return graph.apply(DIVISIONS[function], a, b)
    if function in ORDERS:
        return function(a, b)
    if function in (operator.eq, operator.ne):
        return a.eq(b) if function is operator.eq else ~a.eq(b)
    if function is operator.pow:
        return power(paths, a, b)
    paths.refuse("Operators on bits and matrices cannot be traced. Use `and`, `or` or arithmetic.")


def power(paths: Paths, a: Term, b: Term) -> Term:
    if b.equals(0) or b.equals(1):
        return a if b.equals(1) else paths.graph.term(1.0)
    if b.equals(0.5):
        return function_of(paths, "sqrt", a)
    return checked(paths, a * a if b.equals(2) else paths.graph.apply("pow", a, b), a, b)


def function_of(paths: Paths, op: str, a: Term) -> Term:
    """A root, a logarithm or an exponential."""
    if op == "exp":
        return checked(paths, paths.graph.apply(op, a), a)
    paths.fail_if(a < 0 if op == "sqrt" else a <= 0)
    return paths.graph.apply(op, a)


def checked(paths: Paths, result: Term, *args: Term) -> Term:
    """Python raises if finite arguments give a result that is not."""
    paths.fail_if(paths.graph.all([*map(is_finite, args), ~is_finite(result)]))
    return result


def is_finite(a: Term) -> Term:
    return abs(a) < math.inf


def whole(paths: Paths, op: str, a: Term) -> Term:
    """Rounding to Python's `int`, which has no infinity."""
    paths.fail_if(~is_finite(a))
    return paths.graph.apply(op, a)
