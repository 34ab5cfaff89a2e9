"""The MILP side as the rest of the package sees it: proofs, cuts and dispatches."""

import contextlib
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np

from hres_opt.milp.linear.decomposition import decompose
from hres_opt.milp.linear.direct import solve_directly, solve_relaxation
from hres_opt.milp.linear.dispatch_lp import Dispatch, DispatchLp
from hres_opt.milp.model.matrix import Matrix, compile_matrix
from hres_opt.plant.problem import Counts, Floats, Problem
from hres_opt.plant.proof import Cut, Proof
from hres_opt.plant.replay import confirm
from hres_opt.plant.schedule import Schedule

Method = Literal["auto", "direct", "decomposition"]

_LINEAR_DIRECT_UP_TO_BUS_HOURS = 48  # below this, one MIP beats dozens of master problems
_DIRECT_UP_TO_BUS_HOURS = 200  # with commitment, which the decomposition cannot close alone
_HOURS_PER_SECOND = 15  # about the longest commitment horizon that HiGHS gains on in a given time


class Milp:
    """One problem's matrix and warm LP, built on first use and shared by all that is asked."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @cached_property
    def matrix(self) -> Matrix:
        return compile_matrix(self.problem)

    @cached_property
    def lp(self) -> DispatchLp:
        return DispatchLp(self.matrix)

    def choose(self, method: Method) -> Method:
        if method != "auto":
            return method
        p = self.problem
        committed = any(diesel.committed for diesel in p.diesels)
        most = _DIRECT_UP_TO_BUS_HOURS if committed else _LINEAR_DIRECT_UP_TO_BUS_HOURS
        return "direct" if p.demand_kw.size <= most else "decomposition"

    def prove(self, proof: Proof, method: Method, start: Counts | None = None) -> None:
        """Work on `proof` until it is closed or more time would not help. `start` is a hint."""
        best: Floats | None = None
        if self.choose(method) == "decomposition":
            best = self._decompose(proof, start)
            if self.matrix.has_hourly_integers and not self._within_reach(proof):
                return
        if proof.open and (x := solve_directly(self.matrix, proof, best)) is not None:
            self._offer(proof, x)

    def relax(self, proof: Proof) -> None:
        """The LP relaxation, in which counts and running units may be fractions."""
        p, m = self.problem, self.matrix
        if (x := solve_relaxation(m, proof)) is not None:
            counts, annual_cost = (
                np.clip(x[: len(p.sizes)], p.low, p.high),
                float(m.offset + m.cost @ x),
            )
            schedule = m.schedule(x, relaxed=True)
            confirm(p, counts, schedule, annual_cost, relaxed=True)
            proof.offer(counts + 0.0, annual_cost, schedule)

    @property
    def cuts(self) -> Sequence[Cut]:
        return self.lp.cuts if "lp" in vars(self) else ()

    def cut_at(self, counts: Counts, seconds: float) -> None:
        """Add a cut. The first comes with those that lead from there to the relaxed optimum."""
        if not self.cuts:
            decompose(self.lp, Proof(seconds), counts)
            return
        with contextlib.suppress(TimeoutError):
            self.lp.solve(counts, seconds)

    def dispatch(self, counts: Counts, seconds: float) -> tuple[Schedule, bool]:
        """A design's cheapest schedule, and whether that is proved. It may break the limits.

        The LP starts from one fixed basis, so the result does not depend on earlier calls.
        """
        m, lp = self.matrix, self.lp
        lp.restart()
        relaxed = lp.solve(counts, math.inf, within=(m.low, m.high), exact_limits=True)
        if not m.has_hourly_integers:
            return m.schedule(relaxed.x), True

        from hres_opt.milp.commitment.schedules import dispatches, rounded_up

        proof = Proof(seconds)
        proof.raise_bound(relaxed.annual_cost if relaxed.feasible else math.inf)
        best = None
        if proof.open and self.problem.demand_kw.size > _DIRECT_UP_TO_BUS_HOURS:
            with contextlib.suppress(TimeoutError):
                for found in dispatches(lp, counts, proof):
                    best = self._keep(proof, found, best)
        closable = proof.open and self._within_reach(proof)
        if closable and (x := solve_directly(m, proof, best, counts)) is not None:
            self._offer(proof, x)
        schedule = proof.schedule or m.schedule(rounded_up(lp, counts, relaxed).x)
        return schedule, proof.status in ("optimal", "infeasible")

    def _decompose(self, proof: Proof, start: Counts | None) -> Floats | None:
        relaxed = decompose(self.lp, proof, start)
        if relaxed is None:
            return None
        if not self.matrix.has_hourly_integers:
            self._offer(proof, relaxed.x)
            return relaxed.x

        from hres_opt.milp.commitment.schedules import (
            search,  # numba loads only for plants that need it
        )

        starts = [self._counts(relaxed.x)]
        if start is not None and not np.array_equal(start, starts[0]):
            starts.append(start)
        best = None
        with contextlib.suppress(TimeoutError):
            for found in search(self.lp, proof, starts):
                best = self._keep(proof, found, best)
                if not proof.open:
                    break
        return best

    def _within_reach(self, proof: Proof) -> bool:
        return self.problem.hours <= max(336, _HOURS_PER_SECOND * proof.seconds_left)

    def _keep(self, proof: Proof, found: Dispatch, best: Floats | None) -> Floats | None:
        if found.annual_cost >= proof.objective_value:
            return best
        self._offer(proof, found.x)
        return found.x

    def _counts(self, x: Floats) -> Counts:
        return np.rint(x[: len(self.problem.sizes)]) + 0.0

    def _offer(self, proof: Proof, x: Floats) -> None:
        """Make a solver's point exact: round its integers, re-solve the rest, and replay it."""
        m, counts = self.matrix, self._counts(x)
        low, high = (np.where(m.whole, np.rint(x), end) for end in (m.low, m.high))
        exact = self.lp.solve(counts, math.inf, within=(low, high), exact_limits=True)
        if exact.feasible:
            schedule = m.schedule(exact.x)
            if confirm(self.problem, counts, schedule, exact.annual_cost):
                proof.offer(counts, exact.annual_cost, schedule)
