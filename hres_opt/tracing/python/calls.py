"""Calls. A function is traced from its source, traced by a rule of ours, or run on constants."""

import ast
import dataclasses
import functools
import inspect
import types
from abc import ABCMeta
from collections.abc import Callable
from functools import partial
from typing import Any

from hres_opt.tracing.python.expressions import Function, Scope
from hres_opt.tracing.python.library import effects, frames, methods, table
from hres_opt.tracing.python.source import definition, is_generator, local_names
from hres_opt.tracing.python.stand_ins import run_without_source
from hres_opt.tracing.python.statements import Statements
from hres_opt.tracing.python.values.kinds import (
    PerStep,
    Rule,
    Stream,
    Traced,
    is_named_tuple,
    is_scalar,
)
from hres_opt.tracing.python.values.operators import can_be_read, is_own_code
from hres_opt.tracing.python.values.steps import cases, is_tabular, tabulated
from hres_opt.tracing.symbolic.loops import Replan
from hres_opt.tracing.symbolic.values import Choice, Target, TraceError, Unknown

DEEPEST = 30  # calls within calls


class Interpreter(Statements):
    def __init__(self, *args: Any, **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        self.named: tuple[Any, Any] = (None, None)  # the vector of sizes, and its names

    def unwrapped(self, value: Any, *name: Any) -> Any:
        if value is self.named[0] and name and type(name[0]) is str:
            return self.named[1] if name[0] in self.named[1].entries else value
        return frames.wrapped(self, value) if self.is_frame(value) else value

    def is_frame(self, value: Any) -> bool:
        return frames.is_frame(value)

    def method(self, owner: Any, name: str) -> Any:
        return methods.attribute(self, owner, name)

    def plain_attribute(self, owner: Any, name: str) -> Any:
        if isinstance(owner, Function) and name.startswith("__"):
            return self.text()  # such as its name
        return super().plain_attribute(owner, name)

    def call(self, function: Any, /, *args: Any, **keywords: Any) -> Any:
        if (rule := table.structural(function)) is not None:
            return table.by_rule(self, function, rule, args, keywords)
        if isinstance(function, Function):
            return self._enter(function, args, keywords)
        if isinstance(function, Rule):
            return table.by_rule(self, function.function, None, args, keywords)
        if isinstance(function, Choice):
            return self.each(function, lambda option: self.call(option, *args, **keywords))
        if isinstance(function, Unknown):
            self.defer(function)  # it might change its object, or another
            return function
        if isinstance(function, PerStep):
            return self._per_step(function, args, keywords)
        if isinstance(function, partial):
            return self.call(function.func, *function.args, *args, **function.keywords | keywords)
        if isinstance(function, functools._lru_cache_wrapper):
            return self._cached(function, args, keywords)
        if type(function).__module__.startswith("numba.") and hasattr(function, "py_func"):
            return self._jitted(function, args, keywords)
        if isinstance(function, Traced) or not callable(function):
            self.throw(TypeError, "This is not a function. Correct the call.")
        if isinstance(function, type):
            return self._constructed(function, args, keywords)
        if method := self.special(function, "__call__"):
            return self.call(method, function, *args, **keywords)
        if isinstance(function, types.MethodType) and self._is_traced(
            function.__func__, function, args, keywords
        ):
            return self.call(function.__func__, function.__self__, *args, **keywords)
        if self._is_traced(function, None, args, keywords):
            return self._from_source(function, args, keywords)
        return table.called(self, function, args, keywords)

    def _is_traced(self, function: Any, *args: Any) -> bool:
        """Whether a function is traced from its source."""
        if isinstance(function, functools._lru_cache_wrapper) or is_own_code(function):
            return True
        if not can_be_read(function) or effects.is_passed_over(function):
            return False
        is_ours = function.__module__.startswith("hres_opt.")
        return is_ours or (
            self.is_traced(args) and not (effects.is_pure(function) and is_tabular(self, args))
        )

    def _from_source(self, function: Any, args: Any, keywords: dict[str, Any]) -> Any:
        code = function.__code__
        if code.co_name == "__init__" and (kind := _dataclass_of(function, args)):
            return self._initialised(kind, function, args, keywords)
        if code.co_filename == "<string>" and args and dataclasses.is_dataclass(args[0]):
            if code.co_name == "__setattr__":
                self.throw(dataclasses.FrozenInstanceError, "It is frozen. Use replace().")
            if code.co_name in (
                "__eq__",
                "__lt__",
                "__le__",
                "__gt__",
                "__ge__",
            ) and self.is_traced(args):
                return self.untraced("Dataclasses cannot be compared whole. Compare their fields.")
        can_run = not (self.level or self.is_conditional or self.is_traced((args, keywords)))
        if can_run and code in self.lessons.native and not self.has_written_outside():
            return effects.run(self, function, args, keywords)
        try:
            if (node := definition(function)) is None:
                return run_without_source(self, function, args, keywords)
            defaults = function.__defaults__ or (), function.__kwdefaults__ or {}
            return self._enter(Function(node, Scope(function), *defaults, self), args, keywords)
        except TraceError:
            if not can_run or code in self.lessons.native or self.trusted:
                raise
            self.lessons.native.add(code)  # since it does not depend on a size
            raise Replan from None

    def _enter(self, function: Function, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        node, home = function.node, function.scope
        given = self._parameters(function, list(args), dict(keywords))

        def run(use: Callable[[Any], Any] | None = None) -> Any:
            if len(self.graph.callers) > DEEPEST:
                self.refuse("These calls go too deep to trace. Write a loop of fixed length.")
            scope = Scope(home.home, local_names(node), self.memory.born(dict(given)), home)

            def body(target: Target) -> Any:
                if isinstance(node, ast.Lambda):
                    return self.value(node.body, scope)
                scope.targets = {ast.Return: target} | ({ast.Yield: use} if use else {})
                return self.run(node.body, scope)

            self.graph.callers.append(self.graph.line)
            try:
                return self.scope(body)
            finally:
                self.graph.line = self.graph.callers.pop()
                if not scope.captured:
                    self.release(scope.variables)

        if not is_generator(node):
            return run()
        if any(isinstance(part, ast.Try | ast.With) for part in ast.walk(node)):
            self.refuse("A generator with `try` or `with` cannot be traced. Return a list.")
        return self.memory.born(Stream(run))

    def _parameters(self, function: Function, args: list[Any], keywords: Any) -> dict[str, Any]:
        spec = function.node.args
        names = [arg.arg for arg in (*spec.posonlyargs, *spec.args)]
        defaults = dict(zip(names[::-1], function.defaults[::-1], strict=False))
        defaults |= function.keyword_defaults
        given, spare = dict(zip(names, args, strict=False)), args[len(names) :]
        wanted = [*names, *(arg.arg for arg in spec.kwonlyargs)]
        given |= {n: keywords.pop(n) for n in wanted if n not in given and n in keywords}
        given = defaults | given
        if len(given) < len(wanted) or (spare and not spec.vararg) or (keywords and not spec.kwarg):
            name = getattr(function.node, "name", "lambda")
            self.throw(
                TypeError,
                f"{name}({ast.unparse(spec)}) is called with other arguments than it takes "
                f"({len(args)} by position). Make the two agree.",
            )
        if spec.vararg:
            given[spec.vararg.arg] = tuple(spare)
        if spec.kwarg:
            given[spec.kwarg.arg] = self.fresh(keywords)
        return given

    def _per_step(self, functions: PerStep, args: Any, keywords: dict[str, Any]) -> Any:
        if all(map(effects.is_pure, functions.values)) and is_tabular(self, (args, keywords)):
            return tabulated(self, _called, functions, *args, **keywords)
        if choice := cases(self, functions):
            return self.call(choice, *args, **keywords)
        self.refuse("This calls another function in each turn of the loop. Call one for all.")

    def _cached(self, function: Any, args: Any, keywords: dict[str, Any]) -> Any:
        """What a cache gives may be shared with other calls, so it must not be changed."""
        if not self.is_traced((args, keywords)) and not self.has_written_outside():
            return effects.run(self, function, args, keywords, is_pure=True)
        result = self.call(function.__wrapped__, *args, **keywords)
        effects.freeze(self, result)
        return result

    def _jitted(self, function: Any, args: Any, keywords: dict[str, Any]) -> Any:
        """numba converts the arguments to the types of a signature that it was given."""
        declared = [] if function._can_compile else function.nopython_signatures
        for signature in declared:
            is_cut = any(
                "int" in str(kind) and is_scalar(arg) and not self.scalar(arg).integer.equals(True)
                for kind, arg in zip(signature.args, args, strict=False)
            )
            if is_cut or "float32" in str(signature):
                self.refuse("This function's signature rounds numbers. Declare them as float64.")
        outer = self.is_jitted, self.strict, self.divides_like_numpy
        self.is_jitted, self.strict = True, False
        self.divides_like_numpy = function.targetoptions.get("error_model") == "numpy"
        try:
            return self._from_source(function.py_func, args, keywords)
        finally:
            self.is_jitted, self.strict, self.divides_like_numpy = outer

    def _constructed(self, kind: Any, args: Any, keywords: dict[str, Any]) -> Any:
        if is_named_tuple(kind) and kind.__new__.__code__.co_filename == "<string>":
            return self.natively(kind, *args, **keywords)
        is_plain = kind.__new__ is object.__new__ and type(kind) in (type, ABCMeta)
        is_read = self._is_traced(kind.__init__, args, keywords) or (
            kind.__init__ is object.__init__ and kind is not object
        )
        if not (is_plain and is_read):
            return table.called(self, kind, args, keywords)
        made = self.instance(kind)
        if kind.__init__ is not object.__init__:
            self.call(kind.__init__, made, *args, **keywords)
        return made

    def _initialised(self, kind: Any, function: Any, args: Any, keywords: dict[str, Any]) -> None:
        """The `__init__` of a dataclass, which has no source."""
        made, given = args[0], self.natively(inspect.signature(function).bind, *args, **keywords)
        real, passed_on = {field.name for field in dataclasses.fields(kind)}, []
        for name, field in kind.__dataclass_fields__.items():
            value = given.arguments.get(name, field.default) if field.init else field.default
            if value is dataclasses.MISSING and field.default_factory is not dataclasses.MISSING:
                value = self.call(field.default_factory)
            if name in real and value is not dataclasses.MISSING:
                frozen = kind.__dataclass_params__.frozen
                (self.set_plain_attribute if frozen else self.set_attribute)(made, name, value)
            elif name in given.signature.parameters:
                passed_on.append(value)
        if hasattr(kind, "__post_init__"):
            self.call(self.attribute(made, "__post_init__"), *passed_on)


def _dataclass_of(function: Any, args: Any) -> type | None:
    """The class whose generated `__init__` this is."""
    if function.__code__.co_filename != "<string>" or not args:
        return None
    kinds = (kind for kind in type(args[0]).__mro__ if vars(kind).get("__init__") is function)
    return next((kind for kind in kinds if "__dataclass_fields__" in vars(kind)), None)


def _called(function: Any, /, *args: Any, **keywords: Any) -> Any:
    return function(*args, **keywords)
