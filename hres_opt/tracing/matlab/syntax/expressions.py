"""The grammar of expressions."""

from typing import NoReturn

from hres_opt.tracing.matlab.syntax import tree
from hres_opt.tracing.matlab.syntax.lexer import Token, tokens_of
from hres_opt.tracing.matlab.syntax.tree import Expression, Operation
from hres_opt.tracing.symbolic.values import TraceError

# From the loosest to the tightest. Signs and `~` come next, and then powers and transposes.
_LEVELS: tuple[dict[str, str], ...] = (
    {"||": "||"},
    {"&&": "&&"},
    {"|": "or"},
    {"&": "and"},
    {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "~=": "ne"},
    {":": "colon"},
    {"+": "plus", "-": "minus"},
    {"*": "mtimes", "/": "mrdivide", "\\": "mldivide"}
    | {".*": "times", "./": "rdivide", ".\\": "ldivide"},
)
_LEVEL_OF = {symbol: level for level, symbols in enumerate(_LEVELS) for symbol in symbols}
_PREFIXES = {"-": "uminus", "+": "uplus", "~": "not"}
_POWERS = {"^": "mpower", ".^": "power"}
_TRANSPOSES = {"'": "ctranspose", ".'": "transpose"}
FUNCTION_OF = {symbol: name for level in (*_LEVELS, _POWERS) for symbol, name in level.items()}


class ExpressionParser:
    def __init__(self, text: str, file: str, is_octave: bool) -> None:
        self.text = text.replace("\r\n", "\n").replace("\r", "\n")
        self.file, self.is_octave = file, is_octave
        self.tokens, self.at = tokens_of(self.text, file, is_octave), 0

    @property
    def next(self) -> Token:
        return self.tokens[self.at]

    def kind_ahead(self, count: int) -> str:
        return self.tokens[min(self.at + count, len(self.tokens) - 1)].kind

    def take(self, *kinds: str) -> Token | None:
        if self.next.kind not in kinds:
            return None
        self.at += 1
        return self.tokens[self.at - 1]

    def expect(self, *kinds: str) -> Token:
        return self.take(*kinds) or self.refuse_next()

    def refuse_next(self) -> NoReturn:
        names = {"\n": "The line's end", "end of file": "The file's end"}
        what = names.get(self.next.kind, f"'{self.next.text or self.next.kind}'")
        self.refuse(f"{what} was not expected here.")

    def refuse(self, reason: str) -> NoReturn:
        raise TraceError(self.file, min(self.next.line, self.text.count("\n") + 1), reason)

    def source_since(self, first: Token) -> str:
        return self.text[first.start : self.tokens[self.at - 1].stop]

    def expression(self, loosest: int = 0) -> Expression:
        left = self._signed()
        while (level := _LEVEL_OF.get(self.next.kind, -1)) >= loosest and not self.is_at_step():
            function = _LEVELS[level][self.expect(self.next.kind).kind]
            operands = [left, self.expression(level + 1)]
            if function == "colon" and self.take(":"):
                operands.append(self.expression(level + 1))
            if function in ("&&", "||"):
                left = tree.ShortCircuit("&&" if function == "&&" else "||", *operands)
            else:
                left = Operation(function, tuple(operands))
        return left

    def is_at_step(self) -> bool:
        """At the `++` of Octave's `count++`."""
        kind = self.next.kind
        return kind in ("+", "-") and self.kind_ahead(1) == kind and self.kind_ahead(2) in "\n;,"

    def _signed(self, is_exponent: bool = False) -> Expression:
        if sign := self.take(*_PREFIXES):
            is_doubled = self.next.kind == sign.kind != "~" and self.next.start == sign.stop
            if is_doubled and self.is_octave:
                self.refuse("Write this step as a statement of its own: `n = n + 1;`.")
            return Operation(_PREFIXES[sign.kind], (self._signed(is_exponent),))
        value = self._subscripted(self._primary())
        while not is_exponent and (operator := self.take(*_POWERS, *_TRANSPOSES)):
            if operator.kind in _TRANSPOSES:
                value = self._subscripted(Operation(_TRANSPOSES[operator.kind], (value,)))
                continue
            has_sign = self.next.kind in _PREFIXES
            value = Operation(_POWERS[operator.kind], (value, self._signed(is_exponent=True)))
            if has_sign and self.next.kind in _POWERS and not self.is_octave:
                self.refuse("Put brackets in this chain of powers, as in `(a^-b)^c`.")
        return value

    def _subscripted(self, base: Expression) -> Expression:
        subscripts = []
        while opening := self.take("(", "{", "."):
            if opening.kind != ".":
                arguments = self._arguments(")" if opening.kind == "(" else "}")
            elif self.take("("):
                arguments = (self.expression(),)
                self.expect(")")
            else:
                arguments = (tree.Text(self.expect("name").text),)
            subscripts.append(tree.Subscript(opening.kind, arguments))
        return tree.Indexed(base, tuple(subscripts)) if subscripts else base

    def _arguments(self, closing: str) -> tuple[Expression, ...]:
        arguments: list[Expression] = []
        while not self.take(closing):
            if arguments:
                self.expect(",")
            if self.next.kind == "name" and self.kind_ahead(1) == "=" and not self.is_octave:
                arguments.append(tree.Text(self.expect("name").text))  # f(Name=value)
                self.expect("=")
            arguments.append(tree.Colon() if self.take(":") else self.expression())
        return tuple(arguments)

    def _primary(self) -> Expression:
        token = self.expect("number", "name", "text", "verbatim", "(", "[", "{", "@")
        match token.kind:
            case "number":
                return tree.Number(float(token.text.lower().replace("d", "e").replace("_", "")))
            case "name":
                return tree.End() if token.text == "end" else tree.Name(token.text)
            case "text":
                return tree.Text(token.text)
            case "verbatim":
                return tree.Verbatim(token.text)
            case "(":
                inner = self.expression()
                self.expect(")")
                return inner
            case "@":
                return self._handle(token)
        return self._matrix("]" if token.kind == "[" else "}")

    def _handle(self, first: Token) -> Expression:
        if self.next.kind == "(":
            return tree.Anonymous(self.parameters(), self.expression(), self.source_since(first))
        return tree.NamedHandle(self.dotted_name())

    def dotted_name(self) -> str:
        name = self.expect("name").text
        while self.take("."):
            name += "." + self.expect("name").text
        return name

    def parameters(self) -> tuple[str, ...]:
        self.expect("(")
        names: list[str] = []
        while not self.take(")"):
            if names:
                self.expect(",")
            names.append(self.expect("name", "~").text)
        return tuple(names)

    def _matrix(self, closing: str) -> Expression:
        rows: list[list[Expression]] = [[]]
        while not self.take(closing):
            if self.take(";", "\n"):
                rows.append([])
            elif not self.take(","):
                is_unwanted = self.next.kind == "~" and self.kind_ahead(1) in (",", "]")
                rows[-1].append(
                    tree.Tilde() if is_unwanted and self.take("~") else self.expression()
                )
                if self.next.kind not in (",", ";", "\n", closing):
                    self.refuse_next()
        return tree.Matrix(tuple(tuple(row) for row in rows if row), is_cell=closing == "}")
