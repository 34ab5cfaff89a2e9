"""Which elements constant subscripts mean. Places count from 0, down the columns."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Shape = tuple[int, ...]
Places = NDArray[np.intp]
Subscripts = Sequence[Places | None]  # None is a colon


class ProgramFault(Exception):
    """MATLAB would raise an error here, for every design that gets here."""


def trimmed(shape: Sequence[int]) -> Shape:
    """At least two dimensions, and no more than are needed."""
    shape = [*shape, 1, 1]
    while len(shape) > 2 and shape[-1] == 1:
        shape.pop()
    return tuple(map(int, shape))


def padded(shape: Shape, dimensions: int) -> Shape:
    return (*shape, *[1] * (dimensions - len(shape)))


def folded(shape: Shape, dimensions: int) -> Shape:
    """As so many subscripts see it: the last runs through all the remaining dimensions."""
    return (*padded(shape, dimensions)[: dimensions - 1], math.prod(shape[dimensions - 1 :]))


def is_vector(shape: Shape) -> bool:
    return len(shape) == 2 and 1 in shape


def numbered(shape: Shape, first: int = 0) -> Places:
    return np.arange(first, first + math.prod(shape)).reshape(shape, order="F")


def broadcast(*shapes: Shape) -> Shape:
    dimensions = max(map(len, shapes))
    try:
        return trimmed(np.broadcast_shapes(*(padded(shape, dimensions) for shape in shapes)))
    except ValueError:
        raise ProgramFault(f"The sizes {' and '.join(map(worded, shapes))} do not agree") from None


def worded(shape: Shape) -> str:
    return "x".join(map(str, shape))


def subscript(index: NDArray[Any]) -> Places:
    """Of numbers from 1, or of a mask."""
    if index.dtype == bool:
        places = np.flatnonzero(index.ravel("F"))
        if index.size == 1 or index.shape == (0, 0):
            return places.reshape(len(places), len(places))
        return places[None] if index.ndim == 2 and index.shape[0] == 1 else places[:, None]
    if not ((index >= 1) & (index == np.floor(index)) & (index < 2.0**53)).all():
        raise ProgramFault("An index is not a whole number above 0")
    return index.astype(np.intp) - 1


def read(shape: Shape, subscripts: Subscripts) -> Places:
    """The places that are read, in the result's shape."""
    if not subscripts:
        return numbered(shape)
    lengths = folded(shape, len(subscripts))
    for places, length in zip(subscripts, lengths, strict=True):
        if places is not None and places.size and places.max() >= length:
            raise ProgramFault(f"The index {places.max() + 1} is beyond the end, {length}")
    if len(subscripts) > 1:
        return _crossed(lengths, subscripts)
    if (places := subscripts[0]) is None:
        return numbered((lengths[0], 1))
    if is_vector(places.shape) and sum(length != 1 for length in shape) == 1:
        return places.reshape(trimmed([1 if length == 1 else places.size for length in shape]))
    return places


def written(shape: Shape, subscripts: Subscripts, given: Shape) -> tuple[Shape, Places]:
    """The array's shape once it has grown, and the places in it that get a value shaped `given`."""
    count = math.prod(given)
    if len(subscripts) == 1:
        places = numbered(shape) if subscripts[0] is None else subscripts[0]
        if count not in (1, places.size):
            raise ProgramFault(f"{count} values are assigned to {places.size} places")
        return grown(shape, [int(places.max(initial=-1)) + 1]), places.ravel("F")
    if not any(shape):
        subscripts = _colons_fitted(subscripts, given)
    ends = [0 if places is None else int(places.max(initial=-1)) + 1 for places in subscripts]
    after = grown(shape, ends)
    places = _crossed(folded(after, len(subscripts)), subscripts)
    if count != 1 and _without_ones(given) != _without_ones(places.shape):
        if count or places.size:
            raise ProgramFault(f"{worded(given)} values are assigned to {worded(places.shape)}")
        return shape, places.ravel()
    return after, places.ravel("F")


def grown(shape: Shape, ends: Sequence[int]) -> Shape:
    """The shape in which each subscript may reach its end."""
    lengths = folded(shape, len(ends))
    if all(end <= length for end, length in zip(ends, lengths, strict=True)):
        return shape
    if len(ends) >= len(shape):
        return trimmed(list(map(max, ends, lengths)))
    if len(shape) == 2 and shape[0] <= 1:
        return 1, ends[0]
    if len(shape) == 2 and shape[1] == 1:
        return ends[0], 1
    raise ProgramFault(f"A {worded(shape)} array cannot grow along this index")


def moved(before: Shape, after: Shape) -> Places:
    """Where an array's elements are once it has grown."""
    if not math.prod(before):
        return np.arange(0)
    corner = tuple(slice(length) for length in padded(before, len(after)))
    return numbered(after)[corner].ravel("F")


def kept(shape: Shape, subscripts: Subscripts) -> Places:
    """The places that `a(...) = []` leaves, in the result's shape."""
    if any(places is not None and not places.size for places in subscripts):
        return numbered(shape)
    read(shape, subscripts)
    if len(subscripts) == 1:
        if subscripts[0] is None:
            return numbered((0, 0))
        rest = np.delete(np.arange(math.prod(shape)), subscripts[0].ravel())
        return rest[:, None] if len(shape) == 2 and shape[1] == 1 != shape[0] else rest[None]
    every = numbered(folded(shape, len(subscripts)))
    named = {axis: places for axis, places in enumerate(subscripts) if places is not None}
    partial = [axis for axis in named if len(np.unique(named[axis])) < every.shape[axis]]
    if len(partial) > 1:
        raise ProgramFault("Only whole rows or columns can be deleted")
    axis = (partial or list(named) or [0])[0]
    rest = np.delete(every, named[axis].ravel() if named else slice(None), axis)
    return rest.reshape(trimmed(rest.shape))


def joined(shapes: Sequence[Shape], axis: int) -> Places:
    """For a concatenation: each element's place among those of all the parts, taken in turn."""
    dimensions = max(axis + 1, *map(len, shapes), 2)
    firsts = np.cumsum([0, *map(math.prod, shapes)])
    parts = [numbered(padded(s, dimensions), first) for s, first in zip(shapes, firsts)]  # noqa: B905
    # Empty parts that do not fit are passed over: first `[]`, then empty rows and columns.
    for passed_over in ((), ((0, 0),), ((0, 0), (1, 0), (0, 1))):
        rest = [part for part in parts if trimmed(part.shape) not in passed_over]
        if len({part.shape[:axis] + part.shape[axis + 1 :] for part in rest}) <= 1:
            whole = np.concatenate(rest, axis) if rest else numbered((0, 0))
            return whole.reshape(trimmed(whole.shape))
    raise ProgramFault(f"Arrays of {', '.join(map(worded, shapes[:4]))} cannot be joined")


def _crossed(lengths: Shape, subscripts: Subscripts) -> Places:
    pairs = zip(subscripts, lengths, strict=True)
    axes = [np.arange(length) if places is None else places.ravel("F") for places, length in pairs]
    strides = np.cumprod([1, *lengths[:-1]])
    places = np.asarray(sum(a * stride for a, stride in zip(np.ix_(*axes), strides, strict=True)))
    return places.reshape(trimmed(places.shape))


def _colons_fitted(subscripts: Subscripts, given: Shape) -> Subscripts:
    """In `a = []; a(:, 1) = column`, the colon is as long as the column."""
    wide = [places is None or places.size != 1 for places in subscripts]
    lengths = iter(given if sum(wide) >= len(given) else _without_ones(given))
    fitted = [next(lengths, 1) if is_wide else 1 for is_wide in wide]
    return [np.arange(n) if p is None else p for p, n in zip(subscripts, fitted, strict=True)]


def _without_ones(shape: Shape) -> Shape:
    return tuple(length for length in shape if length != 1)
