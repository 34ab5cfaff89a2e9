"""Where tasks run: in this process, in local workers, or on a cluster."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

from hres_opt.campaigns.arena import Arena
from hres_opt.campaigns.arguments import check_numbers
from hres_opt.campaigns.cluster import Cluster
from hres_opt.campaigns.entrants import Entrant
from hres_opt.campaigns.own.programs import Program
from hres_opt.campaigns.own.python_solvers import SolverFile
from hres_opt.campaigns.pool import Finished, Pool
from hres_opt.campaigns.processes.worker import available_cores
from hres_opt.campaigns.tasks import Task
from hres_opt.campaigns.workload import Workload
from hres_opt.errors import InputError


class Crew:
    """A context manager. It starts workers as they are needed, and serves many campaigns."""

    def __init__(self, jobs: int | None = None, scheduler: str | None = None) -> None:
        check_numbers(None, None, 0, jobs=jobs)
        if jobs is not None and scheduler is not None:
            raise InputError("--jobs counts local processes. Leave it out with --scheduler.")
        self.jobs, self.scheduler, self._pool = jobs, scheduler, Pool()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        self._pool.close()
        if cluster := vars(self).pop("_cluster", None):
            cluster.close()

    @cached_property
    def _cluster(self) -> Cluster | None:
        return None if self.scheduler is None else Cluster(self.scheduler)

    def inspected(self, entrant: Entrant) -> Entrant:
        """A user's file is tried out in a worker, and never in this process."""
        if not isinstance(entrant.solver, SolverFile):
            return entrant
        return replace(entrant, solver=self._pool.inspected(entrant.solver))

    def workers(self, workload: Workload) -> int:
        if self._cluster:
            return self._cluster.workers
        return self.jobs or max(workload.processes(available_cores()), len(self._pool.idle))

    def run(self, tasks: Sequence[Task], arena: Arena, workers: int) -> Finished:
        if self._cluster:
            yield from self._cluster.run(tasks, arena, self._pool)
        elif workers > 1:
            yield from self._pool.run(tasks, arena, workers)
        else:
            for task in tasks:
                if self._runs_apart(task):
                    yield from self._pool.run([task], arena, 1)
                else:
                    yield task, task.run(arena)

    def _runs_apart(self, task: Task) -> bool:
        """`jobs=1` keeps a Python object in the caller's process, where a debugger can reach it."""
        kept = self.jobs == 1 and task.time_limit_s is None
        in_a_file = isinstance(task.entrant.solver, SolverFile | Program)
        return in_a_file or (task.entrant.is_own and not kept)
