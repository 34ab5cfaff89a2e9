"""The master problem of the decomposition: branch and bound over the designs, under the cuts.

No solver takes part. Each box's bound is certified in `cut_lp`.
"""

import copy
import heapq
import itertools
import math
import time
from collections.abc import Callable

import numpy as np

from hres_opt.milp.linear.cut_lp import CutLp, Vertex
from hres_opt.milp.linear.dispatch_lp import DispatchLp
from hres_opt.plant.problem import Counts, Floats, Indices
from hres_opt.plant.proof import Cut

_BEFORE_DIVING = 60  # boxes opened in the order of their bounds, in the search for one design

Box = tuple[Counts, Counts]


class Master:
    """What the cuts of a dispatch LP say of the designs. It takes in new cuts by itself."""

    def __init__(self, lp: DispatchLp) -> None:
        self.space = lp.matrix.problem.space
        self.unit_cost = np.abs(lp.matrix.problem.unit_annual_cost) + 1e-100
        self._lp, self._taken = lp, 0
        self._cut_lp = CutLp(lp.first_cuts)

    def least(
        self, low: Counts, high: Counts, basis: Indices | None = None, inset: Floats | None = None
    ) -> Vertex:
        """A bound on the cost of every feasible design in a box, whole or not."""
        return self._up_to_date().least(low, high, basis, inset)

    def supposing(self, cut: Cut) -> "Master":
        """A copy with one more cut, which may be a guess."""
        other = copy.copy(self)
        other._cut_lp, other._taken = copy.copy(self._up_to_date()), self._taken
        other._cut_lp.add([cut])
        return other

    def _up_to_date(self) -> CutLp:
        if new := self._lp.cuts[self._taken :]:
            self._cut_lp.add(new)
            self._taken += len(new)
        return self._cut_lp


class Tree:
    """Boxes that together hold every design of a first one. Cuts only add, so it is kept."""

    def __init__(
        self, master: Master, box: Box, whole: np.ndarray, inset: Floats | None = None
    ) -> None:
        """`whole` marks the sizes that keep to their steps."""
        self._master, self._whole, self._inset = master, whole, inset
        self._order = itertools.count(0, -1)  # of equal bounds, the newest first
        self._open: list[tuple[float, int, Box, Indices | None]] = []
        self._closed_bound = math.inf
        self._push(-math.inf, box, None)

    @property
    def bound(self) -> float:
        return min(self._closed_bound, self._open[0][0] if self._open else math.inf)

    def cheap_design(
        self, goal: float, tried: Callable[[Counts], bool], seconds: float
    ) -> Counts | None:
        """An untried design that the cuts price below `goal`, which must never rise.

        Raises `TimeoutError`, and `bound` still holds then.
        """
        deadline, space = time.perf_counter() + seconds, self._master.space
        dive = None
        for opened in itertools.count():
            if dive is None and not (self._open and self._open[0][0] < goal):
                break
            bound, _, box, basis = dive or heapq.heappop(self._open)
            dive = None
            if time.perf_counter() > deadline:
                self._push(bound, box, basis)
                raise TimeoutError
            vertex = self._master.least(*box, basis, self._inset)
            bound = max(bound, vertex.bound)
            if bound >= goal:
                self._closed_bound = min(self._closed_bound, bound)
                continue
            steps = space.coordinates(vertex.counts)
            nearest = np.where(self._whole, space.at(steps), vertex.counts) + 0.0
            design = self._design(box, vertex, nearest, goal)
            if design is not None and not tried(design):
                cheapest = not self._open or bound <= self._open[0][0]
                self._push(bound, box, vertex.basis)
                if cheapest or opened >= _BEFORE_DIVING:
                    return design
            elif halves := self._halves(box, vertex.counts, nearest):
                self._push(bound, halves[1], vertex.basis)
                if opened >= _BEFORE_DIVING:
                    dive = bound, 0, halves[0], vertex.basis
                else:
                    self._push(bound, halves[0], vertex.basis)
            else:  # its own cut has not lifted it, which only rounding can cause
                self._closed_bound = min(self._closed_bound, bound)
        return None

    def _design(self, box: Box, vertex: Vertex, nearest: Counts, goal: float) -> Counts | None:
        """The vertex, if it is a design. Under a steep cut, a millionth of a step can matter."""
        off = np.abs(vertex.counts - nearest)
        if not off.any():
            return nearest
        if (off > 1e-6 * self._master.space.step).any():
            return None
        low, high = (np.where(self._whole, nearest, end) for end in box)
        fixed = self._master.least(low, high, vertex.basis, self._inset)
        return fixed.counts + 0.0 if fixed.bound < goal else None

    def _push(self, bound: float, box: Box, basis: Indices | None) -> None:
        heapq.heappush(self._open, (bound, next(self._order), box, basis))

    def _halves(self, box: Box, counts: Counts, nearest: Counts) -> list[Box]:
        """Split beside `counts`, the half that holds `nearest` first."""
        (low, high), space = box, self._master.space
        divisible = self._whole & (low < high)
        if not divisible.any():
            return []
        # A dear size that is far from its steps moves the bound most.
        worth = self._master.unit_cost * np.abs(counts - nearest)
        k = int(np.where(divisible, worth, -1.0).argmax())
        upward = nearest[k] == high[k] or low[k] < nearest[k] > counts[k]
        beside = np.zeros(len(low))
        beside[k] = -1 if upward else 1
        neighbour = space.at(space.coordinates(nearest) + beside)[k]
        top, bottom = high.copy(), low.copy()
        top[k], bottom[k] = sorted((nearest[k], neighbour))
        return [(bottom, high), (low, top)] if upward else [(low, top), (bottom, high)]
