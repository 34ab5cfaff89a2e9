"""Globals and persistents, which may carry a value from one design to the next."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hres_opt.tracing.code.graph import Term
from hres_opt.tracing.matlab.interpreter.calls import Interpreter
from hres_opt.tracing.matlab.interpreter.engine import Changeable, key_of
from hres_opt.tracing.matlab.values.kinds import Array, Function, NotConstant, settled
from hres_opt.tracing.matlab.values.merging import Values
from hres_opt.tracing.symbolic.memory import Entry
from hres_opt.tracing.symbolic.terms import is_data
from hres_opt.tracing.symbolic.values import Unknown
from hres_opt.tracing.symbolic.vectors import Vector

_CARRIED = (
    "'{}' keeps a value from the last design, so a design has no one value to prove. Set it at "
    "the start of the objective."
)


def settled_call(m: Interpreter, call: Callable[[], Values]) -> Values:
    """The outputs of a call that comes after any number of others.

    What the first call leaves may be relied on, such as data that it loads once. What changes
    after that, or depends on the design, is unknown at the start of a call.
    """
    starts: dict[Any, Any] = {}
    caller = m.graph.line
    while True:
        m.failures, m.overwritten, m.inherited = [], set(), set()
        values = call()
        is_settled = True
        for key, (first, line) in m.first_values.items():
            m.graph.line, end = line, m.lasting.get(key)
            why = m.graph.untraced(_CARRIED.format(key[-1]))
            if key in starts and end is starts[key]:
                continue
            if key in starts:
                start, is_same = _common(m, starts[key], end, why)
            else:
                start, is_same = _common(m, end, end, why)[0], end is first
            is_settled &= is_same or key not in m.inherited
            starts[key] = start
        m.graph.line = caller
        if is_settled:
            return values
        for key, start in starts.items():
            m.memory.write(Entry(m.lasting, key), start)


def _common(m: Interpreter, start: Any, end: Any, why: Unknown) -> tuple[Any, bool]:
    """The parts of `start` that are constant and the same in `end`, with the others unknown;
    and whether all of those were unknown already."""
    start, end = settled(start), settled(end)
    if isinstance(start, Unknown) or _is_same(m, start, end):
        return start, True
    if isinstance(start, dict) and isinstance(end, dict) and start.keys() == end.keys():
        fields = {name: _common(m, start[name], end[name], why) for name in start}
        return {k: field[0] for k, field in fields.items()}, all(f[1] for f in fields.values())
    if isinstance(start, Term) and isinstance(end, Term) and not start.is_mask:
        return (start, True) if start.op == "unknown" else (m.graph.unknown(why), False)
    if isinstance(start, Array) and isinstance(end, Array) and start.shape == end.shape:
        before, after = _constants(start.vector), _constants(end.vector)
        changed = np.flatnonzero(before != after)
        was_unknown = np.array([source.op == "unknown" for source in start.vector.sources])
        vector = start.vector.put(changed, Vector.of_terms(m.graph, [m.graph.unknown(why)]))
        is_same = bool(was_unknown[start.vector.which[changed]].all())
        return Array(start.shape, vector, start.is_logical), is_same
    return why, False


def _constants(vector: Vector) -> np.ndarray:
    """The elements, with NaN for those that are not constant."""
    places = np.flatnonzero(np.array(list(map(is_data, vector.sources)), bool)[vector.which])
    values = np.full(len(vector), np.nan)
    values[places] = vector.take(places).data()
    return values


def _is_same(m: Interpreter, a: Any, b: Any) -> bool:
    """Whether both are the same constant."""
    try:
        one, other = m.constant(a), m.constant(b)
    except NotConstant:
        # A handle that MATLAB cannot be given, as to a local function, may be constant too.
        is_handle = a is b and isinstance(a, Function)
        return is_handle and all(_is_same(m, value, value) for value in a.captured.values())
    try:
        return a is b or key_of(one) == key_of(other)
    except Changeable:
        return False
