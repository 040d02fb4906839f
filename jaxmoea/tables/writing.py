"""Tables as CSV that spreadsheets show as it is, and that `pick` and `score` read back the same."""

import re
import unicodedata
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxmoea.tables import cells

if TYPE_CHECKING:
    import pandas as pd

_NEEDS_QUOTES = re.compile(r'[,"#]|//|^\s|\s\Z')


def csv_text(table: "pd.DataFrame", *, with_header: bool = True) -> str:
    """A table as CSV in which no text is a formula. Beyond ASCII, Excel needs the byte-order mark."""
    columns = [[_field(str(name))] * with_header + _fields(column) for name, column in table.items()]
    text = "".join(",".join(row) + "\n" for row in zip(*columns, strict=True))
    return text if text.isascii() else "\ufeff" + text


def _fields(column: "pd.Series[Any]") -> list[str]:
    # A float32 is written with its own few digits, and not with those of the float64 that it equals.
    values = column.to_numpy() if column.dtype == np.float32 else column.tolist()
    write = str if column.dtype.kind in "biuf" else _field
    return ["" if blank else write(value) for value, blank in zip(values, column.isna(), strict=True)]


def _field(value: Any) -> str:
    if isinstance(value, int | float | np.number | np.bool_):
        return str(value)
    text = str(value.tolist() if isinstance(value, np.ndarray) else value)
    text = text.replace("\0", r"\x00").encode(errors="backslashreplace").decode()  # no text file holds these
    text = "'" * bool(cells.FORMULA.match(text)) + text
    is_plain = (
        text.isprintable() and unicodedata.is_normalized("NFC", text) and not _NEEDS_QUOTES.search(text)
    )
    if not text or (is_plain and not cells.is_value(text)):
        return text
    return '"' + text.replace('"', '""') + '"'
