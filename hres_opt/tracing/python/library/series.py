"""A pandas Series of traced numbers: an array, and an index that pandas itself works on."""

import operator
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from hres_opt.tracing.code.graph import Term
from hres_opt.tracing.python.library import pointwise, reducing
from hres_opt.tracing.python.library.iterables import as_list, zipped
from hres_opt.tracing.python.library.shaping import array_of
from hres_opt.tracing.python.values.iteration import Iteration
from hres_opt.tracing.python.values.kinds import Indexed, Masked, NoRule, Rule, Wrapped, is_scalar
from hres_opt.tracing.python.values.steps import is_tabular, tabulated
from hres_opt.tracing.symbolic import ieee, reductions
from hres_opt.tracing.symbolic.terms import SHORT
from hres_opt.tracing.symbolic.values import Unknown
from hres_opt.tracing.symbolic.vectors import FEW, Vector, concatenated, mapped

INDEXERS = ("loc", "iloc", "at", "iat")
_OPERATORS = {"add": "add", "sub": "sub", "mul": "mul", "div": "truediv", "pow": "pow"}
_OPERATORS |= {name: name for name in ("lt", "le", "gt", "ge", "eq", "ne")}
_AS_METHODS = {
    getattr(np, n): n
    for n in ["sum", "mean", "min", "max", "prod", "var", "std", "cumsum", "round"]
}
_AS_METHODS |= {np.amin: "min", np.amax: "max", np.around: "round", round: "round"}
NEW_ROW = "Adding a row cannot be traced. Give the table all its rows first, with `index=`."
NO_METHOD = (
    "'.{}' of a Series that depends on the design cannot be traced. Use `.values` and NumPy."
)


def pandas() -> Any:
    """Only code that has imported it can hand us its values."""
    return sys.modules.get("pandas")


@dataclass(frozen=True, eq=False)
class Indexer(Wrapped):
    """`.loc` and its like."""

    owner: Any
    name: str

    def item(self, key: Any) -> Any:
        return self.owner.located(self.name, key)

    def set_item(self, key: Any, value: Any) -> None:
        self.owner.set_located(self.name, key, value)


def places(
    t: Iteration, index: Any, how: str | None, key: Any, is_written: bool = False
) -> tuple[Any, Any]:
    """What a key picks from an index, as a key for an array, and the index of the result."""
    if isinstance(wrapped := t.unwrapped(key), Wrapped) and t.is_traced(key):
        key, labels = wrapped.operand()
        if key.dtype != bool or not labels.equals(index):
            raise NoRule
    if isinstance(key, np.ndarray) and t.is_traced(key):
        return key, None
    is_counted = how in ("iloc", "iat") or index.equals(pandas().RangeIndex(len(index)))
    if is_scalar(key) and is_counted:
        if how not in ("iloc", "iat"):
            label = t.number(key)
            is_missing = (label < 0) | (label >= len(index))
            if not t.scalar(key).integer.equals(True):
                is_missing |= ~t.graph.apply("floor", label).eq(label)
            if is_written:
                t.when(is_missing, partial(t.defer, NEW_ROW))
            t.raise_if(is_missing, KeyError, "The index has no such label. Correct it.")
            return t.whole(label), None
        return key, None
    if t.is_traced(key):
        if not (is_tabular(t, key) and index.is_unique and not isinstance(key, slice)):
            raise NoRule
        if is_written:
            t.when(
                t.truth(t.negation(tabulated(t, operator.contains, index, key))),
                partial(t.defer, NEW_ROW),
            )
        return tabulated(t, type(index).get_loc, index, key), None
    if is_written and pandas().api.types.is_scalar(key) and key not in index:
        t.refuse(NEW_ROW)
    numbered = pandas().Series(np.arange(len(index)), index)
    found = t.natively(operator.getitem, getattr(numbered, how) if how else numbered, key)
    return (int(found), None) if np.ndim(found) == 0 else (found.to_numpy(), found.index)


def _reduction(t: Iteration, values: Any, name: str) -> Callable[..., Any] | None:
    """One that passes over NaN."""
    if name in ("sum", "mean", "min", "max", "prod"):
        return lambda axis=None: reducing.skipping_nan(name, t, values)
    numbers: Callable[[], Any] = partial(reducing.without_nan, t, values)

    def spread(*, ddof: int = 1) -> Any:
        variance = reducing.variance(t, numbers(), ddof=ddof)
        return variance if name == "var" else t.call(np.sqrt, variance)

    if name == "count":
        return lambda: t.call(np.int64, t.call(len, numbers()))
    return spread if name in ("var", "std") else None


def of_selection(t: Iteration, selection: Masked, name: str) -> Any:
    """An attribute of `series[mask]`, or None if it is that of an array."""
    if name in ("size", "shape", "ndim", "tolist"):
        return None
    if name == "values":
        return replace(selection, is_series=False)
    if name == "empty":
        return t.binary(operator.eq, t.call(len, selection), 0)
    if name == "abs":
        return Rule(partial(t.call, abs, selection))
    method = _reduction(t, selection, name)
    return Rule(method) if method else t.untraced(NO_METHOD.format(name))


def by_method(t: Iteration, function: Any, args: Any) -> Callable[..., Any] | None:
    """The rule for a function of NumPy that hands a Series to its method of the same name."""
    first = t.unwrapped(args[0]) if args else None
    is_series = getattr(first, "is_series", False) if isinstance(first, Masked | Wrapped) else False
    name = next((name for known, name in _AS_METHODS.items() if known is function), None)
    if not (is_series and name):
        return None
    defaults = {"ddof": 0} if name in ("var", "std") else {}
    return lambda t, a, *rest, **named: t.call(t.attribute(a, name), *rest, **defaults | named)


class Series(Wrapped):
    is_series = True

    def __init__(
        self, t: Iteration, values: np.ndarray, index: Any, name: Any = None, is_view: bool = False
    ) -> None:
        self.t, self.values, self.index, self.name, self._is_view = t, values, index, name, is_view
        self.stands_for = pandas().Series

    def operand(self) -> tuple[np.ndarray, Any]:
        return self.values, self.index

    def relabelled(self, values: Any, index: Any = None) -> Any:
        index = self.index if index is None else index
        if not isinstance(values, np.ndarray):
            return values
        if values.shape != (len(index),):
            self.t.throw(ValueError, "The values and the index differ in length. Match them.")
        if self.t.is_traced(values):
            return self.t.memory.born(Series(self.t, values, index, self.name))
        return self.t.fresh(pandas().Series(values, index, name=self.name, copy=True))

    def indexed(self) -> Indexed:
        return Indexed(
            len(self.values), lambda k: as_list(self.t, self.t.item(self.values, self.t.whole(k)))
        )

    def item(self, key: Any) -> Any:
        return self.located(None, key)

    def set_item(self, key: Any, value: Any) -> None:
        self.set_located(None, key, value)

    def located(self, how: str | None, key: Any) -> Any:
        try:
            key, index = places(self.t, self.index, how, key)
        except NoRule:
            return self.t.untraced("This key of a Series cannot be traced. Use `.values`.")
        found = self.t.item(self.values, key)
        if isinstance(found, Masked):
            return replace(found, is_series=True)
        return found if index is None else self.relabelled(found, index)

    def set_located(self, how: str | None, key: Any, value: Any) -> None:
        t = self.t
        try:
            key, index = places(t, self.index, how, key, is_written=True)
            if isinstance(labelled := t.unwrapped(value), Wrapped):
                value, labels = labelled.operand()
                if not labels.equals(self.index if index is None else index):
                    raise NoRule
                value = t.item(value, key) if index is None else value
            is_whole = is_scalar(value) and t.scalar(value).integer.equals(True)
            if self._is_view or not (self.values.dtype == float or is_whole):
                raise NoRule
        except NoRule:
            t.refuse(
                "This assignment to a column cannot be traced. Start the column as 0.0, and write "
                "to it with `.loc[row, column]`, or fill a NumPy array instead."
            )
        t.unsure.pop(id(self.values), None)  # pandas cuts off no fractions
        t.set_item(self.values, key, value)

    def attribute(self, name: str) -> Any:
        t, values = self.t, self.values
        if name in INDEXERS:
            return t.memory.born(Indexer(self, name))
        if name in ("values", "index", "name"):
            return getattr(self, name)
        if name in ("shape", "size", "ndim", "dtype"):
            return getattr(values, name)
        if (method := _reduction(t, values, name) or self._method(name)) is None:
            return t.untraced(NO_METHOD.format(name))
        return Rule(method)

    def _method(self, name: str) -> Callable[..., Any] | None:
        t, values = self.t, self.values
        if name in ("any", "all"):
            return lambda: t.call(getattr(np, name), values)
        if name in ("abs", "round", "clip", "astype", "copy", "cumsum"):
            return partial(self._elementwise, name)
        if name in ("shift", "head", "tail", "reset_index", "sort_index", "reindex"):
            return partial(self._moved, name)
        if name in ("groupby", "resample"):
            return partial(self._grouped, name)
        if name in _OPERATORS:
            return partial(t.binary, getattr(operator, _OPERATORS[name]), self)
        chosen = lambda mask, a, b: self.relabelled(t.call(np.where, mask, a, b))  # noqa: E731
        methods: dict[str, Callable[..., Any]] = {
            "to_numpy": lambda dtype=None, copy=False: t.call(np.array, values, dtype),
            "tolist": partial(as_list, t, values),
            "to_list": partial(as_list, t, values),
            "items": lambda: zipped(t, self.index, self),
            "where": lambda cond, other=np.nan: chosen(cond, self, other),
            "mask": lambda cond, other=np.nan: chosen(cond, other, self),
            "rolling": lambda window: Rolling(self, operator.index(window)),
            "isna": lambda: t.call(np.isnan, self),
            "fillna": lambda value: chosen(t.call(np.isnan, self), value, self),
            "diff": lambda periods=1: t.binary(operator.sub, self, self._moved("shift", periods)),
            "apply": lambda f: self.relabelled(
                t.call(np.array, t.call(list, t.call(map, f, self)))
            ),
        }
        return methods.get("apply" if name == "map" else name)

    def _elementwise(self, name: str, *args: Any, lower: Any = None, upper: Any = None) -> Any:
        t = self.t
        if name == "clip":
            low, high = (*args, *(lower, upper)[len(args) :])
            return pointwise.clip(t, self, self._end(low, -np.inf), self._end(high, np.inf))
        if lower is not None or upper is not None:
            raise NoRule
        if name == "cumsum" and isinstance(reducing.without_nan(t, self.values), Masked):
            is_nan = t.call(np.isnan, self.values)
            sums = t.call(np.cumsum, t.call(np.where, is_nan, 0.0, self.values))
            return self.relabelled(t.call(np.where, is_nan, np.nan, sums))
        method = (
            partial(t.call, abs, self.values) if name == "abs" else t.attribute(self.values, name)
        )
        return self.relabelled(method() if name == "abs" else t.call(method, *args))

    def _end(self, end: Any, absent: float) -> Any:
        """pandas does not clip at NaN."""
        t = self.t
        if end is None or isinstance(end, Unknown):
            return end
        if is_scalar(end):
            return t.branch(ieee.is_nan(t.number(end)), lambda: np.float64(absent), lambda: end)
        is_labelled = isinstance(labelled := t.unwrapped(end), Wrapped)
        filled = t.call(np.where, t.call(np.isnan, end), absent, end)
        return labelled.relabelled(filled) if is_labelled else filled

    def _moved(self, name: str, *args: Any, fill_value: Any = np.nan, **keywords: Any) -> Any:
        """By running pandas on the places of the elements."""
        t = self.t
        if t.is_traced((args, keywords)):
            raise NoRule
        numbered = pandas().Series(np.arange(float(len(self.index))), self.index)
        found = t.natively(getattr(numbered, name), *args, **keywords)
        if not isinstance(found, self.stands_for):
            raise NoRule
        filler = Vector.of_terms(t.graph, [t.number(fill_value)])
        vector = concatenated([t.vector(self.values), filler]).take(found.fillna(len(self.index)))
        dtype = self.values.dtype
        if found.isna().any():
            dtype = np.result_type(dtype, array_of(t, fill_value).dtype)
        return self.relabelled(t.array(vector, None, dtype), found.index)

    def _grouped(self, name: str, *args: Any, **keywords: Any) -> "Groups":
        if self.t.is_traced((args, keywords)):
            raise NoRule
        numbered = pandas().Series(np.arange(len(self.index)), self.index)
        return Groups(self, self.t.natively(getattr(numbered, name), *args, **keywords))


@dataclass(frozen=True, eq=False)
class Rolling(Wrapped):
    series: Series
    window: int

    def attribute(self, name: str) -> Any:
        if name not in ("sum", "mean", "min", "max") or not 0 < self.window <= FEW:
            return self.series.t.untraced(
                f"Rolling windows can be traced up to {FEW} rows, under sum, mean, min and max."
            )
        return Rule(partial(self._reduced, name))

    def _reduced(self, name: str) -> Any:
        """pandas takes an infinite value for a missing one."""
        t, values = self.series.t, self.series.values
        numbers = self.series.relabelled(
            t.call(np.where, t.call(np.isfinite, values), values, np.nan)
        )
        rows = (t.call(t.attribute(numbers, "shift"), lag) for lag in range(self.window))
        found = reduce(
            partial(t.call, {"min": np.minimum, "max": np.maximum}.get(name, np.add)), rows
        )
        return t.call(np.divide, found, self.window) if name == "mean" else found


@dataclass(frozen=True, eq=False)
class Groups(Wrapped):
    """Of a Series, by `groupby` or `resample` on keys that do not depend on the design."""

    series: Series
    grouped: Any  # the same groups of its places

    def attribute(self, name: str) -> Any:
        if name not in ("sum", "mean", "min", "max"):
            return self.series.t.untraced("Groups can be traced under sum, mean, min and max.")
        return Rule(partial(self._reduced, name))

    def _reduced(self, name: str) -> Any:
        t, values = self.series.t, self.series.values
        members, index = [group.to_numpy() for _, group in self.grouped], self.grouped.size().index
        if len(members) != len(index) or not all(map(len, members)):
            raise NoRule
        if len(members) <= SHORT:
            results = [reducing.skipping_nan(name, t, t.item(values, group)) for group in members]
            return self.series.relabelled(t.call(np.array, results), index)
        vector, ends = (
            t.vector(values).take(np.concatenate(members)),
            np.cumsum([*map(len, members)]),
        )
        starts = np.isin(np.arange(ends[-1]), [0, *ends])

        def by_group(fold: Any, part: Callable[[Term], Any]) -> Vector:
            return reductions.scanned(mapped(part, vector), fold, starts).take(ends - 1)

        if name in ("min", "max"):
            found = by_group(partial(ieee.extreme_of_numbers, name), lambda x: x)
        else:
            found = by_group(Term.__add__, lambda x: x.eq(x).select(x, 0.0))
        if name == "mean":
            found = mapped(ieee.quotient, found, by_group(Term.__add__, lambda x: x.eq(x)))
        return self.series.relabelled(t.array(found), index)
