"""The designs that a problem allows: each size is whole, stepped or continuous, within a range.

A design is an array of floats in the order of the sizes, and many designs are its rows. A search
moves in coordinates, in which one step of a size is 1 and a continuous size is itself.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hres_opt.errors import InputError, did_you_mean

Floats = NDArray[np.float64]

LARGEST_SIZE = 1e12
_MOST_DECIMALS = 12


@dataclass(frozen=True)
class Range:
    """`low`, `low + step` and so on up to `high`, or with a step of 0 any number between."""

    name: str
    low: float
    high: float
    step: float

    @property
    def continuous(self) -> bool:
        return self.step == 0

    @property
    def whole(self) -> bool:
        return not self.continuous and self.step % 1 == 0 and self.low % 1 == 0

    @property
    def decimals(self) -> int:
        """Of its values, so that three steps of 0.1 are the 0.3 that a user types."""
        exponents = (Decimal(repr(float(n))).as_tuple().exponent for n in (self.low, self.step))
        return max(0, *(-int(exponent) for exponent in exponents))

    def at(self, steps: Any) -> Any:
        """The value so many steps above `low`. It never falls as they rise."""
        value = self.low + steps * self.step
        return value if self.whole or self.decimals > _MOST_DECIMALS else value.round(self.decimals)

    def nearest(self, value: float) -> float:
        """Halves go up. The range's ends do not limit it."""
        if self.continuous:
            return value
        return float(self.at(np.floor((value - self.low) / self.step + 0.5)))

    def plain(self, value: float) -> float:
        """As JSON and tables show it: an `int` for a whole count."""
        return int(value) if self.whole and value % 1 == 0 else float(value)

    def fault(self, value: Any, *, within_range: bool = True) -> str | None:
        """Why `value` is no value of this size, if it is not."""
        span = f"{self.low:.12g} to {self.high:.12g}"
        noun = "count" if self.whole else "size"
        if value is None:
            return f"{self.name} is missing. Add a {noun} from {span}."
        if not isinstance(value, Real) or not min(0, self.low) <= float(value) <= LARGEST_SIZE:
            return f"{self.name} = {value} is not a {noun}. Give one from {span}."
        value = float(value)
        if abs(self.nearest(value) - value) > (0 if self.whole else 1e-9 * self.step):
            below = self.nearest(value - self.step / 2)
            return (
                f"{self.name} = {value:.16g} is not {self._lattice_name}. "
                f"Use {below:.12g} or {below + self.step:.12g}."
            )
        if within_range and not self.low <= self.nearest(value) <= self.high:
            return (
                f"{self.name} = {value:.12g} is outside its range, {span}. "
                f"Change the {noun}, or widen {self.key}."
            )
        return None

    @property
    def key(self) -> str:
        """Where the user states this range."""
        return f"SIZES[{self.name!r}]"

    @property
    def _lattice_name(self) -> str:
        return f"on its steps of {self.step:.12g}"


class Space:
    def __init__(self, ranges: Iterable[Range]) -> None:
        self.ranges = tuple(ranges)
        self.names = tuple(size.name for size in self.ranges)
        ends = np.array([(s.low, s.high, s.step) for s in self.ranges], dtype=np.float64)
        ends.flags.writeable = False
        self.low, self.high, self.step = ends.reshape(-1, 3).T
        self.continuous = self.step == 0
        self.free = self.low < self.high
        self._pitch = np.where(self.continuous, 1.0, self.step)
        self.first = np.where(self.continuous, self.low, np.rint(self.low / self._pitch))
        self.last = np.where(
            self.continuous, self.high, self.first + np.rint((self.high - self.low) / self._pitch)
        )

    @property
    def design_count(self) -> float:
        """An `int`, or infinity if a size is continuous."""
        if (self.continuous & self.free).any():
            return math.inf
        return math.prod(int(steps) + 1 for steps in self.last - self.first)

    def at(self, coordinates: ArrayLike) -> Floats:
        """The designs nearest these coordinates, which run from `first` to `last`."""
        designs = np.clip(np.asarray(coordinates, dtype=np.float64), self.first, self.last)
        for k, size in enumerate(self.ranges):
            if not size.continuous:
                designs[..., k] = size.at(np.floor(designs[..., k] + 0.5) - self.first[k])
        return designs

    def coordinates(self, designs: ArrayLike) -> Floats:
        steps = np.rint((np.asarray(designs) - self.low) / self._pitch)
        return np.where(self.continuous, designs, self.first + steps)

    def random(self, rng: np.random.Generator, count: int) -> Floats:
        """Designs drawn evenly, the ends of each range included."""
        margin = np.where(self.continuous, 0.0, 0.5)
        return self.at(rng.uniform(self.first - margin, self.last + margin, (count, len(margin))))

    def holds(self, design: Floats) -> bool:
        return np.array_equal(self.at(self.coordinates(design)), design)

    def named(self, design: Sequence[float] | Floats) -> dict[str, Any]:
        return {s.name: s.plain(value) for s, value in zip(self.ranges, design, strict=True)}

    def array(self, design: Mapping[str, float], source: str, *, within_range: bool) -> Floats:
        """Fixed sizes may be left out; nothing is ever rounded to fit."""
        faults = [
            f"The model has no component '{name}'. {did_you_mean(name, self.names)}"
            for name in design
            if name not in self.names
        ]
        values: list[Any] = [
            design.get(s.name, s.low if s.low == s.high else None) for s in self.ranges
        ]
        pairs = list(zip(self.ranges, values, strict=True))
        faults += filter(None, (s.fault(value, within_range=within_range) for s, value in pairs))
        if faults:
            raise InputError("\n".join([f"The design does not fit {source}:", *faults]))
        return np.array([size.nearest(float(value)) for size, value in pairs], dtype=np.float64)
