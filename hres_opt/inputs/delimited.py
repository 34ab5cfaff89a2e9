"""Text as rows of cells: which separator it uses, and the splitting."""

import csv
import re
from collections.abc import Iterator
from itertools import pairwise

from hres_opt.errors import InputError
from hres_opt.inputs.cells import is_missing, is_moment, is_number, is_value

Row = tuple[int, list[str]]  # the line in the file, and its cells

SEPARATOR_NAMES = {
    "\t": "tabs",
    ";": "semicolons",
    "|": "bars",
    ",": "commas",
    " ": "spaces",
    "": "one column",
}
# A bracketed unit belongs to the header before it, and a time to its date.
_SPACED_CELL = re.compile(
    r'"[^"]*"|\d\S*[-/.]\d+ \d\d?:\d\d\S*(?: [AaPp][Mm]\b)?'
    r"|\S+(?: [(\[][^)\]]*[)\]]| [AaPp][Mm]\b)?"
)


class Delimited:
    """Rows are split anew on each pass, so that memory holds only the lines."""

    def __init__(self, text: str, name: str) -> None:
        self.name = name
        self.lines = text.split("\n")
        declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*', self.lines[0], re.IGNORECASE)
        if declared:
            self.lines[0] = ""
        self.separator = declared[1] if declared else _find_separator(self.lines)

    def __len__(self) -> int:
        return len(self.lines)

    def __iter__(self) -> Iterator[Row]:
        if self.separator == " ":
            for number, line in enumerate(self.lines, 1):
                yield number, [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
            return
        # A comment may hold a stray quote, which would swallow the lines after it.
        lines = (line.replace('"', "'") if line[:1] == "#" else line for line in self.lines)
        reader = csv.reader(
            (f"{line}\n" for line in lines), delimiter=self.separator or "\0", skipinitialspace=True
        )
        start = 1
        try:
            for cells in reader:
                if reader.line_num - start > 10:
                    raise csv.Error
                yield start, cells
                start = reader.line_num + 1
        except csv.Error:
            raise InputError(
                f"{self.name}, line {start}: a quote is never closed, or a cell is far too long. "
                "Correct that line."
            ) from None


def _find_separator(lines: list[str]) -> str:
    middle = max(0, len(lines) // 2 - 100)
    sample = [line.strip(" ") for line in lines[middle : middle + 200]]
    sample = [line for line in sample if re.search(r"\d", line) and not line.startswith("#")]
    unquoted = [re.sub(r'"[^"]*"', "0", line) for line in sample]

    def most(flags: list[bool]) -> bool:
        return 2 * sum(flags) > len(flags)

    for separator in "\t;|":
        if most([separator in line for line in unquoted]):
            return separator
    if _is_one_column(lines, unquoted):
        return ""
    spaced = [_SPACED_CELL.findall(line) for line in unquoted]
    all_values = [
        len(cells) > 1 and all(_is_whole_value(cell) for cell in cells) for cells in spaced
    ]
    headed_by_commas = any("," in line and not re.search(r"\d", line) for line in lines[:50])
    commas_are_decimal = [
        len(cells) > 2 and all(is_number(cell) for cell in cells if "," in cell) for cells in spaced
    ]
    if most(all_values) or (all(commas_are_decimal) and spaced and not headed_by_commas):
        return " "
    if most(["," in line for line in unquoted]):
        return ","
    return " " if most([len(cells) > 1 for cells in spaced]) else ""


def _is_whole_value(cell: str) -> bool:
    if is_moment(cell):
        return "," not in cell
    return (is_value(cell) or is_missing(cell)) and cell.count(",") < 2 and cell.strip(",") == cell


def _is_one_column(lines: list[str], sample: list[str]) -> bool:
    """Tell `12,5` as one number from `12,5` as an hour and its load."""
    numbers = [line for line in sample if is_number(line)]
    if len(numbers) < 0.8 * len(sample) or (len(numbers) < len(sample) - 5):
        return False
    if not all("," in line or " " in line for line in numbers):
        return True
    first = next((n for n, line in enumerate(lines) if is_number(line.strip())), 0)
    above = [line for line in lines[max(0, first - 5) : first] if line.strip()] or [""]
    header = "".join(above[-1 - above[-1].count('"') % 2 :])  # a quoted header may have two lines
    if re.search(r"^,|,(?!\s*[kKM]?Wh?\s*$)", re.sub(r'"[^"]*"', "x", header)):
        return False
    leads = [re.split("[, ]", line)[0] for line in numbers]
    if not all(lead.isdigit() for lead in leads):
        return True
    rises = [int(after) - int(before) == 1 for before, after in pairwise(leads)]
    return sum(rises) < 0.9 * len(rises) and all(line.count(",") < 2 for line in numbers)
