"""Functions of structs and cells, and those that ask a value's class."""

import math
from functools import partial
from typing import Any

from hres_opt.tracing.matlab.library.rules import rule, whole_number, word
from hres_opt.tracing.matlab.library.shapes import joined
from hres_opt.tracing.matlab.values.kinds import (
    NUMERIC,
    Container,
    NoRule,
    container,
    empty,
    is_cell,
    is_logical,
    rearranged,
    row,
    shape_of,
)
from hres_opt.tracing.matlab.values.merging import Matlab, Values
from hres_opt.tracing.matlab.values.places import ProgramFault, numbered
from hres_opt.tracing.matlab.values.reading import Step, defined, subscripted
from hres_opt.tracing.matlab.values.writing import assigned
from hres_opt.tracing.symbolic.memory import Entry
from hres_opt.tracing.symbolic.values import UNBOUND

_CLASS_TESTS = (
    "class isa isnumeric isfloat isinteger isreal iscomplex islogical isbool ischar isstring "
    "iscell isstruct istable isobject issparse is_function_handle"
)


def _class_test(name: str) -> None:
    @rule(name)
    def applied(m: Matlab, value: Any, *rest: Any) -> Any:
        """MATLAB is asked about a constant of the same class."""
        if isinstance(value, NUMERIC):
            return m.ask(name, [m.graph.term(True if is_logical(value) else 1.0), *rest])
        if isinstance(value, dict | Container):
            return m.ask(name, [Container((0, 0), ()) if is_cell(value) else {}, *rest])
        return m.ask(name, [m.value_of("str2func", "abs"), *rest])


for _name in _CLASS_TESTS.split():
    _class_test(_name)


def _name_of(m: Matlab, value: Any) -> str:
    if (name := word(m, value)) is None:
        raise NoRule
    return name


@rule("struct", is_exact=True, only_stores=True)
def _struct(m: Matlab, *pairs: Any) -> Any:
    if len(pairs) % 2:
        raise NoRule
    fields = {_name_of(m, name): value for name, value in zip(pairs[::2], pairs[1::2], strict=True)}
    shapes = {value.shape for value in fields.values() if is_cell(value)} - {(1, 1)}
    if len(shapes) > 1:
        raise ProgramFault("The cells that are given to `struct` differ in size")
    shape = min(shapes, default=(1, 1))
    items = [
        {name: v.items[place % len(v.items)] if is_cell(v) else v for name, v in fields.items()}
        for place in range(math.prod(shape))
    ]
    return container(shape, items, tuple(fields))


@rule("isfield")
def _has_field(m: Matlab, value: Any, name: Any) -> Any:
    if not isinstance(value, dict):
        return m.graph.term(_name_of(m, name) in (getattr(value, "fields", None) or ()))
    field = value.get(_name_of(m, name), UNBOUND)
    return m.each(field, lambda option: m.graph.term(option is not UNBOUND))


@rule("fieldnames")
def _field_names(m: Matlab, value: Any) -> Any:
    if not isinstance(value, dict):
        raise NoRule

    def names(*fields: Any) -> Container:
        kept = tuple(
            name for name, field in zip(value, fields, strict=True) if field is not UNBOUND
        )
        return Container((len(kept), 1), kept)

    return m.on_options(list(value.values()), names)


@rule("getfield")
def _get_field(m: Matlab, value: Any, name: Any) -> Any:
    return subscripted(m, value, Step(".", (_name_of(m, name),)))


@rule("setfield", only_stores=True)
def _set_field(m: Matlab, base: Any, name: Any, value: Any) -> Any:
    return assigned(m, base, [Step(".", (_name_of(m, name),))], value)


@rule("rmfield")
def _without_field(m: Matlab, value: Any, name: Any) -> Any:
    if not isinstance(value, dict):
        raise NoRule
    defined(m, value.get(name := _name_of(m, name), UNBOUND), name)
    return {key: field for key, field in value.items() if key != name}


@rule("deal", is_exact=True, only_stores=True)
def _deal(m: Matlab, *values: Any, outputs: int) -> Values:
    if len(values) not in (1, max(outputs, 1)):
        raise ProgramFault("`deal` is given more or fewer values than it has outputs")
    return values * max(outputs, 1) if len(values) == 1 else values


@rule("num2cell")
def _as_cells(m: Matlab, value: Any) -> Container:
    shape = shape_of(value)
    singles = numbered(shape).ravel("F").reshape(-1, 1, 1)
    return Container(shape, tuple(rearranged(m.graph, value, place) for place in singles))


@rule("struct2cell")
def _fields_as_cells(m: Matlab, value: Any) -> Container:
    if not isinstance(value, dict):
        raise NoRule
    return Container((len(value), 1), tuple(defined(m, v, name) for name, v in value.items()))


@rule("cell2mat")
def _as_matrix(m: Matlab, cells: Any) -> Any:
    if not is_cell(cells) or len(cells.shape) > 2:
        raise NoRule
    rows = [m.value_of("horzcat", *cells.items[k :: cells.shape[0]]) for k in range(cells.shape[0])]
    return m.attempt(lambda *parts: joined(0, m, *parts), *rows)


def _for_each(kind: str, m: Matlab, function: Any, *arguments: Any, outputs: int) -> Values:
    """`kind` is the bracket that picks an element of each array."""
    is_uniform, count = True, max(outputs, 1)
    if len(arguments) > 2 and (word(m, arguments[-2]) or "").lower().startswith("un"):
        is_uniform, arguments = bool(whole_number(arguments[-1])), arguments[:-2]
    if not arguments or any(word(m, argument) for argument in arguments):
        raise NoRule
    shape = shape_of(arguments[0])
    if any(shape_of(argument) != shape for argument in arguments):
        raise ProgramFault("The arrays differ in size")
    if not math.prod(shape):
        return (empty(m.graph, shape) if is_uniform else Container(shape, ()),) * outputs
    results = m.memory.born({})

    def turn(place: Any) -> None:
        index = (m.graph.term(place) + 1,)
        given = [m.each(subscripted(m, one, Step(kind, index)), _first) for one in arguments]
        step = Step("(" if is_uniform else "{", index)
        for output, value in enumerate(m.call(function, given, outputs)[:count]):
            entry = Entry(results, output)
            m.memory.write(entry, assigned(m, entry.get(), [step], value))

    m.repeat(math.prod(shape), turn, can_be_once=kind == "(" and is_uniform)
    size = row(m.graph, shape)
    return tuple(m.value_of("reshape", results[output], size) for output in range(outputs))


def _first(values: Any) -> Any:
    return values[0] if isinstance(values, tuple) else values


rule("arrayfun")(partial(_for_each, "("))
rule("cellfun")(partial(_for_each, "{"))
