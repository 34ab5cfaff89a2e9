"""TOML as editors and people write it: its syntax errors, and the line of each key."""

import re
import tomllib
from collections import Counter
from typing import Any

from hres_opt.errors import InputError

KeyPath = tuple[str | int, ...]
MAX_DEPTH = 30

# A backslash in a file's name is a Windows separator, never the start of \t or \n.
_WINDOWS_PATH = re.compile(r'''(\bfile\s*=\s*)"([^"\n]*\\[^"\n]*)"''')
_STRING = r'"""[\s\S]*?"""|' r"'''[\s\S]*?'''|" r'"(?:[^"\\\n]|\\.)*"|' r"'[^'\n]*'"
_KEY = r"""(?:[\w-]+|"[^"\n]*"|'[^'\n]*')"""
_DOTTED = rf"{_KEY}(?:[ \t]*\.[ \t]*{_KEY})*"
_TOKEN = re.compile(
    rf"^[ \t]*(?P<open>\[\[?)[ \t]*(?P<table>{_DOTTED})[ \t]*\]\]?[ \t]*(?=#|$)"
    rf"|^[ \t]*(?P<key>{_DOTTED})[ \t]*=|{_STRING}|#.*|(?P<bracket>[\[\]{{}}])",
    re.MULTILINE,
)
_FIXES = (
    (r"[\u201c\u201d\u201e\u2018\u2019]", 'Use straight quotes ("), not curly ones.'),
    (r"=.*[\u2212\u2013]\d", "Use a plain hyphen (-) as the minus sign."),
    (r'"[^"]*\\', "Write a backslash twice, or put the text in single quotes."),
    (
        r"=\s*-?\d+([, ]\d{2,3})*[, ]\d{3}(\.\d+)?\s*(#|$)",
        "Write 1200 without a thousands mark, and 1.2 with a decimal point.",
    ),
    (
        r"=\s*-?[\d.]+,\d+\s*(#|$)",
        "Use a decimal point, not a comma. A list needs brackets: [0, 50].",
    ),
    (r"=\s*[\d.]+\s*%", "Write a share as a fraction: 5% is 0.05."),
    (r"[=\[,]\s*-?\.\d|\d\.\s*($|[,\]#])", "A decimal point needs a digit on each side: 0.5, 5.0."),
    (r"[=\[,]\s*0\d", "Remove the leading zero."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*(#.*)?$", "Give the key a value, or delete the line."),
    (r"=\s*\[[^\]]*\d[;\s]+\d", "Put commas between the values of a list."),
    (
        r"=\s*[$€£₹]?\s*-?[\d.]+\s*[^\d\s.#]|=\s*[$€£₹]",
        "Give the number alone, without a unit or a formula.",
    ),
    (r"=\s*[^\W\d]", "Put text in double quotes."),
    (r"^\s*(;|//|%)", "Start a comment with #."),
    (r"^\s*[\w.]+\s*:", "Put = between a key and its value."),
    (r"^\s*\w+ \w+.*=", "A key has no spaces: join its words with _."),
    (
        r"^\s*(\"?\[\w+\]\"?|\".*\")?[,;\t]+\s*$",
        "A spreadsheet seems to have saved this file. Use a text editor.",
    ),
)


def parse_toml(text: str, name: str) -> dict[str, Any]:
    """The tables of a TOML text. A syntax error names its line and the likely fix."""
    text = _WINDOWS_PATH.sub(_with_slashes, text)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        fault = str(error)
    except RecursionError:  # a newer tomllib raises it for a key of many parts too
        raise InputError(
            f"{name} nests keys or lists too deeply. Look for a line with many dots or brackets."
        ) from None
    except ValueError:
        raise InputError(f"{name} holds an endless number. Look for a very long line.") from None
    else:
        refuse_deep_nesting(document, name)
        return document
    plain = re.sub("[\u200b\ufeff]", "", re.sub("[\u00a0\u202f\u3000]", " ", text))
    if plain != text:  # invisible characters from a web page or a word processor
        return parse_toml(plain, name)
    lines = text.rstrip().split("\n")
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", fault)
    number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
    reason, line = fault[: place.start() if place else None], lines[number - 1].strip()
    shown = "".join(letter if letter.isprintable() else " " for letter in line[:100])
    raise InputError(
        f"{name}, line {number}: this is not valid TOML ({reason[:1].lower()}{reason[1:]}).\n"
        f"    {shown}\n{_likely_fix(reason, line, number)}"
    )


def refuse_deep_nesting(value: Any, name: str, depth: int = 0) -> None:
    """Dotted keys nest without limit, and all that follows walks the tables by recursion."""
    if depth > MAX_DEPTH:
        raise InputError(
            f"{name} nests keys more than {MAX_DEPTH} deep. Look for a key with many dots in it."
        )
    if isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            if isinstance(inner, dict | list):
                refuse_deep_nesting(inner, name, depth + 1)


def _with_slashes(match: re.Match[str]) -> str:
    path = match[2]
    if "\\\\" in path[1:] or re.fullmatch(r"([^\\]|\\u[0-9a-fA-F]{4})*", path):
        return match[0]  # already escaped
    return '{}"{}"'.format(match[1], path.replace("\\", "/"))


def _likely_fix(reason: str, line: str, number: int) -> str:
    if "twice" in reason or "overwrite" in reason or "immutable" in reason:
        if line.startswith("["):
            return "This table is there twice. For several of a kind, head each with [[...]]."
        return "This key is set twice in its table. Keep one."
    if "Unclosed" in reason or "Unterminated" in reason:
        advice = "Close the bracket or quote on this line or above, and put commas between values."
    elif number == 1 and "=" not in line:
        advice = "Is this a model file? `hres-opt init` writes one; `hres-opt inspect` reads data."
    else:
        advice = "Each line is a [table], a key = value pair or a # comment."
    return next((fix for pattern, fix in _FIXES if re.search(pattern, line)), advice)


def key_lines(text: str) -> dict[KeyPath, int]:
    """The line of each table and key. A table of an array has its index in the path."""
    found: dict[KeyPath, int] = {}
    counts: Counter[KeyPath] = Counter()
    table: KeyPath = ()
    depth, line, position = 0, 1, 0
    for token in _TOKEN.finditer(text):
        line += text.count("\n", position, token.start())
        position = token.start()
        if token["bracket"]:
            depth += 1 if token["bracket"] in "[{" else -1
        elif depth == 0 and token["table"]:
            *parents, last = _parts(token["table"])
            table = ()
            for parent in parents:
                table = (*table, parent)
                table = (*table, counts[table] - 1) if counts[table] else table
            table = (*table, last)
            if token["open"] == "[[":
                counts[table] += 1
                table = (*table, counts[table] - 1)
            found[table] = line
        elif depth == 0 and token["key"]:
            found[(*table, *_parts(token["key"]))] = line
    return found


def _parts(dotted: str) -> list[str]:
    return [part.strip("\"'") for part in re.findall(_KEY, dotted)]
