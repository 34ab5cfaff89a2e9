"""NumPy's functions that make arrays, or move their elements."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hres_opt.tracing.code.graph import Term
from hres_opt.tracing.python.values.arrays import as_array, cast
from hres_opt.tracing.python.values.core import is_exact
from hres_opt.tracing.python.values.iteration import Iteration
from hres_opt.tracing.python.values.kinds import (
    Masked,
    NoRule,
    Number,
    Window,
    is_scalar,
)
from hres_opt.tracing.python.values.places import root
from hres_opt.tracing.symbolic.loops import ENDLESS, TURNS
from hres_opt.tracing.symbolic.terms import is_data
from hres_opt.tracing.symbolic.vectors import Vector, concatenated, mapped


def array_of(t: Iteration, value: Any) -> np.ndarray:
    array = as_array(t, value)
    if not isinstance(array, np.ndarray) or not is_exact(array.dtype):
        raise NoRule(array)
    return array


def named(names: str) -> list[Any]:
    return [getattr(np, name) for name in names.split() if hasattr(np, name)]


def _rearranged(function: Any, arrays: int, t: Iteration, *args: Any, **keywords: Any) -> Any:
    """A function that only moves elements. NumPy itself is run on their places."""
    is_sequence = arrays == 0
    given = [array_of(t, x) for x in (t.items(args[0]) if is_sequence else args[:arrays])]
    others = args[max(arrays, 1) :]
    if t.is_traced((others, keywords)) or keywords.keys() & {"out", "dtype"}:
        raise NoRule
    starts = np.cumsum([0, *(array.size for array in given)])
    places = [np.arange(x.size).reshape(x.shape) + s for x, s in zip(given, starts, strict=False)]
    found = t.natively(function, *([places] if is_sequence else places), *others, **keywords)
    if not isinstance(found, np.ndarray):
        raise NoRule
    vector = concatenated([t.vector(array) for array in given]).take(found)
    dtype = np.result_type(*(array.dtype for array in given))
    return t.like(t.array(vector, found.shape, dtype), *given)


def _viewed(function: Any, t: Iteration, a: Any, *args: Any, **keywords: Any) -> Any:
    """A function that gives a view where it can."""
    array = array_of(t, a)
    if t.is_traced((args, keywords)):
        raise NoRule
    found = t.natively(function, array, *args, **keywords)
    if all(root(view) is root(array) for view in (found if isinstance(found, list) else [found])):
        return found if found is array else t.fresh(found)
    return _rearranged(function, 1, t, array, *args, **keywords)


def converted(t: Iteration, a: Any, dtype: Any = None, *, copy: Any = True, ndmin: int = 0) -> Any:
    given = as_array(t, a)
    if isinstance(given, Masked):
        return Masked(converted(t, given.values, dtype), given.present)
    array, is_kept = array_of(t, given), dtype is None
    dtype = array.dtype if dtype is None else t.natively(np.dtype, dtype)
    if not is_exact(dtype):
        raise NoRule
    if (
        not copy
        and dtype == array.dtype
        and not ndmin
        and (is_kept or id(root(array)) not in t.unsure)
    ):
        return a if isinstance(a, Window) else array
    vector = t.vector(array)
    if dtype != array.dtype:
        vector = mapped(lambda x: cast(t, x, dtype), vector)
    made = t.array(vector, (1,) * (ndmin - array.ndim) + array.shape, dtype)
    return t.like(made, array) if is_kept else made


def _full(t: Iteration, shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    value = array_of(t, fill_value)
    if t.is_traced(shape):
        if not is_scalar(length := shape[0] if type(shape) is tuple and len(shape) == 1 else shape):
            raise NoRule(length)
        t.raise_if(~t.scalar(length).integer, TypeError, "A length must be whole. Use int().")
        t.raise_if(t.number(length) < 0, ValueError, "A length must not be negative.")
        present = _first(t, t.number(length))
        return Masked(_full(t, len(present), fill_value, dtype), present)
    made = t.fresh(t.natively(np.zeros, shape, value.dtype if dtype is None else dtype))
    t.set_item(made, ..., value)
    return t.like(made, value) if dtype is None else made


def _like(fill: Any, t: Iteration, a: Any, *args: Any, dtype: Any = None) -> Any:
    array, (value, *rest) = array_of(t, a), (*([] if fill is None else [fill]), *args)
    if rest or dtype:
        return _full(t, array.shape, value, rest[0] if rest else dtype)
    made = t.like(t.fresh(np.zeros(array.shape, array.dtype)), array)
    t.set_item(made, ..., value)
    return made


def _first(t: Iteration, count: Term) -> Vector:
    """Marks as many elements as a count that depends on the design."""
    most, site = t.span(count).high, (t.graph.line, -1)
    if count.varies and is_data(count):
        most = t.graph.values(count).max()
    if most > TURNS[-1]:
        most = TURNS[site in t.plans.longer]
        t.fail_if(count > most, ENDLESS, site)
    return Vector.of_terms(t.graph, [count > place for place in range(math.ceil(max(most, 0)))])


def _arange(t: Iteration, *args: Any) -> Any:
    numbers = [t.scalar(arg) for arg in args]
    terms = [t.graph.number(number.term) for number in numbers]
    start, stop = (t.number(0), terms[0]) if len(terms) == 1 else terms[:2]
    step = terms[2] if len(terms) > 2 else t.number(1)
    is_whole = t.graph.all(number.integer for number in numbers)
    t.raise_if(step.eq(0), ZeroDivisionError, "The step must not be 0.")
    present = _first(t, t.graph.apply("ceil", (stop - start) / step))
    stride = step if is_whole.equals(True) else (start + step) - start
    values = Vector.of_terms(t.graph, [start + stride * float(k) for k in range(len(present))])
    return Masked(t.array(values, None, int if is_whole.equals(True) else float), present)


def _linspace(t: Iteration, start: Any, stop: Any, num: Any = 50) -> Any:
    if not (is_scalar(start) and is_scalar(stop)) or t.is_traced(num) or num < 2:
        raise NoRule
    step = t.made((t.number(stop) - t.number(start)) / (num - 1), True)
    made = t.call(np.add, t.call(np.multiply, np.arange(float(num)), step), start)
    t.set_item(made, -1, stop)
    return made


def nonzero(t: Iteration, a: Any) -> tuple[Masked, ...]:
    array = array_of(t, a)
    present = mapped(t.graph.truth, t.vector(array))
    return tuple(Masked(t.fresh(places.flatten()), present) for places in np.indices(array.shape))


def _insert(t: Iteration, arr: Any, obj: Any, values: Any, axis: Any = None) -> Any:
    values = converted(t, values, array_of(t, arr).dtype)
    return _rearranged(
        lambda a, v, *rest: np.insert(a, rest[0], v, rest[1]), 2, t, arr, values, obj, axis
    )


def _sort(t: Iteration, a: Any) -> Any:
    if (array := array_of(t, a)).ndim != 1 or len(array) > 5:
        raise NoRule
    return t.call(np.array, t.call(sorted, array))


def _shape(name: str, t: Iteration, a: Any) -> Any:
    return t.attribute(as_array(t, a), name)


_VIEWS = "reshape ravel transpose squeeze flip flipud fliplr expand_dims swapaxes moveaxis split"
_VIEWS += " array_split atleast_1d atleast_2d broadcast_to"


RULES: dict[Any, Callable[..., Any]] = {
    **{f: partial(_viewed, f) for f in named(_VIEWS)},
    **{f: partial(_rearranged, f, 1) for f in named("roll tile repeat take delete resize")},
    **{
        f: partial(_rearranged, f, 0) for f in named("concatenate stack hstack vstack column_stack")
    },
    **{np.append: partial(_rearranged, np.append, 2), np.insert: _insert, np.sort: _sort},
    **{np.array: converted, np.copy: converted, np.full: _full},
    **dict.fromkeys(named("asarray asanyarray ascontiguousarray"), partial(converted, copy=False)),
    np.zeros: lambda t, shape, dtype=float: _full(t, shape, 0, dtype),
    np.ones: lambda t, shape, dtype=float: _full(t, shape, 1, dtype),
    **{np.zeros_like: partial(_like, 0), np.ones_like: partial(_like, 1)},
    **{np.empty_like: partial(_like, 0), np.full_like: partial(_like, None)},
    **{np.arange: _arange, np.linspace: _linspace, np.nonzero: nonzero},
    np.flatnonzero: lambda t, a: nonzero(t, t.call(np.ravel, a))[0],
    **{getattr(np, name): partial(_shape, name) for name in ("shape", "ndim", "size")},
    np.isscalar: lambda t, a: t.each(a, lambda x: t.unknown_in(x) or isinstance(x, Number)),
}
