"""Processes that call an opaque objective, so that it uses every core and can be stopped.

They are started as programs, so they need no `__main__` guard in the script that asks for them.
"""

import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from queue import SimpleQueue
from typing import IO, cast

import numpy as np

from hres_opt.blackbox.own.code import Code
from hres_opt.errors import InputError
from hres_opt.plant.space import Floats

_PARTS_EACH = 4  # of a batch, so that one slow part does not leave a core idle


class Crew:
    def __init__(self, code: Code, size: int) -> None:
        self._code, self._threads = code, ThreadPoolExecutor(size)
        command = [sys.executable, "-P", "-m", __name__]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        self._all = [
            subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
            )
            for _ in range(size)
        ]
        self._idle: SimpleQueue[subprocess.Popen[bytes]] = SimpleQueue()
        for process in self._all:
            _send(cast(IO[bytes], process.stdin), code)
            self._idle.put(process)

    def outcomes(self, designs: Floats, seconds: float) -> Floats:
        """As `Code.outcomes`. Raises `TimeoutError` if `seconds` do not suffice."""
        parts = np.array_split(designs, min(len(designs), _PARTS_EACH * len(self._all)))
        futures = [self._threads.submit(self._ask, part) for part in parts]
        if wait(futures, min(seconds, 1e6)).not_done:
            raise TimeoutError
        return np.hstack([future.result() for future in futures])

    def close(self) -> None:
        for process in self._all:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._all:
            process.communicate()

    def _ask(self, designs: Floats) -> Floats:
        process = self._idle.get()
        try:
            _send(cast(IO[bytes], process.stdin), designs)
            reply = pickle.load(cast(IO[bytes], process.stdout))
        except (EOFError, OSError):
            raise InputError(
                f"{self._code.script.shown} ended the process that ran it. Have it return a value "
                "or raise an exception for every design."
            ) from None
        finally:
            self._idle.put(process)
        if isinstance(reply, InputError):
            raise reply
        return reply


def _send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what the user's code prints must not pass for a reply
    code = pickle.load(requests)
    while requests.peek(1):
        try:
            _send(replies, code.outcomes(pickle.load(requests)))
        except InputError as error:
            _send(replies, error)


if __name__ == "__main__":
    _serve()
