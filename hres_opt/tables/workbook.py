"""A sheet of an xlsx or xls workbook as rows of cells."""

import datetime as dt
import io
import warnings
import zipfile
from collections.abc import Iterable
from typing import Any

from hres_opt.errors import InputError, did_you_mean
from hres_opt.tables.cells import Stored, is_number
from hres_opt.tables.delimited import Row
from hres_opt.tables.text import MAX_FILE_BYTES

XLSX_MARK = b"PK\x03\x04"
XLS_MARKS = (b"\xd0\xcf\x11\xe0", b"\x09\x08", b"\x09\x04\x06\x00")  # as Excel and loggers write it


def read_sheet(content: bytes, name: str, sheet: str | None) -> tuple[str, list[Row], int]:
    """The title and rows of the named sheet, or of the one with data; and how many have cells."""
    try:
        sheets = _xlsx(content, name) if content.startswith(XLSX_MARK) else _xls(content)
    except InputError:
        raise
    except Exception as error:  # the readers raise whatever their parsers do
        raise InputError(
            f"{name} cannot be opened as a workbook ({error}). If it is an archive, unpack it; "
            "if it is damaged, protected or OpenDocument, save it again as xlsx or CSV."
        ) from None
    if sheet is not None:
        for title, rows in sheets.items():
            if title.strip().lower() == sheet.strip().lower():
                return title, rows, sum(map(bool, sheets.values()))
        raise InputError(
            f"{name} has no sheet '{sheet}'. {did_you_mean(sheet, sheets)}", advises=["sheet"]
        )
    sizes = {
        title: sum(any(map(is_number, cells)) for _, cells in rows[:200])
        for title, rows in sheets.items()
    }
    full = [title for title, size in sizes.items() if size >= min(24, max(sizes.values()) / 4)]
    if len(full) > 1 and max(sizes.values()):
        raise InputError(
            f"{name} has data on several sheets: {', '.join(full)}. Choose one with `sheet`.",
            advises=["sheet"],
        )
    return full[0], sheets[full[0]], sum(map(bool, sheets.values()))


def _xlsx(content: bytes, name: str) -> dict[str, list[Row]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_BYTES:
            raise InputError(
                f"{name} unpacks to more than {MAX_FILE_BYTES / 1e6:,.0f} MB. Save the sheet that "
                "you need as CSV."
            )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some writers state a wrong size
        return {sheet.title: _rows(sheet.values) for sheet in book.worksheets}


def _xls(content: bytes) -> dict[str, list[Row]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            if cell.value <= 1:
                return dt.timedelta(days=cell.value)
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    return {sheet.name: _rows(map(value, row) for row in sheet) for sheet in book.sheets()}


def _rows(values: Iterable[Iterable[Any]]) -> list[Row]:
    return [(number, [_text(value) for value in row]) for number, row in enumerate(values, 1)]


def _text(value: Any) -> str:
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date(1899, 12, 31), value)
    if isinstance(value, dt.datetime):
        if value.year > 1900:
            return (value + dt.timedelta(seconds=0.5)).isoformat(" ", "seconds")
        value -= dt.datetime(1899, 12, 31)  # Excel stores 24:00 as its first day
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if type(value) in (int, float):
        return Stored(repr(value).removesuffix(".0"))
    return "" if value is None else str(value).strip()
