"""All that is done about hourly integers, once the problem that relaxes them is solved."""

import contextlib

import numpy as np

from hres_opt.milp.commitment import schedules
from hres_opt.milp.linear.direct import solve_directly
from hres_opt.milp.linear.dispatch_lp import Dispatch
from hres_opt.milp.linear.search import Search
from hres_opt.plant.problem import Counts
from hres_opt.plant.schedule import Schedule

_DIRECT_UP_TO_BUS_HOURS = 200
_HOURS_PER_SECOND = 15  # about the longest horizon that HiGHS gains on in a given time


def close(search: Search, relaxed: Dispatch, start: Counts | None) -> None:
    """Work on the search's proof until it is closed, or more time would not help."""
    proof, p, counts = search.proof, search.problem, search.counts(relaxed.x)
    starts = [counts] if start is None or np.array_equal(start, counts) else [counts, start]
    one_design = np.array_equal(search.low, search.high)
    if not one_design or p.demand_kw.size > _DIRECT_UP_TO_BUS_HOURS:
        found = (
            schedules.dispatches(search.lp, counts, proof)
            if one_design
            else schedules.search(search.lp, proof, starts)
        )
        with contextlib.suppress(TimeoutError):
            for dispatch in found:
                if dispatch.annual_cost < proof.objective_value:
                    search.offer(dispatch.x)
                if not proof.open:
                    break
    if proof.open and p.hours <= max(336, _HOURS_PER_SECOND * proof.seconds_left):
        solve_directly(search)


def closest_schedule(search: Search, relaxed: Dispatch) -> Schedule:
    """One that can be run, for a design with none known to keep the limits."""
    counts = search.counts(relaxed.x)
    return search.matrix.schedule(schedules.rounded_up(search.lp, counts, relaxed).x)
