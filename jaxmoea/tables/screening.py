"""Leaving out the rows that a table itself calls failed or infeasible."""

import re
from collections.abc import Sequence

from jaxmoea.tables import cells
from jaxmoea.tables.finder import RawTable

# A column of one of these names is a constraint, which is met where it is at most 0.
_CONSTRAINT = (
    r"(g|con|constr|constraint)[ _]?\d+_*|(total|constraint)?[ _]?violation_*|system_attrs_constraints.*"
)
STATE = r"(\w+[ _])?(state|status)_*"
FAILED = ("fail", "failed", "error", "crashed", "timeout", "pruned", "abandoned", "early_stopped")
UNFINISHED = ("running", "waiting", "pending", "candidate", "staged")
_NO = ("false", "no", "n", "0", "0.0")


def constraint_columns(table: RawTable) -> list[int]:
    """The columns that say whether a row is feasible."""
    # "cv" is also a coefficient of variation, which is never 0.
    violations = [at for at in table.named("cv") if any(_is_zero(text) for text in table.texts(at))]
    return [*table.named(_CONSTRAINT), *violations, *table.named("(is[ _])?feasible_*")]


def state(text: str) -> str:
    """The word in a cell such as `TrialState.FAIL`."""
    return cells.key(text).split(".")[-1]


def leave_out_failed(table: RawTable, objectives: Sequence[int]) -> None:
    """Remove the rows whose state says that they failed, or that have a reason in place of their values."""
    for index in table.named(STATE):
        failed = [
            line for line, text in table.column(index) if state(text) in (*FAILED, *UNFINISHED, "infeasible")
        ]
        table.leave_out(failed, f"their {_name(table, index)} says that they gave no valid result.")
    for index in table.named("(error|failure|reason)_*"):
        failed = [
            row.line
            for row in table.rows
            if index not in objectives
            and row.fields[index]
            and any(cells.is_missing(row.fields[at]) for at in objectives)
        ]
        table.leave_out(failed, "failed evaluations.")


def leave_out_infeasible(table: RawTable, spared: Sequence[int], mark: str | None) -> None:
    """Remove the rows that break a constraint. The columns `spared` are not taken for constraints."""
    broken: dict[int, list[int]] = {}
    for index in constraint_columns(table):
        if index not in spared and (lines := _breaking(table, index, mark)):
            broken[index] = lines
    table.leave_out(
        sorted({line for lines in broken.values() for line in lines}),
        f"infeasible by {', '.join(_name(table, index) for index in broken)}. "
        "The keep_infeasible option (--keep-infeasible) keeps them.",
    )


def _breaking(table: RawTable, index: int, mark: str | None) -> list[int]:
    column, name = table.column(index), _name(table, index)
    if "feasible" in name.lower():
        return [line for line, text in column if cells.key(text) in _NO]
    if name.startswith("system_attrs"):  # Optuna's, which may be a list in one cell
        column = [
            (line, part.strip())
            for line, text in column
            for part in re.sub(r"np\.\w+|[][()]", "", text).split(",")
            if part.strip()
        ]
    if not any(cells.is_number(text) for _, text in column):
        return []
    for line, text in column:
        if not (cells.is_number(text) or cells.is_missing(text)):
            raise ValueError(f"line {line}: {cells.excerpt(text)} in the constraint {name} is not a number.")
    mark = mark or table.decimal_mark([column])
    return [
        line
        for line, text in column
        if (cells.number(text, mark, line) > 0 if cells.is_number(text) else cells.key(text) != "-inf")
    ]


def _is_zero(text: str) -> bool:
    return bool(re.fullmatch(r"-?0([.,]0*)?(e[-+]?\d+)?", cells.key(text)))


def _name(table: RawTable, index: int) -> str:
    return (table.names or [])[index]
