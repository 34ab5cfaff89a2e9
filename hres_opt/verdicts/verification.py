"""One design, and perhaps its claimed cost, checked against the proofs."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from hres_opt.errors import InputError
from hres_opt.optima.both_sides import Optima, Side, solve
from hres_opt.optima.gaps import GapRange
from hres_opt.optima.labels import OfProblem
from hres_opt.optima.measures import MEASURE_NAMES, true_value
from hres_opt.optima.simulation import Simulation, simulate
from hres_opt.optima.wording import gap_text, listed, money
from hres_opt.plant.build import ModelLike, as_problem
from hres_opt.progress import Reporter, silent
from hres_opt.scoring import judging
from hres_opt.scoring.runs import ClaimVerdict, Verdict
from hres_opt.verdicts.claims import Claim, judge_claim, read_claim

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Verification(OfProblem):
    """A design outside the model's ranges is `infeasible`, since the proofs do not cover it.

    `optima.milp` and the total gap are None unless the claim needed the MILP.
    """

    optima: Optima
    simulation: Simulation
    verdict: Verdict
    out_of_range: tuple[str, ...]  # a sentence for each such count
    search_gap: float | None
    search_gap_range: GapRange | None
    total_gap: float | None
    total_gap_range: GapRange | None
    claimed: Claim | None
    claim: ClaimVerdict | None

    def __repr__(self) -> str:
        return f"<Verification on {self.problem.name!r}: {self.verdict}>"

    def __str__(self) -> str:
        return "\n".join(self.conclusions)

    @property
    def feasible(self) -> bool:
        return self.verdict != "infeasible"

    @property
    def annual_cost(self) -> float:
        return self.simulation.annual_cost

    @property
    def changes(self) -> dict[str, int]:
        """Units to add, or if negative to remove, to reach the best design that is known."""
        best = self.optima.black_box and self.optima.black_box.design
        if not best or self.verdict in ("optimal", "unproven"):
            return {}
        changes = {name: int(best[name] - count) for name, count in self.simulation.design.items()}
        return {name: change for name, change in changes.items() if change}

    @property
    def conclusions(self) -> tuple[str, ...]:
        return (*_on_the_design(self), *_on_the_changes(self), *_on_the_claim(self))

    def plot(self, kind: str = "costs") -> "Figure":
        """A figure of `Simulation.plot`, for this design and the best one known."""
        return self._figure(kind)

    def to_frame(self) -> pd.DataFrame:
        """One row a component: the count given, and the change that reaches the optimum."""
        rows = [(name, n, self.changes.get(name, 0)) for name, n in self.simulation.design.items()]
        return pd.DataFrame(rows, columns=["component", "units", "change"])

    def to_dict(self) -> dict[str, Any]:
        gaps = ("search_gap", "search_gap_range", "total_gap", "total_gap_range")
        return {
            "verdict": self.verdict,
            "design": self.simulation.design,
            "feasible": self.feasible,
            "annual_cost": self.annual_cost,
            **{name: getattr(self, name) for name in gaps},
            "claim": self.claim,
            "claimed": self.claimed and asdict(self.claimed),
            "changes": self.changes,
            "out_of_range": list(self.out_of_range),
            "conclusions": list(self.conclusions),
            "simulation": self.simulation.to_dict(),
            **self.optima.to_dict(),
        }


def verify(
    model: ModelLike,
    design: Mapping[str, float],
    claimed_cost: str | float | None = None,
    *,
    claimed_as: str | None = None,
    time_limit_s: float | None = None,
    progress: Reporter = silent,
) -> Verification:
    """Say whether a design is feasible and optimal, what it costs, and whether a claim holds.

    Args:
        claimed_cost: Give it as text, such as "1.18e6", to state its precision exactly.
        claimed_as: "annual-cost" (the default), "npc", "lcoe" or "lcoe-of-demand".
        time_limit_s: For each proof.
    """
    if claimed_cost is None and claimed_as is not None:
        raise InputError("--claimed-as describes --claimed-cost. Give that too.")
    claim = None if claimed_cost is None else read_claim(claimed_cost, claimed_as or "annual-cost")
    problem = as_problem(model)
    counts = problem.counts(design, within_range=False)
    faults = (size.fault(count) for size, count in zip(problem.sizes, counts, strict=True))
    out_of_range = tuple(filter(None, faults))
    simulation = simulate(problem, problem.design(counts))
    cost = simulation.objective_value if simulation.feasible and not out_of_range else None

    actual = true_value(simulation, claim.measure) if claim else None
    # A claim no lower than the cost of a feasible design cannot be below the MILP bound.
    needs_milp = claim is not None and (
        cost is None or actual is None or (claim.value < actual and not claim.covers(actual))
    )
    only: Side | None = None if needs_milp else "black-box"
    optima = solve(problem, only=only, time_limit_s=time_limit_s, progress=progress)
    optima.require_feasible()
    standing = judging.standing(optima, cost)
    return Verification(
        problem,
        optima,
        simulation,
        judging.verdict(optima, cost),
        out_of_range,
        standing.search_gap,
        standing.search_gap_range,
        standing.total_gap,
        standing.total_gap_range,
        claim,
        judge_claim(claim, problem, optima, actual) if claim else None,
    )


def _on_the_design(result: Verification) -> Iterator[str]:
    cost = f"{money(result.annual_cost, result.problem.currency)} a year"
    gap = gap_text(result.search_gap, result.search_gap_range)
    if result.verdict == "optimal":
        margin = " by more than one part in a million" if result.search_gap else ""
        yield (
            f"Optimal: the design is feasible, and at {cost} none within the ranges is "
            f"cheaper{margin}."
        )
    elif result.verdict == "suboptimal":
        yield f"Suboptimal: the design is feasible and costs {cost}, a search gap of {gap}."
    elif result.verdict == "unproven":
        yield (
            f"Unproven: the design is feasible and costs {cost}. None cheaper was found, but the "
            f"proof did not finish, so its search gap is {gap}. Raise --time-limit."
        )
    elif result.simulation.feasible:
        yield (
            f"Infeasible in this model: the design meets the limits and costs {cost}, but it lies "
            "outside the ranges that the proof covers."
        )
    else:
        broken = "; ".join(result.simulation.violations)
        yield f"Infeasible: {broken}. So the design's cost of {cost} does not count."
    yield from result.out_of_range


def _on_the_changes(result: Verification) -> Iterator[str]:
    best = result.optima.black_box
    if not result.changes or best is None or best.annual_cost is None:
        return
    design, currency = result.simulation.design, result.problem.currency
    steps = (
        f"{name} from {design[name]} to {design[name] + n}" for name, n in result.changes.items()
    )
    goal = "the optimum" if best.status == "optimal" else "the best design known"
    saving = result.annual_cost - best.annual_cost
    yield (
        f"To reach {goal}, change {listed(steps)}. That costs {money(best.annual_cost, currency)} "
        f"a year, which is {money(abs(saving), currency)} {'less' if saving > 0 else 'more'}."
    )


def _on_the_claim(result: Verification) -> Iterator[str]:
    claim = result.claimed
    if claim is None:
        return
    values = {measure: true_value(result.simulation, measure) for measure in MEASURE_NAMES}
    actual = values[claim.measure]
    decimals = min(9, max(0, -int(f"{2 * claim.tolerance:.0e}".partition("e")[2])))
    stated = (
        f"The claimed {MEASURE_NAMES[claim.measure]} of {claim.value:,.{decimals}f} "
        f"(give or take {claim.tolerance:,g})"
    )
    shown = decimals + 1 if decimals or abs(actual or 0) < 1000 else 0
    truth = "none, as it serves no load" if actual is None else f"{actual:,.{shown}f}"
    if result.claim == "matches":
        yield f"{stated} matches."
        return
    if result.claim == "misreported":
        yield f"{stated} is misreported: the design's is {truth}."
    else:
        yield (
            f"{stated} is impossible: it is below the MILP bound, which no feasible design within "
            f"the ranges can beat under any dispatch. This design's own is {truth}."
        )
    other = next((measure for measure, value in values.items() if claim.covers(value)), None)
    if other is not None and not claim.covers(actual):
        yield f"It does match the design's {MEASURE_NAMES[other]}: add --claimed-as {other}."
