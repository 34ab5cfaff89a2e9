"""Both optima of a model, each with its proof, checked against each other."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from hres_opt.errors import ConsistencyError, InfeasibleError, InputError
from hres_opt.notes import Recurring
from hres_opt.optima import advice
from hres_opt.optima.gaps import GapRange, gap_range, gap_to
from hres_opt.optima.labels import OfProblem
from hres_opt.optima.one_side import Optimum, refutes
from hres_opt.optima.prover import Prover
from hres_opt.plant.build import ModelLike, as_problem
from hres_opt.plant.problem import Problem
from hres_opt.progress import Reporter, silent

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Side = Literal["milp", "black-box"]
DEFAULT_TIME_LIMIT_S = 120.0


@dataclass(frozen=True, eq=False)
class Optima(OfProblem):
    """What `solve` returns. A side that was not asked for is None."""

    milp: Optimum | None
    black_box: Optimum | None
    relaxation: Optimum | None = None

    def __post_init__(self) -> None:
        for lower, upper in ((self.relaxation, self.milp), (self.milp, self.black_box)):
            if lower is None or upper is None or upper.objective_value is None:
                continue
            floor = math.inf if lower.status == "infeasible" else lower.lower_bound
            if floor is not None and refutes(upper.objective_value, upper.simulation, floor):
                raise ConsistencyError(
                    f"{upper.method} found {upper.design} at {upper.objective_value}, below the "
                    f"bound of {floor} from {lower.method}."
                )

    @property
    def dispatch_gap(self) -> float | None:
        """black box / MILP - 1, if both are proved."""
        box = self.black_box
        if box is None or box.status != "optimal" or box.objective_value is None:
            return None
        gap = gap_to(self.milp, box.objective_value)
        return None if gap is None else max(gap, 0.0)

    @property
    def dispatch_gap_range(self) -> GapRange:
        """The least and the most that the dispatch gap can be."""
        milp, box = self.milp, self.black_box
        if self.dispatch_gap is not None:
            return self.dispatch_gap, self.dispatch_gap
        if milp is None or box is None or box.objective_value is None:
            return None, None
        if self.problem.model.dispatch == "optimal":
            return 0.0, 0.0
        least = None if box.lower_bound is None else gap_range(milp, box.lower_bound)[0]
        return max(least or 0.0, 0.0), gap_range(milp, box.objective_value)[1]

    @cached_property
    def warnings(self) -> tuple[Recurring, ...]:
        sides = {"MILP design": self.milp, "black-box design": self.black_box}
        if self.milp and self.black_box and self.milp.design == self.black_box.design:
            sides = {"best design": self.black_box}
        return tuple(
            warning
            for label, side in sides.items()
            if side and side.simulation
            for warning in advice.warnings_about(label, side.simulation)
        )

    @cached_property
    def infeasibility(self) -> str | None:
        """If either side is proved to have no feasible design: why, and what to relax."""
        if self.milp and self.milp.status == "infeasible":
            return advice.why_infeasible(self.problem, "under any dispatch")
        if self.black_box and self.black_box.status == "infeasible":
            under = f'under dispatch = "{self.problem.model.dispatch}"'
            if self.milp and self.milp.design is not None:
                under += ", though one does with perfect foresight"
            return advice.why_infeasible(self.problem, under)
        return None

    def require_feasible(self) -> None:
        """Raise `InfeasibleError` if either side is proved to have no feasible design."""
        if self.infeasibility:
            raise InfeasibleError(self.infeasibility)

    def to_dict(self, with_schedules: bool = False) -> dict[str, Any]:
        """What `solve --json` prints."""
        sides = {"milp": self.milp, "black_box": self.black_box, "relaxation": self.relaxation}
        return {
            "model": self.problem.name,
            "case": self.problem.case,
            "currency": self.problem.currency,
            **{name: side and side.to_dict(with_schedules) for name, side in sides.items()},
            "dispatch_gap": self.dispatch_gap,
            "dispatch_gap_range": list(self.dispatch_gap_range),
            "infeasibility": self.infeasibility,
            "warnings": list(self.warnings),
            "notes": list(self.problem.notes),
        }

    @classmethod
    def from_dict(cls, problem: Problem, document: dict[str, Any]) -> "Optima":
        milp, box, relaxation = (
            (side := document.get(name))
            and Optimum.from_dict(problem, side, relaxed=name == "relaxation")
            for name in ("milp", "black_box", "relaxation")
        )
        return cls(problem, milp, box, relaxation)

    def plot(self, kind: str = "week") -> "Figure":
        """A figure of `Simulation.plot` for both sides, or "trace"."""
        return self._figure(kind)

    def to_frame(self) -> "pd.DataFrame":
        """A row a side, with its counts."""
        import pandas as pd

        sides = {"relaxation": self.relaxation, "milp": self.milp, "black_box": self.black_box}
        keys = ("status", "annual_cost", "lower_bound", "gap", "seconds", "objective_value")
        rows = {
            name: (side.design or {}) | {key: getattr(side, key) for key in keys}
            for name, side in sides.items()
            if side
        }
        return pd.DataFrame.from_dict(rows, orient="index")


def solve(
    model: ModelLike,
    *,
    only: Side | None = None,
    method: Literal["auto", "direct", "decomposition"] = "auto",
    time_limit_s: float | None = None,
    relax: bool = False,
    progress: Reporter = silent,
) -> Optima:
    """Prove the MILP optimum and the black-box optimum, or `only` one of them.

    `time_limit_s` holds for each proof, and is 120 by default. A proof that is cut short ends
    `bounded` or `unknown`. `relax` adds the MILP's LP relaxation.
    """
    seconds = DEFAULT_TIME_LIMIT_S if time_limit_s is None else time_limit_s
    if not seconds > 0:
        raise InputError(f"The time limit is {seconds}. Give a number of seconds above 0.")
    if only not in (None, "milp", "black-box"):
        raise InputError(f"only = {only!r} names no side. Choose milp or black-box.")
    if method not in ("auto", "direct", "decomposition"):
        raise InputError(f"method = {method!r} is unknown. Choose auto, direct or decomposition.")
    problem = as_problem(model)
    if only == "black-box" and method != "auto" and problem.model.dispatch != "optimal":
        raise InputError("--method chooses how the MILP is solved. Drop it, or --only black-box.")
    prover = Prover(problem, seconds, progress)
    milp, black_box = prover.optima(only, method)
    return Optima(problem, milp, black_box, prover.relaxation() if relax else None)
