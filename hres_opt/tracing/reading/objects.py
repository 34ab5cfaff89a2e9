"""What traced code may do with values: operators, items, attributes and loops.

Objects from outside may be read and never changed. Python itself works only on constants of types
whose methods are known to keep no count; the methods of any other type are traced.
"""

import enum
import inspect
import operator
import types
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hres_opt.errors import did_you_mean
from hres_opt.tracing.code.graph import LANE, Term
from hres_opt.tracing.code.operations import elementwise
from hres_opt.tracing.reading.arithmetic import calculated
from hres_opt.tracing.reading.paths import Choice, Paths, TraceError, is_number, is_traced

PLAIN_PACKAGES = {"builtins", "collections", "numpy", "pandas", "fractions", "decimal", "datetime"}
_MADE_AT_RUN_TIME = 1 << 9
LONGEST_LOOKUP = 100  # entries of a table whose index depends on the design
OUTSIDE = (
    "This changes an object from outside the function, which would carry over to other hours and "
    "designs. Keep what changes in the state, or in a list or dict made in the function."
)


@dataclass(eq=False)
class Record:
    """Stands for the sizes, the hour's series or the state."""

    title: str
    entries: dict[str, Any]


@dataclass(eq=False)
class Stream:
    """An iterator that traced code made. A branch cannot wind it back, so it serves once."""

    items: Iterator[Any] | None


class Text:
    """A text with a traced number in it, which is good only for printing."""


def is_plain(value: Any) -> bool:
    package = type(value).__module__.partition(".")[0]
    if package == "builtins" and type(value).__flags__ & _MADE_AT_RUN_TIME:
        package = "exec"  # whose classes claim to be built in
    return package in PLAIN_PACKAGES or isinstance(value, enum.Enum) or is_named_tuple(type(value))


def is_named_tuple(kind: Any) -> bool:
    return isinstance(kind, type) and kind.__bases__ == (tuple,) and hasattr(kind, "_fields")


class Objects(Paths, ABC):
    @abstractmethod
    def call(self, function: Any, /, *args: Any, **keywords: Any) -> Any: ...

    def natively(self, function: Callable[..., Any], /, *args: Any, **keywords: Any) -> Any:
        """What Python itself makes of a call that is known to have no effects."""
        try:
            with np.errstate(divide="raise", invalid="raise", over="raise", under="ignore"):
                return function(*args, **keywords)
        except (ArithmeticError, ValueError, LookupError) as error:
            if isinstance(error, TraceError):
                raise
            self.fail(f"Python raises {type(error).__name__} here: {error}. Correct this line.")
        except (TypeError, AttributeError) as error:
            self.refuse(f"Python raises {type(error).__name__} here: {error}. Correct this line.")

    def fresh(self, value: Any) -> Any:
        """A value that was just made: if it is a list or a dict, it may be changed."""
        return self.own(value) if type(value) in (list, dict) else value

    def truth(self, value: Any) -> Term | bool:
        if isinstance(value, Choice):
            return self.each(value, self.truth)
        if isinstance(value, Term):
            return value if value.is_mask else ~value.eq(0)
        if hasattr(type(value), "__bool__") or hasattr(type(value), "__len__"):
            self._require_plain(value)
        return self.natively(bool, value)

    def negation(self, value: Any) -> Term | bool:
        truth = self.truth(value)
        return ~truth if isinstance(truth, Term) else not truth

    def unary(self, function: Any, value: Any) -> Any:
        if not isinstance(value, Term | Choice):
            self._require_plain(value)
            return self.natively(function, value)
        if function is operator.invert:
            self.refuse("~True is -2 in Python but False in NumPy. Write `not`.")
        return -self.number(value) if function is operator.neg else self.number(value)

    def binary(self, function: Any, a: Any, b: Any) -> Any:
        if isinstance(a, Choice):
            return self.each(a, lambda option: self.binary(function, option, b))
        if isinstance(b, Choice):
            return self.each(b, lambda option: self.binary(function, a, option))
        traced = isinstance(a, Term) or isinstance(b, Term)
        if function in (operator.is_, operator.is_not):
            if is_number(a) and is_number(b) and traced:
                self.refuse("`is` cannot be traced on numbers and truth values. Write ==.")
            return function(a, b)
        if function is operator.contains:
            return self._contains(a, b)
        if traced:
            if function in (operator.eq, operator.ne) and any(
                side is None or isinstance(side, str) for side in (a, b)
            ):
                return function is operator.ne
            if function is operator.mod and isinstance(a, str):
                return Text()
            return calculated(self, function, a, b)
        self._require_plain(a, b)
        joins = function in (operator.add, operator.mul, operator.or_) and all(
            isinstance(side, list | tuple | dict | int) for side in (a, b)
        )
        if not joins and is_traced((a, b)):
            if isinstance(a, str):
                return Text()
            self.refuse("Whole lists of traced numbers cannot be used so. Take them one by one.")
        return self.fresh(self.natively(function, a, b))

    def in_place(self, function: Any, a: Any, b: Any) -> Any:
        """`a += b` and its like, which change a list or an array itself."""
        if isinstance(a, Choice):
            return self.each(a, lambda option: self.in_place(function, option, b))
        if not hasattr(a, f"__i{function.__name__.rstrip('_')}__"):
            return self.binary(function, a, b)
        self.require_own(a)
        if function is not operator.add:
            self.refuse("Only += can change a whole list. Assign a new one.")
        a.extend(list(self.items(b)))
        return a

    def attribute(self, owner: Any, name: str) -> Any:
        if isinstance(owner, Choice):
            return self.each(owner, lambda option: self.attribute(option, name))
        if isinstance(owner, Record):
            return self.item(owner, name)
        if isinstance(owner, Term | Stream | Text):
            self.refuse(f"'.{name}' of a traced value cannot be traced. Use it as a plain number.")
        found = inspect.getattr_static(owner, name, None)
        if isinstance(owner, type | types.ModuleType) or (
            is_plain(owner) and not isinstance(owner, tuple | enum.Enum)
        ):
            return self.natively(getattr, owner, name)
        if isinstance(found, property | cached_property):
            return self.call(found.fget if isinstance(found, property) else found.func, owner)
        hooks = [getattr(type(owner), "__getattribute__", None), getattr(type(found), "__get__", 0)]
        if found is None and hasattr(type(owner), "__getattr__") and name not in dir(owner):
            return self.call(type(owner).__getattr__, owner, name)
        if not is_plain(owner) and any(isinstance(hook, types.FunctionType) for hook in hooks):
            self.refuse(f"Reading '.{name}' runs hidden code. Read it outside the function.")
        return self.natively(getattr, owner, name)

    def set_attribute(self, owner: Any, name: str, value: Any) -> None:
        if isinstance(owner, Choice):
            self.each(owner, lambda option: self.set_attribute(option, name, value))
        elif isinstance(owner, Record):
            self.set_item(owner, name, value)
        else:
            self.refuse(OUTSIDE)

    def item(self, owner: Any, key: Any) -> Any:
        if isinstance(owner, Choice):
            return self.each(owner, lambda option: self.item(option, key))
        if isinstance(key, Choice):
            return self.each(key, lambda option: self.item(owner, option))
        if isinstance(owner, Record):
            if not isinstance(key, str) or key not in owner.entries:
                hint = did_you_mean(str(key), owner.entries) if owner.entries else "Add it."
                name = "number" if isinstance(key, Term) else repr(key)
                self.refuse(f"There is no {name} in {owner.title}. {hint}")
            return owner.entries[key]
        if isinstance(owner, Term):
            self.refuse("This is one number, which has no items. Leave out the brackets.")
        if isinstance(getattr(type(owner), "__getitem__", 0), types.FunctionType) and (
            not is_plain(owner)
        ):
            return self.call(type(owner).__getitem__, owner, key)
        if isinstance(key, Term):
            return self._looked_up(owner, key)
        self._require_fixed(key)
        found = self.natively(operator.getitem, owner, key)
        return self.fresh(found) if isinstance(key, slice) else found

    def set_item(self, owner: Any, key: Any, value: Any) -> None:
        if isinstance(owner, Choice):
            self.each(owner, lambda option: self.set_item(option, key, value))
        elif isinstance(key, Choice):
            self.each(key, lambda option: self.set_item(owner, option, value))
        elif isinstance(owner, Record):
            if not self.owns(owner.entries):
                self.refuse(f"This changes {owner.title}. Use a variable of the function's own.")
            if key not in owner.entries:
                self.refuse(f"The state has no {key!r}. Give it a first value in start().")
            owner.entries[key] = value
        else:
            self.require_own(owner)
            self._require_fixed(key)
            value = list(self.items(value)) if isinstance(key, slice) else value
            self.natively(operator.setitem, owner, key, value)

    def items(self, value: Any) -> Iterator[Any]:
        """What a loop over the value goes through."""
        if isinstance(value, Stream):
            items, value.items = value.items, None
            if items is None:
                self.refuse("An iterator is used twice. Make it a list.")
            return items
        if isinstance(value, Choice):
            gathered = self.each(value, lambda option: tuple(self.items(option)))
            if isinstance(gathered, tuple):
                return iter(gathered)
        if isinstance(value, Term | Choice | Record):
            self.refuse("A loop needs a list or a range of fixed length. Use one, with `if` in it.")
        if isinstance(value, Iterator):
            self.refuse("An iterator from outside remembers its place. Make it a list or a series.")
        self._require_plain(value)
        return self.natively(iter, value)

    def require_own(self, container: Any) -> None:
        if not self.owns(container):
            self.refuse(OUTSIDE)

    def _require_plain(self, *values: Any) -> None:
        for value in values:
            if not is_plain(value) or isinstance(value, Iterator):
                self.refuse(
                    f"A value of type {type(value).__name__} cannot be used so in traced code. "
                    "Use numbers, lists, tuples and dicts."
                )

    def _require_fixed(self, key: Any) -> None:
        if is_traced(key):
            self.refuse(
                "This index depends on the design or the hour. Loop over all places, with `if`."
            )

    def _contains(self, container: Any, value: Any) -> Term | bool:
        members = list(container) if isinstance(container, Mapping) else container
        if not (is_traced((members, value)) or isinstance(members, Stream)):
            self._require_plain(container)
            return self.natively(operator.contains, container, value)
        tests = [self.binary(operator.eq, value, member) for member in self.items(members)]
        return self.graph.any(map(self.graph.term, tests))

    def _looked_up(self, table: Any, key: Term) -> Any:
        """An entry of a list, an array or a dict, by a key that is traced."""
        key = self.number(key)
        if isinstance(table, dict):
            entries = {place: table[place] for place in table if is_number(place)}
        elif isinstance(table, list | tuple | np.ndarray):
            entries = {place: table[place] for place in range(-len(table), len(table))}
        else:
            self.refuse("A traced index needs a list, an array or a dict. Convert this to one.")
        if not key.varies & LANE:
            used = set(np.ravel(self.graph.values(key)).tolist())
            entries = {place: entry for place, entry in entries.items() if place in used}
            if all(isinstance(entry, float | int) for entry in entries.values()):
                self.fail_if(self.graph.tabulate(lambda k: ~np.isin(k, list(entries)), key))
                return self.graph.tabulate(elementwise(lambda k: entries.get(k, 0.0)), key)
        if len(entries) > 2 * LONGEST_LOOKUP:
            self.refuse(
                f"A table with more than {LONGEST_LOOKUP} entries cannot be read by a traced "
                "index. If it holds a value for each hour, make it a series and read it from `now`."
            )
        if not entries:
            self.fail("The table has no such entry. Correct the index.")
        self.fail_if(~self.graph.any(key.eq(float(place)) for place in entries))
        *others, (_, found) = entries.items()
        for place, entry in others:
            found = self.merged(key.eq(float(place)), entry, found)
        return found
