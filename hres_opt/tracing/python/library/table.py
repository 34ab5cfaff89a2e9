"""Finds the rule for a library's function. What has none is run on constants, or else refused."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hres_opt.tracing.python.library import (
    containers,
    effects,
    frames,
    introspection,
    iterables,
    pointwise,
    reducing,
    series,
    shaping,
)
from hres_opt.tracing.python.library.maths import NUMERIC, TEXTS
from hres_opt.tracing.python.library.methods import rule_for
from hres_opt.tracing.python.values.arrays import as_one
from hres_opt.tracing.python.values.iteration import Iteration
from hres_opt.tracing.python.values.kinds import (
    Indexed,
    NoRule,
    Number,
    Stream,
    is_named_tuple,
    is_scalar,
)
from hres_opt.tracing.python.values.steps import cases, is_tabular, tabulated
from hres_opt.tracing.symbolic.values import Choice, Unknown

# These go through their arguments, call them or keep them, so they are traced even on constants.
STRUCTURAL = iterables.RULES | containers.RULES | introspection.RULES
METHODS = containers.METHODS | {object: introspection.METHODS}
FUNCTIONS = shaping.RULES | reducing.RULES | pointwise.RULES
_BUILT_IN_METHODS: Any = (type([].append), type([].__len__))


def structural(function: Any) -> Callable[..., Any] | None:
    """The rule for a function that is traced even on constants."""
    owner, name = effects.owner_of(function), getattr(function, "__name__", "")
    if type(function) in _BUILT_IN_METHODS and owner is not None:
        for kind, methods in METHODS.items():
            is_objects = kind is not object or name != "__init__" or function.__objclass__ is object
            if isinstance(owner, kind) and name in methods and is_objects:
                return lambda t, *args, **named: methods[name](t, owner, *args, **named)
        return None
    if is_named_tuple(type(owner)) and name in ("_replace", "_asdict"):
        return lambda t, **changes: t.fresh(t.natively(function, **changes))
    if isinstance(function, type) and function.__module__.startswith("tqdm"):
        return lambda t, values=None, *_, **__: t.text() if values is None else values
    if name in ("prange", "trange") and str(function.__module__).startswith(("numba", "tqdm")):
        return lambda t, *args, **_: t.call(range, *args)
    if function is warnings.simplefilter or function is warnings.filterwarnings:
        return _filter_warnings
    if function is np.vectorize:
        return lambda t, *args, **named: t.natively(function, *args, **named)
    if function is np.empty:
        return lambda t, *args, **named: t.call(np.zeros, *args, **named)
    return _found(STRUCTURAL, function)


def _filter_warnings(t: Iteration, action: Any, *_: Any, **__: Any) -> None:
    if action == "error":
        t.refuse("Warnings that are raised as errors cannot be traced. Test with `if` instead.")


def called(t: Iteration, function: Any, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    if effects.is_passed_over(function):
        for stream in (arg for arg in args if isinstance(arg, Stream)):
            t.items(stream)
        return t.text()
    args = tuple(t.call(list, arg) if isinstance(arg, Stream | Indexed) else arg for arg in args)
    is_pure, owner = effects.is_pure(function), effects.owner_of(function)
    name = effects.name_of(function)
    if args and (method := t.special(args[0], f"__{name}__")) and owner is None:
        return t.call(method, *args, **keywords)
    given = (owner, args, keywords)
    if isinstance(function, np.vectorize) and (t.is_traced(function) or t.has_written_outside()):
        return by_rule(t, function, rule_for(function), args, keywords)
    if not t.is_traced(given):
        return effects.run(t, function, args, keywords, is_pure)
    if isinstance(keywords.get("out"), np.ndarray) and _found(FUNCTIONS, function):
        out = keywords.pop("out")
        t.set_item(out, ..., t.call(function, *args, **keywords))
        return out
    is_pure &= not (_makes_arrays(function) or effects.may_write(function, args, keywords))
    is_pure &= not any(map(effects.calls_back, (function, *args, *keywords.values())))
    if is_pure and not t.is_traced(owner) and is_tabular(t, given):
        return tabulated(t, function, *args, **keywords)
    only_reads = _found(reducing.RULES, function) or _found(pointwise.RULES, function)
    if only_reads or (isinstance(function, np.ufunc) and len(args) == function.nin):
        args = tuple(as_one(t, arg) for arg in args)
    for place, arg in enumerate(args):
        if isinstance(arg, Choice):
            return t.each(arg, partial(_with_argument, t, function, args, keywords, place))
    if isinstance(owner, str) or any(function is kind for kind in TEXTS):
        return t.text()
    rule = series.by_method(t, function, args) or _found(FUNCTIONS, function)
    rule = rule or rule_for(function) or frames.rule_for(function)
    if rule is None and (rule := _found(NUMERIC, function)):
        if (
            isinstance(function, type)
            and issubclass(function, np.generic)
            and not is_scalar(args[0])
        ):
            rule = lambda t, a: t.call(np.array, a, function)  # noqa: E731
        elif unknown := t.unknown_in(*args):
            return t.untraced(unknown)
    if rule is not None:
        return by_rule(t, function, rule, args, keywords)
    return _by_cases(t, function, args, keywords)


def by_rule(t: Iteration, function: Any, rule: Any, args: Any, keywords: dict[str, Any]) -> Any:
    """Without a `rule`, the function is one itself."""
    try:
        return rule(t, *args, **keywords) if rule else function(*args, **keywords)
    except NoRule as error:
        why = t.unknown_in(*error.args)
    except TypeError:  # it has no rule for these arguments, and has done nothing with them
        why = None
    name = effects.name_of(getattr(function, "args", [function])[0]).replace("<lambda>", "method")
    if writes := effects.may_write(function, args, keywords):
        reason = effects.WRITES.format(name)
    else:
        reason = f"{name}() cannot be traced with these arguments. Use its simplest form."
    why = why or t.unknown_in(*args) or t.graph.untraced(reason)
    if writes or not (effects.is_pure(function) and _found(FUNCTIONS, function)):
        t.defer(why)
    return t.untraced(why)


def _by_cases(t: Iteration, function: Any, args: Any, keywords: dict[str, Any]) -> Any:
    """A function of one whole number with few values is run for each."""
    traced = [place for place, arg in enumerate(args) if t.is_traced(arg)]
    is_one = len(traced) == 1 and isinstance(args[place := traced[0]], Number)
    if is_one and effects.is_pure(function) and (choice := cases(t, args[place])):
        return _with_argument(t, function, args, keywords, place, choice)
    return effects.without_rule(t, function, args, keywords)


def _with_argument(t: Iteration, function: Any, args: Any, named: Any, place: int, new: Any) -> Any:
    return t.call(function, *args[:place], new, *args[place + 1 :], **named)


def _makes_arrays(function: Any) -> bool:
    """Whether its result is an array that the code may go on to change."""
    return any(function is maker for maker in (np.array, np.zeros, np.ones, np.full, np.copy))


def _found(rules: dict[Any, Any], function: Any) -> Any:
    is_hashable = type(function).__hash__ is not None and not hasattr(function, "__func__")
    return rules.get(function) if is_hashable and not isinstance(function, Unknown) else None
