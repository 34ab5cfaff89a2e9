"""Users' text on its way out: to a terminal, a page or a table, or into a command to be typed."""

import os
import re
import shlex
from collections.abc import Iterable

# Control codes but the line feed, the marks that reorder or break lines, and undecodable bytes.
_CONTROL = re.compile(
    r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
_MARKS = re.compile(r"[^\w./:=+-]+")  # what one shell or another reads specially
_ACTIVE_IN_QUOTES = re.compile(
    r"""["`\u201c-\u201e\n] | \$[\w{(\[$?!@#*^:-] | !(?![\s=]|$) | %\w+[%:] | \\(?:[\\$]|$)""",
    re.VERBOSE,
)


def printable(text: str) -> str:
    r"""With each control character spelt out, as in \x1b. A tab becomes a space; lines stay."""
    spaced = text.replace("\r\n", "\n").replace("\t", " ")
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], spaced)


def one_line(text: str) -> str:
    return printable(text).replace("\n", " ")


def command_line(words: Iterable[object]) -> str:
    """Words as they are typed in cmd.exe, in PowerShell and in a POSIX shell alike.

    A word for which the three share no spelling, such as one that holds a double quote, is spelt
    for this system's own shell.
    """
    return " ".join(_quoted(str(word)) for word in words)


def _quoted(word: str) -> str:
    marks = _MARKS.findall(word)
    if word and not marks and not re.match(r"-.*[.:]|=", word):  # PowerShell splits -a.b in two
        return word
    if not _ACTIVE_IN_QUOTES.search(word):
        return f'"{word}"'
    if word[0].isalnum() and not any(map(_ACTIVE_IN_QUOTES.search, marks)):
        return _MARKS.sub(r'"\g<0>"', word)  # in a"$"b, no name follows the dollar
    if os.name != "nt":
        return shlex.quote(word)
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'
