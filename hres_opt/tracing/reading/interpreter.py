"""Runs Python's statements and calls on traced values."""

import ast
import builtins
import contextlib
import functools
import importlib
import operator
import types
from collections import ChainMap
from functools import partial
from typing import Any

from hres_opt.tracing.reading import library
from hres_opt.tracing.reading.expressions import OPERATORS, Expressions, Function, Scope
from hres_opt.tracing.reading.objects import is_plain
from hres_opt.tracing.reading.paths import UNBOUND, Choice, Target
from hres_opt.tracing.reading.source import definition, local_names
from hres_opt.tracing.reading.stand_ins import run_without_source

DEEPEST = 30  # calls within calls
REMEDIES: dict[type, str] = {
    ast.Try: "`try` cannot be traced. Test with `if` for what would raise.",
    ast.With: "`with` cannot be traced. Do its work outside the function.",
    ast.Match: "`match` cannot be traced. Write it with `if` and `elif`.",
    ast.Delete: "`del` cannot be traced. Leave it out.",
}


class Interpreter(Expressions):
    def call(self, function: Any, /, *args: Any, **keywords: Any) -> Any:
        if isinstance(function, Choice):
            return self.each(function, lambda option: self.call(option, *args, **keywords))
        if isinstance(function, partial):
            return self.call(function.func, *function.args, *args, **function.keywords | keywords)
        if isinstance(function, functools._lru_cache_wrapper):
            return self.call(function.__wrapped__, *args, **keywords)
        if type(function).__module__.startswith("numba.") and hasattr(function, "py_func"):
            return self.call(function.py_func, *args, **keywords)
        if isinstance(function, Function):
            return self._enter(function, args, keywords)
        if not callable(function):
            self.refuse("This is not a function. Correct the call.")
        is_object = not (is_plain(function) or isinstance(function, type))
        if is_object and isinstance(type(function).__call__, types.FunctionType):
            return self.call(type(function).__call__, function, *args, **keywords)
        if library.is_known(function):
            return library.called(self, function, args, keywords)
        if isinstance(function, types.MethodType):
            return self.call(function.__func__, function.__self__, *args, **keywords)
        node, code = definition(function), function.__code__
        if node is None:
            return run_without_source(self, function, _outside(function), args, keywords)
        scope = Scope(code.co_filename, {}, None, _outside(function))
        defaults = function.__defaults__ or (), function.__kwdefaults__ or {}
        return self._enter(Function(node, scope, *defaults), args, keywords)

    def _enter(self, function: Function, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        node, home, caller = function.node, function.scope, self.graph.line
        if len(self.callers) > DEEPEST:
            self.refuse("These calls go too deep to trace. Write a loop of fixed length.")
        variables = dict.fromkeys(sorted(local_names(node)), UNBOUND)
        variables |= self._parameters(function, list(args), dict(keywords))
        scope = Scope(home.file, self.own(variables), home, home.outside)

        def body(target: Target) -> Any:
            if isinstance(node, ast.Lambda):
                return self.value(node.body, scope)
            scope.targets[ast.Return] = target
            return self._run(node.body, scope)

        self.callers.append(caller)
        try:
            return self.scope(body)
        finally:
            self.graph.line = self.callers.pop()
            if not scope.captured:
                self.release(variables)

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
            self.refuse(
                f"{name}({ast.unparse(spec)}) is called with other arguments than it takes "
                f"({len(args)} by position). Make the two agree."
            )
        if spec.vararg:
            given[spec.vararg.arg] = tuple(spare)
        if spec.kwarg:
            given[spec.kwarg.arg] = self.own(keywords)
        return given

    def _run(self, statements: list[ast.stmt], scope: Scope) -> None:
        for statement in statements:
            self.step(statement, scope)
            self._execute(statement, scope)

    def _execute(self, node: ast.stmt, scope: Scope) -> None:
        match node:
            case ast.Expr():
                self.value(node.value, scope)
            case ast.Assign():
                value = self.value(node.value, scope)
                for target in node.targets:
                    self.assign(target, value, scope)
            case ast.AnnAssign():
                if node.value:
                    self.assign(node.target, self.value(node.value, scope), scope)
            case ast.AugAssign():
                self._update(node, scope)
            case ast.If():
                ways = (partial(self._run, block, scope) for block in (node.body, node.orelse))
                self.branch(self.test(node.test, scope), *ways)
            case ast.For():
                self.each(self.value(node.iter, scope), partial(self._loop, node, scope))
            case ast.While():
                self._loop(node, scope, None)
            case ast.Return():
                self.leave(scope.targets[ast.Return], node.value and self.value(node.value, scope))
            case ast.Break() | ast.Continue():
                self.leave(scope.targets[type(node)])
            case ast.Raise():
                self.fail("This raises for every design. Put it under an `if`, or take it out.")
            case ast.Assert():
                fail = partial(self.fail, "This fails for every design. Correct it.")
                self.branch(self.test(node.test, scope), lambda: None, fail)
            case ast.FunctionDef(decorator_list=[]):
                self.bind(node.name, self.function(node, scope), scope)
            case ast.Import() | ast.ImportFrom(level=0):
                self._import(node, scope)
            case ast.Global():
                scope.globals.update(node.names)
            case ast.Pass() | ast.Nonlocal():
                pass
            case _:
                other = "This statement cannot be traced. Move it outside the function."
                self.refuse(REMEDIES.get(type(node), other))

    def _update(self, node: ast.AugAssign, scope: Scope) -> None:
        target = node.target

        def updated(old: Any) -> Any:
            return self.in_place(OPERATORS[type(node.op)], old, self.value(node.value, scope))

        if isinstance(target, ast.Name):
            self.bind(target.id, updated(self.value(target, scope)), scope)
            return
        owner = self.value(target.value, scope)
        if isinstance(target, ast.Attribute):
            self.set_attribute(owner, target.attr, updated(self.attribute(owner, target.attr)))
        else:
            key = self.value(target.slice, scope)
            self.set_item(owner, key, updated(self.item(owner, key)))

    def _loop(self, node: ast.For | ast.While, scope: Scope, values: Any) -> None:
        outer = dict(scope.targets)

        def turn(end: Target, again: Target) -> None:
            scope.targets |= {ast.Break: end, ast.Continue: again}
            try:
                self._run(node.body, scope)
            finally:
                scope.targets = dict(outer)

        def goes_on(test: ast.expr) -> bool:
            known = self.decided(self.test(test, scope))
            if known is None:
                self.step(node, scope)
                self.refuse(
                    "The length of this loop depends on the design or the hour. Write `for _ in "
                    "range(most):` with the greatest number of turns, and `break` in it."
                )
            return known

        def turns(end: Target) -> None:
            if isinstance(node, ast.For):
                for item in self.items(values):
                    self.assign(node.target, item, scope)
                    self.scope(partial(turn, end))
            else:
                while goes_on(node.test):
                    self.scope(partial(turn, end))
            self._run(node.orelse, scope)

        self.scope(turns)

    def _import(self, node: ast.Import | ast.ImportFrom, scope: Scope) -> None:
        for alias in node.names:
            module = alias.name if isinstance(node, ast.Import) else node.module
            if module not in ("math", "numpy"):
                self.refuse(f"Import {module} at the top of the file, not in the function.")
            found = importlib.import_module(module)
            if isinstance(node, ast.ImportFrom):
                found = self.natively(operator.attrgetter(alias.name), found)
            self.bind(alias.asname or alias.name, found, scope)


def _outside(function: types.FunctionType) -> ChainMap[str, Any]:
    closure = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # a variable that has no value yet
            closure[name] = cell.cell_contents
    return ChainMap(closure, function.__globals__, vars(builtins))
