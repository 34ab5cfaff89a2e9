"""Tasks on a Dask cluster. Its scheduler gives the tasks of a lost worker to the others."""

from collections.abc import Sequence
from typing import Any

from hres_opt.blackbox.proving.workers import connect
from hres_opt.campaigns.arena import Arena, unpack_arena
from hres_opt.campaigns.own.python_solvers import pickled
from hres_opt.campaigns.pool import Finished, Pool
from hres_opt.campaigns.tasks import ONE_TASK_AT_A_TIME, Task, unpack_task
from hres_opt.errors import InputError
from hres_opt.scoring.runs import Run
from hres_opt.version import __version__

_CHILDREN = Pool()  # of a Dask worker


class Cluster:
    def __init__(self, address: str) -> None:
        self.address = address
        self.client: Any = connect(address)
        self.workers = len(self.client.nthreads())

    def close(self) -> None:
        self.client.close()

    def run(self, tasks: Sequence[Task], arena: Arena, here: Pool) -> Finished:
        """Each task with its runs, as it ends. One that the cluster cannot take runs `here`."""
        from concurrent.futures import CancelledError

        from distributed import KilledWorker, as_completed

        # A task and not scattered data: the scheduler can make it again when a worker is lost.
        packed_arena = self.client.submit(bytes, arena.packed)
        pending, task_of = as_completed(loop=self.client.loop), {}

        def submit(task: Task, packed_task: bytes | None) -> None:
            future = self.client.submit(
                _run_remotely, __version__, packed_arena, packed_task, pure=False
            )
            task_of[future.key] = task
            pending.add(future)

        for task in tasks:
            if packed_task := pickled(task):
                submit(task, packed_task)
            else:
                yield task, task.run(arena)
        for future in pending:
            task = task_of.pop(future.key)
            try:
                runs = future.result()
            except KilledWorker:
                if len(task.seeds) == 1:
                    raise InputError(
                        f"Workers keep dying while they run {task.entrant.label}. Give them more "
                        "memory. With --out, the same command resumes."
                    ) from None
                for single in task.one_by_one():
                    submit(single, pickled(single))
                continue
            except (CancelledError, OSError):
                raise InputError(
                    f"The scheduler at {self.address} was lost. Start it and run the command "
                    "again: with --out, the finished runs are kept."
                ) from None
            yield from here.run([task], arena, 1) if runs is None else [(task, runs)]


def _run_remotely(version: str, packed_arena: bytes, packed_task: bytes) -> list[Run] | None:
    """What a Dask worker does. A user's solver runs in a child, which it is free to crash."""
    if version != __version__:
        raise InputError(f"A worker has hres-opt {__version__}. Install {version} on every worker.")
    with ONE_TASK_AT_A_TIME:
        task, arena = unpack_task(packed_task), unpack_arena(packed_arena)
        if task is None or not task.entrant.is_own:
            return task.run(arena) if task else None
        ((_, runs),) = _CHILDREN.run([task], arena, 1)
        return runs
