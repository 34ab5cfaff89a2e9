"""The sizing MILP in Pyomo, one function a family of constraints. See docs/equations.md."""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from hres_opt.milp.model.variables import declare_variables
from hres_opt.plant.ledger import autonomy_days_per_unit, co2_scale_kg
from hres_opt.plant.problem import LIMIT_TOLERANCE, Problem
from hres_opt.plant.two_tank import tank_step

Model: TypeAlias = pyo.ConcreteModel


def build_model(p: Problem) -> Model:
    m = Model(name="hres_opt")
    with PauseGC():
        declare_variables(m, p)
        for family in (
            whole_strings,
            bus_balance,
            battery_energy,
            battery_limits,
            kinetic_tank,
            diesel_capacity,
            diesel_commitment,
            export_limit,
            one_way_meter,
            line_flow,
            reliability,
            renewable_fraction,
            emissions,
            autonomy,
            annual_cost,
        ):
            family(m, p)
    return m


def limit_scales(p: Problem) -> dict[str, float]:
    """The constraints of `[limits]`, each with the amount that its excess is a share of."""
    return {
        "max_lpsp": p.demand_kwh,
        "min_renewable_fraction": p.demand_kwh,
        "max_co2_kg": co2_scale_kg(p),
        "min_autonomy_days": 1.0,
    }


def _each_hour(m: Model, parts: Iterable[Any], rule: Callable[[Any, int], Any]) -> pyo.Constraint:
    named = {part.name: part for part in parts}
    return pyo.Constraint(list(named), m.hours, rule=lambda _, name, t: rule(named[name], t))


def _total(variable: pyo.Var, weights: dict[str, float]) -> Any:
    """The weighted sum of an hourly variable over the horizon."""
    terms = [weights[name] * value for (name, _), value in variable.items() if weights[name]]
    return pyo.quicksum(terms) if terms else 0.0


def _renewable_kw(m: Model, p: Problem, t: int) -> Any:
    return sum(r.output_kw.item(t) * m.units[r.name] for r in p.renewables)


def whole_strings(m: Model, p: Problem) -> None:
    step = {size.name: size.step for size in p.sizes}
    m.whole_strings = pyo.Constraint(
        list(m.strings), rule=lambda m, name: m.units[name] == step[name] * m.strings[name]
    )


def bus_balance(m: Model, p: Problem) -> None:
    """What enters a bus leaves it."""

    def rule(m: Model, name: str, t: int) -> Any:
        bus = p.buses.index(name)
        terms = [r.output_kw.item(t) * m.units[r.name] for r in p.renewables if r.bus == bus]
        terms += [m.discharge_kw[b.name, t] for b in p.batteries if b.bus == bus]
        terms += [-m.charge_kw[b.name, t] for b in p.batteries if b.bus == bus]
        terms += [m.diesel_kw[d.name, t] for d in p.diesels if d.bus == bus]
        terms += [m.import_kw[g.name, t] for g in p.grids if g.bus == bus]
        terms += [-m.export_kw[g.name, t] for g in p.grids if g.bus == bus and g.exports]
        terms += [m.flow_kw[line.name, t] for line in p.lines if line.to_bus == bus]
        terms += [-m.flow_kw[line.name, t] for line in p.lines if line.from_bus == bus]
        terms += [m.unserved_kw[name, t]] if name in loaded else []
        return pyo.quicksum([*terms, -m.dumped_kw[name, t]]) == p.demand_kw.item(bus, t)

    loaded = {name for name, _ in m.unserved_kw}
    m.bus_balance = pyo.Constraint(p.buses, m.hours, rule=rule)


def _put_in_kwh(m: Model, b: Any, t: int) -> Any:
    charged = b.charge_efficiency * m.charge_kw[b.name, t]
    return charged - m.discharge_kw[b.name, t] / b.discharge_efficiency


def _stored_before_kwh(m: Model, b: Any, t: int) -> Any:
    return m.stored_kwh[b.name, t - 1] if t else b.initial_kwh * m.units[b.name]


def battery_energy(m: Model, p: Problem) -> None:
    def rule(b: Any, t: int) -> Any:
        kept = b.retention * _stored_before_kwh(m, b, t)
        return m.stored_kwh[b.name, t] == kept + _put_in_kwh(m, b, t)

    m.battery_energy = _each_hour(m, p.batteries, rule)


def _at_most_per_unit(m: Model, parts: Any, variable: pyo.Var, rating: Any) -> pyo.Constraint:
    ceiling = {part.name: rating(part) * m.units[part.name] for part in parts}
    return _each_hour(m, parts, lambda part, t: variable[part.name, t] <= ceiling[part.name])


def battery_limits(m: Model, p: Problem) -> None:
    """A power limit that would fill or empty the battery in an hour is implied, and left out."""
    slow_in = [b for b in p.batteries if b.max_charge_kw < b.usable_kwh / b.charge_efficiency]
    slow_out = [
        b for b in p.batteries if b.max_discharge_kw < b.usable_kwh * b.discharge_efficiency
    ]
    m.battery_capacity = _at_most_per_unit(m, p.batteries, m.stored_kwh, lambda b: b.usable_kwh)
    m.charge_limit = _at_most_per_unit(m, slow_in, m.charge_kw, lambda b: b.max_charge_kw)
    m.discharge_limit = _at_most_per_unit(m, slow_out, m.discharge_kw, lambda b: b.max_discharge_kw)


def kinetic_tank(m: Model, p: Problem) -> None:
    """The available tank of a two-tank battery. The bound tank then keeps its limits by itself."""
    kinetic = [b for b in p.batteries if b.kinetic]

    def rule(b: Any, t: int) -> Any:
        own, shared, gain = tank_step(b)
        total = _stored_before_kwh(m, b, t)
        available = m.available_kwh[b.name, t - 1] if t else b.available_share * total
        idle = b.retention * own * available + b.retention * shared * total
        return m.available_kwh[b.name, t] == idle + gain * _put_in_kwh(m, b, t)

    m.kinetic_tank = _each_hour(m, kinetic, rule)
    m.tank_capacity = _at_most_per_unit(
        m, kinetic, m.available_kwh, lambda b: b.available_share * b.usable_kwh
    )


def diesel_capacity(m: Model, p: Problem) -> None:
    """A genset with no cost of running and no minimum load needs no commitment."""
    free = [d for d in p.diesels if not d.committed]
    m.diesel_capacity = _at_most_per_unit(m, free, m.diesel_kw, lambda d: d.unit_kw)


def diesel_commitment(m: Model, p: Problem) -> None:
    committed = [d for d in p.diesels if d.committed]
    together = [d for d in committed if d.together]
    output, running, most = m.diesel_kw, m.running_units, {s.name: s.high for s in p.sizes}
    m.running_limit = _at_most_per_unit(m, committed, running, lambda d: 1)
    m.running_capacity = _each_hour(
        m, committed, lambda d, t: output[d.name, t] <= d.unit_kw * running[d.name, t]
    )
    m.minimum_load = _each_hour(
        m,
        [d for d in committed if d.min_load > 0],
        lambda d, t: output[d.name, t] >= d.min_load * d.unit_kw * running[d.name, t],
    )
    m.none_unless_started = _each_hour(
        m, together, lambda d, t: running[d.name, t] <= most[d.name] * m.started[d.name, t]
    )
    m.all_if_started = _each_hour(
        m,
        together,
        lambda d, t: (
            running[d.name, t] >= m.units[d.name] - most[d.name] * (1 - m.started[d.name, t])
        ),
    )


def export_limit(m: Model, p: Problem) -> None:
    """Only PV and wind power is sold, so that bought energy cannot be sold back at a profit."""
    sellers = [g.name for g in p.grids if g.exports]
    m.export_limit = pyo.Constraint(
        m.hours if sellers else [],
        rule=lambda m, t: sum(m.export_kw[name, t] for name in sellers) <= _renewable_kw(m, p, t),
    )


def one_way_meter(m: Model, p: Problem) -> None:
    """In an hour that pays more than it charges, a connection imports or exports, not both."""
    grids = {g.name: g for g in p.grids}
    demand_kw = p.demand_kw.sum(axis=0).tolist()
    loaded = sorted({name for name, _ in m.unserved_kw})

    def surplus_only(m: Model, name: str, t: int) -> Any:
        # Follows from the two limits below once `exporting` is whole, and tightens the bound.
        supply = _renewable_kw(m, p, t) + sum(m.unserved_kw[bus, t] for bus in loaded)
        supply += sum(m.discharge_kw[b.name, t] for b in p.batteries)
        supply += sum(m.diesel_kw[d.name, t] for d in p.diesels)
        supply += sum(m.import_kw[other, t] for other in grids if other != name)
        return m.export_kw[name, t] <= supply - demand_kw[t] * m.exporting[name, t]

    hours = m.exporting.index_set()
    m.import_unless_exporting = pyo.Constraint(
        hours,
        rule=lambda m, g, t: m.import_kw[g, t] <= m.import_kw[g, t].ub * (1 - m.exporting[g, t]),
    )
    m.export_if_exporting = pyo.Constraint(
        hours, rule=lambda m, g, t: m.export_kw[g, t] <= m.export_kw[g, t].ub * m.exporting[g, t]
    )
    m.export_surplus_only = pyo.Constraint(hours, rule=surplus_only)


def line_flow(m: Model, p: Problem) -> None:
    def angle(bus: int, t: int) -> Any:
        return m.angle[p.buses[bus], t] if bus else 0

    def rule(line: Any, t: int) -> Any:
        difference = angle(line.from_bus, t) - angle(line.to_bus, t)
        return m.flow_kw[line.name, t] == line.susceptance * difference

    m.line_flow = _each_hour(m, p.lines, rule)


def reliability(m: Model, p: Problem) -> None:
    if p.model.limits.max_lpsp < 1:
        allowed_kwh = (p.model.limits.max_lpsp + LIMIT_TOLERANCE) * p.demand_kwh
        m.max_lpsp = pyo.Constraint(expr=pyo.quicksum(m.unserved_kw.values()) <= allowed_kwh)


def renewable_fraction(m: Model, p: Problem) -> None:
    least = p.model.limits.min_renewable_fraction
    if least > 0 and (p.diesels or p.grids):
        bought_kwh = pyo.quicksum([*m.diesel_kw.values(), *m.import_kw.values()])
        served_kwh = p.demand_kwh - pyo.quicksum(m.unserved_kw.values())
        m.min_renewable_fraction = pyo.Constraint(
            expr=bought_kwh <= (1 - least) * served_kwh + LIMIT_TOLERANCE * p.demand_kwh
        )


def emissions(m: Model, p: Problem) -> None:
    most_kg = p.model.limits.max_co2_kg
    if most_kg is None:
        return
    fixed_kg = sum(fixture.count * fixture.co2_kg_per_year for fixture in p.fixtures)
    fixed_kg += sum(s.co2_kg_per_year * m.units[s.name] for s in p.sizes if s.co2_kg_per_year)
    running_kg = (
        _total(m.diesel_kw, {d.name: d.co2_kg_per_l * d.fuel_l_per_kwh for d in p.diesels})
        + _total(
            m.running_units, {d.name: d.co2_kg_per_l * d.fuel_l_per_unit_hour for d in p.diesels}
        )
        + _total(m.import_kw, {g.name: g.co2_kg_per_kwh for g in p.grids})
        + _total(m.discharge_kw, {b.name: b.co2_kg_per_kwh for b in p.batteries})
    )
    total_kg = fixed_kg + p.year_scale * running_kg
    allowed_kg = most_kg + LIMIT_TOLERANCE * co2_scale_kg(p)
    if pyo.is_fixed(total_kg):
        if total_kg <= allowed_kg:
            return
        total_kg += m.dumped_kw[p.buses[0], 0]  # Pyomo wants a variable even in a hopeless limit
    m.max_co2_kg = pyo.Constraint(expr=total_kg <= allowed_kg)


def autonomy(m: Model, p: Problem) -> None:
    least_days = p.model.limits.min_autonomy_days
    if least_days > 0:
        per_unit = autonomy_days_per_unit(p) / least_days
        covered = sum(per_unit.item(b.size) * m.units[b.name] for b in p.batteries)
        m.min_autonomy_days = pyo.Constraint(expr=1 - covered <= LIMIT_TOLERANCE)


def annual_cost(m: Model, p: Problem) -> None:
    """Without `p.wears`, which are not linear."""
    fixed = sum(size.cost.npc * p.crf * m.units[size.name] for size in p.sizes)
    grids = {g.name: g for g in p.grids}
    running = (
        _total(m.diesel_kw, {d.name: d.cost_per_kwh for d in p.diesels})
        + _total(m.running_units, {d.name: d.cost_per_unit_hour for d in p.diesels})
        + _total(m.charge_kw, {b.name: b.cost_per_charged_kwh for b in p.batteries})
        + _total(m.discharge_kw, {b.name: b.cost_per_discharged_kwh for b in p.batteries})
        + _total(m.unserved_kw, dict(zip(p.buses, p.unserved_cost.tolist(), strict=True)))
        + pyo.quicksum(grids[g].buy_price.item(t) * kw for (g, t), kw in m.import_kw.items())
        - pyo.quicksum(grids[g].sell_price.item(t) * kw for (g, t), kw in m.export_kw.items())
    )
    m.annual_cost = pyo.Objective(expr=p.fixture_annual_cost + fixed + p.year_scale * running)
