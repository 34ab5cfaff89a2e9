"""Where the headers and the data of a table are, among titles, comments and footers."""

import re
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from hres_opt.errors import InputError
from hres_opt.tables import cells as cell
from hres_opt.tables.delimited import Delimited, Row
from hres_opt.tables.units import is_unit

MAX_COLUMNS = 2_000
_HEAD_ROWS = 400
_OTHER_UNIT = re.compile(
    r"[(\[]?(-+|([$€£₹¥]|usd|eur|inr|rs\.?)(/\w+)?|s|sec|units|count|°|deg|mm|[hk]?pa|mbar"
    r"|[dmy]{2,4}[-/.][dmy/.-]+.*|hh:mm(:ss)?)[)\]]?",
    re.IGNORECASE,
)
_SUMMARY = re.compile(
    r"(grand |annual |daily |yearly )?(totals?|sum|summe|gesamt|mean|average|avg|max|maximum|min"
    r"|minimum|peak)(\s*[:(\[].*| load| energy| demand| kwh?)?",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Body:
    preamble: tuple[tuple[str, ...], ...]
    headers: tuple[str, ...]
    lines: NDArray[np.int64]
    sample: tuple[tuple[str, ...], ...]


def find_body(
    rows: Delimited | list[Row], name: str, notes: list[str], header_line: int | None = None
) -> Body:
    """The data are the rows with values in the columns that mostly hold values."""
    head = [(line, [trim(text) for text in cells]) for line, cells in islice(rows, _HEAD_ROWS)]
    head = [(line, cells) for line, cells in head if any(cells)]
    if any(len(cells) > MAX_COLUMNS and any(cells[MAX_COLUMNS:]) for _, cells in head):
        raise InputError(
            f"{name} has more than {MAX_COLUMNS:,} columns. Keep only those that you need, "
            "or give one series a row with nothing else in it."
        )
    valued = _value_columns(head)
    if not valued:
        raise InputError(
            f"{name} has no rows of numbers in its first {_HEAD_ROWS} lines. Check that it is "
            "the right file; in a workbook, formulas must have been calculated and saved."
        )
    if len(valued) > 1:  # a row of dashes stands for units, or rules off the headers
        head = [(line, cells) for line, cells in head if "".join(cells).strip("-=_ ")]
    if header_line is None:
        first = _first_data_row(head, valued)
    else:
        below = (n for n, (line, cells) in enumerate(head) if line > header_line)
        first = next((n for n in below if _census(head[n][1], valued)[0]), len(head) - 1)
    header_rows = _header_rows(head[:first], valued)
    headers = _join_headers(header_rows)
    top = head[first - len(header_rows)][0]
    lines = _body_lines(rows, head[first][0], valued, header_rows, name, notes)
    in_head = set(lines[:_HEAD_ROWS].tolist())
    body = [cells for line, cells in head if line in in_head]
    width = max(_width(cells) for cells in (headers, *body))
    return Body(
        preamble=tuple(tuple(cells) for line, cells in head if line < top),
        headers=_padded(headers, width),
        lines=lines,
        sample=tuple(_padded(cells, width) for cells in body),
    )


def trim(text: str) -> str:
    return text if type(text) is cell.Stored else text.strip()


def _width(cells: Sequence[str]) -> int:
    return max((column + 1 for column, text in enumerate(cells) if text.strip()), default=0)


def _padded(cells: Sequence[str], width: int) -> tuple[str, ...]:
    return (*cells[:width], *[""] * (width - len(cells)))


def _is_comment(cells: Sequence[str]) -> bool:
    return cells[0].startswith(("#", "//", "%")) and not cell.is_missing(cells[0].strip())


def _value_columns(head: list[Row]) -> list[int]:
    """The columns that hold numbers, dates or times in most of the rows that hold any."""
    rows = [cells for _, cells in head if not _is_comment(cells)]
    rows = rows[-60:] if len(rows) > 200 else rows
    found = [[n for n, text in enumerate(cells) if cell.is_value(text)] for cells in rows]
    counts = Counter(column for columns in found for column in columns)
    most = max(counts.values(), default=0)
    return sorted(column for column, count in counts.items() if 2 * count > most)


def _census(cells: Sequence[str], valued: list[int]) -> tuple[int, int]:
    """How many of a row's cells in the value columns are values, and how many are words."""
    filled = [text for n in valued if n < len(cells) and not cell.is_missing(text := cells[n])]
    values = sum(map(cell.is_value, filled))
    return values, len(filled) - values


def _first_data_row(head: list[Row], valued: list[int]) -> int:
    census = [(0, 1) if _is_comment(cells) else _census(cells, valued) for _, cells in head]
    clean = [n for n, (good, words) in enumerate(census) if 2 * good > len(valued) and not words]
    first = clean[0] if clean else next(n for n, (values, _) in enumerate(census) if values)
    # A row of settings, such as a site's coordinates, may stand above the real headers.
    if len(valued) > 1 and len(head) > 24 and census[first + 1 : first + 2] == [(0, len(valued))]:
        return first + 2
    # Faulty and empty rows at the top are data too, so that their faults are reported.
    while first and _leads_like_data(head[first - 1][1], valued):
        first -= 1
    above = first - 1
    while above >= 0 and (census[above][0] or not census[above][1]):
        above -= 1
    if above >= 0:
        cells = head[above][1]
        if _width(cells) > valued[-1] and not _is_comment(cells):
            first = above + 1
    elif all(not words for _, words in census[:first]) and valued == [0]:
        first = 0
    return first + _has_numbers_as_headers(head[first:], valued)


def _leads_like_data(cells: list[str], valued: list[int]) -> bool:
    if valued[0] or not cell.is_value(cells[0]) or _width(cells) <= valued[-1]:
        return False
    return cell.is_moment(cells[0]) or 2 * _census(cells, valued)[0] > len(valued)


def _has_numbers_as_headers(body: list[Row], valued: list[int]) -> bool:
    """Whether the first row counts the columns, as in `,1,2,3` or `,2019,2020`."""
    cells = body[0][1]
    labels = [text for text in cells if text]
    if len(body) < 3 or not all(text.isdecimal() for text in labels):
        return False
    counts = all(int(text) == int(labels[0]) + n for n, text in enumerate(labels))
    under_blank_corner = not cells[0] and 0 in valued
    return counts and (under_blank_corner or (len(labels) > 5 and len(body) % 24 == 1))


def _header_rows(above: list[Row], valued: list[int]) -> list[list[str]]:
    """The row of headers, with the row of units under it if there is one."""
    rows = [cells for _, cells in above]
    if not rows or _width(rows[-1]) <= min(valued[-1], 1):
        return []
    if rows[-1][0].upper() == "DATA PERIODS":  # the last line of an EPW file's preamble
        return []
    if len(rows) > 1 and _width(rows[-2]) > valued[-1]:
        units = [is_unit(text) or bool(_OTHER_UNIT.fullmatch(text)) for text in rows[-1] if text]
        # `time,kW` under a title of two cells is itself the row of headers.
        if 2 * sum(units) > len(units) or (any(units) and not rows[-1][0]):
            return rows[-2:]
    return rows[-1:]


def _join_headers(rows: list[list[str]]) -> list[str]:
    if not rows:
        return []
    headers = [" ".join(text.translate(cell.HALF_WIDTH).split()) for text in rows[0]]
    headers[0] = headers[0].lstrip("#/ ") or headers[0]
    for column, unit in enumerate(rows[1][: len(headers)] if len(rows) > 1 else ()):
        if not cell.is_missing(unit):
            headers[column] = f"{headers[column]} ({unit.strip('()[]')})".strip()
    return headers


def _body_lines(
    rows: Delimited | list[Row],
    first_line: int,
    valued: list[int],
    header_rows: list[list[str]],
    name: str,
    notes: list[str],
) -> NDArray[np.int64]:
    """The lines of the data: no blanks, comments, repeated headers or footer."""
    lines, tail = array("q"), []
    width = len(header_rows[0]) if header_rows and isinstance(rows, Delimited) else MAX_COLUMNS
    misfit = None
    is_spaced = isinstance(rows, Delimited) and rows.separator == " "
    for line, cells in _filled(rows, first_line):
        if _is_comment(cells) or (header_rows and _repeats(cells, header_rows)):
            continue
        if is_spaced and not header_rows and not lines:
            width = len(cells)
        # Between spaces an empty cell leaves no trace, and would move those after it.
        if misfit is None and len(cells) != width and (is_spaced or _width(cells) > width):
            misfit = line
        lines.append(line)
        tail.append(cells)
        if len(tail) > 2 * _HEAD_ROWS:
            del tail[:_HEAD_ROWS]
    while len(tail) > 1 and _is_footer(cells := [text.strip() for text in tail.pop()], valued):
        line = lines.pop()
        if _census(cells, valued)[0]:
            notes.append(f"{name}: line {line} ({' '.join(cells)[:30].strip()!r}) is left out.")
    if not lines:
        raise InputError(f"{name} has headers but no rows. Check that the export finished.")
    if misfit is not None and misfit <= lines[-1]:
        raise InputError(
            f"{name}, line {misfit}: its cells do not match the {width} columns. Give each column "
            "one header; if cells hold commas or spaces, separate them with semicolons."
        )
    return np.array(lines, dtype=np.int64)


def _filled(rows: Delimited | list[Row], first_line: int) -> Iterator[Row]:
    return ((line, cells) for line, cells in rows if line >= first_line and "".join(cells).strip())


def _repeats(cells: list[str], header_rows: list[list[str]]) -> bool:
    return cells in header_rows and not all(map(cell.is_value, cells))


def _is_footer(cells: list[str], valued: list[int]) -> bool:
    values, words = _census(cells, valued)
    lead = next(filter(None, cells))
    if _SUMMARY.fullmatch(lead):
        return True
    if values:
        return valued[0] == 0 and not cell.is_value(cells[0]) and not cell.is_missing(cells[0])
    return bool(words) or (_width(cells) <= valued[0] and not cell.is_missing(lead))
