"""The one way to Dask: a function is sent to the cluster once, and then called many times."""

import logging
import math
import pickle
import time
import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import lru_cache, partial
from queue import Empty, SimpleQueue
from typing import Any, Self

import cloudpickle

from hres_opt.errors import InputError
from hres_opt.progress import tell
from hres_opt.version import __version__
from hres_opt.workers.worker import POLL_SECONDS

CONNECT_SECONDS = 10.0
FIRST_WORKER_SECONDS = 60.0
_RESTART_SECONDS = 3.0  # for a nanny to replace the last worker
_LOOK_SECONDS = 0.5  # between two counts of the workers, while no call ends
_ANSWER_SECONDS = 2.0  # after which a scheduler counts as having no workers


class ClusterLost(Exception):
    """The scheduler is gone."""


class WorkersKilled(Exception):
    """One call has taken down several of the cluster's workers in turn."""

    def __init__(self, tag: Any) -> None:
        super().__init__()
        self.tag = tag


class Cluster:
    """A context manager. The scheduler gives the calls of a lost worker to the others."""

    def __init__(self, address: str, seconds: float = math.inf) -> None:
        """Waits for the scheduler and its first worker, but not for much longer than `seconds`."""
        self.address, self.given_up = address, False
        deadline = time.monotonic() + min(FIRST_WORKER_SECONDS, max(seconds, 2.0))
        self.client = _connected(address, min(CONNECT_SECONDS, max(seconds, 2.0)))
        try:
            if not self.workers:
                tell(f"Waiting for the first worker of the scheduler at {address}.")
            while not self.workers:
                if time.monotonic() > deadline:
                    raise InputError(
                        f"The scheduler at {address} has no workers. Start some: dask worker "
                        f"{address}"
                    )
                time.sleep(POLL_SECONDS)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        def hush(_: logging.LogRecord) -> bool:
            return False

        log = logging.getLogger("distributed.client")
        log.addFilter(hush)  # it would log a traceback if it were still trying to reconnect
        try:
            with suppress(OSError):
                self.client.close(timeout=1)
        finally:
            log.removeFilter(hush)

    @property
    def workers(self) -> int:
        return len(self._threads())

    @property
    def threads(self) -> int:
        return sum(self._threads())

    def _threads(self) -> list[int]:
        if self.client.status == "running":
            with suppress(OSError, AttributeError, CancelledError):  # as the connection breaks
                return [*self.client.nthreads(callback_timeout=_ANSWER_SECONDS).values()]
        return []

    def share(self, function: Callable[..., Any]) -> "Calls":
        """It may be a closure, or an object with much data. Each worker unpacks it once."""
        # A pickle ignores what follows it. This keeps a worker from reusing an earlier copy.
        return Calls(self, cloudpickle.dumps(function) + uuid.uuid4().bytes)


class Calls:
    """Calls of one function on a cluster."""

    def __init__(self, cluster: Cluster, packed: bytes) -> None:
        self._cluster = cluster
        self._pending: dict[Any, Any] = {}  # the caller's tag, by future
        self._ended: SimpleQueue[Any] = SimpleQueue()
        self._looked_at, self._deserted_at = time.monotonic(), math.inf
        self._packed, self._fetch_seconds = packed, _ANSWER_SECONDS
        self._function: Any = None

    def __len__(self) -> int:
        return len(self._pending)

    @property
    def deserted(self) -> bool:
        """Whether the calls have been waiting for some seconds on a cluster without workers."""
        return time.monotonic() - self._deserted_at > _RESTART_SECONDS

    def submit(self, tag: Any, *args: Any) -> None:
        client, packed_args = self._cluster.client, cloudpickle.dumps(args)
        try:
            if self._function is None:
                # Not scattered data: the scheduler can make a task again when a worker is lost.
                self._function = client.submit(bytes, self._packed, pure=False)
            future = client.submit(_call, __version__, self._function, packed_args, pure=False)
        except Exception:
            if client.status != "running":
                raise ClusterLost from None
            raise
        self._pending[future] = tag
        future.add_done_callback(self._ended.put)

    def next(self) -> tuple[Any, Any] | None:
        """The tag and the result of a call that has ended; or, after a short wait, None."""
        with suppress(Empty):
            future = self._ended.get(timeout=POLL_SECONDS)
            if future in self._pending and (outcome := self._fetched(future)):
                self._looked_at, self._deserted_at = time.monotonic(), math.inf
                tag, (failed, packed) = self._pending.pop(future), outcome
                if failed:
                    raise pickle.loads(packed)
                return tag, pickle.loads(packed)
        if self._cluster.client.status != "running":
            raise ClusterLost
        if (now := time.monotonic()) - self._looked_at > _LOOK_SECONDS:
            self._deserted_at = math.inf if self._cluster.workers else min(now, self._deserted_at)
            self._looked_at = time.monotonic()
        return None

    def _fetched(self, future: Any) -> tuple[bool, bytes] | None:
        from distributed import KilledWorker

        try:
            return future.result(self._fetch_seconds)
        except KilledWorker:
            raise WorkersKilled(self._pending.pop(future)) from None
        except TimeoutError:  # it is large, or was lost with its worker and must be made again
            self._fetch_seconds += future.status == "finished"
            future.add_done_callback(self._ended.put)
            return None
        except (CancelledError, OSError):
            raise ClusterLost from None

    def start(self, items: Iterable[Any]) -> Callable[[float], list[Any]]:
        """Call it on each item. What this returns waits up to so many seconds for the results.

        A result is None if it is late, or if the cluster has been `given_up`, as it is when its
        scheduler or its last worker is lost. The caller then does that work itself.
        """
        items = list(items)
        try:
            for index, item in enumerate(() if self._cluster.given_up else items):
                self.submit(index, item)
        except ClusterLost:
            self._give_up("was lost")
        return partial(self._gather, len(items))

    def _gather(self, count: int, seconds: float) -> list[Any]:
        results, deadline = [None] * count, time.monotonic() + seconds
        try:
            while self._pending and not self._cluster.given_up and time.monotonic() < deadline:
                if ended := self.next():
                    results[ended[0]] = ended[1]
                elif self.deserted:
                    self._give_up("has lost its last worker")
        except ClusterLost:
            self._give_up("was lost")
        except WorkersKilled:
            self._give_up("keeps losing workers, perhaps for want of memory")
        finally:
            self._pending.clear()
        return results

    def _give_up(self, why: str) -> None:
        self._cluster.given_up = True
        tell(f"The scheduler at {self._cluster.address} {why}. The work goes on on this machine.")


def _connected(address: str, seconds: float) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install it with: pip install 'dask[distributed]'"
        ) from None
    try:
        return Client(address, timeout=seconds, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at '{address}' ({error}). Start one with "
            "`dask scheduler`, and give the address that it prints."
        ) from None


def _call(version: str, packed_function: bytes, packed_args: bytes) -> tuple[bool, bytes]:
    if version != __version__:
        raise InputError(
            f"A Dask worker has hres-opt {__version__}. Install {version} on every worker."
        )
    try:
        return False, cloudpickle.dumps(_unpacked(packed_function)(*pickle.loads(packed_args)))
    except OSError as error:  # raised, it would pass for a broken connection
        return True, cloudpickle.dumps(error)


_unpacked = lru_cache(maxsize=2)(pickle.loads)
