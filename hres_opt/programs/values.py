"""MATLAB's values in Python, and as the rows of doubles in which they travel.

Numbers and logicals are arrays of two or more dimensions, a row of characters is a `str`, a cell is
an array of objects, and a single struct is a dict.

In a row, each value is a tag, its number of dimensions, its shape, and then its contents in
MATLAB's order. mfiles/hres_opt_encode.m and hres_opt_decode.m are the other side.

    1 to 12  An array of one of `_DTYPES`: whether it is complex, its real parts, any imaginary
             ones. A 64-bit integer takes two doubles.
    13       A cell: its values.
    14       A struct: the number of fields, their names, and the values of each element in turn.
    15       A handle. From MATLAB: its reference, text, variables and file. To it: text, variables.
    16       Any other value: its reference, and from MATLAB its class.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hres_opt.programs.mailbox import Stream

_DTYPES = [np.dtype(code) for code in "f8 f4 i1 u1 i2 u2 i4 u4 i8 u8 ? U1".split()]  # noqa: SIM905
_CHAR, _CELL, _STRUCT, _HANDLE, _OPAQUE = range(12, 17)


class Reference(NamedTuple):
    """A value that stays in MATLAB. It lasts as long as the `Codec` that received it."""

    codec: "Codec"
    number: int


@dataclass(frozen=True, eq=False)
class StructArray:
    fields: tuple[str, ...]
    elements: NDArray[np.object_]  # of dicts


@dataclass(frozen=True, eq=False)
class Handle:
    """A function: `@(x) ...` with the variables that it has captured, or a name."""

    text: str
    captured: Mapping[str, Any] = field(default_factory=dict)
    file: str = ""  # that it is defined in, where MATLAB says
    reference: Reference | None = None


@dataclass(frozen=True, eq=False)
class Opaque:
    """A table, a date, an object or the like, which can only be passed back."""

    class_name: str
    shape: tuple[int, ...]
    reference: Reference


@dataclass(frozen=True, eq=False)
class Codec:
    has_utf16: bool  # as MATLAB has. Octave's characters are the bytes of UTF-8.

    def encode(self, value: Any) -> Stream:
        return np.concatenate(list(self._parts(value)), dtype=np.float64)

    def decode(self, stream: Stream) -> Any:
        return _Reader(self, stream).value()

    def text(self, codes: Stream) -> str:
        if self.has_utf16:
            return codes.astype("<u2").tobytes().decode("utf-16-le", "surrogatepass")
        return codes.astype(np.uint8).tobytes().decode("utf-8", "surrogateescape")

    def _codes(self, text: str) -> NDArray[Any]:
        if self.has_utf16:
            return np.frombuffer(text.encode("utf-16-le", "surrogatepass"), "<u2")
        return np.frombuffer(text.encode("utf-8", "surrogateescape"), np.uint8)

    def _parts(self, value: Any) -> Iterator[Any]:
        if isinstance(value, str):
            codes = self._codes(value)
            yield from ((_CHAR, 2, bool(value), len(codes), False), codes)
        elif isinstance(value, Handle | Opaque) and value.reference:
            if value.reference.codec is not self:
                raise ValueError("this value was lost when its MATLAB ended or was reset")
            yield _OPAQUE, 2, 1, 1, value.reference.number
        elif isinstance(value, Handle):
            yield _HANDLE, 2, 1, 1
            yield from self._each(["@" + value.text.removeprefix("@"), value.captured])
        elif isinstance(value, Mapping):
            yield _STRUCT, 2, 1, 1, len(value)
            yield from self._each([*value, *value.values()])
        elif isinstance(value, StructArray):
            elements, fields = np.atleast_2d(value.elements), value.fields
            yield _STRUCT, elements.ndim, *elements.shape, len(fields)
            yield from self._each(fields)
            yield from self._each(one[name] for one in elements.ravel("F") for name in fields)
        elif isinstance(value, list | tuple):
            yield _CELL, 2, 1, len(value)
            yield from self._each(value)
        elif isinstance(value, np.ndarray | np.generic | bool | complex):
            yield from self._array_parts(np.atleast_2d(value))
        else:
            yield 1, 2, 1, 1, False, float(value)

    def _each(self, values: Any) -> Iterator[Any]:
        for value in values:
            yield from self._parts(value)

    def _array_parts(self, array: NDArray[Any]) -> Iterator[Any]:
        flat = array.ravel("F")
        if array.dtype == object:
            yield _CELL, array.ndim, *array.shape
            yield from self._each(flat)
            return
        if is_complex := array.dtype.kind == "c":
            flat = np.concatenate([flat.real, flat.imag])
        yield _DTYPES.index(flat.dtype) + 1, array.ndim, *array.shape, is_complex
        yield flat.view(np.uint32) if _travels_as_words(flat.dtype) else flat


def _travels_as_words(dtype: np.dtype[Any]) -> bool:
    return dtype.kind == "U" or (dtype.kind in "iu" and dtype.itemsize == 8)


class _Reader:
    def __init__(self, codec: Codec, stream: Stream) -> None:
        self._codec, self._stream, self._at = codec, stream, 0

    def value(self) -> Any:
        tag = self._count()
        shape = tuple(map(int, self._take(self._count())))
        if tag <= _CHAR:
            return self._array(_DTYPES[tag - 1], shape)
        if tag == _CELL:
            return _objects([self.value() for _ in range(math.prod(shape))], shape)
        if tag == _STRUCT:
            fields = tuple(self.value() for _ in range(self._count()))
            elements = [{name: self.value() for name in fields} for _ in range(math.prod(shape))]
            return (
                elements[0] if shape == (1, 1) else StructArray(fields, _objects(elements, shape))
            )
        reference = Reference(self._codec, self._count())
        if tag == _OPAQUE:
            return Opaque(self.value(), shape, reference)
        text, captured, file = self.value(), self.value(), self.value()
        text = text if text.startswith("@(") else text.removeprefix("@")
        is_file = isinstance(file, str) and file.endswith((".m", ".mlx", ".p"))
        return Handle(text, captured, file if is_file else "", reference)

    def _array(self, dtype: np.dtype[Any], shape: tuple[int, ...]) -> Any:
        is_complex, count = self._count(), math.prod(shape)
        if dtype.kind == "U" and (shape == (0, 0) or (count and shape == (1, count))):
            return self._codec.text(self._take(count))
        if _travels_as_words(dtype):
            flat = self._take(count * dtype.itemsize // 4).astype(np.uint32).view(dtype)
        elif is_complex:
            flat = np.empty(count, np.result_type(dtype, np.complex64))
            flat.real, flat.imag = self._take(count), self._take(count)
        else:
            flat = self._take(count).astype(dtype)
        return flat.reshape(shape, order="F")

    def _take(self, count: int) -> Stream:
        self._at += count
        return self._stream[self._at - count : self._at]

    def _count(self) -> int:
        return int(self._take(1)[0])


def _objects(values: list[Any], shape: tuple[int, ...]) -> NDArray[np.object_]:
    return np.fromiter(values, object, len(values)).reshape(shape, order="F")
