"""NumPy's arrays: making them from other values, and reading and writing their elements."""

import operator
from functools import partial
from typing import Any

import numpy as np

from hres_opt.tracing.code.graph import Term
from hres_opt.tracing.python.values import lists
from hres_opt.tracing.python.values.core import Core, is_exact
from hres_opt.tracing.python.values.kinds import (
    Column,
    Items,
    Masked,
    Number,
    PerStep,
    Window,
    Wrapped,
    is_scalar,
)
from hres_opt.tracing.python.values.places import (
    Buffer,
    is_addressable,
    is_ordinary,
    offset,
    positions,
    root,
)
from hres_opt.tracing.python.values.steps import gathered, is_tabular, moving, tabulated
from hres_opt.tracing.symbolic.reductions import any_of
from hres_opt.tracing.symbolic.terms import is_data, is_pending
from hres_opt.tracing.symbolic.values import Choice, Unknown, options_of
from hres_opt.tracing.symbolic.vectors import FEW, Vector, concatenated, mapped

OUT_OF_RANGE = "Python raises IndexError here. Keep the index within the array."
ODD_ARRAY = "This kind of array cannot be traced. Copy it beforehand, with np.array()."
BY_DESIGN = (
    "This index or slice depends on the design. Use a mask, as in np.where, or a single whole "
    "number as the index."
)


def as_array(t: Core, value: Any) -> Any:
    """As `np.asarray`. That may be `Masked`, or `Unknown`."""
    value = t.unwrapped(value)
    if isinstance(value, np.ndarray) and not is_ordinary(value):
        return t.untraced(
            f"A {type(value).__name__} cannot be combined with a traced value. Convert it "
            "beforehand, with np.asarray() or .filled()."
        )
    if isinstance(value, np.ndarray | Unknown | Masked):
        return value
    if isinstance(value, Wrapped):
        return value.operand()[0]
    if not t.is_traced(value):
        return t.natively(np.asarray, value)
    if isinstance(value, Choice):
        return _merged_arrays(t, value)
    if isinstance(value, Number):
        dtype = _dtype(value.integer, value.boolean)
        array = t.array(Vector.of_terms(t.graph, [value.term]), (), dtype)
        return array if value.integer.op == "const" else t.whole_if(array, lambda: value.integer)
    if isinstance(value, Window):
        vector = t.window(t.place(value.view).get().vector, value.shift, positions(value.view))
        return t.array(vector, value.view.shape, value.view.dtype)
    if isinstance(value, PerStep):
        return _stacked(t, value)
    contents = lists.contents_of(t, value) if isinstance(value, list) else None
    if isinstance(contents, Column):
        return _of_column(t, contents)
    if isinstance(value, tuple) or isinstance(contents, Items):
        rows = [as_array(t, item) for item in value]
        if odd := [
            row for row in rows if not isinstance(row, np.ndarray) or not is_exact(row.dtype)
        ]:
            contents = odd[0]
        else:
            sample = t.natively(np.stack, [np.zeros(row.shape, row.dtype) for row in rows])
            vector = concatenated([t.vector(row) for row in rows])
            return t.like(t.array(vector, sample.shape, sample.dtype), *rows)
    why = "This cannot be made an array while it is traced. Use a list of numbers."
    return t.untraced(contents if isinstance(contents, Unknown) else why)


def as_one(t: Core, value: Any) -> Any:
    """For reading only: a choice among arrays of one form as one array, so that work is shared."""
    options = options_of(value)
    if len(options) == 1 or not all(type(option) is np.ndarray for option in options):
        return value
    forms = {(option.shape, option.dtype) for option in options}
    return _merged_arrays(t, value) if len(forms) == 1 and is_exact(options[0].dtype) else value


def spread(t: Core, array: np.ndarray, shape: tuple[int, ...]) -> Vector:
    """The elements, broadcast to a shape."""
    if array.shape == shape:
        return t.vector(array)
    places = np.arange(array.size).reshape(array.shape)
    return t.vector(array).take(t.natively(np.broadcast_to, places, shape))


def _stored(t: Core, term: Term, array: np.ndarray) -> Term:
    """What an array makes of a number that is written to it."""
    if id(root(array)) not in t.unsure:
        return cast(t, term, array.dtype)
    if term.op == "const" and float(term.value).is_integer():
        return term
    return _cut(t, term, t.holds_integers(array))


def _cut(t: Core, term: Term, is_whole: Term) -> Term:
    return t.graph.truth(is_whole).select(cast(t, term, np.dtype(int)), term)


def cast(t: Core, term: Term, dtype: np.dtype) -> Term:
    if dtype.kind == "b":
        return t.graph.truth(term)
    return t.graph.apply("trunc", term) + 0.0 if dtype.kind == "i" else term


def item(t: Core, owner: np.ndarray | Window, key: Any) -> Any:
    view, shift = (owner.view, owner.shift) if isinstance(owner, Window) else (owner, None)
    key, is_constant = _plain(t, key), not t.is_traced(view)
    if is_constant and shift is None and not t.is_traced(key):
        return t.fresh(t.natively(view.__getitem__, key))
    if not is_addressable(view):
        is_data_only = is_constant and is_tabular(t, key)
        return tabulated(t, operator.getitem, view, key) if is_data_only else t.untraced(ODD_ARRAY)
    if (place := _position(t, view, key)) is not None:
        place = place if shift is None else place + shift
        if is_constant and is_data(place):
            memory = root(view).ravel("K")
            places = np.clip(t.graph.values(place), 0, len(memory) - 1).astype(np.int64)
            if is_exact(view.dtype):
                return t.typed(t.graph.series(memory[places]), view.dtype)
            return gathered(t, list(memory), places) if places.ndim else memory[places]
        if is_exact(view.dtype):
            return t.typed(t.read(t.place(view).get().vector, place), view.dtype)
    if not t.is_traced(key):
        found = t.natively(view.__getitem__, key)
        if isinstance(found, np.ndarray) and root(found) is root(view):
            return t.memory.born(found if shift is None else Window(found, shift))
        if not isinstance(whole := as_array(t, owner), np.ndarray):
            return whole
        places = np.arange(whole.size).reshape(whole.shape)[key]
        return t.array(t.vector(whole).take(places), places.shape, whole.dtype)
    if is_tabular(t, key):
        if window := moving(t, view, key):
            return window if shift is None else t.fresh(Window(window.view, window.shift + shift))
        if is_constant:
            return tabulated(t, np.ndarray.__getitem__, owner, key)
    if shift is None and is_exact(view.dtype) and (found := _selection(t, view, key)) is not None:
        return found
    return t.untraced(key if isinstance(key, Unknown) else BY_DESIGN)


def set_item(t: Core, owner: np.ndarray | Window, key: Any, value: Any) -> None:
    view, shift = (owner.view, owner.shift) if isinstance(owner, Window) else (owner, None)
    key, memory = _plain(t, key), t.place(view)
    t.require_changeable(memory.owner)
    if not view.flags.writeable:
        t.throw(ValueError, "This array is read-only. Change a copy of it.")
    if not t.is_traced((owner, key, value)) and id(memory.owner) not in t.unsure:
        t.memory.touch(memory)
        return t.natively(view.__setitem__, key, value)
    if not is_exact(view.dtype) or view.dtype != memory.owner.dtype:
        t.refuse(f"An array of {view.dtype} cannot hold traced numbers. Make it with dtype=float.")
    if not is_addressable(view):
        t.refuse(ODD_ARRAY)
    vector = memory.get().vector
    if (place := _position(t, view, key)) is not None:
        term = _stored(t, t.number(value), view)
        vector = t.written(vector, place if shift is None else place + shift, term)
    elif isinstance(key, np.ndarray | Masked) and t.is_traced(key) and shift is None:
        vector = _scattered(t, view, vector, key, value)
    elif t.is_traced(key):
        if is_tabular(t, key) and (window := item(t, owner, key)) and isinstance(window, Window):
            return set_item(t, window, ..., value)
        why = key if isinstance(key, Unknown) else BY_DESIGN
        vector = Vector.lazy(t.graph, t.graph.unknown(why), len(vector))
    else:
        places = np.asarray(t.natively(positions(view).__getitem__, key))
        values = _elements(t, value, places.shape, view)
        if shift is None and not (t.level and vector.is_open and places.size <= FEW):
            vector = vector.put(places, values)
        else:
            for place, term in zip(places.flat, values.terms(), strict=True):
                vector = t.written(vector, int(place) if shift is None else shift + place, term)
    t.memory.write(memory, Buffer(t.graph, vector))


def _elements(t: Core, value: Any, shape: tuple[int, ...], target: np.ndarray) -> Vector:
    """What is assigned to a part of an array."""
    if not isinstance(array := as_array(t, value), np.ndarray):
        why = t.untraced(array if isinstance(array, Unknown) else BY_DESIGN)
        return Vector.lazy(t.graph, t.graph.unknown(why), int(np.prod(shape)))
    if array.ndim > len(shape) and array.size == np.prod(shape):
        shape = array.shape
    vector = spread(t, array, shape)
    if target.dtype.kind != "f" and array.dtype != target.dtype:
        return mapped(lambda x: cast(t, x, target.dtype), vector)
    if array.dtype.kind != "f" or id(root(target)) not in t.unsure:
        return vector
    return mapped(partial(_cut, t), vector, t.holds_integers(target))


def _plain(t: Core, key: Any) -> Any:
    key = key[0] if type(key) is tuple and len(key) == 1 and not is_scalar(key[0]) else key
    is_vector = isinstance(t.unwrapped(key), Wrapped) or (
        isinstance(key, list) and t.is_traced(key)
    )
    return as_array(t, key) if is_vector else key


def _position(t: Core, view: np.ndarray, key: Any) -> Term | None:
    """In the array's memory, if the key names one element."""
    keys = key if type(key) is tuple else (key,)
    if len(keys) != view.ndim or not all(map(is_scalar, keys)):
        return None
    if any(t.scalar(k).boolean.equals(True) for k in keys):
        return None
    place = t.graph.term(offset(view))
    for number, length, stride in zip(map(t.scalar, keys), view.shape, view.strides, strict=True):
        index = t.graph.number(number.term)
        t.raise_if(~number.integer, IndexError, "An index must be a whole number. Use int().")
        t.raise_if((index < -length) | (index >= length), IndexError, OUT_OF_RANGE)
        is_inside = (index >= -length) & (index < length)
        index = (
            index if t.decided(index < 0) is False else (index < 0).select(index + length, index)
        )
        place += index * (stride // view.itemsize)
        if is_data(place):
            place = is_inside.select(place, -(2.0**52))
    return place


def _selection(t: Core, view: np.ndarray, key: Any) -> Any:
    """By a mask, or by indices, that depend on the design."""
    if isinstance(key, np.ndarray) and key.dtype == bool and key.shape == view.shape:
        return Masked(t.array(t.vector(view), None, view.dtype), t.vector(key))
    indices = key.values if isinstance(key, Masked) else key
    if not isinstance(indices, np.ndarray) or indices.dtype.kind != "i" or view.ndim != 1:
        return None
    if not t.is_traced(indices):
        values = item(t, view, indices)
    elif indices.size <= FEW:
        present = key.present.terms() if isinstance(key, Masked) else [t.true] * indices.size

        def element(index: Term, here: Term) -> Term:
            read = partial(item, t, view, t.whole(index))
            return t.branch(t.graph.truth(here), lambda: t.number(read()), lambda: index)

        terms = list(map(element, t.vector(indices).terms(), present))
        values = t.array(Vector.of_terms(t.graph, terms), indices.shape, view.dtype)
    else:
        return None
    return Masked(values, key.present) if isinstance(key, Masked) else values


def _scattered(t: Core, view: np.ndarray, vector: Vector, key: Any, value: Any) -> Vector:
    graph, value = t.graph, t.unwrapped(value)
    is_mask = isinstance(key, np.ndarray) and key.dtype == bool and key.shape == view.shape
    indices = key.values if isinstance(key, Masked) else key
    present = key.present if isinstance(key, Masked) else None
    present = t.vector(key) if is_mask else present
    if isinstance(value, Masked) and present is not None and value.present.equals(present):
        value = value.values
    elif present is not None and not is_scalar(value):
        value = value if isinstance(value, Unknown) else graph.untraced(BY_DESIGN)
    values = _elements(t, value, (indices.size,), view)
    if present is not None and (is_mask or not t.is_traced(indices)):
        places = positions(view) if is_mask else t.natively(positions(view).__getitem__, indices)
        if is_mask or len(np.unique(places)) == places.size:
            chosen = mapped(
                lambda m, a, b: graph.truth(m).select(a, b), present, values, vector.take(places)
            )
            return vector.put(places, chosen)
    if view.ndim != 1 or indices.dtype.kind != "i" or indices.size > 400:
        return Vector.lazy(graph, graph.unknown(BY_DESIGN), len(vector))
    masks = [t.true] * indices.size if present is None else map(graph.truth, present.terms())
    for index, term, here in zip(t.vector(indices).terms(), values.terms(), masks, strict=True):
        place = t.branch(here, lambda: _position(t, view, t.whole(index)), lambda: graph.term(-1))  # noqa: B023
        vector = t.written(vector, place, term)
    return vector


def _dtype(integer: Term, boolean: Term) -> Any:
    """A number whose type varies is taken as a float."""
    return bool if boolean.equals(True) else int if integer.equals(True) else float


def _of_column(t: Core, column: Column) -> Any:
    if column.layout is not Number or column.slots.op != "const":
        is_counting = is_pending(column.slots) or column.slots.varies
        return t.untraced(
            "This list is still growing. Use it after the loop." if is_counting else lists.MIXED
        )
    values, _, integer, boolean = (f.take(np.arange(column.slots.value)) for f in column.fields)
    present = column.present.take(np.arange(column.slots.value))

    def is_always(flag: Vector) -> Term:
        always = mapped(lambda a, b: a.eq(b), flag, present).data()
        return t.graph.term(always is not None and bool(always.all()))

    array = t.array(values, None, _dtype(is_always(integer), is_always(boolean)))
    is_float = mapped(lambda flag, here: here > flag, integer, present)
    if (floats := is_float.data()) is None or not floats.any():
        t.whole_if(array, lambda: ~any_of(is_float))
    if (known := present.data()) is None:
        return Masked(array, present)
    return array if known.all() else item(t, array, known != 0)


def _stacked(t: Core, value: PerStep) -> Any:
    """Short arrays, one for each step. A float32 is one of no dimensions."""
    try:
        table = np.array([np.asarray(row) for row in value.values])
    except ValueError:
        table = np.array([None])
    if table.dtype.kind not in "biuf" or table[0].size > FEW or hasattr(value.values[0], "index"):
        return t.untraced("This value cannot be combined with a traced one. Use float() on it.")
    columns = table.reshape(len(table), -1)[value.codes].T
    terms = [t.graph.series(column.astype(float)) for column in columns]
    return t.array(Vector.of_terms(t.graph, terms), table.shape[1:], table.dtype)


def _merged_arrays(t: Core, choice: Choice) -> Any:
    """A copy of whichever array it is."""

    def parts(option: Any) -> Any:
        array = as_array(t, option)
        return (
            (array.shape, str(array.dtype), t.vector(array))
            if isinstance(array, np.ndarray)
            else array
        )

    found = t.each(choice, parts)
    if type(found) is tuple and not t.is_traced(found[0]):
        return t.array(found[2], found[0], found[1] if isinstance(found[1], str) else float)
    return t.untraced("The shape of this array depends on the design. Keep it the same.")
