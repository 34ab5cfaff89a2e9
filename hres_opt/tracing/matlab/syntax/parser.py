"""The grammar of statements, functions and files."""

import codecs
from pathlib import Path

from hres_opt.tracing.matlab.syntax import tree
from hres_opt.tracing.matlab.syntax.expressions import FUNCTION_OF, ExpressionParser
from hres_opt.tracing.matlab.syntax.tree import Block, Expression, Statement

_SEPARATORS = ("\n", ";", ",")
_UPDATES = ("+=", "-=", "*=", "/=", "^=", "|=", "&=", ".*=", "./=", ".^=")
_OPEN_BLOCKS = {"if", "for", "parfor", "while", "switch", "try", "unwind_protect", "function"}
_CLOSE_BLOCKS = {"end", "else", "elseif", "case", "otherwise", "catch", "until", "function"}
_CLOSE_BLOCKS |= {"unwind_protect_cleanup", "end of file"}


def parse_file(path: Path, is_octave: bool = True) -> tree.File:
    """Raises `TraceError` for what it cannot read."""
    data = path.read_bytes()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return parse(data.decode("utf-16", "replace"), str(path), is_octave)
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")  # other code pages differ only in comments and text
    return parse(text, str(path), is_octave)


def parse(text: str, file: str, is_octave: bool = True) -> tree.File:
    return _Parser(text, file, is_octave).whole_file()


def parse_expression(text: str, file: str, is_octave: bool = True) -> Expression:
    parser = ExpressionParser(f"({text})", file, is_octave)
    expression = parser.expression()
    parser.expect("\n")
    return expression


class _Parser(ExpressionParser):
    def whole_file(self) -> tree.File:
        script = list(self._block())
        functions = []
        have_ends = self._functions_have_ends()
        while self.next.kind == "function":
            functions.append(self._function(have_ends))
            script += self._block()
        self.expect("end of file")
        return tree.File(self.file, tuple(script), tuple(functions))

    def _functions_have_ends(self) -> bool:
        """If none has an `end`, a function inside another is only the next one."""
        rest = self.tokens[self.at :]
        opened = sum(token.kind in _OPEN_BLOCKS for token in rest)
        opened += sum(self._is_arguments_block(at) for at in range(self.at, len(self.tokens)))
        return opened == sum(token.kind == "end" for token in rest)

    def _function(self, has_end: bool) -> tree.Function:
        line = self.expect("function").line
        outputs: list[str] = []
        if self.take("["):
            while not self.take("]"):
                outputs += [] if self.take(",") else [self.expect("name").text]
            self.expect("=")
        elif self.kind_ahead(1) == "=":
            outputs.append(self.expect("name").text)
            self.expect("=")
        name = self.dotted_name()
        parameters = self.parameters() if self.next.kind == "(" else ()
        body, nested = [*self._arguments_blocks(), *self._block()], []
        while has_end and self.next.kind == "function":
            nested.append(self._function(has_end))
            body += self._block()
        self.take("end")
        return tree.Function(name, line, parameters, tuple(outputs), tuple(body), tuple(nested))

    def _is_arguments_block(self, at: int) -> bool:
        token = self.tokens[at]
        is_word = token.kind == "name" and token.text == "arguments"
        return is_word and self.tokens[at - 1].kind == "\n" == self.tokens[at + 1].kind

    def _arguments_blocks(self) -> list[Statement]:
        lines: list[Statement] = []
        self._skip_separators()
        while self._is_arguments_block(self.at):
            self.at += 1
            while self._skip_separators() and not self.take("end"):
                lines.append(self._parameter())
            self._skip_separators()
        return [] if self.is_octave else lines  # Octave reads them and does nothing

    def _parameter(self) -> tree.Parameter:
        line, name = self.next.line, self.dotted_name()
        shape: list[int | None] = []
        if self.take("("):
            while not self.take(")"):
                if (length := self.expect("number", ":", ",")).kind != ",":
                    shape.append(None if length.kind == ":" else int(float(length.text)))
        class_name = self.dotted_name() if self.next.kind == "name" else None
        if self.next.kind == "{":
            while not self.take("}"):  # validators, which change no value
                self.at += 1
        default = self.expression() if self.take("=") else None
        return tree.Parameter(line, name, tuple(shape), class_name, default)

    def _skip_separators(self) -> bool:
        while self.take(*_SEPARATORS):
            pass
        return self.next.kind != "end of file"

    def _block(self) -> Block:
        statements: list[Statement] = []
        while self._skip_separators() and self.next.kind not in _CLOSE_BLOCKS:
            statements += self._statements()
        return tuple(statements)

    def _ended_block(self) -> Block:
        body = self._block()
        self.expect("end")
        return body

    def _statements(self) -> Block:
        """One statement, or the several that it stands for."""
        first = self.next
        line = first.line
        if self.take("if"):
            return (self._if(line),)
        if self.take("for", "parfor"):
            bracket = self.take("(")
            variable = self.expect("name").text
            self.expect("=")
            values = self.expression()
            if bracket:
                if first.kind == "parfor" and self.take(","):
                    self.expression()  # the number of workers
                self.expect(")")
            return (
                tree.For(line, variable, values, self._ended_block(), self.source_since(first)),
            )
        if self.take("while"):
            condition, body = self.expression(), self._ended_block()
            return (tree.While(line, condition, body, self.source_since(first), is_until=False),)
        if self.take("do"):
            body = self._block()
            self.expect("until")
            condition = self.expression()
            return (tree.While(line, condition, body, self.source_since(first), is_until=True),)
        if self.take("switch"):
            return (self._switch(line),)
        if self.take("try"):
            return (self._try(line),)
        if self.take("unwind_protect"):
            body = self._block()
            if any(isinstance(node, tree.Jump) for node in tree.walk(body)):
                self.refuse("Move `return`, `break` and `continue` out of `unwind_protect`.")
            self.take("unwind_protect_cleanup")
            return body + self._ended_block()
        if self.take("break", "continue", "return"):
            return (tree.Jump(line, first.kind),)
        if self.take("global", "persistent"):
            declared = []
            while name := self.take("name"):
                value = self.expression() if self.take("=") else None
                declared.append(tree.Declare(line, first.kind, name.text, value))
            return tuple(declared)
        if first.kind == "classdef":
            self.refuse("A class cannot be traced. Keep what depends on the sizes in a struct.")
        statement = self._command(line) if first.kind == "command" else self._simple(line)
        if self.next.kind not in (*_SEPARATORS, *_CLOSE_BLOCKS):
            self.refuse_next()
        return (statement,)

    def _command(self, line: int) -> Statement:
        name, words = tree.Name(self.expect("command").text), []
        while word := self.take("text"):
            words.append(tree.Text(word.text))
        return tree.Evaluate(line, tree.Indexed(name, (tree.Subscript("(", tuple(words)),)))

    def _simple(self, line: int) -> Statement:
        left, one = None, tree.Number(1.0)
        if self.is_octave and self.next.kind in ("+", "-") and self.kind_ahead(1) == self.next.kind:
            sign = self.next.kind
            self.at += 2
            left = self.expression()
            return self._assignment(line, left, tree.Operation(FUNCTION_OF[sign], (left, one)))
        left = self.expression()
        if self.take("="):
            return self._assignment(line, left, self.expression())
        if update := self.take(*_UPDATES):
            value = tree.Operation(FUNCTION_OF[update.kind[:-1]], (left, self.expression()))
            return self._assignment(line, left, value)
        if self.is_at_step():
            sign = self.next.kind
            self.at += 2
            return self._assignment(line, left, tree.Operation(FUNCTION_OF[sign], (left, one)))
        return tree.Evaluate(line, left)

    def _assignment(self, line: int, left: Expression, value: Expression) -> Statement:
        targets = left.rows[0] if isinstance(left, tree.Matrix) and len(left.rows) == 1 else (left,)
        for target in targets:
            base = target.base if isinstance(target, tree.Indexed) else target
            if not isinstance(base, tree.Name | tree.Tilde):
                self.refuse("What stands left of '=' is not a variable.")
        return tree.Assign(line, targets, value)

    def _if(self, line: int) -> Statement:
        condition, then = self.expression(), self._block()
        if branch := self.take("elseif"):
            return tree.If(line, condition, then, (self._if(branch.line),))
        self.take("else")
        return tree.If(line, condition, then, self._ended_block())

    def _switch(self, line: int) -> Statement:
        subject, cases = self.expression(), []
        otherwise: Block = ()
        while self._skip_separators() and (label := self.take("case", "otherwise")):
            if label.kind == "case":
                cases.append(tree.Case(label.line, self.expression(), self._block()))
            else:
                otherwise = self._block()
        self.expect("end")
        return tree.Switch(line, subject, tuple(cases), otherwise)

    def _try(self, line: int) -> Statement:
        body, name = self._block(), None
        if self.take("catch") and self.next.kind == "name" and self.kind_ahead(1) in _SEPARATORS:
            name = self.expect("name").text
        return tree.Try(line, body, name, self._ended_block())
