"""The optimum of a user's simulator: proved if it can be traced or tried whole, else searched."""

import math
from dataclasses import replace

from hres_opt.blackbox.own.crew import calling
from hres_opt.blackbox.own.opaque import Attempt
from hres_opt.blackbox.own.simulator import Simulator
from hres_opt.blackbox.proving.search import prove
from hres_opt.optima.one_side import Optimum
from hres_opt.optima.simulating.black_boxes import black_box
from hres_opt.optima.wording import counted, design_text, duration
from hres_opt.plant.proof import Proof
from hres_opt.progress import Reporter


def prove_simulator(
    problem: Simulator, seconds: float, progress: Reporter, scheduler: str | None
) -> Optimum:
    proof = Proof(seconds, "Black-box optimum", progress)
    if problem.kind == "hourly":
        account = prove(black_box(problem), proof, scheduler=scheduler)
        method = account.method
        advice = account.advice if proof.status in ("bounded", "unknown") else None
    else:
        with calling(problem.runnable, proof, scheduler) as outcomes:
            attempt = Attempt(problem, outcomes, proof)
            attempt.run()
        method = "trying every design" if attempt.enumerated else "a search, which proves nothing"
        advice = " ".join(_on_the_attempt(problem, attempt)) or None
    proof.stop()
    return replace(Optimum.of(problem, proof, method), advice=advice)


def _on_the_attempt(problem: Simulator, attempt: Attempt) -> list[str]:
    sentences = []
    if not attempt.enumerated:
        tried = counted(attempt.evaluations, "design")
        sentences.append(f"objective(x) cannot be bounded, so it was only searched, at {tried}.")
        if 0 < (whole_s := problem.design_count * attempt.seconds_per_design) < math.inf:
            sentences.append(f"Trying them all would take about {duration(whole_s)}.")
        sentences.append("Written in Python as start, hour and result, it can be proved.")
    if failed := attempt.without_value:
        sentences.append(
            f"{problem.source} gave no value for {counted(len(failed), 'design')}, which count as "
            f"infeasible. `simulate` says why, as for {design_text(problem.design(min(failed)))}."
        )
    return sentences
