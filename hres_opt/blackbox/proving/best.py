"""The best design so far, and the fixed rule that breaks ties."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hres_opt.plant.proof import cost_tolerance
from hres_opt.plant.sizing import Outcome
from hres_opt.plant.space import Floats

_TIE_BITS = 36  # objectives that agree in so many, about 11 digits, differ only by rounding


def feasible_values(outcome: Outcome) -> Floats:
    """The objective, or infinity for a design that is infeasible or has no finite value."""
    value = outcome.objective_value
    return np.where((outcome.violation <= 0) & np.isfinite(value), value, np.inf)


def _tie(value: float) -> tuple[float, float]:
    """The values that tie with this one: from the first, up to but without the second."""
    if not math.isfinite(value):
        return value, value
    mantissa, exponent = math.frexp(value)
    whole, exponent = math.floor(mantissa * 2**_TIE_BITS), exponent - _TIE_BITS
    return math.ldexp(whole, exponent), math.ldexp(whole + 1, exponent)


@dataclass(frozen=True, eq=False)
class Best:
    """Of designs that tie, the one with least of the first size wins, then of the second."""

    continuous: bool  # whether any size is, so that a proof can only come near
    value: float = math.inf
    design: Floats | None = None

    def among(self, designs: Floats, values: Floats) -> "Best":
        """The best of itself and of these, whose values are infinite if they are infeasible."""
        if not values.min(initial=np.inf) < _tie(self.value)[1]:
            return self
        if self.design is not None:
            designs, values = np.vstack([designs, self.design]), np.append(values, self.value)
        tied = np.flatnonzero(values < _tie(values.min())[1])
        first = tied[np.lexsort((values[tied], *designs[tied].T[::-1]))[0]]
        return Best(self.continuous, float(values[first]), designs[first].copy())

    def or_else(self, other: "Best") -> "Best":
        if other.design is None:
            return self
        return self.among(other.design[None, :], np.array([other.value]))

    @property
    def ceiling(self) -> float:
        """No design of this value or more is of interest."""
        if self.continuous and self.design is not None:
            return self.value - 0.9 * cost_tolerance(self.value)
        return _tie(self.value)[1]

    def may_yield_to(self, low: Floats, least: Floats) -> NDArray[np.bool_]:
        """Which boxes, by their low corners and their bounds, may hold a design that wins."""
        hopeful = ~(least >= self.ceiling)
        if self.design is not None and not self.continuous:
            tied = np.flatnonzero(hopeful & (least >= _tie(self.value)[0]))
            if len(tied) and len(self.design):
                ahead = low[tied] - self.design
                hopeful[tied] = ahead[np.arange(len(tied)), (ahead != 0).argmax(axis=1)] < 0
        return hopeful
