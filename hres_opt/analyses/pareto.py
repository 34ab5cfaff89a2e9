"""The front of cost against LPSP or CO2 by epsilon constraints, and NSGA-II scored against it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal

import numpy as np
import pandas as pd
from pymoo.indicators.hv import HV
from pymoo.indicators.igd_plus import IGDPlus

from hres_opt.analyses.nsga2 import Archive, run_nsga2
from hres_opt.analyses.result import (
    MAX_POINTS,
    Result,
    frame_of,
    gathered_warnings,
    optimum_figures,
)
from hres_opt.campaigns.arguments import check_numbers
from hres_opt.errors import ConsistencyError, InfeasibleError, InputError, did_you_mean
from hres_opt.optima.both_sides import Optima
from hres_opt.optima.one_side import Optimum
from hres_opt.optima.solve import solve
from hres_opt.plant.build import ModelLike, as_problem, with_overrides
from hres_opt.plant.problem import LIMIT_TOLERANCE, Floats, Problem
from hres_opt.plant.proof import cost_tolerance
from hres_opt.plant.sizing import Objective
from hres_opt.progress import Reporter, silent

FIGURE_OF = {"lpsp": "lpsp", "co2": "co2_kg"}
LOOSEST_LPSP = 0.1
DEFAULT_EVALUATIONS = 5000
DEFAULT_POINTS = 11
BISECTIONS = 7  # finds the tight end of the front to within 1% of the loose end
REFERENCE = 1.1  # corner of the hypervolume, where the front spans 0 to 1
ONE_DISPATCH = (
    'Under dispatch = "optimal", NSGA-II sees each design only at its cheapest dispatch within '
    "the loosest limit, while the front dispatches anew for each limit. Its scores understate it."
)


@dataclass(frozen=True)
class FrontPoint:
    """The black box's best design under one limit. `value` is the figure that it reaches."""

    limit: float
    value: float | None
    optimum: Optimum


@dataclass(frozen=True)
class FrontRun:
    """One run of NSGA-II. `costs` holds its cheapest design within each point's limit."""

    seed: int
    evaluations: int
    hypervolume_ratio: float
    igd_plus: float | None  # None if it found no feasible design
    costs: tuple[float | None, ...]
    front: tuple[tuple[float, float], ...] = field(repr=False)  # (value, objective)


@dataclass(frozen=True)
class Front(Result):
    """`figure` is `lpsp` or `co2_kg`."""

    name: str
    case: str | None
    currency: str
    figure: str
    points: tuple[FrontPoint, ...]
    runs: tuple[FrontRun, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    objective: Objective = "annual_cost"

    @property
    def proven(self) -> bool:
        return all(point.optimum.status in ("optimal", "infeasible") for point in self.points)

    def best_found(self, index: int) -> float | None:
        """The cheapest design that any run of NSGA-II found within a point's limit."""
        return min((c for run in self.runs if (c := run.costs[index]) is not None), default=None)

    def _rows(self) -> list[dict[str, Any]]:
        is_cost = self.objective == "annual_cost"
        return [
            {
                "limit": point.limit,
                **optimum_figures(point.optimum),
                "nsga2_objective_value": self.best_found(index),
                "nsga2_annual_cost": self.best_found(index) if is_cost else None,
            }
            for index, point in enumerate(self.points)
        ]

    def to_frame(self) -> pd.DataFrame:
        """A row for each limit."""
        return frame_of(self._rows())

    def runs_frame(self) -> pd.DataFrame:
        """A row for each run of NSGA-II."""
        columns = ["seed", "evaluations", "hypervolume_ratio", "igd_plus"]
        return pd.DataFrame([vars(run) for run in self.runs], columns=columns)

    def _own_keys(self) -> dict[str, Any]:
        return {
            "case": self.case,
            "currency": self.currency,
            "figure": self.figure,
            "proven": self.proven,
            "points": self._rows(),
            "runs": [
                {**vars(run), "costs": list(run.costs), "front": [list(p) for p in run.front]}
                for run in self.runs
            ],
            "warnings": list(self.warnings),
        }


def pareto(
    model: ModelLike,
    against: Literal["lpsp", "co2"] = "lpsp",
    *,
    points: int | None = None,
    limits: Iterable[float] | None = None,
    runs: int = 5,
    evaluations: int = DEFAULT_EVALUATIONS,
    seed: int = 1,
    time_limit_s: float | None = None,
    progress: Reporter = silent,
) -> Front:
    """Prove the black box's optimum under each limit, and score `runs` runs of NSGA-II.

    Give the `limits`, or a number of `points` (default 11) to spread over the trade-off.
    """
    _check_settings(against, points, limits)
    check_numbers(runs, evaluations, seed, fewest_runs=0)
    if runs == 0 and (evaluations, seed) != (DEFAULT_EVALUATIONS, 1):
        raise InputError("--evaluations and --seed are for NSGA-II. Drop them, or --runs 0.")
    problem, figure = as_problem(model), FIGURE_OF[against]

    # The model's own limit on CO2 is the loose end of a front that is spread evenly.
    limit_key, uses_own_limit = f"limits.max_{figure}", limits is None and against == "co2"

    def limited(limit: float | None) -> Problem:
        return problem if limit is None else with_overrides(problem, {limit_key: limit})

    @cache
    def optima_within(limit: float | None) -> Optima:
        return solve(limited(limit), only="black-box", time_limit_s=time_limit_s, progress=progress)

    if limits is None:
        tight, loose = _ends(optima_within, figure)
        limits = np.linspace(tight, loose, points or DEFAULT_POINTS).tolist()
    chosen = sorted({float(limit) for limit in limits})
    if not 1 <= len(chosen) <= MAX_POINTS:
        raise InputError(f"A front needs 1 to {MAX_POINTS} limits, not {len(chosen):,}.")
    limited(chosen[0])  # so that a limit out of range costs no solving
    _require_design(optima_within(chosen[-1]))
    front = []
    for done, limit in enumerate(chosen):
        progress("Front", done / len(chosen))
        optimum = optima_within(limit).black_box
        assert optimum is not None
        front.append(FrontPoint(limit, _reached(optima_within(limit), figure), optimum))
    scored = []
    for done in range(runs if problem.design_count > 1 else 0):
        progress("NSGA-II", done / runs)
        archive = run_nsga2(limited(chosen[-1]), figure, evaluations, seed + done)
        scored.append(score_run(archive, front, figure, seed + done))
    warnings = gathered_warnings((f"at {limit:g}", optima_within(limit)) for limit in chosen)
    if limit_key in problem.overrides and not uses_own_limit:
        unused = f"The front varies {limit_key}, so its override is not used. Give --limits."
        warnings = (unused, *warnings)
    if scored and problem.model.dispatch == "optimal":
        warnings = (*warnings, ONE_DISPATCH)
    about = (problem.name, problem.case, problem.currency, figure)
    return Front(*about, tuple(front), tuple(scored), problem.notes, warnings, problem.objective)


def score_run(archive: Archive, front: list[FrontPoint], figure: str, seed: int) -> FrontRun:
    """IGD+ takes the run's whole archive; hypervolume takes both fronts at the same limits.

    A dense archive could otherwise cover more than the few points that were proved.
    """
    costs = []
    for point in front:
        slack = LIMIT_TOLERANCE * (1 if figure == "lpsp" else point.limit)
        within = archive.objective_value[archive.value <= point.limit + slack]
        costs.append(cost := float(within.min()) if len(within) else None)
        bound = point.optimum.floor
        if cost is not None and bound is not None and cost + cost_tolerance(cost) < bound:
            raise ConsistencyError(
                f"NSGA-II found an objective of {cost} with {figure} at most {point.limit}, "
                f"below the proven bound of {bound}."
            )
    solved = [(p.limit, p.value, p.optimum.objective_value) for p in front if p.value is not None]
    limit, value, least = np.array(solved, dtype=float).T
    origin = np.array([limit.min(), least.min()])
    spans = np.array([np.ptp(limit), np.ptp(least)])
    spans = np.where(spans > 0, spans, np.where(origin != 0, np.abs(origin), 1.0))

    def scaled(values: Iterable[float], objective_values: Iterable[float]) -> Floats:
        return (np.column_stack([list(values), list(objective_values)]) - origin) / spans

    volume = HV(ref_point=np.full(2, REFERENCE))
    reached = {p.limit: cost for p, cost in zip(front, costs, strict=True) if cost is not None}
    ratio, distance = 0.0, None
    if reached:
        ratio = float(volume(scaled(reached, reached.values())) / volume(scaled(limit, least)))
        distance = float(
            IGDPlus(scaled(value, least))(scaled(archive.value, archive.objective_value))
        )
    pairs = tuple(zip(archive.value.tolist(), archive.objective_value.tolist(), strict=True))
    return FrontRun(seed, archive.evaluations, ratio, distance, tuple(costs), pairs)


def _reached(optima: Optima, figure: str) -> float | None:
    return getattr(optima.black_box and optima.black_box.simulation, figure, None)


def _require_design(optima: Optima) -> None:
    optima.require_feasible()
    if optima.black_box is None or optima.black_box.design is None:
        raise InfeasibleError("No feasible design was found in time. Raise --time-limit.")


def _ends(optima_within: Callable[[float | None], Optima], figure: str) -> tuple[float, float]:
    """The tightest limit that some design meets, and the one beyond which cost stops falling."""
    loosest = LOOSEST_LPSP if figure == "lpsp" else None
    _require_design(optima_within(loosest))
    reached = _reached(optima_within(loosest), figure)
    assert reached is not None
    # A round limit reads better, and loses nothing while the design stays close to it.
    loose = loosest if loosest and reached > 0.9 * loosest else reached
    if _reached(optima_within(0.0), figure) is not None:
        return 0.0, loose
    missed = 0.0
    for _ in range(BISECTIONS):
        middle = (missed + reached) / 2
        if (lower := _reached(optima_within(middle), figure)) is None:
            missed = middle
        else:
            reached = lower
    return reached, loose


def _check_settings(against: str, points: int | None, limits: object) -> None:
    if against not in FIGURE_OF:
        raise InputError(
            f"There is no front against '{against}'. {did_you_mean(against, FIGURE_OF)}"
        )
    if points is not None and limits is not None:
        raise InputError("--points and --limits each place the points. Keep one.")
    if points is not None and not 2 <= points <= MAX_POINTS:
        raise InputError(f"--points is {points}. Give 2 to {MAX_POINTS}.")
