"""Ranges of float64 results.

Rounding to nearest is monotonic, so an operation on the ends of its operands' ranges encloses the
very floats that the simulator gets, with no allowance. A range that is the whole line may also
hold NaN, and no other does.
"""

import math
from functools import reduce
from typing import NamedTuple

from hres_opt.tracing.code.graph import LANE, Term

UNIT = 2.0**-53  # the relative error of one rounding
HUGE = 1e60  # products of anything smaller cannot overflow unnoticed
VAST = 1e50  # an end of an `unbounded` input's range that stands for infinity
ABOUT = 64  # roundings by which the operation `about` may move a value
LIBRARY_ERROR = 16 * UNIT  # of the C library's exp, log and pow, which claim 2 to 4 of these


class Range(NamedTuple):
    low: Term
    high: Term

    @property
    def middle(self) -> Term:
        return self.low if self.low is self.high else (self.low + self.high) * 0.5

    @property
    def radius(self) -> Term:
        if self.low is self.high:
            return self.low.graph.term(0.0)
        return (self.high - self.low) * 0.5

    @property
    def magnitude(self) -> Term:
        return abs(self.low) if self.low is self.high else self.high.max(-self.low)

    @property
    def is_whole(self) -> Term:
        return self.low.eq(-math.inf) & self.high.eq(math.inf)

    @property
    def is_infinite(self) -> Term:
        return self.magnitude.eq(math.inf)

    @property
    def holds_zero(self) -> Term:
        return (self.low <= 0) & (self.high >= 0)

    def negated(self) -> "Range":
        return Range(-self.high, -self.low)

    def within(self, other: "Range") -> "Range":
        """The common part. An end of `other` that is NaN counts for nothing."""
        return Range(self.low.max(other.low), self.high.min(other.high))

    def widened(self, margin: Term) -> "Range":
        return Range(self.low - margin, self.high + margin)

    def unless(self, mask: Term, other: "Range | None" = None) -> "Range":
        """`other`, by default the whole line, where the mask is true."""
        low, high = other or (-math.inf, math.inf)
        return Range(mask.select(low, self.low), mask.select(high, self.high))


class Truth(NamedTuple):
    """What is known of a condition over a box."""

    surely: Term
    possibly: Term

    @property
    def is_open(self) -> Term:
        return self.possibly & ~self.surely

    def negated(self) -> "Truth":
        return Truth(~self.possibly, ~self.surely)


def sign_test(op: str, gap: Range) -> Truth:
    """Whether the gap is less than, at most, or equal to zero."""
    if op == "eq":
        return Truth(gap.low.eq(0) & gap.high.eq(0), gap.holds_zero)
    return Truth(gap.high.graph.apply(op, gap.high, 0), gap.low.graph.apply(op, gap.low, 0))


def compared(op: str, a: Range, b: Range) -> Truth:
    """By the ends alone, which serves where the gap between two infinities is NaN."""
    apply, are_numbers = a.low.graph.apply, ~(a.is_whole | b.is_whole)
    if op == "eq":
        return Truth(
            a.low.eq(b.high) & a.high.eq(b.low) & are_numbers, (a.low <= b.high) & (b.low <= a.high)
        )
    return Truth(apply(op, a.high, b.low) & are_numbers, apply(op, a.low, b.high))


def chosen(how: "str | Truth", a: Range, b: Range) -> Range:
    """The `min` or `max` of two values, or the first if a condition holds and else the second."""
    if isinstance(how, str):
        return Range(a.low.graph.apply(how, a.low, b.low), a.low.graph.apply(how, a.high, b.high))
    first, second = b.unless(how.possibly, a), b.unless(how.surely, a)
    return Range(first.low.min(second.low), first.high.max(second.high))


def enclosed(
    op: str, args: list[Range], risky: bool, may_fault: bool = True, pole: Term | None = None
) -> Range:
    """The range of an operation. `risky` if it may meet what is infinite or NaN.

    Unless it `may_fault`, the NaN of leaving its domain is of no account, and is left out. `pole`
    is true where a divisor that reaches down to zero may be -0.
    """
    if op in ("about", "unbounded"):
        return _about(args[0], risky) if op == "about" else _unbounded(args[0])
    found = _enclosed(op, *args)
    if not risky:
        return found
    a, b = args[0], args[-1]
    lost = a.is_whole if op in ("min", "max") else a.is_whole | b.is_whole
    if op in ("add", "sub"):
        b = b if op == "add" else b.negated()
        lost |= (a.high.eq(math.inf) & b.low.eq(-math.inf)) | (
            a.low.eq(-math.inf) & b.high.eq(math.inf)
        )
    elif op == "mul":
        lost |= (a.is_infinite & b.holds_zero) | (b.is_infinite & a.holds_zero)
    elif op == "div":
        lost |= a.is_infinite & b.is_infinite
        lost |= b.holds_zero & ((a.holds_zero & may_fault) | (True if pole is None else pole))
    elif op == "pow":
        lost |= a.low.eq(-math.inf) | ((a.low < 0) & may_fault)
        if b.low.op != "const":  # -0 to an odd power
            lost |= (a.low <= 0) & (b.low <= -1)
    elif op == "sqrt" or op.startswith("log"):
        lost |= (a.low < 0) & may_fault
    elif op in ("floordiv", "mod"):
        lost |= a.is_infinite | b.is_infinite | b.holds_zero
    return found.unless(lost | ~(found.low <= found.high))


def _about(a: Range, risky: bool) -> Range:
    apply = a.low.graph.apply
    low, high = (
        apply("muladd", abs(end), side * ABOUT * UNIT, end) + side * 1e-280
        for end, side in zip(a, (-1, 1), strict=True)
    )
    return Range(low, high).unless(~(a.magnitude < HUGE) & risky)


def _unbounded(a: Range) -> Range:
    return Range((a.low > -VAST).select(a.low, -math.inf), (a.high < VAST).select(a.high, math.inf))


def _enclosed(op: str, a: Range, b: Range | None = None) -> Range:
    graph = a.low.graph
    if b is None:
        if op == "neg":
            return a.negated()
        if op == "abs":
            return Range(a.low.max(-a.high).max(0.0), a.magnitude)
        if op == "square":
            size = _enclosed("abs", a)
            return Range(size.low * size.low, size.high * size.high)
        if op == "sqrt" or op.startswith("log"):
            a = Range(a.low.max(0.0), a.high.max(0.0))
        found = Range(graph.apply(op, a.low), graph.apply(op, a.high))
        return outwards(found) if op == "exp" or op.startswith("log") else found
    match op:
        case "add":
            return Range(a.low + b.low, a.high + b.high)
        case "sub":
            return Range(a.low - b.high, a.high - b.low)
        case "min" | "max":
            return chosen(op, a, b)
        case "round":
            return Range(graph.apply(op, a.low, b.low), graph.apply(op, a.high, b.low))
        case "mul":
            return _corners(op, b, a) if _fixed_sign(a) else _corners(op, a, b)
        case "div":
            upwards = Range(a.low / abs(b.high), graph.term(math.inf))
            downwards = Range(graph.term(-math.inf), a.high / abs(b.high))
            across = upwards.unless(a.low < 0, downwards.unless(a.high > 0)).unless(b.low < 0)
            return _corners(op, a, b).unless(b.holds_zero, across)
        case "floordiv":
            found = _corners(op, a, b)
            return found.unless(found.magnitude > 2.0**50)  # beyond which it is not exact
        case "mod":
            times = _enclosed("floordiv", a, b)
            ends = Range(graph.apply(op, a.low, b.low), graph.apply(op, a.high, b.low))
            anywhere = Range(b.low.min(0.0), b.high.max(0.0))
            return anywhere.unless(times.low.eq(times.high) & b.low.eq(b.high), ends)
    found = outwards(_corners("pow", Range(abs(a.low.max(0.0)), abs(a.high.max(0.0))), b))
    is_fraction = b.low.op == "const" and b.low is b.high and b.low.value % 1 > 0
    return found if is_fraction else found.unless(a.low < 0)


def _fixed_sign(a: Range) -> int:
    """1 or -1 for a constant or a series that keeps to one side of zero, and otherwise 0."""
    if a.low is not a.high or a.low.varies & LANE:
        return 0
    values = a.low.graph.values(a.low)
    return 1 if (values >= 0).all() else -1 if (values <= 0).all() else 0


def _corners(op: str, a: Range, b: Range) -> Range:
    corners = [a.low.graph.apply(op, x, y) for x in a for y in b]
    if op != "pow" and (sign := _fixed_sign(b)):
        return Range(*(corners[0], corners[-1])[::sign])
    corners = list(dict.fromkeys(corners))
    return Range(reduce(Term.min, corners), reduce(Term.max, corners))


def outwards(found: Range) -> Range:
    """Allows for the C library, which need not round to nearest. No end changes its sign."""
    less, more = 1 - LIBRARY_ERROR, 1 + LIBRARY_ERROR
    low, high = found
    low = (abs(low) < 1e-300).select(low.min(0.0), low.min(1e308))  # subnormals are coarser
    return Range((low * less).min(low * more), (high * less).max(high * more) + 1e-300)
