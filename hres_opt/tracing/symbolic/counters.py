"""States that are the same for all designs, such as the hour of the day, become series."""

from hres_opt.tracing.code.graph import Term
from hres_opt.tracing.kernel import VectorKernel
from hres_opt.tracing.symbolic.carried import Number
from hres_opt.tracing.symbolic.levels import Level
from hres_opt.tracing.symbolic.schedule import Schedule
from hres_opt.tracing.symbolic.terms import SIZE, STATE, below


def tabulate_counters(level: Level, only_if_needed: bool) -> bool:
    """Works out those among the level's states. Gives whether there were any."""
    graph, run = level.paths.graph, level.run
    if only_if_needed and not any(term.op == "unknown" for term in graph.terms):
        return False
    if _tabulate(level, level.numbers):
        return True
    if all(mask.op == "const" for mask in level.jumps):
        return False
    # A counter stops when a path leaves the loop, but no later step reads it.
    following, plain = run.following, level.without_jumps(run.following.values())
    run.following = {state: plain[term] for state, term in following.items()}
    try:
        counters = _tabulate(level, [number for number in level.numbers if not number.is_jump])
    finally:
        run.following = following
    for number in counters:
        number.stops = True
    return bool(counters)


def _tabulate(level: Level, numbers: list[Number]) -> list[Number]:
    graph, run = level.paths.graph, level.run

    def sources(term: Term) -> tuple[Term, ...]:
        if term.op == "state" and not term.varies & SIZE:
            return run.first[term], run.following[term]
        return term.args if term.varies & STATE and not term.varies & SIZE else ()

    # The states of an outer loop have no following value yet.
    unfinished, outer = set[Term | None](), level.outer
    while outer:
        unfinished |= {number.state for number in outer.numbers}
        outer = outer.outer

    def is_counter(start: Term) -> bool:
        return not any(
            term.varies & SIZE
            or term in unfinished
            or (level.outer and term.op == "state" and run.following[term] is term)
            for term in below([start], sources)
        )

    counters = [n for n in numbers if n.state is not None and is_counter(n.start)]
    if not counters:
        return []
    starts = {str(place): number.start for place, number in enumerate(counters)}
    program = Schedule(graph, None, {}, graph.term(False), (run, starts)).program(["size"])
    values = VectorKernel(program).record([0.0])
    for place, number in enumerate(counters):
        number.series = values[str(place)]
    return counters
