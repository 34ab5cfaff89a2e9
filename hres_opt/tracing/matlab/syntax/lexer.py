"""MATLAB text to tokens. What a space or a quote means depends on the brackets around it."""

import re
from typing import NamedTuple, NoReturn

from hres_opt.tracing.symbolic.values import TraceError

_KEYWORDS = frozenset(
    {"break", "case", "catch", "classdef", "continue", "else", "elseif", "end", "for", "function"}
    | {"global", "if", "otherwise", "parfor", "persistent", "return", "switch", "try", "while"}
)
_OCTAVE_KEYWORDS = {"do", "until", "unwind_protect", "unwind_protect_cleanup"}
_OCTAVE_ENDS = {"endfor", "endfunction", "endif", "endparfor", "endswitch", "endwhile"}
_OCTAVE_ENDS |= {"end_try_catch", "end_unwind_protect", "endarguments"}
_BEFORE_STATEMENTS = {"else", "try", "otherwise", "do", "unwind_protect", "unwind_protect_cleanup"}
_SPELLINGS = {"!": "~", "!=": "~=", "**": "^", ".**": ".^"}
_ESCAPES = dict(zip("abfnrtv\n", [*"\a\b\f\n\r\t\v", ""], strict=True))

_SPACE = re.compile(r"(?:[ \t\f\v\xa0]+|\.\.\.[^\n]*(?:\n(?:[ \t]*[%#](?!\{\s)[^\n]*\n)*|\Z))*")
_NAME = re.compile(r"[A-Za-z_]\w*", re.ASCII)
_WHOLE_IN_BASE = re.compile(r"0(?:[xX][0-9a-fA-F]+|[bB][01]+)(?:[su](?:8|16|32|64))?")
# The dot of `1./x` belongs to the operator.
_NUMBER = re.compile(
    r"(?:\d[\d_]*(?:\.(?![*/\\^']|\.\.)[\d_]*)?|\.\d[\d_]*)(?:[eEdD][+-]?\d+)?[ijIJ]?", re.ASCII
)
_OPERATOR = re.compile(
    r"\.\*\*|\.[*/^]=(?!=)|\.[*/\\^']|\*\*|[=~!<>]=|&&|\|\||[-+*/^|&]=(?!=)|[-+*/\\^<>&|~!=:@.']"
)
_STARTS_ELEMENT = re.compile(r"""[\w(\[{@'"]|\.\d|[~!](?!=)|[-+](?![ \t=]|\.\.\.)""")
_SINGLE_QUOTED = re.compile(r"'((?:[^'\n]|'')*+)'")
_DOUBLE_QUOTED = re.compile(r'"((?:[^"\n]|"")*+)"')
_DOUBLE_QUOTED_WITH_ESCAPES = re.compile(r'"((?:[^"\\\n]|""|\\.)*+)"', re.DOTALL)
_BLOCK_COMMENT_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)


class Token(NamedTuple):
    # "name", "number", "text", "verbatim", "command", "\n", "end of file", or a keyword or symbol
    kind: str
    text: str
    line: int
    start: int
    stop: int


def tokens_of(text: str, file: str, is_octave: bool) -> list[Token]:
    """Spaces between elements become commas. A command is followed by its words, as texts."""
    return _Lexer(text, file, is_octave).tokens()


class _Lexer:
    def __init__(self, text: str, file: str, is_octave: bool) -> None:
        self._text, self._file, self._is_octave = text, file, is_octave
        self._at, self._line = 0, 1
        self._tokens: list[Token] = []
        # "matrix", "subscript", "parameters" of an anonymous function, or in Octave its "body"
        self._open: list[str] = []
        self._after_value = False
        self._variables: set[str] = set()

    def tokens(self) -> list[Token]:
        while True:
            before = self._at
            self._move_to(self._match_end(_SPACE))
            if self._at == len(self._text):
                break
            in_matrix = self._open[-1:] == ["matrix"]
            is_apart = self._at > before and in_matrix and self._after_value
            if is_apart and _STARTS_ELEMENT.match(self._text, self._at):
                self._add(",", self._at)
            self._read_token()
        self._add("\n", self._at)
        self._add("end of file", self._at)
        return self._tokens

    def _read_token(self) -> None:
        text, at = self._text, self._at
        character = text[at]
        if character in "%#":
            self._skip_comment()
        elif character in "\n,;)]}":
            self._close(character)
        elif character in "([{":
            is_subscript = character == "(" or (character == "{" and self._after_value)
            kind = "subscript" if is_subscript else "matrix"
            self._open.append("parameters" if self._last() == "@" else kind)
            self._add(character, at + 1)
        elif match := _WHOLE_IN_BASE.match(text, at):
            self._add("verbatim", match.end(), is_value=True)
        elif match := _NUMBER.match(text, at):
            kind = "verbatim" if match[0][-1] in "ijIJ" else "number"
            self._add(kind, match.end(), is_value=True)
        elif match := _NAME.match(text, at):
            self._read_name(match[0], match.end())
        elif character == '"' or (character == "'" and not self._after_value):
            value, stop = self._quoted(at)
            if character == '"' and not self._is_octave:
                self._add("verbatim", stop, is_value=True)
            else:
                self._add("text", stop, value, is_value=True)
        elif match := _OPERATOR.match(text, at):
            if match[0] == "=" and self._last() == "name":
                self._variables.add(self._tokens[-1].text)
            self._add(_SPELLINGS.get(match[0], match[0]), match.end(), is_value="'" in match[0])
        else:
            self._refuse(f"The character {character!r} cannot be read here.")

    def _close(self, character: str) -> None:
        while self._open[-1:] == ["body"]:
            self._open.pop()
        if character == "\n" and self._open and self._open[-1] != "matrix":
            self._move_to(self._at + 1)
        elif character in "\n,;":
            self._add(character, self._at + 1)
        elif not self._open:
            self._refuse(f"This '{character}' closes no bracket.")
        else:
            ends_parameters = self._open.pop() == "parameters"
            if ends_parameters and self._is_octave and self._open:
                self._open.append("body")
            self._add(character, self._at + 1, is_value=not ends_parameters)

    def _read_name(self, name: str, stop: int) -> None:
        if self._last() != "." and not self._open:
            if self._is_octave and name in _OCTAVE_ENDS:
                return self._add("end", stop)
            if name in _KEYWORDS or (self._is_octave and name in _OCTAVE_KEYWORDS):
                return self._add(name, stop)
            if self._is_command(name, stop):
                self._add("command", stop)
                return self._read_words()
        return self._add("name", stop, is_value=True)

    def _is_command(self, name: str, stop: int) -> bool:
        """As in `hold on` or `load -ascii a.txt`, but not `a - b` or `a (1) = 2`."""
        if self._last() not in {"\n", ",", ";", *_BEFORE_STATEMENTS} or name in self._variables:
            return False
        text, at = self._text, self._match_end(_SPACE, stop)
        if at == stop or at == len(text) or text[at] in "\n,;(%#":
            return False
        operator = _OPERATOR.match(text, at)
        if not operator or operator[0] in "'@":
            return True
        is_assignment = operator[0].endswith("=") and operator[0][0] not in "~!<>"
        return not is_assignment and self._match_end(_SPACE, operator.end()) == operator.end()

    def _read_words(self) -> None:
        text = self._text
        while True:
            self._move_to(self._match_end(_SPACE))
            word, at, depth = "", self._at, 0
            while at < len(text) and text[at] not in ("\n%" if depth else "\n%,; \t"):
                if text[at] in "'\"" and not depth:
                    part, at = self._quoted(at)
                elif text.startswith("...", at) or (text[at] == "#" and self._is_octave):
                    break
                else:
                    part, at = text[at], at + 1
                    depth += (part in "([{") - (part in ")]}")
                word += part
            if at == self._at:
                return
            self._add("text", at, word)

    def _quoted(self, at: int) -> tuple[str, int]:
        quote = self._text[at]
        has_escapes = quote == '"' and self._is_octave
        double = _DOUBLE_QUOTED_WITH_ESCAPES if has_escapes else _DOUBLE_QUOTED
        match = (double if quote == '"' else _SINGLE_QUOTED).match(self._text, at)
        if not match:
            self._refuse("This text has no closing quote.")
        if has_escapes:
            escape = r'""|\\([0-7]{1,3}|x[0-9a-fA-F]{1,2}|.)'
            return re.sub(escape, _unescaped, match[1], flags=re.DOTALL), match.end()
        return match[1].replace(quote * 2, quote), match.end()

    def _skip_comment(self) -> None:
        text = self._text
        line_start = text.rfind("\n", 0, self._at) + 1
        mark = _BLOCK_COMMENT_MARK.match(text, line_start)
        if mark and mark[1] == "{":
            depth = 0
            for mark in _BLOCK_COMMENT_MARK.finditer(text, line_start):
                depth += 1 if mark[1] == "{" else -1
                if not depth:
                    return self._move_to(mark.end())
            return self._move_to(len(text))
        line_end = text.find("\n", self._at)
        return self._move_to(len(text) if line_end < 0 else line_end)

    def _last(self) -> str:
        return self._tokens[-1].kind if self._tokens else "\n"

    def _match_end(self, pattern: re.Pattern[str], at: int | None = None) -> int:
        match = pattern.match(self._text, self._at if at is None else at)
        assert match
        return match.end()

    def _add(self, kind: str, stop: int, text: str | None = None, is_value: bool = False) -> None:
        text = self._text[self._at : stop] if text is None else text
        self._tokens.append(Token(kind, text, self._line, self._at, stop))
        self._after_value = is_value
        self._move_to(stop)

    def _move_to(self, stop: int) -> None:
        self._line += self._text.count("\n", self._at, stop)
        self._at = stop

    def _refuse(self, reason: str) -> NoReturn:
        raise TraceError(self._file, self._line, reason)


def _unescaped(match: re.Match[str]) -> str:
    code = match[1] or '"'
    if code[0] in "01234567":
        return chr(int(code, 8))
    return chr(int(code[1:], 16)) if len(code) > 1 else _ESCAPES.get(code, code)
