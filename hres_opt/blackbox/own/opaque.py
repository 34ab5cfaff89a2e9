"""The best design of an objective that cannot be bounded: all are tried, or else it is searched."""

import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import count, cycle

import numpy as np

from hres_opt.blackbox.base import BlackBox
from hres_opt.blackbox.own.crew import Outcomes
from hres_opt.blackbox.search_space import SearchSpace
from hres_opt.errors import InputError
from hres_opt.heuristics.catalogue import configure
from hres_opt.heuristics.driver import Cache, run_in_lockstep
from hres_opt.plant.proof import Proof, cost_tolerance
from hres_opt.plant.sizing import Outcome, Sizing
from hres_opt.plant.space import Floats

SOLVERS = ("pymoo-cmaes", "pso", "de")  # the most reliable on the built-in models
IDLE_RUNS = 9  # the search ends after so many runs in a row without a better design
_BATCH_S = 0.25
_MOST_ENUMERATED = 1e12


class OpaqueBlackBox(BlackBox[Sizing]):
    _timing_batch = 3

    def __init__(self, problem: Sizing, outcomes: Outcomes) -> None:
        super().__init__(problem)
        self._outcomes = outcomes

    def evaluate(self, counts: Floats) -> Outcome:
        return Outcome(*self._outcomes(counts))


class Attempt:
    """One proof's calls of the objective. Every feasible design among them is offered to it."""

    def __init__(self, problem: Sizing, outcomes: Outcomes, proof: Proof) -> None:
        self._problem, self._outcomes, self._proof = problem, outcomes, proof
        self.evaluations = 0
        self.without_value: set[tuple[float, ...]] = set()
        self.enumerated = False
        self._seconds = 0.0

    @property
    def seconds_per_design(self) -> float:
        return self._seconds / max(self.evaluations, 1)

    def run(self) -> None:
        with suppress(TimeoutError):
            first = self._problem.space.random(np.random.default_rng(0), 4)
            self._outcomes(first)  # the workers start, which must not pass for the objective's time
            self._evaluate(first)
            self.enumerated = self._enumerate()
            if not self.enumerated:
                self._search()
            self._require_repeatable()
        if self.enumerated:
            self._proof.raise_bound(self._proof.objective_value)

    def _evaluate(self, designs: Floats) -> Floats:
        if not self._proof.seconds_left:
            raise TimeoutError
        started = time.perf_counter()
        values, violations = rows = self._outcomes(designs)
        self._seconds += time.perf_counter() - started
        self.evaluations += len(designs)
        self.without_value |= {tuple(design) for design in designs[np.isinf(values)].tolist()}
        feasible = np.where(violations > 0, np.inf, values)
        self._proof.offer(designs[feasible.argmin()], feasible.min())
        return rows

    def _enumerate(self) -> bool:
        """Whether every design was tried. It gives up as soon as the time will not suffice."""
        space, done, batch = self._problem.space, 0, 4
        if space.design_count > _MOST_ENUMERATED:
            return False
        shape = [int(steps) + 1 for steps in space.last - space.first]
        while done < space.design_count:
            end = int(min(done + batch, space.design_count))
            steps = np.transpose(np.unravel_index(np.arange(done, end), shape))
            started = time.perf_counter()
            self._evaluate(space.at(space.first + steps))
            took_s = time.perf_counter() - started
            each_s, done = took_s / (end - done), end
            if took_s < _BATCH_S:  # so short a batch is mostly overhead, and no guide
                batch *= 2
            elif (space.design_count - done) * each_s > self._proof.seconds_left:
                return False
        return True

    def _search(self) -> None:
        space = SearchSpace(OpaqueBlackBox(self._problem, self._evaluate))
        cache, idle = Cache(space.box, space.values, scaled=True), 0
        for seed, name, budget in self._runs(space.box.dimensions):
            before, solver = self._proof.objective_value, configure(name, {})
            search = solver.search(
                cache.box, solver.iterations(budget), np.random.default_rng(seed)
            )
            run_in_lockstep([search], budget, cache)
            gained = before - self._proof.objective_value > cost_tolerance(
                self._proof.objective_value
            )
            idle = 0 if gained else idle + 1
            if idle >= IDLE_RUNS and self._proof.counts is not None:
                return

    def _runs(self, dimensions: int) -> Iterator[tuple[int, str, int]]:
        for seed, name in zip(count(), cycle(SOLVERS)):
            affordable = self._proof.seconds_left / self.seconds_per_design
            if not affordable:
                return
            yield seed, name, int(min(1500 * dimensions, max(affordable / 2, 100)))

    def _require_repeatable(self) -> None:
        best, value = self._proof.counts, self._proof.objective_value
        if best is not None and (again := self._outcomes(best[None, :])[0, 0]) != value:
            raise InputError(
                f"{self._problem.source} gave {value!r} and then {float(again)!r} for the same "
                "design, so it has no optimum to find. Seed its random numbers within objective(x)."
            )
