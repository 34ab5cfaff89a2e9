"""A program's linear parts, as sums of its other values, so that what cancels is seen to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from hres_opt.tracing.bounds.forms import Form, combined
from hres_opt.tracing.bounds.intervals import UNIT, Range, Truth
from hres_opt.tracing.bounds.relaxations import Relaxation
from hres_opt.tracing.code.graph import LANE, Line, Term


class Cases(NamedTuple):
    """A value that is one of two: their `min` or `max`, or the first if a condition holds."""

    how: str | Truth
    first: "Sum"
    second: "Sum"


@dataclass(eq=False)
class Atom:
    """A value that is not spelled out as a sum: a size, a series, a state, or what is relaxed."""

    index: int
    varies: int
    line: Line
    range: Range
    point: Term  # its value at the anchor, a design in the box
    form: Form
    risky: bool  # whether it may be infinite or NaN without any overflow
    operands: list["Sum"] = field(default_factory=list)
    relaxation: Relaxation | None = None
    cases: Cases | None = None
    is_ramp: bool = False
    relatives: Sequence["Atom"] = ()  # of an entry of the state: the sizes that it depends on


@dataclass(frozen=True, eq=False)
class Sum:
    """A float is the sum of `factors[atom] * atom`, give or take `errors[atom] * UNIT * |atom|`.

    Every atom has an entry in `errors`, even if its factor has cancelled.
    """

    factors: dict[Atom, float]
    errors: dict[Atom, float]
    recipe: tuple[tuple[float, "Sum"], ...] = ()  # the same, as multiples of earlier sums

    @classmethod
    def of(cls, atom: Atom, factor: float = 1.0) -> "Sum":
        return cls({atom: factor}, {atom: 0.0}) if factor else cls({}, {})

    def __add__(self, other: "Sum") -> "Sum":
        factors, errors = dict(self.factors), dict(self.errors)
        for atom, error in other.errors.items():
            errors[atom] = errors.get(atom, 0.0) + error
        for atom, factor in other.factors.items():
            own = factors.pop(atom, 0.0)
            if abs(own + factor) > 16 * UNIT * abs(factor):
                factors[atom] = own + factor
                errors[atom] += abs(own + factor) if own else 0.0
            else:  # as good as cancelled, like an efficiency and its inverse
                errors[atom] += abs(own + factor) / UNIT + atom.risky * abs(factor)  # inf - inf
        return Sum(factors, errors, (*self._ingredients(), *other._ingredients()))

    def _ingredients(self) -> tuple[tuple[float, "Sum"], ...]:
        """Its recipe, if that only scales and shifts another sum."""
        moving = [part for _, part in self.recipe if any(a.varies & LANE for a in part.factors)]
        return self.recipe if len(moving) == 1 and len(self.recipe) < 4 else ((1.0, self),)

    def __mul__(self, scale: float) -> "Sum":
        factors = {atom: f * scale for atom, f in self.factors.items() if scale}
        recipe = tuple((factor * scale, part) for factor, part in self._ingredients())
        found = Sum(factors, {atom: e * abs(scale) for atom, e in self.errors.items()}, recipe)
        return found if abs(scale) == 1 else found.rounded()

    def __sub__(self, other: "Sum") -> "Sum":
        return self + other * -1.0

    def rounded(self, times: float = 1.0) -> "Sum":
        """After as many roundings."""
        size = {atom: abs(factor) * times for atom, factor in self.factors.items()}
        errors = {atom: error + size.get(atom, 0.0) for atom, error in self.errors.items()}
        return Sum(self.factors, errors, self.recipe)

    def without(self, atoms: Iterable[Atom]) -> "Sum":
        """Less these terms, exactly."""
        dropped = set(atoms)
        return Sum({a: f for a, f in self.factors.items() if a not in dropped}, self.errors)

    @property
    def weights(self) -> dict[Atom, float]:
        """Times the atoms' `fuzz`, these cover the sum's errors and those of working with it."""
        return {a: abs(self.factors.get(a, 0.0)) + e / 16 for a, e in self.errors.items()}

    @property
    def risky(self) -> bool:
        return any(atom.risky for atom in self.errors)


def plain_range(total: Sum, zero: Term) -> Range:
    """From the range of each atom. It allows nothing for rounding."""
    terms = sorted(total.factors.items(), key=lambda term: (term[0].varies, term[0].index))
    return Range(
        combined([(f, atom.range[f < 0]) for atom, f in terms], zero),
        combined([(f, atom.range[f > 0]) for atom, f in terms], zero),
    )


def margin(total: Sum) -> Sum | None:
    """The part that is an entry of the state less sizes that it depends on, if there is one."""
    for atom, factor in total.factors.items():
        sizes = [size for size in atom.relatives if total.factors.get(size, 0.0) * factor < 0]
        if sizes:
            factors = {part: total.factors[part] / factor for part in (atom, *sizes)}
            return Sum(factors, dict.fromkeys(factors, 0.0))
    return None


def leaves(total: Sum, depth: int = 4) -> list[Sum]:
    """The sums that this one may come to, as each of its cases turns out."""
    atom = max((a for a in total.factors if a.cases), key=lambda a: a.index, default=None)
    if atom is None or atom.cases is None or not depth:
        return [total]
    rest, factor = total.without([atom]), total.factors[atom]
    return [leaf for arm in atom.cases[1:] for leaf in leaves(rest + arm * factor, depth - 1)]


def common(a: Sum, b: Sum) -> Sum:
    """The terms that both have."""
    factors = {atom: f for atom, f in a.factors.items() if b.factors.get(atom) == f}
    return Sum(factors, dict.fromkeys(factors, 0.0))


def atom_to_split(total: Sum) -> Atom | None:
    """The latest whose cases hold something that the rest of the sum cancels."""
    for atom in sorted(total.factors, key=lambda atom: -atom.index):
        for other, sign in _within(atom, total.factors[atom] > 0, 3):
            for match in (other, *other.relatives) if other.varies else ():
                if match in total.factors and (total.factors[match] > 0) != sign:
                    return atom
    return None


def _within(atom: Atom, sign: bool, depth: int) -> Iterable[tuple[Atom, bool]]:
    for arm in atom.cases[1:] if atom.cases and depth else ():
        for other, factor in arm.factors.items():
            yield other, sign == (factor > 0)
            yield from _within(other, sign == (factor > 0), depth - 1)
