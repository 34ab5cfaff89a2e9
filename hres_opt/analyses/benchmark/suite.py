"""The suite's problems, and the proofs that ship with them."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from fnmatch import fnmatchcase
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from hres_opt.errors import ConsistencyError, InputError, did_you_mean
from hres_opt.optima.both_sides import Optima
from hres_opt.optima.one_side import Optimum
from hres_opt.optima.simulating.simulate import simulate
from hres_opt.optima.solve import solve
from hres_opt.plant.build import assemble
from hres_opt.plant.problem import Floats, Problem
from hres_opt.plant.proof import cost_tolerance
from hres_opt.plant.reading import read_inputs
from hres_opt.progress import Reporter, silent

# The last bits of a computed series differ between versions of pvlib and NumPy, and between
# processors. Rounded to about a millionth, they hash alike. A power of two keeps typed decimals
# away from the halves.
_RESOLUTION = 2.0**-20
_SAME_COST = 1e-9  # relatively: the same arithmetic, perhaps in another order


@dataclass(frozen=True)
class Entry:
    """One problem, as suite.json has it. Its proof holds only for its fingerprint."""

    number: int
    model: str
    case: str
    fingerprint: str
    design: dict[str, Any]
    objective_value: float
    lower_bound: float
    method: str
    seconds: float

    @property
    def name(self) -> str:
        return f"{self.model.removeprefix('suite/')}-{self.case}"

    def problem(self) -> Problem:
        file, series = read_inputs(self.model, self.case, None)
        rounded = replace(
            series,
            load_kw=tuple(map(_rounded, series.load_kw)),
            output_per_kw={name: _rounded(kw) for name, kw in series.output_per_kw.items()},
        )
        model = file.model.model_copy(update={"name": f"{shipped_suite().title}: {self.name}"})
        return assemble(model, rounded, self.model, self.case, {})

    def shipped_optima(self, problem: Problem) -> Optima | str:
        """The shipped proof with its design simulated again, or else why it does not hold here."""
        if problem.fingerprint != self.fingerprint:
            return "its numbers here differ from those that were proved"
        year = simulate(problem, self.design)
        value = year.objective_value
        if not year.feasible or abs(value - self.objective_value) > _SAME_COST * abs(value):
            return "its proven design does not simulate here as it did in the proof"
        bound = min(self.lower_bound, value)
        best = Optimum(
            status="optimal",
            objective_value=value,
            lower_bound=bound,
            design=year.design,
            annual_cost=year.annual_cost,
            seconds=self.seconds,
            method=f"{self.method}, shipped with the suite",
            trace=((self.seconds, bound, value),),
            simulation=year,
        )
        return Optima(problem, None, best)

    def proved_again(self, time_limit_s: float | None, progress: Reporter = silent) -> "Entry":
        """From nothing but the model file. A result that refutes the shipped one is an error."""
        problem = self.problem()
        optima = solve(problem, only="black-box", time_limit_s=time_limit_s, progress=progress)
        optima.require_feasible()
        best = optima.black_box
        assert best is not None
        value, bound = best.objective_value, best.lower_bound
        if problem.fingerprint == self.fingerprint:
            slack = cost_tolerance(self.objective_value)
            if (value is not None and value < self.lower_bound - slack) or (
                bound is not None and bound > self.objective_value + slack
            ):
                raise ConsistencyError(
                    f"{self.name} ships with an optimum of {self.objective_value!r}, and is now "
                    f"proved to lie from {bound!r} to {value!r}."
                )
        if best.status != "optimal" or best.design is None or value is None or bound is None:
            raise InputError(
                f"The proof of {self.name} was still open after {best.seconds:,.0f} s. "
                "Give it a longer --time-limit."
            )
        return replace(
            self,
            fingerprint=problem.fingerprint,
            design=best.design,
            objective_value=value,
            lower_bound=bound,
            method=best.method,
            seconds=round(best.seconds, 1),
        )


@dataclass(frozen=True)
class Suite:
    """A change to any problem makes a new version."""

    name: str
    version: int
    problems: tuple[Entry, ...]

    @property
    def title(self) -> str:
        return f"{self.name} v{self.version}"

    def chosen(self, problems: str | Iterable[str | int] | None) -> tuple[Entry, ...]:
        """By name, number or a pattern such as "ring-*", in the suite's order."""
        if problems is None:
            return self.problems
        names, picked = [entry.name for entry in self.problems], set()
        for item in problems.split(",") if isinstance(problems, str) else problems:
            wanted = str(item).strip()
            found = {
                entry.number
                for entry in self.problems
                if fnmatchcase(entry.name, wanted) or wanted == str(entry.number)
            }
            if not found:
                raise InputError(
                    f"{self.title} has no problem '{wanted}'. {did_you_mean(wanted, names)} "
                    "`hres-opt benchmark --list` describes them."
                )
            picked |= found
        if not picked:
            raise InputError("No problem is chosen. Name one, or leave `problems` out for all.")
        return tuple(entry for entry in self.problems if entry.number in picked)

    def to_dict(self) -> dict[str, Any]:
        """The form of suite.json."""
        return asdict(self)


@cache
def shipped_suite() -> Suite:
    saved = json.loads(files("hres_opt.models").joinpath("suite", "suite.json").read_bytes())
    entries = tuple(Entry(**entry) for entry in saved["problems"])
    return Suite(saved["name"], saved["version"], entries)


def _rounded(values: Floats) -> Floats:
    return np.rint(values / _RESOLUTION) * _RESOLUTION + 0.0  # no -0.0, whose bytes differ
