"""Finding the table in a file by its header, amid titles, units, comments and totals."""

import itertools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from jaxmoea._checks import unknown_name
from jaxmoea.tables import cells, grids
from jaxmoea.tables.contents import decode, is_workbook
from jaxmoea.tables.grids import Grid, Row

# Tried in turn on a file that is not Unicode, until its header has the names that are looked for.
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "cp1253", "mac_roman")
_LINES_ABOVE_HEADER = 200
_TOTAL = re.compile(
    r"((grand|sub)[ -]?)?(totals?|totale|totaal|sum|summe|gesamt|somme|suma|итого|合计|合計):?"
)
_STATISTIC = re.compile(r"(average|avg|mean|median|mittelwert|moyenne|std\.?( ?dev\.?)?|stdev|count):?")
_EXTREME = re.compile(r"(min|max)(imum)?:?")


@dataclass
class RawTable:
    """Rows of cells, all of one width.

    Attributes:
        names: The header, if there is one.
        gaps: By the line of a row, the comments or headings above it; empty text for blank lines alone.
        notes: Sentences for the user on how the file was read.
    """

    names: list[str] | None
    rows: list[Row]
    gaps: dict[int, str]
    separator: str
    notes: list[str] = field(default_factory=list)

    def column(self, index: int) -> list[cells.Cell]:
        return [(row.line, row.fields[index]) for row in self.rows]

    def texts(self, index: int) -> list[str]:
        return [row.fields[index] for row in self.rows]

    def named(self, pattern: str) -> list[int]:
        """The columns whose name, in lower case, matches `pattern`."""
        return [
            index for index, name in enumerate(self.names or []) if re.fullmatch(pattern, cells.key(name))
        ]

    def has(self, name: str) -> bool:
        return bool(self.named(re.escape(cells.key(name))))

    def index(self, name: str) -> int:
        """The column of that name: as it is written, or else in another case or spacing."""
        names = self.names or []
        found = [index for index, other in enumerate(names) if other == name]
        found = found or self.named(re.escape(cells.key(name)))
        if not found:
            raise ValueError(unknown_name("column", name, filter(None, names)))
        if len(found) > 1:
            raise ValueError(
                f"columns {found[0] + 1} and {found[1] + 1} are both called {name!r}. Rename one."
            )
        return found[0]

    def decimal_mark(self, columns: Sequence[Sequence[cells.Cell]]) -> str:
        """That of `columns`, which the rest of the table settles if they leave it open."""
        everything = (text for row in self.rows for text in row.fields)
        return cells.decimal_mark(columns, everything, self.separator == ";")

    def leave_out(self, lines: Sequence[int], why: str) -> None:
        """Remove the rows on these lines, with a note that ends in `why`."""
        if lines:
            listed = ", ".join(map(str, lines[:5])) + (f" and {len(lines) - 5:,} more" if lines[5:] else "")
            self.notes.append(f"Left out line{'s' * (len(lines) > 1)} {listed}: {why}")
            gone = set(lines)
            self.rows = [row for row in self.rows if row.line not in gone]

    def leave_out_totals(self) -> None:
        """Remove the rows of sums and averages that people add to a spreadsheet."""

        def says(row: Row, words: re.Pattern[str]) -> bool:
            return bool(words.fullmatch(cells.key(next(filter(None, row.fields), ""))))

        def is_summary(row: Row) -> bool:
            return says(row, _TOTAL) or says(row, _STATISTIC)

        # "mean" or "max" may also be the value of a variable, which then stands in other rows too.
        last = list(itertools.takewhile(lambda row: is_summary(row) or says(row, _EXTREME), self.rows[::-1]))
        above = self.rows[: len(self.rows) - len(last)]
        if above and not any(says(row, _STATISTIC) or says(row, _EXTREME) for row in above):
            lines = [row.line for row in last[::-1]] if len(last) > 1 or any(map(is_summary, last)) else []
            self.leave_out(lines, "totals or statistics of the rows above.")
        if len(self.rows) > 4 and _sums_the_others(self.rows):
            self.leave_out([self.rows[-1].line], "the sums of the rows above.")


def table_with_header(
    data: bytes, is_header: Callable[[list[str]], bool], sheet: str | None, to_come: Sequence[str] = ()
) -> RawTable | None:
    """The table below the first row for which `is_header` holds; None if there is no such row.

    A row may end before the first of the columns `to_come`, which have yet to be filled in.
    """
    if is_workbook(data):
        found = {
            grid.sheet: (grid, header)
            for grid in grids.sheet_grids(data, sheet)
            if (header := _header(iter(grid.rows), is_header))
        }
        refuse_several_sheets(list(found))
        return _below(*next(iter(found.values())), to_come) if found else None
    for text in dict.fromkeys(decode(data, code_page) for code_page in _CODE_PAGES):
        lines = grids.lines_of(text)
        headers = {
            separator: header
            for separator in grids.SEPARATORS
            if (header := _header(grids.text_rows(lines, separator), is_header))
        }
        if headers:
            # A title may name the columns too, but only a header is as wide as the rows below it.
            separator = max(headers, key=lambda one: (one != " ", headers[one].width))
            if separator == " " and not _fits_spaces(lines, headers[" "]):
                return None
            return _below(grids.text_grid(lines, separator), headers[separator], to_come)
    return None


def likely_headers(data: bytes, sheet: str | None) -> Iterator[list[str]]:
    """The rows of words near the top of a file, by every separator, for a message about a misspelt name."""
    if is_workbook(data):
        tops = [grid.rows[:20] for grid in grids.sheet_grids(data, sheet)]
    else:
        lines = grids.lines_of(decode(data))[:20]
        tops = [grids.text_grid(lines, separator).rows for separator in grids.SEPARATORS]
    for row in itertools.chain(*tops):
        if row.fields and not any(map(cells.is_number, row.fields)):
            yield [name for name in row.fields if name]


def refuse_several_sheets(names: list[str]) -> None:
    if len(names) > 1:
        raise ValueError(
            f"the sheets {', '.join(map(repr, names))} each hold such a table. "
            "Choose one with the sheet option (--sheet)."
        )


def wrong_width(row: Row, width: int) -> ValueError:
    return ValueError(
        f"line {row.line}: expected {width} values as in the other rows, found {len(row.fields)}: "
        f"{cells.excerpt(' | '.join(row.fields))}. Mend the line, or start it with # to skip it."
    )


def too_wide_for_header(row: Row, header: Row) -> ValueError:
    whole = sum(text.lstrip("-").isdigit() for text in row.fields) > 1 and len(row.fields) > len(
        header.fields
    )
    hint = " If commas mark decimals, separate the values with semicolons." if whole else ""
    return ValueError(
        f"line {row.line}: {len(row.fields)} values, but line {header.line} names {len(header.fields)} "
        f"columns.{hint}"
    )


def is_heading(row: Row) -> bool:
    """Whether a row is one cell of words, such as "Run 2" or a footnote."""
    filled = [text for text in row.fields if text]
    return len(filled) == 1 and bool(re.match(r"\W*[^\W\d]", filled[0])) and not cells.is_missing(filled[0])


def _header(rows: Iterator[Row], is_header: Callable[[list[str]], bool]) -> Row | None:
    """Of the candidates above the first row of numbers that follows one, the last: the others are titles."""
    found = None
    for row in itertools.islice(rows, _LINES_ABOVE_HEADER):
        if row.comment is not None and row.fields and row.fields[0] not in ("#", "%"):
            row = row._replace(fields=[grids.without_mark(row.fields[0]).strip(), *row.fields[1:]])
        if is_header(row.fields):
            found = row
        elif found and row.comment is None and any(map(cells.is_number, row.fields)):
            break
    return found


def _fits_spaces(lines: list[str], header: Row) -> bool:
    """Whether a line of words is the header of a table that spaces separate, and not a title."""
    below = (row for row in grids.text_rows(lines[header.line :], " ") if row.fields and row.comment is None)
    width = len(header.fields) - (header.fields[0] in ("#", "%"))
    return any(len(row.fields) - width in (0, 1) for row in itertools.islice(below, 5))


def _below(grid: Grid, header: Row, to_come: Sequence[str]) -> RawTable:
    if grid.separator == " " and header.fields[0] in ("#", "%"):
        header = header._replace(fields=header.fields[1:], width=header.width - 1)
    names, rows, gaps = header.fields, list[Row](), dict[int, str]()
    above = [row.comment or " ".join(row.fields) for row in grid.rows if row.line < header.line]
    gap: list[str] = above[-1:]
    first_to_come = next(
        (at for at, name in enumerate(names) if cells.key(name) in map(cells.key, to_come)), 0
    )
    for row in grid.rows:
        if row.line <= header.line:
            continue
        if row.comment is not None and _is_labelled_row(row, header, rows):
            row = row._replace(comment=None)
        is_rule = all(re.fullmatch(r":?-{2,}:?|", text) for text in row.fields)
        is_remark = is_heading(row) and (row.width < len(names) or not grid.separator)
        if row.comment is not None or is_rule or is_remark or row.fields == names:
            gap.append(row.comment or " ".join(row.fields) * is_remark)
        elif rows or not _holds_units(row):
            if gap:
                gaps[row.line], gap = "\n".join(gap).strip(), []
            rows.append(row._replace(width=len(names)) if len(row.fields) <= first_to_come else row)
    if rows and grid.separator != "," and all(len(row.fields) == header.width + 1 for row in rows):
        labels = [row.fields[0] for row in rows]
        if all(map(str.isdigit, labels)) and len(set(labels)) == len(labels):
            header = header._replace(
                fields=["", *names], width=header.width + 1
            )  # row numbers, from R or pandas
    return _rectangular(header, rows, gaps, grid.separator)


def _is_labelled_row(row: Row, header: Row, above: list[Row]) -> bool:
    """Whether a line that starts like a comment is a row whose label does, as "#1" or "#ff0000"."""
    numbered_column = bool(above) and cells.is_number(above[0].fields[0]) and above[0].fields[0][0] != "#"
    label = bool(re.fullmatch(r"#\w+", row.fields[0])) and not numbered_column
    return label and row.width == header.width and any(map(cells.is_number, row.fields))


def _holds_units(row: Row) -> bool:
    """Whether the first row below a header has no number, and does not stand for a failed evaluation."""
    failed = any(cells.is_missing(text) and text not in ("", "-") for text in row.fields)
    return not failed and not any(re.match(r"\W{0,3}\d(?!\d*[/^])", text) for text in row.fields)


def _rectangular(header: Row, rows: list[Row], gaps: dict[int, str], separator: str) -> RawTable:
    # A sheet's cells cannot slip into another column, so it may have remarks beside its table.
    width = max([len(header.fields), *(len(row.fields) for row in rows)])
    numeric = [
        any(cells.is_number(row.fields[at]) for row in rows if at < len(row.fields)) for at in range(width)
    ]
    for row in rows if separator else ():
        if len(row.fields) > header.width:
            raise too_wide_for_header(row, header)
        if any(numeric[row.width :]):
            raise wrong_width(row, len(header.fields))
    padded = [row._replace(fields=row.fields + [""] * (width - len(row.fields))) for row in (header, *rows)]
    return RawTable(padded[0].fields, padded[1:], gaps, separator)


def _sums_the_others(rows: list[Row]) -> bool:
    """Whether two or more of the last row's numbers are the sums of their columns."""
    sums = 0
    for *column, last in zip(*(row.fields for row in rows), strict=True):
        for mark, pattern in cells.NUMBER.items():
            if pattern.fullmatch(last) and all(map(pattern.fullmatch, column)):
                total, *values = (cells.number(text, mark, rows[-1].line) for text in (last, *column))
                if sum(value != 0 for value in values) > 3 and math.isclose(sum(values), total, rel_tol=1e-9):
                    sums += 1
                    break
    return sums >= 2
