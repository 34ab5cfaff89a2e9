"""Tasks in local processes.

Each worker is a fresh interpreter that runs this module. `multiprocessing` would import the
caller's script again in every worker, and would lose its whole pool to one solver's crash.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

from hres_opt.blackbox.search_space import SearchSpace
from hres_opt.campaigns.own_solvers import pickled
from hres_opt.campaigns.tasks import Task, pack_space, run_packed
from hres_opt.errors import ConsistencyError, InputError
from hres_opt.scoring.runs import Run
from hres_opt.version import __version__

# Ctrl-C is for the parent, which then stops its workers.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "sys.path[:] = sys.argv[1:]; from hres_opt.campaigns.workers import serve; serve()"
)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Worker:
    def __init__(self) -> None:
        self.process: Any = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
        )

    def run(self, packed_space: bytes, packed_task: bytes) -> Any:
        pickle.dump((__version__, packed_space, packed_task), self.process.stdin)
        self.process.stdin.flush()
        return pickle.load(self.process.stdout)

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()
        with suppress(OSError):
            self.process.stdin.close()
        self.process.stdout.close()


def run_locally(
    tasks: Sequence[Task], space: SearchSpace, jobs: int
) -> Generator[list[Run], None, None]:
    """The runs of each task as it ends. A solver that cannot be shipped runs in this process."""
    packed_space, waiting = pack_space(space), deque(tasks)
    idle: list[_Worker] = []
    busy: dict[Future[Any], tuple[_Worker, Task]] = {}
    threads = ThreadPoolExecutor(jobs)
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                task = waiting.popleft()
                if packed_task := pickled(task):
                    worker = idle.pop() if idle else _Worker()
                    busy[threads.submit(worker.run, packed_space, packed_task)] = worker, task
                else:
                    yield task.run(space)
            # Windows delivers Ctrl-C only between waits.
            for future in wait(busy, timeout=0.5, return_when=FIRST_COMPLETED).done:
                worker, task = busy.pop(future)
                if future.exception():
                    worker.stop()
                    again, given_up = task.after_crash()
                    waiting.extend(again)
                    yield given_up
                    continue
                idle.append(worker)
                reply = future.result()
                if isinstance(reply, Exception):
                    raise reply
                yield task.run(space) if reply is None else reply
    finally:
        for worker in [*idle, *(worker for worker, _ in busy.values())]:
            worker.stop()
        threads.shutdown()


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
        finally:
            os._exit(0)  # at once, even in the middle of a task

    threading.Thread(target=listen, daemon=True).start()
    while True:
        reply: Any
        try:
            reply = run_packed(*inbox.get())
        except (InputError, ConsistencyError) as error:
            reply = error
        except Exception:
            reply = ConsistencyError(f"a worker failed.\n{traceback.format_exc()}")
        pickle.dump(reply, replies)
        replies.flush()
