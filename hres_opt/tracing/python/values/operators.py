"""Python's operators and truth, on whatever they may meet."""

import operator
import types
from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from hres_opt.tracing.code.graph import Term
from hres_opt.tracing.python.values import arithmetic, arrays, lists, ufuncs
from hres_opt.tracing.python.values.core import Core
from hres_opt.tracing.python.values.kinds import (
    COMPLEX,
    Indexed,
    Masked,
    Number,
    PerStep,
    Stream,
    Text,
    Traced,
    Window,
    Wrapped,
    is_scalar,
)
from hres_opt.tracing.python.values.places import Contents, root
from hres_opt.tracing.python.values.steps import is_tabular, tabulated
from hres_opt.tracing.symbolic.terms import LIBRARIES
from hres_opt.tracing.symbolic.values import UNBOUND, Choice, Unknown

_ARRAYS = (np.ndarray, Window, Masked, Wrapped)
_ARITHMETIC = (*arithmetic.SIMPLE, operator.truediv, operator.pow, operator.neg, operator.pos)
_MIRRORED = {"lt": "gt", "gt": "lt", "le": "ge", "ge": "le", "eq": "eq", "ne": "ne"}
TEXT = (
    "A text made from a value that depends on the design cannot be used further. Test the number "
    "itself with `if`."
)


def is_own_code(function: Any) -> bool:
    """Whether it is written in Python, and not in a library."""
    if not isinstance(function, types.FunctionType):
        return False
    if _package(function) == "hres_opt":  # our own rules, wherever they are installed
        return True
    file = function.__code__.co_filename
    return not (file.startswith((*LIBRARIES, "<frozen")) or _package(function) in _CORE)


def can_be_read(function: Any) -> bool:
    """Whether its source is traced when its arguments are."""
    return isinstance(function, types.FunctionType) and _package(function) not in _CORE


_CORE = frozenset(
    {
        "numpy",
        "pandas",
        "scipy",
        "random",
        "fractions",
        "enum",
        "collections",
        "re",
        "statistics",
        "numba",
    }
)


def _package(function: Any) -> str:
    return (function.__module__ or "").partition(".")[0]


class Operators(Core):
    def special(self, value: Any, name: str) -> Any:
        """The method of a user's class for an operator, if it has one."""
        if is_scalar(value):
            return None
        method = getattr(type(value), name, None)
        if is_own_code(method) and not type(value).__module__.startswith("hres_opt.tracing"):
            return method
        is_library = can_be_read(method) and not isinstance(value, Traced | Unknown | Choice)
        return method if is_library and self.is_traced(value) else None

    def text(self) -> Text:
        return Text(self.graph.error(TEXT), tuple(self.graph.loops))

    def alike(self, a: Any, b: Any, mask: Term | None) -> tuple[Any, Any]:
        return lists.alike(self, a, b, mask)

    def truth(self, value: Any) -> Term | bool:
        if type(value) is Number:
            return self.graph.truth(value.term)
        if isinstance(value, Choice):
            return self.each(value, lambda option: self.graph.term(self.truth(option)))
        if method := self.special(value, "__bool__") or self.special(value, "__len__"):
            return self.truth(self.call(method, value))
        if isinstance(value, list | Indexed):
            return self.truth(self.call(len, value))
        if isinstance(value, dict):
            return bool(self.keys(value))
        if not self.is_traced(value):
            return self.natively(bool, value)
        if is_tabular(self, value):
            return self.truth(tabulated(self, bool, value))
        if isinstance(value, np.ndarray) and value.size != 1:
            self.throw(ValueError, "An array is neither true nor false. Use .any() or .all().")
        if isinstance(value, (*_ARRAYS, Unknown)) or value is COMPLEX:
            why = self.untraced("The truth of this value cannot be traced. Test a plain number.")
            return self.graph.truth(self.scalar(why if value is COMPLEX else value).term)
        return not isinstance(value, tuple) or len(value) > 0

    def keys(self, entries: Mapping[Any, Any]) -> list[Any]:
        is_open = any(isinstance(v, Choice) and _may_be_unbound(v) for v in entries.values())
        if is_open or (id(entries) in self.unordered and len(entries) > 1):
            self.defer(
                "The keys of this dict, or their order, depend on the design or the hour. Give it "
                "all its entries before the branch, and only change them."
            )
        return list(entries)

    def negation(self, value: Any) -> Any:
        return self.truth_value(~self.graph.term(self.truth(value)))

    def unary(self, function: Any, value: Any) -> Any:
        if type(value) is Number:
            return arithmetic.changed(self, function, value)
        if isinstance(value, Choice):
            return self.each(value, partial(self.unary, function))
        if method := self.special(value, f"__{function.__name__}__"):
            return self.call(method, value)
        return self._otherwise(function, value)

    def binary(self, function: Any, a: Any, b: Any) -> Any:
        if Choice in (type(a), type(b)) and function not in (operator.is_, operator.is_not):
            a, b = arrays.as_one(self, a), arrays.as_one(self, b)
        if isinstance(a, Choice):
            return self.each(a, lambda option: self.binary(function, option, b))
        if isinstance(b, Choice):
            return self.each(b, lambda option: self.binary(function, a, option))
        if function in (operator.is_, operator.is_not):
            same = self._is(a, b)
            return same if function is operator.is_ else self.negation(same)
        if function is operator.contains:
            return self._contains(a, b)
        if is_scalar(a) and is_scalar(b):
            if type(a) is Number or type(b) is Number:
                return arithmetic.calculated(self, function, self.scalar(a), self.scalar(b))
            if not self.is_jitted:
                return self.natively(function, a, b)
            return arithmetic.calculated(self, function, self.scalar(a), self.scalar(b))
        name = function.__name__.rstrip("_")
        ways = [(a, name, b), (b, _MIRRORED.get(name, f"r{name}"), a)]
        if type(b) is not type(a) and isinstance(b, type(a)):
            ways.reverse()
        if methods := [(m, p, q) for p, n, q in ways if (m := self.special(p, f"__{n}__"))]:
            return self._first_implemented(function, methods, a is b)
        return self._otherwise(function, a, b)

    def in_place(self, function: Any, a: Any, b: Any) -> Any:
        """`a += b` and its like, which change a list, an array or an object itself."""
        if isinstance(a, Choice):
            return self.each(a, lambda option: self.in_place(function, option, b))
        name = f"__i{function.__name__.rstrip('_')}__"
        if method := self.special(a, name):
            return self.call(method, a, b)
        if isinstance(a, Unknown) and not isinstance(a, Text):
            raise a.error  # it may be an array that is also known by another name
        if isinstance(a, PerStep) and any(hasattr(value, name) for value in a.values):
            self.refuse("This changes an object of the data in place. Assign a new value instead.")
        is_changed = hasattr(a, name) or isinstance(a, Window | Wrapped | Masked)
        if not is_changed or (isinstance(a, list) and isinstance(b, np.ndarray | Window | Masked)):
            return self.binary(function, a, b)  # NumPy's own + goes before a list's +=
        if isinstance(a, Masked):
            result = self.binary(function, a, b)
            self._overwrite(a.values, result.values if isinstance(result, Masked) else result)
        elif isinstance(a, list) and function is operator.add:
            self.call(a.extend, b)
        elif isinstance(a, dict) and type(a) is not Counter:
            self.call(a.update, b)
        elif isinstance(a, list):
            self.memory.write(Contents(a), Contents(self.binary(function, a, b)).get())
        elif isinstance(a, np.ndarray) and not self.is_traced((a, b)):
            self.require_changeable(root(a))
            self.memory.touch(self.place(a))
            self.natively(getattr(a, name), b)
        elif isinstance(a, np.ndarray | Window):
            self._overwrite(a, self.binary(function, a, b))
        elif isinstance(self.unwrapped(a), Wrapped):
            self.set_item(self.attribute(a, "iloc"), slice(None), self.binary(function, a, b))
        else:
            return self.call(getattr(a, name), b)
        return a

    def _overwrite(self, target: np.ndarray | Window, result: Any) -> None:
        view = target.view if isinstance(target, Window) else target
        if isinstance(found := arrays.as_array(self, result), np.ndarray):
            self.natively(np.copyto, np.zeros(1, view.dtype), np.zeros(1, found.dtype))
            if id(root(found)) not in self.unsure:  # NumPy raises rather than cut off fractions
                self.unsure.pop(id(root(view)), None)
        self.set_item(target, ..., found)

    def _first_implemented(self, function: Any, methods: list[Any], is_same: bool) -> Any:
        if not methods:
            if function in (operator.eq, operator.ne):
                return is_same == (function is operator.eq)
            self.throw(TypeError, "Python raises TypeError here. Correct the operands.")

        def settled(result: Any) -> Any:
            is_open = result is NotImplemented
            return self._first_implemented(function, methods[1:], is_same) if is_open else result

        return self.each(self.call(*methods[0]), settled)

    def _otherwise(self, function: Any, *operands: Any) -> Any:
        if not self.is_traced(operands):
            return self.fresh(self.natively(function, *operands))
        first = operands[0]
        is_text = isinstance(first, str | Text) and function in (operator.mod, operator.add)
        if is_tabular(self, operands) and not any(isinstance(x, list | dict) for x in operands):
            return tabulated(self, function, *operands)
        if is_text:
            return self.text()
        if unknown := [operand for operand in operands if isinstance(operand, Unknown)]:
            return self.untraced(unknown[0])
        if any(operand is COMPLEX for operand in operands):
            return self._complex(function, operands)
        kinds = (*_ARRAYS, PerStep, np.generic)
        if any(isinstance(self.unwrapped(x), kinds) and not is_scalar(x) for x in operands):
            if function is operator.matmul:
                return self.call(np.matmul, *operands)
            return ufuncs.applied(self, ufuncs.OF_OPERATOR.get(function), *operands)
        if len(operands) == 2 and any(isinstance(x, list | tuple | dict) for x in operands):
            return self._on_containers(function, *operands)
        if function in (operator.eq, operator.ne) and any(
            x is None or isinstance(x, str) for x in operands
        ):
            return function is operator.ne
        if len(operands) == 2 and all(map(_is_plain_number, operands)):
            numbers = (
                x if is_scalar(x) else self.made(float(x), False, isinstance(x, int))
                for x in operands
            )
            return self.binary(function, *numbers)
        if any(x is None or isinstance(x, str) for x in operands) and function is not operator.mul:
            self.throw(TypeError, "Python raises TypeError here. Correct the operands.")
        kind = next(type(x).__name__ for x in operands if not is_scalar(x))
        return self.untraced(f"A {kind} cannot be combined with a traced value. Use float() on it.")

    def _complex(self, function: Any, operands: tuple[Any, ...]) -> Any:
        others = [x for x in operands if x is not COMPLEX]
        if all(is_scalar(x) and self.scalar(x).numpy.equals(False) for x in others):
            if function in _ARITHMETIC:
                return COMPLEX
            if function in (*arithmetic.ORDERS, *arithmetic.DIVISIONS):
                self.throw(TypeError, "A complex number has no order. Keep the base above zero.")
        return self.untraced(
            "This uses a fractional power of a number that may be negative. Write max(base, 0)."
        )

    def _on_containers(self, function: Any, a: Any, b: Any) -> Any:
        if function is operator.or_ and isinstance(a, dict) and isinstance(b, dict):
            made = self.call(dict, a)
            self.call(made.update, b)
            return made
        if function is operator.add and isinstance(a, list) and isinstance(b, list):
            made = self.call(list, a)
            self.call(made.extend, b)
            return made
        if function is operator.add and isinstance(a, tuple) and isinstance(b, tuple):
            return (*a, *b)
        sequence, other = (a, b) if isinstance(a, list | tuple) else (b, a)
        is_numpy = isinstance(other, np.generic) or (
            type(other) is Number and other.numpy.equals(True)
        )
        if is_numpy and not (function is operator.mul and self.scalar(other).integer.equals(True)):
            return ufuncs.applied(self, ufuncs.OF_OPERATOR.get(function), a, b)
        if function is operator.mul and isinstance(other, int | np.integer):
            items = self.items(sequence) * int(other)
            return self.fresh(items) if isinstance(sequence, list) else tuple(items)
        if function is operator.mul and is_scalar(other) and isinstance(sequence, list):
            made = self.fresh([])
            self.repeat(self.number(other), lambda _: self.call(made.extend, sequence))
            return made
        same = any(isinstance(a, k) and isinstance(b, k) for k in (list, tuple))
        if same and function in (operator.eq, operator.ne, *arithmetic.ORDERS):
            return self._compared(function, self.items(a), self.items(b))
        return self.untraced(
            "Whole lists of traced numbers cannot be used so. Take them one by one."
        )

    def _compared(self, function: Any, a: list[Any], b: list[Any]) -> Any:
        """Sequences are compared by their first items that differ."""
        if not a or not b or (function in (operator.eq, operator.ne) and len(a) != len(b)):
            return function(len(a), len(b))
        rest = partial(self._compared, function, a[1:], b[1:])
        return self.branch(self.equal(a[0], b[0]), rest, lambda: self.binary(function, a[0], b[0]))

    def equal(self, a: Any, b: Any) -> Term | bool:
        """As containers test it: an object equals itself, even if it is NaN."""
        return a is b or self.truth(self.binary(operator.eq, a, b))

    def _is(self, a: Any, b: Any) -> Any:
        if unknown := [x for x in (a, b) if isinstance(x, Unknown)]:
            return unknown[0]
        if isinstance(a, PerStep) or isinstance(b, PerStep):
            return tabulated(self, operator.is_, a, b) if is_tabular(self, (a, b)) else False
        if not (is_scalar(a) and is_scalar(b) and Number in (type(a), type(b))):
            return a is b
        number, other = (a, b) if type(a) is Number else (b, a)
        if type(other) is not bool:
            return self.graph.untraced("`is` cannot be traced on numbers. Write ==.")
        value = self.graph.truth(number.term)
        return self.truth_value(number.boolean & ~number.numpy & (value if other else ~value))

    def _contains(self, container: Any, value: Any) -> Any:
        if method := self.special(container, "__contains__"):
            return self.truth_value(self.truth(self.call(method, container, value)))
        if isinstance(container, dict) and not self.is_traced(value):
            entry = self.natively(dict.get, container, value, UNBOUND)
            return self.each(entry, lambda option: option is not UNBOUND)
        members = self.keys(container) if isinstance(container, dict) else container
        if not self.is_traced((members, value)):
            return self.natively(operator.contains, container, value)
        if is_tabular(self, (members, value)):
            return tabulated(self, operator.contains, members, value)
        if isinstance(labelled := self.unwrapped(members), Wrapped):
            members = list(
                labelled.attribute("columns" if hasattr(labelled, "columns") else "index")
            )
        if isinstance(members, np.ndarray):
            return self.call(bool, self.call(np.any, self.binary(operator.eq, members, value)))
        kinds: Any = (list, tuple, range, set, frozenset, Stream, type({}.keys()))
        if not isinstance(members, kinds) or isinstance(value, Unknown):
            why = self.unknown_in(members, value) or "`in` cannot be traced here. Use a list."
            return self.untraced(why)

        def search(found: Any) -> bool:
            self.for_each(
                members, lambda x: self.when(self.equal(x, value), partial(self.leave, found, True))
            )
            return False

        return self.scope(search)


def _is_plain_number(value: Any) -> bool:
    """Also a huge integer, or an `IntEnum`, whose arithmetic is that of its base."""
    base = int if isinstance(value, int) else float
    names = ("__add__", "__rmul__", "__eq__", "__lt__")
    return is_scalar(value) or all(getattr(type(value), n, None) is getattr(base, n) for n in names)


def _may_be_unbound(value: Choice) -> bool:
    return any(option is UNBOUND for _, option in value.options)
