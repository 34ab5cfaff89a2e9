"""The Pyomo model as a sparse matrix. Every method of solving starts from this one."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray
from pyomo.common.gc_manager import PauseGC
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from hres_opt.errors import InputError
from hres_opt.milp.model import scaling
from hres_opt.milp.model.formulation import build_model, limit_scales
from hres_opt.milp.model.solution import schedule_from
from hres_opt.plant.problem import Floats, Indices, Problem
from hres_opt.plant.schedule import Schedule, negligible_kw


@dataclass(frozen=True, eq=False)
class Matrix:
    """Minimise offset + cost . x, with row_low <= rows x <= row_high and low <= x <= high.

    The first columns are the design's counts, then its strings; all others are hourly. Columns
    and rows are in the units of `scaling`. Costs are in the model's currency.
    """

    problem: Problem
    offset: float
    cost: Floats
    rows: sparse.csr_array
    row_low: Floats
    row_high: Floats
    low: Floats
    high: Floats
    whole: NDArray[np.bool_]
    design_columns: int
    hourly: dict[str, dict[str, Indices]]  # by variable and name, the column of each hour, or -1
    limit_rows: dict[int, float]  # each row of `[limits]`, with its scale
    column_units: Floats  # the Pyomo variable's value when the column's is 1
    money_unit: float  # in which HiGHS is given costs

    def __post_init__(self) -> None:
        if max(abs(self.rows).max(), np.abs(self.cost).max() / self.money_unit) >= 1e15:
            raise InputError(
                f"{self.problem.source}: a price, a rating or a grid limit is over 1e15 times "
                "the others, which HiGHS cannot solve. Give it a realistic value."
            )

    @property
    def has_hourly_integers(self) -> bool:
        return bool(self.whole[self.design_columns :].any())

    @property
    def column_hours(self) -> Indices:
        """The hour of each hourly column."""
        hours = np.zeros(len(self.cost), dtype=np.int64)
        for variable in self.hourly.values():
            for columns in variable.values():
                hours[columns[columns >= 0]] = np.flatnonzero(columns >= 0)
        return hours[self.design_columns :]

    def by_hour(self, x: Floats, variable: str, names: list[str]) -> Floats:
        """A row of hours for each name, and zeros where the model has no such variable."""
        values = np.zeros((len(names), self.problem.hours))
        for row, name in zip(values, names, strict=True):
            if (columns := self.hourly[variable].get(name)) is not None:
                row[:] = np.where(columns >= 0, x[columns], 0.0)
        return values

    def schedule(self, x: Floats, relaxed: bool = False) -> Schedule:
        p = self.problem
        x = np.where(np.abs(x) > negligible_kw(p) / scaling.power_unit_kw(p), x, 0.0)
        x = x * self.column_units
        x = x if relaxed else np.where(self.whole, np.rint(x), x)
        return schedule_from(p, x[: len(p.sizes)], partial(self.by_hour, x), relaxed)


def compile_matrix(problem: Problem) -> Matrix:
    with PauseGC():
        model = build_model(problem)
        variables = [*model.units.values(), *model.strings.values()]
        design_columns = len(variables)
        hourly: dict[str, dict[str, Indices]] = {}
        for family in model.component_objects(pyo.Var):
            if family is model.units or family is model.strings:
                continue
            columns = hourly[family.name] = {}
            for column, (name, hour) in enumerate(family, start=len(variables)):
                if name not in columns:
                    columns[name] = np.full(problem.hours, -1)
                columns[name][hour] = column
            variables += family.values()

        form = LinearStandardFormCompiler().write(
            model, format=StandardFormFormat.MIXED_STANDARD_FORM
        )
        # The compiler has its own order, and leaves out variables that nothing uses.
        position = {id(variable): column for column, variable in enumerate(variables)}
        moved = np.array([position[id(variable)] for variable in form.columns])
        rows, cost = form.A.tocsr(), np.zeros(len(variables))
        cost[moved] = form.c.toarray()[0]
        sense = np.array([row.bound_type for row in form.rows])
        scales = {id(model.component(name)): scale for name, scale in limit_scales(problem).items()}
        low, high = np.array([variable.bounds for variable in variables], dtype=np.float64).T
        whole = np.array([variable.domain is not pyo.Reals for variable in variables])
        rows = sparse.csr_array(
            (rows.data, moved[rows.indices], rows.indptr), shape=(len(sense), len(variables))
        ).sorted_indices()

        unit_kw = scaling.power_unit_kw(problem)
        column_units = np.where(whole, 1.0, unit_kw)
        for angles in hourly["angle"].values():
            column_units[angles] = scaling.angle_unit(problem)
        limits = {
            index: scales[id(row.constraint)]
            for index, row in enumerate(form.rows)
            if id(row.constraint) in scales
        }
        row_units = np.ones(len(sense))
        row_units[list(limits)] = [scaling.limit_unit(scale) for scale in limits.values()]
        row_units[abs(rows) @ ~whole > 0] = unit_kw
        rows.data *= column_units[rows.indices] / np.repeat(row_units, np.diff(rows.indptr))
        return Matrix(
            problem=problem,
            offset=float(form.c_offset[0]),
            cost=cost * column_units,
            rows=rows,
            row_low=np.where(sense <= 0, form.rhs, -np.inf) / row_units,
            row_high=np.where(sense >= 0, form.rhs, np.inf) / row_units,
            low=low / column_units,
            high=high / column_units,
            whole=whole,
            design_columns=design_columns,
            hourly=hourly,
            limit_rows={index: scale / row_units[index] for index, scale in limits.items()},
            column_units=column_units,
            money_unit=scaling.money_unit(cost * column_units),
        )
