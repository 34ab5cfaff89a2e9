"""Where a proof's tasks run: on a thread for each core, or on a Dask cluster."""

import os
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any

from hres_opt.blackbox.proving.examiner import Examiner, Findings, Task
from hres_opt.errors import InputError
from hres_opt.plant.proof import Proof
from hres_opt.version import __version__

CONNECT_SECONDS = 10
FIRST_WORKER_SECONDS = 60
_FEWEST_TO_SEND = 8  # tasks in a round; fewer end sooner here

Gather = Callable[[], list[Findings | None]]


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def connect(address: str) -> Any:
    """A Dask client whose scheduler has a worker. The caller closes it."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install it with: pip install 'dask[distributed]'"
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at '{address}' ({error}). Start one with "
            "`dask scheduler`, and give the address that it prints."
        ) from None
    try:
        client.wait_for_workers(1, timeout=FIRST_WORKER_SECONDS)
    except TimeoutError:
        client.close()
        raise InputError(
            f"The scheduler at {address} has no workers. Start some: dask worker {address}"
        ) from None
    return client


class Threads:
    def __init__(self, examiner: Examiner, pool: ThreadPoolExecutor, clock: Proof) -> None:
        self._examiner, self._pool, self._clock = examiner, pool, clock

    def start(self, tasks: Sequence[Task]) -> Gather:
        """What it returns waits for each task's findings, which are None if time ran out."""
        futures = [self._pool.submit(self._in_time, task) for task in tasks]
        return lambda: [future.result() for future in futures]

    def _in_time(self, task: Task) -> Findings | None:
        return self._examiner(task) if self._clock.seconds_left else None


class Cluster(Threads):
    """If the scheduler is lost, or a task keeps killing workers, the proof goes on here."""

    def __init__(
        self, examiner: Examiner, pool: ThreadPoolExecutor, clock: Proof, client: Any
    ) -> None:
        super().__init__(examiner, pool, clock)
        self._client, self._lost = client, False
        # A task and not scattered data: the scheduler can make it again when a worker is lost.
        self._packed = client.submit(bytes, pickle.dumps(examiner))

    def start(self, tasks: Sequence[Task]) -> Gather:
        if self._lost or self._client.status != "running" or len(tasks) < _FEWEST_TO_SEND:
            return super().start(tasks)
        futures = [
            self._client.submit(_examine, __version__, self._packed, pickle.dumps(t), pure=False)
            for t in tasks
        ]
        return lambda: self._gather(tasks, futures)

    def _gather(self, tasks: Sequence[Task], futures: list[Future[Any]]) -> list[Findings | None]:
        from distributed import KilledWorker

        found: list[Findings | None] = []
        try:
            for future in futures:
                found.append(future.result(min(self._clock.seconds_left, 1e6) + 0.1))
        except (CancelledError, KilledWorker, OSError):  # a TimeoutError is one of the last
            self._lost = True
            found += super().start(tasks[len(found) :])()
        return found


@contextmanager
def workers(examiner: Examiner, clock: Proof, client: Any = None) -> Iterator[Threads]:
    """No thread outlives it, so the process may fork afterwards."""
    with ExitStack() as stack:
        pool = ThreadPoolExecutor(cores(), "hres-opt proof")
        stack.callback(pool.shutdown, cancel_futures=True)
        yield Cluster(examiner, pool, clock, client) if client else Threads(examiner, pool, clock)


def _examine(version: str, examiner: bytes, task: bytes) -> Findings:
    if version != __version__:
        raise InputError(
            f"A Dask worker has hres-opt {__version__}, and this is {version}. Install the same."
        )
    return _unpacked(examiner)(pickle.loads(task))


@lru_cache(maxsize=2)
def _unpacked(examiner: bytes) -> Examiner:
    return pickle.loads(examiner)
