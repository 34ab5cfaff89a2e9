"""Someone's design, simulated with an allowance for the digits that it was typed with.

An optimum often lies on a limit, so a continuous size that is rounded for print may just miss it.
Whole and stepped sizes are exact.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from itertools import islice, product

import numpy as np

from hres_opt.blackbox.base import BlackBox
from hres_opt.optima.simulating.black_boxes import is_slow
from hres_opt.optima.simulating.measures import Measure
from hres_opt.plant.problem import Problem
from hres_opt.plant.space import Floats, Space
from hres_opt.scoring.judging import Truth

LARGEST_ROUNDING = 0.005  # of a size: one typed as 3 is read as 3.00, not as 2.5 to 3.5
_MOST_CORNERS = 64
_SHARES = np.array([1 / 16, 1 / 4, 1 / 2, 3 / 4, 0.999])  # of the way to a corner, nearest first


def rounding(space: Space, designs: Iterable[Floats]) -> float:
    """Half a unit of the last decimal that any continuous size of these designs shows."""
    sizes = (size for design in designs for size in design[space.continuous].tolist() if size % 1)
    exponents = (
        int(Decimal(repr(size)).as_tuple().exponent) for size in sizes if np.isfinite(size)
    )
    return 0.5 * 10.0 ** min(exponents, default=0)


@dataclass(frozen=True, eq=False)
class Answer:
    typed: Floats
    half_digit: float
    box: BlackBox
    simulate: Callable[..., Truth]

    @cached_property
    def counts(self) -> Floats:
        """The typed design or, if that is infeasible, a feasible one that rounds to it."""
        if not self.simulate(*self.typed).violations or not len(self._alike):
            return self.typed
        feasible = self._alike[self.box.evaluate(self._alike).violation == 0]
        return feasible[0] if len(feasible) else self.typed

    @property
    def moved(self) -> bool:
        return self.counts is not self.typed

    @property
    def truth(self) -> Truth:
        return self.simulate(*self.counts)

    def possible(self, measure: Measure) -> list[float]:
        """Values of a figure among the designs that round to the typed one."""
        own = self.truth.costs[measure]
        follows = measure == "objective" or isinstance(self.box.problem, Problem)
        if own is None or not follows or not len(self._alike):
            return [] if own is None else [own]
        values = self.box.evaluate(np.vstack([self.counts, self._alike])).objective_value
        # Over so short a way, each measure of a plant's cost moves with the objective.
        return [
            own * ratio for ratio in (values / (values[0] or np.nan)).tolist() if ratio > 0
        ] or [own]

    @cached_property
    def _alike(self) -> Floats:
        space = self.box.problem.space
        reach = (
            np.minimum(self.half_digit, LARGEST_ROUNDING * np.abs(self.typed)) * space.continuous
        )
        signs = product(*((1, -1) if span else (0,) for span in reach))
        corners = np.array(list(islice(signs, _MOST_CORNERS))) * reach
        inside = np.all((space.low <= self.typed) & (self.typed <= space.high))
        if not reach.any() or not inside or is_slow(self.box.problem):
            return np.empty((0, len(reach)))
        moves = (_SHARES[:, None, None] * corners).reshape(-1, len(reach))
        return np.clip(self.typed + moves, space.low, space.high)
