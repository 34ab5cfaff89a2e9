"""What a loop carries from step to step, learnt by tracing its body until nothing is new.

A variable is taken to keep its first value until a pass shows that it changes. Then its numbers
become states. Each carrier is opened with the value before the loop, and gives that at the start
of a step. It is closed with the value at the step's end, and can then give that after the loop.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hres_opt.tracing.code.graph import Term
from hres_opt.tracing.symbolic.history import History
from hres_opt.tracing.symbolic.levels import Level
from hres_opt.tracing.symbolic.paths import Parts, Paths
from hres_opt.tracing.symbolic.terms import Indices, is_data, surely
from hres_opt.tracing.symbolic.values import Choice, Unknown, options_of
from hres_opt.tracing.symbolic.vectors import FEW, Vector

ABSENT: Any = object()  # no value, since the variable is then of another kind
MOST_KINDS, DEEPEST = 12, 8
LOST = (
    "A value that this loop hands from step to step cannot be traced. Keep what changes in "
    "numbers, or in arrays and objects that are made before the loop."
)


class Number:
    """Carries one term."""

    def __init__(self) -> None:
        self.varies, self.is_mask = False, True
        self.series: np.ndarray | None = None  # its values, if all designs have the same
        self.stops = False  # whether the series holds only until a path leaves the loop
        self.is_jump = False  # whether it tells of such a path
        self._guess: Term | None = None

    def open(self, level: Level, first: Any) -> Term:
        graph, self._level = level.paths.graph, level
        if first is ABSENT:
            first = graph.term(False) if self._guess is None else self._guess
        self.is_mask &= first.is_mask
        self.first, self.state = graph.number(first), None
        if self.series is not None:
            self.start = graph.series(self.series)
        elif not self.varies:
            self.start = self.first
            return first if self.is_mask else self.start
        elif level.outer is None:
            self.start = self.state = graph.state(level.run, first)
        else:
            self.state = graph.state(level.run, 0.0)
            self.start = graph.series(level.outer.first).select(self.first, self.state)
        level.numbers.append(self)
        return self._as_given(self.start)

    def expect(self, end: Term) -> None:
        """Where it has no first value, any will do. A constant spares a state."""
        self._guess = end if end.op == "const" else None
        self.is_mask = end.is_mask

    def close(self, end: Any) -> None:
        level, graph = self._level, self._level.paths.graph
        self.end = self.start if end is ABSENT else graph.number(end)
        if end is not ABSENT and self.is_mask and not end.is_mask:
            self.is_mask, level.is_new = False, True
        if not self.varies and self.end is not self.start:
            self.varies = level.is_new = True
        if self.series is not None and not self._follows_series():
            self.series, level.is_new = None, True
        if self.state is not None:
            self._after = graph.series(level.last).select(self.end, self.start)
            level.run.following[self.state] = self._after
            self._share()
        elif self.series is not None and self.stops:
            kept = graph.state(level.run, 0.0)
            self.end = graph.term(level.has_ended).select(kept, self.end)
            level.run.following[kept] = graph.series(level.last).select(self.end, kept)

    def after(self) -> Term:
        level, graph = self._level, self._level.paths.graph
        if level.outer and self.end.varies and is_data(self.end):
            ends = graph.values(self.end)[level.outer.last]
            return self._as_given(graph.series(ends[level.outer.turns]))
        if level.outer or not self.varies:
            return self._as_given(self.end)
        last = self.end if self.state is None else self._after
        return self._as_given(graph.sample(level.run, last, level.run.steps - 1))

    def _as_given(self, term: Term) -> Term:
        if not self.is_mask:
            return term
        is_flag = term.op == "select" and term.args[1].equals(1) and term.args[2].equals(0)
        return term.args[0] if is_flag else term > 0.5

    def _follows_series(self) -> bool:
        level, graph = self._level, self._level.paths.graph
        end = level.without_jumps([self.end])[self.end] if self.stops else self.end
        if self.series is None or not is_data(end):
            return False
        handed = level.last[:-1] & ~(level.outer.first[1:] if level.outer else np.False_)
        if self.stops and not level.outer:
            has_left = np.broadcast_to(surely(graph.any(level.jumps)), level.run.steps)
            handed &= ~np.logical_or.accumulate(has_left)[:-1]
        ends = np.broadcast_to(graph.values(end), level.run.steps)
        return np.array_equal(ends[:-1][handed], self.series[1:][handed], equal_nan=True)

    def _share(self) -> None:
        """If only the inner loop changes it, that loop's state serves both."""
        level, graph = self._level, self._level.paths.graph
        self.chain: list[tuple[Term, Term]] = [(self.start, self.state)]  # type: ignore[list-item]
        for inner in level.inner:
            if inner.state is not None and inner.first is self.start and inner.end is self.end:
                for start, state in inner.chain:
                    graph.same[start] = state
                    if level.outer:
                        graph.same[start] = graph.series(level.outer.first).select(
                            self.first, state
                        )
                    else:
                        level.run.first[state] = self.first
                    self.chain.append((start, state))


class Elements:
    """Carries one vector."""

    def __init__(self) -> None:
        self.varies, self.is_lost, self._length = False, False, 0
        self._writes: dict[bytes, Indices] = {}
        self._numbers: list[Number] = []
        self._history: History | None = None
        self._constants: set[float | None] = set()

    def expect(self, end: Vector) -> None:
        self._length = len(end)

    def open(self, level: Level, first: Any) -> Vector:
        graph, self._level, self._history = level.paths.graph, level, None
        self.start = Vector.lazy(graph, 0.0, self._length) if first is ABSENT else first
        if self.is_lost:
            lost = Vector.lost(graph, LOST, len(self.start))
            self.start = replace(lost, cells=self.start.cells)
        elif self._numbers:
            pairs = zip(self._numbers, self.start.terms(), strict=True)
            self.start = Vector.of_terms(graph, [n.open(level, term) for n, term in pairs])
        elif self.varies:
            self._history = History(level, self.start, self._writes, self._constants)
            self.start = self._history.vector
        return self.start

    def close(self, end: Any) -> None:
        level = self._level
        self.end = end = self.start if end is ABSENT else end
        is_short = len(end) == len(self.start) <= FEW
        if self.is_lost or (end is self.start and not (self._history or self._numbers)):
            return
        if self._history and (end.origin is self._history or is_short):
            self._close_history(self._history)
        elif not self.varies and not level.outer:
            self.varies = level.is_new = True
        elif self._numbers and is_short and not end.cells:
            for number, term in zip(self._numbers, end.terms(), strict=True):
                number.close(term)
        elif level.outer and end.origin is not None and end.origin is self.start.origin:
            pass  # the outermost loop's history follows each step of this one
        elif level.outer and is_short and len(end) and not end.cells:
            self._numbers, level.is_new = [Number() for _ in range(len(end))], True
        elif not (self.varies or self.start.is_open) and end.cells:
            self.varies = level.is_new = True  # an array of the outer loop's turn
        else:
            self.is_lost = level.is_new = True

    def after(self) -> Vector:
        if self.is_lost:
            return replace(self.start, cells=self.end.cells if self._level.outer else {})
        return self._history.after() if self._history else self.end

    def _close_history(self, history: History) -> None:
        level, end = self._level, self.end
        if end.origin is not history:
            given, end = end, history.vector
            for index, term in enumerate(given.terms()):
                end = end.written(np.where(level.last, index, -1), term)
        if end.cells.keys() != self._writes.keys():
            self._writes, level.is_new = {key: cell[0] for key, cell in end.cells.items()}, True
        constants = {
            v.value if v.op == "const" and v.value == v.value else None
            for _, v in end.cells.values()
        }
        if constants != self._constants:
            self._constants, level.is_new = constants, True
        history.close(end)


@dataclass(frozen=True)
class _Copy:
    """The contents of an object that a step has made. The next step gets a new one like it."""

    parts: Parts


class Whole:
    """Carries a value of one kind: part by part, or else as the one object that it is."""

    def __init__(self, value: Any, parts: Parts | None, depth: int) -> None:
        self.present, self._value = Number(), value
        self._tag = parts[0] if parts else None
        self.parts: list[Any] | None = None
        if isinstance(value, Term | Vector):
            self.parts = [Number() if isinstance(value, Term) else Elements()]
        elif parts:
            self.parts = [Variable(depth + 1) for _ in parts[1]]

    def open(self, level: Level, first: Any) -> Any:
        self._paths = level.paths
        pairs = zip(self.parts or (), self._split(first), strict=False)
        return self._joined([carrier.open(level, part) for carrier, part in pairs])

    def expect(self, end: Any, paths: Paths) -> None:
        self._paths = paths
        for carrier, part in zip(self.parts or (), self._split(end), strict=False):
            carrier.expect(part, paths) if isinstance(carrier, Variable) else carrier.expect(part)

    def close(self, end: Any) -> None:
        for carrier, part in zip(self.parts or (), self._split(end), strict=False):
            carrier.close(part)

    def after(self) -> Any:
        return self._joined([carrier.after() for carrier in self.parts or ()])

    def _split(self, value: Any) -> Any:
        if value is ABSENT or self._tag is None:
            return [value] * len(self.parts or ())
        parts = value.parts if isinstance(value, _Copy) else self._paths.split(value)
        assert parts is not None
        return parts[1]

    def _joined(self, parts: list[Any]) -> Any:
        if self._tag is not None:
            return self._paths.joined(self._tag, parts)
        return parts[0] if parts else self._value


class Variable:
    """Carries a value that may be of several kinds, such as None at first and then a number."""

    def __init__(self, depth: int = 0) -> None:
        self._kinds: dict[Hashable, Whole] = {}
        self._depth, self._like = depth, ABSENT
        self._lost: Unknown | None = None

    def open(self, level: Level, first: Any) -> Any:
        self._level, paths = level, level.paths
        if self._lost:
            return self._lost
        if not (self._like is ABSENT or first is ABSENT or isinstance(first, Choice)):
            first = paths.alike(first, self._like, None)[0]
        self._first, given = first, self._sorted(first, None)
        self._opened = list(self._kinds.values())
        options = []
        for whole in self._opened:
            mask, value = given.get(whole, (paths.graph.term(False), ABSENT))
            if first is ABSENT:
                mask = paths.graph.term(whole is self._opened[0])
            options.append((whole.present.open(level, mask), whole.open(level, value)))
        return _chosen(options)

    def expect(self, end: Any, paths: Paths) -> None:
        for option in options_of(end):
            if (kind := paths.kind(option)) not in self._kinds and not isinstance(kind, int):
                self._kinds[kind] = Whole(option, paths.split(option), self._depth)
                self._kinds[kind].expect(option, paths)
        if not self._kinds:
            self._kinds[id(None)] = Whole(None, None, self._depth)

    def close(self, end: Any) -> None:
        level, paths = self._level, self._level.paths
        if self._lost:
            return
        if not (end is ABSENT or self._first is ABSENT or isinstance(self._first, Choice)):
            for option in options_of(end):
                first, like = paths.alike(self._first, option, None)
                if paths.kind(first) != paths.kind(self._first):
                    self._kinds, self._like, level.is_new = {}, like, True
                    return
        found = self._sorted(end, level)
        if self._lost or len(self._kinds) > MOST_KINDS or self._depth > DEEPEST:
            self._lost, level.is_new = self._lost or paths.graph.untraced(LOST), True
            return
        for whole in self._opened:
            mask, value = found.get(whole, (paths.graph.term(False), ABSENT))
            whole.present.close(ABSENT if end is ABSENT else mask)
            whole.close(value)

    def after(self) -> Any:
        return self._lost or _chosen([(w.present.after(), w.after()) for w in self._opened])

    def retry(self) -> None:
        """Forgets what was lost for want of a counter's values."""
        self._lost = None
        for whole in self._kinds.values():
            for part in whole.parts or ():
                if isinstance(part, Variable):
                    part.retry()
                elif isinstance(part, Elements):
                    part.is_lost = False

    def _sorted(self, value: Any, ended: Level | None) -> dict[Whole, tuple[Term, Any]]:
        """The value's options by their carriers, which are made if they are new."""
        paths, found = self._level.paths, dict[Whole, tuple[Term, Any]]()
        if value is ABSENT:
            return {}
        always = paths.graph.term(True)
        for mask, option in value.options if isinstance(value, Choice) else [(always, value)]:
            kind, parts = paths.kind(option), paths.split(option)
            if ended and not parts and paths.memory.is_born(option, ended.frame):
                if not (parts := paths.contents(option)) or ended.copies[id(option)] > 1:
                    self._lost = paths.graph.untraced(LOST)
                    break
                kind, option = ("contents", parts[0]), _Copy(parts)
            if kind not in self._kinds:
                self._kinds[kind] = Whole(option, parts, self._depth)
                if ended:
                    self._kinds[kind].expect(option, paths)
                    ended.is_new = True
            if (whole := self._kinds[kind]) in found and parts:  # either of two such objects
                known, earlier = found[whole]
                pairs = zip(parts[1], earlier.parts[1], strict=True)
                option = _Copy((parts[0], [paths.merged(mask, *pair) for pair in pairs]))
                mask |= known
            found[whole] = mask, option
        return found


def count_copies(level: Level, value: Any) -> None:
    """Counts how often the value refers to each object that was made in this step."""
    paths = level.paths
    for option in options_of(value):
        parts = paths.split(option)
        if not parts and paths.memory.is_born(option, level.frame):
            level.copies[id(option)] += 1
            parts = paths.contents(option) if level.copies[id(option)] == 1 else None
        for part in parts[1] if parts else ():
            count_copies(level, part)


def _chosen(options: list[tuple[Term, Any]]) -> Any:
    possible = [option for option in options if not option[0].equals(False)] or options[:1]
    return possible[0][1] if len(possible) == 1 else Choice(possible)
