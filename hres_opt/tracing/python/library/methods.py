"""The methods of NumPy's arrays, numbers and ufuncs."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hres_opt.tracing.python.library.iterables import as_list
from hres_opt.tracing.python.library.pointwise import interpolated
from hres_opt.tracing.python.library.reducing import reduced, running
from hres_opt.tracing.python.library.series import of_selection
from hres_opt.tracing.python.library.shaping import array_of, converted
from hres_opt.tracing.python.values.iteration import Iteration
from hres_opt.tracing.python.values.kinds import (
    Masked,
    NoRule,
    Number,
    Rule,
    Window,
)
from hres_opt.tracing.python.values.steps import is_tabular, tabulated
from hres_opt.tracing.python.values.ufuncs import applied
from hres_opt.tracing.symbolic import ieee

_REDUCERS: dict[Any, str] = {
    np.add: "sum",
    np.multiply: "prod",
    np.minimum: "min",
    np.maximum: "max",
}
_REDUCERS |= {np.logical_or: "any", np.logical_and: "all"}


_AS_FUNCTIONS = "sum prod any all min max mean var std cumsum cumprod argmin argmax clip round dot"
_AS_FUNCTIONS += " ravel squeeze swapaxes repeat take nonzero"


def rule_for(function: Any) -> Callable[..., Any] | None:
    """For a ufunc, one of its methods, a vectorized function or a table of SciPy."""
    owner, name = getattr(function, "__self__", None), getattr(function, "__name__", "")
    if isinstance(function, np.ufunc) and function is not np.matmul:
        return partial(_ufunc, function)
    if type(function).__name__ == "interp1d" and type(function).__module__.startswith("scipy."):
        return partial(interpolated, function)
    if isinstance(function, np.vectorize):
        return lambda t, *args: _vectorized(t, function, *args)
    if isinstance(owner, np.ufunc) and owner in _REDUCERS and name in ("reduce", "accumulate"):
        rule = partial(reduced if name == "reduce" else running, _REDUCERS[owner])
        return lambda t, a, axis=0: rule(t, a, axis)
    if isinstance(owner, np.ndarray | np.generic):
        return lambda t, *args, **keywords: t.call(attribute(t, owner, name), *args, **keywords)
    return None


def _ufunc(ufunc: np.ufunc, t: Iteration, *args: Any, out: Any = None, where: Any = True) -> Any:
    if len(args) == ufunc.nin + 1:
        *args, out = args  # type: ignore[assignment]
    found = applied(t, ufunc, *args)
    if out is None:
        return found if where is True else t.untraced("`where=` needs `out=`. Give it.")
    t.set_item(out, ..., found if where is True else t.call(np.where, where, found, out))
    return out


def _vectorized(t: Iteration, function: np.vectorize, *args: Any) -> Any:
    given = [array_of(t, arg) for arg in args]
    if function.excluded or function.signature:
        raise NoRule
    shape = np.broadcast_shapes(*(array.shape for array in given))
    columns = [t.call(np.ravel, t.call(np.broadcast_to, array, shape)) for array in given]
    if function.otypes:
        made = t.fresh(np.zeros(shape, function.otypes[0]))
    else:  # it has the type of the first result
        first = array_of(t, t.call(function.pyfunc, *(t.item(column, 0) for column in columns)))
        made = t.like(t.fresh(np.zeros(shape, first.dtype)), first)
    results = t.call(list, t.call(map, function.pyfunc, *(as_list(t, c) for c in columns)))
    t.set_item(made, ..., t.call(np.reshape, results, shape))
    return made


def attribute(t: Iteration, owner: Any, name: str) -> Any:
    """Of a traced array or number."""
    if isinstance(owner, Number | Window) and is_tabular(t, owner):
        return tabulated(t, getattr, owner, name)
    if isinstance(owner, Number):
        if not (hasattr(1.0, name) or hasattr(1, name)):
            t.raise_if(~owner.numpy, AttributeError, f"A float has no '.{name}'. Use a function.")
        if name in ("shape", "ndim", "size"):
            return getattr(np.float64(0), name)
        if name == "is_integer":
            term = t.number(owner)
            return Rule(
                lambda: t.truth_value(ieee.is_finite(term) & t.graph.apply("floor", term).eq(term))
            )
    if isinstance(owner, Masked) and owner.is_series and (found := of_selection(t, owner, name)):
        return found
    if isinstance(owner, Masked) and name in ("size", "shape", "ndim"):
        size = t.call(len, owner)
        return {"size": size, "shape": (size,), "ndim": 1}[name]
    is_number = isinstance(owner, Number)
    methods: dict[str, Callable[..., Any]] = {
        "reshape": lambda *shape: t.call(np.reshape, owner, shape if len(shape) > 1 else shape[0]),
        "transpose": lambda *axes: t.call(
            np.transpose, owner, *([axes] if len(axes) > 1 else axes)
        ),
        "flatten": lambda: t.call(np.ravel, converted(t, owner)),
        "copy": lambda: owner if is_number else converted(t, owner),
        "astype": lambda dtype, copy=True: (
            t.call(np.dtype(dtype).type, owner)
            if is_number
            else converted(t, owner, dtype, copy=copy)
        ),
        "tolist": partial(as_list, t, owner),
        "item": lambda: as_list(t, t.scalar(owner)),
        "fill": lambda value: t.set_item(owner, ..., value),
        "sort": lambda: t.set_item(owner, ..., t.call(np.sort, owner)),
    }
    if name in methods:
        return Rule(methods[name])
    if name in _AS_FUNCTIONS.split():
        return Rule(partial(t.call, getattr(np, name), owner))
    if name in ("real", "T"):
        return owner if name == "real" else t.call(np.transpose, owner)
    if name == "flat" and isinstance(owner, np.ndarray) and owner.flags.c_contiguous:
        return t.call(np.ravel, owner)
    return t.untraced(f"'.{name}' of a traced value cannot be traced. Use a function of NumPy.")
