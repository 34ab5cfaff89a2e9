"""Runs the two sides' proofs in the order in which each can best help the other.

The black box lends the MILP a starting design and, if the MILP stays open, a schedule. The MILP
lends its cuts to black boxes that have no bound of their own. Neither takes the other's word for
a design: each is replayed first.
"""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hres_opt.blackbox import envelope, lattice
from hres_opt.blackbox.rule import RuleBlackBox
from hres_opt.optima.one_side import Optimum
from hres_opt.plant.problem import Problem
from hres_opt.plant.proof import Proof
from hres_opt.plant.replay import confirm, replay
from hres_opt.progress import Reporter

if TYPE_CHECKING:
    from hres_opt.milp.solver import Method, Milp


class Prover:
    def __init__(self, problem: Problem, time_limit_s: float, progress: Reporter) -> None:
        self._problem, self._time_limit_s, self._progress = problem, time_limit_s, progress

    @cached_property
    def _milp(self) -> "Milp":
        from hres_opt.milp.solver import Milp  # Pyomo loads only if it is needed

        return Milp(self._problem)

    def optima(self, only: str | None, method: "Method") -> tuple[Optimum | None, Optimum | None]:
        """The MILP's and the black box's."""
        p = self._problem
        if only == "black-box" and p.model.dispatch != "optimal":
            return None, self._rule_optimum()
        method = self._milp.choose(method)
        wants_rule = only is None and p.model.dispatch != "optimal"
        box = self._rule_optimum() if wants_rule and envelope.applies(p) else None
        proof = self._milp_proof(method, box)
        if wants_rule and box is None:
            box = self._rule_optimum()
        if box and box.simulation and proof.status != "optimal":
            year = box.simulation
            proof.offer(p.counts(year.design), year.objective_value, year.schedule)
        milp = Optimum.of(p, proof, method)
        if only != "milp" and box is None:
            box = self._foresight_optimum(milp)
        return (None if only == "black-box" else milp), box

    def relaxation(self) -> Optimum:
        proof = self._proof("LP relaxation")
        self._milp.relax(proof)
        return Optimum.of(self._problem, proof, "the LP relaxation", relaxed=True)

    def _proof(self, stage: str) -> Proof:
        return Proof(self._time_limit_s, stage, self._progress)

    def _rule_optimum(self) -> Optimum:
        p, box = self._problem, RuleBlackBox(self._problem)
        self._progress("Black-box optimum", None)
        lattice.warm_up(box)
        self_reliant = envelope.applies(p)
        cuts = None if self_reliant else self._milp
        proof = self._proof("Black-box optimum")
        lattice.prove(box, proof, cuts)
        if proof.counts is not None:
            counts = proof.counts
            proof.schedule = box.schedule(counts)
            confirm(p, counts, proof.schedule, proof.objective_value)
        bound = "the storage envelope" if self_reliant else "LP cuts"
        return Optimum.of(p, proof, f"branch and bound on {bound}")

    def _milp_proof(self, method: "Method", rule: Optimum | None) -> Proof:
        p, start = self._problem, None
        if rule and rule.design is not None:
            start = p.counts(rule.design)
        elif method == "decomposition":
            RuleBlackBox(p).evaluate(p.high[None, :])  # compiles the kernel before the clock starts
        proof = self._proof("MILP optimum")
        if start is None and method == "decomposition":
            start = lattice.good_design(RuleBlackBox(p), Proof(self._time_limit_s / 10))
        self._milp.prove(proof, method, start)
        proof.stop()
        return proof

    def _foresight_optimum(self, milp: Optimum) -> Optimum:
        """This black box is the MILP, so it has the MILP's bound. Only its cost is new."""
        from hres_opt.optima.black_boxes import DISPATCH_SECONDS

        p, proof = self._problem, self._proof("Black-box optimum")
        if milp.status == "infeasible":
            proof.raise_bound(np.inf)
        if milp.lower_bound is not None:
            proof.raise_bound(milp.lower_bound)
        if milp.simulation:
            counts, schedule = p.counts(milp.simulation.design), milp.simulation.schedule
            if milp.status == "optimal":
                seconds = min(DISPATCH_SECONDS, self._time_limit_s)
                own, proved = self._milp.dispatch(counts, seconds)
                schedule = own if proved and not replay(p, counts, own).violation[0] else schedule
            annual_cost = float(replay(p, counts, schedule).annual_cost[0])
            confirm(p, counts, schedule, annual_cost)
            proof.offer(counts, annual_cost, schedule)
        return Optimum.of(p, proof, "the MILP's bound")
