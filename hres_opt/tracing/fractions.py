"""Carries a state of charge as the energy that it stands for.

`soc += power / capacity` and `soc * capacity` are products, whose errors never cancel. Times the
capacity, the same update is linear. So each value that is a fraction of a capacity gives way to
its exact product with it. Sums, `min`, `max` and tests carry over to those products as they are.
Where the program rounds, the operation `about` stands for a number within a few roundings of its
first operand. The new program is only for bounding: its values are the old one's for some choice
of those numbers.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hres_opt.tracing.bounds.hazards import COMPARISONS, sources
from hres_opt.tracing.bounds.rewriting import multiple_of
from hres_opt.tracing.code.graph import END, HOUR, LANE, Loop, Term
from hres_opt.tracing.program import Program

LEAST_CAPACITY, MOST_CAPACITY = 1e-150, 1e30  # between which no fraction overflows unnoticed


class InEnergy(NamedTuple):
    program: Program
    capacities: Program  # with no hours. `program` holds only where each is within the limits above
    loses_ties: bool  # a test asks whether a store is at its clamp, which rounding now hides


def in_energy(program: Program, outputs: Sequence[str]) -> InEnergy | None:
    """None if no entry of the state is a fraction of a size, or if it is used in other ways."""
    if not program.carried:
        return None
    loop, terms = program.loop()
    roots = [*(terms[program.results[name]] for name in outputs), terms[program.failed]]
    capacities: list[Term] = []
    loses_ties = False
    for capacity in dict.fromkeys(_divisors(loop, roots)):
        scaled = _Scaled(loop, roots, capacity)
        if scaled.places and scaled.is_linear():
            loop, roots = scaled.rewritten()
            capacities.append(capacity)
            loses_ties |= scaled.tests_state()
    if not capacities:
        return None
    results = dict(zip(outputs, roots, strict=False))
    named = {str(k): capacity for k, capacity in enumerate(capacities)}
    return InEnergy(
        Program.of(loop, program.sizes, program.hours, {}, results, roots[-1]),
        Program.of(Loop(loop.graph), program.sizes, 1, {}, named, loop.graph.term(False)),
        loses_ties,
    )


def _divisors(loop: Loop, roots: list[Term]) -> Iterator[Term]:
    for term in loop.needed(roots):
        if term.op == "div" and term.args[1].varies == LANE and not term.varies & END:
            yield multiple_of(term.args[1])[1]


class _Scaled:
    def __init__(self, loop: Loop, roots: list[Term], capacity: Term) -> None:
        self._loop, self._roots, self._capacity = loop, roots, capacity
        self._terms = loop.needed(roots)
        self._fractions: set[Term] = set()
        count = -1
        while count < len(self._fractions):
            count = len(self._fractions)
            self._fractions.update(filter(self._is_fraction, self._terms))
        self.places = {term.value for term in self._fractions if not term.args}
        self._plain: dict[Term, Term] = {}
        self._energy: dict[Term, Term] = {}  # each fraction times the capacity

    def is_linear(self) -> bool:
        """Whether the hour has no need of a product with the capacity, or of a quotient."""
        for term in (term for term in self._terms if term.varies & HOUR):
            args = sources(self._loop, term)[term.op == "select" :]
            others = [arg for arg in args if arg not in self._fractions]
            if len(others) == len(args) or self._times_capacity(term):
                continue
            if term not in self._fractions and term.op not in COMPARISONS:
                return False
            if any(arg.varies == LANE | HOUR for arg in others):
                return False
            if (term.op == "mul" and not others) or (term.op == "div" and args[1] not in others):
                return False
        return True

    def tests_state(self) -> bool:
        tested = (arg for term in self._terms if term.op in COMPARISONS for arg in term.args)
        return any(arg in self._fractions and arg.op in _AT_A_CLAMP for arg in tested)

    def rewritten(self) -> tuple[Loop, list[Term]]:
        loop = self._loop
        for term in self._terms:
            loop.graph.line = term.line
            if term not in self._fractions:
                self._plain[term] = self._unscaled(term)
                continue
            self._energy[term] = self._scaled(term)
            self._plain[term] = self._about(self._energy[term] / self._capacity, term, 1)
        places = sorted({term.value for term in self._terms if term.op in ("state", "final")})
        first, following = (
            {
                p: (self._as_energy if p in self.places else self._plain.__getitem__)(values[p])
                for p in places
            }
            for values in (loop.first, loop.following)
        )
        return Loop(loop.graph, first, following), [self._plain[root] for root in self._roots]

    def _is_fraction(self, term: Term) -> bool:
        if term.op in ("state", "final"):
            return self._loop.following[term.value] in self._fractions
        if not term.varies & HOUR or term.is_mask or self._times_capacity(term):
            return False
        if self._over_capacity(term):
            return True
        return term.op in _SCALABLE and not self._fractions.isdisjoint(term.args)

    def _times_capacity(self, term: Term) -> tuple[float, Term] | None:
        """As a factor and a fraction, if the term is those times the capacity."""
        for fraction, other in (term.args, term.args[::-1]) if term.op == "mul" else ():
            factor, base = multiple_of(other)
            if fraction in self._fractions and base is self._capacity:
                return factor, fraction
        return None

    def _over_capacity(self, term: Term) -> tuple[float, Term] | None:
        """As a factor and an amount, if the term is those over the capacity."""
        if term.op == "div" and term.args[0] not in self._fractions:
            factor, base = multiple_of(term.args[1])
            return (1 / factor, term.args[0]) if base is self._capacity else None
        for amount, other in (term.args, term.args[::-1]) if term.op == "mul" else ():
            factor, inverse = multiple_of(other)
            if inverse.op == "div" and inverse.args[0].op == "const":
                (divisor, base), top = multiple_of(inverse.args[1]), inverse.args[0].value
                is_moderate = 1e-12 < abs(top) < 1e12 and 1e-30 < abs(factor / divisor) < 1e30
                if base is self._capacity and is_moderate and amount not in self._fractions:
                    return factor * top / divisor, amount
        return None

    def _scaled(self, term: Term) -> Term:
        op, args, graph = term.op, term.args, term.graph
        if not args:
            return term
        if over := self._over_capacity(term):
            return self._about(self._plain[over[1]] * over[0], term)
        if op in ("mul", "div"):
            parts = (self._energy.get(arg, self._plain[arg]) for arg in args)
            return self._about(graph.apply(op, *parts), term)
        parts = (self._plain[arg] if arg.is_mask else self._as_energy(arg) for arg in args)
        found = graph.apply(op, *parts)
        return self._about(found, term) if op in ("add", "sub") else found

    def _unscaled(self, term: Term) -> Term:
        if not term.args or not term.varies & LANE:
            return term
        if times := self._times_capacity(term):
            return self._about(self._energy[times[1]] * times[0], term)
        is_scaled = term.op in COMPARISONS and term.varies & HOUR
        if is_scaled and not self._fractions.isdisjoint(term.args):
            return term.graph.apply(term.op, *map(self._as_energy, term.args))
        return term.graph.apply(term.op, *(self._plain[arg] for arg in term.args))

    def _as_energy(self, term: Term) -> Term:
        if term in self._energy or term.equals(0):
            return self._energy.get(term, term)
        product = self._plain[term] * self._capacity
        return product if term.equals(1) else self._about(product, term, 2)

    def _about(self, value: Term, original: Term, use: int = 0) -> Term:
        """The last two operands keep apart values that may round in different ways."""
        return value.graph.apply("about", value, self._capacity, 3 * original.index + use)


_SCALABLE = ("add", "sub", "neg", "abs", "min", "max", "select", "mul", "div")
_AT_A_CLAMP = ("state", "min", "max")
