"""Checks of the numbers that campaigns and fronts are given."""

from numbers import Integral
from typing import Any

from hres_opt.errors import InputError

MAX_RUNS = 100_000
MAX_EVALUATIONS = 1_000_000_000
MAX_SEED = 2**31
MAX_JOBS = 1024
MAX_PENALTY = 1e30
LONGEST_TIME_LIMIT_S = 1e9


def check_numbers(
    runs: Any,
    evaluations: Any,
    seed: Any,
    *,
    jobs: Any = None,
    penalty: Any = None,
    fewest_runs: int = 1,
) -> None:
    """Name every fault at once. All but the seed may be None."""
    limits = {
        "runs": (runs, fewest_runs, MAX_RUNS),
        "evaluations": (evaluations, 1, MAX_EVALUATIONS),
        "seed": ("None" if seed is None else seed, 0, MAX_SEED),
        "jobs": (jobs, 1, MAX_JOBS),
    }
    faults = [
        f"--{name} {value}: give a whole number from {least} to {most:,}."
        for name, (value, least, most) in limits.items()
        if value is not None and not (isinstance(value, Integral) and least <= int(value) <= most)
    ]
    if penalty is not None and not 0 <= penalty <= MAX_PENALTY:
        faults.append(f"--penalty {penalty}: give a cost from 0 to {MAX_PENALTY:g}.")
    if faults:
        raise InputError("\n".join(faults))


def storable_limit(time_limit_s: float | None, name: str = "time limit") -> float | None:
    """Checked even when saved proofs leave it unused, and finite, since JSON has no infinity."""
    if time_limit_s is None:
        return None
    if not time_limit_s > 0:
        raise InputError(f"The {name} is {time_limit_s}. Give a number of seconds above 0.")
    return min(float(time_limit_s), LONGEST_TIME_LIMIT_S)
