"""One design's year: its cost, its energy, its emissions and whether it keeps the limits."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from hres_opt.display import Displayed
from hres_opt.optima.black_boxes import ForesightBlackBox, black_box
from hres_opt.plant import economics
from hres_opt.plant.build import ModelLike, as_problem
from hres_opt.plant.ledger import LIMITS, Ledger, Totals, autonomy_days_per_unit
from hres_opt.plant.problem import Counts, Floats, Problem, UnitCost
from hres_opt.plant.replay import replay
from hres_opt.plant.schedule import Schedule

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

COST_PARTS = ("capital", "replacement", "om", "salvage", "fuel", "energy")


@dataclass(frozen=True, eq=False)
class Simulation(Displayed):
    """A design and its schedule. Money, energy, fuel and CO2 are by the year."""

    design: dict[str, Any]
    feasible: bool
    violations: tuple[str, ...]  # each broken limit, in words
    objective_value: float
    annual_cost: float
    npc: float
    lcoe: float | None  # per kWh served; None if nothing is
    cost_per_kwh_demand: float
    lpsp: float
    renewable_fraction: float
    diesel_kwh: float
    diesel_hours: float  # in which any genset runs
    dumped_kwh: float
    fuel_l: float
    co2_kg: float
    co2_fuel_kg: float
    co2_grid_kg: float
    co2_life_cycle_kg: float
    co2_saving: float | None  # share of the baseline's emissions
    payback_years: float | None  # against the baseline; None without one, or if never
    autonomy_days: float
    converter_units: int
    cost_split: dict[str, dict[str, float]]  # by component, then by `COST_PARTS`
    energy_balance: dict[str, dict[str, float]]  # kWh: "sources" and "uses" add up alike
    unserved_kwh_by_bus: dict[str, float]
    lines: dict[str, dict[str, float | None]]
    warnings: tuple[str, ...]
    broken_limits: tuple[str, ...] = field(repr=False)  # the keys of those in `violations`
    problem: Problem = field(repr=False)
    schedule: Schedule = field(repr=False)
    # A bound on `objective_value`, if the dispatch is not proved the best.
    least_value: float | None = field(default=None, repr=False)

    @property
    def notes(self) -> tuple[str, ...]:
        return self.problem.notes

    def to_dict(self) -> dict[str, Any]:
        """What `simulate --json` prints."""
        values = {item.name: getattr(self, item.name) for item in fields(self) if item.repr}
        words = {
            "violations": self.violations,
            "warnings": self.warnings,
            "notes": self.notes,
        }
        return values | {name: list(sentences) for name, sentences in words.items()}

    def plot(self, kind: str = "week") -> "Figure":
        """One of "week", "storage", "energy", "costs" and "network"."""
        return self._figure(kind)

    def to_frame(self) -> "pd.DataFrame":
        """The annual cost, with a row a component."""
        import pandas as pd

        split = pd.DataFrame.from_dict(self.cost_split, orient="index", columns=list(COST_PARTS))
        return split.assign(total=split.sum(axis=1)).rename_axis("component")

    @property
    def hourly(self) -> "pd.DataFrame":
        """Every hour of the horizon. Power is at the bus."""
        import pandas as pd

        p, s = self.problem, self.schedule
        columns = {"demand_kw": p.demand_kw.sum(axis=0)}
        for source in p.renewables:
            columns[f"{source.name}.output_kw"] = self.design[source.name] * source.output_kw
        for k, b in enumerate(p.batteries):
            units = self.design[b.name]
            columns[f"{b.name}.charge_kw"] = s.charge_kw[k]
            columns[f"{b.name}.discharge_kw"] = s.discharge_kw[k]
            held_kwh = s.stored_kwh[k] + units * b.floor_kwh
            columns[f"{b.name}.soc"] = held_kwh / ((units or 1) * (b.usable_kwh + b.floor_kwh))
        for k, diesel in enumerate(p.diesels):
            columns[f"{diesel.name}.output_kw"] = s.diesel_kw[k]
            columns[f"{diesel.name}.running_units"] = s.running_units[k]
        for k, grid in enumerate(p.grids):
            columns[f"{grid.name}.import_kw"] = s.import_kw[k]
            columns[f"{grid.name}.export_kw"] = s.export_kw[k]
        for line, flow_kw in zip(p.lines, s.flow_kw, strict=True):
            columns[f"{line.name}.flow_kw"] = flow_kw
        columns |= {"unserved_kw": s.unserved_kw.sum(axis=0), "dumped_kw": s.dumped_kw.sum(axis=0)}
        return pd.DataFrame(columns).rename_axis("hour")


def simulate(model: ModelLike, design: Mapping[str, float]) -> Simulation:
    """Run one design through the model's dispatch. Counts may lie outside the search range."""
    problem = as_problem(model)
    counts = problem.counts(design, within_range=False)
    warnings = [
        f"{size.name} = {size.plain(count)} is outside the search range, {size.low} to {size.high}."
        for size, count in zip(problem.sizes, counts, strict=True)
        if not size.low <= count <= size.high
    ]
    box = black_box(problem.fixed_at(counts) if warnings else problem)
    if isinstance(box, ForesightBlackBox):
        schedule, proved = box.best_known_schedule(counts)
        if not proved:
            warnings.append("This is the best dispatch found, but a better one may exist.")
    else:
        schedule = box.schedule(counts)
    return describe(problem, counts, schedule, tuple(warnings))


def describe(
    problem: Problem,
    counts: Counts,
    schedule: Schedule,
    warnings: tuple[str, ...] = (),
    *,
    relaxed: bool = False,
) -> Simulation:
    """Replay a schedule and add up its year."""
    p, baseline = problem, problem.model.baseline
    figures = replay(p, counts, schedule, relaxed=relaxed)
    annual_cost, co2_kg, lpsp = (
        float(values[0]) for values in (figures.annual_cost, figures.co2_kg, figures.lpsp)
    )
    yearly = Totals(*(p.year_scale * rows[:, 0] for rows in Totals.of(p, schedule)))
    fuel_l = yearly.diesel_kwh * [d.fuel_l_per_kwh for d in p.diesels]
    fuel_l += yearly.unit_hours * [d.fuel_l_per_unit_hour for d in p.diesels]
    co2_fuel_kg = float(fuel_l @ [d.co2_kg_per_l for d in p.diesels])
    co2_grid_kg = float(yearly.import_kwh @ [grid.co2_kg_per_kwh for grid in p.grids])
    load_kwh = p.load_kwh
    served_kwh = load_kwh * (1 - lpsp) if lpsp < 1 - 1e-12 else 0.0
    bought_kwh = float(yearly.diesel_kwh.sum() + yearly.import_kwh.sum()) * p.converter_efficiency
    renewable_fraction = max(0.0, 1 - bought_kwh / served_kwh) if served_kwh else 0.0
    autonomy_days = float(autonomy_days_per_unit(p) @ counts)
    reached = dict(zip(LIMITS, (lpsp, renewable_fraction, co2_kg, autonomy_days), strict=True))
    broken = tuple(
        key for key, over in zip(Ledger(p).limits, figures.excess[:, 0], strict=True) if over > 0
    )
    split = _cost_split(p, counts, yearly, fuel_l)
    baseline_co2_kg = served_kwh * (baseline.co2_kg_per_kwh or 0.0) if baseline else 0.0
    return Simulation(
        design=dict(zip(p.bounds, counts.tolist(), strict=True)) if relaxed else p.design(counts),
        feasible=bool(figures.violation[0] == 0),
        violations=tuple(
            _broken(key, reached[key], getattr(p.model.limits, key)) for key in broken
        ),
        broken_limits=broken,
        objective_value=float(figures.objective_value[0]),
        annual_cost=annual_cost,
        npc=annual_cost / p.crf,
        lcoe=annual_cost / served_kwh if served_kwh else None,
        cost_per_kwh_demand=annual_cost / load_kwh,
        lpsp=lpsp,
        renewable_fraction=renewable_fraction,
        diesel_kwh=float(yearly.diesel_kwh.sum()),
        diesel_hours=p.year_scale * int(schedule.running_units.any(axis=0).sum()),
        dumped_kwh=p.year_scale * float(schedule.dumped_kw.sum()),
        fuel_l=float(fuel_l.sum()),
        co2_kg=co2_kg,
        co2_fuel_kg=co2_fuel_kg,
        co2_grid_kg=co2_grid_kg,
        co2_life_cycle_kg=max(0.0, round(co2_kg - co2_fuel_kg - co2_grid_kg, 6)),
        co2_saving=1 - co2_kg / baseline_co2_kg if baseline_co2_kg else None,
        payback_years=_payback_years(p, split, served_kwh),
        autonomy_days=autonomy_days,
        converter_units=sum(f.count for f in p.fixtures if f.name == "converter"),
        cost_split=split,
        energy_balance=_energy_balance(p, counts, schedule, served_kwh),
        unserved_kwh_by_bus=dict(
            zip(p.buses, (yearly.unserved_kwh * p.converter_efficiency).tolist(), strict=True)
        ),
        lines=_line_loading(p, schedule),
        warnings=warnings,
        problem=p,
        schedule=schedule,
    )


def _broken(limit: str, reached: float, allowed: float) -> str:
    subject = {
        "max_lpsp": "LPSP",
        "min_renewable_fraction": "the renewable fraction",
        "max_co2_kg": "CO2 in kg a year",
        "min_autonomy_days": "autonomy in days",
    }[limit]
    digits = next((d for d in range(4, 17) if f"{reached:.{d}g}" != f"{allowed:.{d}g}"), 4)
    shown = f"{reached:,.0f}" if reached > 10**digits else f"{reached:.{digits}g}"
    return f"{subject} is {shown}, but limits.{limit} is {allowed:,.12g}"


def _cost_split(
    p: Problem, counts: Counts, yearly: Totals, fuel_l: Floats
) -> dict[str, dict[str, float]]:
    def annual(cost: UnitCost, units: float) -> dict[str, float]:
        present = (cost.capital, cost.replacement, cost.om, 0.0 - cost.salvage, 0.0, 0.0)
        return {
            part: float(p.crf * units * value) + 0.0  # adding zero turns -0.0 into 0.0
            for part, value in zip(COST_PARTS, present, strict=True)
        }

    split = {size.name: annual(size.cost, n) for size, n in zip(p.sizes, counts, strict=True)}
    split |= {fixture.name: annual(fixture.cost, fixture.count) for fixture in p.fixtures}
    for diesel, litres, unit_hours in zip(p.diesels, fuel_l, yearly.unit_hours, strict=True):
        split[diesel.name]["fuel"] = float(litres * diesel.fuel_price)
        split[diesel.name]["om"] += float(unit_hours * diesel.upkeep_per_unit_hour)
    for b, charged, discharged in zip(
        p.batteries, yearly.charged_kwh, yearly.discharged_kwh, strict=True
    ):
        split[b.name]["om"] += float(
            charged * b.cost_per_charged_kwh + discharged * b.cost_per_discharged_kwh
        )
    for wear in p.wears:
        units = counts[wear.size]
        lives = wear.lives(units, wear.use(yearly) / p.year_scale)
        salvage_lost = float(units * wear.salvage_lost(lives))
        split[wear.name]["salvage"] += salvage_lost
        bought = float(units * wear.extra_cost(lives)) - salvage_lost
        split[wear.name]["replacement"] += round(bought, 9) + 0.0
    for grid, cost in zip(p.grids, yearly.trade_cost, strict=True):
        split[grid.name]["energy"] = float(cost)
    if p.unserved_cost.any():
        shed_cost = float(p.unserved_cost @ yearly.unserved_kwh)
        split["unserved, priced"] = dict.fromkeys(COST_PARTS, 0.0) | {"energy": shed_cost}
    return split


def _payback_years(
    p: Problem, split: dict[str, dict[str, float]], served_kwh: float
) -> float | None:
    """Simple payback: the extra first cost over the yearly saving in O&M, fuel and energy."""
    baseline = p.model.baseline
    if baseline is None or baseline.price_per_kwh is None:
        return None
    total = {part: sum(costs[part] for costs in split.values()) for part in COST_PARTS}
    terms = p.model.economics
    running = total["om"] / (economics.om_annuity(terms) * p.crf)
    running += (total["fuel"] + total["energy"]) / economics.levelising_factor(terms)
    saving = baseline.price_per_kwh * served_kwh - running
    return max(0.0, total["capital"] / p.crf - baseline.capital) / saving if saving > 0 else None


def _energy_balance(
    p: Problem, counts: Counts, s: Schedule, served_kwh: float
) -> dict[str, dict[str, float]]:
    def yearly(kw: Floats) -> float:
        return p.year_scale * float(kw.sum())

    sources = {r.name: yearly(counts[r.size] * r.output_kw) for r in p.renewables}
    names = (
        [part.name for part in p.batteries]
        + [d.name for d in p.diesels]
        + [g.name for g in p.grids]
    )
    sources |= zip(names, map(yearly, [*s.discharge_kw, *s.diesel_kw, *s.import_kw]), strict=True)
    return {
        "sources": sources,
        "uses": {
            "served": served_kwh,
            "converter_loss": served_kwh * (1 / p.converter_efficiency - 1),
            "charged": yearly(s.charge_kw),
            "exported": yearly(s.export_kw),
            "dumped": yearly(s.dumped_kw),
        },
    }


def _line_loading(p: Problem, s: Schedule) -> dict[str, dict[str, float | None]]:
    return {
        line.name: {
            "max_kw": line.max_kw if np.isfinite(line.max_kw) else None,
            "peak_kw": float(np.abs(flow_kw).max()),
            "forward_kwh": p.year_scale * float(np.maximum(flow_kw, 0).sum()),
            "backward_kwh": p.year_scale * float(np.maximum(-flow_kw, 0).sum()),
            "full_hours": p.year_scale * int((np.abs(flow_kw) >= line.max_kw * (1 - 1e-6)).sum()),
        }
        for line, flow_kw in zip(p.lines, s.flow_kw, strict=True)
    }
