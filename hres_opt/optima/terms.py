"""A problem's objective, as tables, axes and sentences name it."""

from dataclasses import dataclass

from hres_opt.optima.wording import NOTHING, amount, money, six_digits
from hres_opt.plant.sizing import Objective, Sizing


@dataclass(frozen=True)
class Terms:
    objective: Objective
    currency: str

    @classmethod
    def of(cls, problem: Sizing) -> "Terms":
        return cls(problem.objective, problem.currency)

    @property
    def name(self) -> str:
        return {"annual_cost": "Annual cost", "lcoe": "LCOE", "own": "Objective"}[self.objective]

    @property
    def unit(self) -> str:
        per = {"annual_cost": "year", "lcoe": "kWh"}.get(self.objective)
        return f"{self.currency}/{per}" if per and self.currency else ""

    @property
    def heading(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def number(self, value: float | None) -> str:
        """In a table. An objective that is no sum of money shows as much as a proof can tell."""
        if value is None:
            return NOTHING
        return amount(value) if self.objective == "annual_cost" else six_digits(value)

    def quantity(self, value: float) -> str:
        """In a sentence."""
        if self.objective == "annual_cost":
            return f"{money(value, self.currency)} a year"
        return f"{self.number(value)} {self.unit}".rstrip()

    def costs(self, value: float, hedge: str = "") -> str:
        """What a design or an optimum does, such as "costs at least 9 USD a year"."""
        verbs = {"annual_cost": "costs", "lcoe": "has an LCOE of", "own": "has an objective of"}
        return " ".join(filter(None, (verbs[self.objective], hedge, self.quantity(value))))
