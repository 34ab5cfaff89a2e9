"""The syntax tree of MATLAB code."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any, Literal

Block = tuple["Statement", ...]


@dataclass(frozen=True, eq=False)
class Node:
    pass


class Expression(Node):
    pass


@dataclass(frozen=True, eq=False)
class Number(Expression):
    value: float


@dataclass(frozen=True, eq=False)
class Text(Expression):
    value: str


@dataclass(frozen=True, eq=False)
class Verbatim(Expression):
    """A literal that MATLAB must read itself, such as `2i`, `0xFF` or its own `"string"`."""

    source: str


@dataclass(frozen=True, eq=False)
class Name(Expression):
    name: str


class Colon(Expression):
    """A whole dimension, as a subscript."""


class End(Expression):
    """The last place of a dimension, in a subscript."""


class Tilde(Expression):
    """An output that is not wanted."""


@dataclass(frozen=True, eq=False)
class Operation(Expression):
    """An operator, by the name of its function: `plus`, `uminus`, `colon` and so on."""

    function: str
    operands: tuple[Expression, ...]


@dataclass(frozen=True, eq=False)
class ShortCircuit(Expression):
    operator: Literal["&&", "||"]
    left: Expression
    right: Expression


@dataclass(frozen=True, eq=False)
class Subscript(Node):
    """`(...)`, `{...}`, or a field, whose one argument is its name."""

    kind: str  # "(", "{" or "."
    arguments: tuple[Expression, ...]


@dataclass(frozen=True, eq=False)
class Indexed(Expression):
    """Also a call, which looks the same."""

    base: Expression
    subscripts: tuple[Subscript, ...]


@dataclass(frozen=True, eq=False)
class Matrix(Expression):
    rows: tuple[tuple[Expression, ...], ...]
    is_cell: bool


@dataclass(frozen=True, eq=False)
class NamedHandle(Expression):
    name: str


@dataclass(frozen=True, eq=False)
class Anonymous(Expression):
    parameters: tuple[str, ...]
    body: Expression
    source: str


@dataclass(frozen=True, eq=False)
class Statement(Node):
    line: int


@dataclass(frozen=True, eq=False)
class Evaluate(Statement):
    expression: Expression


@dataclass(frozen=True, eq=False)
class Assign(Statement):
    targets: tuple[Expression, ...]
    value: Expression


@dataclass(frozen=True, eq=False)
class If(Statement):
    """An `elseif` is an `If` inside `otherwise`."""

    condition: Expression
    then: Block
    otherwise: Block


@dataclass(frozen=True, eq=False)
class Case(Statement):
    labels: Expression
    body: Block


@dataclass(frozen=True, eq=False)
class Switch(Statement):
    subject: Expression
    cases: tuple[Case, ...]
    otherwise: Block


@dataclass(frozen=True, eq=False)
class For(Statement):
    variable: str
    values: Expression
    body: Block
    source: str


@dataclass(frozen=True, eq=False)
class While(Statement):
    condition: Expression
    body: Block
    source: str
    is_until: bool  # Octave's `do ... until`, which tests after each turn and stops if true


@dataclass(frozen=True, eq=False)
class Jump(Statement):
    kind: str  # "break", "continue" or "return"


@dataclass(frozen=True, eq=False)
class Declare(Statement):
    kind: str  # "global" or "persistent"
    name: str
    first: Expression | None


@dataclass(frozen=True, eq=False)
class Try(Statement):
    body: Block
    error_name: str | None
    handler: Block


@dataclass(frozen=True, eq=False)
class Parameter(Statement):
    """A line of an `arguments` block."""

    name: str
    shape: tuple[int | None, ...]  # None for any length
    class_name: str | None
    default: Expression | None


@dataclass(frozen=True, eq=False)
class Function(Node):
    name: str
    line: int
    parameters: tuple[str, ...]
    outputs: tuple[str, ...]
    body: Block
    nested: tuple["Function", ...]


@dataclass(frozen=True, eq=False)
class File:
    path: str
    script: Block  # empty in a function's file
    functions: tuple[Function, ...]


def walk(part: Any) -> Iterator[Node]:
    """Every node in a node or in a tuple of them."""
    waiting = [part]
    while waiting:
        part = waiting.pop()
        if isinstance(part, tuple):
            waiting.extend(reversed(part))
        elif isinstance(part, Node):
            yield part
            if not isinstance(part, Number):
                waiting.extend(getattr(part, field.name) for field in reversed(fields(part)))


def names_in(part: Any) -> list[str]:
    """The variables and functions that code mentions, each once."""
    nodes = walk(part)
    return list({n.name: 0 for n in nodes if isinstance(n, Name | NamedHandle | Declare)})


def assigned_in(part: Any) -> list[str]:
    """The variables that code sets by name, each once."""
    names: list[str] = []
    for node in walk(part):
        if isinstance(node, Assign):
            bases = (t.base if isinstance(t, Indexed) else t for t in node.targets)
            names.extend(base.name for base in bases if isinstance(base, Name))
        elif isinstance(node, For):
            names.append(node.variable)
        elif isinstance(node, Declare):
            names.append(node.name)
        elif isinstance(node, Try) and node.error_name:
            names.append(node.error_name)
    return list(dict.fromkeys(names))
