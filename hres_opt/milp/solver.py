"""The MILP side as the rest of the package sees it: proofs, cuts and dispatches."""

import contextlib
import math
import threading
from collections.abc import Sequence
from typing import Literal

from hres_opt.milp.linear.decomposition import decompose
from hres_opt.milp.linear.direct import solve_directly
from hres_opt.milp.linear.dispatch_lp import Dispatch, DispatchLp, host_for
from hres_opt.milp.linear.search import Search
from hres_opt.milp.model.matrix import Matrix, compile_matrix
from hres_opt.plant.problem import Counts, Problem
from hres_opt.plant.proof import Cut, Proof
from hres_opt.plant.schedule import Schedule

Method = Literal["auto", "direct", "decomposition"]

_DIRECT_UP_TO_BUS_HOURS = 200


class DispatchProof(Proof):
    """Of one design. Without a feasible `schedule`, `closest` is one that breaks only limits.

    Both are None if the time ran out before the first LP was solved.
    """

    closest: Schedule | None = None


class Milp:
    """One problem's matrix and warm LP, built on first use and shared by all that is asked.

    A large LP lives in a worker process, which ends on `close` or with this object.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._lp: DispatchLp | None = None
        self._building = threading.Lock()

    @property
    def matrix(self) -> Matrix:
        return self.lp.matrix

    @property
    def lp(self) -> DispatchLp:
        return self._built(math.inf)

    def close(self) -> None:
        """Stop any LP that is running, in any thread. The cuts stay, and so does all else."""
        if self._lp:
            self._lp.close()

    def choose(self, method: Method) -> Method:
        """The decomposition certifies its bounds, so it has all that it can close alone."""
        if method != "auto":
            return method
        p = self.problem
        committed = any(diesel.committed for diesel in p.diesels)
        short = p.demand_kw.size <= _DIRECT_UP_TO_BUS_HOURS
        return "direct" if committed and short else "decomposition"

    def prove(self, proof: Proof, method: Method, start: Counts | None = None) -> None:
        """Work on `proof` until it is closed or more time would not help. `start` is a hint."""
        with contextlib.suppress(TimeoutError):
            search = Search(self._built(proof.seconds_left), proof)
            if self.choose(method) == "direct":
                solve_directly(search)
            _prove(search, start if proof.counts is None else proof.counts)

    def relax(self, proof: Proof) -> None:
        """The LP relaxation, in which counts and running units may be fractions."""
        with contextlib.suppress(TimeoutError):
            _prove(Search(self._built(proof.seconds_left), proof, relaxed=True), None)

    @property
    def cuts(self) -> Sequence[Cut]:
        """A snapshot, which any thread may take."""
        return tuple(self._lp.cuts) if self._lp else ()

    def cut_at(self, counts: Counts, seconds: float) -> None:
        """Add a cut. The first comes with those that lead from there to the relaxed optimum."""
        clock = Proof(seconds)
        with contextlib.suppress(TimeoutError):
            lp = self._built(seconds)
            if lp.cuts:
                lp.solve(counts, clock.seconds_left)
            else:
                decompose(Search(lp, clock), counts)

    def dispatch_proof(
        self, counts: Counts, seconds: float, known: Sequence[Schedule] = ()
    ) -> DispatchProof:
        """What can be proved of one design's cheapest schedule. `known` are replayed and offered.

        The LP starts from one fixed basis, so the result does not depend on earlier calls.
        """
        proof = DispatchProof(seconds)
        with contextlib.suppress(TimeoutError):
            search = Search(self._built(seconds), proof, counts)
            m, lp = search.matrix, search.lp
            try:
                lp.restart(proof.seconds_left)
                relaxed = lp.solve(
                    counts, proof.seconds_left, within=(m.low, m.high), exact_limits=True
                )
                proof.raise_bound(relaxed.bound)
                if not m.has_hourly_integers:
                    search.offer_dispatch(relaxed)
            finally:
                for schedule in known if proof.status != "optimal" else ():
                    search.offer_schedule(counts, schedule)
            if m.has_hourly_integers:
                _close(search, relaxed, None)
            if proof.schedule is None:
                proof.closest = _closest(search, relaxed)
        proof.stop()
        return proof

    def _built(self, seconds: float) -> DispatchLp:
        with self._building:
            if self._lp is None:
                host = host_for(self.problem)
                self._lp = DispatchLp(compile_matrix(self.problem), host)
            return self._lp


def _prove(search: Search, start: Counts | None) -> None:
    relaxed = decompose(search, start)
    if relaxed is None:
        return
    if search.is_linear:
        search.offer(relaxed.x)
    else:
        _close(search, relaxed, start)


def _close(search: Search, relaxed: Dispatch, start: Counts | None) -> None:
    from hres_opt.milp.closing import close  # numba loads only for plants that need it

    if search.proof.open:
        close(search, relaxed, start)


def _closest(search: Search, relaxed: Dispatch) -> Schedule:
    if not search.matrix.has_hourly_integers:
        return search.matrix.schedule(relaxed.x)
    from hres_opt.milp.closing import closest_schedule

    return closest_schedule(search, relaxed)
