"""From text or a workbook to rows of cells, before anything is known of headers or numbers."""

import datetime
import functools
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from jaxmoea._checks import one_of
from jaxmoea.tables import cells
from jaxmoea.tables.contents import MOST_UNPACKED, decode, is_workbook

SEPARATORS = ";\t| ,"
MOST_LINES, MOST_CELLS = 5 * 10**6, 50 * 10**6
_COMMENT = re.compile(r"\s*\"?(#|%|//|```)")
_ERROR_VALUE = re.compile(r"\s*\"?#(N/A|[A-Z/0]+[!?]|#{3,}\"?[,;\t]\"?\d)")
_TRAILING_COMMENT = re.compile(r"(?<=\d)\s+(#|//).*")
# A file that was converted twice has \r\r\n.
_LINE = re.compile(r"[^\r\n]*+(?:\r{0,3}\n|\r|\Z)")
_IN_QUOTES = r'[^"]*+(?:""[^"]*+)*+'


class Row(NamedTuple):
    """The cells of one line, without the empty ones at its end."""

    line: int
    fields: list[str]
    width: int = 0  # with those empty ones
    comment: str | None = None  # the line's text, if it starts as a comment does


class Grid(NamedTuple):
    """The rows of a text or a sheet. At least one blank row stands for each gap."""

    rows: list[Row]
    separator: str = ""  # none in a sheet
    sheet: str = ""


class Document(NamedTuple):
    """The lines of a text, with their ends, or else the sheets of a workbook; and notes on how it was read."""

    lines: list[str]
    sheets: list[Grid]
    notes: tuple[str, ...] = ()


def document(data: bytes, sheet: str | None, encoding: str | None, names: Iterable[str]) -> Document:
    """A file's contents, in the code page that spells the `names` that are looked for, or a row of totals."""
    if is_workbook(data):
        return Document([], _sheet_grids(data, sheet))
    text, notes = decode(data, encoding, [*names, *cells.TOTALS])
    if max(text.count("\n"), text.count("\r")) > MOST_LINES:
        raise ValueError(f"it has more than {MOST_LINES:,} lines, the most that are read. Split it.")
    return Document(_LINE.findall(text.rstrip("\x1a")), [], notes)


def text_grid(lines: list[str], separator: str) -> Grid:
    rows, count = [], 0
    for row in text_rows(lines, separator):
        refuse_too_many_cells(count := count + row.width)
        rows.append(row)
    return Grid(rows, separator)


def refuse_too_many_cells(count: int) -> None:
    if count > MOST_CELLS:
        raise ValueError(
            f"it has more than {MOST_CELLS:,} cells, the most that are read. Split it, or clear any stray cells."
        )


def text_rows(lines: list[str], separator: str) -> Iterator[Row]:
    """A row for each line, or for several where a quoted cell holds line breaks."""
    closes_quote = re.compile(rf'{_IN_QUOTES}"\s*({re.escape(separator)}|$)')
    index = 0
    while index < len(lines):
        first, text = index, lines[index]
        if text.count('"') % 2 and _ends_within_quotes(text, separator):
            odd = (at for at in range(index + 1, len(lines)) if lines[at].count('"') % 2)
            # A stray quotation mark must not swallow the rows between it and the next one.
            if (closing := next(odd, None)) and closes_quote.match(lines[closing]):
                text, index = "".join(lines[first : closing + 1]), closing
        index += 1
        text = text.rstrip("\r\n").lstrip("\ufeff")  # files joined end to end have several marks
        comment = text if _COMMENT.match(text) and not _ERROR_VALUE.match(text) else None
        yield _row(first + 1, split(text, separator), comment)


def split(line: str, separator: str) -> list[str]:
    """The cells of one line, without a comment after its last number."""
    remark = _TRAILING_COMMENT.search(line) if "#" in line or "//" in line else None
    if remark and (separator == " " or (separator not in remark[0] and '"' not in line)):
        line = line[: remark.start()]
    if len(line) > MOST_CELLS:
        refuse_too_many_cells(line.count(separator))
    if separator == " ":
        line = " ".join(line.split())
    if '"' in line:
        return [
            _quoted(inside.replace('""', '"') + rest.rstrip(), separator) if opening else _bare(rest)
            for opening, inside, _, rest in _cell(separator).findall(separator + line)
        ]
    fields = line.split(separator)
    return (
        [field.strip() for field in fields] if line.isascii() and "'" not in line else [*map(_bare, fields)]
    )


def without_mark(comment: str) -> str:
    return _COMMENT.sub("", comment, 1)


def _ends_within_quotes(line: str, separator: str) -> bool:
    opening, _, closing, _ = _cell(separator).findall(separator + line)[-1]
    return bool(opening) and not closing


@functools.cache
def _cell(separator: str) -> re.Pattern[str]:
    """A cell after its separator: its opening quote, the text within, the closing quote, and any bare text.

    The `csv` module does not tell which cells were quoted, and limits their length.
    """
    mark = re.escape(separator)
    return re.compile(rf'{mark}(?:{"" if separator == " " else " *+"}(")({_IN_QUOTES})("?))?([^{mark}]*+)')


def _bare(text: str) -> str:
    text = text.strip()
    return cells.Quoted(text[1:], True) if cells.is_guarded(text) else unicodedata.normalize("NFC", text)


def _quoted(text: str, separator: str) -> str:
    return (
        cells.Quoted(text[1:], True) if cells.is_guarded(text) else cells.Quoted(text, separator not in text)
    )


def _sheet_grids(data: bytes, sheet: str | None) -> list[Grid]:
    """The named sheet of an .xlsx workbook, or all its visible ones. A formula gives its saved value."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that it does not know
            if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MOST_UNPACKED:
                raise ValueError(f"it unpacks to more than {MOST_UNPACKED // 10**6} MB")
            # Read-only, it makes no cells for the space between those that were saved.
            pages = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
            grids = [
                Grid(list(_sheet_rows(page)), "", page.title)
                for page in pages
                if page.title == sheet or (sheet is None and page.sheet_state == "visible")
            ]
    except Exception as error:
        raise ValueError(f"this workbook cannot be read ({error}). Save it as CSV.") from None
    if sheet is not None:
        one_of("sheet", sheet, [page.title for page in pages])
    if not grids:
        raise ValueError("this workbook has no visible sheet. Name one with the sheet option (--sheet).")
    return grids


def _sheet_rows(page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # the saved ones include cells that have only a format, and are often wrong
    count, last_filled = 0, 0
    for line, stored in enumerate(page.iter_rows(), 1):
        refuse_too_many_cells(count := count + max(len(stored), MOST_CELLS // MOST_LINES))
        filled = {
            at: text for at, cell in enumerate(stored) if cell.value is not None and (text := _text(cell))
        }
        if filled:
            yield from [Row(line - 1, [])] * (line - 1 > last_filled)
            last_filled = line
            yield _row(line, [filled.get(at, "") for at in range(max(filled) + 1)])


def _row(line: int, fields: list[str], comment: str | None = None) -> Row:
    width = len(fields)
    while fields and not cells.exact(fields[-1]):
        fields.pop()
    return Row(line, fields, width, comment)


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        is_percentage = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
        return cells.Stored(value, f"{100 * value:.15g}%" if is_percentage else None)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return _bare(str(value))
