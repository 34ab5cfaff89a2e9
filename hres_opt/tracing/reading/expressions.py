"""Evaluates Python's expressions on constants and traced values."""

import ast
import operator
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from hres_opt.tracing.reading.objects import Objects, Stream, Text
from hres_opt.tracing.reading.paths import UNBOUND, Choice, Target, is_traced, is_truth
from hres_opt.tracing.reading.source import Definition

OPERATORS: dict[type, Any] = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul},
    **{ast.Div: operator.truediv, ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod},
    **{ast.Pow: operator.pow, ast.MatMult: operator.matmul},
    **{ast.BitAnd: operator.and_, ast.BitOr: operator.or_, ast.BitXor: operator.xor},
    **{ast.LShift: operator.lshift, ast.RShift: operator.rshift},
    **{ast.USub: operator.neg, ast.UAdd: operator.pos, ast.Invert: operator.invert},
    **{ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge},
    **{ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.Is: operator.is_},
    ast.IsNot: operator.is_not,
}
MOST_STEPS, MOST_TERMS = 1_000_000, 20_000


@dataclass(eq=False)
class Scope:
    """The variables of a call or a comprehension, and where to look for other names."""

    file: str
    variables: dict[str, Any]
    parent: "Scope | None"
    outside: Any  # a mapping: the closure, the module's globals and the built-ins
    is_comprehension: bool = False
    captured: bool = False  # by a function or a generator, which may outlive the call
    globals: set[str] = field(default_factory=set)
    targets: dict[type, Target] = field(default_factory=dict)  # by kind of statement

    def holder(self, name: str) -> "Scope | None":
        if name in self.globals:
            return None
        return self if name in self.variables else self.parent and self.parent.holder(name)


@dataclass(eq=False)
class Function:
    """A function with its syntax tree, ready to be traced."""

    node: Definition
    scope: Scope
    defaults: tuple[Any, ...]
    keyword_defaults: dict[str, Any]


class Expressions(Objects):
    _steps, trusted = 0, False

    def step(self, node: ast.expr | ast.stmt, scope: Scope) -> None:
        self.graph.line = (scope.file, node.lineno)
        self._steps += 1
        if not self.trusted and (self._steps > MOST_STEPS or len(self.graph.terms) > MOST_TERMS):
            self.refuse(
                "This is too long to trace, since every loop is written out. Shorten the loop, "
                "or do its work outside the function."
            )

    def value(self, node: ast.expr, scope: Scope) -> Any:
        outer = self.graph.line
        self.step(node, scope)
        value = self._value(node, scope)
        self.graph.line = outer
        return value

    def test(self, node: ast.expr, scope: Scope) -> Any:
        """The truth of an expression, whose value is not needed."""
        if not isinstance(node, ast.BoolOp):
            return self.truth(self.value(node, scope))
        truth = self.test(node.values[0], scope)
        for operand in node.values[1:]:
            rest = partial(self.test, operand, scope)
            if isinstance(node.op, ast.And):
                truth = self.branch(truth, rest, lambda: False)
            else:
                truth = self.branch(truth, lambda: True, rest)
        return truth

    def assign(self, target: ast.expr, value: Any, scope: Scope) -> None:
        match target:
            case ast.Name():
                self.bind(target.id, value, scope)
            case ast.Attribute():
                self.set_attribute(self.value(target.value, scope), target.attr, value)
            case ast.Subscript():
                owner = self.value(target.value, scope)
                self.set_item(owner, self.value(target.slice, scope), value)
            case ast.Tuple() | ast.List():
                items, names = list(self.items(value)), target.elts
                for place, name in enumerate(names):
                    if isinstance(name, ast.Starred) and len(items) >= len(names) - 1:
                        end = place + len(items) - len(names) + 1
                        items[place:end] = [self.own(items[place:end])]
                if len(items) != len(names):
                    self.refuse(f"{len(items)} values cannot fill {len(names)} names. Match them.")
                for name, item in zip(names, items, strict=True):
                    self.assign(name.value if isinstance(name, ast.Starred) else name, item, scope)

    def bind(self, name: str, value: Any, scope: Scope) -> None:
        holder = scope.holder(name)
        if holder is None:
            self.refuse(
                f"'{name}' lives outside the function, so its value would carry over to other "
                "hours and designs. Make it an entry of the state, with a first value in start()."
            )
        holder.variables[name] = value

    def function(self, node: Definition, scope: Scope) -> Function:
        self._capture(scope)
        pairs = zip(node.args.kwonlyargs, node.args.kw_defaults, strict=True)
        return Function(
            node,
            scope,
            tuple(self.value(default, scope) for default in node.args.defaults),
            {arg.arg: self.value(default, scope) for arg, default in pairs if default},
        )

    def _value(self, node: ast.expr, scope: Scope) -> Any:
        value = partial(self.value, scope=scope)
        match node:
            case ast.Constant():
                return node.value
            case ast.Name():
                return self._variable(node.id, scope)
            case ast.Attribute():
                return self.attribute(value(node.value), node.attr)
            case ast.Subscript():
                return self.item(value(node.value), value(node.slice))
            case ast.Slice():
                return slice(
                    *(part and value(part) for part in (node.lower, node.upper, node.step))
                )
            case ast.BinOp():
                return self.binary(OPERATORS[type(node.op)], value(node.left), value(node.right))
            case ast.UnaryOp(op=ast.Not()):
                return self.negation(self.test(node.operand, scope))
            case ast.UnaryOp():
                return self.unary(OPERATORS[type(node.op)], value(node.operand))
            case ast.BoolOp():
                return self._either(isinstance(node.op, ast.And), node.values, scope)
            case ast.Compare():
                return self._chain(value(node.left), node.ops, node.comparators, scope)
            case ast.IfExp():
                ways = partial(value, node.body), partial(value, node.orelse)
                return self.branch(self.test(node.test, scope), *ways)
            case ast.NamedExpr():
                named = value(node.value)
                while scope.is_comprehension and scope.parent:
                    scope = scope.parent
                self.assign(node.target, named, scope)
                return named
            case ast.Call():
                function, args = value(node.func), self._spread(node.args, scope)
                names = [k.arg and ast.Constant(k.arg, lineno=k.lineno) for k in node.keywords]
                keywords = self._dict(names, [k.value for k in node.keywords], scope)
                return self.call(function, *args, **keywords)
            case ast.Tuple():
                return tuple(self._spread(node.elts, scope))
            case ast.List():
                return self.own(self._spread(node.elts, scope))
            case ast.Set():
                return self.call(frozenset, self._spread(node.elts, scope))
            case ast.Dict():
                return self.own(self._dict(node.keys, node.values, scope))
            case ast.GeneratorExp():
                self._capture(scope)
                return Stream(self._comprehension(node, node.elt, scope))
            case ast.ListComp():
                return self.own(list(self._comprehension(node, node.elt, scope)))
            case ast.DictComp():
                pair = ast.Tuple([node.key, node.value], lineno=node.lineno)
                return self.call(dict, list(self._comprehension(node, pair, scope)))
            case ast.Lambda():
                return self.function(node, scope)
            case ast.JoinedStr():
                parts = [value(part) for part in node.values]
                return "".join(parts) if all(isinstance(p, str) for p in parts) else Text()
            case ast.FormattedValue():
                shown, form = value(node.value), value(node.format_spec) if node.format_spec else ""
                if node.conversion != -1:
                    shown = self.call(str if node.conversion == ord("s") else repr, shown)
                return self.each(shown, lambda option: self.call(format, option, form))
        self.refuse(f"`{ast.unparse(node)}` cannot be traced. Write it with lists and loops.")

    def _variable(self, name: str, scope: Scope) -> Any:
        holder = scope.holder(name)
        if holder is None:
            if name not in scope.outside:
                self.refuse(f"'{name}' is not defined. Define it, or correct the name.")
            return scope.outside[name]

        def bound(value: Any) -> Any:
            if value is UNBOUND:
                self.fail(f"'{name}' is used before it has a value. Give it one first.")
            return value

        value = holder.variables[name]
        if isinstance(value, Choice) and any(option is UNBOUND for _, option in value.options):
            return self.each(value, bound)
        return bound(value)

    def _either(self, both: bool, operands: list[ast.expr], scope: Scope) -> Any:
        first = self.value(operands[0], scope)
        if len(operands) == 1:
            return first
        rest = partial(self._either, both, operands[1:], scope)
        truth = self.truth(first)
        settled = (not both) if is_truth(first) else first
        ways = (rest, lambda: settled) if both else (lambda: settled, rest)
        return self.branch(truth, *ways)

    def _chain(self, left: Any, ops: list[ast.cmpop], others: list[ast.expr], scope: Scope) -> Any:
        right = self.value(others[0], scope)
        if isinstance(ops[0], ast.In | ast.NotIn):
            holds = self.binary(operator.contains, right, left)
            holds = holds if isinstance(ops[0], ast.In) else self.negation(holds)
        else:
            holds = self.binary(OPERATORS[type(ops[0])], left, right)
        if len(ops) == 1:
            return holds
        rest = partial(self._chain, right, ops[1:], others[1:], scope)
        return self.branch(self.truth(holds), rest, lambda: False)

    def _spread(self, nodes: list[ast.expr], scope: Scope) -> list[Any]:
        items: list[Any] = []
        for node in nodes:
            if isinstance(node, ast.Starred):
                items.extend(self.items(self.value(node.value, scope)))
            else:
                items.append(self.value(node, scope))
        return items

    def _dict(self, keys: list[Any], values: list[ast.expr], scope: Scope) -> dict[Any, Any]:
        made: dict[Any, Any] = {}
        for key_node, node in zip(keys, values, strict=True):
            key, value = key_node and self.value(key_node, scope), self.value(node, scope)
            if is_traced(key) or not (key_node or isinstance(value, dict)):
                self.refuse("The keys of a dict must be constants. Write each of them out.")
            made.update({key: value} if key_node else value)
        return made

    def _comprehension(self, node: Any, element: ast.expr, scope: Scope) -> Iterator[Any]:
        targets = [name for loop in node.generators for name in ast.walk(loop.target)]
        names = [name.id for name in targets if isinstance(name, ast.Name)]
        inner = Scope(scope.file, dict.fromkeys(names, UNBOUND), scope, scope.outside, True)

        def through(loops: list[ast.comprehension], items: Iterator[Any]) -> Iterator[Any]:
            for item in items:
                self.assign(loops[0].target, item, inner)
                if not all(map(passes, loops[0].ifs)):
                    continue
                if loops[1:]:
                    yield from through(loops[1:], self.items(self.value(loops[1].iter, inner)))
                else:
                    yield self.value(element, inner)

        def passes(condition: ast.expr) -> bool:
            known = self.decided(self.test(condition, inner))
            if known is None:
                self.refuse(
                    "The number of items depends on the design or the hour. Keep them all, as "
                    "in `a if condition else 0 for a in items`."
                )
            return known

        return through(node.generators, self.items(self.value(node.generators[0].iter, scope)))

    def _capture(self, scope: Scope | None) -> None:
        while scope:
            scope.captured, scope = True, scope.parent
