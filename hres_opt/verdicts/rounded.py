"""A simulated design that is infeasible only as it was typed."""

from dataclasses import replace

import numpy as np

from hres_opt.optima.simulating.black_boxes import black_box, is_slow
from hres_opt.optima.simulating.simulate import AnySimulation
from hres_opt.scoring.judging import Truth
from hres_opt.verdicts.answers import Answer, rounding


def with_word_on_rounding(year: AnySimulation) -> AnySimulation:
    """With a warning, if a design that rounds to this one is feasible."""
    p = year.problem
    if year.feasible or not p.space.continuous.any() or is_slow(p):
        return year
    typed = np.array(list(year.design.values()), dtype=np.float64)
    answer = Answer(typed, rounding(p.space, [typed]), black_box(p), lambda *_: Truth.of(year))
    if not answer.moved:
        return year
    sizes = ",".join(f"{name}={size:.12g}" for name, size in p.design(answer.counts).items())
    warning = (
        f"The design misses a limit only through its rounding: {sizes} has the same digits and is "
        "feasible."
    )
    return replace(year, warnings=(*year.warnings, warning))
