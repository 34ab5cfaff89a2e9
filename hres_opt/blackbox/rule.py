"""The black box of a plant under its dispatch rule."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hres_opt.blackbox.bounds import balance, envelope
from hres_opt.blackbox.bounds.cuts import FixedCosts
from hres_opt.blackbox.bounds.planes import Bound
from hres_opt.blackbox.rules.dispatch import Rule
from hres_opt.blackbox.rules.record import RECORDED, schedule_of
from hres_opt.blackbox.traced import TracedBlackBox
from hres_opt.errors import ConsistencyError
from hres_opt.plant.ledger import Evaluation
from hres_opt.plant.problem import LIMIT_TOLERANCE, Counts, Problem
from hres_opt.plant.schedule import Schedule
from hres_opt.tracing.kernel import VectorKernel
from hres_opt.tracing.recurrence import run_in_python
from hres_opt.tracing.tracer import trace

_IDLE_GENSETS_ONLY_COST = frozenset({"network", "kinetic", "continuous", "lcoe"})


class RuleBlackBox(TracedBlackBox[Problem]):
    """Load following or cycle charging."""

    def __init__(self, problem: Problem) -> None:
        self._rule = rule = Rule(problem)
        self.ledger, self._recurrence = rule.ledger, rule.recurrence()
        limits = [f"excess[{k}]" for k in range(len(rule.ledger.limits))]
        super().__init__(problem, trace(self._recurrence), limits, LIMIT_TOLERANCE)
        self._affine = len(rule.direct) > 1 or not all(rule.direct) or len(problem.buses) > 1
        figures = ["objective", "annual_cost", "co2_kg", "lpsp", *limits]
        self._kernel = VectorKernel(self.program, figures)

    def __reduce__(self) -> tuple[Any, ...]:
        return RuleBlackBox, (self.problem,)

    def evaluate(self, counts: Counts) -> Evaluation:
        table = self._kernel.one(counts[0])[:, None] if len(counts) == 1 else self._kernel(counts)
        excess = table[4:]
        excess[excess <= LIMIT_TOLERANCE] = 0.0
        violation = sum(excess[1:], excess[0])
        return Evaluation(table[0], violation, table[1], table[2], table[3], excess)

    def schedule(self, counts: Counts) -> Schedule:
        """Every hour of one design."""
        return schedule_of(self._rule, self._kernel.record(counts, RECORDED))

    def confirm_in_python(self, counts: Counts) -> None:
        """Run the rule as it is written, and hold the kernel's figures to its own."""
        by_python = run_in_python(self._recurrence, counts)
        for name, value in zip(self._kernel.outputs, self._kernel.one(counts), strict=True):
            if not np.isclose(value, by_python[name], rtol=1e-9, atol=1e-12):
                raise ConsistencyError(
                    f"the kernel gives {name} = {value} for {self.problem.design(counts)}, and "
                    f"Python gives {by_python[name]}."
                )

    def useful_high(self) -> Counts:
        """Gensets that start one by one never run once those before them cover the peak."""
        p, high = self.problem, self.problem.high.copy()
        if p.features <= _IDLE_GENSETS_ONLY_COST:
            peak_kw = (1 + 1e-9) * p.demand_kw.sum(axis=0).max()
            for diesel in p.diesels:
                size = p.sizes[diesel.size]
                costs = p.unit_annual_cost[diesel.size] >= 0 and size.co2_kg_per_year >= 0
                if costs and not diesel.together:
                    steps = max(math.ceil((peak_kw / diesel.unit_kw - size.low) / size.step), 0)
                    high[diesel.size] = min(size.low + steps * size.step, size.high)
        return high

    def why_loose(self, low: Counts, high: Counts) -> str | None:
        if not self._rule.cycling:
            return None
        return (
            "Under cycle charging, every design that foresight could run for less than the best "
            "so far must be simulated."
        )

    def bounds(self) -> Sequence[Bound]:
        p = self.problem
        bounds: list[Bound] = [FixedCosts(p)]
        if envelope.applies(p):
            bounds.append(envelope.Envelope(p))
        elif balance.applies(p):
            bounds.append(balance.Balance(p))
        return [*bounds, *super().bounds()]
