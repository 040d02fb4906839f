"""What the text of a table's cell means: a number in any notation, a missing value, or a name."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Self

_PLAIN_CHARACTERS = str.maketrans(
    dict.fromkeys("\ufeff\u200b\u200e\u200f\x1a") | {"\u2212": "-", "\u2013": "-", "\u2019": "'"}
)
# Superscripts and fractions, which normalising would turn into ordinary digits: 10² is not 102.
_RAISED = re.compile(r"(?<=\d)(?=[\xb2\xb3\xb9\xbc-\xbe\u2070-\u207b])")
_EXPONENT = r"([eEdD][+-]?\d+)?"
# What a number looks like, by its decimal mark: plain, or with its thousands grouped.
NUMBER = {
    ".": re.compile(rf"[+-]?((\d+|[1-9]\d{{0,2}}([,' ]\d{{3}})+)(\.\d*)?|\.\d+){_EXPONENT}"),
    ",": re.compile(rf"[+-]?((\d+|[1-9]\d{{0,2}}([.' ]\d{{3}})+)(,\d*)?|,\d+){_EXPONENT}"),
}
_NOT_A_VALUE = re.compile(r"[+-]?(nan|inf(inity)?)|<?n/?a>?|null|none|#.*|[-?\u2014]?", re.IGNORECASE)
# Text that a spreadsheet would run. Our CSV files have an apostrophe before it, and one more if it had any.
FORMULA = re.compile(r"'*+\s*+[-=+@]")
TOTALS = (
    "total",
    "totals",
    "totale",
    "totaal",
    "sum",
    "summe",
    "gesamt",
    "somme",
    "suma",
    "итого",
    "合计",
    "合計",
)
_SAY_WHICH = 'Say which with the decimal option (--decimal "," or --decimal ".").'

# A cell's text, after the number of its line.
Cell = tuple[int, str]


class Stored(str):
    """The text of a number that a workbook stores as a number, and so in no notation."""

    value: float

    def __new__(cls, value: float, text: str | None = None) -> Self:
        cell = super().__new__(cls, text or repr(value))
        cell.value = value
        return cell


class Quoted(str):
    """A cell that was in quotes or had an apostrophe before it, trimmed like any other.

    Attributes:
        exact: Its text as it was written.
        is_text: Whether only its being text, and no separator within it, can have called for that.
    """

    exact: str
    is_text: bool

    def __new__(cls, exact: str, is_text: bool = False) -> Self:
        cell = super().__new__(cls, unicodedata.normalize("NFC", exact.strip()))
        cell.exact, cell.is_text = exact, is_text
        return cell


def exact(text: str) -> str:
    """A cell's text, with any spaces that quotes have kept around it."""
    return text.exact if isinstance(text, Quoted) else str(text)


def is_guarded(text: str) -> bool:
    """Whether an apostrophe keeps a spreadsheet from running this text."""
    return text.startswith("'") and bool(FORMULA.match(text))


def plain(text: str) -> str:
    """`text` with typographic signs, hard spaces and full-width characters made ordinary."""
    if text.isascii() and "\x1a" not in text:
        return text
    return unicodedata.normalize("NFKC", _RAISED.sub("^", text)).translate(_PLAIN_CHARACTERS)


def key(name: str) -> str:
    """What is left of a name without its case and its odd spacing."""
    # A DataFrame that was read from one of our CSV files still has the apostrophe of `FORMULA`.
    return re.sub(r"^'(?=[-=+@])", "", " ".join(plain(name).casefold().split()))


def is_number(text: str) -> bool:
    text = plain(text)
    return bool(NUMBER["."].fullmatch(text) or NUMBER[","].fullmatch(text))


def is_missing(text: str) -> bool:
    """Whether a cell is empty, NaN, infinite or a spreadsheet's error."""
    return bool(_NOT_A_VALUE.fullmatch(plain(text)))


def is_value(text: str) -> bool:
    """Whether a bare cell is read as something other than text."""
    return is_number(text) or is_missing(text) or key(text) in ("true", "false")


def decimal_mark(
    columns: Sequence[Sequence[Cell]], otherwise: Callable[[], str | None], semicolons: bool
) -> str:
    """The mark that unambiguous numbers use: those of `columns`, or `otherwise`. 1,234 and 1.234 are not."""
    marked = [
        (line, plain(text))
        for column in columns
        for line, text in column
        if not isinstance(text, Stored) and re.search("[.,]", text) and is_number(text)
    ]
    if not marked:
        return "."
    if mark := commonest_mark(text for _, text in marked) or otherwise():
        return mark
    for line, text in marked:
        if "," in text:
            raise ValueError(f"line {line}: the comma in {text} may mark decimals or thousands. {_SAY_WHICH}")
    for column in columns if semicolons else ():
        # Semicolons come with decimal commas, and 950 beside 1.200 looks like grouped thousands.
        grouped = [(line, text) for line, text in column if "." in text and is_number(text)]
        if any(text.endswith("0") for _, text in grouped) and any(text.isdigit() for _, text in column):
            line, text = grouped[0]
            raise ValueError(f"line {line}: the point in {text} may mark decimals or thousands. {_SAY_WHICH}")
    return "."


def number(text: str, mark: str, line: int) -> float:
    """The value of a cell for which `is_number` holds."""
    if isinstance(text, Stored):
        return text.value
    text = plain(text)
    if not NUMBER[mark].fullmatch(text):
        raise ValueError(f"line {line}: {text} does not have the file's decimal mark, {mark!r}.")
    digits = re.sub(rf"[^-+\deEdD{mark}]", "", text)
    value = float(digits.lower().replace(mark, ".").replace("d", "e"))
    if not math.isfinite(value):
        raise ValueError(f"line {line}: {excerpt(text)} is too large.")
    return value


def excerpt(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:40] + "...")


def commonest_mark(texts: Iterable[str]) -> str | None:
    fits = Counter(
        marks[0]
        for text in texts
        if not isinstance(text, Stored)
        and len(marks := [mark for mark in NUMBER if NUMBER[mark].fullmatch(plain(text))]) == 1
    )
    return fits.most_common(1)[0][0] if fits else None
