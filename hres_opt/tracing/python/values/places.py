"""The places that Python can assign to, beside the entries of a dict."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from hres_opt.tracing.python.values.kinds import Held, Items
from hres_opt.tracing.symbolic.memory import Place
from hres_opt.tracing.symbolic.terms import Indices, Terms
from hres_opt.tracing.symbolic.values import UNBOUND
from hres_opt.tracing.symbolic.vectors import Vector


class Contents(Place):
    """All the items of a list."""

    def get(self) -> Any:
        items = self.owner
        return items[0].contents if items and type(items[0]) is Held else Items(tuple(items))

    def set(self, value: Any) -> None:
        self.owner[:] = value.items if isinstance(value, Items) else [Held(value)]


class Slot(Place):
    """An attribute that a descriptor keeps: one of `__slots__`, or the contents of a cell."""

    def get(self) -> Any:
        try:
            return self.key[1].__get__(self.owner)  # type: ignore[attr-defined]
        except (AttributeError, ValueError):
            return UNBOUND

    def set(self, value: Any) -> None:
        descriptor: Any = self.key[1]
        if value is not UNBOUND:
            descriptor.__set__(self.owner, value)
        elif self.get() is not UNBOUND:
            descriptor.__delete__(self.owner)


class Buffer:
    """The memory of an array, as constants or as a vector."""

    def __init__(self, graph: Terms, contents: np.ndarray | Vector) -> None:
        self._graph, self.contents = graph, contents

    @cached_property
    def vector(self) -> Vector:
        contents = self.contents
        return contents if isinstance(contents, Vector) else Vector.of_data(self._graph, contents)


class Memory(Place):
    """The memory of an array and of all its views.

    An array of traced numbers is a real array, so that NumPy itself works out shapes and views.
    Its elements are in `shadows`, by the id of the array that owns the memory.
    """

    def __init__(
        self,
        array: np.ndarray,
        graph: Terms,
        shadows: dict[int, tuple[np.ndarray, Buffer]],
        refuse: Callable[[str], Any],
    ) -> None:
        super().__init__(root(array))
        self._graph, self._shadows, self._refuse = graph, shadows, refuse

    def get(self) -> Buffer:
        if shadow := self._shadows.get(id(self.owner)):
            return shadow[1]
        return Buffer(self._graph, self.owner.flatten("K"))

    def set(self, value: Any) -> None:
        if not isinstance(value, Buffer):
            self._refuse("This array cannot be traced through the loop. Make it before the loop.")
        contents = value.contents
        values = contents.data() if isinstance(contents, Vector) else contents
        if values is None:
            self._shadows[id(self.owner)] = self.owner, value
            return
        self._shadows.pop(id(self.owner), None)
        if self.owner.flags.writeable:
            with np.errstate(all="ignore"):
                self.owner.ravel("K")[:] = values[: self.owner.size]


def root(array: np.ndarray) -> np.ndarray:
    while True:
        base = array.base
        if not isinstance(base, np.ndarray):  # a sliding window has a go-between
            base = getattr(base, "base", None)
        if not isinstance(base, np.ndarray):
            return array
        array = base


def is_ordinary(array: np.ndarray) -> bool:
    """Unlike a masked array or a matrix, whose arithmetic is of their own."""
    return type(array) in (np.ndarray, np.memmap)


def is_addressable(array: np.ndarray) -> bool:
    """Whether `positions` finds its elements. It does not for a field of records."""
    memory = root(array)
    return is_ordinary(array) and memory.dtype == array.dtype and memory.flags.forc


def offset(array: np.ndarray) -> int:
    """Of its first element in its memory."""
    return (array.ctypes.data - root(array).ctypes.data) // array.itemsize


def positions(array: np.ndarray) -> Indices:
    """Of each element in its memory, in the array's shape."""
    found = np.full(array.shape, offset(array), np.int64)
    for axis, (length, stride) in enumerate(zip(array.shape, array.strides, strict=True)):
        steps = np.arange(length) * (stride // array.itemsize)
        found += steps.reshape(-1, *[1] * (array.ndim - axis - 1))
    return found
