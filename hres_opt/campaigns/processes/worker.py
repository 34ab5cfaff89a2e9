"""A local worker: a fresh interpreter that makes the calls that it is sent, one at a time.

`multiprocessing` would import the caller's script again in every worker, and would lose its whole
pool to one solver's crash.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from time import monotonic
from typing import Any

from hres_opt.campaigns.processes.clock import Pulse
from hres_opt.errors import ConsistencyError, InputError

POLL_SECONDS = 0.1  # also the longest that Windows holds back a Ctrl-C
_GRACE_SECONDS = 0.5
_LONGEST_TICK_SECONDS = 1.0  # a longer one means that this process was suspended or busy
# Ctrl-C is for the parent, which then stops its workers.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    "del sys.argv[1:]; from hres_opt.campaigns.processes.worker import serve; serve()"
)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkerLostError(Exception):
    """The worker died during a call, or was killed because it had no time left."""

    def __init__(self, status: int, *, timed_out: bool, heard: Pulse) -> None:
        super().__init__(status)
        self.timed_out = timed_out
        self.heard = heard  # all its pulses in one
        self.ending = f"status {status}" if status >= 0 else f"signal {-status}"


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Worker:
    def __init__(self) -> None:
        self._process: Any = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,  # so that the programs that it starts end with it
        )
        self.alive = True
        self._reply: Future[Any] = Future()
        self._pulse = self._counted_from = Pulse()
        self._waited, self._looked_at, self._timed_out = 0.0, 0.0, False

    def call(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Start `function(*arguments, tell)`. Call `enforce_limit` often until it is done."""
        self._reply, self._pulse = Future(), Pulse()
        request = pickle.dumps((function, arguments))
        threading.Thread(target=self._converse, args=(request, self._reply), daemon=True).start()
        return self._reply

    def enforce_limit(self) -> None:
        pulse, now = self._pulse, monotonic()
        if pulse is self._counted_from:
            self._waited += min(now - self._looked_at, _LONGEST_TICK_SECONDS)
        else:
            self._counted_from, self._waited = pulse, 0.0
        self._looked_at = now
        if self._waited > pulse.seconds_left + _GRACE_SECONDS and not self._reply.done():
            self._timed_out = True
            self._kill()

    def result(self) -> Any:
        """Of the call that is done. Raises WorkerLostError, or the error that the call raised."""
        if self._reply.exception():
            self.stop()
            heard = replace(self._pulse, seconds=self._pulse.seconds + self._waited)
            raise WorkerLostError(self._process.returncode, timed_out=self._timed_out, heard=heard)
        reply = self._reply.result()
        if isinstance(reply, Exception):
            raise reply
        return reply

    def stop(self) -> None:
        self._kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()
        self._process.stdout.close()

    def _kill(self) -> None:
        if self.alive:
            self.alive = False
            with suppress(OSError, AttributeError):  # Windows has no process groups
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.kill()

    def _converse(self, request: bytes, reply: Future[Any]) -> None:
        try:
            self._process.stdin.write(request)
            self._process.stdin.flush()
            while isinstance(message := pickle.load(self._process.stdout), Pulse):
                improvements = self._pulse.improvements + message.improvements
                self._pulse = replace(message, improvements=improvements)
        except Exception as error:
            reply.set_exception(error)
        else:
            reply.set_result(message)


def serve() -> None:
    """Answer requests on standard input until the parent closes it or dies."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Nothing that a solver reads or prints may touch the two pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                inbox.put(pickle.load(requests))
        except (EOFError, pickle.UnpicklingError):
            with suppress(OSError, AttributeError):
                os.killpg(os.getpid(), signal.SIGKILL)
        except Exception:
            traceback.print_exc()
        finally:
            os._exit(1)  # at once, even in the middle of a task

    def send(message: Any) -> None:
        replies.write(pickle.dumps(message))
        replies.flush()

    threading.Thread(target=listen, daemon=True).start()
    while True:
        function, arguments = inbox.get()
        try:
            reply = function(*arguments, send)
        except (InputError, ConsistencyError) as error:
            reply = error
        except Exception:
            reply = ConsistencyError(f"a worker failed.\n{traceback.format_exc()}")
        send(reply)
