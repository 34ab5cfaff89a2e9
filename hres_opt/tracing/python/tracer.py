"""Turns Python into a program: a whole function of the sizes, or a recurrence's three functions."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from hres_opt.errors import did_you_mean
from hres_opt.tracing.code.graph import Term
from hres_opt.tracing.program import Program
from hres_opt.tracing.python import returned
from hres_opt.tracing.python.calls import Interpreter
from hres_opt.tracing.python.values.core import Lessons
from hres_opt.tracing.python.values.kinds import Items, Number, Wrapped, is_scalar
from hres_opt.tracing.python.values.places import Buffer
from hres_opt.tracing.recurrence import Floats, Recurrence
from hres_opt.tracing.symbolic.loops import Plans, Replan
from hres_opt.tracing.symbolic.memory import Change, Entry
from hres_opt.tracing.symbolic.values import TraceError, Unknown, options_of
from hres_opt.tracing.symbolic.vectors import Vector
from hres_opt.tracing.symbolic.whole import Ranges, Traced, program_of

__all__ = ["TraceError", "trace", "trace_function"]

OUTSIDE = (
    "This changes something from outside the function, and the result depends on what an earlier "
    "call left there. Give it its first value in the function, or in the state."
)


def trace_function(function: Callable[[Any], Any], ranges: Ranges) -> Program:
    """A function of the vector of sizes, which returns a number or a dict of numbers and arrays.

    The program holds for designs within the ranges. Raises `TraceError` for what it cannot keep.
    """

    def run(t: Interpreter) -> Traced:
        sizes = [t.graph.size(place) for place in range(len(ranges))]
        is_whole = [step > 0 and low % 1 == step % 1 == 0 for low, _, step in ranges.values()]
        named = (t.made(size, False, whole) for size, whole in zip(sizes, is_whole, strict=True))
        x = t.array(Vector.of_terms(t.graph, sizes))
        t.named = x, Record(t, "the sizes", dict(zip(ranges, named, strict=True)))
        return Traced(returned.results(t, _called(t, function, x), "The function"))

    raises = all(np.geterr()[fault] == "raise" for fault in ("divide", "invalid"))
    return _traced(run, list(ranges), ranges, strict=raises)


def trace(recurrence: Recurrence, trusted: bool = False, ranges: Ranges | None = None) -> Program:
    """The recurrence as straight-line code. Raises `TraceError` for what it cannot keep exactly.

    `trusted` code is our own, which is known to end, and so may be of any length. Given `ranges`,
    the program holds only within them, and a loop's length may depend on the design.
    """
    r = recurrence

    def run(t: Interpreter) -> Traced:
        graph, t.writes_out = t.graph, True
        x = Record(t, "the sizes", {n: t.made(graph.size(k)) for k, n in enumerate(r.sizes)})
        carried = t.memory.born(returned.first_state(t, _called(t, r.start, x)))
        ends: dict[str, Any] = {}

        def series(values: Floats) -> Any:
            return t.made(graph.series(values)) if values.ndim == 1 else tuple(map(series, values))

        def state() -> Record:
            entries = {name: returned.thawed(t, name, value) for name, value in carried.items()}
            return Record(t, "the state", t.memory.born(entries), True)

        def hour(_: Term) -> None:
            now, s = Record(t, "the series", {n: series(a) for n, a in r.arrays.items()}), state()
            if any(o is not None and o is not s for o in options_of(_called(t, r.hour, x, now, s))):
                t.refuse("What hour() returns is not used. Change the state: `s.name = ...`.")
            returned.require_separate(t, tuple(s.entries.values()), set())
            for name, value in s.entries.items():
                if returned.layout(new := returned.settled(t, name, value)) != returned.layout(
                    carried[name]
                ):
                    t.refuse(f"The length of '{name}' changes in hour(). Keep it as in start().")
                is_first_pass = name not in ends
                ends[name] = returned.recorded(t, carried[name], new)
                t.memory.write(
                    Entry(carried, name),
                    returned.varied(t, new) if trusted and is_first_pass else new,
                )

        loop = t.once(r.hours, hour, is_kept=True)
        return Traced(
            returned.results(t, _called(t, r.result, x, state()), "result()"), (loop, ends)
        )

    return _traced(run, r.sizes, ranges, trusted=trusted, strict=True)


class Record(Wrapped):
    """Stands for the sizes, the hour's series or the state."""

    def __init__(
        self, t: Interpreter, title: str, entries: dict[str, Any], is_state: bool = False
    ) -> None:
        self._t, self._title, self.entries, self._is_state = t, title, entries, is_state

    def item(self, key: Any) -> Any:
        if not isinstance(key, str) or key not in self.entries:
            hint = did_you_mean(str(key), self.entries) if self.entries else "Add it."
            name = repr(key) if isinstance(key, str) else "such entry"
            self._t.throw(AttributeError, f"There is no {name} in {self._title}. {hint}")
        return self.entries[key]

    def set_item(self, key: Any, value: Any) -> None:
        if not self._is_state:
            self._t.refuse(f"This changes {self._title}. Use a variable of the function's own.")
        if not isinstance(key, str) or key not in self.entries:
            self._t.refuse(f"The state has no {key!r}. Give it a first value in start().")
        self._t.memory.write(Entry(self.entries, key), value)

    attribute, set_attribute = item, set_item  # type: ignore[assignment]

    def indexed(self) -> Any:
        self._t.refuse(f"A loop cannot go through {self._title}. Name each entry.")

    operand = indexed


def _traced(
    run: Callable[[Interpreter], Traced], sizes: Any, ranges: Ranges | None, **options: bool
) -> Program:
    """What one call leaves outside the function is unknown to the next, so it is traced again."""
    lessons, left = Lessons(), dict[Hashable, tuple[Change, Unknown]]()
    spans = [ends[:2] for ends in ranges.values()] if ranges else [(-np.inf, np.inf)] * len(sizes)

    def make(plans: Plans) -> Interpreter:
        lessons.plans = plans
        return Interpreter(None if options.get("trusted") else spans, lessons, **options)

    def checked(t: Interpreter) -> Traced:
        for change, why in left.values():
            is_array = isinstance(change.old, Buffer)  # whose place belongs to an earlier tracer
            place = t.place(change.place.owner) if is_array else change.place
            t.memory.write(place, _forgotten(t, change.old, why))
        traced, frame = run(t), t.memory.since(0)
        kinds = {(type(change.place.owner), change.place.key[1]) for change, _ in left.values()}
        outside = [c for c in frame.changes.values() if id(c.place.owner) not in frame.born]
        changes = [c for c in outside if c.place.key not in left and not _is_same(c.old, c.new)]
        for change in changes:
            left[change.place.key] = (
                change,
                Unknown(TraceError(*t.memory.lines[change.place.key], OUTSIDE)),
            )
        if any((type(c.place.owner), c.place.key[1]) not in kinds for c in changes):
            raise Replan
        return traced

    return program_of(make, checked, sizes, ranges)


def _is_same(old: Any, new: Any) -> bool:
    if isinstance(old, Items) and isinstance(new, Items):
        return len(old.items) == len(new.items) and all(map(_is_same, old.items, new.items))
    if isinstance(old, Buffer):
        a, b = old.contents, new.contents
        return (
            isinstance(a, np.ndarray) and isinstance(b, np.ndarray) and a.tobytes() == b.tobytes()
        )
    is_plain = type(old) is type(new) and (isinstance(old, str) or is_scalar(old))
    return old is new or (is_plain and not isinstance(old, Number) and repr(old) == repr(new))


def _forgotten(t: Interpreter, old: Any, why: Unknown) -> Any:
    term = t.graph.unknown(why)
    if isinstance(old, Buffer):
        return Buffer(t.graph, Vector.lazy(t.graph, term, len(old.contents)))
    return Number(term, t.scalar(old).numpy, *[term > 0] * 2) if is_scalar(old) else why


def _called(t: Interpreter, function: Any, *args: Any) -> Any:
    code = getattr(function, "__code__", None)
    line = t.graph.line = (code.co_filename, code.co_firstlineno) if code else (repr(function), 0)
    value = t.call(function, *args)
    t.graph.line = line
    return value
