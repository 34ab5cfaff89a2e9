"""Benders decomposition: a master over the designs, cut down by the dispatch LP."""

import contextlib
import math
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Protocol

from hres_opt.milp.linear.dispatch_lp import Dispatch, DispatchLp
from hres_opt.milp.linear.search import Search
from hres_opt.milp.linear.walk import Walk
from hres_opt.plant.problem import Counts
from hres_opt.plant.proof import Cut, Proof


def decompose(search: Search, start: Counts | None, gap: float = 0.0) -> Dispatch | None:
    """Minimise over the designs with the hourly integers relaxed, raising the search's bound.

    Returns the best dispatch found, which is a MILP schedule only if nothing had to be relaxed.
    It may stop within a relative `gap` of that problem's optimum.
    """
    lps = [search.lp]
    with contextlib.ExitStack() as stack:
        if search.second_host and search.lp.in_a_worker and (search.low < search.high).any():
            lps.append(DispatchLp(search.matrix, search.second_host))
            stack.callback(lps[1].close)
        return walk_with([_LpLane(lp) for lp in lps], search, start, gap)


class Lane(Protocol):
    def price(self, counts: Counts, seconds: float) -> tuple[Dispatch, list[Cut]]: ...

    def interrupt(self) -> None:
        """From another thread, make `price` end soon."""


def walk_with(
    lanes: Sequence[Lane], search: Search, start: Counts | None, gap: float
) -> Dispatch | None:
    """With one lane or two, each of which prices a design at a time."""
    walk = Walk(search, start, gap)
    with contextlib.suppress(TimeoutError):
        (_two_at_a_time if len(lanes) > 1 else _one_at_a_time)(lanes, search.proof, walk)
    return walk.best


class _LpLane:
    """An LP that starts each solve from the best design that it has priced."""

    def __init__(self, lp: DispatchLp) -> None:
        self.lp, self._least_cost = lp, math.inf

    def price(self, counts: Counts, seconds: float) -> tuple[Dispatch, list[Cut]]:
        dispatch, cuts = self.lp.priced(counts, seconds)
        if dispatch.feasible and dispatch.annual_cost < self._least_cost:
            self._least_cost = dispatch.annual_cost
            self.lp.bookmark()
        elif self._least_cost < math.inf:
            self.lp.return_to_bookmark()
        return dispatch, cuts

    def interrupt(self) -> None:
        self.lp.close()


_Job = tuple[Lane, Counts, Future[tuple[Dispatch, list[Cut]]]]


def _one_at_a_time(lanes: Sequence[Lane], proof: Proof, walk: Walk) -> None:
    (lane,) = lanes
    counts: Counts | None = walk.centre
    while counts is not None and proof.open:
        walk.tried.append(counts)
        walk.learn(counts, *lane.price(counts, proof.seconds_left))
        counts = walk.next_design()


def _two_at_a_time(lanes: Sequence[Lane], proof: Proof, walk: Walk) -> None:
    """Results are taken in the order of asking, so the answer does not depend on which is first."""
    idle = deque(lanes)
    busy: deque[_Job] = deque()
    with ThreadPoolExecutor(2) as pool, _ending(busy):
        counts: Counts | None = walk.centre
        while proof.open and (busy or counts is not None):
            if counts is not None:
                walk.tried.append(counts)
                lane = idle.popleft()
                busy.append((lane, counts, pool.submit(lane.price, counts, proof.seconds_left)))
            if counts is None or not idle:
                lane, counts, future = busy[0]
                while wait([future], 0.1).not_done:
                    if not proof.open and wait([future], 0.5).not_done:
                        return
                busy.popleft()
                idle.append(lane)
                walk.learn(counts, *future.result())
            counts = walk.design_beside(busy[0][1]) if busy else walk.next_design()


@contextlib.contextmanager
def _ending(busy: deque[_Job]) -> Iterator[None]:
    try:
        yield
    finally:
        for lane, _, future in busy:
            while wait([future], 0.02).not_done:
                lane.interrupt()
