"""Tasks on a Dask cluster. Its scheduler gives the tasks of a lost worker to the others."""

from collections.abc import Generator, Sequence
from typing import Any

from hres_opt.blackbox.search_space import SearchSpace
from hres_opt.campaigns.own_solvers import pickled
from hres_opt.campaigns.tasks import Task, pack_space, run_packed
from hres_opt.errors import InputError
from hres_opt.scoring.runs import Run
from hres_opt.version import __version__

CONNECT_SECONDS = 10
FIRST_WORKER_SECONDS = 60


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "--scheduler needs Dask. Install it with: pip install 'dask[distributed]'"
            ) from None
        self.address = address
        try:
            self.client: Any = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"No Dask scheduler answers at '{address}' ({error}). Start one with "
                "`dask scheduler`, and give the address that it prints."
            ) from None
        try:
            self.client.wait_for_workers(1, timeout=FIRST_WORKER_SECONDS)
        except TimeoutError:
            self.close()
            raise InputError(
                f"The scheduler at {address} has no workers. Start some: dask worker {address}"
            ) from None
        self.workers = len(self.client.nthreads())

    def close(self) -> None:
        self.client.close()

    def run(self, tasks: Sequence[Task], space: SearchSpace) -> Generator[list[Run], None, None]:
        """The runs of each task as it ends. A solver that cannot be shipped runs here."""
        from concurrent.futures import CancelledError

        from distributed import KilledWorker, as_completed

        # A task and not scattered data: the scheduler can make it again when a worker is lost.
        packed_space = self.client.submit(bytes, pack_space(space))
        pending, task_of = as_completed(loop=self.client.loop), {}

        def submit(task: Task, packed_task: bytes | None) -> None:
            future = self.client.submit(
                run_packed, __version__, packed_space, packed_task, pure=False
            )
            task_of[future.key] = task
            pending.add(future)

        for task in tasks:
            if packed_task := pickled(task):
                submit(task, packed_task)
            else:
                yield task.run(space)
        for future in pending:
            task = task_of.pop(future.key)
            try:
                runs = future.result()
            except KilledWorker:
                again, runs = task.after_crash()
                for single in again:
                    submit(single, pickled(single))
            except (CancelledError, OSError):
                raise InputError(
                    f"The scheduler at {self.address} was lost. Start it and run the command "
                    "again: with --out, the finished runs are kept."
                ) from None
            yield task.run(space) if runs is None else runs
