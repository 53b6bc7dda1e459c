"""The sheets of an Excel workbook as rows of text, on the driver."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import IO, Any

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.parsing.cells import PADDING
from centrality_udfs.ingest.reading import Rows
from centrality_udfs.ingest.sniffing import limits
from centrality_udfs.runtime.spark.frames import NO_TEXT
from centrality_udfs.settings import RecordSettings

FORMATS = {b"PK\x03\x04": "xlsx", b"\xd0\xcf\x11\xe0": "xls"}
_Sheets = Iterator[tuple[str, Iterable[tuple[Any, ...]]]]


def as_text(value: Any) -> str:
    """A typed cell as CSV would have it. Whole floats lose their .0 as long as a float holds them exactly."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if isinstance(value, float) and abs(value) >= 1e15:
        return f"{value:.15E}"
    if isinstance(value, Decimal) and value.is_finite() and value == value.to_integral_value():
        return str(int(value))
    if isinstance(value, bytes | bytearray):
        text = value.decode(errors="replace")
        return f"0x{value.hex()}" if re.search(NO_TEXT, text) else text
    if isinstance(value, datetime) and value.time() == time(0):
        return value.date().isoformat()
    if isinstance(value, timedelta):
        return str(value.total_seconds())
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value).strip(PADDING)


def sheets_of(path: str, form: str, file: IO[bytes], settings: RecordSettings) -> dict[str, Rows]:
    """The sheets that are not empty, by their titles."""
    try:
        return _as_text(path, (_xlsx if form == "xlsx" else _xls)(path, file, settings), settings)
    except InputError:
        raise
    except Exception as error:  # both libraries raise errors of every kind
        advice = "export it again, without a password"
        raise InputError(f"{path} is damaged, cut short or locked ({type(error).__name__}); {advice}") from None


def _xlsx(path: str, file: IO[bytes], settings: RecordSettings) -> _Sheets:
    import openpyxl

    archive = zipfile.ZipFile(file)
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError(f"{path} is a zip archive, not an xlsx workbook; unpack it first")
    limits.check_size(path, sum(part.file_size for part in archive.infolist()), settings)
    for part in archive.infolist():
        limits.check_xml(path, archive.open(part), settings)
    for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()
        yield sheet.title, sheet.iter_rows(values_only=True)


def _xls(path: str, file: IO[bytes], settings: RecordSettings) -> _Sheets:
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    content = file.read(int(settings.max_workbook_mb * 2**20) + 1)
    limits.check_size(path, len(content), settings)
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), on_demand=True, ragged_rows=True)
    for number in range(book.nsheets):
        sheet = book.sheet_by_index(number)
        yield sheet.name, (tuple(map(value, row)) for row in sheet.get_rows())
        book.unload_sheet(number)


def _as_text(path: str, found: _Sheets, settings: RecordSettings) -> dict[str, Rows]:
    sheets, cells = {}, 0
    for title, sheet in found:
        rows, width, letters = [], 0, 0
        for number, values in enumerate(sheet):
            if number >= limits.MOST_SHEET_ROWS:
                raise InputError(f"{path} has a row beyond the {number:,} that a sheet can have; save it as CSV")
            if not values:
                continue
            cells += len(values)
            limits.check_cells(path, cells, 1, settings)
            row = _trimmed(values)
            if any(row):
                rows.append(row)
                width = max(width, len(row))
                letters += sum(map(len, row))
                limits.check_cells(path, len(rows), width, settings)
                limits.check_size(path, letters, settings)
        if rows:
            sheets[title] = [row + [""] * (width - len(row)) for row in rows]
    return sheets


def _trimmed(values: tuple[Any, ...]) -> list[str]:
    """Far to the right, a cell may have a format and nothing else."""
    far = values[limits.MOST_COLUMNS :]
    return list(map(as_text, values[: limits.MOST_COLUMNS] if far.count(None) == len(far) else values))
