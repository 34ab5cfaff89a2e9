"""Finds the results that can only grow from hour to hour, such as the share of unmet load.

Worked out after the first hours alone, such a result is at most what it will be after all of them,
or else that is NaN. Rounding is monotonic, so this holds of the floats with no allowance.
"""

from collections.abc import Sequence

from hres_opt.tracing.bounds.hazards import sources
from hres_opt.tracing.code.graph import END, LANE, Loop, Term
from hres_opt.tracing.program import Program


def growing_outputs(program: Program, outputs: Sequence[str], low: Sequence[float]) -> list[bool]:
    """For designs whose sizes are at least `low`."""
    loop, terms = program.loop()
    roots = [terms[program.results[name]] for name in outputs]
    used = loop.needed(roots)
    unsigned = _never_negative(loop, used, low)
    growing: set[Term] = set()

    def adds(term: Term, state: Term, depth: int = 20) -> bool:
        if term is state or not depth:
            return term is state
        if term.op == "add":
            return any(
                b in unsigned and adds(a, state, depth - 1) for a, b in (term.args, term.args[::-1])
            )
        arms = {"select": term.args[1:], "max": term.args[:1]}.get(term.op, ())
        return bool(arms) and all(adds(arm, state, depth - 1) for arm in arms)

    def grows(term: Term) -> bool:
        if term.op == "final":
            return adds(loop.following[term.value], term.graph.leaf("state", term.value))
        a, b = term.args[0], term.args[-1]
        if term.op == "add":
            return all(arg in growing or not arg.varies & END for arg in term.args)
        if term.op == "mul" and b in growing:
            a, b = b, a
        is_rising = term.op in ("sub", "max") or (term.op in ("mul", "div") and b in unsigned)
        is_by_zero = term.op == "div" and (b.op != "const" or b.equals(0))  # which may be -0
        return is_rising and a in growing and not b.varies & END and not is_by_zero

    for term in used:
        if term.varies & END and grows(term):
            growing.add(term)
    return [root in growing for root in roots]


def _never_negative(loop: Loop, terms: list[Term], low: Sequence[float]) -> set[Term]:
    """All are taken to be so, and struck off until the rest bear each other out. NaN may occur."""
    found, count = set(terms), -1

    def is_at_most(b: Term, a: Term, depth: int = 6) -> bool:
        """Or else one of the two is NaN."""
        while b.op == "min" and b is not a:
            b = a if b.args[1] is a else b.args[0]
        if b is a or (b.equals(0) and a in found):
            return True
        arms = {"select": b.args[1:], "max": b.args}.get(b.op, ()) if depth else ()
        return bool(arms) and all(is_at_most(arm, a, depth - 1) for arm in arms)

    def holds(term: Term) -> bool:
        if not term.varies & LANE:
            return bool((term.graph.values(term) >= 0).all())
        are = [source in found for source in sources(loop, term)]
        if term.op == "input":
            return low[term.value] >= 0
        if term.op == "max":
            return are[0] or (are[1] and not term.args[1].varies & LANE)
        if term.op == "sub":
            return is_at_most(term.args[1], term.args[0])
        if term.op == "div":
            return all(are) and term.args[1].op == "const" and term.args[1].value > 0
        if term.op == "select":
            return all(are[1:])
        return term.op == "abs" or (term.op in _KEEP_SIGN and all(are))

    while count != len(found):
        count = len(found)
        for term in terms:
            if not holds(term):
                found.discard(term)
    return found


_KEEP_SIGN = ("add", "mul", "min", "floor", "ceil", "rint", "state", "final")
