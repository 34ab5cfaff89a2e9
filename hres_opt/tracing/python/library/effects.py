"""Library calls on constants, which Python itself runs: which have effects, and what then."""

import array
import contextlib
import inspect
import logging
import operator
import os
import queue
import random
import sys
import time
import types
import warnings
from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from hres_opt.tracing.python.values.core import Core
from hres_opt.tracing.python.values.kinds import Number
from hres_opt.tracing.python.values.operators import is_own_code
from hres_opt.tracing.python.values.places import Contents, root
from hres_opt.tracing.symbolic.values import options_of


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Their functions and methods change nothing, but for those named below.
PURE_PACKAGES = _words(
    "builtins math cmath numpy scipy pandas pvlib windpowerlib numpy_financial datetime calendar "
    "json re statistics operator _operator itertools fractions decimal copy bisect _bisect string "
    "collections types posixpath ntpath genericpath pathlib dataclasses enum typing contextlib "
    "tomllib textwrap"
)
CHANGING = _words(
    "append appendleft extend extendleft insert pop popleft popitem remove clear update add "
    "discard setdefault sort reverse rotate fill put place putmask copyto resize itemset "
    "partition at fill_diagonal put_along_axis setflags setitem delitem insort insort_left "
    "insort_right next open input exec eval globals locals vars id hash delattr seterr dump "
    "write_text write_bytes mkdir unlink touch to_csv to_excel to_pickle to_json save savetxt "
    "savez savemat tofile __next__ __setitem__ __delitem__ __enter__ __exit__ "
    "subtract difference_update intersection_update move_to_end rvs sample empty "
    "empty_like symmetric_difference_update"
)
_IN_PLACE = _words("iadd isub imul itruediv ifloordiv imod ipow iand ior ixor iconcat")
_OF_FRAMES = _words("insert pop update __setitem__ __delitem__")  # which change one in place
_DRAWS = _words("rvs sample")
_CLOCKS = (time.time, time.perf_counter, time.process_time, time.monotonic, time.time_ns)
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)
_CONTAINERS = (set, dict, deque, bytearray, array.array, queue.Queue)
_SHOWING = _words("logging matplotlib pprint traceback gc seaborn")
WRITES = "{}() writes into an array here. Assign its result to a variable."
RANDOM = (
    "{}() gives another value at each call, so a design would have no one result. Draw the values "
    "once, outside the function, and make them a series."
)


def name_of(function: Any) -> str:
    return getattr(function, "__name__", type(function).__name__)


def owner_of(function: Any) -> Any:
    owner = getattr(function, "__self__", None)
    return None if isinstance(owner, types.ModuleType) else owner


def _home(function: Any) -> list[str]:
    """The path of the module that a function, or the class of its object, belongs to."""
    owner = owner_of(function)
    kind = owner if isinstance(owner, type) else type(function if owner is None else owner)
    module = getattr(function, "__module__", None) if owner is None else None
    return (module or kind.__module__ or "").split(".")


def _is_changing(name: str) -> bool:
    return name in CHANGING or name.strip("_") in _IN_PLACE


def may_write(function: Any, args: Any, keywords: dict[str, Any]) -> bool:
    """Whether the arguments tell a function that is otherwise pure to change one of them."""
    if isinstance(function, np.ufunc):
        return len(args) > function.nin or "out" in keywords
    given = keywords
    if len(args) > 1 and owner_of(function) is None and _home(function)[0] == "numpy":
        with contextlib.suppress(TypeError, ValueError):
            given = dict(zip(inspect.signature(function).parameters, args, strict=False)) | given
    switches = (given.get(name, False) for name in ("inplace", "overwrite_input"))
    is_in_place = function is np.nan_to_num and given.get("copy", True) is not True
    return given.get("out") is not None or is_in_place or any(x is not False for x in switches)


def calls_back(value: Any) -> bool:
    """Whether calling it runs the user's code."""
    if isinstance(value, partial | np.vectorize):
        return calls_back(value.func if isinstance(value, partial) else value.pyfunc)
    if not callable(value):
        return False
    return any(map(is_own_code, (value, getattr(value, "__func__", None), type(value).__call__)))


def called_back(t: Core, function: Any, /, *args: Any, **keywords: Any) -> Any:
    """For a library that was handed a function of the user's, along with constants."""
    result = t.call(function, *args, **keywords)
    if t.is_traced(result):
        t.refuse(
            "A library calls a function whose result depends on the design. Write that call as a "
            "loop, or with arithmetic on whole arrays."
        )
    return result


def is_pure(function: Any) -> bool:
    home, name, owner = _home(function), name_of(function), owner_of(function)
    if isinstance(function, np.ufunc) or isinstance(owner, str):
        return True
    if "random" in home or name in ("now", "today", "utcnow") or isinstance(owner, Iterator):
        return False
    is_new_array = owner is None and home[0] == "numpy" and name in ("append", "insert", "sort")
    is_new_array |= home[0] == "pandas" and name in ("add", "subtract")
    return home[0] in PURE_PACKAGES and (not _is_changing(name) or is_new_array)


def is_passed_over(function: Any) -> bool:
    """Whether it only shows something, or waits."""
    owner = owner_of(function)
    if _home(function)[0] in _SHOWING or isinstance(owner, logging.Logger):
        return True
    if _home(function)[0] == "tqdm":
        return owner is not None or name_of(function) == "write"
    is_terminal = owner is not None and any(owner is stream for stream in (sys.stdout, sys.stderr))
    return is_terminal or any(function is f for f in (print, warnings.warn, time.sleep))


def run(t: Core, function: Any, args: Any, keywords: dict[str, Any], is_pure: bool = False) -> Any:
    """A call on constants. One with effects must happen just as often as in Python."""
    name, owner = name_of(function), owner_of(function)
    if (drawn := _drawn(t, function, args, keywords)) is not None:
        return drawn
    is_pure &= not (writes := may_write(function, args, keywords))
    given = [owner, *args, *keywords.values()]
    if any(map(calls_back, given)) and t.has_written_outside():  # which Python must not read
        traced = lambda x: partial(called_back, t, x) if calls_back(x) else x  # noqa: E731
        args, keywords = [*map(traced, args)], {k: traced(x) for k, x in keywords.items()}
    if any(isinstance(x, Iterator) and id(x) not in t.made_natively for x in given):
        t.refuse("An iterator from outside remembers its place. Make it a list or a series.")
    if not is_pure or any(isinstance(x, Iterator) for x in given):
        _prepare_for_effects(t, function, given, writes or name in _OF_FRAMES)
    states = _random_states(t) if _may_draw(function) else None
    arrays = [x for x in given if isinstance(x, np.ndarray) and x.size <= 10**6] * is_pure
    before = [x.copy() for x in arrays]
    result = t.natively(function, *args, **keywords)
    for now, old in zip(arrays, before, strict=True):
        if now.shape == old.shape and now.tobytes() != old.tobytes():
            now[...] = old
            t.refuse(WRITES.format(name))
    if states is not None and states != _random_states(t):
        return t.untraced(RANDOM.format(name))
    if isinstance(result, (Iterator, *_GENERATORS)) or not is_pure:
        t.made_natively[id(result)] = result
    if is_pure and _is_new(function, result, given):
        t.fresh(result)
    return result


def without_rule(t: Core, function: Any, args: Any, keywords: dict[str, Any]) -> Any:
    name, given = name_of(function), (*args, *keywords.values())
    if "random" in _home(function) or name in _DRAWS:
        t.refuse(RANDOM.format(name))
    why = t.unknown_in(*given) or t.graph.untraced(
        f"{name}() cannot be traced on values that depend on the design. Write it with arithmetic, "
        "min, max, abs, rounding, powers, exp, log and sqrt, or call it on the data alone."
    )
    is_calling = any(callable(x) and not isinstance(x, type | np.ufunc) for x in given)
    shares = any(isinstance(x, list | dict) for x in given) and _home(function)[0] != "numpy"
    if not is_pure(function) or is_calling or shares or may_write(function, args, keywords):
        t.defer(why)
    return t.untraced(why)


def freeze(t: Core, value: Any) -> None:
    for option in options_of(value):
        if t.memory.is_born(option) and id(option) not in t.frozen:
            owner = root(option) if isinstance(option, np.ndarray) else option
            t.frozen[id(owner)] = owner
        elif not isinstance(option, tuple):
            continue
        parts = vars(option) if hasattr(option, "__dict__") else option
        parts = list(parts.values()) if isinstance(parts, dict) else parts
        for part in parts if isinstance(parts, list | tuple) else ():
            freeze(t, part)


def _drawn(t: Core, function: Any, args: Any, keywords: dict[str, Any]) -> Any:
    """A value that would differ at the next call. Seeded within the function, it does not."""
    name, owner, home = name_of(function), owner_of(function), _home(function)
    if any(function is clock for clock in _CLOCKS):
        term = t.graph.unknown(RANDOM.format(name))
        return Number(term, t.false, t.false, t.false)
    is_drawn = function in (os.urandom, random.SystemRandom) or any(
        isinstance(x, _GENERATORS) and id(x) not in t.made_natively
        for x in (*args, *keywords.values())
    )
    if is_drawn or name in ("now", "today", "utcnow") or home[0] in ("secrets", "uuid"):
        return t.graph.untraced(RANDOM.format(name))
    if not ("random" in home or "_random" in home or isinstance(owner, _GENERATORS)):
        return None
    has_seed = any(x is not None for x in (*args, *keywords.values()))
    if owner is None and name != "seed":
        is_seeded = has_seed
    elif name == "seed":
        is_seeded = has_seed
        (t.seeded.add if has_seed else t.seeded.discard)(_source(owner))
    else:
        is_seeded = id(owner) in t.made_natively or _source(owner) in t.seeded
    if is_seeded:
        return None
    if name == "shuffle":
        t.refuse(RANDOM.format(name))
    return t.graph.untraced(RANDOM.format(name))


def _source(generator: Any) -> str:
    if generator is None or generator is owner_of(np.random.random):
        return "numpy"
    return "random" if generator is owner_of(random.random) else str(id(generator))


def _may_draw(function: Any) -> bool:
    return _home(function)[0] not in ("builtins", "math", "numpy", "operator", "_operator")


def _random_states(t: Core) -> Any:
    numpy: Any = np.random.get_state(legacy=True)  # noqa: NPY002
    states = {"random": hash(random.getstate()), "numpy": (numpy[1].tobytes(), *numpy[2:])}
    return [state for source, state in states.items() if source not in t.seeded]


def _prepare_for_effects(t: Core, function: Any, given: list[Any], writes: bool) -> None:
    """Changes to arrays and lists can be undone. Any other effect cannot."""
    owner, name = given[1 if function is operator.setitem else 0], name_of(function)
    t.tabulated.clear()
    for value in given:
        t.require_changeable(value)
        if isinstance(value, np.ndarray) and value.flags.writeable:
            t.memory.touch(t.place(value))
        elif isinstance(value, list):
            t.memory.touch(Contents(value))
    is_numpy = _home(function)[0] == "numpy" and "random" not in _home(function)
    if isinstance(owner, list) or (is_numpy and name != "seterr"):
        return
    is_outside = not (owner is None or t.memory.is_born(owner) or id(owner) in t.made_natively)
    is_outside &= isinstance(owner, _CONTAINERS) or (writes and t.is_frame(owner))
    if (
        t.level
        or t.is_conditional
        or is_outside
        or name in ("exec", "eval", "seterr", "globals", "locals")
    ):
        t.refuse(
            f"{name}() cannot be traced here, since it may keep or change something. Call it "
            "outside the function, and use its result as a constant or a series."
        )


def _is_new(function: Any, result: Any, given: list[Any]) -> bool:
    if any(result is value for value in given):
        return False
    if isinstance(result, np.ndarray):
        return result.base is not None or _home(function)[0] == "numpy"
    if _home(function)[0] in ("pandas", "numpy") and hasattr(result, "iloc"):
        return True
    makers = ("copy", "deepcopy", "tolist", "split", "to_dict", "to_list", "loads", "fromkeys")
    return isinstance(function, type) or name_of(function) in makers
