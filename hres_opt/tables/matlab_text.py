"""The arrays that are typed into a MATLAB script. The script is never run."""

import re

import numpy as np

from hres_opt.tables.cells import Floats

_COMMENT = re.compile(r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$|[%#][^\n]*|(?<=\.\.\.)[^\n]*")
_ARRAY = re.compile(
    r"(?m)(?:^|(?<=[;,]))[ \t]*(?P<name>[A-Za-z][\w.]*)[ \t]*="
    r"(?P<before>[^=\[\];\n]*+(?:(?<=\.\.\.)\s*)?)"
    r"\[(?P<body>[^\[\]]*+)\](?P<after>[^;,\n]*)"
)
_NUMBER = re.compile(r"(?i)[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan")


def is_script(text: str, name: str) -> bool:
    code = _COMMENT.sub("", text[:20_000])
    # Under another name it must open with a long array, since a title may read `unit = [kW]`.
    opens = re.match(r"\s*[A-Za-z][\w.]*\s*=[^=\[\n]*\[\s*(?:[-+.\deE]++[\s,;]++){12}", code)
    return bool(opens or (name.lower().endswith(".m") and "[" in code and "=" in code))


def typed_arrays(text: str) -> tuple[dict[str, Floats], dict[str, str], dict[str, int]]:
    """Arrays by name; why any of them cannot be used; and the line that later changes one."""
    code = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    arrays, faults, changes = {}, {}, {}
    line, position = 1, 0
    for match in _ARRAY.finditer(code):
        line, position = line + code.count("\n", position, match.start()), match.start()
        name, body = match["name"], re.sub(r"\.\.\.\n", " ", match["body"])
        rows = [
            cells for row in re.split("[;\n]", body) if (cells := row.replace(",", " ").split())
        ]
        cells = [text for row in rows for text in row]
        others = [text for text in cells if not _NUMBER.fullmatch(text)]
        if 2 * len(others) >= len(cells):
            continue
        if name in arrays:
            faults[name] = f"line {line}: {name} is typed a second time"
        elif others or match["before"].strip(". \t\n") or match["after"].strip(".' \t"):
            what = f"holds {others[0][:20]!r}" if others else "is part of a formula"
            faults[name] = f"line {line}: {name} {what}"
        values = np.array([float(text) if _NUMBER.fullmatch(text) else np.nan for text in cells])
        arrays[name] = values.reshape(len(rows), -1) if len(set(map(len, rows))) == 1 else values
        again = rf"(?m)(^|[;,])[ \t]*{re.escape(name)}[ \t]*(\([^=\n]*\))?[ \t]*[-+*/]?=(?!=)"
        if later := re.compile(again).search(code, match.end()):
            changes[name] = line + code.count("\n", position, later.end())
    return arrays, faults, changes
