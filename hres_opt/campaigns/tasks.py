"""The unit of work of a campaign: some seeds of one solver. It is never told the optimum."""

import pickle
import random
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from hres_opt.blackbox.search_space import SearchSpace
from hres_opt.campaigns.entrants import Entrant
from hres_opt.campaigns.own_solvers import SolverFile, is_pymoo_algorithm
from hres_opt.errors import InputError
from hres_opt.heuristics.base import Algorithm
from hres_opt.heuristics.driver import Cache, Trace, describe, run_function, run_in_lockstep
from hres_opt.heuristics.pymoo_solvers import PymooAlgorithm, pymoo_search
from hres_opt.optima.black_boxes import black_box
from hres_opt.scoring.runs import Run
from hres_opt.version import __version__

# Global random state, standard output and HiGHS are shared by a Dask worker's threads.
_ONE_TASK_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class Task:
    entrant: Entrant
    seeds: tuple[int, ...]

    def run(self, space: SearchSpace) -> list[Run]:
        entrant, cache = self.entrant, Cache(space.box, space.values)
        with _ONE_TASK_AT_A_TIME:
            if entrant.in_lockstep:
                iterations = entrant.iterations or entrant.solver.iterations(entrant.budget)
                generators = map(np.random.default_rng, self.seeds)
                searches = [entrant.solver.search(space.box, iterations, g) for g in generators]
                traces = run_in_lockstep(searches, entrant.budget, cache)
            else:
                traces = [self._run_alone(seed, cache) for seed in self.seeds]
            return [
                self._summary(seed, trace, space, cache)
                for seed, trace in zip(self.seeds, traces, strict=True)
            ]

    def after_crash(self) -> tuple[list["Task"], list[Run]]:
        """Tasks to try again and runs to give up, so that only a seed that crashes alone fails."""
        if len(self.seeds) > 1:
            return [replace(self, seeds=(seed,)) for seed in self.seeds], []
        if isinstance(self.entrant.solver, Algorithm):  # not its fault, so not its failure
            raise InputError(
                f"A worker process died while it ran {self.entrant.label}. If memory ran out, use "
                "fewer --jobs. With --out, the same command resumes."
            )
        error = "The process that ran it died: the solver crashed, or memory ran out."
        return [], [Run(self.entrant.label, self.seeds[0], error=error)]

    def _run_alone(self, seed: int, cache: Cache) -> Trace:
        solver, budget, rng = self.entrant.solver, self.entrant.budget, np.random.default_rng(seed)
        with _global_seed(seed), redirect_stdout(sys.stderr):
            try:
                if isinstance(solver, SolverFile):
                    solver = solver.load()
                elif isinstance(solver, PymooAlgorithm):
                    solver = solver.build()
            except (Exception, SystemExit) as error:
                return Trace(budget, error=describe(error))
            if is_pymoo_algorithm(solver):
                return run_in_lockstep([pymoo_search(solver, cache.box, rng)], budget, cache)[0]
            return run_function(solver, budget, cache, rng)

    def _summary(self, seed: int, trace: Trace, space: SearchSpace, cache: Cache) -> Run:
        run = Run(self.entrant.label, seed, evaluations=trace.evaluations, seconds=trace.seconds)
        if trace.error or not trace.improvements:
            return replace(run, error=trace.error or "The solver never called the objective.")
        points = cache.points(key for _, key in trace.improvements)
        costs, violations = space.parts(points)
        history: list[tuple[int, float | None]] = []
        for index, (evaluation, _) in enumerate(trace.improvements):
            cost = float(costs[index]) if violations[index] == 0 else None
            if cost is not None or (history and history[-1][1] is not None):
                history.append((evaluation, cost))
        return replace(
            run,
            design=space.problem.design(space.counts(points)[-1]),
            feasible=cost is not None,
            objective_value=cost,
            history=tuple(history),
        )


@contextmanager
def _global_seed(seed: int) -> Iterator[None]:
    """Fix the run of a solver that draws from `np.random` or `random`, and then restore both."""
    legacy, builtin = np.random.get_state(), random.getstate()  # noqa: NPY002
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(legacy)  # noqa: NPY002
        random.setstate(builtin)


def pack_space(space: SearchSpace) -> bytes:
    return pickle.dumps((space.problem, space.penalty))


@lru_cache(maxsize=1)
def _unpack_space(packed: bytes) -> SearchSpace:
    problem, penalty = pickle.loads(packed)
    return SearchSpace(black_box(problem), penalty)


def run_packed(version: str, packed_space: bytes, packed_task: bytes) -> list[Run] | None:
    """What a worker does. None if it cannot rebuild the solver, for want of a user's module."""
    if version != __version__:
        raise InputError(f"A worker has hres-opt {__version__}. Install {version} on every worker.")
    try:
        with redirect_stdout(sys.stderr):
            task = pickle.loads(packed_task)
    except Exception:
        return None
    with _ONE_TASK_AT_A_TIME:
        return task.run(_unpack_space(packed_space))
