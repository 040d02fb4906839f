"""Leaving out the rows that a table itself calls failed or infeasible."""

import re
from collections.abc import Sequence

from jaxmoea.tables import cells
from jaxmoea.tables.finder import RawTable

# A column of one of these names is a constraint, which is met where it is at most 0.
_CONSTRAINT = (
    r"(g|con|constr|constraint|nln_ineq_con)[ _]?\d+_*|(total|constraint)?[ _]?violation_*|"
    r"system_attrs_constraints.*"
)
STATE = r"(.+[ _./:-]|run|job|trial|eval|sim|exit|solver)?(state|status)_*"
FAILED = (
    *("fail", "failed", "failure", "error", "errored", "crash", "crashed", "timeout", "timed_out", "killed"),
    *("aborted", "cancelled", "canceled", "diverged", "not_converged", "invalid", "out_of_memory", "memout"),
    *("pruned", "abandoned", "early_stopped"),
)
UNFINISHED = ("running", "waiting", "pending", "queued", "candidate", "staged")
_FINISHED = (
    "ok",
    "success",
    "succeeded",
    "successful",
    "complete",
    "completed",
    "done",
    "finished",
    "converged",
)
_NO_RESULT = (*FAILED, *UNFINISHED, "infeasible")
# Columns of true and false, or of 1 and 0, that say the same.
_WORKED = rf"(is[ _])?({'|'.join(_FINISHED)}|valid)"
_BROKE = r"(is[ _]|has[ _])?(failed|crashed|diverged|timed[ _]?out|invalid)"
_EXIT_CODE = r"(exit|return)[ _]?(code|status)"
_YES = ("true", "yes", "y", "1", "1.0")
_NO = ("false", "no", "n", "0", "0.0")


def constraint_columns(table: RawTable) -> list[int]:
    """The columns that say whether a row is feasible."""
    # "cv" is also a coefficient of variation, which is never 0.
    violations = [at for at in table.marking("cv") if any(_is_zero(text) for text in table.texts(at))]
    return [*table.marking(_CONSTRAINT), *violations, *table.marking("(is[ _])?feasible_*")]


def state_columns(table: RawTable) -> dict[int, list[int]]:
    """The columns that say whether a row's evaluation worked, each with the lines of those that did not."""
    found = {}
    by_name = table.marking(STATE)
    for index in table.marking(".*"):
        # Under any other name, such as "result", it takes a success, and nothing else but failures.
        if index in by_name or _holds_states(table.texts(index)):
            found[index] = [line for line, text in table.column(index) if state(text) in _NO_RESULT]
    for pattern, bad in ((_WORKED, _NO), (_BROKE, _YES)):
        for index in table.marking(pattern):
            if all(cells.key(text) in (*_YES, *_NO, "") for text in table.texts(index)):
                found[index] = [line for line, text in table.column(index) if cells.key(text) in bad]
    for index in table.marking(_EXIT_CODE):
        codes = [line for line, text in table.column(index) if cells.is_number(text) and not _is_zero(text)]
        found[index] = sorted({*codes, *found.get(index, ())})
    return found


def state(text: str) -> str:
    """The word in a cell such as `TrialState.FAIL`, `Timed out` or `failed: no mesh`."""
    word = re.split(r"[:(]", cells.key(text), maxsplit=1)[0].rstrip(" .!").split(".")[-1]
    return re.sub(r"[ -]", "_", word)


def leave_out_failed(table: RawTable, objectives: Sequence[int], spared: Sequence[int] = ()) -> None:
    """Remove the rows whose state says that they failed, or that have a reason in place of their values.

    The columns `spared` are not taken for states.
    """
    states = {at: lines for at, lines in state_columns(table).items() if at not in (*objectives, *spared)}
    for index, lines in states.items():
        failed = sorted({row.line for row in table.rows}.intersection(lines))
        table.leave_out(failed, f"their {_name(table, index)} says that they gave no valid result.")
    for index in (at for at in table.marking(STATE) if at in states):
        words = {state(text): text for text in dict.fromkeys(table.texts(index))}
        unknown = [cells.excerpt(text) for word, text in words.items() if word not in _FINISHED]
        # A "state" may be one of matter, or of a country.
        if (
            unknown
            and len(words) > 1
            and (len(unknown) < len(words) or "status" in _name(table, index).lower())
        ):
            table.notes.append(
                f"Kept the rows whose {_name(table, index)} is {', '.join(unknown[:5])}. If that means a failure, "
                "remove them, or use the where option (--where) of pick."
            )
    for index in table.marking("source_*") if table.users_own else ():
        outdated = [line for line, text in table.column(index) if text == "outdated"]
        table.leave_out(outdated, "their values are of an earlier version of the problem.")
    for index in table.marking("(error|failure|reason)_*"):
        failed = [
            row.line
            for row in table.rows
            if index not in objectives
            and row.fields[index]
            # In our own log, a trial has failed even if only a constraint lacks its value.
            and (table.users_own or any(cells.is_missing(row.fields[at]) for at in objectives))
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


def _holds_states(texts: list[str]) -> bool:
    words = set(filter(None, texts))
    known = all(state(word) in (*_FINISHED, *FAILED) for word in words)
    return known and any(state(word) in _FINISHED for word in words)


def _is_zero(text: str) -> bool:
    return bool(re.fullmatch(r"-?0([.,]0*)?(e[-+]?\d+)?", cells.key(text)))


def _name(table: RawTable, index: int) -> str:
    return (table.names or [])[index]
