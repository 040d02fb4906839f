"""Which columns of a table hold the objectives."""

import json
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jaxmoea.tables import cells
from jaxmoea.tables.finder import RawTable
from jaxmoea.tables.runs import RUN, snapshot_columns
from jaxmoea.tables.screening import constraint_columns

_NUMBERED = re.compile(r"(?:f|obj|objective|values)[ _]?(\d+)")
_OPTUNA = r"values_.+"
_VARIABLE = r"(x|var)_?\d+"
_INDEX = r"|#|id|index|no\.?|row|unnamed: 0"


def names_objectives(names: list[str]) -> bool:
    """Whether a row has two or more names that only objectives have: `f1`, `obj2`, or Optuna's `values_0`."""
    return (
        sum(bool(_NUMBERED.fullmatch(key) or re.fullmatch(_OPTUNA, key)) for key in map(cells.key, names))
        >= 2
    )


def objectives_beside(path: Path) -> dict[str, bool]:
    """For a table that jaxmoea wrote beside a `result.npz`: the objectives, and whether each is maximised."""
    if path.name.lower().split(".")[0] not in ("front", "log"):
        return {}
    try:
        with zipfile.ZipFile(path.with_name("result.npz")) as archive:
            about = json.loads(archive.read("header.json"))["meta"]["about"]
        return dict(zip(about["objective_names"], about["maximize"], strict=True))
    except (OSError, KeyError, TypeError, ValueError, zipfile.BadZipFile):
        return {}


def given_columns(table: RawTable, columns: Sequence[str | int]) -> list[int]:
    """The indices of columns that the user gave by name, or by number from 1."""
    return [
        table.index(column) if isinstance(column, str) else column_number(column, len(table.rows[0].fields))
        for column in columns
    ]


def column_number(column: int, width: int) -> int:
    if not 1 <= column <= width:
        raise ValueError(f"there is no column {column}: they are numbered from 1 to {width}.")
    return column - 1


def likely_columns(table: RawTable, n_obj: int | None) -> list[int]:
    """Those named as objectives are; failing that, all that are not named as something else, and hold numbers."""
    filled = [index for index in range(len(table.rows[0].fields)) if any(table.texts(index))]
    if table.names is None:
        return filled
    keys = [cells.key(name) for name in table.names]
    numbered = sorted(
        (int(match[1]), at) for at, key in enumerate(keys) if (match := _NUMBERED.fullmatch(key))
    )
    if len(numbered) >= 2:
        if len({number for number, _ in numbered}) < len(numbered):
            raise ValueError(
                "two objectives have one number. Choose them with the columns option (--columns)."
            )
        return [index for _, index in numbered]
    if len(optuna := table.named(_OPTUNA)) >= 2:
        return optuna
    known = {
        *table.named(f"{_INDEX}|{RUN}|{_VARIABLE}"),
        *constraint_columns(table),
        *snapshot_columns(table),
    }
    others = [index for index in filled if index not in known and not _is_remarks(table.texts(index))]
    if len(others) not in (2, n_obj) and _may_be_our_export(table, others):
        raise ValueError(
            f"cannot tell which of {', '.join(table.names[index] for index in others[:12])} are variables and "
            "which are objectives. Name the objectives with the columns option (--columns)."
        )
    if len(others) < 2 and (runs := table.named("run|seed")):
        raise ValueError(
            f"found fewer than two objectives beside {table.names[runs[0]]!r}. Name them with the columns option "
            "(--columns)."
        )
    return others if len(others) >= 2 else filled


def _is_remarks(column: list[str]) -> bool:
    """Whether a column holds only words. One of amounts with units, or of failed values, is not passed over."""
    return not any(re.search(r"\d", text) or cells.is_missing(text) for text in column if text)


def _may_be_our_export(table: RawTable, candidates: list[int]) -> bool:
    """Ours have a column `run`, variables and then objectives. They hold run 0, or are sorted by an objective."""
    runs = table.named("run_*")
    if not runs or runs[0] > 1 or len(candidates) < 3 or table.named(_VARIABLE):
        return False

    def is_sorted(index: int) -> bool:
        texts = [text.replace(",", ".") for text in table.texts(index)]
        if not all(re.fullmatch(r"-?\d+\.?\d*(e[-+]?\d+)?", text) for text in texts):
            return False
        steps = np.diff(np.array(texts, float))
        return bool((steps >= 0).all() or (steps <= 0).all())

    return "0" in table.texts(runs[0]) or any(map(is_sorted, candidates[1:-1]))
