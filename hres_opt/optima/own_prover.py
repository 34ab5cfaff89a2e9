"""The optimum of a user's simulator: proved if it can be traced or tried whole, else searched."""

import os
import time
from contextlib import ExitStack, closing
from dataclasses import replace

from hres_opt.blackbox.own.code import Code
from hres_opt.blackbox.own.crew import Crew
from hres_opt.blackbox.own.opaque import Attempt
from hres_opt.blackbox.own.simulator import Simulator
from hres_opt.optima.one_side import Optimum
from hres_opt.optima.wording import counted, duration
from hres_opt.plant.proof import Proof
from hres_opt.plant.space import Floats
from hres_opt.progress import Reporter

_ALONE_S = 1.0  # an objective that is done by then is not worth starting processes for
_LEAST_SHARED_S = 1e-4  # of one call; a quicker one would only wait for the pipes


def prove_simulator(problem: Simulator, seconds: float, progress: Reporter) -> Optimum:
    proof = Proof(seconds, "Black-box optimum", progress)
    with ExitStack() as stack:
        attempt = Attempt(problem, _Calls(problem.runnable, proof, stack), proof)
        attempt.run()
    proof.stop()
    method = "trying every design" if attempt.enumerated else "a search, which proves nothing"
    optimum = Optimum.of(problem, proof, method)
    return replace(optimum, advice=_advice(problem, attempt))


class _Calls:
    """Calls an objective here at first, and on every core once that has proved worthwhile."""

    def __init__(self, code: Code, proof: Proof, stack: ExitStack) -> None:
        self._code, self._proof, self._stack = code, proof, stack
        self._crew: Crew | None = None
        self._seconds, self._calls = 0.0, 0

    def __call__(self, designs: Floats) -> Floats:
        each_s = self._seconds / max(self._calls, 1)
        worthwhile = each_s > _LEAST_SHARED_S and self._seconds + each_s * len(designs) > _ALONE_S
        if self._crew is None and worthwhile:
            self._crew = self._stack.enter_context(closing(Crew(self._code, os.cpu_count() or 1)))
        if self._crew:
            return self._crew.outcomes(designs, self._proof.seconds_left + 1)
        started = time.perf_counter()
        outcomes = self._code.outcomes(designs)
        self._seconds += time.perf_counter() - started
        self._calls += len(designs)
        return outcomes


def _advice(problem: Simulator, attempt: Attempt) -> str | None:
    sentences = []
    if not attempt.enumerated:
        whole_s = problem.design_count * attempt.seconds_per_design
        trying = f"Trying them all would take {duration(whole_s)}. " * (0 < whole_s < float("inf"))
        sentences.append(
            "objective(x) cannot be bounded, so it was only searched, at "
            f"{counted(attempt.evaluations, 'design')}. {trying}"
            "Written as start, hour and result in Python, it can be proved."
        )
    if attempt.without_value:
        sentences.append(
            f"{problem.source} gave no value for {counted(attempt.without_value, 'design')}, which "
            "count as infeasible. `simulate` on one of them says why."
        )
    return " ".join(sentences) or None
