"""Ends long work that knows of no proof, such as tracing and compiling, when its time is up."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_IN_FORCE: ContextVar[tuple["Deadline", ...]] = ContextVar("deadlines", default=())


class OutOfTime(TimeoutError):
    """The work was dropped, and left nothing half done: it may be asked for again."""


class Deadline:
    """Threads may share one, but each must enter `enforced` for itself."""

    def __init__(self, seconds: float) -> None:
        self._ends = time.perf_counter() + seconds

    @property
    def passed(self) -> bool:
        return time.perf_counter() >= self._ends

    def expire(self) -> None:
        """End it now, as after Ctrl-C, which only the main thread hears."""
        self._ends = 0.0

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """Within this, `check_deadline` heeds it, as well as any deadline further out."""
        token = _IN_FORCE.set((*_IN_FORCE.get(), self))
        try:
            yield
        finally:
            _IN_FORCE.reset(token)


def check_deadline() -> None:
    """Raise `OutOfTime` if a deadline of this thread has passed."""
    for deadline in _IN_FORCE.get():
        if deadline.passed:
            raise OutOfTime
