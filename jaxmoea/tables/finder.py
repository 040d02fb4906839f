"""Finding the table in a file by its header, amid titles, units, comments and totals."""

import functools
import itertools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from jaxmoea._checks import unknown_name
from jaxmoea.tables import cells, grids
from jaxmoea.tables.grids import Document, Grid, Row

_LINES_ABOVE_HEADER = 200
_TOTAL = re.compile(rf"((grand|sub)[ -]?)?({'|'.join(cells.TOTALS)}):?")
_STATISTIC = re.compile(r"(average|avg|mean|median|mittelwert|moyenne|std\.?( ?dev\.?)?|stdev|count):?")
_EXTREME = re.compile(r"(min|max)(imum)?:?")


@dataclass
class RawTable:
    """Rows of cells, all of one width.

    Attributes:
        names: The header, if there is one.
        gaps: By the line of a row, the comments or headings above it; empty text for blank lines alone.
        notes: Sentences for the user on how the file was read.
        users_own: In a table of ours, the columns of the user's variables and outputs, whatever they are called.
        labels: In a table of ours, the labels in each column of a choice, by their text.
    """

    names: list[str] | None
    rows: list[Row]
    gaps: dict[int, str]
    separator: str
    notes: list[str] = field(default_factory=list)
    users_own: set[int] = field(default_factory=set)
    labels: dict[int, dict[str, Any]] = field(default_factory=dict)

    def column(self, index: int) -> list[cells.Cell]:
        return [(row.line, row.fields[index]) for row in self.rows]

    def texts(self, index: int) -> list[str]:
        return [row.fields[index] for row in self.rows]

    def named(self, pattern: str) -> list[int]:
        """The columns whose name, in lower case, matches `pattern`."""
        return [
            index for index, name in enumerate(self.names or []) if re.fullmatch(pattern, cells.key(name))
        ]

    def marking(self, pattern: str) -> list[int]:
        """Those of `named` whose name may say what they are for: a run, a state, a constraint."""
        return [index for index in self.named(pattern) if index not in self.users_own]

    def is_text(self, index: int) -> bool:
        """Whether a column has quotes around what would be a value, in a row whose other numbers have none."""
        for row in self.rows:
            text = row.fields[index]
            if isinstance(text, cells.Quoted) and text.is_text and text.exact and cells.is_value(text):
                return any(not isinstance(one, cells.Quoted) and cells.is_number(one) for one in row.fields)
        return False

    def has(self, name: str) -> bool:
        return bool(self.named(re.escape(cells.key(name))))

    def index(self, name: str) -> int:
        """The column of that name: as it is written, or else in another case or spacing."""
        names = self.names or []
        found = [index for index, other in enumerate(names) if name in (other, cells.exact(other))]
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
        return cells.decimal_mark(columns, lambda: self._commonest_mark, self.separator == ";")

    @functools.cached_property
    def _commonest_mark(self) -> str | None:
        return cells.commonest_mark(text for row in self.rows for text in row.fields)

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
        if len(self.rows) > 4 and not self.users_own and _sums_the_others(self.rows):
            self.leave_out([self.rows[-1].line], "the sums of the rows above.")


def table_with_header(
    document: Document, is_header: Callable[[list[str]], bool], to_come: Sequence[str] = ()
) -> RawTable | None:
    """The table below the first row for which `is_header` holds; None if there is no such row.

    A row may end before the first of the columns `to_come`, which have yet to be filled in.
    """
    if document.sheets:
        found = {
            grid.sheet: (grid, header)
            for grid in document.sheets
            if (header := _header(iter(grid.rows), is_header))
        }
        refuse_several_sheets(list(found))
        return _below(*next(iter(found.values())), to_come) if found else None
    lines, end, candidates = document.lines, len(document.lines), {}
    for one in reversed(grids.SEPARATORS):
        if header := _header(grids.text_rows(lines[:end], one), is_header):
            candidates[one] = header
            # Within a table, the text in a cell may look like a header by another separator.
            end = header.line if _has_full_row_below(lines, header, one) else end
    headers = {one: header for one, header in reversed(candidates.items()) if header.line <= end}
    if not headers:
        return None
    # A title may name the columns too, but only a header is as wide as the rows below it.
    parting = max(headers, key=lambda one: (one != " ", headers[one].width))
    header = headers[parting]
    if parting == " " and header.fields[0] in ("#", "%"):
        header = header._replace(fields=header.fields[1:], width=header.width - 1)
    separator = _separator_below(lines, header, parting)
    return _below(grids.text_grid(lines, separator), header, to_come) if separator else None


def likely_headers(document: Document) -> Iterator[list[str]]:
    """The rows of words near the top of a file, by every separator, for a message about a misspelt name."""
    tops = document.sheets or [grids.text_grid(document.lines[:20], one) for one in grids.SEPARATORS]
    for row in (row for grid in tops for row in grid.rows[:20]):
        if row.fields and not any(map(cells.is_number, row.fields)):
            yield [name[:100] for name in row.fields[:1000] if name]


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


def _has_full_row_below(lines: list[str], header: Row, separator: str) -> bool:
    """Whether the row below `header` holds a number and has its width. Spaces part any title into such words."""
    row = next(grids.text_rows(lines[header.line :], separator), Row(0, []))
    return separator != " " and row.width == header.width and any(map(cells.is_number, row.fields))


def _separator_below(lines: list[str], header: Row, parting: str) -> str | None:
    """What separates the rows below a header whose names `parting` separates; None if that is a title."""

    def below(separator: str) -> list[Row]:
        rows = (row for row in grids.text_rows(lines[header.line :], separator) if row.comment is None)
        return list(itertools.islice((row for row in rows if row.fields), 5))

    def widths(separator: str) -> set[int]:
        return {len(row.fields) for row in below(separator)}

    width, found = len(header.fields), widths(parting)
    # "1, 2" has a comma for its separator, not a decimal comma.
    has_commas = any(text.endswith(",") for row in below(" ") for text in row.fields[:-1])
    fits = found & {width, width + 1} and not (has_commas and header.comment is not None)
    if fits if parting == " " else found != {1}:
        return parting
    # A comment is often written by other code than the rows, and a tab looks like spaces.
    others = grids.SEPARATORS if header.comment is not None else " " * (parting == "\t")
    fitting = [one for one in others if widths(one) == {width} and not (one == " " and has_commas)]
    return fitting[0] if fitting else None if parting == " " else parting


def _below(grid: Grid, header: Row, to_come: Sequence[str]) -> RawTable:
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
    if rows and grid.separator not in (",", "") and all(len(row.fields) == header.width + 1 for row in rows):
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
    grids.refuse_too_many_cells(width * len(rows))

    @functools.cache
    def has_numbers_from(start: int) -> bool:
        return any(cells.is_number(text) for row in rows for text in row.fields[start:])

    for row in rows if separator else ():
        if len(row.fields) > header.width:
            raise too_wide_for_header(row, header)
        if row.width < width and has_numbers_from(row.width):
            raise wrong_width(row, len(header.fields))
    padded = [row._replace(fields=row.fields + [""] * (width - len(row.fields))) for row in (header, *rows)]
    return RawTable(padded[0].fields, padded[1:], gaps, separator)


def _sums_the_others(rows: list[Row]) -> bool:
    """Whether two or more of the last row's numbers are the sums of their columns."""
    sums = 0
    for *column, last in zip(*(row.fields for row in rows), strict=True):
        for mark, pattern in cells.NUMBER.items():
            if pattern.fullmatch(last) and all(map(pattern.fullmatch, column)):
                try:
                    total, *values = (cells.number(text, mark, rows[-1].line) for text in (last, *column))
                except ValueError:  # a code such as 12e345
                    break
                if sum(value != 0 for value in values) > 3 and math.isclose(sum(values), total, rel_tol=1e-9):
                    sums += 1
                    break
    return sums >= 2
