"""Turns a recurrence into a program, by running each of its functions once on traced values."""

from collections.abc import Callable
from typing import Any

from hres_opt.tracing.code.graph import Graph, Term
from hres_opt.tracing.program import Loop, Program
from hres_opt.tracing.reading.interpreter import Interpreter
from hres_opt.tracing.reading.objects import Record
from hres_opt.tracing.reading.paths import Choice, Left, TraceError, is_number, is_truth
from hres_opt.tracing.recurrence import Floats, Recurrence, flattened

__all__ = ["TraceError", "trace"]


def trace(recurrence: Recurrence, trusted: bool = False) -> Program:
    """The recurrence as straight-line code. Raises `TraceError` for what it cannot keep exactly.

    `trusted` code is our own, which is known to end, and so may be of any length.
    """
    counts: set[int] = set()
    while True:
        tracer = _Tracer(recurrence, counts, trusted)
        if (program := tracer.program()) is not None:
            return program


class _Tracer:
    def __init__(self, recurrence: Recurrence, counts: set[int], trusted: bool) -> None:
        self._recurrence = recurrence
        self._counts = counts  # places in the state that start as truth values and become numbers
        self._truths: set[int] = set()
        self._graph = Graph()
        self._loop = Loop(self._graph)
        self._python = Interpreter(self._graph)
        self._python.trusted = trusted

    def program(self) -> Program | None:
        """None if `counts` has grown, so that the hour must be traced again."""
        r, graph, loop, python = self._recurrence, self._graph, self._loop, self._python
        x = Record("the sizes", {name: graph.leaf("input", k) for k, name in enumerate(r.sizes)})
        now = Record("the series", {name: self._series(a) for name, a in r.arrays.items()})

        first, failed_at_start = self._run(r.start, x)
        first = self._entries(first, "start() must return a dict of the state's first values")
        places = {name: self._carried(name, value) for name, value in first.items()}

        s = self._state("state", places)
        returned, failed_in_hour = self._run(r.hour, x, now, s)
        for _, option in returned.options if isinstance(returned, Choice) else [(0, returned)]:
            if option is not None and option is not s:
                python.refuse("What hour() returns is not used. Change the state: `s.name = ...`.")
        self._require_separate(list(s.entries.values()), set())
        for name, place in places.items():
            self._follow(name, place, self._settled(name, s.entries[name]))
        if self._truths & self._counts:
            return None

        result, failed_at_end = self._run(r.result, x, self._state("final", places))
        result = {"objective": result} if is_number(result) else result
        result = self._entries(result, "result() must return a number, or a dict of numbers")
        results = {
            name: python.number(number)
            for key, value in result.items()
            for name, number in flattened(key, value)
        }
        if not failed_in_hour.equals(False):
            place = loop.carry(0.0)
            loop.following[place] = graph.leaf("state", place).max(python.number(failed_in_hour))
            failed_at_end |= graph.leaf("final", place) > 0
        return Program.of(loop, r.sizes, r.hours, places, results, failed_at_start | failed_at_end)

    def _run(self, function: Callable[..., Any], *args: Record) -> tuple[Any, Term]:
        """What the function returns, and whether it raises."""
        python, code = self._python, getattr(function, "__code__", None)
        self._graph.line = (code.co_filename, code.co_firstlineno) if code else (repr(function), 0)
        python.failures = []
        try:
            value = python.call(function, *args)
        except Left:
            python.refuse("This function raises for every design. Correct it.")
        except RecursionError:
            python.refuse("This is nested too deeply to trace. Write it in more, shorter steps.")
        return value, self._graph.any(python.failures)

    def _series(self, values: Floats) -> Any:
        return self._graph.series(values) if values.ndim == 1 else tuple(map(self._series, values))

    def _entries(self, returned: Any, demand: str) -> dict[str, Any]:
        """A returned dict, which may be one of several with the same keys."""
        names: list[str] = []

        def values(entries: Any) -> tuple[Any, ...]:
            if not isinstance(entries, dict) or not all(isinstance(key, str) for key in entries):
                self._python.refuse(f"{demand}, by name, on every path.")
            names[:] = names or entries
            if odd := set(names) ^ set(entries):
                self._python.refuse(f"'{min(odd)}' is returned on some paths only. Give it on all.")
            return tuple(self._settled(name, entries[name]) for name in names)

        merged = self._python.each(returned, values)
        return {name: self._settled(name, v) for name, v in zip(names, merged, strict=True)}

    def _settled(self, name: str, value: Any) -> Any:
        """A number, or lists of them, with no choice among lists left."""
        if isinstance(value, Choice):
            merged = self._python.each(value, lambda option: _frozen(self._settled(name, option)))
            if isinstance(merged, Choice):
                self._python.refuse(f"The length of '{name}' varies. Keep it the same.")
            return [self._settled(name, v) for v in merged] if isinstance(merged, tuple) else merged
        if isinstance(value, list | tuple):
            items = [self._settled(name, item) for item in value]
            return items if isinstance(value, list) else tuple(items)
        if not is_number(value):
            kind = "None" if value is None else f"of type {type(value).__name__}"
            self._python.refuse(f"'{name}' is {kind}. Make it a number, or a list of numbers.")
        return value

    def _carried(self, name: str, first: Any) -> Any:
        if isinstance(first, list | tuple):
            return type(first)(self._carried(name, item) for item in first)
        place = self._loop.carry(self._python.number(first))
        if is_truth(first) and place not in self._counts:
            self._truths.add(place)
        return place

    def _state(self, op: str, places: dict[str, Any]) -> Record:
        def entry(place: Any) -> Any:
            if isinstance(place, list | tuple):
                return self._python.fresh(type(place)(map(entry, place)))
            leaf = self._graph.leaf(op, place)
            return leaf > 0.5 if place in self._truths else leaf

        return Record("the state", self._python.own({k: entry(p) for k, p in places.items()}))

    def _follow(self, name: str, place: Any, value: Any) -> None:
        if isinstance(place, int) and is_number(value):
            self._loop.following[place] = self._python.number(value)
            if place in self._truths and not is_truth(value):
                self._counts.add(place)
        elif isinstance(place, int) or is_number(value) or len(place) != len(value):
            self._python.refuse(f"The length of '{name}' changes in hour(). Keep it as in start().")
        else:
            for inner, item in zip(place, value, strict=True):
                self._follow(name, inner, item)

    def _require_separate(self, value: Any, seen: set[int]) -> set[int]:
        """A list in two places of the state would change in both in the next hour."""
        if isinstance(value, Choice):
            return seen.union(*(self._require_separate(v, seen) for _, v in value.options))
        for item in value if isinstance(value, list | tuple) else ():
            for _, option in item.options if isinstance(item, Choice) else [(0, item)]:
                if isinstance(option, list) and (
                    id(option) in seen or not self._python.owns(option)
                ):
                    self._python.refuse(
                        "hour() leaves a list in the state that is also kept elsewhere. Store a "
                        "copy, made with list()."
                    )
            options = [v for _, v in item.options] if isinstance(item, Choice) else [item]
            seen = self._require_separate(item, seen) | {id(v) for v in options}
        return seen


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value
