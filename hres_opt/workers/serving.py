"""A worker's own side: it reads a call from one pipe, makes it, and answers on another.

It reads only between calls, and has no second thread. On Windows, a thread that waits on standard
input deadlocks the loading of some libraries, NumPy's among them.
"""

import importlib
import os
import pickle
import sys
import threading
import traceback
from contextlib import suppress
from enum import IntEnum
from pathlib import Path
from typing import Any

import cloudpickle

from hres_opt.errors import ConsistencyError
from hres_opt.workers.scratch import use_root

GREETING = b"hres-opt worker\n"  # whatever Python's start-up prints comes before it


class Kind(IntEnum):
    CALL = 0
    REPORT = 1
    RESULT = 2
    ERROR = 3
    OUT_OF_MEMORY = 4


def write_message(pipe: Any, kind: Kind, content: bytes) -> None:
    for part in (bytes([kind]) + len(content).to_bytes(8, "big"), content):
        left = memoryview(part)
        while left:
            left = left[pipe.write(left) :]


def read_message(pipe: Any) -> tuple[Kind, bytearray]:
    header = _read(pipe, 9)
    return Kind(header[0]), _read(pipe, int.from_bytes(header[1:], "big"))


def _read(pipe: Any, size: int) -> bytearray:
    content = bytearray(size)
    left = memoryview(content)
    while left:
        if not (count := pipe.readinto(left)):
            raise EOFError
        left = left[count:]
    return content


def serve(scratch_root: str, preload: str) -> None:
    calls, replies = (os.fdopen(os.dup(fd), mode, 0) for fd, mode in enumerate(("rb", "wb")))
    # Nothing that a user's code reads or prints may touch the two pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    try:
        os.dup2(2, 1)
    except OSError:  # the parent has no standard error
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    sys.stdout = sys.stderr  # which is flushed by the line, and can encode any character
    use_root(Path(scratch_root))
    replies.write(GREETING)
    for module in preload.split():
        with suppress(Exception):  # the call that needs it will say why
            importlib.import_module(module)
    writing = threading.Lock()

    def send(kind: Kind, content: bytes) -> None:
        with writing:
            write_message(replies, kind, content)

    def report(*figures: object) -> None:
        send(Kind.REPORT, cloudpickle.dumps(figures))

    with suppress(EOFError, BrokenPipeError):
        with suppress(MemoryError):
            while True:
                send(*_answer(read_message(calls)[1], report))
        send(Kind.OUT_OF_MEMORY, b"")
    os._exit(0)


def _answer(call: bytearray, report: Any) -> tuple[Kind, bytes]:
    try:
        function, arguments, reports = pickle.loads(call)
        return Kind.RESULT, cloudpickle.dumps(function(*arguments, *[report] * reports))
    except MemoryError:
        raise
    except Exception as error:
        where = traceback.format_exc()
        try:
            pickle.loads(packed := cloudpickle.dumps((error, where)))
        except Exception:
            packed = pickle.dumps((ConsistencyError(f"a worker failed.\n{where}"), where))
        return Kind.ERROR, packed
