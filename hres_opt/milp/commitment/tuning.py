"""Moves each price to where a plan just keeps its limit, or where its wear costs that much more.

Any prices give a valid bound.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hres_opt.milp.commitment.plans import Plan
from hres_opt.milp.commitment.weights import Prices, Weigher
from hres_opt.plant.problem import LIMIT_TOLERANCE, Floats

_HIGHEST = 1e4  # times the usual price


class _Tangent(NamedTuple):
    """Of the priced cost against one price. That is concave, and its slope is the excess."""

    price: float
    cost: float
    excess: float


@dataclass(frozen=True)
class Tuning:
    """Newton's method on each price, with the slope taken from the last two plans of a design."""

    weigher: Weigher
    prices: Prices
    give: Floats  # how far each limit's excess falls for each unit of its price; 0 if that is fixed
    wear_give: Floats  # likewise for lives
    gain: float = 0.0  # by which the last move is expected to raise the priced cost
    last: tuple[Prices, Floats, Floats] | None = None  # with that plan's excess and lives
    bracket: tuple[_Tangent | None, _Tangent | None] = (None, None)  # while one limit is in play

    @classmethod
    def first(cls, weigher: Weigher) -> "Tuning":
        p, give = weigher.problem, np.where(weigher.on_operation, 0.3, 0.0)
        give[0] = 2 * p.model.limits.max_lpsp * (p.model.limits.max_lpsp < 1)
        wear_give = np.array([1 / (lines.steepest or 1.0) for lines in weigher.lines])
        return cls(weigher, weigher.first_prices(), give / weigher.usual_price, wear_give)

    def for_another_design(self, served_price: float) -> "Tuning":
        prices = self.prices._replace(served=served_price)
        return replace(self, prices=prices, last=None, bracket=(None, None))

    def at(self, prices: Prices) -> "Tuning":
        return replace(self, prices=prices)

    def after(self, plan: Plan, margin: float = 0.0) -> "Tuning":
        """Aims at an excess of `-margin`."""
        now, usual = plan.prices, self.weigher.usual_price
        give, wear_give = self.give, self.wear_give
        if self.last:
            before, excess, lives = self.last
            give = _secant(give, now.limits - before.limits, excess - plan.excess)
            wear_give = _secant(wear_give, now.wears - before.wears, lives - plan.lives)

        excess = plan.excess + margin - LIMIT_TOLERANCE
        in_play = (give > 0) & ((now.limits > 0) | (excess > 0))
        limits = now.limits + excess / np.where(in_play, give, np.inf)
        least = now.limits / 3 * (now.limits > 1e-3 * usual)
        limits = np.clip(limits, least, np.minimum(3 * now.limits + usual, _HIGHEST * usual))
        gain = float((limits - now.limits) @ excess / 2)
        if not self.last:  # another design's slope may be far off
            gain = max(gain, float(now.limits @ np.abs(excess * in_play) / 5))
        low = high = None
        if in_play.sum() == 1 and not len(wear_give) and np.isfinite(plan.estimate):
            k, (low, high) = int(in_play.argmax()), self.bracket
            here = _Tangent(now.limits[k], plan.estimate * self.weigher.most_served, plan.excess[k])
            low, high = (here, high) if excess[k] > 0 else (low, here)
            if low and high and low.price < high.price and low.excess > high.excess:
                limits[k], gain = _between(low, high, limits[k], gain)

        wears = now.wears.copy()
        for k, (lines, wear) in enumerate(
            zip(self.weigher.lines, self.weigher.problem.wears, strict=True)
        ):
            wears[k] = lines.next_slope(now.wears[k], plan.lives[k], wear_give[k])
            on_line = [lines.at_rest(s) + s * plan.lives[k] for s in (wears[k], now.wears[k])]
            gain += plan.counts[wear.size] * abs(on_line[0] - on_line[1]) / 2
        prices = Prices(limits, wears, now.served)
        last = now, plan.excess, plan.lives
        return Tuning(self.weigher, prices, give, wear_give, float(gain), last, (low, high))


def _between(low: _Tangent, high: _Tangent, by_newton: float, gain: float) -> tuple[float, float]:
    """The next price and its gain. Where many hours turn at one price, the tangents find that."""
    width = high.price - low.price
    share = (high.cost - low.cost - high.excess * width) / ((low.excess - high.excess) * width)
    if abs(share - 0.5) < 0.1:  # as on a parabola
        return float(np.clip(by_newton, low.price + width / 10, high.price - width / 10)), gain
    peak = low.cost + low.excess * width * float(np.clip(share, 0.0, 1.0))
    price = low.price + width * float(np.clip(share, 0.01, 0.99))
    return price, abs(peak - max(low.cost, high.cost))


def _secant(give: Floats, rise: Floats, fall: Floats) -> Floats:
    """A flat stretch makes the next step at most 16 times as long."""
    return np.where(rise != 0, np.maximum(fall / np.where(rise != 0, rise, 1.0), give / 16), give)
