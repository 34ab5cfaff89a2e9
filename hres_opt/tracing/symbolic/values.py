"""Values that every language's tracer has, beside its own numbers and arrays."""

from dataclasses import dataclass, field
from typing import Any

from hres_opt.errors import InputError
from hres_opt.tracing.code.graph import Term


class TraceError(InputError):
    """Code that cannot be traced. The message gives the file, the line and the remedy."""

    def __init__(self, file: str, line: int, reason: str) -> None:
        super().__init__(file, line, reason)
        self.file, self.line, self.reason = file, line, reason

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}: {self.reason}"


class Left(BaseException):
    """The path being traced has returned, left its loop or raised."""


class _Unbound:
    def __repr__(self) -> str:
        return "UNBOUND"


UNBOUND: Any = _Unbound()  # the value of a variable that has none yet


@dataclass(eq=False)
class Choice:
    """One of several values that are not of one kind. Exactly one mask is true."""

    options: list[tuple[Term, Any]]


@dataclass(frozen=True, eq=False)
class Unknown:
    """A value that could not be traced, which is refused only if a result depends on it."""

    error: TraceError
    loops: tuple[Any, ...] = ()  # those that were being traced once. Written out, it may be known.


@dataclass(eq=False)
class Target:
    """Where `return`, `break`, `continue` or an exception leads, with the paths that go there."""

    conditions: int  # how many branches were open at its start
    frames: int
    is_barrier: bool = False  # which stops the paths that make for a target further out
    arrivals: list[tuple[Term, Any]] = field(default_factory=list)


@dataclass(eq=False)
class Jump:
    """A path that a barrier has stopped on its way to a target."""

    target: Target
    value: Any


def options_of(value: Any) -> list[Any]:
    return [option for _, option in value.options] if isinstance(value, Choice) else [value]
