"""A local worker: a fresh interpreter that makes the calls that it is sent, one at a time.

`multiprocessing` would import the caller's script again in every worker, would lose its whole pool
to one crash, and lets no daemon have children.
"""

import os
import pickle
import shutil
import subprocess
import sys
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable, Collection, Sequence
from concurrent import futures
from contextlib import suppress
from pathlib import Path
from typing import Any

import cloudpickle

from hres_opt.workers.processes import ProcessTree
from hres_opt.workers.scratch import root_for_a_child
from hres_opt.workers.serving import GREETING, Kind, read_message, write_message

POLL_SECONDS = 0.1  # an endless wait would miss Ctrl-C on Windows
_SECONDS_TO_EXIT = 2.0
_START = (
    "import sys; given = sys.argv[1:3]; sys.path[:] = sys.argv[3:]; del sys.argv[1:]; "
    "from hres_opt.workers.serving import serve; serve(*given)"
)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# The system's SIGKILL; and Windows' STATUS_NO_MEMORY and STATUS_COMMITMENT_LIMIT.
_OUT_OF_MEMORY = (-9, 0xC0000017, 0xC000012D)

Listener = Callable[..., None]


class WorkerLost(TimeoutError):
    """The worker is gone, with all that it held. Its `status` is None if it was killed here."""

    def __init__(self, *message: object, status: int | None = None) -> None:
        super().__init__(*message)
        self.status = status

    @property
    def out_of_memory(self) -> bool:
        return self.status in _OUT_OF_MEMORY

    @property
    def ending(self) -> str:
        if self.status is None:
            return "a broken pipe"
        return f"status {self.status}" if self.status >= 0 else f"signal {-self.status}"


class RemoteTraceback(Exception):
    """Where in a worker an error was raised."""


class Worker:
    """It ends, with all that it has started, at `end`, when it is dropped, or with this process."""

    def __init__(self, preload: Sequence[str] = (), *, quiet: bool = False) -> None:
        """It imports `preload` at once. What it prints goes to standard error, unless `quiet`."""
        if not sys.executable or getattr(sys, "frozen", False):
            raise OSError("there is no Python interpreter to start")
        scratch = root_for_a_child()
        self.process = ProcessTree(
            [sys.executable, "-c", _START, str(scratch), " ".join(preload), *map(str, sys.path)],
            bufsize=0,  # a buffer has a lock, which a fork would copy shut
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL if quiet else None,
            env=os.environ | _ONE_THREAD,
        )
        self._pipes = _Pipes(self.process, scratch)
        self._listener: Listener | None = None
        self.end = weakref.finalize(self, self._pipes.close)
        _WORKERS.add(self)

    @property
    def alive(self) -> bool:
        return self.end.alive

    @property
    def started(self) -> bool:
        """False if `sys.executable` has not, or not yet, turned out to be our interpreter."""
        return self._pipes.greeted

    def begin(
        self, function: Callable[..., Any], *args: Any, listener: Listener | None = None
    ) -> None:
        """With a `listener`, the function gets one more argument, a function that reports to it."""
        self._listener = listener
        self._pipes.call(cloudpickle.dumps((function, args, listener is not None)))

    def finish(self, seconds: float) -> Any:
        """The result of `begin`. A worker that is late, or that nobody waits for, is killed."""
        deadline = time.perf_counter() + seconds
        try:
            while not wait([self]):
                if time.perf_counter() > deadline:
                    raise WorkerLost
        except BaseException:
            self.end()
            raise
        return self.result()

    def result(self) -> Any:
        """Of a call that `wait` has found done. Raises what the call raised, or `WorkerLost`."""
        try:
            kind, content = self._pipes.reply.result()
            if kind is Kind.OUT_OF_MEMORY:
                raise MemoryError("a worker process ran out of memory")
        except BaseException:
            self.end()
            raise
        if kind is Kind.ERROR:
            error, where = pickle.loads(content)
            raise error from RemoteTraceback(where)
        return pickle.loads(content)

    def _done(self) -> bool:
        done, reports = self._pipes.reply.done(), self._pipes.reports
        for _ in range(len(reports)):
            if self._listener:
                self._listener(*pickle.loads(reports.popleft()))
        if not done and self.process.poll() is not None:
            self.process.kill()  # a fork of it may be holding the pipe open
        return done


def wait(workers: Collection[Worker]) -> list[Worker]:
    """Those whose call is done, after a short wait for one. Their listeners are called here."""
    futures.wait([w._pipes.reply for w in workers], POLL_SECONDS, futures.FIRST_COMPLETED)
    return [worker for worker in workers if worker._done()]


class _Pipes:
    """A thread makes each call, so that a worker that is stuck never blocks its caller."""

    def __init__(self, process: Any, scratch: Path) -> None:
        self._process, self._scratch, self._owner = process, scratch, os.getpid()
        self._thread: threading.Thread | None = None
        self.greeted = self._closed = False
        self.reports: deque[bytearray] = deque()
        self.reply: futures.Future[tuple[Kind, bytearray]] = futures.Future()

    def call(self, packed: bytes) -> None:
        self.reply = futures.Future()
        self.reports.clear()
        thread = threading.Thread(target=self._converse, args=(packed, self.reply), daemon=True)
        try:
            thread.start()
        except RuntimeError as error:  # there is no room for its stack
            raise MemoryError(str(error)) from None
        self._thread = thread

    def _converse(self, packed: bytes, reply: "futures.Future[tuple[Kind, bytearray]]") -> None:
        process = self._process
        try:
            with suppress(OSError):  # it has ended, perhaps with a last word
                write_message(process.stdin, Kind.CALL, packed)
            self.greeted = self.greeted or any(line.endswith(GREETING) for line in process.stdout)
            while (message := read_message(process.stdout))[0] is Kind.REPORT:
                self.reports.append(message[1])
        except MemoryError as error:
            reply.set_exception(error)
        except Exception:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_SECONDS_TO_EXIT)
            reply.set_exception(WorkerLost(status=None if self._closed else process.returncode))
        else:
            reply.set_result(message)

    def close(self) -> None:
        self._closed, thread = True, self._thread
        if self._owner == os.getpid():
            self._process.kill()
            shutil.rmtree(self._scratch, ignore_errors=True)
            if thread and thread is not threading.current_thread():
                thread.join(1.0)
                if thread.is_alive():
                    return  # Windows would wait for its read to end
        self._process.stdin.close()
        self._process.stdout.close()


_WORKERS: "weakref.WeakSet[Worker]" = weakref.WeakSet()


def _leave_to_the_parent() -> None:
    for worker in list(_WORKERS):
        worker.end()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_to_the_parent)
