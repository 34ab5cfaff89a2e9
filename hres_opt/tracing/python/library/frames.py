"""pandas' own objects. Python runs them until they meet a traced value.

A data frame that is given one keeps its columns in a table of ours from then on.
"""

import operator
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hres_opt.tracing.python.library.iterables import zipped
from hres_opt.tracing.python.library.series import INDEXERS, Indexer, Series, pandas, places
from hres_opt.tracing.python.library.shaping import array_of
from hres_opt.tracing.python.values import lists
from hres_opt.tracing.python.values.core import is_exact
from hres_opt.tracing.python.values.iteration import Iteration
from hres_opt.tracing.python.values.kinds import Column, Indexed, NoRule, Rule, Wrapped, is_scalar
from hres_opt.tracing.python.values.steps import is_tabular, tabulated
from hres_opt.tracing.symbolic.memory import Entry
from hres_opt.tracing.symbolic.values import Unknown

NO_RULE = (
    "This use of a data frame that depends on the design cannot be traced. Take one column at a "
    "time, or use `.values` and NumPy."
)
SHARED = (
    "This pandas object shares its memory with an array that was given traced values. Copy the "
    "array first, or assign it to the column afterwards."
)


def is_frame(value: Any) -> bool:
    return pandas() is not None and isinstance(value, pandas().Series | pandas().DataFrame)


def wrapped(t: Iteration, value: Any) -> Wrapped:
    if id(value) not in t.lessons.tables:
        if t.shares_traced_memory(value):
            t.refuse(SHARED)
        return Constant(t, value)
    columns = t.lessons.tables[id(value)][1]
    if value.ndim == 2:
        return Frame(t, columns, value.index)
    return Series(t, columns[None], value.index, value.name)


def rule_for(function: Any) -> Callable[..., Any] | None:
    if pandas() is None:
        return None
    if is_frame(owner := getattr(function, "__self__", None)):
        method = lambda t: Constant(t, owner).as_ours().attribute(function.__name__)  # noqa: E731
        return lambda t, *args, **keywords: t.call(method(t), *args, **keywords)
    rules = {"Series": _series, "DataFrame": _frame, "isna": lambda t, a: t.call(np.isnan, a)}
    return next((rule for name, rule in rules.items() if function is getattr(pandas(), name)), None)


@dataclass(frozen=True, eq=False)
class Constant(Wrapped):
    t: Iteration
    real: Any

    def attribute(self, name: str) -> Any:
        if name in INDEXERS:
            return self.t.memory.born(Indexer(self, name))
        return self.t.natively(getattr, self.real, name)

    def item(self, key: Any) -> Any:
        return self.located(None, key)

    def located(self, how: str | None, key: Any) -> Any:
        t, real = self.t, self.real
        if not t.is_traced(key):
            return t.memory.born(t.natively(_located, real, how, key))
        is_row = is_scalar(key) or (type(key) is tuple and not t.is_traced(key[1:]))
        if real.ndim == 1 and is_scalar(key) and isinstance(real.dtype, np.dtype):
            is_row = is_exact(real.dtype)
        elif is_tabular(t, key) and not (is_row and type(key) is tuple):
            return tabulated(t, _located, real, how, key)
        if is_row or not is_tabular(t, key):
            return self.as_ours().located(how, key)
        return tabulated(t, _located, real, how, key)

    def set_item(self, key: Any, value: Any) -> None:
        self.set_located(None, key, value)

    def set_attribute(self, name: str, value: Any) -> None:
        if self.real.ndim == 2 and name in self.real.columns:
            return self.set_item(name, value)
        if not self._can_run(value):
            self.t.refuse(NO_RULE)
        self.t.tabulated.clear()
        self.t.natively(setattr, self.real, name, value)

    def set_located(self, how: str | None, key: Any, value: Any) -> None:
        t, real = self.t, self.real
        if self._can_run((key, value)) and (t.memory.is_born(real) or self._keeps(how, key, value)):
            t.tabulated.clear()
            return t.natively(operator.setitem, getattr(real, how) if how else real, key, value)
        ours = self.as_ours()
        t.lessons.tables[id(real)] = real, getattr(ours, "columns", None) or {None: ours.values}
        ours.set_located(how, key, value)

    def operand(self) -> tuple[np.ndarray, Any]:
        if self.real.ndim == 2:
            self.t.refuse(NO_RULE)
        return self.real.to_numpy(), self.real.index

    def relabelled(self, values: np.ndarray) -> Any:
        return Series(self.t, values, self.real.index).relabelled(values)

    def as_ours(self) -> Any:
        real = self.real
        if real.ndim == 1:
            return Series(self.t, np.array(real), real.index, real.name)
        if not real.columns.is_unique:
            self.t.refuse("Two columns of this data frame have one name. Rename one.")
        return Frame(self.t, {name: _column(real[name]) for name in real}, real.index)

    def _keeps(self, how: str | None, key: Any, value: Any) -> bool:
        """Whether an assignment leaves all that is there as it is, for the next call to find."""
        after = self.real.copy()
        self.t.natively(operator.setitem, getattr(after, how) if how else after, key, value)
        return (after[self.real.columns] if after.ndim == 2 else after).equals(self.real)

    def _can_run(self, given: Any) -> bool:
        return not (self.t.is_traced(given) or self.t.level or self.t.is_conditional)


class Frame(Wrapped):
    def __init__(self, t: Iteration, columns: dict[Any, Any], index: Any) -> None:
        """A column is an array, or else pandas' own Series of other things than numbers."""
        self.t, self.columns, self.index, self.stands_for = t, columns, index, pandas().DataFrame

    def attribute(self, name: str) -> Any:
        t = self.t
        if name in INDEXERS:
            return t.memory.born(Indexer(self, name))
        if name in ("index", "columns", "shape"):
            shape = len(self.index), len(self.columns)
            return {"index": self.index, "columns": pandas().Index(self.columns), "shape": shape}[
                name
            ]
        methods: dict[str, Callable[..., Any]] = {
            "copy": self._copy,
            "apply": self._applied,
            "assign": lambda **columns: self._copy(columns),
            "iterrows": lambda: zipped(t, self.index, self._rows(False)),
            "itertuples": lambda: self._rows(True),
            "sum": partial(self._across, "sum"),
            "min": partial(self._across, "min"),
            "max": partial(self._across, "max"),
            "groupby": partial(self._grouped, "groupby"),
            "resample": partial(self._grouped, "resample"),
        }
        if name in methods:
            return Rule(methods[name])
        is_column = name in self.columns and not hasattr(self.stands_for, name)
        return self.item(name) if is_column else t.untraced(NO_RULE)

    def item(self, key: Any) -> Any:
        t = self.t
        if isinstance(key, list) and not t.is_traced(key):
            return self._copy(names=key)
        if t.is_traced(key) or isinstance(key, slice) or type(key).__hash__ is None:
            return self.located("iloc" if isinstance(key, slice) else "loc", key)
        # A loop may be writing to the column, so that only single elements can be read.
        return t.each(t.item(self.columns, key), partial(self._series, key, bool(t.level)))

    def set_item(self, key: Any, value: Any) -> None:
        t = self.t
        if t.is_traced(key) or type(key).__hash__ is None:
            t.refuse(NO_RULE)
        t.memory.write(Entry(self.columns, key), self._aligned(value))

    def set_attribute(self, name: str, value: Any) -> None:
        self.set_item(name, value) if name in self.columns else self.t.refuse(NO_RULE)

    def located(self, how: str | None, key: Any) -> Any:
        t = self.t
        if how is None:
            return self.item(key)
        if type(key) is tuple and len(key) == 2 and (name := self._name(how, key[1])) is not None:
            return t.item(
                t.attribute(self._series(name, True, t.item(self.columns, name)), how), key[0]
            )
        try:
            rows, index = places(t, self.index, how, key) if type(key) is not tuple else (key, None)
        except NoRule:
            return t.untraced(NO_RULE)
        if is_scalar(rows):
            return self._row(self.columns, rows, False)
        if index is None and isinstance(rows, np.ndarray) and rows.dtype == bool:
            return Selection(t, self._copy(), t.call(np.array, rows))
        picked = {name: _taken(t, column, rows) for name, column in self.columns.items()}
        return t.untraced(NO_RULE) if type(key) is tuple else Frame(t, t.fresh(picked), index)

    def set_located(self, how: str | None, key: Any, value: Any) -> None:
        t = self.t
        if how is None:
            return self.set_item(key, value)
        if type(key) is not tuple or len(key) != 2 or (name := self._name(how, key[1])) is None:
            t.refuse(NO_RULE)
        if name not in self.columns:  # as if it had been there before any loop
            self.columns[name] = np.full(len(self.index), np.nan)
        if not isinstance(column := self.columns[name], np.ndarray):
            t.refuse(NO_RULE)
        Series(t, column, self.index).set_located(how, key[0], value)

    def indexed(self) -> Indexed:
        return self.t.indexed(tuple(self.columns))

    def operand(self) -> Any:
        self.t.refuse(NO_RULE)

    def _name(self, how: str, key: Any) -> Any:
        if self.t.is_traced(key) or isinstance(key, slice | list):
            return None
        return self.t.item(tuple(self.columns), key) if how in ("iloc", "iat") else key

    def _series(self, name: Any, is_view: bool, column: Any) -> Any:
        if not isinstance(column, np.ndarray):
            return column
        if is_view:
            return self.t.memory.born(Series(self.t, column, self.index, name, True))
        return Series(self.t, column, self.index, name).relabelled(self.t.call(np.array, column))

    def _aligned(self, value: Any) -> Any:
        t = self.t
        if isinstance(value, Unknown):
            return value
        if not t.is_traced(value):
            made = t.natively(lambda: pandas().DataFrame(index=self.index).assign(column=value))
            return t.fresh(_column(made["column"]))
        if isinstance(labelled := t.unwrapped(value), Wrapped):
            value, labels = labelled.operand()
            if not labels.equals(self.index):
                return t.untraced("The indices of these columns differ. Use `.values`.")
        made = t.call(np.array, t.call(np.broadcast_to, value, len(self.index)))
        return made if isinstance(made, np.ndarray | Unknown) else t.untraced(NO_RULE)

    def _copy(self, added: dict[Any, Any] | None = None, names: Any = None) -> "Frame":
        t, old = self.t, {name: self.t.item(self.columns, name) for name in names or self.columns}
        copies = {
            n: t.call(np.array, c) if isinstance(c, np.ndarray) else c for n, c in old.items()
        }
        made = t.memory.born(Frame(t, t.fresh(copies), self.index))
        for name, value in (added or {}).items():
            made.set_item(name, t.call(value, made) if callable(value) else value)
        return made

    def _applied(self, function: Any, axis: Any = 0) -> Any:
        if axis not in (1, "columns"):
            raise NoRule
        return _series(
            self.t, self.t.call(list, self.t.call(map, function, self._rows(False))), self.index
        )

    def _rows(self, is_tuple: bool) -> Indexed:
        columns = self._copy().columns
        return Indexed(len(self.index), lambda k: self._row(columns, self.t.whole(k), is_tuple))

    def _row(self, columns: dict[Any, Any], place: Any, is_tuple: bool) -> "Row":
        t = self.t
        is_float = not is_tuple and all(
            isinstance(column, np.ndarray) and column.dtype != bool for column in columns.values()
        )
        is_float = is_float and any(column.dtype == float for column in columns.values())
        entries = {"Index" if is_tuple else "name": t.item(self.index, place)}
        for name, column in columns.items():
            value = _taken(t, column, place)
            if is_scalar(value):
                number = t.scalar(value)
                flags = (False, False) if is_float else (number.integer, number.boolean)
                value = t.made(number.term, is_float, *flags)
            entries[name] = value
        return t.memory.born(Row(t, entries))

    def _across(self, name: str, axis: Any = 0) -> Any:
        t = self.t
        columns = [array_of(t, column) for column in self.columns.values()]
        if axis not in (1, "columns"):
            totals = [t.call(Series(t, column, self.index).attribute(name)) for column in columns]
            return _series(t, totals, pandas().Index(self.columns))
        if name == "sum":
            columns = [t.call(np.where, t.call(np.isnan, column), 0, column) for column in columns]
        found, ufunc = columns[0], {"sum": np.add, "min": np.fmin, "max": np.fmax}[name]
        for column in columns[1:]:
            found = t.call(ufunc, found, column)
        return _series(t, found, self.index)

    def _grouped(self, name: str, key: Any) -> Any:
        key = self.item(key) if name == "groupby" and isinstance(key, str) else key
        return self.t.untraced(NO_RULE) if self.t.is_traced(key) else _Grouping(self, name, key)


@dataclass(frozen=True, eq=False)
class Selection(Wrapped):
    """The rows of a frame that a traced mask picks."""

    t: Iteration
    frame: Frame
    mask: np.ndarray

    def item(self, key: Any) -> Any:
        column = self.frame.item(key) if isinstance(key, str) else None
        return self.t.untraced(NO_RULE) if column is None else self.t.item(column, self.mask)

    def attribute(self, name: str) -> Any:
        return self.item(name) if name in self.frame.columns else self.t.untraced(NO_RULE)

    def length(self) -> Any:
        return self.t.call(np.count_nonzero, self.mask)


@dataclass(frozen=True, eq=False)
class _Grouping(Wrapped):
    frame: Frame
    how: str
    key: Any

    def item(self, key: Any) -> Any:
        t = self.frame.t
        return t.call(t.attribute(self.frame.item(key), self.how), self.key)

    def attribute(self, name: str) -> Any:
        return self.item(name) if name in self.frame.columns else self.frame.t.untraced(NO_RULE)


@dataclass(frozen=True, eq=False)
class Row(Wrapped):
    t: Iteration
    entries: dict[Any, Any]

    def item(self, key: Any) -> Any:
        is_known = not self.t.is_traced(key) and isinstance(key, Hashable) and key in self.entries
        return self.entries[key] if is_known else self.t.untraced(NO_RULE)

    def attribute(self, name: str) -> Any:
        return self.item(name)


def _located(real: Any, how: str | None, key: Any) -> Any:
    return (getattr(real, how) if how else real)[key]


def _taken(t: Iteration, column: Any, rows: Any) -> Any:
    return t.item(column if isinstance(column, np.ndarray) else t.attribute(column, "iloc"), rows)


def _column(series: Any) -> Any:
    is_number = isinstance(series.dtype, np.dtype) and is_exact(series.dtype)
    return np.array(series) if is_number else series


def _series(t: Iteration, data: Any, index: Any = None, dtype: Any = None, name: Any = None) -> Any:
    if t.is_traced(index) or isinstance(t.unwrapped(data), Wrapped):
        raise NoRule
    if isinstance(data, dict) and index is None:
        data, index = list(data.values()), t.keys(data)
    values = array_of(t, data)
    index = pandas().RangeIndex(values.size) if index is None else pandas().Index(index)
    values = t.call(np.array, t.call(np.broadcast_to, values, len(index)), dtype)
    return Series(t, values, index, name).relabelled(values)


def _frame(t: Iteration, data: Any, index: Any = None) -> Frame:
    if isinstance(data, list):
        data = _by_column(t, data)
    if not isinstance(data, dict) or t.is_traced(index):
        raise NoRule
    given = [t.unwrapped(column) for column in data.values()]
    labels = [column.operand()[1] for column in given if isinstance(column, Wrapped)]
    if index is None and not labels:
        lengths = [t.call(len, column) for column in given if not is_scalar(column)]
        index = range(next((length for length in lengths if type(length) is int), 0))
    made = t.memory.born(
        Frame(t, t.fresh({}), pandas().Index(labels[0] if index is None else index))
    )
    for name in t.keys(data):
        made.set_item(name, data[name])
    return made


def _by_column(t: Iteration, rows: list[Any]) -> dict[Any, Any]:
    """Of a list of dicts."""
    contents = lists.contents_of(t, rows)
    first = lists.read(t, contents, 0) if isinstance(contents, Column) else rows[0]
    if not isinstance(first, dict):
        raise NoRule(contents)

    def column(name: Any) -> Any:
        return t.call(list, t.call(map, Rule(lambda row: t.item(row, name)), rows))

    return {name: t.unknown_in(value) or column(name) for name, value in first.items()}
