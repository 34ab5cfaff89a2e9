"""Where a proof's tasks run: on a thread for each core, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress

from hres_opt.blackbox.proving.examiner import Examiner, Findings, Task
from hres_opt.deadline import Deadline, OutOfTime
from hres_opt.plant.proof import Proof
from hres_opt.workers.cluster import Cluster
from hres_opt.workers.processes import cores
from hres_opt.workers.worker import POLL_SECONDS

_FEWEST_TO_SEND = 8  # tasks in a round; fewer end sooner here
_OVERRUN_S = 1.0  # for the tasks that are under way when the time ends

Gather = Callable[[], list[Findings | None]]


class Threads:
    def __init__(self, examiner: Examiner, clock: Proof) -> None:
        self._examiner, self._clock = examiner, clock
        self._pool = ThreadPoolExecutor(cores(), "hres-opt proof")
        self._deadline = Deadline(clock.seconds_left + _OVERRUN_S)

    def start(self, tasks: Sequence[Task]) -> Gather:
        """What it returns waits for each task's findings, which are None if time ran out."""
        futures = [self._pool.submit(self._in_time, task) for task in tasks]

        def gather() -> list[Findings | None]:
            while wait(futures, POLL_SECONDS).not_done:
                pass
            return [future.result() for future in futures]

        return gather

    def close(self) -> None:
        self._deadline.expire()
        self._pool.shutdown(cancel_futures=True)

    def _in_time(self, task: Task) -> Findings | None:
        with suppress(OutOfTime), self._deadline.enforced():
            return self._examiner(task) if self._clock.seconds_left else None
        return None


class _OnCluster(Threads):
    """What the cluster leaves undone is done here, so the proof outlives it."""

    def __init__(self, examiner: Examiner, clock: Proof, cluster: Cluster) -> None:
        super().__init__(examiner, clock)
        self._cluster, self._calls = cluster, cluster.share(examiner)

    def start(self, tasks: Sequence[Task]) -> Gather:
        here = super().start
        if self._cluster.given_up or len(tasks) < _FEWEST_TO_SEND:
            return here(tasks)
        remote = self._calls.start(tasks)

        def gather() -> list[Findings | None]:
            found = remote(self._clock.seconds_left + POLL_SECONDS)
            rest = iter(here([t for t, f in zip(tasks, found, strict=True) if f is None])())
            return [next(rest) if findings is None else findings for findings in found]

        return gather


@contextmanager
def workers(examiner: Examiner, clock: Proof, scheduler: str | None = None) -> Iterator[Threads]:
    """No thread of its own outlives it, so the process may fork afterwards."""
    with ExitStack() as stack:
        if scheduler is None:
            crew = Threads(examiner, clock)
        else:
            cluster = stack.enter_context(Cluster(scheduler, clock.seconds_left))
            crew = _OnCluster(examiner, clock, cluster)
        stack.callback(crew.close)
        yield crew
