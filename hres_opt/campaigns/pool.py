"""Tasks in local processes, which are kept for the next campaign until the pool is closed."""

from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from hres_opt.campaigns.arena import Arena
from hres_opt.campaigns.own.python_solvers import SolverFile, pickled
from hres_opt.campaigns.processes.clock import LOADING_SECONDS
from hres_opt.campaigns.processes.worker import POLL_SECONDS, Worker, WorkerLostError
from hres_opt.campaigns.tasks import Task, run_packed
from hres_opt.errors import InputError
from hres_opt.scoring.runs import Run

Finished = Generator[tuple[Task, list[Run]], None, None]


class Pool:
    def __init__(self) -> None:
        self.idle: list[Worker] = []

    def close(self) -> None:
        while self.idle:
            self.idle.pop().stop()

    def inspected(self, file: SolverFile) -> SolverFile:
        try:
            return self.call(SolverFile.inspected, file)
        except WorkerLostError as loss:
            fault = f"ended its process with {loss.ending}"
            if loss.timed_out:
                fault = f"was still running after {LOADING_SECONDS:g} s"
            raise InputError(
                f"{file.path} does not load: it {fault}. Put what it does on its own under "
                '`if __name__ == "__main__":`.'
            ) from None

    def call(self, *request: Any) -> Any:
        """Wait for one call in a worker."""
        worker = self._take()
        try:
            reply = worker.call(*request)
            while not wait([reply], POLL_SECONDS).done:
                worker.enforce_limit()
        except BaseException:
            worker.stop()
            raise
        return self._result(worker)

    def run(self, tasks: Iterable[Task], arena: Arena, jobs: int) -> Finished:
        """Each task with its runs, as it ends. A solver that cannot be shipped runs here."""
        waiting = deque(tasks)
        busy: dict[Future[Any], tuple[Worker, Task]] = {}
        try:
            while waiting or busy:
                while waiting and len(busy) < jobs:
                    task = waiting.popleft()
                    if packed_task := pickled(task):
                        worker = self._take()
                        busy[worker.call(run_packed, arena.packed, packed_task)] = worker, task
                    else:
                        yield task, task.run(arena)
                for reply in wait(busy, POLL_SECONDS, FIRST_COMPLETED).done:
                    worker, task = busy.pop(reply)
                    try:
                        runs = self._result(worker)
                    except WorkerLostError as loss:
                        if len(task.seeds) > 1:  # fewer seeds need less memory
                            waiting += task.one_by_one()
                            continue
                        runs = task.after_loss(loss, arena)
                    yield task, task.run(arena) if runs is None else runs
                for worker, _ in busy.values():
                    worker.enforce_limit()
        finally:
            for worker, _ in busy.values():
                worker.stop()

    def _take(self) -> Worker:
        return self.idle.pop() if self.idle else Worker()

    def _result(self, worker: Worker) -> Any:
        try:
            return worker.result()
        finally:
            if worker.alive:
                self.idle.append(worker)
            else:
                worker.stop()
