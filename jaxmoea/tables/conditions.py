"""Conditions on a table's rows, such as `stress <= 160` or `alloy == steel`. They are parsed, and never run."""

import operator
import re
from typing import NamedTuple

import numpy as np

from jaxmoea._checks import unknown_name
from jaxmoea.tables import cells
from jaxmoea.tables.designs import amounts
from jaxmoea.tables.finder import RawTable

_COMPARISONS = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "=": operator.eq,
}
_SIGN = re.compile(f"({'|'.join(_COMPARISONS)})")
_MIRRORED = str.maketrans("<>", "><")


class Condition(NamedTuple):
    """A column's name, a comparison, and the number or word to compare with."""

    name: str
    sign: str
    limit: str

    def narrow(self, table: RawTable, eligible: np.ndarray, decimal: str | None) -> np.ndarray:
        """Which of the `eligible` rows meet this condition. One with no value does not, and some row must."""
        index = table.index(self.name)
        limit = cells.plain(self.limit).removesuffix("%").strip()
        texts = table.texts(index)
        is_equality = _COMPARISONS[self.sign] in (operator.eq, operator.ne)
        is_words = (
            any(isinstance(label, str) for label in table.labels.get(index, {}).values())
            or table.is_text(index)
            or not all(cells.is_number(text) or cells.is_missing(text) for text in texts)
        )
        if is_equality and (not cells.is_number(limit) or (is_words and limit == self.limit)):
            if cells.key(self.limit) not in (keys := [cells.key(text) for text in texts]):
                raise ValueError(unknown_name(f"{self.name!r} value", self.limit, set(filter(None, texts))))
            # Labels may differ only in their case, as "m" and "M" do.
            is_exact = index in table.labels and self.limit in texts
            keys, sought = (texts, self.limit) if is_exact else (keys, cells.key(self.limit))
            met, found = np.array([_COMPARISONS[self.sign](key, sought) for key in keys]), ""
        else:
            values, unit = amounts(table, [index], decimal)[index]
            met = _COMPARISONS[self.sign](values, self._number(limit, unit)) & ~np.isnan(values)
            known = values[eligible & ~np.isnan(values)]
            found = f" There, {self.name} runs from {known.min():g} to {known.max():g}." if len(known) else ""
        if not (eligible & met).any():
            among = "no row" if eligible.all() else f"none of the {eligible.sum():,} rows still left"
            raise ValueError(f"{among} has {' '.join(self)}.{found}")
        return eligible & met

    def _number(self, text: str, unit: str) -> float:
        percent = self.limit.endswith("%")
        if not cells.is_number(text):
            raise ValueError(f"in {' '.join(self)!r}, {self.limit!r} is not a number.")
        marks = [mark for mark, pattern in cells.NUMBER.items() if pattern.fullmatch(text)]
        if len(marks) > 1 and "," in text:
            raise ValueError(
                f"in {' '.join(self)!r}, the comma may mark decimals or thousands. Write 1234 or 1.234."
            )
        try:
            value = cells.number(text, marks[0], 0)
        except ValueError:
            raise ValueError(f"in {' '.join(self)!r}, the limit is too large.") from None
        if percent != (unit == "%") and value != 0:
            advice = (
                "holds no percentages. Leave out the %"
                if percent
                else "holds percentages. Give the limit a % too"
            )
            raise ValueError(f"the column {self.name!r} {advice}.")
        return value / 100 if percent else value


def conditions_in(text: str) -> list[Condition]:
    """The conditions in `a <= 1`, `0 < a <= 1`, or several of these joined by `and`."""
    text = text.replace("\u2264", "<=").replace("\u2265", ">=")
    clauses = re.split(r"\s(?:and|&&?)\s", text, flags=re.IGNORECASE)
    found = []
    for clause in clauses if all(map(_SIGN.search, clauses)) else [text]:
        parts = [part.strip().strip("`'\"") for part in _SIGN.split(clause)]
        limit_first = cells.is_number(parts[0].removesuffix("%"))
        if len(parts) not in ((3, 5) if limit_first else (3,)) or not all(parts):
            raise ValueError(
                f"Cannot read the condition {text!r}. Write a column's name, one of {' '.join(_COMPARISONS)}, "
                'and a value, in quotes: --where "stress <= 160"'
            )
        if limit_first:
            found.append(Condition(parts[2], parts[1].translate(_MIRRORED), parts[0]))
            parts = parts[2:]
        if len(parts) == 3:
            found.append(Condition(*parts))
    return found
