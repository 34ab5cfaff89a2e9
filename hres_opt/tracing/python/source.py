"""Finds a function's syntax tree, and makes sure that it is the code that Python runs."""

import ast
import linecache
import warnings
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any

Definition = ast.FunctionDef | ast.Lambda
MARK = 10**8  # a line number that tells one lambda from others on its line


def definition(function: FunctionType) -> Definition | None:
    """None if there is no source, or if it has been edited since it ran."""
    code = function.__code__
    for _ in range(2):
        text = "".join(linecache.getlines(code.co_filename, function.__globals__))
        if (found := _definition(code, text)) is not None:
            return found
        linecache.checkcache(code.co_filename)
    return None


@lru_cache(maxsize=4096)
def local_names(node: ast.AST) -> frozenset[str]:
    """The names that a function binds, or the target of a loop."""
    names: set[str] = set()
    shared: set[str] = set()
    for item in _within(node):
        match item:
            case ast.Name(ctx=ast.Store() | ast.Del()):
                names.add(item.id)
            case ast.arg():
                names.add(item.arg)
            case ast.FunctionDef() | ast.ExceptHandler(name=str()) if item is not node:
                names.add(str(item.name))
            case ast.alias():
                names.add(item.asname or item.name.split(".")[0])
            case ast.Global() | ast.Nonlocal():
                shared.update(item.names)
    return frozenset(names - shared)


@lru_cache(maxsize=4096)
def is_generator(node: Definition) -> bool:
    return any(isinstance(item, ast.Yield | ast.YieldFrom) for item in _within(node))


def _within(node: ast.AST) -> Iterator[ast.AST]:
    """The node and its parts, but for those in a scope of their own."""
    waiting = [node]
    while waiting:
        yield (item := waiting.pop())
        if isinstance(item, ast.comprehension):
            waiting += [item.iter, *item.ifs]
        elif item is node or not isinstance(item, Definition):
            waiting.extend(ast.iter_child_nodes(item))


def nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


@lru_cache(maxsize=256)
def _definition(code: CodeType, text: str) -> Definition | None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Python gave them when it first compiled the file
        try:
            module = ast.parse(text)
        except (SyntaxError, ValueError):
            return None
        for statement in module.body:
            if (statement.end_lineno or 0) < code.co_firstlineno:
                continue
            # A notebook compiles each statement alone, which can change the instructions.
            units = (ast.Module([statement], []), module)
            for node in ast.walk(statement):
                if (
                    isinstance(node, Definition)
                    and _start(node) == (code.co_name, code.co_firstlineno)
                    and any(_compiles_to(code, node, unit) for unit in units)
                ):
                    return node
    return None


def _start(node: Definition) -> tuple[str, int]:
    if isinstance(node, ast.Lambda):
        return "<lambda>", node.lineno
    return node.name, min([node.lineno, *(line.lineno for line in node.decorator_list)])


def _compiles_to(code: CodeType, node: Definition, unit: ast.Module) -> bool:
    lines = node.lineno, node.end_lineno, node.end_col_offset
    if isinstance(node, ast.Lambda):
        node.lineno, node.end_lineno, node.end_col_offset = MARK, MARK, node.col_offset
    try:
        compiled = compile(unit, code.co_filename, "exec", dont_inherit=True)
        start = _start(node)
    except SyntaxError:
        return False
    finally:
        node.lineno, node.end_lineno, node.end_col_offset = lines
    return any(
        (other.co_name, other.co_firstlineno) == start and _essence(other) == _essence(code)
        for other in nested_code(compiled)
    )


def _essence(code: CodeType) -> Any:
    constants = [_essence(c) if isinstance(c, CodeType) else (type(c), c) for c in code.co_consts]
    return code.co_code, code.co_names, code.co_varnames, code.co_freevars, constants
