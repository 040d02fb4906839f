"""A table of designs as people keep it in a spreadsheet: named columns of numbers, amounts and words."""

import difflib
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxmoea._checks import unknown_name
from jaxmoea.tables import cells, grids
from jaxmoea.tables.contents import unpacked
from jaxmoea.tables.finder import RawTable, likely_headers, table_with_header
from jaxmoea.tables.own import own_table

if TYPE_CHECKING:
    import pandas as pd

_CURRENCY = r"[A-Z]{0,2}[$\xa3\xa5\u20a0-\u20bf]|[A-Z]{3} "
# A number as a spreadsheet shows it: "$1,200", "(5.00)", "12 %", "3 kg" or "20-".
_AMOUNT = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])?(?P<before>{_CURRENCY})? ?(?P<inner>\()?"
    r"(?P<number>[-+]?[\d.,](?:[\d.,' ]*\d)?\.?(?:[eE][-+]?\d+)?)(?P<minus>-)? ?(?P<unit>[^-+\d\s()^.,][^()]{0,11})?"
    r"(?P<close>\))?"
)


def read_designs(
    path: Path,
    names: Sequence[str],
    sheet: str | None,
    to_come: Sequence[str] = (),
    *,
    encoding: str | None = None,
    words: Sequence[str] = (),
) -> RawTable:
    """The table whose header has these names, without its totals. One name may list several, with commas.

    The columns `to_come` may have yet to be filled in. Without an `encoding`, a file that is not Unicode is
    read in the code page that spells most of the names, and of the other `words` that it should hold.
    """

    def lacking(header: list[str]) -> list[str]:
        keys = set(map(cells.key, header))
        parts = (part for name in names if cells.key(name) not in keys for part in name.split(","))
        return [part for part in parts if cells.key(part) not in keys]

    def likeness(header: list[str]) -> tuple[float, int]:
        keys = [cells.key(name) for name in header]
        near = sum(
            bool(difflib.get_close_matches(cells.key(name), keys, cutoff=0.7)) for name in lacking(header)
        )
        return near / 2 - len(lacking(header)), len(header)

    document = grids.document(unpacked(path), sheet, encoding, [*names, *to_come, *words])
    try:
        table = table_with_header(document, lambda header: not lacking(header), to_come)
        if table is None:
            header = max(likely_headers(document), key=likeness, default=[])
            if not header or not lacking(header):
                raise ValueError("found no table with a row of column names. Add one above the numbers.")
            raise ValueError(unknown_name("column", lacking(header)[0].strip(), header))
    except ValueError as error:
        raise ValueError(" ".join([str(error), *document.notes])) from None
    table.notes[:0] = document.notes
    if own := own_table(path):
        own.mark(table)
    table.leave_out_totals()
    return table


def amounts(
    table: RawTable, indices: Sequence[int], decimal: str | None
) -> dict[int, tuple[np.ndarray, str]]:
    """By column, its numbers with NaN where one is missing, and their unit. A percentage becomes a fraction."""
    parted = {index: _parted(table, index) for index in indices}
    mark = decimal or table.decimal_mark([column for column, _ in parted.values()])

    def value(line: int, text: str, unit: str) -> float:
        if cells.is_missing(text):
            return math.nan
        return cells.number(text, mark, line) / (
            100 if unit == "%" and not isinstance(text, cells.Stored) else 1
        )

    return {
        index: (np.array([value(line, text, unit) for line, text in column], float), unit)
        for index, (column, unit) in parted.items()
    }


def as_dataframe(table: RawTable, known: dict[int, np.ndarray], decimal: str | None) -> "pd.DataFrame":
    """All columns that have a name or a value. `known` holds those whose numbers have been read already."""
    import pandas as pd

    columns: dict[str, Any] = {}
    names = list(map(cells.exact, table.names or []))
    taken, latest = set(names), dict[str, str]()
    for index, name in enumerate(names):
        if name or any(table.texts(index)):
            unique = latest.get(name) or name or f"column {index + 1}"
            while unique in columns or (unique != name and unique in taken):
                unique += "_"
            latest[name] = name and unique
            columns[unique] = typed(table, index, known.get(index), decimal)
    return pd.DataFrame(columns)


def is_amount(text: str) -> bool:
    """Whether a cell is a number with or without a unit, as "3 kg" and "5 m2" are, and "1then2" is not."""
    found = _AMOUNT.fullmatch(cells.plain(text))
    unit = re.sub(r"(?<![^\W\d]{3})\^?-?[123]\b", "", found["unit"] or "") if found else ""
    return bool(found) and not re.search(r"\d", unit)


def _parted(table: RawTable, index: int) -> tuple[list[cells.Cell], str]:
    """A column's bare numbers, and the unit that they share."""
    name = (table.names or [])[index]
    bare: list[cells.Cell] = []
    units: dict[str, cells.Cell] = {}
    for line, text in table.column(index):
        if isinstance(text, cells.Stored):
            units.setdefault("%" * text.endswith("%"), (line, text))
        elif not cells.is_missing(text):
            found = _AMOUNT.fullmatch(cells.plain(text))
            brackets = found and bool(found["open"] or found["inner"])
            if not (found and cells.is_number(found["number"]) and brackets == bool(found["close"])):
                raise ValueError(
                    f"line {line}: {cells.excerpt(text)} in the column {name!r} is not a number."
                )
            units.setdefault(f"{found['before'] or ''}{found['unit'] or ''}".strip(), (line, text))
            text = "-" * bool(brackets or found["minus"] or found["sign"] == "-") + found["number"]
        bare.append((line, text))
    if len(units) > 1 and not all(isinstance(text, cells.Stored) for _, text in units.values()):
        (line, text), (other_line, other) = list(units.values())[:2]
        raise ValueError(
            f"the column {name!r} has {cells.excerpt(text)} on line {line}, but {cells.excerpt(other)} on line "
            f"{other_line}. Give all its numbers one unit."
        )
    return bare, max(units, default="")


def typed(table: RawTable, index: int, numbers: np.ndarray | None, decimal: str | None) -> Any:
    """A column as numbers or bools if all of it is. Anything else, such as the part number 007, stays text."""
    import pandas as pd

    texts = table.texts(index)
    if numbers is None and index in table.labels:
        labels = table.labels[index]
        return pd.Series([labels.get(text, text or None) for text in map(cells.exact, texts)], dtype=object)
    is_text = numbers is None and table.is_text(index)
    present = [] if is_text else [text for text in texts if not cells.is_missing(text)]
    if present and all(cells.key(text) in ("true", "false") for text in present):
        return pd.array([{"true": True, "false": False}.get(cells.key(text)) for text in texts], "boolean")
    is_code = re.compile(r"0\d+|\d{16,}|\d+[dD]\d+").fullmatch
    if numbers is None and present and all(cells.is_number(text) and not is_code(text) for text in present):
        try:
            numbers = amounts(table, [index], decimal)[index][0]
        except ValueError:  # no choice depends on this column, so what is ambiguous can stay as it was typed
            numbers = None
    if numbers is None:
        return pd.array([cells.exact(text) or None for text in texts], "string")
    whole = np.isnan(numbers) | ((numbers == numbers.round()) & (abs(numbers) < 2**53))
    return pd.array(numbers, "Int64") if whole.all() else numbers
