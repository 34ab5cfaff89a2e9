"""Where an object lives: in this process, or if it may not stop when asked, in a killable one.

HiGHS looks at no clock and no signal while it inverts a basis, and a thread cannot be ended from
outside. The worker is a plain subprocess: it needs no `__main__` guard, and a daemon may have one.
"""

import contextlib
import importlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Callable, Sequence
from typing import IO, Any

_OVERRUN_S = 0.5  # for a solver that does keep its own time limit to say so
_BOOT = "import sys; sys.path[:] = sys.argv[2:]; from hres_opt.host import serve; serve()"

Listener = Callable[..., None]


class WorkerLost(TimeoutError):
    """The worker was killed or has died, and what its object had learnt is gone."""


class Host:
    def __init__(self, separate: bool, preload: Sequence[str] = ()) -> None:
        """A worker starts at once, and imports `preload` while the caller does something else."""
        self.separate, self._preload = separate, preload
        self._worker = self._started()
        self._recipe: tuple[Callable[..., Any], tuple[Any, ...]] | None = None
        self._placed = False
        self._object: Any = None
        self._call: tuple[str, tuple[Any, ...], Listener | None] = ("", (), None)

    def place(self, factory: Callable[..., Any], *args: Any) -> None:
        """The object is `factory(*args)`. It is made on first use, and again after a kill."""
        self._recipe, self._placed, self._object = (factory, args), False, None

    def call(
        self, method: str, *args: Any, seconds: float, listener: Listener | None = None
    ) -> Any:
        self.begin(method, *args, listener=listener)
        return self.finish(seconds)

    def begin(self, method: str, *args: Any, listener: Listener | None = None) -> None:
        """With a `listener`, the method gets one more argument, a function that reports to it."""
        self._call = method, args, listener
        if self._worker is None or not self._worker.usable:
            self.close()
            self._worker = self._started()
        if self._worker:
            recipe = None if self._placed else self._recipe
            self._worker.send((recipe, method, args, listener is not None))
            self._placed = True

    def finish(self, seconds: float) -> Any:
        """The result of `begin`. A worker that is late, or that nobody waits for, is killed."""
        method, args, listener = self._call
        if not self.separate:
            if self._object is None and self._recipe:
                self._object = self._recipe[0](*self._recipe[1])
            return getattr(self._object, method)(*args, *[listener] * (listener is not None))
        worker, deadline = self._worker, time.perf_counter() + seconds + _OVERRUN_S
        if worker is None:
            raise WorkerLost
        try:
            while (reply := worker.receive(deadline))[0] == "report":
                assert listener is not None
                listener(*reply[1])
        except BaseException:
            self.close()
            if not worker.died_unborn:
                raise
            self.separate = False  # `sys.executable` is no Python, as in a frozen program
            return self.finish(seconds)
        if reply[0] == "error":
            raise reply[1]
        return reply[1]

    def close(self) -> None:
        """End the worker, if there is one. A later call starts another."""
        if worker := self._worker:
            self._worker, self._placed = None, False
            worker.end()

    def _started(self) -> "_Worker | None":
        if self.separate:
            try:
                return _Worker(self._preload)
            except OSError:
                self.separate = False
        return None


class _Worker:
    def __init__(self, preload: Sequence[str]) -> None:
        if not sys.executable or getattr(sys, "frozen", False):
            raise OSError("there is no interpreter to start")
        self._process = process = subprocess.Popen(
            [sys.executable, "-c", _BOOT, " ".join(preload), *map(str, sys.path)],
            bufsize=0,  # a buffer has a lock, which a fork would copy shut
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is for the parent to act on
        )
        self._owner, self._born, self.died_unborn = os.getpid(), False, False
        self._replies: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        reader = threading.Thread(target=_pump, args=(process.stdout, self._replies), daemon=True)
        reader.start()
        self.end = weakref.finalize(self, _end, process, reader, self._owner)
        _WORKERS.add(self)

    @property
    def usable(self) -> bool:
        return self._owner == os.getpid() and self.end.alive

    def send(self, request: object) -> None:
        try:
            with contextlib.suppress(OSError, ValueError):  # its death shows in `receive`
                _write(self._process.stdin, request)
        except BaseException:
            self.end()
            raise

    def receive(self, deadline: float) -> tuple[str, Any]:
        while True:
            try:
                frame = self._replies.get(timeout=0.1)  # an endless wait misses Ctrl-C on Windows
            except queue.Empty:
                if time.perf_counter() > deadline:
                    raise WorkerLost from None
                continue
            if frame is None:
                self.died_unborn = not self._born and self.end.alive
                raise WorkerLost
            if self._born:
                return pickle.loads(frame)
            self._born = True


_WORKERS: "weakref.WeakSet[_Worker]" = weakref.WeakSet()


def _end(process: "subprocess.Popen[bytes]", reader: threading.Thread, owner: int) -> None:
    if owner == os.getpid():
        process.kill()
        process.wait()
        if reader is not threading.current_thread():
            reader.join(1.0)
    else:
        process.returncode = 0  # it is not a forked child's to wait for
    for pipe in filter(None, (process.stdin, process.stdout)):
        pipe.close()


def _leave_to_the_parent() -> None:
    for worker in list(_WORKERS):
        worker.end()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_to_the_parent)


def _write(pipe: IO[bytes] | None, message: object) -> None:
    assert pipe is not None
    frame = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    for part in (len(frame).to_bytes(8, "big"), frame):
        left = memoryview(part)
        while left:
            left = left[pipe.write(left) :]


def _read(pipe: Any, size: int) -> bytearray:
    frame = bytearray(size)
    left = memoryview(frame)
    while left:
        if not (count := pipe.readinto(left)):
            raise EOFError
        left = left[count:]
    return frame


def _pump(pipe: Any, frames: "queue.SimpleQueue[Any]") -> None:
    with contextlib.suppress(EOFError, OSError, ValueError, MemoryError, OverflowError):
        while True:
            frames.put(_read(pipe, int.from_bytes(_read(pipe, 8), "big")))
    frames.put(None)


def serve() -> None:
    """The worker's whole life. It ends with its parent, even in the middle of a solve."""
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    replies = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # whatever a library prints is dropped

    def listen() -> None:
        _pump(os.fdopen(0, "rb", buffering=0), requests)
        os._exit(0)

    def report(*figures: object) -> None:
        _write(replies, ("report", figures))

    threading.Thread(target=listen, daemon=True).start()
    for module in sys.argv[1].split():
        importlib.import_module(module)
    _write(replies, ("born", None))
    hosted = None
    while (frame := requests.get()) is not None:
        try:
            recipe, method, args, reports = pickle.loads(frame)
            if recipe is not None:
                hosted = recipe[0](*recipe[1])
            _write(replies, ("result", getattr(hosted, method)(*args, *[report] * reports)))
        except Exception as error:
            _write(replies, ("error", error))
