"""Which columns of a table hold the objectives."""

import re
from collections.abc import Sequence

import numpy as np

from jaxmoea.tables import cells
from jaxmoea.tables.designs import is_amount
from jaxmoea.tables.finder import RawTable
from jaxmoea.tables.runs import RUN, SOURCE, snapshot_columns
from jaxmoea.tables.screening import constraint_columns, state_columns

_NUMBERED = re.compile(r"(?:f|obj|obj_fn|objective|values)[ _]?(\d{1,9})")
_OPTUNA = r"values_.+"
_VARIABLE = r"(x|var)_?\d+"
_INDEX = r"|#|id|index|no\.?|row|unnamed: 0"
# Such a name may be an objective's too, as "cost index" is, so its values must be different whole numbers.
_COUNTER = (
    r"(.*[ _.-])?(id|idx|index|no\.?|nr\.?|num|number|counter|#)|(eval|trial|design|sim|job)(id|no)|"
    r"eval|evaluation|iter|iteration|gen|generation|step|trial|sample|design|point|solution|individual|case"
)
_DATE = r"\d{4}-\d\d-\d\d.*"
_NAME_THEM = "Name the objectives with the columns option (--columns)."


def names_objectives(names: list[str]) -> bool:
    """Whether a row has two or more names that only objectives have: `f1`, `obj2`, or Optuna's `values_0`."""
    return (
        sum(bool(_NUMBERED.fullmatch(key) or re.fullmatch(_OPTUNA, key)) for key in map(cells.key, names))
        >= 2
    )


def numbered_columns(table: RawTable) -> list[int]:
    return table.marking(_NUMBERED.pattern)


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


def check_order(table: RawTable, chosen: list[int], expected: Sequence[str]) -> None:
    """Where columns cannot be matched by their names, their places count, unless a name says otherwise."""
    if not table.names or len(chosen) != len(expected):
        return
    found = [table.names[index] for index in chosen]
    # "Mass (kg)" is "mass".
    ours, theirs = ([re.split(r"\s*[(\[]", cells.key(name))[0] for name in one] for one in (expected, found))
    if ours == theirs or all(re.fullmatch(rf"\d*|{_NUMBERED.pattern}|{_VARIABLE}", name) for name in theirs):
        return
    listing = f"its columns {', '.join(found)}", ", ".join(expected)
    if any(name in ours and name != other for name, other in zip(theirs, ours, strict=True)):
        raise ValueError(
            "{} are in another order than {}, and not all have those names. Rename them.".format(*listing)
        )
    table.notes.append("Took {} for {}, in that order.".format(*listing))


def likely_columns(table: RawTable, n_obj: int | None) -> list[int]:
    """Those named as objectives are; failing that, all that are not named as something else, and hold numbers."""
    filled = [index for index in range(len(table.rows[0].fields)) if any(table.texts(index))]
    if table.names is None:
        _doubt_first_column(table, filled, n_obj)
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
        *table.named(f"{_INDEX}|{RUN}|{SOURCE}|{_VARIABLE}"),
        *constraint_columns(table),
        *snapshot_columns(table),
        *state_columns(table),
    }
    others = [index for index in filled if index not in known and not _is_remarks(table.texts(index))]
    counters = [at for at in table.named(_COUNTER) if _whole_numbers(table, at) is not None]
    measured = [at for at in others if at not in counters and not _is_labels(table.texts(at))]
    if 2 <= len(measured) < len(others) != n_obj:
        passed = ", ".join(cells.excerpt(table.names[at]) for at in others if at not in measured)
        table.notes.append(f"Took {passed} to name the rows. {_NAME_THEM[:-1]} if that is wrong.")
        others = measured
    if len(others) not in (2, n_obj) and _may_be_our_export(table, others):
        raise ValueError(
            f"cannot tell which of {', '.join(table.names[index] for index in others[:12])} are variables and "
            f"which are objectives. {_NAME_THEM}"
        )
    if len(others) < 2 and (runs := table.named("run|seed")):
        raise ValueError(
            f"found fewer than two objectives beside {table.names[runs[0]]!r}. Name them with the columns option "
            "(--columns)."
        )
    _doubt_first_column(table, others, n_obj)
    return others if len(others) >= 2 else filled


def _whole_numbers(table: RawTable, index: int) -> list[int] | None:
    """A column's values, if they are whole numbers that all differ."""
    texts = [re.sub(r"[.,]0{1,2}$", "", text) for text in table.texts(index)]
    is_whole = all(re.fullmatch(r"\d{1,18}", text) for text in texts)
    return list(map(int, texts)) if is_whole and len(set(texts)) == len(texts) else None


def _doubt_first_column(table: RawTable, candidates: list[int], n_obj: int | None) -> None:
    """A first column that holds 1, 2, 3, ... may count the rows, or machines."""
    count = len(table.rows)
    if len(candidates) < 3 or len(candidates) == n_obj or count < 3 or candidates[0]:
        return
    if _whole_numbers(table, 0) in (list(range(count)), list(range(1, count + 1))):
        name = cells.excerpt(table.names[0]) if table.names else "the first column"
        doubt = f"{name} may number the rows, or be an objective"
        if not all(text.lstrip("-").isdecimal() for at in candidates for text in table.texts(at)):
            raise ValueError(f"{doubt}. {_NAME_THEM}")
        table.notes.append(f"Took all as objectives, though {doubt}. {_NAME_THEM[:-1]} if that is wrong.")


def _is_labels(column: list[str]) -> bool:
    """Whether a column holds only names such as "NSGA2" and "run_1", or dates."""
    return all(
        re.search(rf"[^\W\d]|^{_DATE}", text) and not (cells.is_value(text) or is_amount(text))
        for text in column
        if text
    )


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
