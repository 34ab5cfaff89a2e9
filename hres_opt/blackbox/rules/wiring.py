"""A plant as terminals, and the routes along which an hour moves power between them, in order."""

import math
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from hres_opt.plant.network import shift_factors
from hres_opt.plant.problem import Problem


class Crossing(NamedTuple):
    line: int
    share: float  # the line's flow for each kW moved
    per_share: float
    limit_kw: float  # with the sign of `share`


class Route(NamedTuple):
    source: int
    sink: int
    crossings: tuple[Crossing, ...]
    limited: tuple[Crossing, ...]  # those of lines that have a limit


class Wiring:
    """Each bus has a terminal for its load and one for its renewables, and each part has one."""

    def __init__(self, problem: Problem) -> None:
        p, buses = problem, range(len(problem.buses))
        kinds = [buses, buses, *([x.bus for x in xs] for xs in (p.batteries, p.diesels, p.grids))]
        self._bus_of = bus_of = [bus for kind in kinds for bus in kind]
        self._lines, self._factors = p.lines, shift_factors(p)
        self.terminals = len(bus_of)
        self.loads, self.renewables, self.batteries, self.diesels, self.grids = (
            range(*ends) for ends in pairwise(accumulate(map(len, kinds), initial=0))
        )
        dearest_first = sorted(self.loads, key=lambda bus: -p.unserved_cost[bus])
        needy = [load for load in dearest_first if p.demand_kw[load].any()]
        sunny = [r for r in self.renewables if any(x.bus == bus_of[r] for x in p.renewables)]

        direct = self._own_bus_first(sunny, needy)
        self.renewables_to_loads = sorted(direct, key=lambda r: bus_of[r.source] != bus_of[r.sink])
        self.renewables_to_batteries = [self._route(r, b) for b in self.batteries for r in sunny]
        self.renewables_to_grids = [self._route(r, grid) for grid in self.grids for r in sunny]
        self.batteries_to_loads = self._own_bus_first(self.batteries, needy)
        self.grids_to_loads = self._own_bus_first(self.grids, needy)
        self.diesels_to_loads = self._own_bus_first(self.diesels, needy)
        self.diesels_to_batteries = [
            self._route(diesel, battery) for diesel in self.diesels for battery in self.batteries
        ]

    def _own_bus_first(self, sources: Iterable[int], sinks: Sequence[int]) -> list[Route]:
        return [
            self._route(source, sink)
            for source in sources
            for sink in sorted(sinks, key=lambda sink: self._bus_of[sink] != self._bus_of[source])
        ]

    def _route(self, source: int, sink: int) -> Route:
        shares = self._factors[:, self._bus_of[source]] - self._factors[:, self._bus_of[sink]]
        crossings = tuple(
            Crossing(line, share, 1 / share, math.copysign(self._lines[line].max_kw, share))
            for line, share in enumerate(shares.tolist())
            if abs(share) > 1e-12
        )
        limited = tuple(c for c in crossings if math.isfinite(c.limit_kw))
        return Route(source, sink, crossings, limited)
