"""Affine forms: a value as a linear function of the sizes and of named errors, each in [-1, 1]."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from hres_opt.tracing.bounds.intervals import HUGE, UNIT, Range
from hres_opt.tracing.code.graph import Term

FUZZ = 64 * UNIT
TINY = 1e-140  # covers underflow, and what is flushed to zero lest it decay into slow subnormals
CENTRE = 0  # the symbol whose value is 1. Sizes come next, and then errors.


@dataclass(frozen=True)
class Form:
    """`fuzz` is at least the form's own rounding error plus FUZZ times its parts' absolute sum.

    So a linear combination needs no allowance but the same combination of the `fuzz`. It is
    infinite if nothing is known; the parts are finite even then.
    """

    parts: dict[int, Term]  # by symbol
    fuzz: Term
    excess: float = 1.0  # about how many times the fuzz may be what it need be

    def spread(self, symbols: Iterable[int] | None = None) -> Term:
        """The absolute sum of these parts, by default all but the centre."""
        chosen = sorted(self.parts.keys() - {CENTRE} if symbols is None else symbols)
        return combined([(1.0, abs(self.parts[s])) for s in chosen], self.fuzz.graph.term(0.0))

    @property
    def centre(self) -> Term:
        return self.parts.get(CENTRE, self.fuzz.graph.term(0.0))

    @property
    def range(self) -> Range:
        # The last term makes NaN, and so no bound, of a centre that has overflowed.
        reach = combined([(UNIT, abs(self.centre))], self.spread() + self.fuzz)
        return Range(self.centre - reach, self.centre + reach)

    def renewed(self, folded: Iterable[int], symbol: int) -> "Form":
        """With these parts and the rounding so far as one new error."""
        folded = set(folded)
        kept = {s: part for s, part in self.parts.items() if s not in folded}
        error = self.spread(folded) + self.fuzz
        return fresh(kept | {symbol: error}, error)


def fresh(parts: dict[int, Term], any_term: Term) -> Form:
    """The form of exactly these parts."""
    size = Form(parts, any_term).spread(parts)
    return Form(parts, combined([(2 * FUZZ, size)], any_term.graph.term(TINY)))


def of_range(span: Range, symbol: int, risky: bool) -> Form:
    """A value of which only the range is known."""
    parts = {CENTRE: span.middle} | ({} if span.low is span.high else {symbol: span.radius})
    form = fresh(parts, span.low)
    if not risky:
        return form
    tame = span.magnitude < HUGE
    parts = {s: tame.select(part, 0.0) for s, part in parts.items()}
    return Form(parts, tame.select(form.fuzz, float("inf")))


def either(mask: Term, a: Form, b: Form) -> Form:
    symbols = sorted(a.parts.keys() | b.parts.keys())
    parts = {s: mask.select(a.parts.get(s, 0.0), b.parts.get(s, 0.0)) for s in symbols}
    return Form(parts, mask.select(a.fuzz, b.fuzz), max(a.excess, b.excess))


def mixed(terms: Sequence[tuple[float | Term, dict[int, Term]]], zero: Term) -> dict[int, Term]:
    """The parts of a linear combination of forms."""
    symbols = sorted({symbol for _, parts in terms for symbol in parts})
    return {s: combined([(k, parts[s]) for k, parts in terms if s in parts], zero) for s in symbols}


def combined(terms: Iterable[tuple[float | Term, Term]], total: Term) -> Term:
    """`total` plus each factor times its term. What varies least goes first, to leave the loop."""
    graph, pairs = total.graph, []
    for number, term in [(1.0, total), *terms]:
        factor = graph.term(number)
        if term.op == "mul" and (factor.equals(1) or factor.equals(-1)):  # fuse that product
            term, slope = term.args
            factor = slope * factor
        if not (factor.equals(0) or term.equals(0)):
            pairs.append((factor, term, not (factor.equals(1) or factor.equals(-1))))
    total = graph.term(0.0)
    for factor, term, scales in sorted(pairs, key=lambda p: (p[0].varies | p[1].varies, p[2])):
        if scales and not total.equals(0):
            total = graph.apply("muladd", factor, term, total)
        else:
            total = total + factor * term
    return total


def times(factor: Term, term: Term, risky: bool) -> Term:
    """A product in which zero times infinity is zero."""
    return factor.eq(0).select(0.0, factor * term) if risky else factor * term
