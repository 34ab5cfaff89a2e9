"""The first pass: through the hours, to the range of every value and the lines that bound it."""

from collections import defaultdict
from collections.abc import Sequence

from hres_opt.tracing.bounds import forms, intervals, relaxations
from hres_opt.tracing.bounds.atoms import Atoms, Margin
from hres_opt.tracing.bounds.forms import CENTRE, TINY, Form
from hres_opt.tracing.bounds.intervals import HUGE, Range, Truth
from hres_opt.tracing.bounds.relaxations import Relaxation
from hres_opt.tracing.bounds.rewriting import gap, heirs, is_hazard, rewritten, risky_terms
from hres_opt.tracing.bounds.sums import Atom, Cases, Sum, atom_to_split, common, leaves, margin
from hres_opt.tracing.code.graph import HOUR, LANE, Graph, Loop, Term

LONGEST_SUM = 6  # a longer one becomes an atom
MOST_KINKS_TO_SPLIT = 120  # in a longer program, ranges by cases cost more than they bring
LEADS = {"floor": 0.0, "ceil": 1.0, "rint": 0.5}


class Forward:
    """Its loop takes each size's low end, then each high end, then each size of the anchor."""

    def __init__(self, source: Loop, roots: Sequence[Term], sizes: int, affine: bool) -> None:
        self._source, roots = rewritten(source, roots)
        self._graph = Graph()
        terms = self._source.needed(roots)
        is_long = sum(term.op in ("min", "max", "select") for term in terms) > MOST_KINKS_TO_SPLIT
        self.loop = Loop(self._graph)
        self.atoms = Atoms(self.loop, sizes, affine, splits=0 if is_long else 4)
        self._risky = risky_terms(self._source, roots)
        self._sums: dict[Term, Sum] = {}
        self._ranges: dict[Term, Range] = {}
        self._points: dict[Term, Term] = {}
        self._truths: dict[Term, Truth] = {}
        self._narrowed: set[tuple[Term, bool]] = set()
        self._shared: dict[tuple[str, Term], Sum] = {}
        self._places: dict[int, list[int]] = {}  # where each entry of the state is carried

        self.sizes = [self._size(place, sizes) for place in range(sizes)]
        self.states: dict[int, Atom] = {}
        self.finals: dict[int, Atom] = {}
        self._heirs = heirs(self._source, roots)
        self._errors: dict[Term | None, list[int]] = defaultdict(list)
        for term in terms:
            self._first_symbol = self.atoms.symbol()
            self._visit(term)
            if term.args:
                made = range(self._first_symbol, self.atoms.symbol())
                self._errors[self._heirs[term]] += [*self._errors[term], *made]
        self.first = {place: self._sums[self._source.first[place]] for place in self._places}
        self.following = {p: self._sums[self._source.following[p]] for p in self._places}
        for place, slots in self._places.items():
            values = self._carried(self._source.following[place])
            self.loop.following.update(zip(slots, values, strict=True))
        self.results = [self._sums[root] for root in roots]
        self.ranges = [self._range(root) for root in roots]
        for found in self.atoms.margins:  # the list may grow meanwhile
            self._carry_margin(found)

    # What is known of a term

    def _visit(self, term: Term) -> None:
        if term in self._points:
            return
        for arg in term.args:
            self._visit(arg)
        graph = self._graph
        graph.line = self._source.graph.line = term.line
        if is_hazard(term) or self._risky.intersection(term.args):
            self._risky.add(term)
        if not term.varies & LANE:
            self._points[term] = point = graph.series(term.graph.values(term))
            if term.is_mask:
                self._truths[term] = Truth(point, point)
            elif term.op == "const" and (term.value == 0 or 1 / HUGE < abs(term.value) < HUGE):
                self._sums[term] = Sum.of(self.atoms.one, term.value)
                self._ranges[term] = Range(point, point)
            else:
                self._stands_for(term, self.atoms.known(point, term in self._risky))
        elif not term.args:
            atom = self.sizes[term.value] if term.op == "input" else self._state(term)
            self._points[term] = atom.point
            self._stands_for(term, atom)
        elif term.op in ("select", "join"):
            mask, a, b = (self._points[arg] for arg in term.args[:3])
            self._points[term] = mask.select(a, b)
            self._selection(term)
        else:
            self._points[term] = graph.apply(term.op, *(self._points[arg] for arg in term.args))
            if term.is_mask:
                self._truths[term] = self._truth(term)
            elif not self._linear(term):
                self._stands_for(term, self._atom(term))

    def _stands_for(self, term: Term, atom: Atom) -> None:
        self._sums[term], self._ranges[term] = Sum.of(atom), atom.range

    def _sum(self, term: Term) -> Sum:
        self._visit(term)
        return self._sums[term]

    def _plain_range(self, term: Term) -> Range:
        self._visit(term)
        return self._ranges[term]

    def _spent(self, term: Term) -> list[int]:
        """The errors that nothing after this term will hold but through it."""
        return (
            [*self._errors[term], *range(self._first_symbol, self.atoms.symbol())]
            if term in self._heirs
            else []
        )

    def _range(self, term: Term, by_form: bool = False) -> Range:
        """The term's range, narrowed by cases, and if need be by its affine form."""
        total = self._sum(term)
        if (
            (term, False) not in self._narrowed
            and self.atoms.splits
            and (atom_to_split(total) or margin(total))
        ):
            self._ranges[term] = self._ranges[term].within(self.atoms.range(total, not by_form))
        if by_form and (term, True) not in self._narrowed and not self._is_exact(total):
            self._ranges[term] = self._ranges[term].within(self.atoms.form(total).range)
        self._narrowed |= {(term, False), (term, by_form)}
        return self._ranges[term]

    def _is_exact(self, total: Sum) -> bool:
        """Whether no two atoms share a symbol, so that the form can add nothing to their ranges."""
        if not self.atoms.affine:
            return True
        if any(atom.operands and len(atom.form.parts) > 2 for atom in total.factors):
            return False
        symbols = [s for atom in total.factors for s in atom.form.parts if s != CENTRE]
        return len(symbols) == len(set(symbols))

    def _gap(self, a: Term, b: Term, by_form: bool = True) -> Range:
        found, sign = gap(a, b)
        span = self._range(found, by_form) if by_form else self._plain_range(found)
        return span if sign > 0 else span.negated()

    def _truth(self, mask: Term) -> Truth:
        if mask.op in ("lt", "le", "eq"):
            return intervals.sign_test(mask.op, self._gap(*mask.args))
        known = [self._truths[arg] for arg in mask.args]
        if mask.op == "not":
            return known[0].negated()
        return Truth(*(self._graph.apply(mask.op, *pair) for pair in zip(*known, strict=True)))

    # Sizes and the state

    def _size(self, place: int, sizes: int) -> Atom:
        low, high, point = (self._graph.leaf("input", place + k * sizes) for k in range(3))
        span = Range(low, high)
        return self.atoms.leaf(LANE, span, point, forms.of_range(span, place + 1, False), False)

    def _state(self, leaf: Term) -> Atom:
        place, risky = leaf.value, leaf in self._risky
        if place not in self._places:
            first = self._carried(self._source.first[place])
            self._places[place] = [self.loop.carry(value) for value in first]
        low, high, point, fuzz, *parts = (self._graph.leaf(leaf.op, p) for p in self._places[place])
        error = self.atoms.symbol()
        if len(self.atoms.lasting) < len(self.sizes) + 8:
            self.atoms.lasting.add(error)
        form = Form(dict(zip([CENTRE, *self.atoms.sizes, error], parts, strict=True)), fuzz)
        atom = self.atoms.leaf(leaf.varies, Range(low, high), point, form, risky)
        if leaf.op == "state" and self.atoms.splits and not risky:
            sources = self._source.needed([leaf])
            atom.relatives = [self.sizes[term.value] for term in sources if term.op == "input"]
        (self.states if leaf.op == "state" else self.finals)[place] = atom
        return atom

    def _carry_margin(self, found: Margin) -> None:
        place = next(place for place, atom in self.states.items() if atom in found.total.factors)
        sizes = found.total.without([self.states[place]])
        for values, sums in ((self.loop.first, self.first), (self.loop.following, self.following)):
            total = sums[place] + sizes
            span = self._jump(total, self.atoms.range(total))
            values.update({leaf.value: end for leaf, end in zip(found.range, span, strict=True)})

    def _carried(self, term: Term) -> list[Term]:
        """A value's range, point and form, with one error; or its range alone, if that is less."""
        atoms, risky = self.atoms, term in self._risky
        form, error = atoms.form(self._sum(term)), atoms.symbol()
        span = self._range(term, by_form=True)
        form = form.renewed(form.parts.keys() - {CENTRE, *atoms.sizes}, error)
        useful = (form.parts[error] < span.radius) & (form.fuzz < HUGE)
        form = forms.either(useful, form, forms.of_range(span, error, risky))
        parts = [form.parts.get(s, atoms.zero) for s in (CENTRE, *atoms.sizes)]
        parts = [(abs(part) < TINY * 1e-10).select(0.0, part) for part in parts]
        return [*span, self._points[term], form.fuzz, *parts, form.parts[error]]

    # Operations

    def _linear(self, term: Term) -> bool:
        op, a, b = term.op, term.args[0], term.args[-1]
        if op in ("add", "sub"):
            total = (self._sums[a] + self._sums[b] * (1.0 if op == "add" else -1.0)).rounded()
        elif op == "neg":
            total = self._sums[a] * -1.0
        elif op in ("mul", "div") and b.op == "const" and 1 / HUGE < abs(b.value) < HUGE:
            total = (self._sums[a] * (b.value if op == "mul" else 1 / b.value)).rounded(2)
        else:
            return False
        spans = [self._ranges[arg] for arg in term.args]
        span = intervals.enclosed(op, spans, term in self._risky)
        if op == "sub" and term not in self._risky:
            if (exact := self._difference(a, b)) is not None:
                span = exact
            elif (exact := self._difference(b, a)) is not None:
                span = exact.negated()
        self._settle(term, total, span)
        return True

    def _settle(self, term: Term, total: Sum, span: Range) -> None:
        self._sums[term], self._ranges[term] = total, span
        weights = [weight for weight in total.weights.values() if weight]
        if len(total.errors) > LONGEST_SUM or not all(1e-80 < w < HUGE for w in weights):
            self._stands_for(term, self._defined(term, total, span))

    def _difference(self, a: Term, b: Term, depth: int = 8) -> Range | None:
        """The range of `a - b`, if `b` may be `a` itself. Then it is zero, with no rounding."""
        if a is b:
            return Range(self.atoms.zero, self.atoms.zero)
        if b.op not in ("min", "max", "select", "join") or not depth:
            return None
        arms = b.args[1:3] if b.args[0].is_mask else b.args
        found = [self._difference(a, arm, depth - 1) for arm in arms]
        if found == [None, None]:
            return None
        how = {"min": "max", "max": "min"}.get(b.op) or self._truths[b.args[0]]
        spans = [
            span or self._gap(a, arm, by_form=False) for span, arm in zip(found, arms, strict=True)
        ]
        return intervals.chosen(how, *spans)

    def _atom(self, term: Term) -> Atom:
        op, a, b, risky = term.op, term.args[0], term.args[-1], term in self._risky
        if op in ("min", "max", "abs"):
            return self._kink(term)
        scales = op in ("mul", "div") and not a.varies & b.varies & LANE
        spans = [self._range(arg, by_form=not scales) for arg in term.args]
        if op == "mul" and a is b:
            op, spans = "square", spans[:1]
        span, usable = intervals.enclosed(op, spans, risky), None
        operands = [self._sums[a]]
        if op == "mul" and scales:
            scale, other = (b, a) if a.varies & LANE else (a, b)
            operands, lines = [self._sums[other]], relaxations.linear(self._points[scale])
        elif op == "mul":
            operands.append(self._sums[b])
            lines = relaxations.product(*spans, (self._points[a], self._points[b]))
        elif op == "div" and a.equals(1):
            operands, usable = [self._sums[b]], ~spans[1].holds_zero
            lines = relaxations.curve("inverse", spans[1])
        elif op == "div":
            return self._defined(term, self._sum(a * (1 / b)).rounded(3), span)
        elif op == "mod":
            whole = b * term.graph.apply("floordiv", a, b)
            return self._defined(term, self._sums[a].rounded() - self._sum(whole).rounded(3), span)
        elif op == "floordiv":
            operands = [self._sum(a / b).rounded(2)]
            lines = relaxations.stairs(self._range(a / b, by_form=True), span, 0.0)
            usable = span.magnitude < HUGE
        elif op in LEADS:
            lines = relaxations.stairs(spans[0], span, LEADS[op])
        elif op == "round":
            lines = relaxations.linear(self._graph.term(1.0), 0.5 / b.value)
        elif op == "pow" and b.op != "const":
            apply = term.graph.apply
            same = self._sum(apply("exp", b * apply("log", a))).rounded(1e5)
            return self._defined(term, same, span, spans[0].low > 0)
        else:
            lines = relaxations.curve(op, spans[0], b.value if op == "pow" else 0.0)
            usable = None if op in ("exp", "square") else spans[0].low >= 0
            if op not in ("square", "sqrt") and usable is not None:
                usable &= span.magnitude < HUGE
        return self._relaxed(term, operands, lines, span, usable)

    def _relaxed(
        self,
        term: Term,
        operands: list[Sum],
        lines: Relaxation,
        span: Range,
        usable: Term | None = None,
    ) -> Atom:
        self._graph.line = term.line
        point, risky = self._points[term], term in self._risky
        spent = self._spent(term)
        return self.atoms.relaxed(operands, lines, span, point, term.varies, risky, usable, spent)

    def _defined(self, term: Term, total: Sum, span: Range, usable: Term | None = None) -> Atom:
        """An atom that equals a sum, and has a range of its own."""
        return self._relaxed(term, [total], relaxations.linear(self._graph.term(1.0)), span, usable)

    def _kink(self, term: Term) -> Atom:
        op, a, b = term.op, term.args[0], term.args[-1]
        if op == "abs":
            total = self._ramp(a, term.graph.term(0.0)) * 2.0 - self._sums[a]
            cases = Cases("max", self._sums[a], self._sums[a] * -1.0)
        else:
            # Start from the one that varies most: the other may be a limit too large to subtract.
            base, other = (a, b) if a.varies >= b.varies else (b, a)
            beyond = self._ramp(base, other) * -1.0 if op == "min" else self._ramp(other, base)
            total = self._sums[base] + beyond.rounded(2)
            cases = Cases(op, self._sums[a], self._sums[b])
        spans = [self._range(arg) for arg in term.args]
        if op != "abs" and b.equals(0):
            spans[0] = spans[0].within(self._gap(a, b))
        atom = self._defined(term, total, intervals.enclosed(op, spans, term in self._risky))
        atom.cases = cases
        return atom

    def _ramp(self, a: Term, b: Term) -> Sum:
        """max(a - b, 0). All kinks on one gap share an atom, so that they may offset each other."""
        u, sign = gap(a, b)
        if ("ramp", u) not in self._shared:
            span, point = self._range(u, by_form=True), self._points[u]
            zero = Range(self.atoms.zero, self.atoms.zero)
            atom = self.atoms.relaxed(
                [self._sums[u]],
                relaxations.ramp(span, point),
                intervals.enclosed("max", [span, zero], u in self._risky),
                point.max(0.0),
                u.varies,
                u in self._risky,
            )
            atom.is_ramp = True
            self._shared["ramp", u] = Sum.of(atom)
        return self._shared["ramp", u] if sign > 0 else self._shared["ramp", u] - self._sums[u]

    def _step(self, mask: Term) -> Sum:
        """1 where the condition holds, and otherwise 0."""
        if ("step", mask) not in self._shared:
            truth, operands, span = self._truths[mask], [], None
            if mask.op in ("lt", "le") and mask.varies & LANE:
                operands, span = [self._along(mask)], self._gap(*mask.args[::-1])
            lines = relaxations.step(truth, span)
            ends = Range(lines.below.offset, lines.above.offset)
            point = self._points[mask].select(1.0, 0.0)
            atom = self.atoms.relaxed(operands, lines, ends, point, mask.varies | LANE, False)
            self._shared["step", mask] = Sum.of(atom)
        return self._shared["step", mask]

    def _selection(self, term: Term) -> None:
        """What both arms share stays in the sum, so that a total's range does not get in."""
        mask, *arms = term.args[:3]
        truth, risky, atoms = self._truths[mask], term in self._risky, self.atoms
        spans = [self._range(arm) for arm in arms]
        a, b = (self._sums[arm] for arm in arms)
        shared = Sum({}, {}) if risky else common(a, b)
        a, b = a.without(shared.factors), b.without(shared.factors)
        span = whole = intervals.chosen(truth, *spans)
        cases, point = Cases(truth, a, b), self._points[term]
        if shared.factors:
            spans = [atoms.range(a), atoms.range(b)]
            span = intervals.chosen(truth, *spans)
            point = self._points[mask].select(atoms.point(a), atoms.point(b))

        edges = [self._sums[edge] - shared for edge in term.args[3:]]
        slope = 0.0 if risky or edges else self._slope(mask, a - b)
        along = self._along(mask) * slope if slope else Sum({}, {})
        jump = edges[0] - edges[1] if edges else a - along - b
        if not risky and jump.factors.keys() <= {atoms.one}:
            total = a + b - edges[0] if edges else b
            total += self._ramp(*mask.args[::-1]) * slope if slope else Sum({}, {})
            total += jump.without([atoms.one])  # which is only its rounding
            if jump.factors:
                total += self._step(mask) * jump.factors[atoms.one]
            elif slope:
                cases = Cases("max" if slope > 0 else "min", a + jump, b + jump)
                ends = intervals.chosen(cases.how, *spans)
                span = span.within(ends.widened(atoms.form(jump).fuzz))
                whole = whole if shared.factors else span
            operands, lines = [total], relaxations.linear(self._graph.term(1.0))
        elif edges:
            pairs = [(p, q) for p in leaves(edges[0]) for q in leaves(edges[1])]
            seam = common(*min(pairs, key=lambda pair: _distance(*pair)))
            seams = atoms.range(edges[1] - seam), atoms.range(edges[0] - seam)
            operands = [a, b, seam, self._step(mask)]
            if not min(_distance(*pair) for pair in pairs)[-1]:  # they meet, so H is of no use
                operands.pop()
            lines = relaxations.joint(truth, seams, span, len(operands))
        else:
            largest = None
            if not term.varies & HOUR:
                largest = spans[0].magnitude.min(spans[1].magnitude).max(1.0) * 1e4
            apart = intervals.outwards(intervals.enclosed("sub", spans, risky))
            lines = relaxations.choice(truth, self._jump(a - b, apart), self._points[mask], largest)
            operands = [a, b, self._step(mask)]
        self._graph.line = term.line
        atom = atoms.relaxed(
            operands, lines, span, point, term.varies, risky, None, self._spent(term)
        )
        atom.cases = cases
        self._settle(term, shared + Sum.of(atom), whole)

    def _jump(self, jump: Sum, known: Range) -> Range:
        span = known.within(self.atoms.range(jump))
        return span if self._is_exact(jump) else span.within(self.atoms.form(jump).range)

    def _along(self, mask: Term) -> Sum:
        """The gap that is positive where a comparison holds."""
        u, sign = gap(*mask.args[::-1])
        return self._sum(u) * float(sign)

    def _slope(self, mask: Term, jump: Sum) -> float:
        """The multiple of the condition's gap that leaves least of the jump between two arms."""
        if mask.op not in ("lt", "le") or not mask.varies & LANE:
            return 0.0
        along = self._along(mask)

        def left(slope: float) -> tuple[int, int]:
            rest = (jump - along * slope).factors
            return sum(bool(atom.varies & LANE) for atom in rest), len(rest)

        shared = [atom for atom in along.factors if atom in jump.factors and atom.varies]
        slopes = [jump.factors[atom] / along.factors[atom] for atom in shared]
        return min([0.0, *(s for s in slopes if 1e-20 < abs(s) < 1e20)], key=left)


def _distance(a: Sum, b: Sum) -> tuple[int, int, int]:
    """Least for two sums that are the same, and among those for the one that varies most."""
    rest = (a - b).factors
    varying = max((atom.varies for atom in common(a, b).factors), default=0)
    return sum(bool(atom.varies & LANE) for atom in rest), -varying, len(rest)
