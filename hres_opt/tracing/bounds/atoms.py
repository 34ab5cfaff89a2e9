"""Makes the atoms of a bound, each with its affine form, and finds the ranges of their sums."""

import itertools
from collections.abc import Sequence

from hres_opt.tracing.bounds import forms
from hres_opt.tracing.bounds.forms import CENTRE, FUZZ, TINY, Form, combined, mixed, times
from hres_opt.tracing.bounds.intervals import HUGE, Range
from hres_opt.tracing.bounds.relaxations import Plane, Relaxation
from hres_opt.tracing.bounds.sums import Atom, Sum, range_by_cases
from hres_opt.tracing.code.graph import Graph, Term

MOST_ERRORS = 4  # named in one form, besides those of the state; older ones are folded
MOST_EXCESS = 1000.0
MOST_SPLITS = 4  # in depth, for a range by cases


class Atoms:
    def __init__(self, graph: Graph, sizes: int) -> None:
        self.graph, self.zero = graph, graph.term(0.0)
        self.all: list[Atom] = []
        self.sizes = range(1, sizes + 1)  # their symbols
        self.lasting = {CENTRE, *self.sizes}  # symbols that are never folded within the hour
        self._symbols = itertools.count(sizes + 1)
        self.one = self.known(graph.term(1.0), risky=False)

    def symbol(self) -> int:
        return next(self._symbols)

    def leaf(self, varies: int, span: Range, point: Term, form: Form, risky: bool) -> Atom:
        self.all.append(Atom(len(self.all), varies, self.graph.line, span, point, form, risky))
        return self.all[-1]

    def known(self, value: Term, risky: bool) -> Atom:
        """A constant or a series."""
        span = Range(value, value).unless(~value.eq(value))
        return self.leaf(value.varies, span, value, forms.of_range(span, CENTRE - 1, risky), risky)

    def relaxed(
        self,
        operands: Sequence[Sum],
        relaxation: Relaxation,
        span: Range,
        point: Term,
        varies: int,
        risky: bool,
        usable: Term | None = None,
    ) -> Atom:
        """A function of the operands. Where its lines are not `usable`, its range stands in."""
        risky = risky or any(operand.risky for operand in operands)
        inputs = [self.form(operand) for operand in operands]
        below, above, middle, radius = relaxation[:4]
        slopes = [
            (k, form) for k, form in zip(middle.slopes, inputs, strict=True) if not k.equals(0)
        ]
        parts = mixed(slopes, self.zero)
        parts[CENTRE] = parts.get(CENTRE, self.zero) + middle.offset
        fuzz = combined([(FUZZ, abs(middle.offset)), (FUZZ, radius)], self.zero)
        if risky:
            fuzz = sum((times(abs(k), form.fuzz, risky) for k, form in slopes), fuzz)
        else:
            fuzz = combined([(abs(k), form.fuzz) for k, form in slopes], fuzz)
        symbol, excess = self.symbol(), 2 * sum(form.excess for _, form in slopes)
        errors = sorted(parts.keys() - self.lasting)
        folded = errors[: max(len(errors) + (not radius.equals(0)) - MOST_ERRORS, 0)]
        if not radius.equals(0):
            parts[symbol] = radius
        form = Form(parts, combined([(2.0, fuzz)], self.graph.term(TINY)), max(excess, 1.0))
        if folded or excess > MOST_EXCESS:
            folded = errors[: len(folded) + radius.equals(0)] if folded else []
            form = form.renewed([*folded, *parts.keys() & {symbol}], symbol)

        if risky:
            usable = self.graph.term(True) if usable is None else usable

            def holds(line: Plane) -> Term:
                pairs = zip(line.slopes, inputs, strict=True)
                known = self.graph.all(k.eq(0) | (form.fuzz < HUGE) for k, form in pairs)
                return usable & line.is_tame & known

            fine = holds(middle) & (radius < HUGE) & (span.magnitude < HUGE)
            form = forms.either(fine, form, forms.of_range(span, symbol, risky))
            below = below.flat(span.low).unless(holds(below), below)
            above = above.flat(span.high).unless(holds(above), above)
        atom = self.leaf(varies, span, point, form, risky)
        atom.operands = list(operands)
        atom.relaxation = relaxation._replace(below=below, above=above)
        return atom

    def form(self, total: Sum) -> Form:
        parts = mixed([(factor, atom.form) for atom, factor in total.factors.items()], self.zero)
        excess = sum(atom.form.excess for atom in total.factors)
        return Form(parts, self._fuzz(total.weights), excess)

    def range(self, total: Sum, depth: int = MOST_SPLITS) -> Range:
        """From the ranges of its atoms, without their forms."""
        weights: dict[Atom, float] = {}
        return range_by_cases(total, self.zero, depth, weights).widened(self._fuzz(weights))

    def point(self, total: Sum) -> Term:
        return combined([(f, atom.point) for atom, f in total.factors.items()], self.zero)

    def _fuzz(self, weights: dict[Atom, float]) -> Term:
        return combined([(w, atom.form.fuzz) for atom, w in weights.items()], self.zero)
