"""Where an object lives: in this process, or if it may not stop when asked, in a worker.

HiGHS looks at no clock and no signal while it inverts a basis, a user's function may hang, and a
thread cannot be ended from outside.
"""

from collections.abc import Callable, Sequence
from typing import Any

from hres_opt.workers.worker import Listener, Worker, WorkerLost

_OVERRUN_S = 0.5  # for a solver that does keep its own time limit to say so

_Recipe = tuple[Callable[..., Any], tuple[Any, ...]]


class Host:
    def __init__(self, separate: bool, preload: Sequence[str] = ()) -> None:
        """A worker starts at once, and imports `preload` while the caller does something else."""
        self.separate, self._preload = separate, preload
        self._worker = self._started()
        self._recipe: _Recipe | None = None
        self._placings = 0
        self._delivered = self._busy = False
        self._here = _Guest()
        self._call: tuple[str, tuple[Any, ...], Listener | None] = ("", (), None)

    def place(self, factory: Callable[..., Any], *args: Any) -> None:
        """The object is `factory(*args)`. It is made on first use, and again after a kill."""
        self._recipe, self._delivered, self._here = (factory, args), False, _Guest()
        self._placings += 1

    def call(
        self, method: str, *args: Any, seconds: float, listener: Listener | None = None
    ) -> Any:
        self.begin(method, *args, listener=listener)
        return self.finish(seconds)

    def begin(self, method: str, *args: Any, listener: Listener | None = None) -> None:
        """With a `listener`, the method gets one more argument, a function that reports to it."""
        self._call = method, args, listener
        if self._worker is None or not self._worker.alive or self._busy:
            self.close()
            self._worker = self._started()
        if worker := self._worker:
            recipe = None if self._delivered else self._recipe
            worker.begin(_in_the_worker, self._placings, recipe, method, *args, listener=listener)
            self._busy = True

    def finish(self, seconds: float) -> Any:
        """The result of `begin`. Raises `WorkerLost` if the worker is late or has died."""
        method, args, listener = self._call
        if not self.separate:
            reporter = [listener] * (listener is not None)
            return self._here.call(self._placings, self._recipe, method, *args, *reporter)
        if (worker := self._worker) is None:
            raise WorkerLost
        try:
            result = worker.finish(seconds + _OVERRUN_S)
        except WorkerLost as loss:
            if loss.out_of_memory:
                raise MemoryError(f"a worker process ended with {loss.ending}") from None
            if worker.started or loss.status is None:
                raise
            self.separate = False  # `sys.executable` is no Python, as in an embedding program
            return self.finish(seconds)
        finally:
            self._busy = False
        self._delivered = True
        return result

    def close(self) -> None:
        """End the worker, if any, with all that it started. A later call starts another."""
        worker, self._worker, self._delivered, self._busy = self._worker, None, False, False
        if worker:
            worker.end()

    def _started(self) -> Worker | None:
        self._delivered = False
        if self.separate:
            try:
                return Worker(self._preload, quiet=True)
            except OSError:
                self.separate = False
        return None


class _Guest:
    def __init__(self) -> None:
        self._placing, self._object = 0, None

    def call(self, placing: int, recipe: _Recipe | None, method: str, *args: Any) -> Any:
        if recipe and placing != self._placing:
            self._object = None  # free its memory first
            self._object, self._placing = recipe[0](*recipe[1]), placing
        return getattr(self._object, method)(*args)


_GUEST = _Guest()


def _in_the_worker(*call: Any) -> Any:
    return _GUEST.call(*call)
