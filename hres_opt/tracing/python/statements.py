"""Runs Python's statements on traced values."""

import ast
import contextlib
import importlib
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hres_opt.deadline import OutOfTime, check_deadline
from hres_opt.tracing.python.expressions import OPERATORS, Expressions, Scope
from hres_opt.tracing.python.values.kinds import NoRule
from hres_opt.tracing.symbolic.values import UNBOUND, Left, Target, TraceError


class Statements(Expressions):
    def run(self, statements: list[ast.stmt], scope: Scope) -> None:
        file = scope.home.__code__.co_filename
        for statement in statements:
            check_deadline()
            self.graph.line = (file, statement.lineno)
            try:
                self._execute(statement, scope)
            except NoRule:
                self.refuse("This use of a traced value has no rule. Work on numbers and arrays.")
            except (TraceError, OutOfTime, MemoryError, RecursionError):
                raise
            except Exception as error:  # a rule has met a value that it was not written for
                raise self.graph.error(
                    f"This cannot be traced ({type(error).__name__}: {error}). Write it with "
                    "plain numbers, lists and arrays."
                ) from error

    def _execute(self, node: ast.stmt, scope: Scope) -> None:
        match node:
            case ast.Assign():
                value = self.value(node.value, scope)
                for target in node.targets:
                    self.assign(target, value, scope)
            case ast.AugAssign():
                self._update(node, scope)
            case ast.If():
                ways = (partial(self.run, block, scope) for block in (node.body, node.orelse))
                self.branch(self.test(node.test, scope), *ways)
            case ast.Expr():
                self.value(node.value, scope)
            case ast.AnnAssign():
                if node.value:
                    self.assign(node.target, self.value(node.value, scope), scope)
            case ast.For() | ast.While():
                self.scope(partial(self._loop, node, scope))
            case ast.Return():
                self.leave(scope.targets[ast.Return], node.value and self.value(node.value, scope))
            case ast.Break() | ast.Continue():
                self.leave(scope.targets[type(node)])
            case ast.Raise():
                self._raise(node, scope)
            case ast.Assert():
                if __debug__:
                    reason = "This fails for every design. Correct it."
                    fail = partial(self.throw, AssertionError, reason)
                    self.branch(self.test(node.test, scope), lambda: None, fail)
            case ast.Try():
                attempt = partial(self._try, node, scope)
                self._finally(attempt, node.finalbody, scope) if node.finalbody else attempt()
            case ast.With():
                self._with(node.items, node.body, scope)
            case ast.Match():
                self._match(self.value(node.subject, scope), node.cases, scope)
            case ast.FunctionDef():
                function: Any = self.function(node, scope)
                for decorator in reversed(node.decorator_list):
                    function = self.call(self.value(decorator, scope), function)
                self.memory.write(scope.place(node.name), function)
            case ast.Import() | ast.ImportFrom():
                self._import(node, scope)
            case ast.Delete():
                for target in node.targets:
                    self._delete(target, scope)
            case ast.Global():
                scope.globals.update(node.names)
            case ast.Pass() | ast.Nonlocal():
                pass
            case _:
                self.refuse("This statement cannot be traced. Move it outside the function.")

    def _update(self, node: ast.AugAssign, scope: Scope) -> None:
        target = node.target

        def updated(old: Any) -> Any:
            return self.in_place(OPERATORS[type(node.op)], old, self.value(node.value, scope))

        if isinstance(target, ast.Name):
            return self.assign(target, updated(self.value(target, scope)), scope)
        owner = self.value(target.value, scope)
        if isinstance(target, ast.Attribute):
            name = scope.private(target.attr)
            self.set_attribute(owner, name, updated(self.attribute(owner, name)))
        else:
            key = self.value(target.slice, scope)
            self.set_item(owner, key, updated(self.item(owner, key)))

    def _loop(self, node: ast.For | ast.While, scope: Scope, end: Target) -> None:
        line = self.graph.line

        def body(again: Target) -> None:
            outer = scope.targets
            scope.targets = outer | {ast.Break: end, ast.Continue: again}
            try:
                self.run(node.body, scope)
            finally:
                scope.targets = outer

        if isinstance(node, ast.While):

            def test() -> Any:
                self.graph.line = line
                return self.test(node.test, scope)

            self.repeat_while(test, lambda: self.scope(body))
        else:

            def turn(item: Any) -> None:
                self.assign(node.target, item, scope)
                self.scope(body)

            self.for_each(self.value(node.iter, scope), turn)
        self.run(node.orelse, scope)

    def _raise(self, node: ast.Raise, scope: Scope) -> None:
        """The message is not worked out, since nothing can read it."""
        if node.exc is None:
            kind = scope.targets.get(ast.Raise, RuntimeError)
        else:
            kind = self.value(node.exc.func if isinstance(node.exc, ast.Call) else node.exc, scope)
            if isinstance(node.exc, ast.Name) and node.exc.id == scope.targets.get(
                ast.ExceptHandler
            ):
                kind = scope.targets[ast.Raise]
        kind = type(kind) if isinstance(kind, BaseException) else kind
        if not isinstance(kind, type):
            if self.handlers:
                self.refuse("What is raised here cannot be traced. Name the exception's class.")
            kind = Exception
        self.throw(kind, "This raises for every design. Put it under an `if`, or take it out.")

    def _try(self, node: ast.Try, scope: Scope) -> None:
        kinds = [self.value(h.type, scope) if h.type else BaseException for h in node.handlers]

        def handle(kind: Any) -> None:
            if kind is None:
                return self.run(node.orelse, scope)
            pairs = zip(node.handlers, kinds, strict=True)
            handler, outer = next(h for h, known in pairs if issubclass(kind, known)), scope.targets
            if handler.name:
                self.memory.write(scope.place(handler.name), self.text())
            scope.targets = outer | {ast.Raise: kind, ast.ExceptHandler: handler.name}
            try:
                self.run(handler.body, scope)
            finally:
                scope.targets = outer

        self.each(self.caught(tuple(kinds), partial(self.run, node.body, scope)), handle)

    def _finally(self, body: Callable[[], Any], last: list[ast.stmt], scope: Scope) -> None:
        leaving = (ast.Return, ast.Break, ast.Continue)
        if any(isinstance(node, leaving) for statement in last for node in ast.walk(statement)):
            self.refuse("Leaving a `finally` block cannot be traced. Do so after it.")
        jumps = self.contained(body)
        self.run(last, scope)
        self.resume(jumps)

    def _with(self, items: list[ast.withitem], body: list[ast.stmt], scope: Scope) -> None:
        if not items:
            return self.run(body, scope)
        manager, name = self.value(items[0].context_expr, scope), items[0].optional_vars
        rest = partial(self._with, items[1:], body, scope)
        if isinstance(manager, contextlib.suppress):
            self.caught(vars(manager)["_exceptions"], rest)
        elif isinstance(manager, np.errstate):
            with self.numpy_errors(), manager:
                modes = {np.geterr()[fault] == "raise" for fault in ("divide", "over", "invalid")}
            self._under_errors(modes, rest)
        elif isinstance(manager, warnings.catch_warnings) and not name:
            rest()
        elif id(manager) in self.made_natively:
            entered = self.call(self.attribute(manager, "__enter__"))
            if name:
                self.assign(name, entered, scope)
            try:
                rest()
            except Left:
                manager.__exit__(None, None, None)
                raise
            manager.__exit__(None, None, None)
        else:
            self.refuse("This `with` cannot be traced. Do its work outside the function.")

    def _under_errors(self, raises: set[bool], body: Callable[[], Any]) -> None:
        if (len(raises) > 1 and not self.strict) or (any(raises) and self.handlers):
            self.refuse("This handling of NumPy's errors cannot be traced. Test with `if` instead.")
        outer, self.strict = self.strict, all(raises)
        try:
            body()
        finally:
            self.strict = outer

    def _match(self, subject: Any, cases: list[ast.match_case], scope: Scope) -> None:
        def matches(pattern: ast.pattern) -> Any:
            match pattern:
                case ast.MatchValue():
                    return self.truth(
                        self.binary(OPERATORS[ast.Eq], subject, self.value(pattern.value, scope))
                    )
                case ast.MatchSingleton():
                    return self.truth(self.binary(OPERATORS[ast.Is], subject, pattern.value))
                case ast.MatchOr():
                    return self.graph.any(self.graph.term(matches(p)) for p in pattern.patterns)
                case ast.MatchAs(pattern=None, name=None):
                    return True
            self.refuse("This pattern cannot be traced. Write it with `if` and `elif`.")

        if cases:
            holds, guard = matches(cases[0].pattern), cases[0].guard
            if guard:
                holds = self.branch(holds, partial(self.test, guard, scope), lambda: self.false)
            others = partial(self._match, subject, cases[1:], scope)
            self.branch(holds, partial(self.run, cases[0].body, scope), others)

    def _import(self, node: ast.Import | ast.ImportFrom, scope: Scope) -> None:
        for alias in node.names:
            if isinstance(node, ast.ImportFrom):
                where = node.module or "", scope.home.__globals__, None, [alias.name], node.level
                found = self.attribute(self.natively(__import__, *where), alias.name)
            else:
                found = self.natively(
                    importlib.import_module if alias.asname else __import__, alias.name
                )
            self.memory.write(scope.place(alias.asname or alias.name.partition(".")[0]), found)

    def _delete(self, target: ast.expr, scope: Scope) -> None:
        if isinstance(target, ast.Name):
            self.memory.write(scope.place(target.id), UNBOUND)
        elif isinstance(target, ast.Subscript):
            owner, key = self.value(target.value, scope), self.value(target.slice, scope)
            self.call(self.attribute(owner, "__delitem__"), key)
        else:
            self.refuse("This `del` cannot be traced. Leave it out.")
