"""From text or a workbook to rows of cells, before anything is known of headers or numbers."""

import csv
import datetime
import io
import re
import unicodedata
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

from jaxmoea._checks import one_of
from jaxmoea.tables.cells import Stored

SEPARATORS = ";\t| ,"
_COMMENT = re.compile(r"\s*\"?(#|%|//|```)")
_ERROR_VALUE = re.compile(r"\s*\"?#(N/A|[A-Z/0]+[!?]|#{3,}\"?[,;\t]\"?\d)")
_TRAILING_COMMENT = re.compile(r"(?<=\d)\s+(#|//).*")


class Row(NamedTuple):
    """The cells of one line, without the empty ones at its end."""

    line: int
    fields: list[str]
    width: int = 0  # with those empty ones
    comment: str | None = None  # the line's text, if it starts as a comment does


class Grid(NamedTuple):
    """All rows of a text or a sheet, blank ones too."""

    rows: list[Row]
    separator: str = ""  # none in a sheet
    sheet: str = ""


def lines_of(text: str) -> list[str]:
    return re.split(r"\r*\n|\r", unicodedata.normalize("NFC", text).replace("\ufeff", "").rstrip("\x1a"))


def text_grid(lines: list[str], separator: str) -> Grid:
    return Grid(list(text_rows(lines, separator)), separator)


def text_rows(lines: list[str], separator: str) -> Iterator[Row]:
    """A row for each line, or for several where a quoted cell holds line breaks."""
    opens_quote = re.compile(rf'(^|{re.escape(separator)})\s*"([^"]|"")*$')
    index = 0
    while index < len(lines):
        first, text = index, lines[index]
        if text.count('"') % 2 and opens_quote.search(text):
            closing = next((at for at in range(index + 1, len(lines)) if lines[at].count('"') % 2), None)
            # A stray quotation mark must not swallow the rows between it and the next one.
            if closing and re.match(rf'([^"]|"")*"\s*({re.escape(separator)}|$)', lines[closing]):
                text, index = "\n".join(lines[first : closing + 1]), closing
        index += 1
        comment = text if _COMMENT.match(text) and not _ERROR_VALUE.match(text) else None
        yield _row(first + 1, split(text, separator), comment)


def split(line: str, separator: str) -> list[str]:
    """The cells of one line, without a comment after its last number."""
    remark = _TRAILING_COMMENT.search(line)
    if remark and (separator == " " or (separator not in remark[0] and '"' not in line)):
        line = line[: remark.start()]
    if separator == " ":
        line = " ".join(line.split())
    if '"' not in line:
        return [field.strip() for field in line.split(separator)]
    try:
        reader = csv.reader([line], delimiter=separator, skipinitialspace=True)
        return [field.strip() for field in next(reader)]
    except csv.Error:
        return [line]


def without_mark(comment: str) -> str:
    return _COMMENT.sub("", comment, 1)


def sheet_grids(data: bytes, sheet: str | None) -> list[Grid]:
    """The named sheet of an .xlsx workbook, or all its visible ones. A formula gives its saved value."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that it does not know
            book = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
    except Exception as error:
        raise ValueError(f"this workbook cannot be read ({error}). Save it as CSV.") from None
    if sheet is not None:
        one_of("sheet", sheet, [page.title for page in book.worksheets])
    return [
        Grid(
            [_row(line, list(map(_text, row))) for line, row in enumerate(page.iter_rows(), 1)],
            "",
            page.title,
        )
        for page in book.worksheets
        if page.title == sheet or (sheet is None and page.sheet_state == "visible")
    ]


def _row(line: int, fields: list[str], comment: str | None = None) -> Row:
    width = len(fields)
    while fields and not fields[-1]:
        fields.pop()
    return Row(line, fields, width, comment)


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        is_percentage = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
        return Stored(value, f"{100 * value:.15g}%" if is_percentage else None)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else unicodedata.normalize("NFC", str(value).strip())
