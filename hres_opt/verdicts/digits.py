"""What the digits of a typed number say: its value, and how far it may have been rounded."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from hres_opt.plant.space import Floats, Space

FEWEST_DIGITS = 3  # 1,000,000 is read as 1.00e6, not as 1e6
LARGEST_ROUNDING = 0.005  # of a size, or of one unit: 3 is read as 3.00, not as 2.5 to 3.5
_IN_FULL = 5e-12  # half a digit, as a share of a number that was written with all that it has
_EXPONENT = re.compile(r"(?<=[\d.,])[eE](?=[-+]?\d)")


def typed_tolerance(text: str, value: float) -> float:
    """Half a unit of the last significant digit. Zeros that end a whole number are rounding."""
    mantissa, *exponent = _EXPONENT.split(text)
    digits = re.sub(r"\D", "", mantissa)
    if value == 0:
        return 0.5 * 10.0 ** (1 - len(digits))
    significant = len(digits.lstrip("0"))
    if not exponent and not mantissa.endswith(".") and float(digits) == abs(value):
        significant = max(len(digits.strip("0")), min(significant, FEWEST_DIGITS))
    return 0.5 * 10.0 ** (Decimal(repr(value)).adjusted() + 1 - significant)


def half_digit(text: str, size: float | None) -> float:
    """Of a size. Here the zeros that end a whole number count, and a bare 0 means none at all."""
    if size is None or not np.isfinite(size) or text.strip() == "0":
        return 0.0
    half = typed_tolerance(text, size)
    return half if _EXPONENT.search(text) else min(half, 0.5)


def is_in_full(size: float | None, half: float) -> bool:
    """Whether a program wrote it unrounded. The shorter sizes beside it have then lost only 0s."""
    return size is not None and size % 1 != 0 and half <= _IN_FULL * abs(size)


def read_sizes(design: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, float]]:
    """Sizes that may be text, as numbers, and the half digit of each. What is neither is kept."""
    sizes, halves = dict(design), {}
    for name, typed in design.items():
        try:
            sizes[name] = size = float(typed)
        except (TypeError, ValueError, OverflowError):
            continue
        text = str(typed) if isinstance(typed, str | Decimal) else repr(size).removesuffix(".0")
        halves[name] = half_digit(text, size)
    return sizes, {} if any(is_in_full(sizes[name], halves[name]) for name in halves) else halves


@dataclass(frozen=True, eq=False)
class Rounding:
    """The designs from `low` to `high` all round to `typed`. Whole and stepped sizes are exact."""

    typed: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(
        cls, space: Space, sizes: Iterable[float], halves: Mapping[str, float], capped: bool = True
    ) -> "Rounding":
        typed = np.array(list(sizes), dtype=np.float64)
        reach = np.array([halves.get(name, 0.0) for name in space.names]) * space.continuous
        if capped:
            reach = np.minimum(reach, LARGEST_ROUNDING * np.maximum(np.abs(typed), 1))
        low, high = typed - reach, typed + reach
        within = (low <= space.high) & (space.low <= high)  # as is 16.67, for a top of 16.666
        floor = np.where(within, space.low, np.minimum(space.low, 0))
        return cls(typed, np.maximum(low, floor), np.where(within, high.clip(max=space.high), high))

    @property
    def exact(self) -> bool:
        return not (self.low < self.high).any()

    @property
    def start(self) -> Floats:
        """The typed design, or the nearest within the ranges if rounding took it outside them."""
        return self.clipped(self.typed)

    def clipped(self, designs: Floats) -> Floats:
        return np.clip(designs, self.low, self.high)

    def holds(self, design: Iterable[float]) -> bool:
        counts = np.array(list(design), dtype=np.float64)
        return np.array_equal(self.clipped(counts), counts)
