"""Attributes and items, of any object."""

import inspect
import operator
import types
from collections import defaultdict
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from hres_opt.tracing.code.graph import Term
from hres_opt.tracing.python.values import arrays, lists
from hres_opt.tracing.python.values.kinds import (
    COMPLEX,
    Column,
    Items,
    Masked,
    Number,
    PerStep,
    Rule,
    Text,
    Traced,
    Window,
    Wrapped,
    is_scalar,
)
from hres_opt.tracing.python.values.operators import Operators, is_own_code
from hres_opt.tracing.python.values.places import Contents, Slot
from hres_opt.tracing.python.values.steps import MOST_CASES, cases, is_tabular, tabulated
from hres_opt.tracing.python.values.ufuncs import same_elements
from hres_opt.tracing.symbolic.memory import Entry, Place
from hres_opt.tracing.symbolic.terms import is_pending
from hres_opt.tracing.symbolic.values import UNBOUND, Choice, Unknown, options_of
from hres_opt.tracing.symbolic.vectors import FEW, mapped

BY_DESIGN = "This key depends on the design. Loop over all the keys, with `if`."
_SHAPES = ("shape", "ndim", "size", "dtype")


class Objects(Operators):
    def method(self, owner: Any, name: str) -> Any:
        """Of an array or a number."""
        raise NotImplementedError

    def bound(self, value: Any, kind: type, reason: str) -> Any:
        """The value of a variable or an entry. Python raises if it has none."""
        if value is not UNBOUND and not any(option is UNBOUND for option in options_of(value)):
            return value
        return self.each(value, lambda x: self.throw(kind, reason) if x is UNBOUND else x)

    def attribute(self, owner: Any, name: str) -> Any:
        if isinstance(owner, Choice):
            return self.each(owner, lambda option: self.attribute(option, name))
        if isinstance(wrapped := self.unwrapped(owner, name), Wrapped):
            return wrapped.attribute(name)
        if isinstance(owner, Text):
            return Rule(lambda *_, **__: owner)
        if isinstance(owner, Unknown):
            return self.untraced(owner)
        if isinstance(owner, PerStep):
            is_plain = not any(_runs_code(type(value), name) for value in owner.values)
            if is_plain or not (choice := cases(self, owner)):
                return tabulated(self, getattr, owner, name)
            return self.attribute(choice, name)
        if isinstance(owner, Window) and name in _SHAPES:
            return getattr(owner.view, name)
        if isinstance(owner, np.ndarray) and name in (*_SHAPES, "T"):
            return getattr(owner, name)
        if isinstance(owner, Number | Window | Masked) or (
            isinstance(owner, np.ndarray) and self.is_traced(owner)
        ):
            return self.method(owner, name)
        if isinstance(owner, Traced):
            return self.untraced(f"'.{name}' of this value cannot be traced. Use a plain number.")
        if method := self.special(owner, "__getattribute__"):
            return self.call(method, owner, name)
        return self.plain_attribute(owner, name)

    def plain_attribute(self, owner: Any, name: str) -> Any:
        """As `object.__getattribute__`, and then `__getattr__`."""
        if isinstance(owner, super):
            later = owner.__self_class__.__mro__  # type: ignore[attr-defined]
            kinds = later[later.index(owner.__thisclass__) + 1 :]  # type: ignore[attr-defined]
            found = next((vars(kind)[name] for kind in kinds if name in vars(kind)), None)
            if isinstance(found, property):
                return self.call(found.fget, owner.__self__)  # type: ignore[attr-defined]
        elif not isinstance(owner, type | types.ModuleType):
            found = inspect.getattr_static(owner, name, UNBOUND)
            if any(x is UNBOUND for x in options_of(found)) and found is not UNBOUND:
                if hasattr(type(owner), name) or hasattr(type(owner), "__getattr__"):
                    return self.each(found, partial(self._own_or_inherited, owner, name))
            elif isinstance(found, property) and self._is_read(found.fget, owner):
                return self.call(found.fget, owner)
            elif isinstance(found, cached_property) and self._is_read(found.func, owner):
                value = self.call(found.func, owner)
                if self.is_traced(value) or self.memory.is_born(owner):
                    self.memory.write(Entry(vars(owner), name), value)
                    return value
            elif getter := self.special(found, "__get__"):
                return self.call(getter, found, owner, type(owner))
            elif found is UNBOUND and (method := self.special(owner, "__getattr__")):
                return self.call(method, owner, name)
        value = self.natively(getattr, owner, name)
        return self.bound(value, AttributeError, f"There is no '.{name}' here. Give it a value.")

    def _own_or_inherited(self, owner: Any, name: str, own: Any) -> Any:
        """Of an attribute that only some paths have set."""
        if own is not UNBOUND:
            return own
        self.memory.write(Entry(vars(owner), name), UNBOUND)
        return self.plain_attribute(owner, name)

    def set_attribute(self, owner: Any, name: str, value: Any) -> None:
        if isinstance(owner, Choice):
            self.each(owner, lambda option: self.set_attribute(option, name, value))
        elif isinstance(wrapped := self.unwrapped(owner), Wrapped):
            wrapped.set_attribute(name, value)
        elif type(owner).__setattr__ is dict.__setitem__:
            self.set_item(owner, name, value)
        elif method := self.special(owner, "__setattr__"):
            self.call(method, owner, name, value)
        else:
            self.set_plain_attribute(owner, name, value)

    def set_plain_attribute(self, owner: Any, name: str, value: Any) -> None:
        """As `object.__setattr__`."""
        if isinstance(owner, Unknown):
            raise owner.error
        self.require_changeable(owner)
        found = inspect.getattr_static(type(owner), name, None)
        if isinstance(found, property) and found.fset:
            self.call(found.fset, owner, value)
        elif setter := self.special(found, "__set__"):
            self.call(setter, found, owner, value)
        elif isinstance(found, types.MemberDescriptorType):
            self.memory.write(Slot(owner, found), value)
        elif isinstance(owner, type):
            self.memory.write(_ClassAttribute(owner, name), value)
        elif (
            hasattr(found, "__set__") or isinstance(owner, Traced) or not hasattr(owner, "__dict__")
        ):
            self.refuse(f"Setting '.{name}' of this object cannot be traced. Use a variable.")
        else:
            self.memory.write(Entry(vars(owner), name), value)

    def item(self, owner: Any, key: Any) -> Any:
        if isinstance(owner, Choice):
            return self.each(owner, lambda option: self.item(option, key))
        if isinstance(key, Choice):
            return self.each(key, partial(self.item, owner))
        if isinstance(wrapped := self.unwrapped(owner, key), Wrapped):
            return wrapped.item(key)
        if isinstance(owner, np.ndarray | Window):
            return arrays.item(self, owner, key)
        if method := self.special(owner, "__getitem__"):
            return self.call(method, owner, key)
        if isinstance(owner, dict):
            return self.entry(owner, key, partial(self._missing, owner))
        if isinstance(owner, list):
            return self.each(lists.contents_of(self, owner), partial(self._listed, owner, key))
        if isinstance(owner, tuple):
            return self._listed(owner, key, Items(owner))
        if not self.is_traced((owner, key)):
            return self.natively(operator.getitem, owner, key)
        if owner is np.r_ and not any(isinstance(x, slice | str) for x in _listed_keys(key)):
            return self.call(np.hstack, _listed_keys(key))
        if (
            isinstance(owner, Masked)
            and isinstance(key, Masked)
            and key.values.dtype == bool
            and same_elements(owner.present, key.present)
        ):
            present = mapped(Term.min, owner.present, self.vector(key.values))
            return replace(owner, values=self.call(np.array, owner.values), present=present)
        if isinstance(owner, Number) or owner is COMPLEX:
            self.throw(TypeError, "This is one number, which has no items. Leave out the brackets.")
        if is_tabular(self, (owner, key)):
            return tabulated(self, operator.getitem, owner, key)
        if choice := cases(self, key):
            return self.item(owner, choice)
        unknown = [x for x in (owner, key) if isinstance(x, Unknown)]
        return self.untraced(unknown[0] if unknown else arrays.BY_DESIGN)

    def entry(self, entries: dict[Any, Any], key: Any, missing: Any) -> Any:
        """A dict's value, or else `missing(key)`."""
        if isinstance(key, Choice):
            return self.each(key, lambda option: self.entry(entries, option, missing))
        if not self.is_traced(key):
            found = self.natively(dict.get, entries, key, UNBOUND)
            return self.each(found, lambda x: missing(key) if x is UNBOUND else x)
        if is_tabular(self, (entries, key)) and not any(map(_is_changeable, entries.values())):
            found = tabulated(self, operator.contains, entries, key)
            look_up = partial(tabulated, self, dict.__getitem__, dict(entries), key)
            return self.branch(self.truth(found), look_up, partial(missing, key))
        if is_tabular(self, key) and (choice := cases(self, key)):
            return self.entry(entries, choice, missing)
        if isinstance(key, Unknown) or len(entries) > 2 * MOST_CASES:
            return self.untraced(key if isinstance(key, Unknown) else BY_DESIGN)

        def search(found: Any) -> Any:
            for known in list(entries):
                is_it = self.truth(self.binary(operator.eq, key, known))
                self.when(is_it, lambda: self.leave(found, self.entry(entries, known, missing)))  # noqa: B023
            return missing(key)

        return self.scope(search)

    def set_item(self, owner: Any, key: Any, value: Any) -> None:
        if isinstance(owner, Choice):
            return self.each(owner, lambda option: self.set_item(option, key, value))
        if isinstance(key, Choice):
            return self.each(key, lambda option: self.set_item(owner, option, value))
        if isinstance(owner, Unknown):
            raise owner.error
        self.require_changeable(owner)
        if isinstance(wrapped := self.unwrapped(owner), Wrapped):
            wrapped.set_item(key, value)
        elif isinstance(owner, np.ndarray | Window):
            arrays.set_item(self, owner, key, value)
        elif method := self.special(owner, "__setitem__"):
            self.call(method, owner, key, value)
        elif isinstance(owner, list):
            self.each(lists.contents_of(self, owner), partial(self._set_listed, owner, key, value))
        elif not isinstance(owner, dict):
            self.call(operator.setitem, owner, key, value)
        elif not self.is_traced(key):
            self.natively(hash, key)
            self.memory.write(Entry(owner, key), value)
        elif choice := cases(self, key):
            self.set_item(owner, choice, value)
        else:
            self.defer(key if isinstance(key, Unknown) else BY_DESIGN)

    def _is_read(self, getter: Any, owner: Any) -> bool:
        return is_own_code(getter) or self.is_traced(owner)

    def _missing(self, entries: dict[Any, Any], key: Any) -> Any:
        if isinstance(entries, defaultdict) and entries.default_factory:
            value = self.call(entries.default_factory)
            # Only reading a constant from outside leaves nothing behind that counts.
            if self.memory.is_born(entries) or _is_changeable(value) or self.is_traced(value):
                self.set_item(entries, key, value)
            return value
        if method := getattr(type(entries), "__missing__", None):
            return self.call(method, entries, key) if is_own_code(method) else method(entries, 0)
        self.throw(KeyError, "Python raises KeyError here. Correct the key.")

    def _listed(self, owner: Any, key: Any, contents: Any) -> Any:
        if isinstance(contents, Unknown) or isinstance(key, Unknown):
            return self.untraced(contents if isinstance(contents, Unknown) else key)
        if isinstance(contents, Column):
            if isinstance(key, slice):
                return lists.sliced(self, contents, key)
            return lists.read(self, contents, lists.slot_of(self, contents, key))
        items = contents.items if isinstance(owner, tuple) else list(contents.items)
        if not self.is_traced(key):
            found = self.natively(operator.getitem, items, key)
            return self.fresh(found) if isinstance(key, slice) else found
        is_short = len(items) <= FEW
        if is_tabular(self, (items, key)) and not (is_short and any(map(_is_changeable, items))):
            return tabulated(self, operator.getitem, tuple(items) if is_scalar(key) else items, key)
        if (
            is_scalar(key)
            and all(map(is_scalar, items))
            and (column := lists.as_column(self, items))
        ):
            is_whole = self.scalar(key).integer
            self.raise_if(~is_whole, TypeError, "An index must be a whole number. Use int().")
            return self._listed(owner, key, column)
        if choice := cases(self, key):
            return self.item(owner, choice)
        if is_scalar(key) and is_short and not is_pending(self.number(key)):
            places = {k: items[k] for k in range(-len(items), len(items))}
            return self.entry(places, key, lambda _: self.throw(IndexError, arrays.OUT_OF_RANGE))
        return self.untraced(arrays.BY_DESIGN)

    def _set_listed(self, owner: list[Any], key: Any, value: Any, contents: Any) -> None:
        place = Contents(owner)
        if isinstance(contents, Items) and not self.is_traced(key):
            value = self.items(value) if isinstance(key, slice) else value
            self.memory.touch(place)
            place.set(contents)
            return self.natively(operator.setitem, owner, key, value)
        if isinstance(contents, Items) and len(owner) <= FEW and (choice := cases(self, key)):
            return self.set_item(owner, choice, value)
        column = lists.as_column(self, contents.items) if isinstance(contents, Items) else contents
        if isinstance(column, Column) and is_scalar(key):
            column = lists.written(self, column, lists.slot_of(self, column, key), value)
        elif not isinstance(column, Unknown):
            column = self.graph.untraced(lists.MIXED)
        self.memory.write(place, column)


class _ClassAttribute(Place):
    def get(self) -> Any:
        return vars(self.owner).get(self.key[1], UNBOUND)

    def set(self, value: Any) -> None:
        if value is not UNBOUND:
            setattr(self.owner, str(self.key[1]), value)
        elif self.key[1] in vars(self.owner):
            delattr(self.owner, str(self.key[1]))


def _listed_keys(key: Any) -> tuple[Any, ...]:
    return key if type(key) is tuple else (key,)


def _runs_code(kind: type, name: str) -> bool:
    found = getattr(kind, name, None)
    return is_own_code(found) or (isinstance(found, property) and is_own_code(found.fget))


def _is_changeable(value: Any) -> bool:
    return getattr(type(value), "__hash__", None) is None or is_own_code(type(value).__init__)
