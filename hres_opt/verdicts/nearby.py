"""Searches among the designs that round to a typed one: for a feasible one, or for a figure.

Each ends with a design that it has evaluated. Nothing is inferred from the values on either side
of a claim, since a penalty, an error or a jump in cost may lie between them.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hres_opt.plant.space import Floats
from hres_opt.verdicts.digits import Rounding

SLOW_SECONDS = 10.0  # for one search, if designs must be run one at a time
_DRAWN = 128  # at each step, if they can be run in batches
_MOST_STEPS = 80
_FINEST = 1e-7  # of the rounding's width


@dataclass(frozen=True)
class Measured:
    """A number for each row of designs, or NaN where there is none."""

    of: Callable[[Floats], Floats]
    batched: bool
    seconds: float = SLOW_SECONDS


class Search:
    """A pattern search for the design whose number is nearest a target, with secant steps."""

    def __init__(self, rounding: Rounding, measured: Measured, start: Floats) -> None:
        self._rounding, self._measured, self._start = rounding, measured, start
        width = rounding.high - rounding.low
        self._axes = np.diag(width)[width > 0]
        self._rng = np.random.default_rng(0)
        self._deadline = math.inf if measured.batched else time.monotonic() + measured.seconds
        self._known: dict[bytes, float] = {}
        self._designs, self._values = np.empty((0, len(start))), np.empty(0)
        self.timed_out = False

    def reach(self, target: float, tolerance: float) -> Floats | None:
        """A design whose number is within `tolerance` of the target, if one is found."""
        self._try(self._start[None, :])
        radius, polled = 1.0, False
        for _ in range(_MOST_STEPS):
            best, miss = self._best(target)
            if abs(miss) <= tolerance or radius < _FINEST or self.timed_out:
                break
            if polled and self._secants(best, miss, target):
                continue
            change, polled = self._poll(best, miss, target, radius), True
            left = abs(self._best(target)[1])
            if not left < 0.9 * abs(miss):
                if left > 4 * change:  # smaller steps would not add up to it
                    break
                radius /= 2
        best, miss = self._best(target)
        return best if abs(miss) <= tolerance else None

    def nearest_zero(self) -> Floats | None:
        """For a number that is 0 where designs are feasible: such a design, close to the start."""
        self._try(np.array([self._rounding.high, self._rounding.low]))
        if self.reach(0.0, 0.0) is None:
            return None
        zeros, width = self._designs[self._values == 0], self._axes.sum(axis=0)
        distances = np.linalg.norm((zeros - self._start) / np.where(width > 0, width, 1), axis=1)
        outer, inner = zeros[distances.argmin()], self._start
        parts, rounds = (32, 4) if self._measured.batched else (2, 16)
        for _ in range(rounds):
            line = np.linspace(inner, outer, parts + 1)
            first = int(np.argmax([*(self._try(line[1:-1]) == 0), True]))
            inner, outer = line[first], line[first + 1]
        tidy = np.array([_to_eight_digits(outer, way) for way in (0, np.sign(outer - self._start))])
        tidy = self._rounding.clipped(tidy)
        return next(iter(tidy[self._try(tidy) == 0]), outer)

    def slope(self, design: Floats, radius: float) -> float:
        """How far the number would move across the rounding, by the gentler side of each size."""
        steps = np.vstack([self._axes, -self._axes])
        moved = self._rounding.clipped(design + radius * steps)
        shares = np.abs(moved - design).sum(axis=1) / np.abs(steps).sum(axis=1)
        changes = np.abs(self._try(moved) - self._try(design[None, :]))
        return float(np.nansum(np.fmin(*np.split(changes / np.where(shares, shares, np.nan), 2))))

    def may_be_missed(self, target: float) -> bool:
        """Whether a search that failed shows little: time ran out, or the number often jumps."""
        if self.timed_out or not self._measured.batched:
            return self.timed_out
        line = np.linspace(self._rounding.low, self._rounding.high, 65)
        bends = np.sort(np.nan_to_num(np.abs(np.diff(self._try(line), 2))))
        return bool(abs(self._best(target)[1]) <= 4 * bends[-5])  # one jump makes two bends

    def _try(self, designs: Floats) -> Floats:
        designs = self._rounding.clipped(designs)
        new = {key: row for row in designs if (key := row.tobytes()) not in self._known}
        rows = np.array(list(new.values()))
        for batch in [rows] if new and self._measured.batched else (row[None, :] for row in rows):
            if time.monotonic() > self._deadline:
                self.timed_out = True
                break
            values = self._measured.of(batch)
            values = np.where(np.isfinite(values), values, np.nan)
            self._known.update(zip((row.tobytes() for row in batch), values.tolist(), strict=True))
            self._designs = np.vstack([self._designs, batch])
            self._values = np.append(self._values, values)
        return np.array([self._known.get(row.tobytes(), np.nan) for row in designs])

    def _best(self, target: float) -> tuple[Floats, float]:
        if np.isnan(self._values).all():
            return self._start, math.inf
        row = np.nanargmin(np.abs(self._values - target))
        return self._designs[row], float(self._values[row] - target)

    def _poll(self, best: Floats, miss: float, target: float, radius: float) -> float:
        """Step along each size, then along all that help. Returns the largest change seen."""
        steps = radius * np.vstack([self._axes, -self._axes])
        changes = self._try(best + steps) - (target + miss)
        more = [radius * self._axes.sum(axis=0), steps[changes * np.sign(miss) < 0].sum(axis=0)]
        if self._measured.batched:
            shares = self._rng.uniform(-0.6, 0.6, (_DRAWN, len(self._axes)))
            more += list(radius * shares @ self._axes)
        changes = np.append(changes, self._try(best + np.array(more)) - (target + miss))
        return float(np.nan_to_num(np.abs(changes), posinf=0).max())

    def _secants(self, best: Floats, miss: float, target: float) -> bool:
        """Aim from the best design through those next best. Whether that halved the miss."""
        misses = self._values - target
        order = np.argsort(np.abs(misses))
        others = order[np.isfinite(misses[order]) & (misses[order] != miss)]
        count = 8 if self._measured.batched else 1
        rows = np.union1d(others[:count], others[misses[others] * miss < 0][:count])
        shares = miss / (miss - misses[rows])
        self._try(best + shares[:, None] * (self._designs[rows] - best))
        return abs(self._best(target)[1]) < abs(miss) / 2


def _to_eight_digits(design: Floats, ways: Floats | float) -> list[float]:
    """Each size is rounded up, down or to the nearest, as its way is 1, -1 or 0."""
    return [float(f"{size:.8g}") for size in design + ways * 5e-8 * np.abs(design)]
