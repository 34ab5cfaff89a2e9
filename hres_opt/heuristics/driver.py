"""Runs searches under a budget: rounding, counting, the cache, and many seeds in lockstep.

A design is known by the bytes of its rounded point, which makes a cheap dictionary key.
"""

import math
import traceback
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hres_opt.errors import ConsistencyError, InputError
from hres_opt.heuristics.base import Box, Floats, Rng, Search

SolverFunction = Callable[["Objective", Floats, Floats, int, Rng], Any]

CACHE_DESIGNS = 300_000  # about 50 MB


class OverspentError(RuntimeError):
    """A solver asked for more evaluations than its budget."""


class Cache:
    """The values of the designs seen so far. It saves time, and never an evaluation.

    `evaluate` takes points of `box`, whose steps are 1 or 0. Solvers move in `self.box`, which is
    the unit cube if `scaled`.
    """

    def __init__(
        self, box: Box, evaluate: Callable[[Floats], Floats], *, scaled: bool = False
    ) -> None:
        self.box = box.scaled() if scaled else box
        self._designs, self._evaluate, self._scaled = box, evaluate, scaled
        self._all_stepped = not box.continuous.any()
        self.values: dict[bytes, float] = {}

    def keys(self, points: Floats) -> list[bytes]:
        """The rounding rule: the nearest whole number, and halves go up."""
        if self._scaled:
            points = self._designs.low + points * self._designs.width
        rounded = np.floor(points + 0.5)
        if not self._all_stepped:
            rounded = np.where(self._designs.continuous, points, rounded)
        if rounded.ndim == 1:
            return [rounded.tobytes()]
        return np.ascontiguousarray(rounded).view(f"V{8 * rounded.shape[1]}").ravel().tolist()

    def points(self, keys: Iterable[bytes]) -> Floats:
        """The designs behind these keys, with outlying coordinates moved onto the box."""
        return self._designs.clip(np.frombuffer(b"".join(keys)).reshape(-1, self.box.dimensions))

    def fill(self, keys: Iterable[bytes]) -> None:
        """Evaluate these designs in one batch. A point that holds a NaN gets NaN."""
        if len(self.values) > CACHE_DESIGNS:
            self.values.clear()
        distinct = dict.fromkeys(keys)
        points = self.points(distinct)
        broken = np.isnan(points).any(axis=1)
        points[broken] = self._designs.low
        values = np.where(broken, np.nan, self._evaluate(points))
        self.values.update(zip(distinct, values.tolist(), strict=True))


@dataclass
class Trace:
    """What one run did. Its answer is its last improvement."""

    budget: int
    evaluations: int = 0
    best_value: float = math.inf
    improvements: list[tuple[int, bytes]] = field(default_factory=list)
    seconds: float = 0.0
    error: str | None = None

    def record(self, keys: list[bytes], values: list[float]) -> None:
        for design, value in zip(keys, values, strict=False):
            self.evaluations += 1
            if value < self.best_value:
                self.best_value = value
                self.improvements.append((self.evaluations, design))
            elif value != value:
                raise ValueError("the solver asked for the value of a point that holds NaN")

    def fail(self, error: BaseException) -> None:
        self.error = self.error or describe(error)


def describe(error: BaseException) -> str:
    """An error in one line, with the last place outside this package that it passed through."""
    text = " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")
    places = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not str(frame.f_globals.get("__name__")).startswith(("hres_opt.", "numpy."))
    ]
    if not places:
        return text
    file, line = places[-1]
    return f"{text} ({file.replace(chr(92), '/').rpartition('/')[2]}, line {line})"


def run_in_lockstep(searches: Sequence[Search], budget: int, cache: Cache) -> list[Trace]:
    """Advance each search to its next unknown designs, evaluate them all together, and repeat.

    A search is sent the values that it would get alone, so its neighbours cannot change it.
    """
    traces = [Trace(budget) for _ in searches]
    running = [(t, _metered(s, t, cache)) for t, s in zip(traces, searches, strict=True)]
    while running:
        waiting, wanted, shares = [], [], []
        for trace, steps in running:
            start = perf_counter()
            unknown = next(steps, None)
            trace.seconds += perf_counter() - start
            if unknown:
                waiting.append((trace, steps))
                wanted += unknown
                shares.append(len(unknown))
        if running := waiting:
            start = perf_counter()
            cache.fill(wanted)
            seconds_each = (perf_counter() - start) / len(wanted)
            for (trace, _), share in zip(running, shares, strict=True):
                trace.seconds += share * seconds_each
    return traces


def _metered(search: Search, trace: Trace, cache: Cache) -> Generator[list[bytes], None, None]:
    """Feed a search until its budget is spent, pausing to yield the designs not yet known."""
    known = cache.values
    reply: Any = None
    try:
        while trace.evaluations < trace.budget:
            points = search.send(reply)
            keys = cache.keys(points)[: trace.budget - trace.evaluations]
            values: list[Any] = list(map(known.get, keys))
            if None in values:
                yield [k for k, value in zip(keys, values, strict=True) if value is None]
                values = [known[k] if v is None else v for k, v in zip(keys, values, strict=True)]
            trace.record(keys, values)
            reply = values[0] if points.ndim == 1 else np.array(values)
    except StopIteration:
        pass
    except Exception as error:
        trace.fail(error)


class Objective:
    """What a solver function calls: a point gives a value, and rows of points give an array."""

    def __init__(self, trace: Trace, cache: Cache) -> None:
        self._trace, self._cache = trace, cache

    @property
    def remaining(self) -> int:
        """Evaluations left in the budget."""
        return self._trace.budget - self._trace.evaluations

    def __call__(self, points: ArrayLike) -> Any:
        trace, cache = self._trace, self._cache
        array, dimensions = np.asarray(points, dtype=float), cache.box.dimensions
        if array.ndim not in (1, 2) or array.shape[-1] != dimensions:
            raise ValueError(
                f"the objective takes {dimensions} numbers, or rows of {dimensions}, "
                f"and was given an array of shape {array.shape}"
            )
        keys = cache.keys(array)
        if len(keys) > self.remaining:
            error = OverspentError(
                f"the solver asked for evaluation {trace.evaluations + len(keys):,} "
                f"with a budget of {trace.budget:,}"
            )
            trace.fail(error)  # now, since the solver may swallow the exception
            raise error
        values: list[Any] = list(map(cache.values.get, keys))
        if None in values:
            cache.fill(k for k, value in zip(keys, values, strict=True) if value is None)
            values = [
                cache.values[k] if v is None else v for k, v in zip(keys, values, strict=True)
            ]
        trace.record(keys, values)
        return values[0] if array.ndim == 1 else np.array(values)


def run_function(solve: SolverFunction, budget: int, cache: Cache, rng: Rng) -> Trace:
    """One run of a solver that keeps its own loop and calls the objective."""
    trace, start = Trace(budget), perf_counter()
    try:
        solve(Objective(trace, cache), cache.box.low.copy(), cache.box.high.copy(), budget, rng)
    except (ConsistencyError, InputError):  # from the black box, and not the solver's fault
        raise
    except (Exception, SystemExit) as error:
        trace.fail(error)
    trace.seconds = perf_counter() - start
    return trace
