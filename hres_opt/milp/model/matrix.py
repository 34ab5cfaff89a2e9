"""The Pyomo model as a sparse matrix. Every method of solving starts from this one."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import EqualityExpression
from scipy import sparse

from hres_opt.errors import InputError
from hres_opt.milp.model import scaling
from hres_opt.milp.model.coefficients import differences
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
        model = build_model(problem, angles=False)
        matrix = _matrix_of(model, problem)
        # Emptied, its million objects are freed at once, and the collector never walks them.
        for family in model.component_objects((pyo.Constraint, pyo.Objective, pyo.Var)):
            family.clear()
        return matrix


def _matrix_of(model: Any, problem: Problem) -> Matrix:
    variables = [*model.units.values(), *model.strings.values()]
    design_columns = len(variables)
    hourly: dict[str, dict[str, Indices]] = {}
    column_units = [1.0] * design_columns
    for family in model.component_objects(pyo.Var):
        if family is not model.units and family is not model.strings:
            members = family._data  # `items` would look each one up again
            hourly[family.name] = _columns(members, len(variables), problem.hours)
            variables += members.values()
            column_units += [scaling.variable_unit(problem, family.name)] * len(members)
    units = np.array(column_units)
    low, high = (np.array([*map(attrgetter(end), variables)], float) for end in ("lb", "ub"))
    whole = np.array([variable.domain is not pyo.Reals for variable in variables])

    relations: list[Any] = []
    scales, limits = limit_scales(problem), {}
    for family in model.component_objects(pyo.Constraint):
        if family.name in scales:
            for row, index in enumerate(family, start=len(relations)):
                scale = scales[family.name]
                limits[row] = scale[index] if isinstance(scale, dict) else scale
        relations += [constraint.expr for constraint in family._data.values()]
    rows, constants = differences((relation.args for relation in relations), variables)
    equal = np.array([isinstance(relation, EqualityExpression) for relation in relations])
    costs, (offset,) = differences([(model.annual_cost.expr, 0.0)], variables)
    cost = costs.toarray()[0] * units

    in_kw = np.zeros(len(variables))
    for name, family in hourly.items():
        for columns in family.values():
            in_kw[columns[columns >= 0]] = scaling.is_power(name)
    row_units = np.ones(len(relations))
    row_units[list(limits)] = [scaling.limit_unit(scale) for scale in limits.values()]
    row_units[abs(rows) @ in_kw > 0] = scaling.power_unit_kw(problem)
    rows.data *= units[rows.indices] / np.repeat(row_units, np.diff(rows.indptr))
    return Matrix(
        problem=problem,
        offset=float(offset),
        cost=cost,
        rows=rows,
        row_low=np.where(equal, -constants, -np.inf) / row_units,
        row_high=-constants / row_units,
        low=low / units,
        high=high / units,
        whole=whole,
        design_columns=design_columns,
        hourly=hourly,
        limit_rows={row: scale / row_units[row] for row, scale in limits.items()},
        column_units=units,
        money_unit=scaling.money_unit(cost),
    )


def _columns(indices: Iterable[tuple[str, int]], first: int, hours: int) -> dict[str, Indices]:
    columns: defaultdict[str, list[int]] = defaultdict(lambda: [-1] * hours)
    for column, (name, hour) in enumerate(indices, start=first):
        columns[name][hour] = column
    return {name: np.array(by_hour) for name, by_hour in columns.items()}
