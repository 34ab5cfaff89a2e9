"""What a proof is, on either side: a feasible design, and a bound that nothing can beat."""

import math
import threading
import time
from typing import Literal, NamedTuple

from hres_opt.plant.problem import Counts, Floats
from hres_opt.plant.schedule import Schedule
from hres_opt.progress import Reporter, silent

Status = Literal["optimal", "bounded", "infeasible", "unknown"]

OPTIMALITY_TOLERANCE = 1e-6

_CHANGING = threading.RLock()  # several threads may work on one proof


def cost_tolerance(objective_value: float) -> float:
    """Costs this close are equal. The floor serves only costs of about zero."""
    return max(OPTIMALITY_TOLERANCE * abs(objective_value), 1e-9)


class Cut(NamedTuple):
    """A statement about every feasible design, under any dispatch.

    If `on_cost`, annual cost >= constant + slope . counts. Otherwise 0 >= the same.
    """

    constant: float
    slope: Floats
    on_cost: bool


class Proof:
    """A search in progress: its best design, its best bound, their history and its clock.

    A search that could go on for long may stop at `enough_gap`. That has no bearing on `status`.
    """

    def __init__(
        self,
        time_limit_s: float,
        stage: str = "",
        progress: Reporter = silent,
        enough_gap: float = 0.0,
    ) -> None:
        self.enough_gap = enough_gap  # of the cost over the bound, as a share of the bound
        self.stops_early = False
        self.counts: Counts | None = None
        self.schedule: Schedule | None = None
        self.objective_value = math.inf
        self.lower_bound = -math.inf  # +inf once infeasibility is proved
        self.trace: list[tuple[float, float, float]] = []
        self._started = time.perf_counter()
        self._stopped: float | None = None
        self._time_limit_s = time_limit_s
        self._stage, self._progress = stage, progress
        progress(stage, None)

    @property
    def seconds(self) -> float:
        return (self._stopped or time.perf_counter()) - self._started

    def stop(self) -> None:
        self._stopped = time.perf_counter()

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._time_limit_s - self.seconds)

    @property
    def status(self) -> Status:
        if self.counts is None:
            return "infeasible" if self.lower_bound == math.inf else "unknown"
        if self.objective_value - self.lower_bound <= cost_tolerance(self.objective_value):
            return "optimal"
        return "bounded"

    @property
    def open(self) -> bool:
        """Whether there is something left to prove, and time to do it."""
        near = self.objective_value - self.lower_bound <= self.enough_gap * abs(self.lower_bound)
        if self.stops_early and near and math.isfinite(self.lower_bound):
            return False
        return self.status in ("bounded", "unknown") and self.seconds_left > 0

    def may_stop_early(self) -> None:
        """From now on `enough_gap` ends the search. One that will soon be exact does without."""
        self.stops_early = True

    def offer(
        self, counts: Counts, objective_value: float, schedule: Schedule | None = None
    ) -> None:
        """Keep a feasible design if it is the cheapest so far."""
        with _CHANGING:
            if objective_value < self.objective_value:
                self.counts, self.schedule = counts, schedule
                self.objective_value = float(objective_value)
                self.mark()

    def raise_bound(self, lower_bound: float) -> None:
        with _CHANGING:
            if lower_bound > self.lower_bound:
                self.lower_bound = float(lower_bound)
                self.mark()

    def mark(self, objective_value: float = math.inf, lower_bound: float = -math.inf) -> None:
        """Add a point to the history, perhaps with a solver's figures that are not yet checked."""
        with _CHANGING:
            cost = min(self.objective_value, objective_value)
            bound = max(self.lower_bound, lower_bound)
            if self.trace:
                bound, cost = max(bound, self.trace[-1][1]), min(cost, self.trace[-1][2])
            self.trace.append((self.seconds, bound, cost))
        if math.isfinite(cost) and math.isfinite(bound):
            gap = max((cost - bound) / max(abs(cost), 1e-9), OPTIMALITY_TOLERANCE)
            self._progress(self._stage, max(0.0, math.log(gap, OPTIMALITY_TOLERANCE)))
