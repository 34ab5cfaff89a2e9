"""The call into `commitment` that `solver` makes."""

from hres_opt.milp.commitment import search as commitment
from hres_opt.milp.commitment.schedules import closest_schedule as closest_schedule
from hres_opt.milp.linear.dispatch_lp import Dispatch
from hres_opt.milp.linear.search import Search
from hres_opt.plant.problem import Counts


def close(search: Search, _relaxed: Dispatch, start: Counts | None) -> None:
    commitment.close(search, start)
