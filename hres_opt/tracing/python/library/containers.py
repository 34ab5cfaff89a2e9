"""The methods of lists, tuples and dicts."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

from hres_opt.tracing.python.library.iterables import enumerated, folded, listed, on_data
from hres_opt.tracing.python.values import lists
from hres_opt.tracing.python.values.iteration import Iteration
from hres_opt.tracing.python.values.kinds import (
    Column,
    Indexed,
    Items,
    Masked,
    PerStep,
    Traced,
    Window,
    Wrapped,
)
from hres_opt.tracing.python.values.places import Contents
from hres_opt.tracing.python.values.steps import tabulated
from hres_opt.tracing.symbolic.reductions import total
from hres_opt.tracing.symbolic.terms import SHORT
from hres_opt.tracing.symbolic.values import UNBOUND, Choice, Unknown


def _extend(t: Iteration, items: list[Any], values: Any) -> None:
    t.require_changeable(items)
    if isinstance(values, list | tuple) and all(
        isinstance(Contents(side).get(), Items) for side in (items, list(values))
    ):
        t.memory.touch(Contents(items))
        items.extend(values)
    else:
        t.for_each(
            listed(t, values) if values is items else values, partial(lists.append, t, items)
        )


def _rearranged(name: str, t: Iteration, items: list[Any], *args: Any) -> Any:
    """A method that moves the items without looking at them."""

    def on(contents: Any) -> Any:
        if name == "clear":
            return t.memory.write(Contents(items), Items(()))
        if not isinstance(contents, Items) or t.is_traced(args[:1]):
            why = t.unknown_in(contents) or t.graph.untraced(
                f".{name}() cannot be traced on this list. Keep its length fixed, or only append."
            )
            t.memory.write(Contents(items), why)
            return t.untraced(why)
        t.memory.write(Contents(items), contents)
        return t.natively(getattr(items, name), *args)

    t.require_changeable(items)
    return t.each(lists.contents_of(t, items), on)


def _sort(t: Iteration, items: list[Any], **keywords: Any) -> None:
    t.require_changeable(items)
    found = t.call(sorted, items, **keywords)
    t.memory.write(Contents(items), t.unknown_in(found) or Contents(found).get())


def _count(t: Iteration, items: Any, value: Any) -> Any:
    step = lambda count, item: t.whole(t.number(count) + t.graph.number(t.equal(item, value)))  # noqa: E731
    return folded(t, items, 0, step)


def _index(t: Iteration, items: Any, value: Any) -> Any:
    def search(found: Any) -> None:
        def test(pair: Any) -> None:
            t.when(t.equal(pair[1], value), partial(t.leave, found, pair[0]))

        t.for_each(enumerated(t, items), test)
        t.throw(ValueError, "This value is not among the items. Test for it with `in`.")

    return t.scope(search)


def _update(t: Iteration, entries: dict[Any, Any], source: Any = (), /, **named: Any) -> None:
    def of(option: Any) -> None:
        if not isinstance(option, dict):
            return t.for_each(option, lambda pair: t.set_item(entries, *t.items(pair)))
        for key in t.keys(option):
            t.set_item(entries, key, option[key])

    t.each(source, of)
    of(named)


def _dict(t: Iteration, source: Any = (), /, **named: Any) -> dict[Any, Any]:
    if type(source) is dict:
        return t.fresh(source | named)
    _update(t, made := t.fresh({}), source, **named)
    return made


def _defaultdict(t: Iteration, factory: Any = None, /, *args: Any, **named: Any) -> Any:
    _update(t, made := t.fresh(defaultdict(factory)), *args, **named)
    return made


def _setdefault(t: Iteration, entries: dict[Any, Any], key: Any, default: Any = None) -> Any:
    def missing(known: Any) -> Any:
        t.set_item(entries, known, default)
        return default

    return t.entry(entries, key, missing)


def _pop(t: Iteration, entries: dict[Any, Any], key: Any, *default: Any) -> Any:
    if t.is_traced(key) or t.is_conditional:
        t.refuse("Taking a key out of a dict cannot be traced under a test. Set its value instead.")
    value = t.entry(entries, key, lambda _: default[0] if default else t.item({}, key))
    t.set_item(entries, key, UNBOUND)
    return value


def _clear(t: Iteration, entries: dict[Any, Any]) -> None:
    for key in list(entries):
        _pop(t, entries, key)


def _view(name: str, t: Iteration, entries: dict[Any, Any]) -> Any:
    """Of a dict that holds traced values, a tuple in place of a live view."""
    t.keys(entries)
    view = getattr(entries, name)()
    if name == "keys":
        return view
    keys = tuple(entries)

    def item(place: int) -> Any:
        if len(entries) != len(keys):
            t.refuse(f"This dict has changed its keys since .{name}() was called. Call it here.")
        value = entries[keys[place]]
        return value if name == "values" else (keys[place], value)

    is_long = len(keys) > SHORT and not t.is_traced(entries)
    return t.indexed(tuple(view)) if is_long else t.memory.born(Indexed(len(keys), item, False))


def _length(t: Iteration, value: Any) -> Any:
    if isinstance(value, Choice):
        return t.each(value, partial(_length, t))
    if method := t.special(value, "__len__"):
        return t.call(method, value)
    if isinstance(value, list):
        return _length(t, lists.contents_of(t, value))
    if isinstance(value, Items | Column):
        return len(value.items) if isinstance(value, Items) else lists.length(t, value)
    if isinstance(value, Masked):
        return t.whole(total(value.present))
    if isinstance(value := t.unwrapped(value) if t.is_traced(value) else value, Wrapped):
        return value.length()
    if isinstance(value, Window | Indexed):
        return t.whole(t.graph.term(t.indexed(value).count).max(0.0))
    if isinstance(value, PerStep):
        return tabulated(t, len, value)
    if isinstance(value, Traced):
        t.throw(TypeError, "This has no length. Correct the call.")
    if isinstance(value, Unknown):
        return t.untraced(value)
    return len(t.keys(value)) if isinstance(value, dict) else t.natively(len, value)


_SEQUENCES = {
    "count": on_data(lambda s, v: s.count(v), _count),
    "index": on_data(lambda s, v: s.index(v), _index),
}


METHODS: dict[type, dict[str, Callable[..., Any]]] = {
    list: {
        **{"append": lists.append, "extend": _extend, "sort": _sort, "copy": listed, **_SEQUENCES},
        **{
            n: partial(_rearranged, n) for n in ("insert", "pop", "reverse", "clear", "__delitem__")
        },
    },
    tuple: _SEQUENCES,
    dict: {
        "get": lambda t, entries, key, default=None: t.entry(entries, key, lambda _: default),
        "copy": lambda t, entries: t.fresh(entries.copy()),
        **{"update": _update, "setdefault": _setdefault, "clear": _clear},
        **{"pop": _pop, "__delitem__": _pop},
        **{name: partial(_view, name) for name in ("keys", "values", "items")},
    },
}
RULES: dict[Any, Callable[..., Any]] = {len: _length, dict: _dict, defaultdict: _defaultdict}
