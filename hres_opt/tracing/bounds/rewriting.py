"""Rewrites a program in the forms that bound best. Every value stays the same float."""

import math
from collections.abc import Sequence

import numpy as np

from hres_opt.tracing.bounds.intervals import HUGE
from hres_opt.tracing.code.graph import LANE, Loop, Term

PARTIAL = {"div", "floordiv", "mod", "sqrt", "exp", "log", "log2", "log10", "pow"}
MOST_TESTS = 8  # in a condition that is taken apart


def risky_terms(loop: Loop, roots: Sequence[Term]) -> set[Term]:
    """Those that may be infinite or NaN though no sum or product overflows."""
    terms, risky = loop.needed(roots), set[Term]()
    count = -1
    while count < len(risky):
        count = len(risky)
        for term in terms:
            carried = term.op in ("state", "final")
            sources = (loop.first[term.value], loop.following[term.value]) if carried else term.args
            if is_hazard(term) or risky.intersection(sources):
                risky.add(term)
    return risky


def is_hazard(term: Term) -> bool:
    if not term.varies & LANE:
        return not (np.abs(term.graph.values(term)) < HUGE).all()
    if term.op in ("div", "floordiv", "mod") and not term.args[1].varies & LANE:
        return term.op != "div" or not (np.abs(term.graph.values(term.args[1])) > 1 / HUGE).all()
    return term.op in PARTIAL


def gap(a: Term, b: Term) -> tuple[Term, int]:
    """`a - b` as a sign and a term, which is the same for all ways of writing it."""
    found, sign = a - b, 1
    while True:
        if found.op == "neg":
            found, sign = found.args[0], -sign
        elif found.op == "sub" and found.args[0].op == "neg":
            found, sign = found.args[0].args[0] + found.args[1], -sign
        elif found.op == "sub" and found.args[0].index > found.args[1].index:
            found, sign = found.args[1] - found.args[0], -sign
        else:
            return found, sign


def rewritten(loop: Loop, roots: Sequence[Term]) -> tuple[Loop, list[Term]]:
    graph, risky = loop.graph, risky_terms(loop, roots)
    new: dict[Term, Term] = {}
    for term in loop.needed(roots):
        graph.line, args = term.line, [new[arg] for arg in term.args]
        if term.op == "eq" and args[0] is args[1] and term not in risky:
            new[term] = graph.term(True)
        else:
            new[term] = _term(term.op, *args) if args else term
    places = sorted({term.value for term in new if term.op in ("state", "final")})
    first = {place: new[loop.first[place]] for place in places}
    following = {place: new[loop.following[place]] for place in places}
    return Loop(graph, first, following), [new[root] for root in roots]


def _term(op: str, a: Term, *others: Term) -> Term:
    apply = a.graph.apply
    if op == "select":
        return _selection(a, *others) if _tests(a, MOST_TESTS) >= 0 else a.select(*others)
    if op == "trunc":
        return (a < 0).select(apply("ceil", a), apply("floor", a))
    if op in ("min", "max") and others[0].equals(math.inf if op == "min" else -math.inf):
        return a
    if op == "pow" and others[0].op == "const" and others[0].value.is_integer():
        size = apply(op, abs(a), others[0])
        return (a < 0).select(-size, size) if others[0].value % 2 else size
    return apply(op, a, *others)


def _tests(mask: Term, allowed: int) -> int:
    """How many of those allowed are left after the comparisons in a condition."""
    if allowed < 0 or mask.op not in ("and", "or", "not"):
        return allowed - 1
    for part in mask.args:
        allowed = _tests(part, allowed)
    return allowed


def _selection(mask: Term, a: Term, b: Term) -> Term:
    """With one comparison in each condition."""
    if mask.op == "not":
        return _selection(mask.args[0], b, a)
    if mask.op == "and":
        return _selection(mask.args[0], _selection(mask.args[1], a, b), b)
    if mask.op == "or":
        return _selection(mask.args[0], a, _selection(mask.args[1], a, b))
    return mask.select(a, b)
