"""A claimed cost, judged to the precision at which it was typed."""

import math
from dataclasses import dataclass
from typing import get_args

from hres_opt.errors import InputError, did_you_mean
from hres_opt.optima.both_sides import Optima
from hres_opt.optima.simulating.measures import MEASURE_NAMES, Measure, least_in_measure
from hres_opt.plant.problem import Problem
from hres_opt.plant.proof import cost_tolerance
from hres_opt.plant.sizing import Sizing
from hres_opt.scoring.runs import ClaimVerdict
from hres_opt.tables import cells
from hres_opt.verdicts.answers import Answer, Source
from hres_opt.verdicts.digits import typed_tolerance

ARITHMETIC_NOISE = 1e-9  # two correct simulators do not agree to all 16 digits


@dataclass(frozen=True)
class Claim:
    value: float
    tolerance: float  # half a unit of the last digit typed
    measure: Measure = "annual-cost"

    @property
    def allowance(self) -> float:
        return self.tolerance + ARITHMETIC_NOISE * abs(self.value)

    def covers(self, true_value: float | None) -> bool:
        return true_value is not None and abs(true_value - self.value) <= self.allowance

    def source(self, answer: Answer) -> Source:
        return answer.source(self.measure, self.value, self.allowance)

    def fits(self, answer: Answer) -> bool:
        """Whether it is the design's figure, or that of a design which rounds to it."""
        return self.source(answer).explains

    def difference(self, answer: Answer) -> float | None:
        actual = answer.truth.costs[self.measure]
        return (self.value - actual) / abs(actual) if actual else None


def read_claim(typed: str | float, measure: str = "annual-cost") -> Claim:
    """A number such as 1.18e6, "1,178,707" or "0,143". Text keeps its precision best."""
    text = typed.strip() if isinstance(typed, str) else repr(float(typed)).removesuffix(".0")
    try:
        value = float(cells.to_numbers([text], min(cells.decimal_marks([text]), default="."))[0])
    except cells.CellError:
        value = math.nan
    if math.isnan(value) or cells.unit_of(text):
        raise InputError(
            f"The claimed cost '{text}' is not a number. Write it as 1178707, 1,178,707 or 1.18e6."
        )
    return Claim(value, typed_tolerance(text, value), checked_measure(measure))


def checked_measure(measure: str) -> Measure:
    for known in get_args(Measure):
        if measure.lower().replace("_", "-") == known:
            return known
    raise InputError(
        f"A cost cannot be claimed as '{measure}'. {did_you_mean(measure, MEASURE_NAMES)}"
    )


def judge_claim(claim: Claim, optima: Optima, answer: Answer) -> ClaimVerdict:
    """Impossible comes first: an infeasible design may cost just what is claimed for it."""
    problem, bound = optima.problem, optima.milp.lower_bound if optima.milp else None
    if isinstance(problem, Problem) and bound is not None:
        least = least_in_measure(problem, bound - cost_tolerance(bound), claim.measure)
        if least is not None and claim.value + claim.tolerance < least:
            return "impossible"
    if claim.fits(answer):
        return "matches"
    if claim.source(answer).doubtful:
        return "unproven"
    least = answer.truth.least_value
    if least is not None and isinstance(problem, Problem):  # a better dispatch may give the claim
        least = least_in_measure(problem, least - cost_tolerance(least), claim.measure)
        if least is None or claim.value + claim.tolerance >= least:
            return "unproven"
    return "misreported"


def require_measure(measure: Measure, problem: Sizing, answer: Answer) -> None:
    """A simulator has only the figures that it reports."""
    if not isinstance(problem, Problem) and answer.truth.costs[measure] is None:
        raise InputError(
            f'{problem.source} reports no "{measure.replace("-", "_")}" to hold the claim against. '
            "Add that to the dict that it returns, or claim its objective."
        )
