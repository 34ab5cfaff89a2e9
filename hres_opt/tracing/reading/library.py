"""The functions of Python, `math` and NumPy that traced code may call."""

import builtins
import math
import operator
import types
from collections.abc import Callable, Iterator
from functools import partial, reduce
from itertools import pairwise, product
from typing import Any

import numpy as np

from hres_opt.tracing.code.graph import LANE, Term
from hres_opt.tracing.code.operations import elementwise
from hres_opt.tracing.reading.arithmetic import checked, function_of, is_finite, power, whole
from hres_opt.tracing.reading.objects import Objects, Record, Stream, Text, is_named_tuple, is_plain
from hres_opt.tracing.reading.paths import Choice, is_number, is_traced, is_truth

Model = Callable[..., Any]


def _named(module: Any, names: str) -> list[Any]:
    return [getattr(module, name) for name in names.split()]


# Without effects, so that Python itself may call them on constants.
PURE = {
    *_named(builtins, "abs bool divmod float format frozenset int pow range repr round set str"),
    *(function for function in vars(math).values() if callable(function)),
    *_named(np, "all any arange argmax argmin around array asarray average clip count_nonzero"),
    *_named(np, "cumprod cumsum diff dot float64 full int64 interp isclose linspace max mean"),
    *_named(np, "median min amax amin nanmax nanmean nanmin nansum ones percentile polyval prod"),
    *_named(np, "quantile round searchsorted size sort std sum var where zeros"),
}
READING_METHODS = {
    *"all any argmax argmin astype copy count cumsum dot index item max mean median min".split(),  # noqa: SIM905
    *"prod quantile std sum to_numpy tolist var".split(),  # noqa: SIM905
}
CHANGING_METHODS = {"append", "extend", "insert", "pop", "reverse", "clear", "update", "setdefault"}


def is_known(function: Any) -> bool:
    """Whether `called` takes it, so that its source need not be traced."""
    if isinstance(function, types.MethodType):
        return is_plain(function.__self__) and not isinstance(function.__self__, tuple)
    if not isinstance(function, types.FunctionType):
        return True
    return (function.__module__ or "").partition(".")[0] in ("numpy", "pandas", "random")


def called(t: Objects, function: Any, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    name = getattr(function, "__name__", type(function).__name__)
    hashable = getattr(type(function), "__hash__", None) is not None
    if hashable and function in STRUCTURAL:
        return _modelled(t, name, STRUCTURAL[function], args, keywords)
    if is_named_tuple(function):
        return t.natively(function, *args, **keywords)
    owner = getattr(function, "__self__", None)
    if isinstance(owner, list | dict) and name not in ("count", "index"):
        return _container_method(t, owner, name, args, keywords)
    pure = (hashable and function in PURE) or isinstance(function, np.ufunc)
    pure |= isinstance(owner, str | int | float) or (is_plain(owner) and name in READING_METHODS)
    if not pure:
        t.refuse(_why_not(function, name, owner))
    args = tuple(tuple(t.items(arg)) if isinstance(arg, Stream) else arg for arg in args)
    if "out" in keywords or len(args) > getattr(function, "nin", len(args)):
        t.refuse(f"{name}() writes into an array here. Assign its result to a variable.")
    if not is_traced((owner, args, keywords)):
        return t.fresh(t.natively(function, *map(_read_only, args), **keywords))
    if function in (str, repr, format) or isinstance(owner, str):
        return Text()
    if function in NUMERIC:
        return _modelled(t, name, NUMERIC[function], args, keywords)
    if function is range:
        t.refuse(
            "The length of this loop depends on the design or the hour. Loop to the greatest "
            "length, with `if` in it, or multiply by the count."
        )
    if not keywords and all(map(is_number, args)):
        terms = [t.number(arg) for arg in args]
        if not any(term.varies & LANE for term in terms):
            return checked(t, t.graph.tabulate(elementwise(function), *terms), *terms)
    t.refuse(
        f"{name}() cannot be traced on values that depend on the design. Write it with "
        "arithmetic, min, max, abs, rounding, powers, exp, log and sqrt, on numbers and lists."
    )


def _read_only(value: Any) -> Any:
    """Lest it be an array that a function is to write into."""
    if isinstance(value, np.ndarray):
        value = value.view()
        value.flags.writeable = False
    return value


def _why_not(function: Any, name: str, owner: Any) -> str:
    homes = f"{getattr(function, '__module__', '')}.{type(owner).__module__}".split(".")
    if {"random", "_random", "secrets", "time"} & set(homes):
        return (
            f"{name}() gives another value at each call, so a design would have no one result. "
            "Draw the values once, outside the function, and make them a series."
        )
    return (
        f"{name}() cannot be traced, since it may keep or change something. Call it outside the "
        "function, and use its result as a constant or a series."
    )


def _modelled(t: Objects, name: str, model: Model, args: Any, keywords: dict[str, Any]) -> Any:
    try:
        return model(t, *args, **keywords)
    except TypeError:
        t.refuse(f"{name}() cannot be traced with these arguments. Use its simplest form.")


def _container_method(t: Objects, owner: Any, name: str, args: Any, keywords: Any) -> Any:
    if name in CHANGING_METHODS:
        t.require_own(owner)
    elif name not in ("copy", "get", "items", "keys", "values"):
        t.refuse(f".{name}() cannot be traced. Write it as a loop.")
    if name == "extend":
        args = [list(t.items(arg)) for arg in args]
    elif name == "update":
        args = [_dict(t, *args)]
    elif name != "append" and is_traced(args[:1]):
        t.refuse(f"The key of .{name}() depends on the design or the hour. Use [ ] or `if`.")
    result = t.natively(getattr(owner, name), *args, **keywords)
    if name in ("items", "keys", "values"):
        return Stream(iter(result)) if name != "keys" else result
    return t.fresh(result) if name == "copy" else result


def _extreme(op: str, t: Objects, *args: Any, key: Any = None, **default: Any) -> Any:
    items = list(t.items(args[0]) if len(args) == 1 else args)
    if not items:
        return t.natively(getattr(builtins, op), items, **default)
    ranks = items if key is None else [t.call(key, item) for item in items]
    if not is_traced(ranks):
        places = range(len(items))
        return items[t.natively(getattr(builtins, op), places, key=ranks.__getitem__)]
    best, rank = items[0], t.number(ranks[0])
    for item, other in zip(items[1:], map(t.number, ranks[1:]), strict=True):
        if key is not None:
            best = t.merged(other < rank if op == "min" else other > rank, item, best)
        rank = t.graph.apply(op, rank, other)
    return rank if key is None else best


def _total(function: Any, t: Objects, values: Any, /, start: Any) -> Any:
    items = list(t.items(values))
    if function is operator.add and not is_traced((items, start)):
        return t.natively(sum, items, start) if items else start
    return reduce(partial(t.binary, function), items, start)


def _any(wanted: bool, t: Objects, values: Any) -> Any:
    """`any` and `all`, which stop at the first item that settles them."""

    def search(target: Any) -> bool:
        for item in t.items(values):
            settles = t.truth(item) if wanted else t.negation(item)
            t.branch(settles, lambda: t.leave(target, wanted), lambda: None)
        return not wanted

    return t.scope(search)


def _sorted(t: Objects, values: Any, key: Any = None, reverse: bool = False) -> list[Any]:
    items = list(t.items(values))
    ranks = items if key is None else [t.call(key, item) for item in items]
    if is_traced((ranks, reverse)):
        t.refuse("sorted() cannot be traced on values that vary. Use min and max, or `if`.")
    order = t.natively(sorted, range(len(items)), key=ranks.__getitem__, reverse=reverse)
    return t.own([items[place] for place in order])


def _dict(t: Objects, source: Any = (), /, **entries: Any) -> dict[Any, Any]:
    pairs = source.items() if isinstance(source, dict) else map(t.items, t.items(source))
    made = t.own({})
    for key, value in (*pairs, *entries.items()):
        t.set_item(made, key, value)
    return made


def _zip(t: Objects, *values: Any, strict: bool = False) -> Stream:
    def rows(zipped: Iterator[Any]) -> Iterator[Any]:
        while (row := t.natively(next, zipped, None)) is not None:
            yield row

    return Stream(rows(zip(*map(t.items, values), strict=strict)))


def _length(t: Objects, value: Any) -> Any:
    if isinstance(value, Choice):
        return t.each(value, partial(_length, t))
    return t.natively(len, value) if is_plain(value) else t.call(type(value).__len__, value)


def _isinstance(t: Objects, value: Any, kinds: Any) -> bool:
    if isinstance(value, Term | Choice | Record | Stream | Text):
        t.refuse("The type of a traced value is not known. Treat it as a float.")
    return t.natively(isinstance, value, kinds)


# These go through their arguments, or call them, so they are traced even on constants.
STRUCTURAL: dict[Any, Model] = {
    min: partial(_extreme, "min"),
    max: partial(_extreme, "max"),
    sum: lambda t, values, start=0: _total(operator.add, t, values, start),
    math.prod: lambda t, values, start=1: _total(operator.mul, t, values, start),
    any: partial(_any, True),
    all: partial(_any, False),
    len: _length,
    list: lambda t, values=(): t.own(list(t.items(values))),
    tuple: lambda t, values=(): tuple(t.items(values)),
    dict: _dict,
    sorted: _sorted,
    zip: _zip,
    enumerate: lambda t, values, start=0: Stream(enumerate(t.items(values), start)),
    reversed: lambda t, v: Stream(reversed(v if isinstance(v, list) else list(t.items(v)))),
    map: lambda t, function, *values: Stream(map(partial(t.call, function), *map(t.items, values))),
    pairwise: lambda t, values: Stream(pairwise(t.items(values))),
    product: lambda t, *values, repeat=1: Stream(product(*map(t.items, values), repeat=repeat)),
    getattr: lambda t, owner, name: t.each(name, partial(t.attribute, owner)),
    setattr: lambda t, owner, name, value: t.set_attribute(owner, name, value),
    isinstance: _isinstance,
    print: lambda t, *values, **options: None,
}


def _numpy_extreme(op: str, t: Objects, a: Any, b: Any) -> Term:
    """NumPy's gives NaN if either is."""
    a, b = t.number(a), t.number(b)
    return b.eq(b).select(t.graph.apply(op, a, b), b)


def _clip(t: Objects, a: Any, a_min: Any = None, a_max: Any = None) -> Any:
    a = a if a_min is None else _numpy_extreme("max", t, a, a_min)
    return a if a_max is None else _numpy_extreme("min", t, a, a_max)


def _where(t: Objects, condition: Any, a: Any, b: Any) -> Term:
    if not (is_truth(a) and is_truth(b)):
        a, b = t.number(a), t.number(b)
    return t.graph.term(t.truth(condition)).select(a, b)


def _round(t: Objects, number: Any, ndigits: Any = None) -> Term:
    if ndigits is None:
        return whole(t, "rint", t.number(number))
    if 0 < operator.index(ndigits) <= 22:  # as far as powers of ten are exact
        return t.graph.apply("round", t.number(number), 10.0**ndigits)
    return _numpy_round(t, number, ndigits)


def _numpy_round(t: Objects, a: Any, decimals: int = 0) -> Term:
    scale = 10.0 ** abs(operator.index(decimals))
    if decimals < 0:
        return t.graph.apply("rint", t.number(a) / scale) * scale
    return t.graph.apply("rint", t.number(a) * scale) / scale


def _log(t: Objects, a: Any, base: Any = None) -> Term:
    natural = function_of(t, "log", t.number(a))
    return natural if base is None else t.binary(operator.truediv, natural, _log(t, base))


def _interp(t: Objects, x: Any, xp: Any, fp: Any) -> Term:
    if is_traced((xp, fp)) or len(xp) != len(fp) or not (np.diff(xp) > 0).all():
        t.refuse("np.interp needs two constant lists of one length, the first of them rising.")
    x, points = t.number(x), list(zip(map(float, xp), map(float, fp), strict=True))
    value = t.graph.term(points[0][1])
    for (x0, y0), (x1, y1) in pairwise(points):
        value = (x < x0).select(value, (y1 - y0) / (x1 - x0) * (x - x0) + y0)
    return (x >= points[-1][0]).select(points[-1][1], value)


def _isclose(t: Objects, a: Any, b: Any, rel_tol: Any = 1e-9, abs_tol: Any = 0.0) -> Term:
    a, b = t.number(a), t.number(b)
    near = abs(a - b) <= (abs(a).max(abs(b)) * t.number(rel_tol)).max(t.number(abs_tol))
    return a.eq(b) | (near & is_finite(a) & is_finite(b))


def _of_number(make: Callable[..., Term], op: str) -> Model:
    return lambda t, a: make(t, op, t.number(a))


def _plainly(t: Objects, op: str, a: Term) -> Term:
    return t.graph.apply(op, a)


def _by_operator(function: Any) -> Model:
    return lambda t, a, b: t.binary(function, t.number(a), t.number(b))


def _reduced(op: str) -> Model:
    return lambda t, values: reduce(partial(_numpy_extreme, op, t), t.items(values))


NUMERIC: dict[Any, Model] = {
    **dict.fromkeys([abs, math.fabs, np.abs, np.fabs], _of_number(_plainly, "abs")),
    **dict.fromkeys([float, np.float64], lambda t, a: t.number(a)),
    **dict.fromkeys([int, np.int64, math.trunc], _of_number(whole, "trunc")),
    **{getattr(math, op): _of_number(whole, op) for op in ("floor", "ceil")},
    **{getattr(np, op): _of_number(_plainly, op) for op in ("floor", "ceil", "trunc", "rint")},
    **{
        getattr(module, op): _of_number(function_of, op)
        for module in (math, np)
        for op in ("sqrt", "exp", "log", "log2", "log10")
    },
    **dict.fromkeys([pow, math.pow, np.power], _by_operator(operator.pow)),
    **dict.fromkeys([np.round, np.around], _numpy_round),
    **dict.fromkeys([np.min, np.amin], _reduced("min")),
    **dict.fromkeys([np.max, np.amax], _reduced("max")),
    **dict.fromkeys([math.isfinite, np.isfinite], lambda t, a: is_finite(t.number(a))),
    **dict.fromkeys([math.isinf, np.isinf], lambda t, a: abs(t.number(a)).eq(math.inf)),
    **dict.fromkeys([math.isnan, np.isnan], lambda t, a: ~t.number(a).eq(t.number(a))),
    bool: lambda t, a: t.truth(a),
    round: _round,
    divmod: lambda t, a, b: (t.binary(operator.floordiv, a, b), t.binary(operator.mod, a, b)),
    math.log: _log,
    math.isclose: _isclose,
    np.add: _by_operator(operator.add),
    np.subtract: _by_operator(operator.sub),
    np.multiply: _by_operator(operator.mul),
    np.divide: _by_operator(operator.truediv),
    np.floor_divide: _by_operator(operator.floordiv),
    np.mod: _by_operator(operator.mod),
    np.square: lambda t, a: power(t, t.number(a), t.graph.term(2.0)),
    np.sign: lambda t, a: (t.number(a) > 0).select(1.0, (t.number(a) < 0).select(-1.0, a)),
    np.minimum: partial(_numpy_extreme, "min"),
    np.maximum: partial(_numpy_extreme, "max"),
    np.clip: _clip,
    np.where: _where,
    np.interp: _interp,
    np.sum: lambda t, values: _total(operator.add, t, values, 0),
    np.mean: lambda t, values: _total(operator.add, t, values, 0) / len(values),
    np.logical_and: lambda t, a, b: t.graph.term(t.truth(a)) & t.truth(b),
    np.logical_or: lambda t, a, b: t.graph.term(t.truth(a)) | t.truth(b),
    np.logical_not: lambda t, a: t.negation(a),
}
