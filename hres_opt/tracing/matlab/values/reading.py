"""Reads by subscripts: `a(i)`, `a{i}` and `a.name`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from hres_opt.tracing.code.graph import Term
from hres_opt.tracing.matlab.values import places, varying
from hres_opt.tracing.matlab.values.kinds import (
    COLON,
    NUMERIC,
    Array,
    Container,
    Growing,
    NoRule,
    Selection,
    array,
    as_container,
    class_of,
    container,
    elements_of,
    empty,
    is_cell,
    is_logical,
    numbers_of,
    rearranged,
    settled,
    shape_of,
    vector_of,
)
from hres_opt.tracing.matlab.values.merging import Matlab, Values, axis_of
from hres_opt.tracing.matlab.values.places import ProgramFault, Shape, Subscripts
from hres_opt.tracing.symbolic.reductions import any_of, scanned, total
from hres_opt.tracing.symbolic.values import UNBOUND, Choice
from hres_opt.tracing.symbolic.vectors import FEW, MOST_APART, MOST_SOURCES, Vector, mapped

OUT_OF_RANGE = "An index is not a whole number within the array"
TOO_MANY = (
    "This takes many elements at places that change in the loop, or with the design. Take one "
    "element at a time, or use a mask of the whole array."
)


class Step(NamedTuple):
    """A subscript whose arguments have been worked out."""

    kind: str
    arguments: Values


def subscripted(m: Matlab, base: Any, step: Step) -> Any:
    """A list of values, since a cell's contents or a field of many structs may be several."""

    def read(base: Any, *arguments: Any) -> Values:
        if not isinstance(base, NUMERIC | dict | Container):
            return m.ask("subsref", [base, as_struct([Step(step.kind, arguments)])])
        if step.kind == ".":
            return _field(m, base, field_name(m, arguments[0]))
        if step.kind == "{" and not is_cell(base):
            raise ProgramFault(f"A value of class {class_of(base)} is indexed with braces")
        part = indexed(m, base, arguments)
        return (part,) if step.kind == "(" else m.each(part, lambda cells: cells.items)

    return m.attempt(read, settled(base), *map(settled, step.arguments))


def as_struct(steps: Sequence[Step]) -> Any:
    """For `subsref` and `subsasgn`."""
    items = [
        {"type": ".", "subs": given[0]}
        if kind == "."
        else {"type": "()" if kind == "(" else "{}", "subs": Container((1, len(given)), given)}
        for kind, given in steps
    ]
    return container((1, len(items)), items, ("type", "subs"))


def field_name(m: Matlab, name: Any) -> str:
    return name if isinstance(name, str) else m.ask("char", [name])[0]


def is_colon(value: Any) -> bool:
    return isinstance(value, str) and value == COLON


def constant_subscripts(arguments: Sequence[Any]) -> Subscripts | None:
    found: list[Any] = []
    for argument in arguments:
        numbers = argument if isinstance(argument, np.ndarray) else numbers_of(argument)
        if not is_colon(argument) and (numbers is None or numbers.dtype.kind not in "biuf"):
            return None
        found.append(None if numbers is None else places.subscript(numbers))
    return found


def indexed(m: Matlab, base: Any, arguments: Sequence[Any]) -> Any:
    """`base(arguments)`."""
    for place, mask in enumerate(arguments):
        if isinstance(mask, Term) and mask.is_mask and mask.op != "const":
            ways = [(mask, m.graph.term(1.0)), (~mask, empty(m.graph))]
            given = [*arguments[:place], Choice(ways), *arguments[place + 1 :]]
            return m.on_options(given, lambda *options: indexed(m, base, options))
    if isinstance(base, Growing | Selection):
        return _of_varying(m, base, arguments)
    shape, subscripts = shape_of(base), constant_subscripts(arguments)
    if subscripts is not None:
        chosen = places.read(shape, subscripts)
        if isinstance(base, Array) and base.vector.is_open and chosen.size <= FEW:
            return _at(m, base, chosen.shape, list(map(m.graph.term, chosen.ravel("F"))))
        return rearranged(m.graph, base, chosen)
    if masked := masked_places(m, shape, arguments):
        return _masked(m, base, *masked)
    if position := range_position(arguments):
        return _in_range(m, base, arguments, *position)
    if len(arguments) == 1 and isinstance(arguments[0], Array) and len(arguments[0].vector) > FEW:
        return _looked_up(m, base, arguments[0])
    lengths = varying.dimensions(m, base, len(arguments))
    indices = [listed(m, argument, n) for argument, n in zip(arguments, lengths, strict=True)]
    check_indices(m, indices, lengths)
    result = places.trimmed(list(map(len, indices)))
    if len(arguments) == 1:
        result = _result_shape(shape, shape_of(arguments[0]))
    return _at(m, base, result, linear(indices, np.cumprod([1, *(n.value for n in lengths)])))


def listed(m: Matlab, argument: Any, length: Term) -> list[Term]:
    """A subscript's indices, from 1."""
    if is_colon(argument) and length.op == "const":
        argument = Array((int(length.value), 1), varying.counted(m, int(length.value)))
    elif is_colon(argument):
        raise NoRule(TOO_MANY)
    if subscripts := constant_subscripts([argument]):
        assert subscripts[0] is not None
        argument = Array((subscripts[0].size, 1), Vector.of_data(m.graph, subscripts[0].T + 1))
    if is_logical(argument) or len(vector := vector_of(m.graph, argument)) > MOST_APART:
        raise NoRule(TOO_MANY)
    return vector.terms()


def check_indices(m: Matlab, indices: list[list[Term]], lengths: Sequence[Term | None]) -> None:
    for terms, length in zip(indices, lengths, strict=True):
        for index in terms:
            is_valid = index >= 1
            if not m.is_whole(index):
                is_valid &= m.graph.apply("floor", index).eq(index)
            if length is not None and not reaches(length, index):
                is_valid &= index <= length
            m.raise_error_if(~is_valid, OUT_OF_RANGE)


def reaches(length: Term, index: Term) -> bool:
    """Whether the length is plainly that of an array which has been written at the index."""
    return length is index or (length.op == "max" and any(reaches(a, index) for a in length.args))


def linear(indices: list[list[Term]], strides: Any) -> list[Term]:
    """The places, from 0, of all combinations of indices, with the first changing fastest."""
    if math.prod(map(len, indices)) > MOST_APART:
        raise NoRule(TOO_MANY)
    pairs = zip(indices, strides, strict=False)
    offsets = [[(index - 1) * float(stride) for index in terms] for terms, stride in pairs]
    return [sum(parts[1:], parts[0]) for parts in product(*reversed(offsets))]


def masked_places(
    m: Matlab, shape: Shape, arguments: Sequence[Any]
) -> tuple[np.ndarray, Selection] | None:
    """If one subscript is a mask or a result of `find`, and the others are single constants:
    the place of each candidate, or -1 beyond the end, and which of them are chosen."""
    is_open = [constant_subscripts([argument]) is None for argument in arguments]
    position = is_open.index(True)
    index = arguments[position]
    if sum(is_open) > 1 or not (is_logical(index) or isinstance(index, Selection)):
        return None
    chosen = varying.found(m, index) if is_logical(index) else index
    candidates = chosen.values.data()

    if candidates is None:
        raise NoRule(TOO_MANY)
    length = places.folded(shape, len(arguments))[position]
    is_valid = (candidates >= 1) & (candidates <= length) & (candidates == np.floor(candidates))
    others = constant_subscripts([*arguments[:position], *arguments[position + 1 :]]) or []
    valid = candidates[is_valid].astype(np.intp)[:, None] - 1
    within = places.read(shape, [*others[:position], valid, *others[position:]])
    if within.size != len(valid) or (others and position > 1):
        raise NoRule("A mask that depends on the design picks from one row or column at a time.")
    result = np.full(len(candidates), -1)
    result[is_valid] = within.ravel()
    return result, replace(chosen, axis=position) if others else chosen


def range_position(arguments: Sequence[Any]) -> list[int]:
    """Of a subscript such as `1:n`, whose length depends on the design, if the rest are single."""
    wide = [place for place, argument in enumerate(arguments) if not isinstance(argument, Term)]
    index = arguments[wide[0]] if len(wide) == 1 else None
    if not isinstance(index, Growing) or index.is_logical:
        return []
    varying.require_flat(index)
    if len(index.vector) > MOST_APART:
        raise NoRule(TOO_MANY)
    return wide


def with_element(m: Matlab, arguments: Sequence[Any], position: int, count: int) -> list[Any]:
    """The subscripts, with one element in the place of the range."""
    index = arguments[position].vector.element(count)
    if index.op == "select" and m.decided(index.args[0]):  # its unused end is 0
        index = index.args[1]
    return [*arguments[:position], index, *arguments[position + 1 :]]


def _in_range(m: Matlab, base: Any, arguments: Sequence[Any], position: int) -> Growing:
    index, zero = arguments[position], m.graph.term(0.0)
    vector_of(m.graph, base)

    def element(count: int) -> Any:
        try:
            return indexed(m, base, with_element(m, arguments, position, count))
        except ProgramFault as fault:
            m.raise_error(str(fault))

    counts = range(len(index.vector))
    terms = [m.branch(index.length > k, partial(element, k), lambda: zero) for k in counts]
    axis = (
        position if len(arguments) > 1 else index.axis if axis_of(base) is None else axis_of(base)
    )
    vector = Vector.of_terms(m.graph, terms)
    return Growing(vector, index.length, m.graph.term(1.0), axis, is_logical=is_logical(base))


def _masked(m: Matlab, base: Any, candidates: np.ndarray, chosen: Selection) -> Selection:
    m.raise_error_if(any_of(chosen.present.take(np.flatnonzero(candidates < 0))), OUT_OF_RANGE)
    values = vector_of(m.graph, base).take(np.maximum(candidates, 0))
    axis = chosen.axis if axis_of(base) is None else axis_of(base)
    return Selection(values, chosen.present, axis or 0, is_logical(base))


def _looked_up(m: Matlab, base: Any, index: Array) -> Any:
    """A short table, at a long array of indices."""
    vector = vector_of(m.graph, base)
    if len(vector) > MOST_SOURCES or vector.is_running:
        raise NoRule(TOO_MANY)

    def entry(number: Term) -> Term:
        found, *rest = vector.terms()
        for place, term in enumerate(rest, 2):
            found = number.eq(place).select(term, found)
        return found

    def is_invalid(number: Term) -> Term:
        is_valid = (number >= 1) & (number <= len(vector))
        return ~(is_valid & m.graph.apply("floor", number).eq(number))

    m.raise_error_if(any_of(mapped(is_invalid, index.vector)), OUT_OF_RANGE)
    shape = _result_shape(shape_of(base), index.shape)
    return Array(shape, mapped(entry, index.vector), is_logical(base))


def _result_shape(shape: Shape, index_shape: Shape) -> Shape:
    return places.read(shape, [np.full(index_shape, -1)]).shape


def _at(m: Matlab, base: Any, shape: Shape, indices: list[Term]) -> Any:
    if isinstance(base, dict | Container):
        whole = as_container(base)
        items = [_item(m, whole.items, index) for index in indices]
        return container(shape, items, whole.fields)
    vector = elements_of(base) if isinstance(base, Growing) else vector_of(m.graph, base)
    terms = [m.read(vector, index) for index in indices]
    return array(shape, Vector.of_terms(m.graph, terms), is_logical(base))


def _item(m: Matlab, items: Sequence[Any], index: Term) -> Any:
    """One of a container's items, at an index that is not constant."""
    if not items:
        raise ProgramFault(OUT_OF_RANGE)
    if all(isinstance(item, Term) for item in items):
        term = m.read(Vector.of_terms(m.graph, items), index)
        return m.graph.truth(term) if all(item.is_mask for item in items) else term
    if all(isinstance(item, dict) and item.keys() == items[0].keys() for item in items):
        return {name: _item(m, [item[name] for item in items], index) for name in items[0]}
    if len(items) > FEW:
        return m.graph.untraced("A long cell array is read at a varying index. Use a matrix.")
    found = items[0]
    for place, item in enumerate(items[1:], 1):
        found = m.merged(index.eq(place), item, found)
    return found


def _of_varying(m: Matlab, base: Growing | Selection, arguments: Sequence[Any]) -> Any:
    if len(arguments) == 1 and is_colon(arguments[0]):
        if isinstance(base, Growing):
            varying.require_flat(base)
            base = replace(base, breadth=m.graph.term(1.0))
        return replace(base, axis=0)
    if len(arguments) == 1 and is_logical(mask := arguments[0]) and type(mask) is type(base):
        whole, flags = varying.selection(m, base), varying.selection(m, mask)
        if varying.choose_alike(whole, flags):
            return replace(whole, present=varying.filled(flags, 0.0), count=None)
    if (
        isinstance(base, Growing)
        and not m.level
        and not all(isinstance(a, Term) for a in arguments)
    ):
        options = [varying.by_length(value) for value in (base, *arguments)]
        if not isinstance(options[0], Growing):
            return m.on_options(options, lambda one, *rest: indexed(m, one, rest))
    width = base.width if isinstance(base, Growing) else 1
    if len(arguments) not in ((1, 2) if width == 1 else (2,)):
        raise NoRule("Give this array its full size with `zeros` before filling it.")
    lengths = varying.dimensions(m, base, len(arguments))
    indices = [listed(m, argument, n) for argument, n in zip(arguments, lengths, strict=True)]
    check_indices(m, indices, lengths)
    shape = places.trimmed(list(map(len, indices)))
    if len(arguments) == 1:
        shape = _result_shape(varying.along(base.axis, 2), shape_of(arguments[0]))
    terms = linear(indices, (width, 1) if base.axis == 0 else (1, width))
    if isinstance(base, Growing):
        return _at(m, base, shape, terms)
    ranks = scanned(base.present, Term.__add__)

    def picked(rank: Term, present: Term, value: Term, wanted: Term) -> Term:
        return ((present > 0.5) & rank.eq(wanted)).select(value, 0.0)

    terms = [total(mapped(picked, ranks, base.present, base.values, term + 1)) for term in terms]
    return array(shape, Vector.of_terms(m.graph, terms), base.is_logical)


def _field(m: Matlab, base: Any, name: str) -> Values:
    if not isinstance(base, dict | Container) or is_cell(base):
        raise ProgramFault(f"A value of class {class_of(base)} has no field '{name}'")
    return tuple(defined(m, item.get(name, UNBOUND), name) for item in as_container(base).items)


def defined(m: Matlab, value: Any, name: str) -> Any:
    """The value of a variable or a field, on the paths where it has one."""

    def checked(option: Any) -> Any:
        if option is UNBOUND:
            m.raise_error(f"'{name}' is undefined")
        if isinstance(option, Growing) and option.is_new:
            m.raise_error_if(option.length.eq(0), f"'{name}' is undefined")
        return option if m.level else settled(option)

    return m.each(value, checked)
