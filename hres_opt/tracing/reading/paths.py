"""Runs both ways of a branch that depends on the design, and merges what they leave behind.

All that traced code may change lives in lists and dicts that it owns: its variables, the state,
and those that it makes. A branch saves them, runs each way from the same contents, and joins the
two with selections. So the work grows with the code's length, and not with its number of paths.
"""

import sysconfig
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NoReturn, TypeVar

import numpy as np

from hres_opt.errors import InputError
from hres_opt.tracing.code.graph import LANE, Graph, Line, Term

Owned = TypeVar("Owned", list, dict)
UNBOUND = object()  # the value of a variable that has none yet
LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})


class TraceError(InputError):
    """Code that cannot be traced. The message gives the file, the line and the remedy."""

    def __init__(self, file: str, line: int, reason: str) -> None:
        super().__init__(file, line, reason)
        self.file, self.line, self.reason = file, line, reason

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}: {self.reason}"


class Left(BaseException):
    """The path being traced has returned, left its loop or raised."""


@dataclass(eq=False)
class Choice:
    """One of several things that are not all numbers. Exactly one mask is true."""

    options: list[tuple[Term, Any]]


class Outcome(NamedTuple):
    contents: dict[int, Any]  # by id: each container that is owned, and a copy of it
    value: Any


@dataclass(eq=False)
class Target:
    """Where `return`, `break` or `continue` leads, with the paths that have gone there."""

    depth: int
    arrivals: list[tuple[Term, Outcome]] = field(default_factory=list)


def is_number(value: Any) -> bool:
    return isinstance(value, Term | int | float | np.integer | np.bool_)


def is_truth(value: Any) -> bool:
    return value.is_mask if isinstance(value, Term) else isinstance(value, bool | np.bool_)


def is_traced(value: Any) -> bool:
    """Whether it is, or holds, something that depends on the design or the hour."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return any(map(is_traced, value))
    if isinstance(value, slice):
        return is_traced((value.start, value.stop, value.step))
    return isinstance(value, Term | Choice)


class Paths:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.callers: list[Line] = []
        self.failures: list[Term] = []  # Python raises if any is true
        self._conditions: list[Term] = []  # of the branches that are open
        self._targets: list[Target] = []
        self._owned: dict[int, Any] = {}

    def refuse(self, reason: str) -> NoReturn:
        """Blames the innermost line that is not a library's."""
        lines = [line for line in (*self.callers, self.graph.line) if line[1]]
        own = [line for line in lines if not line[0].startswith(LIBRARIES)]
        raise TraceError(*(own or lines or [self.graph.line])[-1], reason)

    def own(self, container: Owned) -> Owned:
        self._owned[id(container)] = container
        return container

    def owns(self, container: Any) -> bool:
        return id(container) in self._owned

    def release(self, container: Any) -> None:
        """Stops saving a function's variables, once nothing can read them."""
        self._owned.pop(id(container), None)
        for target in self._targets:
            for _, outcome in target.arrivals:
                outcome.contents.pop(id(container), None)

    def number(self, value: Any) -> Term:
        """A term on which arithmetic can be done."""
        if isinstance(value, Choice):
            return self.graph.term(self.each(value, self.number))
        if not is_number(value):
            if isinstance(value, np.ndarray) and value.ndim == 0:
                return self.number(value[()])
            kind = "None" if value is None else f"a value of type {type(value).__name__}"
            self.refuse(
                f"A plain number is needed here, not {kind}. Work on one number at a time, and "
                "convert other kinds of number with float()."
            )
        term = self.graph.term(value)
        return term.select(1.0, 0.0) if term.is_mask else term

    def fail_if(self, mask: Term) -> None:
        """Python raises here if `mask` is true."""
        failure = self.graph.all([*self._facts(), mask])
        if not failure.varies & LANE and (hours := self.graph.values(failure)).any():
            when = f" at index {hours.argmax()} of the series" if hours.ndim else ""
            self.refuse(
                f"Python raises an error here{when}, whatever the design. Test with `if` for "
                "what cannot be worked out, such as a division by zero."
            )
        self.failures.append(failure)

    def fail(self, reason: str) -> NoReturn:
        """Python raises here. That is a fault of the code unless only some designs get here."""
        if not self._facts():
            self.refuse(reason)
        self.fail_if(self.graph.term(True))
        raise Left

    def decided(self, mask: Term | bool) -> bool | None:
        """The mask's value, if it has but one on this path."""
        if not isinstance(mask, Term):
            return mask
        if mask.op == "const":
            return mask.value
        facts = set(self._facts())
        return True if mask in facts else False if ~mask in facts else None

    def branch(self, mask: Term | bool, then: Callable[[], Any], other: Callable[[], Any]) -> Any:
        if (known := self.decided(mask)) is not None:
            return then() if known else other()
        mask, line, before = self.graph.term(mask), self.graph.line, self.saved()
        outcomes = []
        for condition, way in ((mask, then), (~mask, other)):
            self.restore(before)
            self._conditions.append(condition)
            try:
                value = way()
                outcomes.append(Outcome(self.saved(), value))
            except Left:
                pass
            finally:
                self._conditions.pop()
                self.graph.line = line
        if not outcomes:
            raise Left
        outcome = self._joined(mask, *outcomes) if len(outcomes) == 2 else outcomes[0]
        self.restore(outcome.contents)
        return outcome.value

    def each(self, value: Any, use: Callable[[Any], Any]) -> Any:
        """`use(value)`, for each thing that a choice may be."""
        if not isinstance(value, Choice):
            return use(value)
        (mask, first), *others = value.options
        rest = Choice(others) if len(others) > 1 else others[0][1]
        return self.branch(mask, lambda: use(first), lambda: self.each(rest, use))

    def scope(self, body: Callable[[Target], Any]) -> Any:
        """Runs `body`, and gathers the paths that leave it for its target."""
        target, outcome = Target(len(self._conditions)), None
        self._targets.append(target)
        try:
            value = body(target)
            if not target.arrivals:
                return value
            outcome = Outcome(self.saved(), value)
        except Left:
            pass
        finally:
            self._targets.pop()
        for mask, earlier in reversed(target.arrivals):
            self.graph.line = mask.line if mask.args else self.graph.line
            outcome = earlier if outcome is None else self._joined(mask, earlier, outcome)
        if outcome is None:
            raise Left
        self.restore(outcome.contents)
        return outcome.value

    def leave(self, target: Target, value: Any = None) -> NoReturn:
        # Earlier arrivals here or further out take precedence when they are joined.
        inner = self._targets[self._targets.index(target) + 1 :]
        stayed = [~mask for other in inner for mask, _ in other.arrivals]
        mask = self.graph.all([*self._conditions[target.depth :], *stayed])
        target.arrivals.append((mask, Outcome(self.saved(), value)))
        raise Left

    def saved(self) -> dict[int, Any]:
        return {key: (container, container.copy()) for key, container in self._owned.items()}

    def restore(self, contents: dict[int, Any]) -> None:
        self._owned = {key: container for key, (container, _) in contents.items()}
        for container, content in contents.values():
            if isinstance(container, list):
                container[:] = content
            elif list(container) == list(content):
                container.update(content)  # which a loop over the dict does not notice
            else:
                container.clear()
                container.update(content)

    def merged(self, mask: Term, a: Any, b: Any) -> Any:
        """`a` where the mask is true, and otherwise `b`."""
        if a is b or (type(a) is type(b) and isinstance(a, str | int | float) and a == b):
            return a
        if is_truth(a) and is_truth(b):
            return mask.select(a, b)
        if is_number(a) and is_number(b):
            return mask.select(self.number(a), self.number(b))
        if isinstance(a, tuple) and type(a) is type(b) and len(a) == len(b):
            items = [self.merged(mask, *pair) for pair in zip(a, b, strict=True)]
            return getattr(type(a), "_make", tuple)(items)
        options: list[tuple[Term, Any]] = []
        for side, value in ((mask, a), (~mask, b)):
            for when, option in value.options if isinstance(value, Choice) else [(side, value)]:
                for place, (known, same) in enumerate(options):
                    if same is option or (is_number(same) and is_number(option)):
                        options[place] = known | (side & when), self.merged(known, same, option)
                        break
                else:
                    options.append((side & when, option))
        return Choice(options)

    def _facts(self) -> list[Term]:
        stayed = [~mask for target in self._targets for mask, _ in target.arrivals]
        return [*self._conditions, *stayed]

    def _joined(self, mask: Term, a: Outcome, b: Outcome) -> Outcome:
        contents = a.contents | b.contents
        for key in [key for key in a.contents if key in b.contents]:
            (container, one), (_, other) = a.contents[key], b.contents[key]
            if isinstance(one, list) and len(one) == len(other):
                joined: Any = [self.merged(mask, *pair) for pair in zip(one, other, strict=True)]
            elif isinstance(one, dict) and list(one) == list(other):
                joined = {name: self.merged(mask, one[name], other[name]) for name in one}
            else:
                self.refuse(
                    "After this branch, a list's length or a dict's keys depend on the design or "
                    "the hour. Give it all its entries before the branch, and only change them."
                )
            contents[key] = container, joined
        return Outcome(contents, self.merged(mask, a.value, b.value))
