"""Drops the boxes in which every design fails because a size is zero, as by dividing by it."""

import numpy as np

from hres_opt.blackbox.bounds.planes import Bound, Estimate
from hres_opt.plant.space import Floats, Space
from hres_opt.tracing.bounds.hazards import failures
from hres_opt.tracing.code.graph import HOUR, LANE
from hres_opt.tracing.enclosure import Enclosure
from hres_opt.tracing.program import Program


class WithoutFailures:
    """Another bound, which says nothing of designs that fail, and so cannot close a box of them."""

    def __init__(self, bound: Bound, failing: Program, space: Space) -> None:
        self.name, self.work_s, self.setup_s = bound.name, bound.work_s, bound.setup_s
        self._bound, self._free = bound, space.free
        self._failing = Enclosure(failing, affine=False, watched=failing.outputs)

    def __call__(self, low: Floats, high: Floats) -> Estimate:
        estimate = self._bound(low, high)
        rows = np.flatnonzero(((low == 0) & (high == 0) & self._free).any(axis=1))
        if len(rows):
            found = self._failing(low[rows], high[rows], np.empty((0, 1)))
            estimate.least[rows[found.least[0] > 0.5]] = np.inf
        return estimate


def failing_at_zero(program: Program) -> Program | None:
    """Its output is 1 only for designs that fail. None if none fails for a size of zero."""
    loop, terms = program.loop()
    graph, masks = loop.graph, []
    for literals in failures(loop, terms[program.failed]):
        if any(
            holds and m.op == "eq" and m.varies == LANE and m.args[1].equals(0)
            for m, holds in literals
        ):
            ordered = sorted(literals, key=lambda literal: (literal[0].index, literal[1]))
            masks.append(graph.all(mask if holds else ~mask for mask, holds in ordered))
    if not masks:
        return None
    place = max(loop.first, default=-1) + 1
    hourly = graph.any(mask for mask in masks if mask.varies & HOUR).select(1.0, 0.0)
    loop.first[place] = graph.term(0.0)
    loop.following[place] = graph.leaf("state", place).max(hourly)
    fails = graph.any(mask for mask in masks if not mask.varies & HOUR).select(
        1.0, graph.leaf("final", place)
    )
    return Program.of(loop, program.sizes, program.hours, {}, {"fails": fails}, graph.term(False))
