"""Makes the atoms of a bound, each with its affine form, and finds the ranges of their sums."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from hres_opt.tracing.bounds import forms
from hres_opt.tracing.bounds.forms import CENTRE, FUZZ, TINY, Form, combined, mixed, times
from hres_opt.tracing.bounds.intervals import HUGE, Range, chosen
from hres_opt.tracing.bounds.relaxations import Plane, Relaxation
from hres_opt.tracing.bounds.sums import Atom, Sum, atom_to_split, margin, plain_range
from hres_opt.tracing.code.graph import LANE, Loop, Term

MOST_ERRORS = 32  # named in one form; beyond that, older ones are folded and cancel no more
MOST_EXCESS = 1000.0


class Margin(NamedTuple):
    """An entry of the state less some sizes, whose range is carried through the hours too.

    So a store is known to be no fuller than its size, though both have wide ranges.
    """

    total: Sum
    range: Range


class Atoms:
    """Unless `affine`, a form has no parts, and its fuzz serves only for ranges of sums."""

    def __init__(
        self, loop: Loop, sizes: int, affine: bool, splits: int, most_margins: int
    ) -> None:
        self._loop, graph = loop, loop.graph
        self.margins: list[Margin] = []
        self._most_margins = most_margins  # of one entry of the state
        self.splits = splits  # how deep a range by cases may go
        self.graph, self.zero, self.affine = graph, graph.term(0.0), affine
        self.all: list[Atom] = []
        self.sizes = range(1, sizes + 1)  # their symbols
        self.lasting = {CENTRE, *self.sizes}  # symbols that are never folded within the hour
        self._symbols = itertools.count(sizes + 1)
        self._parts: dict[Sum, dict[int, Term]] = {}
        self.one = self.known(graph.term(1.0), risky=False)

    def symbol(self) -> int:
        return next(self._symbols)

    def leaf(self, varies: int, span: Range, point: Term, form: Form, risky: bool) -> Atom:
        if not self.affine:
            fuzz = combined([(2 * FUZZ, span.magnitude)], self.graph.term(TINY))
            form = Form({}, (span.magnitude < HUGE).select(fuzz, math.inf) if risky else fuzz)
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
        spent: Iterable[int] = (),
    ) -> Atom:
        """A function of the operands. Where its lines are not `usable`, its range stands in.

        `spent` errors are held by nothing else that is still to be used, so they merge into one.
        """
        risky = risky or any(operand.risky for operand in operands)
        inputs = [self.form(operand) for operand in operands]
        below, above, middle, radius = relaxation[:4]
        symbol = self.symbol()
        form = self._form_of(inputs, middle, radius, symbol, set(spent), risky)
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
        weights = total.weights
        excess = sum(w * atom.form.excess for atom, w in weights.items())
        excess /= max(weights.values(), default=0.0) or 1.0
        return Form(self._parts_of(total), self._fuzz(weights), excess)

    def range(self, total: Sum, thorough: bool = True, depth: int | None = None) -> Range:
        """From the ranges of its atoms. Only if `thorough` is a margin taken up for it."""
        weights: dict[Atom, float] = {}
        depth = self.splits if depth is None else depth
        return self._by_cases(total, depth, weights, thorough).widened(self._fuzz(weights))

    def point(self, total: Sum) -> Term:
        return combined([(f, atom.point) for atom, f in total.factors.items()], self.zero)

    def _by_cases(
        self, total: Sum, depth: int, weights: dict[Atom, float], thorough: bool
    ) -> Range:
        """Takes `a - min(a, b)` as `max(0, a - b)`. `weights` grow to cover the rounding."""
        atom = atom_to_split(total) if depth else None
        if atom is not None and atom.cases is not None:
            (how, *arms), factor, rest = atom.cases, total.factors[atom], total.without([atom])
            if isinstance(how, str) and factor < 0:
                how = "max" if how == "min" else "min"
            spans = [
                self._by_cases(rest + arm * factor, depth - 1, weights, thorough) for arm in arms
            ]
            return chosen(how, *spans)
        span, sums = plain_range(total, self.zero), [total]
        if (found := self._margin_in(total, thorough)) is not None:
            factor = total.factors[next(iter(found.total.factors))]
            sums += [found.total * factor, total - found.total * factor]
            ends = zip(
                found.range[:: 1 if factor > 0 else -1],
                plain_range(sums[2], self.zero),
                strict=True,
            )
            span = span.within(Range(*(combined([(factor, end)], rest) for end, rest in ends)))
        for other, weight in (pair for part in sums for pair in part.weights.items()):
            weights[other] = max(weights.get(other, 0.0), weight)
        return span

    def _margin_in(self, total: Sum, thorough: bool) -> Margin | None:
        if (wanted := margin(total)) is None:
            return None
        state = next(iter(wanted.factors))
        known = [found for found in self.margins if state in found.total.factors]
        for found in known:
            if not (found.total - wanted).factors:
                return found
        if len(known) >= self._most_margins or not thorough:
            return None
        places = [self._loop.carry(0.0) for _ in range(2)]  # their first values come later
        span = Range(*(self.graph.leaf("state", place) for place in places))
        self.margins.append(Margin(wanted, span))
        return self.margins[-1]

    def _parts_of(self, total: Sum) -> dict[int, Term]:
        """A long sum is quicker from the sums that made it, which others may share."""
        if total not in self._parts:
            terms = [(f, atom.form.parts) for atom, f in total.factors.items()]
            if total.recipe and sum(bool(atom.varies & LANE) for atom in total.factors) > 2:
                terms = [(factor, self._parts_of(part)) for factor, part in total.recipe]
            self._parts[total] = mixed(terms, self.zero)
        return self._parts[total]

    def _form_of(
        self,
        inputs: list[Form],
        line: Plane,
        radius: Term,
        symbol: int,
        spent: set[int],
        risky: bool,
    ) -> Form:
        used = [(k, form) for k, form in zip(line.slopes, inputs, strict=True) if not k.equals(0)]
        parts = mixed([(k, form.parts) for k, form in used], self.zero)
        parts[CENTRE] = parts.get(CENTRE, self.zero) + line.offset
        own = combined([(2 * FUZZ, abs(line.offset)), (2 * FUZZ, radius)], self.graph.term(TINY))
        if risky:
            fuzz = sum((times(abs(k), form.fuzz * 1.25, risky) for k, form in used), own)
        else:
            fuzz = combined([(abs(k) * 1.25, form.fuzz) for k, form in used], own)
        form = Form(parts, fuzz, 1.25 * max(sum(form.excess for _, form in used), 1.0))

        errors = sorted(parts.keys() - self.lasting)
        folded = spent.intersection(errors).union(errors[: max(len(errors) - MOST_ERRORS, 0)])
        if radius.equals(0) and len(folded) < 2 and form.excess < MOST_EXCESS:
            return form
        kept = {s: part for s, part in parts.items() if s not in folded}
        error = form.spread(folded) + radius
        if form.excess >= MOST_EXCESS:
            return forms.fresh(kept | {symbol: error + fuzz}, fuzz)
        if radius.equals(0) or len(used) != 1 or risky:
            return Form(kept | {symbol: error}, fuzz, form.excess)
        # The operand's size is known already, from its range. So the rounding can start afresh.
        ((k, operand),) = used
        size = combined([(abs(k), abs(operand.centre) + operand.spread())], fuzz)
        return Form(kept | {symbol: error + fuzz}, combined([(2 * FUZZ, size)], own))

    def _fuzz(self, weights: dict[Atom, float]) -> Term:
        return combined([(w, atom.form.fuzz) for atom, w in weights.items()], self.zero)
