"""A simulated design that is infeasible only as it was typed."""

from collections.abc import Mapping
from dataclasses import replace

from hres_opt.optima.simulating.black_boxes import black_box, is_slow
from hres_opt.optima.simulating.simulate import AnySimulation
from hres_opt.optima.wording import design_text
from hres_opt.scoring.judging import simulator
from hres_opt.verdicts.answers import Answer
from hres_opt.verdicts.digits import Rounding


def with_word_on_rounding(year: AnySimulation, halves: Mapping[str, float]) -> AnySimulation:
    """With a warning, if a design that rounds to this one is feasible."""
    p = year.problem
    rounding = Rounding.of(p.space, year.design.values(), halves)
    if year.feasible or rounding.exact or is_slow(p):
        return year
    box = black_box(p)
    answer = Answer(rounding, box, simulator(box))
    if not answer.moved or answer.truth.violations:
        return year
    warning = (
        f"The design misses a limit only through its rounding: "
        f"{design_text(p.design(answer.counts))} has the same digits and is feasible."
    )
    return replace(year, warnings=(*year.warnings, warning))
