"""The MILP's variables. Each has finite bounds, which the cuts in `dispatch_lp` rely on."""

import numpy as np
import pyomo.core as pyo

from hres_opt.plant.problem import Problem
from hres_opt.plant.schedule import renewable_kw


def declare_variables(m: pyo.ConcreteModel, p: Problem) -> None:
    sizes = {size.name: size for size in p.sizes}
    m.hours = pyo.Set(initialize=range(p.hours))
    domains = {name: pyo.Reals if s.continuous else pyo.Integers for name, s in sizes.items()}
    m.units = pyo.Var(list(sizes), domain=lambda _, name: domains[name], bounds=p.bounds)
    in_strings = {n: (s.low // s.step, s.high // s.step) for n, s in sizes.items() if s.step > 1}
    m.strings = pyo.Var(list(in_strings), domain=pyo.Integers, bounds=in_strings)

    def hourly(
        highs: dict[str, object], signed: bool = False, domain: object = pyo.Reals
    ) -> pyo.Var:
        """A variable for each name and hour, up to a number or a series."""
        variable = pyo.Var(list(highs), m.hours, domain=domain)
        variable.construct()
        for name, high in highs.items():
            for t, limit in enumerate(np.broadcast_to(high, p.hours).tolist()):  # type: ignore[call-overload]
                variable[name, t].bounds = (-limit if signed else 0, limit)
        return variable

    def most(name: str) -> float:
        return sizes[name].high

    m.charge_kw = hourly({b.name: most(b.name) * b.max_charge_kw for b in p.batteries})
    m.discharge_kw = hourly({b.name: most(b.name) * b.max_discharge_kw for b in p.batteries})
    m.stored_kwh = hourly({b.name: most(b.name) * b.usable_kwh for b in p.batteries})
    m.available_kwh = hourly(
        {b.name: most(b.name) * b.usable_kwh for b in p.batteries if b.kinetic}
    )

    committed = [d for d in p.diesels if d.committed]
    m.diesel_kw = hourly({d.name: most(d.name) * d.unit_kw for d in p.diesels})
    m.running_units = hourly(
        {d.name: most(d.name) for d in committed}, domain=lambda _, name, t: domains[name]
    )
    m.started = hourly({d.name: 1 for d in committed if d.together}, domain=pyo.Integers)

    m.import_kw = hourly({g.name: g.max_import_kw for g in p.grids})
    m.export_kw = hourly({g.name: g.max_export_kw for g in p.grids if g.exports})
    m.exporting = pyo.Var(
        [(g.name, t) for g in p.grids for t in np.flatnonzero(g.pays_to_trade_both_ways).tolist()],
        domain=pyo.Binary,
    )

    # No bus can dump, and no line can carry, more than the largest plant can put in.
    supply_kw = (
        renewable_kw(p, p.high).sum(axis=0)
        + sum(g.max_import_kw for g in p.grids)
        + sum(most(b.name) * b.max_discharge_kw for b in p.batteries)
        + sum(most(d.name) * d.unit_kw for d in p.diesels)
    )
    demands = dict(zip(p.buses, p.demand_kw, strict=True))
    m.unserved_kw = hourly({bus: demand for bus, demand in demands.items() if demand.any()})
    m.dumped_kw = hourly(dict.fromkeys(p.buses, supply_kw))
    carries = {line.name: np.minimum(line.max_kw, supply_kw) for line in p.lines}
    m.flow_kw = hourly(dict(carries), signed=True)
    widest_angle = sum(carries[line.name] / line.susceptance for line in p.lines)
    m.angle = hourly(dict.fromkeys(p.buses[1:], widest_angle), signed=True)  # the first bus is at 0
