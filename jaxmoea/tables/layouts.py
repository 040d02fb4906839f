"""Finding the table in a file by the layout of its numbers, where its header is unknown or absent."""

import re
from collections import Counter

from jaxmoea.tables import grids
from jaxmoea.tables.cells import is_missing, is_number, key, plain
from jaxmoea.tables.finder import RawTable, refuse_several_sheets, too_wide_for_header, wrong_width
from jaxmoea.tables.grids import Document, Grid, Row
from jaxmoea.tables.runs import RUN

_HEADING = re.compile(r"\W*(run|seed|set|gen|generation|nfe)\W*\d+\W*", re.IGNORECASE)
# As NumPy writes one too: 1.200e+01.
_WHOLE = re.compile(r"[^.,]*|\d+[.,]0*(e\+?0+)?|.*e\+0*[1-9]\d*", re.IGNORECASE)

_Layout = tuple[bool, ...]  # which cells of a row are numbers


def table_of_numbers(document: Document, header: bool | None) -> RawTable:
    """The rows that hold two or more numbers, with the names above them if there are any.

    Args:
        document: A text or a workbook.
        header: Whether the first row of numbers holds column names.
    """
    if sheets := document.sheets:
        with_numbers = [grid for grid in sheets if any(sum(_layout(row)) >= 2 for row in grid.rows)]
        refuse_several_sheets([grid.sheet for grid in with_numbers])
        return _table((with_numbers or sheets)[0], header)
    lines = list(map(plain, document.lines))
    return _table(grids.text_grid(lines, _separator(lines)), header)


def _separator(lines: list[str]) -> str:
    """The separator that gives most lines two or more numbers. The earlier one wins a tie."""
    sample = [line for line in lines if line.strip()][-200:]

    def lines_of_numbers(separator: str) -> int:
        rows = [row for row in grids.text_rows(sample, separator) if row.comment is None]
        if separator == " ":  # "1, 2" has a comma for its separator, not a decimal comma
            rows = [row for row in rows if not any(field.endswith(",") for field in row.fields)]
        return sum(sum(_layout(row)) >= 2 for row in rows)

    return max(grids.SEPARATORS, key=lines_of_numbers)


def _table(grid: Grid, header: bool | None) -> RawTable:
    rows = [
        row
        for row in grid.rows
        if row.fields and row.comment is None and not _HEADING.fullmatch(" ".join(row.fields))
    ]
    layouts = Counter(layout for row in rows if sum(layout := _layout(row)) >= 2)
    if not layouts:
        where = f"line {rows[-1].line}: " if rows else ""
        raise ValueError(f"{where}found no row of two or more numbers. Write one point on each line.")
    layout = layouts.most_common(1)[0][0]
    start = next(index for index, row in enumerate(rows) if _layout(row) == layout)
    while start and _is_damaged_data(rows[start - 1], layout, grid.separator):
        start -= 1
    above, data = rows[:start], rows[start:]
    if len(above) > 1 and _are_units(above[-1], above[-2]):
        above.pop()
    if _is_numbered_header(data, header, has_names=bool(above) and len(above[-1].fields) == len(layout)):
        above, data = data[:1], data[1:]
    if not data:
        raise ValueError(f"line {above[-1].line}: there is a header, but no points.")
    comments = [row.comment for row in grid.rows if row.line < data[0].line and row.comment]
    names = above[-1].fields if above else []
    if comments and not above:
        names = _names_in(grids.without_mark(comments[-1]), grid.separator, data)
    data = [row for row in data if row.fields != names or _layout(row) == layout]  # files joined end to end
    width = len(layout)
    has_words = any(len(row.fields) == len(names) and not is_number(row.fields[-1]) for row in data)
    # A sheet's rows have no width of their own.
    is_full = not grid.separator or all(row.width == len(names) for row in data)
    if above and len(names) >= width and (has_words or is_full):
        grids.refuse_too_many_cells(len(names) * len(data))
        width = len(names)  # the last column holds remarks, which only some rows may have
        data = [row._replace(fields=row.fields + [""] * (width - len(row.fields))) for row in data]
    _check_widths(data, width, above[-1] if above else None)
    return RawTable(names if len(names) == width else None, data, _gaps(grid, data), grid.separator)


def _names_in(comment: str, separator: str, data: list[Row]) -> list[str]:
    """The names of the columns, if that is what a comment holds. "run 1" and "best run" are headings."""
    for parting in f"{separator.strip(' ')}\t;|, ":
        names = next(grids.text_rows([comment], parting)).fields
        if len(names) == len(data[0].fields) and not any(map(is_number, names)):
            runs = [at for at, name in enumerate(names) if re.fullmatch(RUN, key(name))]
            values = [text for row in data for at in runs for text in row.fields[at : at + 1]]
            is_heading = runs and (len(names) - len(runs) < 2 or not all(map(_WHOLE.fullmatch, values)))
            return [] if is_heading else names
    return []


def _layout(row: Row) -> _Layout:
    return tuple(map(is_number, row.fields))


def _gaps(grid: Grid, data: list[Row]) -> dict[int, str]:
    lines, gaps, gap = {row.line for row in data}, dict[int, str](), list[str]()
    for row in grid.rows:
        if row.line not in lines:
            gap.append(row.comment or " ".join(row.fields))
        elif gap:
            gaps[row.line], gap = "\n".join(gap).strip(), []
    return gaps


def _are_units(row: Row, names: Row) -> bool:
    """Whether the last row above the numbers holds their units, such as "[kg]" or "-"."""
    marked = any(re.fullmatch(r"-|\[.*\]|\(.*\)", text) for text in row.fields)
    return marked and len(names.fields) >= len(row.fields)


def _is_damaged_data(row: Row, layout: _Layout, separator: str) -> bool:
    """Whether a line above the first sound row is a point with a fault, and not a title or a header."""
    if row.fields[1:] == [str(number) for number in range(len(layout) - 1)] and not row.fields[0]:
        return False  # pandas' header above an index
    if _layout(row)[: len(layout)] == layout:
        return True  # a point with something after it
    numbers = [field for field in row.fields if is_number(field)]
    if all(is_number(field) or is_missing(field) for field in row.fields):
        return any(field.strip("-") for field in row.fields)
    if len(row.fields) != len(layout) and not (separator != " " and len(numbers) >= 2):
        return all(
            re.fullmatch(r"[-+\d.,;eE\s]+", field) and re.search(r"\d[.,]\d", field) for field in row.fields
        )
    is_title = separator == " " and not is_number(row.fields[0]) and all(map(str.isdigit, numbers))  # Case 3
    return bool(numbers) and not is_title


def _is_numbered_header(data: list[Row], header: bool | None, has_names: bool) -> bool:
    line, first = data[0].line, data[0].fields
    if first[0] == "" and first[1:] == [str(number) for number in range(len(first) - 1)]:
        return True
    if has_names or header is not None:
        return bool(header) and not has_names
    counts_up = first == [str(number) for number in range(len(first))]
    if counts_up and data[1:] and not any(f.lstrip("-").isdigit() for row in data[1:] for f in row.fields):
        raise ValueError(
            f"line {line}: {' '.join(first)} may be a point, or the column names that pandas writes. "
            "Say which with the header option (--header or --no-header)."
        )
    return False


def _check_widths(data: list[Row], width: int, names: Row | None) -> None:
    whole = all(field.lstrip("-").isdigit() for row in data for field in row.fields)
    if whole and names and 1 < len(names.fields) < width:
        raise too_wide_for_header(data[0], names)
    for row in data:
        if len(row.fields) != width:
            raise wrong_width(row, width)
