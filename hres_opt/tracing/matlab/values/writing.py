"""Assignments by subscripts. Each gives a new value, and leaves the old one as it was."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hres_opt.programs.values import Opaque
from hres_opt.tracing.code.graph import Term
from hres_opt.tracing.matlab.values import places, reading, varying
from hres_opt.tracing.matlab.values.kinds import (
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
    empty,
    is_cell,
    is_logical,
    is_nothing,
    lost,
    rearranged,
    settled,
    shape_of,
    vector_of,
)
from hres_opt.tracing.matlab.values.merging import Matlab, axis_of, growing, widened
from hres_opt.tracing.matlab.values.places import ProgramFault
from hres_opt.tracing.matlab.values.reading import Step, constant_subscripts, is_colon
from hres_opt.tracing.symbolic.reductions import any_of
from hres_opt.tracing.symbolic.terms import is_data
from hres_opt.tracing.symbolic.values import UNBOUND, Choice, Unknown
from hres_opt.tracing.symbolic.vectors import FEW, Vector, mapped

DELETED: Any = object()  # the `[]` of `a(i) = []`
_MAY_GROW = "For some designs this makes the array longer. Make it long enough with `zeros` first."
_SOME_STEPS = (
    "This adds to an array in some steps only. Append one number with `a(end + 1) = ...`, or make "
    "the array with `zeros` before the loop and write it at the loop's index."
)
_FIXED_PLACES = (
    "A cell or struct array can be filled only at fixed places. Keep each hourly quantity in an "
    "array of its own, as in `result.soc(t) = ...`."
)


def assigned(m: Matlab, base: Any, steps: Sequence[Step], value: Any) -> Any:
    """`base` once the part that the steps lead to has the value."""
    if not steps:
        return value
    kind, rest = steps[0].kind, steps[1:]

    def assign(base: Any, *arguments: Any) -> Any:
        if isinstance(base, Opaque):
            return m.ask(
                "subsasgn", [base, reading.as_struct([Step(kind, arguments), *rest]), value]
            )[0]
        if kind == ".":
            return _with_field(m, base, reading.field_name(m, arguments[0]), rest, value)
        if kind == "(" and not rest:
            if value is DELETED:
                return _without(m, settled(base), arguments)
            return _with_elements(m, base, arguments, value)
        if kind == "{" and not (is_cell(base) or is_nothing(base)):
            raise ProgramFault(f"A value of class {class_of(base)} is indexed with braces")
        new = assigned(m, _existing(m, base, arguments, kind) if rest else None, rest, value)
        return _with_elements(m, base, arguments, Container((1, 1), (new,)) if kind == "{" else new)

    return m.attempt(assign, base if m.level else settled(base), *map(settled, steps[0].arguments))


def _with_field(m: Matlab, base: Any, name: str, rest: Sequence[Step], value: Any) -> Any:
    if is_nothing(base):
        base = {}
    if not isinstance(base, dict):
        raise ProgramFault(f"The field '{name}' is set in something that is not one struct")
    return base | {name: assigned(m, base.get(name, UNBOUND), rest, value)}


def _existing(m: Matlab, base: Any, arguments: Sequence[Any], kind: str) -> Any:
    """The one item that is assigned into, if it exists yet."""
    if is_nothing(base):
        return UNBOUND
    if constant_subscripts(arguments) is None:
        part = reading.indexed(m, base, arguments)
    else:
        try:
            part = reading.indexed(m, base, arguments)
        except ProgramFault:
            return UNBOUND
    return m.each(part, lambda cells: cells.items[0]) if kind == "{" else part


def _with_elements(m: Matlab, base: Any, arguments: Sequence[Any], value: Any) -> Any:
    for place, mask in enumerate(arguments):
        if isinstance(mask, Term) and mask.is_mask and mask.op != "const":
            ways = [(mask, m.graph.term(1.0)), (~mask, empty(m.graph))]
            given = [*arguments[:place], Choice(ways), *arguments[place + 1 :]]
            return m.on_options(given, lambda *options: _with_elements(m, base, options, value))
    if isinstance(value, Unknown) and (base is UNBOUND or isinstance(base, NUMERIC)):
        value = m.graph.unknown(value)  # the other elements are still known

    def assign(value: Any) -> Any:
        if isinstance(value, dict | Container) or isinstance(base, dict | Container):
            return _with_items(m, base, arguments, value)
        if isinstance(value, NUMERIC) and (base is UNBOUND or isinstance(base, NUMERIC)):
            return _with_numbers(m, base, arguments, value)
        target = empty(m.graph) if base is UNBOUND else base
        if base is UNBOUND:  # it takes the value's class
            target = m.ask("subsref", [value, reading.as_struct([Step("(", (target,))])])[0]
        return m.ask("subsasgn", [target, reading.as_struct([Step("(", (*arguments,))]), value])[0]

    return m.attempt(assign, settled(value))


def _with_items(m: Matlab, base: Any, arguments: Sequence[Any], value: Any) -> Any:
    if is_cell(base) and not is_cell(value):
        value = Container((1, 1), (value,))
    if not isinstance(value, dict | Container):
        raise ProgramFault(f"A value of class {class_of(value)} is put in a struct array")
    new = as_container(value)
    if is_nothing(base):
        base = Container((0, 0), (), new.fields)
    if not isinstance(base, dict | Container) or is_cell(base) != is_cell(new):
        raise ProgramFault(f"A {class_of(value)} is put in an array of class {class_of(base)}")
    old, nothing = as_container(base), empty(m.graph)
    fields = None if old.fields is None else tuple(dict.fromkeys(old.fields + (new.fields or ())))
    blank: Any = nothing if fields is None else dict.fromkeys(fields, nothing)
    before, given = (
        c.items if c.fields == fields else [blank | i for i in c.items] for c in (old, new)
    )
    if (subscripts := constant_subscripts(arguments)) is None:
        index = arguments[0]
        if len(arguments) > 1 or len(given) > 1 or len(before) > FEW or not isinstance(index, Term):
            raise NoRule(_FIXED_PLACES)
        if m.decided(index <= len(before)) is not True:
            raise NoRule(_FIXED_PLACES)
        reading.check_indices(m, [[index]], [None])
        items = [m.merged(index.eq(k), given[0], item) for k, item in enumerate(before, 1)]
        return container(old.shape, items, fields)
    shape, targets = places.written(old.shape, subscripts, new.shape)
    objects = np.full(math.prod(shape), blank, object)
    objects[places.moved(old.shape, shape)] = np.fromiter(before, object)
    objects[targets] = np.fromiter(given, object)
    return container(shape, objects.tolist(), fields)


def _with_numbers(m: Matlab, base: Any, arguments: Sequence[Any], value: Any) -> Any:
    graph = m.graph
    logical = is_logical(value if base is UNBOUND else base)
    if logical and not is_logical(value):
        value = m.value_of("logical", value)
    subscripts = constant_subscripts(arguments)
    is_picked = any(isinstance(a, Selection | Growing) or is_logical(a) for a in arguments)
    if isinstance(base, Selection) and base.count is not None:
        *others, index = arguments[:: 1 if base.axis else -1]
        if index is base.count + 1 and others in ([], [graph.term(1.0)]):
            return appended(m, base, value, base.axis)
    if isinstance(base, Growing):
        if is_picked or (any(map(is_colon, arguments)) and len(arguments) == 1):
            return _by_length(m, base, arguments, value)
        return _grown(m, base, arguments, value, logical)
    old = empty(graph) if base is UNBOUND else base
    shape, vector = shape_of(old), vector_of(graph, old)
    if subscripts is not None:
        if isinstance(value, Growing):
            return _by_length(m, base, arguments, value)
        after, targets = places.written(shape, subscripts, shape_of(value))
        if vector.is_open and after != shape:
            return _grown(m, base, arguments, value, logical)
        if vector.is_open and len(targets) <= FEW:
            return Array(shape, _put(m, vector, list(map(graph.term, targets)), value), logical)
        if after != shape:
            vector = Vector.lazy(graph, 0.0, math.prod(after)).put(
                places.moved(shape, after), vector
            )
        return array(after, vector.put(targets, vector_of(graph, value)), logical)
    if masked := reading.masked_places(m, shape, arguments):
        return array(shape, _where(m, vector, *masked, value), logical)
    if position := reading.range_position(arguments):
        return _in_range(m, old, arguments, value, *position)
    if len(vector) <= 1:
        return _grown(m, base, arguments, value, logical)
    lengths = varying.dimensions(m, base, len(arguments))
    indices = [reading.listed(m, a, n) for a, n in zip(arguments, lengths, strict=True)]
    beyond = [index > n for terms, n in zip(indices, lengths, strict=True) for index in terms]
    if any(is_data(mask) and m.decided(mask) is not False for mask in beyond):
        return _grown(m, base, arguments, value, logical)
    reading.check_indices(m, indices, [None] * len(indices))
    m.doubt_if(graph.any(mask for mask in beyond if not is_data(mask)), _MAY_GROW)
    targets_now = reading.linear(indices, np.cumprod([1, *(n.value for n in lengths)]))
    return Array(shape, _put(m, vector, targets_now, value), logical)


def _in_range(m: Matlab, base: Any, arguments: Sequence[Any], value: Any, position: int) -> Any:
    """`a(1:n) = value`, where n depends on the design."""
    length, values = arguments[position].length, value
    if isinstance(value, Growing):
        varying.require_flat(value)
        if value.length is not length:
            m.raise_error_if(~(value.length.eq(length) | value.length.eq(1)), "The lengths differ")
        values = value.vector
    elif not isinstance(value, Term):
        raise NoRule(reading.TOO_MANY)

    def with_one(old: Any, count: int) -> Any:
        new = values
        if isinstance(values, Vector):
            new = value.length.eq(1).select(values.element(0), values.element(count))
            new = values.element(count) if value.length is length else new
        return _with_elements(m, old, reading.with_element(m, arguments, position, count), new)

    for count in range(len(arguments[position].vector)):
        step = partial(m.attempt, partial(with_one, count=count), base)
        base = m.branch(length > count, step, lambda: base)  # noqa: B023
    return base


def _by_length(m: Matlab, base: Any, arguments: Sequence[Any], value: Any) -> Any:
    options = [varying.by_length(one) for one in (base, value, *arguments)]
    for option in options:
        shape_of(option)  # refuses one whose length is still open
    return m.on_options(options, lambda old, new, *rest: _with_numbers(m, old, rest, new))


def _put(m: Matlab, vector: Vector, targets: list[Term], value: Any) -> Vector:
    given = vector_of(m.graph, value)
    if len(given) not in (1, len(targets)):
        raise ProgramFault(f"{len(given)} values are assigned to {len(targets)} places")
    terms = given.terms()
    for count, target in enumerate(targets):
        vector = m.written(vector, target, terms[count % len(terms)])
    return vector


def _where(m: Matlab, old: Vector, candidates: np.ndarray, chosen: Selection, value: Any) -> Vector:
    """`a(mask) = value`."""
    m.doubt_if(any_of(chosen.present.take(np.flatnonzero(candidates < 0))), _MAY_GROW)
    valid = np.flatnonzero(candidates >= 0)
    if isinstance(value, Growing):
        value = varying.selection(m, value)
    is_alike = isinstance(value, Selection) and varying.choose_alike(value, chosen)
    if not (is_alike or isinstance(value, Term)) or len(set(candidates[valid])) < len(valid):
        raise NoRule(
            "What is assigned through a mask must be one number, or be picked by the same mask, "
            "as in `a(mask) = b(mask)`."
        )
    new = value.values.take(valid) if is_alike else m.graph.number(value)
    present, targets = chosen.present.take(valid), candidates[valid]
    return old.put(
        targets, mapped(lambda p, a, b: (p > 0.5).select(a, b), present, new, old.take(targets))
    )


def _grown(m: Matlab, base: Any, arguments: Sequence[Any], value: Any, logical: bool) -> Growing:
    """An assignment that may make the array longer, at indices that need not be constant."""
    graph = m.graph
    axis = base.axis if isinstance(base, Growing) else None
    if len(arguments) > 2 or (isinstance(base, Array) and len(base.shape) > 2):
        raise NoRule("Give this array its full size with `zeros` before filling it.")
    if axis is None and len(arguments) == 1:
        axis = 0 if axis_of(base) == 0 else 1
    elif axis is None:
        is_fixed = [constant_subscripts([argument]) is not None for argument in arguments]
        axis = int(is_colon(arguments[0]) or (is_fixed[0] and not is_fixed[1]))
    old = growing(m, base, axis)
    if len(arguments) == 1 and old.width > 1:
        raise NoRule("Give this array its full size with `zeros` before filling it.")
    lengthwise, crosswise = arguments[0], graph.term(1.0)
    if len(arguments) == 2:
        lengthwise, crosswise = arguments[axis], arguments[1 - axis]
    along = reading.listed(m, lengthwise, old.length)
    count = len(vector_of(graph, value))
    width = old.width if count == 1 or not along else max(count // len(along), 1)
    if is_colon(crosswise) and width != old.width and not old.breadth.equals(0):
        raise ProgramFault(f"{width} values are assigned to {old.width} places")
    across = reading.listed(m, crosswise, graph.term(width))
    reading.check_indices(m, [along, across], [None, None])
    if not all(map(is_data, across)):
        raise NoRule("Give this array its full size with `zeros` before filling it.")
    old = widened(old, max((int(graph.values(index).max()) for index in across), default=1))
    vector = old.vector
    if not all(map(is_data, along)):
        if m.level:
            vector = lost(graph, _SOME_STEPS)
        else:
            vector = vector.resized(max(map(m.most_of, along)) * old.width)
    indices, strides = [along, across], [old.width, 1]
    targets = reading.linear(*((indices, strides) if axis == 0 else (indices[::-1], strides[::-1])))
    return replace(
        old,
        vector=_put(m, vector, targets, value),
        length=_furthest(m, old.length, along),
        breadth=_furthest(m, old.breadth, across),
        is_logical=logical,
    )


def _furthest(m: Matlab, length: Term, indices: list[Term]) -> Term:
    for index in indices:
        if index is length + 1:
            length = index
        elif m.decided(index <= length) is not True:
            length = length.max(index)
    return length


def appended(m: Matlab, base: Growing | Selection, value: Any, axis: int) -> Growing | Selection:
    """`[base, value]` or `[base; value]`."""
    shape = shape_of(value)
    if not math.prod(shape):
        return base
    if isinstance(base, Selection):
        return _appended_in_step(m, base, value, axis)
    if base.axis not in (None, axis) and isinstance(plain := settled(base), Term | Array):
        base = growing(m, plain, axis)
    if base.axis not in (None, axis) or len(shape) > 2 or shape[axis] > FEW:
        raise NoRule("Give this array its full size with `zeros` before filling it.")
    indices = [base.length + count for count in range(1, shape[axis] + 1)]
    arguments = [array((1, len(indices)), Vector.of_terms(m.graph, indices)), ":"]
    logical = base.is_logical and is_logical(value)
    new = _grown(m, replace(base, axis=axis), arguments[:: -1 if axis else 1], value, logical)
    return replace(new, length=indices[-1], is_new=False)


def _appended_in_step(m: Matlab, base: Selection, value: Any, axis: int) -> Selection:
    if not m.level or base.count is None or axis != base.axis or not isinstance(value, Term):
        raise NoRule(_SOME_STEPS)
    place = m.graph.series(len(base.present) + np.arange(m.level.run.steps))
    if not m.read(base.present, place).equals(0):
        raise NoRule(_SOME_STEPS)
    values, present = m.written(base.values, place, value), m.written(base.present, place, 1.0)
    return Selection(values, present, axis, base.is_logical and value.is_mask, base.count + 1)


def _without(m: Matlab, base: Any, arguments: Sequence[Any]) -> Any:
    if base is UNBOUND:
        raise ProgramFault("Elements are deleted from a variable that is undefined")
    if not isinstance(base, NUMERIC | dict | Container):
        count = m.value_of("numel", base)
        if len(arguments) > 1:
            raise NoRule("Pick the rows that are kept, instead of deleting the others.")
        kept = _without(m, m.value_of("colon", m.graph.term(1.0), count), arguments)
        return m.ask("subsref", [base, reading.as_struct([Step("(", (kept,))])])[0]
    if (subscripts := constant_subscripts(arguments)) is not None:
        return m.on_options(
            [varying.by_length(base)],
            lambda one: rearranged(m.graph, one, places.kept(shape_of(one), subscripts)),
        )
    shape = shape_of(base)
    if len(arguments) > 1 or not places.is_vector(shape):
        raise NoRule("Elements that depend on the design can be deleted from a row or a column.")
    kept = Array(shape, Vector.lazy(m.graph, 1.0, math.prod(shape)), is_logical=True)
    if isinstance(arguments[0], Term) and not arguments[0].is_mask:
        reading.check_indices(m, [[arguments[0]]], [m.graph.term(math.prod(shape))])
    kept = _with_elements(m, kept, arguments, m.graph.term(False))
    return m.attempt(lambda mask: reading.indexed(m, base, [mask]), kept)
