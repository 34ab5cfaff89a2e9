"""How large each value gets in any hour, which sets the allowance for its rounding."""

import math
from collections.abc import Sequence

from hres_opt.tracing.bounds.forms import combined
from hres_opt.tracing.bounds.intervals import HUGE, Range, chosen, enclosed
from hres_opt.tracing.bounds.sums import Atom, Sum
from hres_opt.tracing.code.graph import HOUR, LANE, Loop, Term

MOST_TERMS = 300  # that an extent may add up before it is measured afresh


def largest_values(loop: Loop, atoms: Sequence[Atom]) -> dict[Atom, Term]:
    """Known after the last hour. Most follow from others', and need no work in the loop."""
    graph, zero = loop.graph, loop.graph.term(0.0)
    extents: dict[Atom, Range] = {}
    terms: dict[Atom, int] = {}

    def of_sum(total: Sum) -> Range:
        pairs = total.factors.items()
        ends = [combined([(f, extents[a][(f > 0) == up]) for a, f in pairs], zero) for up in (0, 1)]
        rounding = [(1e-14 * w, extents[a].magnitude) for a, w in total.weights.items()]
        return Range(*ends).widened(combined(rounding, zero))

    def derived(atom: Atom) -> Range | None:
        lines = atom.relaxation
        sums = atom.cases[1:] if atom.cases else atom.operands
        terms[atom] = sum(terms[other] for total in sums for other in total.factors)
        if atom.risky or lines is None or terms[atom] > MOST_TERMS:
            return None
        spans = [of_sum(total) for total in sums]
        if atom.cases and isinstance(atom.cases.how, str):
            return chosen(atom.cases.how, *spans)
        if atom.cases:
            return Range(spans[0].low.min(spans[1].low), spans[0].high.max(spans[1].high))
        if atom.is_ramp:
            return Range(zero, spans[0].high.max(0.0))
        if lines.radius.equals(0) and len(spans) == 1 and not lines.middle.slopes[0].varies & LANE:
            return enclosed("mul", [spans[0], measured(Range(*lines.middle.slopes * 2))], False)
        return None

    def measured(span: Range) -> Range:
        if not (span.low.varies | span.high.varies) & LANE:
            low, high = map(graph.values, span)
            return Range(graph.term(low.min()), graph.term(high.max()))
        slot = loop.carry(0.0)
        loop.following[slot] = graph.leaf("state", slot).max(span.magnitude)
        return Range(-graph.leaf("final", slot), graph.leaf("final", slot))

    for atom in atoms:
        span = atom.range
        if not (span.low.varies | span.high.varies) & HOUR:
            extents[atom], terms[atom] = span, 1
        elif (found := derived(atom)) is None:
            extents[atom], terms[atom] = measured(span), 1
        else:
            extents[atom] = found
    sizes = {atom: extent.magnitude for atom, extent in extents.items()}
    return {a: (s < HUGE).select(s, math.inf) if a.risky else s for a, s in sizes.items()}
