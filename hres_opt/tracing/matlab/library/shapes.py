"""Functions that make, measure, join and rearrange arrays."""

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from hres_opt.tracing.code.graph import Term
from hres_opt.tracing.matlab.library.rules import rule, whole_number
from hres_opt.tracing.matlab.values import places, varying
from hres_opt.tracing.matlab.values.kinds import (
    NUMERIC,
    Container,
    Growing,
    NoRule,
    Selection,
    array,
    as_container,
    container,
    is_cell,
    is_logical,
    is_nothing,
    numbers_of,
    rearranged,
    row,
    settled,
    shape_of,
    vector_of,
)
from hres_opt.tracing.matlab.values.merging import Matlab, axis_of
from hres_opt.tracing.matlab.values.places import ProgramFault
from hres_opt.tracing.matlab.values.reading import TOO_MANY
from hres_opt.tracing.matlab.values.writing import appended
from hres_opt.tracing.symbolic.vectors import MOST_APART, Vector, concatenated, mapped


@rule("size", is_exact=True)
def _size(m: Matlab, value: Any, dimension: Any = None, *, outputs: int) -> Any:
    if dimension is None:
        lengths = varying.dimensions(m, value, outputs if outputs > 1 else None)
        return tuple(lengths) if outputs > 1 else row(m.graph, lengths)
    if (axis := whole_number(dimension) - 1) < 0:
        raise ProgramFault("A dimension is not a whole number above 0")
    lengths = varying.dimensions(m, value)
    return lengths[axis] if axis < len(lengths) else m.graph.term(1.0)


@rule("numel", is_exact=True)
def _count(m: Matlab, value: Any) -> Term:
    return varying.dimensions(m, value, 1)[0]


@rule("length", is_exact=True)
def _length(m: Matlab, value: Any) -> Term:
    count = _count(m, value)
    if isinstance(value, Selection) or (isinstance(value, Growing) and value.width == 1):
        return count
    return count.eq(0).select(0.0, reduce(Term.max, varying.dimensions(m, value)))


def _measure(name: str, of_lengths: Callable[..., Any]) -> None:
    @rule(name, is_exact=True)
    def applied(m: Matlab, value: Any) -> Term:
        return m.graph.term(of_lengths(*varying.dimensions(m, value)))


_measure("ndims", lambda *lengths: len(lengths))
_measure("rows", lambda height, *_: height)
_measure("columns", lambda _, width, *rest: width)
_measure("ismatrix", lambda *lengths: len(lengths) == 2)
_measure("isrow", lambda height, _, *rest: height.eq(1) & (not rest))
_measure("iscolumn", lambda _, width, *rest: width.eq(1) & (not rest))
_measure("isvector", lambda height, width, *rest: (height.eq(1) | width.eq(1)) & (not rest))
rule("isempty", is_exact=True)(lambda m, value: _count(m, value).eq(0))
rule("isscalar", is_exact=True)(lambda m, value: _count(m, value).eq(1))


def _filled(value: float | bool, m: Matlab, *given: Any) -> Any:
    """A row or a column whose length depends on the design."""
    graph = m.graph
    lengths = [term for part in given for term in vector_of(graph, part).terms()]
    if len(lengths) != 2 or not any(length.equals(1) for length in lengths):
        raise NoRule("Only a row or a column may have a length that depends on the design.")
    axis = int(lengths[0].equals(1))
    length = lengths[axis]
    if not m.is_whole(length):
        m.raise_error_if(~graph.apply("floor", length).eq(length), "A size is not a whole number")
    length = graph.term(0.0).max(length)
    vector = Vector.lazy(graph, value, m.most_of(length))
    if value == 0:
        return Growing(vector, length, graph.term(1.0), axis, is_logical=value is False)
    return varying.up_to(m, vector, length, axis, value is True)


_FILLS = {"zeros": 0.0, "ones": 1.0, "false": False, "true": True, "nan": math.nan, "inf": math.inf}
for _name, _value in (_FILLS | {"NaN": math.nan, "Inf": math.inf}).items():
    rule(_name)(partial(_filled, _value))


def range_of(m: Matlab, ends: list[Term]) -> tuple[Term, Callable[[Any], Term]]:
    """The length of `first:last` or `first:step:last`, and its element at a place from 0."""
    graph = m.graph
    first, last = graph.number(ends[0]), graph.number(ends[-1])
    step = graph.number(ends[1]) if len(ends) == 3 else graph.term(1.0)
    if first.op == "const" and step.equals(1) and m.is_whole(first) and m.is_whole(last):
        return last - (first - 1), lambda place: first + place
    turns = (last - first) / step
    has_whole_steps = m.is_whole(first) and m.is_whole(step)
    if not (has_whole_steps and m.is_whole(last)):  # an end that is missed by rounding is reached
        turns = turns + abs(turns) * (3 * sys.float_info.epsilon)

    def element(place: Any) -> Term:
        value = first + step * place
        return value if has_whole_steps else (step > 0).select(value.min(last), value.max(last))

    return step.eq(0).select(0.0, graph.apply("floor", turns) + 1), element


@rule("colon")
def _colon(m: Matlab, *ends: Any) -> Any:
    if len(ends) not in (2, 3) or not all(isinstance(end, Term) for end in ends):
        raise NoRule
    count, element = range_of(m, list(ends))
    if count.op != "const":
        count = m.graph.term(0.0).max(count)
        terms = [element(place) for place in range(m.most_of(count))]
        return varying.up_to(m, Vector.of_terms(m.graph, terms), count, 1, logical=False)
    if not count.value <= MOST_APART:
        raise NoRule(TOO_MANY)
    return row(m.graph, [element(place) for place in range(int(count.value))])


@rule("transpose", "ctranspose", is_exact=True)
def _transposed(m: Matlab, value: Any) -> Any:
    if isinstance(value, Growing | Selection):
        return replace(value, axis=int(value.axis == 0))
    if isinstance(value, Term):
        return value
    if len(shape_of(value)) > 2:
        raise ProgramFault("An array of more than two dimensions is transposed")
    return rearranged(m.graph, value, places.numbered(shape_of(value)).T)


def joined(axis: int, m: Matlab, *parts: Any) -> Any:
    if len(parts) == 1 and isinstance(parts[0], NUMERIC):
        return parts[0]
    are_open = [isinstance(settled(part), Growing | Selection) for part in parts[1:]]
    grows = isinstance(parts[0], Growing | Selection if m.level else Growing) if parts else False
    if grows and getattr(parts[0], "count", 0) is not None and axis < 2 and not any(are_open):
        return reduce(lambda whole, part: appended(m, whole, settled(part), axis), parts)
    parts = tuple(map(settled, parts))
    if any(isinstance(part, dict | Container) for part in parts):
        return _joined_items(axis, [part for part in parts if not is_nothing(part)])
    logical = bool(parts) and all(map(is_logical, parts))
    if any(isinstance(part, Growing | Selection) for part in parts):
        parts = tuple(part for part in parts if not is_nothing(part))
        if not all(isinstance(part, Term) or axis_of(part) == axis for part in parts):
            raise NoRule("Arrays whose lengths depend on the design can only be joined end to end.")
        chosen = [varying.selection(m, part) for part in parts]
        values, present = ([getattr(c, name) for c in chosen] for name in ("values", "present"))
        return Selection(concatenated(values), concatenated(present), axis, logical)
    if parts and all(isinstance(part, Term) for part in parts) and axis < 2:
        return array(varying.along(axis, len(parts)), Vector.of_terms(m.graph, parts), logical)
    vectors = [vector_of(m.graph, part) for part in parts]
    order = places.joined(list(map(shape_of, parts)) or [(0, 0)], axis)
    whole = concatenated(vectors or [Vector.of_data(m.graph, [])])
    return array(order.shape, whole.take(order.ravel("F")), logical)


def _joined_items(axis: int, parts: list[Any]) -> Any:
    if any(map(is_cell, parts)):
        parts = [part if is_cell(part) else Container((1, 1), (part,)) for part in parts]
    if not all(isinstance(part, dict | Container) for part in parts):
        raise ProgramFault("Structs are joined with something else")
    wholes = list(map(as_container, parts))
    if len({frozenset(whole.fields or ()) for whole in wholes}) > 1:
        raise ProgramFault("Structs with different fields are joined")
    order = places.joined([whole.shape for whole in wholes], axis)
    items = [item for whole in wholes for item in whole.items]
    return container(order.shape, [items[place] for place in order.ravel("F")], wholes[0].fields)


rule("vertcat", is_exact=True)(partial(joined, 0))
rule("horzcat", is_exact=True)(partial(joined, 1))
rule("cat")(lambda m, dimension, *parts: joined(max(whole_number(dimension) - 1, 0), m, *parts))


def _rearranging(name: str, m: Matlab, value: Any, *options: Any) -> Any:
    """MATLAB does it to the elements' numbers, which shows where each goes. 0 stays 0."""
    shape = shape_of(value)
    numbers = array(shape, varying.counted(m, math.prod(shape)))
    order = numbers_of(m.ask(name, [numbers, *options])[0])
    assert order is not None
    if order.all():
        return rearranged(m.graph, value, order.astype(np.intp) - 1)
    vector = concatenated([Vector.of_data(m.graph, [0.0]), vector_of(m.graph, value)])
    return array(order.shape, vector.take(order.ravel("F")), is_logical(value))


_REARRANGING = "reshape repelem permute squeeze circshift flip fliplr flipud rot90 diag tril triu"
for _name in _REARRANGING.split():
    rule(_name)(partial(_rearranging, _name))


@rule("repmat")
def _repeated(m: Matlab, value: Any, *counts: Any) -> Any:
    if isinstance(value, Term) and not all(numbers_of(count) is not None for count in counts):
        ones = _filled(1.0, m, *counts)
        vector = mapped(
            lambda one, a: (one > 0.5).select(a, 0.0), ones.vector, m.graph.number(value)
        )
        return replace(ones, vector=vector, is_logical=value.is_mask)
    return _rearranging("repmat", m, value, *counts)
