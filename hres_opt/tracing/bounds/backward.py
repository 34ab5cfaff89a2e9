"""The second pass: back through the hours, from a weighted sum of results to a plane below it.

Each value is replaced by the line below it if its weight is positive, and else by the line above.
So errors cancel across hours as the values do, and where the whole is convex the plane is a
tangent, however wide the box.
"""

from collections import Counter, defaultdict

from hres_opt.deadline import check_deadline
from hres_opt.tracing.bounds.extents import largest_values
from hres_opt.tracing.bounds.forms import TINY, combined, times
from hres_opt.tracing.bounds.forward import Forward
from hres_opt.tracing.bounds.intervals import HUGE, UNIT
from hres_opt.tracing.bounds.relaxations import Plane
from hres_opt.tracing.bounds.sums import Atom, Sum
from hres_opt.tracing.code.graph import END, HOUR, LANE, Graph, Line, Loop, Term

NEGLIGIBLE = 1e-200  # a weight, which would otherwise decay into slow subnormals
UNDERFLOW = 1e-100  # covers all such, since no value with any weight exceeds HUGE

Source = tuple[Line, bool]  # a line of the program, and whether what it relaxes is a jump


class Backward:
    """Its loop takes a weight for each result, and then what the first pass has `handed` on.

    It gives the plane's value at zero and its slopes. To `explain`, it also gives how much of
    the distance from the plane at the anchor each of the `sources` accounts for.
    """

    def __init__(self, forward: Forward, hours: int, explain: bool = False) -> None:
        self._forward, self._hours, self._explain = forward, hours, explain
        self._graph = graph = Graph()
        self._zero = graph.term(0.0)
        self.loop = Loop(graph)
        self.taped: list[Term] = []  # terms of the first pass
        self.handed: list[Term] = []
        self._received: dict[Term, Term] = {}
        atoms = forward.atoms.all
        self.largest = largest_values(forward.loop, atoms)
        sums = [*forward.results, *forward.first.values(), *forward.following.values()]
        sums += [operand for atom in atoms for operand in atom.operands]
        self._uses = Counter(atom for total in sums for atom in total.factors)
        self._additions = 2 * len(atoms) + hours  # at most, on the way into any running total

        # What is still to be added up: by atom, for its weight; and by name or source, for totals.
        self._parts: dict[Atom | Source | str, list[tuple[Term | float, Term]]] = defaultdict(list)
        for place, total in enumerate(forward.results):
            self._spread(graph.leaf("input", place), total, exact=True)
        self._sweep([atom for atom in atoms if atom.varies & END])
        weights = {
            place: self.loop.carry(self._take(forward.finals.get(place))) for place in forward.first
        }
        before, self._parts = self._parts, defaultdict(list)

        for place, total in forward.following.items():
            self._spread(graph.leaf("state", weights[place]), total)
        self._sweep([atom for atom in atoms if atom.varies & HOUR])
        for place, slot in weights.items():
            weight = self._take(forward.states.get(place))
            self.loop.following[slot] = (abs(weight) < NEGLIGIBLE).select(0.0, weight)
        for key in list(self._parts):
            slot = self.loop.carry(0.0)
            self.loop.following[slot] = graph.leaf("state", slot) + self._take(key)
            before[key].append((1.0, graph.leaf("final", slot)))
        self._parts = before

        for place, total in forward.first.items():
            self._spread(graph.leaf("final", weights[place]), total)
        self._sweep([atom for atom in atoms if not atom.varies & (HOUR | END)])
        slopes = [self._take(atom) for atom in forward.sizes]
        offset = self._take("offset") - (self._take("rounding") * 2 + UNDERFLOW)
        self.sources = [key for key in self._parts if isinstance(key, tuple)]
        self.outputs = [offset, *slopes, *map(self._take, self.sources)]

    def overflows(self) -> Term:
        """Of the first pass: true if something that is not guarded against it may overflow."""
        sizes = [size for atom, size in self.largest.items() if not atom.risky]
        return ~self._forward.loop.graph.all(size < HUGE for size in sizes)

    def _receive(self, term: Term) -> Term:
        """A term of the first pass, in this one."""
        if term not in self._received:
            if not term.varies & LANE:
                found = self._graph.series(term.graph.values(term))
            elif term.op == "neg" or self._follows(term):
                found = self._graph.apply(term.op, *map(self._receive, term.args))
            elif term.varies & HOUR:
                found = self._graph.leaf("tape", len(self.taped))
                self.taped.append(term)
            else:
                found = self._graph.leaf("input", len(self._forward.results) + len(self.handed))
                self.handed.append(term)
            self._received[term] = found
        return self._received[term]

    def _follows(self, term: Term) -> bool:
        """Whether it is quicker to work out again than to keep on the tape."""
        known = all(arg in self._received or arg.op == "const" for arg in term.args)
        return known and term.op in ("add", "sub", "mul")

    def _take(self, key: Atom | Source | str | None) -> Term:
        return combined(self._parts.pop(key, []) if key else [], self._zero)

    def _sweep(self, atoms: list[Atom]) -> None:
        for atom in reversed(atoms):
            check_deadline()
            if atom not in self._parts:
                continue
            if not atom.varies & LANE:
                value = self._receive(atom.point)
                self._parts["offset"].append((1.0, times(self._take(atom), value, atom.risky)))
            elif atom.relaxation:
                self._replace(atom, self._take(atom), *atom.relaxation[:2])

    def _replace(self, atom: Atom, weight: Term, below: Plane, above: Plane) -> None:
        def chosen(low: Term, high: Term) -> Term:
            return (weight >= 0).select(self._receive(low), self._receive(high))

        for operand, *slopes in zip(atom.operands, below.slopes, above.slopes, strict=True):
            if operand.errors and not (slope := chosen(*slopes)).equals(0):
                if atom.relaxation and atom.relaxation.may_be_flat:
                    slope = (slope * self._allowance(operand) < 1e-4).select(slope, 0.0)
                self._spread(weight * slope, operand)
        if not (offset := chosen(below.offset, above.offset)).equals(0):
            part = times(weight, offset, atom.risky)
            self._parts["offset"].append((1.0, part))
            self._parts["rounding"].append(((64 + self._additions) * UNIT, abs(part)))
        if self._explain and atom.relaxation and below != above:
            points = [self._forward.atoms.point(operand) for operand in atom.operands]
            gaps = []
            for line in (below, above):
                rises = (times(*pair, True) for pair in zip(line.slopes, points, strict=True))
                gaps.append(atom.point - sum(rises, line.offset))
            source = (atom.line, atom.relaxation.is_jump)
            self._parts[source].append((1.0, times(weight, chosen(*gaps), True)))

    def _spread(self, weight: Term, total: Sum, exact: bool = False) -> None:
        """Passes the weight of a sum on to its atoms, and allows for all rounding on the way."""
        for atom, factor in total.factors.items():
            self._parts[atom].append((factor, weight))
        if exact and [(f, self._uses[a], total.errors[a]) for a, f in total.factors.items()] == [
            (1.0, 1, 0.0)
        ] * len(total.errors):
            return  # a result that is one atom, which may be a vast penalty
        size = self._allowance(total)
        if total.risky:
            self._parts["rounding"].append((1.0, times(abs(weight), size, True)))
        else:
            self._parts["rounding"].append((abs(weight), size))

    def _allowance(self, total: Sum) -> Term:
        """For rounding, for each unit of the sum's weight in any hour."""
        allowance = []
        for atom, error in total.errors.items():
            lasts = not (atom.varies & HOUR and atom.varies & LANE)
            roundings = 32 + self._uses[atom] + (self._additions if lasts else 0)
            share = (abs(total.factors.get(atom, 0.0)) * roundings + error) * UNIT
            allowance.append((share, self.largest[atom]))
        return self._receive(combined(allowance, self._forward.loop.graph.term(TINY)))
