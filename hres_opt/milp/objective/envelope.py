"""A convex, piecewise linear cost that never exceeds a wear's, over a range of lives."""

import math
from typing import NamedTuple

import numpy as np

from hres_opt.plant.parts.wear import Wear
from hres_opt.plant.problem import Floats

# A range's ends are moved up by this much, to where the cost jumps after a whole number of lives.
_PAST_WHOLE = 1.001e-9
_FINE, _COARSE, _MOST_PIECES = 2**15, 2**7, 24


class Envelope(NamedTuple):
    """One unit costs `least` up to `low` lives, then `slopes` for each life of `widths` in turn."""

    low: float
    least: float
    widths: Floats
    slopes: Floats

    def cost(self, lives: float) -> float:
        starts = self.low + np.cumsum(self.widths) - self.widths
        return self.least + float(self.slopes @ np.clip(lives - starts, 0.0, self.widths))


def envelope(wear: Wear, low: float, high: float) -> Envelope:
    """The cost never falls, so from each point of a grid to the next it is at least the first's."""
    if wear.linear_price is not None:
        price = np.array([wear.linear_price])
        return Envelope(low, float(wear.extra_cost(low)), np.array([high - low]), price)
    slopes = _hull_slopes(wear, _grid(low, high, _COARSE))
    lives = _grid(low, high, _FINE) + _PAST_WHOLE
    costs = wear.extra_cost(lives[:-1])
    costs[0] = costs[0] if low > wear.least_lives else 0.0  # the first range has the idle units too
    heights = np.array([(costs - slope * (lives[1:] - low)).min() for slope in slopes])

    # Each line touches the same steps, so they take over from one another in order of slope.
    ends = (heights[:-1] - heights[1:]) / np.diff(slopes)
    ends = np.maximum.accumulate(np.clip([0.0, *ends, math.inf], 0.0, high - low))
    widths = np.diff(ends)
    return Envelope(low, float(heights.max()), widths[widths > 0], slopes[widths > 0])


def _grid(low: float, high: float, points: int) -> Floats:
    """Even steps, and steps that grow from the low end, where most plants are."""
    whole = np.arange(math.ceil(low), min(high, low + points))
    shares = np.linspace(0.0, 1.0, points // 2)
    spread = low + (high - low) * np.append(shares, shares**3)
    return np.unique(np.clip([*whole, high], low, high).tolist() + spread.clip(low, high).tolist())


def _hull_slopes(wear: Wear, lives: Floats) -> Floats:
    """Rising, from 0. Any slopes would be valid; those of the lower hull are the tightest."""
    costs = wear.extra_cost(np.append(lives[0] + _PAST_WHOLE, lives[1:]))
    slopes, at = [0.0], 0
    while at < len(lives) - 1:
        onward = (costs[at + 1 :] - costs[at]) / (lives[at + 1 :] - lives[at])
        at += 1 + int(onward.argmin())
        if onward.min() > slopes[-1] * (1 + 1e-9):
            slopes.append(float(onward.min()))
    kept = np.unique(np.linspace(0, len(slopes) - 1, _MOST_PIECES).round().astype(int))
    return np.array(slopes)[kept]
