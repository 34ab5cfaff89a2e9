"""Any table of numbers: its headers and its body, found among titles, blanks and footers."""

import re
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hres_opt.errors import InputError, did_you_mean
from hres_opt.inputs import cells as cell
from hres_opt.inputs.cells import Floats
from hres_opt.inputs.delimited import SEPARATOR_NAMES, Delimited, Row
from hres_opt.inputs.text import GUESSED_ENCODING, decode, read_bytes
from hres_opt.inputs.units import is_unit
from hres_opt.inputs.workbook import XLS_MARK, XLSX_MARK, read_sheet

MAX_ROWS = 6_000_000
MAX_COLUMNS = 2_000
_HEAD_ROWS = 400
_SUMMARY = re.compile(
    r"(grand |annual |daily |yearly )?(totals?|sum|summe|gesamt|mean|average|avg|max|maximum|min"
    r"|minimum|peak)(\s*[:(\[].*| load| energy| demand| kwh?)?",
    re.IGNORECASE,
)
_OTHER_FORMATS = {
    b"%PDF": "a PDF",
    b"\x1f\x8b": "a gzip archive",
    b"CDF\x01": "NetCDF",
    b"CDF\x02": "NetCDF",
    b"\x89HDF": "HDF5 or NetCDF",
    b"MATLAB": "a MATLAB file",
    b"PAR1": "Parquet",
}


@dataclass(frozen=True, eq=False)
class Table:
    """Columns are addressed by index, from 0; `find` turns a header into one."""

    name: str
    layout: str  # such as "text, semicolons, utf-8"
    separator: str | None  # None in a workbook
    headers: tuple[str, ...]  # "" where a column has none
    preamble: tuple[tuple[str, ...], ...]  # the rows above the headers
    lines: NDArray[np.int64]  # of each row in the file, from 1
    sample: tuple[tuple[str, ...], ...]  # the first rows
    decimal: str | None  # as the user stated it
    notes: list[str]
    _rows: Delimited | list[Row] = field(repr=False)

    def __len__(self) -> int:
        return len(self.lines)

    def label(self, column: int) -> str:
        return self.headers[column] or f"#{column + 1}"

    def place(self, row: int, column: int | None = None) -> str:
        """The start of a message about one row or cell."""
        place = f"{self.name}, {'row' if self.separator is None else 'line'} {self.lines[row]}"
        return place if column is None else f"{place}, column '{self.label(column)}'"

    def find(self, header: str) -> int:
        """The column with this header, whatever its case, spacing or unit; `#3` is the third."""
        for simplify in (str, _folded, lambda text: _folded(re.sub(r"[(\[].*", "", text))):
            found = [n for n, own in enumerate(self.headers) if simplify(own) == simplify(header)]
            if len(found) == 1:
                return found[0]
            if found:
                choices = " or ".join(f'"#{column + 1}"' for column in found)
                raise InputError(f"{self.name} has several columns '{header}'. Choose {choices}.")
        number = header.removeprefix("#") if any(self.headers) else header.lstrip("#")
        is_position = number.isdecimal() and (number != header or not any(self.headers))
        if is_position and 1 <= int(number) <= len(self.headers):
            return int(number) - 1
        labels = [self.label(column) for column in range(len(self.headers))]
        raise InputError(f"{self.name} has no column '{header}'. {did_you_mean(header, labels)}")

    def texts(self, *columns: int) -> list[list[str]]:
        """The cells of these columns, in one pass."""
        found: list[list[str]] = [[] for _ in columns]
        wanted = iter(self.lines.tolist())
        next_line = next(wanted)
        for line, cells in self._rows:
            if line == next_line:
                for column, texts in zip(columns, found, strict=True):
                    texts.append(_trim(cells[column]) if column < len(cells) else "")
                next_line = next(wanted, 0)
        return found

    def text(self, column: int) -> list[str]:
        return self.texts(column)[0]

    def numbers(self, column: int, texts: Sequence[str] | None = None) -> Floats:
        """A column's numbers, with NaN where a cell is empty or says that it is missing."""
        texts = self.text(column) if texts is None else texts
        try:
            return cell.to_numbers(texts, self.decimal or self._decimal_mark(texts))
        except cell.CellError as error:
            raise InputError(f"{self.place(error.row, column)}: {error}") from None

    def is_numeric(self, column: int) -> bool:
        """Whether the first cells of a column are mostly numbers."""
        filled = [row[column] for row in self.sample if not cell.is_missing(row[column])]
        if not filled:
            return bool(self.headers[column]) and len(self.sample) < len(self)
        return 2 * sum(map(cell.is_number, filled)) > len(filled)

    def _decimal_mark(self, texts: Sequence[str]) -> str:
        marked = [
            text for text in texts if ("," in text or "." in text) and type(text) is not cell.Stored
        ]
        if not marked:
            return "."
        for evidence in (marked[:500], marked, [text for row in self.sample for text in row]):
            if marks := cell.decimal_marks(evidence):
                return max(marks, key=lambda mark: (sum(mark in t for t in marked[:500]), mark))
        doubtful = next(filter(cell.is_number, marked), None)
        if doubtful is None:
            return "."
        if "," not in doubtful:
            # 987 beside 1.012 suggests grouped thousands, as does a European separator.
            hundreds = any(len(text) == 3 and text.isdigit() for text in texts)
            if self.separator == "," or not (hundreds or self.separator == ";"):
                return "."
        raise cell.CellError(
            texts.index(doubtful),
            f"'{doubtful}' may hold a decimal mark or a thousands mark. "
            'Set decimal = "." or decimal = "," to say which mark is the decimal one.',
        )


def _trim(text: str) -> str:
    return text if type(text) is cell.Stored else text.strip()


def _folded(text: str) -> str:
    return re.sub(r"[\s_]+", "", text).casefold()


def read_table(
    path: str | Path,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Table:
    """Read CSV, TSV, spaced text, xlsx or xls, told apart by content."""
    return parse_table(read_bytes(Path(path)), str(path), sheet, encoding, decimal)


def parse_table(
    content: bytes, name: str, sheet: str | None, encoding: str | None, decimal: str | None
) -> Table:
    notes: list[str] = []
    rows, layout = _split(content, name, sheet, encoding, notes)
    head = [(line, [_trim(text) for text in cells]) for line, cells in islice(rows, _HEAD_ROWS)]
    head = [(line, cells) for line, cells in head if any(cells)]
    if any(len(cells) > MAX_COLUMNS and any(cells[MAX_COLUMNS:]) for _, cells in head):
        raise InputError(
            f"{name} has more than {MAX_COLUMNS:,} columns. A series must run down a column: "
            "transpose it."
        )
    valued = _value_columns(head)
    if not valued:
        raise InputError(
            f"{name} has no rows of numbers in its first {_HEAD_ROWS} lines. Check that it is "
            "the right file; in a workbook, formulas must have been calculated and saved."
        )
    first = _first_data_row(head, valued)
    header_rows = _header_rows(head[:first], head[first:], valued)
    headers = _join_headers(header_rows)
    top = head[first - len(header_rows)][0]
    lines = _body_lines(rows, head[first][0], valued, header_rows, name, notes)
    in_head = set(lines[:_HEAD_ROWS].tolist())
    body = [cells for line, cells in head if line in in_head]
    width = max(_width(cells) for cells in (headers, *body))
    table = Table(
        name=name,
        layout=layout,
        separator=rows.separator if isinstance(rows, Delimited) else None,
        headers=_padded(headers, width),
        preamble=tuple(tuple(cells) for line, cells in head if line < top),
        lines=lines,
        sample=tuple(_padded(cells, width) for cells in body),
        decimal=decimal,
        notes=notes,
        _rows=rows,
    )
    if GUESSED_ENCODING in layout and not encoding and re.search(r"[À-ÿ]{3}", "".join(headers)):
        notes.append(f"{name}: its headers look garbled. Name its code page with `encoding`.")
    return table


def _split(
    content: bytes, name: str, sheet: str | None, encoding: str | None, notes: list[str]
) -> tuple[Delimited | list[Row], str]:
    if content.startswith((XLSX_MARK, XLS_MARK)):
        if encoding:
            raise InputError(f"{name} is a workbook, so `encoding` has no effect. Remove it.")
        title, rows, sheet_count = read_sheet(content, name, sheet)
        if sheet is None and sheet_count > 1:
            notes.append(f"{name}: read sheet '{title}'. Choose another with `sheet`.")
        return rows, f"workbook, sheet '{title}'"
    if sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheet '{sheet}'. Remove `sheet`.")
    for mark, kind in _OTHER_FORMATS.items():
        if content.startswith(mark):
            raise InputError(f"{name} is {kind}. Unpack it, or export its table as CSV or xlsx.")
    if max(content.count(b"\n"), content.count(b"\r")) > MAX_ROWS:
        raise InputError(
            f"{name} has more than the limit of {MAX_ROWS:,} lines. Keep only the year that you "
            "need."
        )
    text, encoding = decode(content, name, encoding)
    if not text or text.isspace():
        raise InputError(f"{name} is empty. Check that the download or the export finished.")
    if re.match(r'\s*(\{\s*"|\[\s*[\[{\d]|<[!?a-zA-Z])', text):
        raise InputError(f"{name} is JSON, XML or a web page. Download the data as CSV instead.")
    lines = Delimited(text, name)
    return lines, f"text, {SEPARATOR_NAMES.get(lines.separator, lines.separator)}, {encoding}"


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
    census = [(0, 0) if _is_comment(cells) else _census(cells, valued) for _, cells in head]
    clean = [
        n for n, (values, words) in enumerate(census) if 2 * values > len(valued) and not words
    ]
    first = clean[0] if clean else next(n for n, (values, _) in enumerate(census) if values)
    # A short block of settings, such as a site's coordinates, may stand above the real headers.
    for index in range(first + 1, min(first + 4, len(head) - 1)):
        if len(valued) > 1 and census[index] == (0, len(valued)) and index + 1 in clean:
            return index + 1
    # Faulty rows just under the headers are data, so that their faults are reported.
    above = first - 1
    while above >= 0 and not census[above][1] and not _is_comment(head[above][1]):
        if not census[above][0] and _width(head[above][1]) <= valued[0]:
            break
        above -= 1
    while above >= 0 and (census[above][0] or not census[above][1]):
        above -= 1
    if above >= 0 and _width(head[above][1]) > valued[-1] and not _is_comment(head[above][1]):
        first = above + 1
        while first < len(head) - 1 and _is_comment(head[first][1]):
            first += 1
    return first + _has_numbers_as_headers(head[first:], valued)


def _has_numbers_as_headers(body: list[Row], valued: list[int]) -> bool:
    """Whether the first row counts the columns, as in `,1,2,3` or `,2019,2020`."""
    cells = body[0][1]
    labels = [text for text in cells if text]
    if len(body) < 3 or not all(text.isdecimal() for text in labels):
        return False
    counts = all(int(text) == int(labels[0]) + n for n, text in enumerate(labels))
    under_blank_corner = not cells[0] and 0 in valued
    return counts and (under_blank_corner or (len(labels) > 5 and len(body) % 24 == 1))


def _header_rows(above: list[Row], body: list[Row], valued: list[int]) -> list[list[str]]:
    """The row of headers, with the row of units under it if there is one."""
    rows = [cells for _, cells in above]
    if not rows or (_width(rows[-1]) <= valued[-1] and _width(rows[-1]) < 2):
        return []
    if rows[-1][0].upper() == "DATA PERIODS":  # the last line of an EPW file's preamble
        return []
    if len(rows) > 1 and _width(rows[-2]) > valued[-1] and any(map(is_unit, rows[-1])):
        named = [text for text in rows[-1][1:] if not is_unit(text) and not cell.is_missing(text)]
        if 2 * len(named) < len(rows[-1]):
            return rows[-2:]
    return rows[-1:]


def _join_headers(rows: list[list[str]]) -> list[str]:
    if not rows:
        return []
    headers = [" ".join(text.split()) for text in rows[0]]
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
    too_wide = None
    for line, cells in _filled(rows, first_line):
        if _is_comment(cells) or (header_rows and _repeats(cells, header_rows)):
            continue
        if too_wide is None and len(cells) > width and _width(cells) > width:
            too_wide = line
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
    if too_wide is not None and too_wide <= lines[-1]:
        raise InputError(
            f"{name}, line {too_wide}: there are more cells than the {width} headers. Give each "
            "column one header; if numbers hold commas, separate the cells with semicolons."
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
