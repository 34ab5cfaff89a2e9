"""The arguments of a call of `hres_minimize`, checked. Its help text says what they mean."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hres_opt.errors import InputError, did_you_mean
from hres_opt.programs.session import Session
from hres_opt.programs.values import Handle, Opaque

Floats = NDArray[np.float64]

OPTIONS = (
    *("IntCon", "Step", "Nonlcon", "A", "b", "Aeq", "beq", "ConstraintTolerance"),
    *("MaxTime", "X0", "Names", "Display"),
)
_OF_GA = ("nvars", "A", "b", "Aeq", "beq", "lb", "ub", "Nonlcon", "IntCon")
_BY_COUNT = {2: ("lb", "ub"), 3: ("nvars", "lb", "ub"), 7: _OF_GA[:7], 8: _OF_GA[:8], 9: _OF_GA}
_DISPLAYS = ("iter", "final", "off")
_USAGE = "hres_minimize(@(x) cost(x, data), lb, ub, 'IntCon', [1 2])"
_EQUATION_TOLERANCE = 1e-6
_ROUNDING = 1e-14  # of a linear limit's terms, so that 0.1 + 0.2 <= 0.3


@dataclass(frozen=True)
class MinimizeCall:
    shown: str  # the user's function, as they wrote it
    function: Handle  # of one row, with these outputs:
    outputs: tuple[str, ...]
    sizes: dict[str, tuple[float, float, float]]  # low, high and step
    time_limit_s: float | None
    own_design: Floats | None
    display: str


def read_call(arguments: Sequence[Any], session: Session) -> MinimizeCall:
    given = _by_name([_with_chars(value, session) for value in arguments])
    fun = _handle(given["fun"], "The first argument")
    count = _count(given)
    sizes = dict(zip(_names(given, count), _ranges(given, count), strict=True))
    display = given.get("Display", "iter")
    if not isinstance(display, str) or display not in _DISPLAYS:
        raise InputError("'Display' must be 'iter', 'final' or 'off'.")
    limited = _limited(fun, given, np.abs([ends[:2] for ends in sizes.values()]).max(axis=1))
    return MinimizeCall(
        shown=fun.text,
        function=limited or fun,
        outputs=("objective", "violation") if limited else ("objective",),
        sizes=sizes,
        time_limit_s=_numbers(given, "MaxTime", 1).item() if "MaxTime" in given else None,
        own_design=_numbers(given, "X0", count) if "X0" in given else None,
        display=display,
    )


def _with_chars(value: Any, session: Session) -> Any:
    """Text in double quotes is a string object, and a matrix may be sparse."""
    if isinstance(value, Opaque) and value.class_name == "string":
        return session.call("char" if value.shape == (1, 1) else "cellstr", value)[0]
    if isinstance(value, Opaque) and value.class_name in ("double", "logical"):
        return session.call("full", value)[0]
    return value


def _by_name(arguments: list[Any]) -> dict[str, Any]:
    """Those that are empty are left out, as `ga` leaves them."""
    options = {name.lower(): name for name in OPTIONS}
    texts = (k for k, value in enumerate(arguments) if k and isinstance(value, str))
    first_name = next(texts, len(arguments))
    positional, pairs = arguments[1:first_name], arguments[first_name:]
    if positional and isinstance(positional[-1], dict | Opaque):
        raise InputError(
            "hres_minimize has no population or generations, and so takes no options object. "
            "Leave it out, and give a time limit as 'MaxTime', 600."
        )
    if len(positional) not in _BY_COUNT or len(pairs) % 2:
        raise InputError(
            "Give a function, its lower and upper bounds, and then pairs of a name and a value, "
            f"as in {_USAGE}. `help hres_minimize` has the rest."
        )
    given = dict(zip(("fun", *_BY_COUNT[len(positional)]), arguments, strict=False))
    given = {name: value for name, value in given.items() if not _is_empty(value) or name == "fun"}
    for word, value in zip(pairs[::2], pairs[1::2], strict=True):
        if not isinstance(word, str) or word.lower() not in options:
            shown = word if isinstance(word, str) else ""
            raise InputError(f"There is no option '{shown}'. {did_you_mean(shown, OPTIONS)}")
        if (name := options[word.lower()]) in given:
            raise InputError(f"'{name}' is given twice. Keep one.")
        if not _is_empty(value):
            given[name] = value
    return given


def _is_empty(value: Any) -> bool:
    return isinstance(value, np.ndarray) and not value.size


def _handle(value: Any, what: str) -> Handle:
    if isinstance(value, str) and re.fullmatch(r"[A-Za-z][\w.]*", value):
        return Handle(value)
    if not isinstance(value, Handle):
        raise InputError(f"{what} must be a function handle, such as @cost or @(x) cost(x, data).")
    return value


def _matrix(given: dict[str, Any], name: str) -> Floats:
    value = given.get(name, np.empty((0, 0)))
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "fiub" or np.isnan(value).any():
        raise InputError(f"{name} must hold real numbers, and no NaN.")
    return value.astype(float)


def _numbers(given: dict[str, Any], name: str, count: int, *, or_one: bool = False) -> Floats:
    values = _matrix(given, name).ravel("F")
    if len(values) != count and not (or_one and len(values) == 1):
        raise InputError(f"{name} must hold {count} number{'s' * (count != 1)}, not {len(values)}.")
    return values + np.zeros(count)


def _count(given: dict[str, Any]) -> int:
    if "nvars" not in given:
        return max(_matrix(given, "lb").size, _matrix(given, "ub").size, 1)
    count = _numbers(given, "nvars", 1).item()
    if not (count.is_integer() and 1 <= count <= 1e6):
        raise InputError(f"nvars is {count:g}. Give the number of sizes, or call {_USAGE}.")
    return int(count)


def _names(given: dict[str, Any], count: int) -> list[str]:
    if "Names" not in given:
        return [f"x{k + 1}" for k in range(count)]
    value = given["Names"]
    names = list(value.flat) if isinstance(value, np.ndarray) and value.dtype == object else [value]
    if len({name for name in names if isinstance(name, str)}) != count or len(names) != count:
        raise InputError(f"'Names' must be {count} different names, as in {{'pv', 'battery'}}.")
    return names


def _ranges(given: dict[str, Any], count: int) -> list[tuple[float, float, float]]:
    low, high = (_numbers(given, name, count, or_one=True) for name in ("lb", "ub"))
    steps = _numbers(given, "Step", count, or_one=True) if "Step" in given else np.zeros(count)
    for k in np.flatnonzero(~np.isfinite(high - low) | (low > high)):
        raise InputError(
            f"Size {k + 1} runs from {low[k]:g} to {high[k]:g}. A proof needs a finite lb and ub, "
            "with lb <= ub."
        )
    whole = _matrix(given, "IntCon").ravel()
    if not set(whole) <= set(range(1, count + 1)) or given.get("IntCon", low).dtype == bool:
        raise InputError(f"'IntCon' must hold indices from 1 to {count}, as in [1 2].")
    for k in whole.astype(int) - 1:
        low[k], high[k], steps[k] = math.ceil(low[k]), math.floor(high[k]), steps[k] or 1
        if low[k] > high[k] or not steps[k].is_integer():
            raise InputError(
                f"'IntCon' makes size {k + 1} a whole number, which its range or its step does not "
                "allow. Change one of them."
            )
    return [(a, b, step) for a, b, step in np.transpose([low, high, steps]).tolist()]


def _limited(fun: Handle, given: dict[str, Any], largest: Floats) -> Handle | None:
    """The function with its limits as a second output, if there are any."""
    tolerances = np.array([0.0, _EQUATION_TOLERANCE])
    if "ConstraintTolerance" in given:
        tolerances[:] = _numbers(given, "ConstraintTolerance", 1)
        if not 0 <= tolerances[0] < math.inf:
            raise InputError("'ConstraintTolerance' must be a finite number of at least 0.")
    a, b = _linear(given, "A", "b", len(largest))
    a_eq, b_eq = _linear(given, "Aeq", "beq", len(largest))
    rows = np.vstack([a, a_eq, -a_eq])
    ends = np.concatenate([b + tolerances[0], b_eq + tolerances[1], tolerances[1] - b_eq])
    nonlcon = _handle(given["Nonlcon"], "'Nonlcon'") if "Nonlcon" in given else None
    if not (nonlcon or len(rows)):
        if "ConstraintTolerance" in given:
            raise InputError("'ConstraintTolerance' is for limits, and there are none. Drop it.")
        return None
    variables = {
        "fun": fun,
        "nonlcon": nonlcon or np.empty((0, 0)),
        "A": rows,
        "b": (ends + _ROUNDING * np.abs(rows) @ largest).reshape(-1, 1),
        "tolerances": tolerances.reshape(1, 2),
    }
    return Handle(f"@(x) hres_opt_limited(x, {', '.join(variables)})", variables)


def _linear(given: dict[str, Any], left: str, right: str, count: int) -> tuple[Floats, Floats]:
    rows, ends = _matrix(given, left), _matrix(given, right).ravel("F")
    if (rows.size or ends.size) and rows.shape != (len(ends), count):
        raise InputError(
            f"{left} is {' by '.join(map(str, rows.shape))}. It needs a row for each of the "
            f"{len(ends)} numbers of {right}, and a column for each of the {count} sizes."
        )
    binds = ~np.isposinf(ends) | (left == "Aeq")
    if not np.isfinite([*rows.flat, *ends[binds]]).all():
        raise InputError(f"{left} and {right} must hold finite numbers.")
    return rows.reshape(-1, count)[binds], ends[binds]
