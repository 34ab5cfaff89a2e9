"""What traced functions hand back, as plain numbers: their results, and a recurrence's state."""

import math
from functools import partial
from typing import Any

import numpy as np

from hres_opt.tracing.code.graph import Term
from hres_opt.tracing.python.calls import Interpreter
from hres_opt.tracing.python.values.arrays import as_array
from hres_opt.tracing.python.values.kinds import COMPLEX, Items, Wrapped, is_scalar
from hres_opt.tracing.python.values.places import Contents
from hres_opt.tracing.recurrence import flattened
from hres_opt.tracing.symbolic.memory import Entry
from hres_opt.tracing.symbolic.schedule import Own
from hres_opt.tracing.symbolic.values import UNBOUND, Choice, Unknown, options_of


def results(t: Interpreter, returned: Any, who: str) -> dict[str, Term]:
    """By name. On a path that does not give them, a limit is kept and a figure is NaN."""
    found: dict[str, Term] = t.memory.born({})

    def given(value: Any) -> Any:
        entries = value if isinstance(value, dict) else {"objective": settled(t, None, value, who)}
        for key, entry in entries.items():
            if not isinstance(key, str):
                t.refuse(f"{who} must return a number, or a dict of numbers, by name.")
            t.each(entry, partial(note, key))

    def note(key: str, entry: Any) -> None:
        for name, term in flattened(
            key, () if entry is UNBOUND else _terms(t, settled(t, key, entry))
        ):
            found.setdefault(name, t.graph.term(0.0 if key == "violation" else math.nan))
            t.memory.write(Entry(found, name), term)

    t.each(returned, given)
    return found


def first_state(t: Interpreter, returned: Any) -> dict[str, Any]:
    """The dict that start() returns, which may be one of several with the same keys."""
    names: list[str] = []

    def values(entries: Any) -> tuple[Any, ...]:
        if not isinstance(entries, dict) or not all(isinstance(key, str) for key in entries):
            t.refuse("start() must return a dict of the state's first values, on every path.")
        names[:] = names or t.keys(entries)
        if odd := set(names) ^ set(entries):
            t.refuse(f"'{min(odd)}' is returned on some paths only. Give it on all.")
        return tuple(settled(t, name, entries[name]) for name in names)

    merged = t.each(returned, values)
    return {name: settled(t, name, value) for name, value in zip(names, merged, strict=True)}


def settled(t: Interpreter, name: str | None, value: Any, who: str = "") -> Any:
    """A number, or `Items` or a tuple of such, with no choice left. It cannot change any more."""
    if isinstance(value, Choice):
        merged = t.each(value, lambda option: settled(t, name, option, who))
        if isinstance(merged, Choice) or not _is_settled(merged):
            t.refuse(f"The length of '{name}' varies. Keep it the same.")
        return merged
    if is_scalar(value):
        return value
    if isinstance(value, Unknown) or value is COMPLEX:
        return t.scalar(value)
    if isinstance(value, Wrapped | np.ndarray) and isinstance(
        array := as_array(t, value), np.ndarray
    ):
        if array.size == 1 and (not array.ndim or name is None):
            return t.item(array, (0,) * array.ndim)
        value = t.items(array)
    if isinstance(value, list | tuple | Items):
        parts = value.items if isinstance(value, Items) else t.items(value)
        items = tuple(settled(t, name, item, who) for item in parts)
        return items if isinstance(value, tuple) else Items(items)
    if name is None:
        t.refuse(f"{who} must return a number, or a dict of numbers, on every path.")
    kind = "None" if value is None else f"of type {type(value).__name__}"
    t.refuse(f"'{name}' is {kind}. Make it a number, or a list of numbers.")


def _is_settled(value: Any) -> bool:
    parts = value.items if isinstance(value, Items) else value
    return all(map(_is_settled, parts)) if isinstance(parts, tuple) else is_scalar(value)


def thawed(t: Interpreter, name: str, value: Any) -> Any:
    if isinstance(value, Choice):  # a list in some hours, and a tuple in others
        return t.each(value, partial(thawed, t, name))
    if isinstance(value, Items):
        return t.fresh([thawed(t, name, item) for item in value.items])
    return tuple(thawed(t, name, item) for item in value) if isinstance(value, tuple) else value


def layout(value: Any) -> Any:
    value = options_of(value)[0]
    parts = value.items if isinstance(value, Items) else value
    return tuple(map(layout, parts)) if isinstance(parts, tuple) else None


def _terms(t: Interpreter, value: Any) -> Any:
    if isinstance(value, Items):
        return [_terms(t, item) for item in value.items]
    return tuple(_terms(t, item) for item in value) if isinstance(value, tuple) else t.number(value)


def recorded(t: Interpreter, start: Any, end: Any) -> Any:
    """Each number of an entry as its own state, or else as its value at the hour's end."""
    start = options_of(start)[0]
    if not is_scalar(end):
        pairs = zip(*(getattr(side, "items", side) for side in (start, end)), strict=True)
        return (list if isinstance(end, Items) else tuple)(recorded(t, *pair) for pair in pairs)
    term = t.scalar(start).term
    leaf = term.args[1] if term.op == "lt" else term
    return Own(leaf) if leaf.op == "state" else t.number(end)


def varied(t: Interpreter, value: Any) -> Any:
    """Another value of the same type, so that each of its numbers is given a state."""
    if not is_scalar(value):
        items = tuple(varied(t, item) for item in getattr(value, "items", value))
        return Items(items) if isinstance(value, Items) else items
    return t.made(t.graph.size(0) * math.pi, *t.scalar(value).terms[1:])


def require_separate(t: Interpreter, value: Any, seen: set[int]) -> set[int]:
    """A list or an array in two places of the state would change in both in the next hour."""
    if isinstance(value, Choice):
        return seen.union(*(require_separate(t, option, seen) for option in options_of(value)))
    if isinstance(value, list | np.ndarray):
        if id(value) in seen or not (t.level and t.memory.is_born(value, t.level.frame)):
            t.refuse(
                "hour() leaves a list or an array in the state that is also kept elsewhere. Store "
                "a copy, made with list() or float()."
            )
        seen = seen | {id(value)}
    contents = Contents(value).get() if isinstance(value, list) else value
    parts = contents.items if isinstance(contents, Items) else contents
    for part in parts if isinstance(parts, tuple) else ():
        seen = require_separate(t, part, seen)
    return seen
