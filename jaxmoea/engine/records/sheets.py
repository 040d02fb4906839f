"""Records from a DataFrame or a spreadsheet, whose columns are matched by name."""

import contextlib
import difflib
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxmoea._checks import counted, unknown_name
from jaxmoea.engine.records.records import Records, entries, is_blank, plain
from jaxmoea.engine.records.rows import output_names
from jaxmoea.problems.domain import Domain
from jaxmoea.results.log import NOT_FINITE, SOURCES
from jaxmoea.schema.choices import ChoiceCoding
from jaxmoea.tables import cells, designs, screening
from jaxmoea.tables.finder import RawTable
from jaxmoea.tables.grids import Row

if TYPE_CHECKING:
    import pandas as pd

_ENTRY = re.compile(r"(.+)\[(\d+)\]")
_YES_OR_NO = {"true": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "n": 0.0}
_NO_FAILURE = ("no", "n", "none", "false", "ok", "0")
# Columns of our own tables that follow from the others.
_DERIVED = "(run|feasible)_*|unnamed: 0"


def of_file(
    path: Path,
    domain: Domain,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Records:
    """The table in a text file or a workbook, read as `jaxmoea pick` reads it."""
    was, choices = ({}, {}) if domain.schema is None else (domain.schema.was, domain.schema.choices())
    required = [entry for entry in entries(domain) if entry not in was]
    try:
        names, words = output_names(domain), [text for choice in choices.values() for text in choice.texts]
        table = designs.read_designs(
            path, required or names[:1], sheet, names, encoding=encoding, words=words
        )
        variables, outputs = _variable_columns(table, domain), _output_columns(table, domain)
        labels = [index for entry, index in variables.items() if entry in choices]
        numeric = [
            index
            for index in {*variables.values(), *(index for found in outputs.values() for index in found)}
            if index not in labels and not any(cells.key(text) in _YES_OR_NO for text in table.texts(index))
        ]
        numbers = {index: values for index, (values, _) in designs.amounts(table, numeric, decimal).items()}
    except ValueError as error:
        advice = " Give it as {file = ..., sheet = ..., decimal = ..., encoding = ...}." * (
            " option (--" in str(error)
        )
        raise ValueError(f"{path}: {error}{advice}") from None
    columns = [
        [text or None for text in table.texts(index)]
        if index in labels
        else _cells(designs.typed(table, index, numbers.get(index), decimal))
        for index in range(len(table.names or []))
    ]
    found = Records(str(path), "line", [row.line for row in table.rows], {}, [], [], remarks=table.notes)
    return _read(found, table, columns, domain)


def of_frame(frame: "pd.DataFrame", domain: Domain, name: str) -> Records:
    """A row for each trial. An array is in one cell, or in the columns `name[0]`, `name[1]`, ..."""
    names, columns = [], []
    for index, label in enumerate(map(str, frame.columns)):
        column = _cells(frame.iloc[:, index])
        if f"{label}[0]" in entries(domain) and f"{label}[0]" not in frame.columns:
            size = max(map(np.size, column), default=0)
            names += [f"{label}[{at}]" for at in range(size)]
            columns += [[np.ravel(v)[at] if at < np.size(v) else None for v in column] for at in range(size)]
        else:
            names, columns = [*names, label], [*columns, column]
    found = Records(name, "row", frame.index.tolist(), {}, [], [])
    return _read(found, RawTable(names, [], {}, ""), columns, domain)


def _read(found: Records, header: RawTable, columns: list[list[Any]], domain: Domain) -> Records:
    """`found`, which says where the rows are, with what they hold."""
    try:
        variables, needed = _variable_columns(header, domain), _output_columns(header, domain)
        _refuse_misspelt(header, domain, variables, needed)
    except ValueError as error:
        raise ValueError(f"{found.name}: {error}") from None
    names, taken = header.names or [], {*variables.values(), *(at for some in needed.values() for at in some)}

    def spare(pattern: str) -> list[int]:
        return [index for index in header.marking(pattern) if index not in taken]

    ours = [at for at in spare("source_*")[-1:] if set(map(str, columns[at])) <= {*SOURCES, "outdated"}]
    marks = spare("failure_*")[-1:]
    reasons = marks or spare("error")
    taken |= {*ours, *marks, *(at for at in header.named(_DERIVED) if at not in taken)}
    further = {name: index for index, name in enumerate(names) if name and index not in taken}
    rows = [
        row
        for row in range(len(found.numbers))
        if not any(columns[at][row] == "outdated" for at in ours) and any(c[row] is not None for c in columns)
    ]
    choices = {} if domain.schema is None else domain.schema.choices()

    def value(row: int, index: int, choice: ChoiceCoding | None = None) -> Any:
        try:
            return _number(columns[index][row]) if choice is None else _label(columns[index][row], choice)
        except ValueError as error:
            raise ValueError(f"{found.place(row)}, column {names[index]!r}: {error}") from None

    table = {
        entry: np.array(
            [value(row, index, choices.get(entry)) for row in rows], object if entry in choices else float
        )
        for entry, index in variables.items()
    }
    # In our own log a flag such as `converged` is one of the model's outputs, and the run took that row as it is.
    states = _states(names, columns, spare(screening.STATE if ours else ".*"))
    outputs, failures, overruled = [], [], 0
    for row in rows:
        said = states.get(row, {})
        failure = next(
            (f"its {name} is {word}" for name, word in said.items() if word not in screening.UNFINISHED), ""
        )
        values = {name: columns[at][row] for name, at in further.items() if columns[at][row] is not None}
        if not said:
            values |= {name: _one_or_all([value(row, at) for at in some]) for name, some in needed.items()}
        reason = next(filter(_is_reason, (columns[at][row] for at in reasons)), "")
        if marks and reason not in ("", NOT_FINITE):
            unvalued = dict.fromkeys(domain.objective_names, math.nan)
            overruled += not any(is_blank(values.get(name)) for name in unvalued)
            values |= unvalued
        outputs.append(values)
        failures.append(reason or failure)
    remarks = list(found.remarks)
    if overruled:
        remarks.append(
            f"The column {names[marks[0]]!r} marks {counted(overruled, 'row')} with values as failed; "
            "if it means something else, rename it."
        )
    if needed and (lacking := [name for name in output_names(domain) if name not in needed]):
        remarks.append(f"It has no column {lacking[0]!r}.")
    numbers = [found.numbers[row] for row in rows]
    return found._replace(numbers=numbers, designs=table, outputs=outputs, failures=failures, remarks=remarks)


def _states(names: list[str], columns: list[list[Any]], among: list[int]) -> dict[int, dict[str, str]]:
    """For each row that these columns call failed or unfinished, as `jaxmoea pick` reads them, their words by name."""
    texts = [["" if cell is None else str(cell) for cell in columns[at]] for at in among]
    rows = [Row(row, list(fields)) for row, fields in enumerate(zip(*texts, strict=True))]
    found: dict[int, dict[str, str]] = {}
    for at, marked in screening.state_columns(RawTable([names[at] for at in among], rows, {}, "")).items():
        for row in marked:
            text = texts[at][row]
            word = text if cells.is_number(text) else screening.state(text)
            if word != "infeasible":  # which the row's own values show
                found.setdefault(row, {})[names[among[at]]] = word
    return found


def _is_reason(cell: Any) -> bool:
    """Whether a cell holds text that does not just deny a failure."""
    return isinstance(cell, str) and not (cells.is_missing(cell.strip()) or cells.key(cell) in _NO_FAILURE)


def _variable_columns(header: RawTable, domain: Domain) -> dict[str, int]:
    """The column of each entry that has one. That of a variable which is an objective too may be either."""
    pairs = zip(entries(domain), domain.variable_names, strict=True)
    names = {entry: column if header.has(column) else entry for entry, column in pairs}
    return {entry: header.index(name) for entry, name in names.items() if _has(header, name, names.values())}


def _output_columns(header: RawTable, domain: Domain) -> dict[str, list[int]]:
    """The column of each output that has one, or those of its entries."""
    found, names = {}, output_names(domain)
    for name in names:
        if _has(header, name, [*names, *entries(domain)]):
            found[name] = [header.index(name)]
        elif parts := header.named(re.escape(cells.key(name)) + r"\[\d+\]"):
            found[name] = parts
    return found


def _has(header: RawTable, name: str, others: Any) -> bool:
    """Where two of the problem's names differ only in case, as `d` and `D` do, so must their columns."""
    has_twin = any(other != name and cells.key(other) == cells.key(name) for other in others)
    return name in (header.names or []) if has_twin else header.has(name)


def _refuse_misspelt(
    header: RawTable, domain: Domain, variables: dict[str, int], outputs: dict[str, list[int]]
) -> None:
    """A column may be left out only if nothing in the table looks like it."""
    taken = {*variables.values(), *(index for some in outputs.values() for index in some)}
    spare = [name for index, name in enumerate(header.names or []) if name and index not in taken]
    was = {} if domain.schema is None else domain.schema.was
    for name in (
        name for name in [*entries(domain), *output_names(domain)] if name not in variables | outputs
    ):
        near = [other for other in spare if _is_like(cells.key(name), cells.key(other))]
        if near:
            raise ValueError(
                f"there is no column {name!r}. If {near[0]!r} is meant, rename it; if not, leave it out."
            )
        if name in entries(domain) and name not in was:
            advice = " If it was constant, give the variable that value as was=." * (
                domain.schema is not None
            )
            raise ValueError(
                f"the variable {name!r} has no column, among {', '.join(header.names or [])}.{advice}"
            )


def _is_like(name: str, other: str) -> bool:
    has_unit = bool(re.match(rf"{re.escape(name)}\s*[(\[/]", other)) and not _ENTRY.fullmatch(other)
    is_sibling = re.sub(r"\d", "", name) == re.sub(r"\d", "", other)
    return has_unit or (not is_sibling and difflib.SequenceMatcher(None, name, other).ratio() >= 0.75)


def _cells(column: Any) -> list[Any]:
    """Plain values, with None for a missing one."""
    import pandas as pd

    column = pd.Series(column)
    return [
        None if blank else plain(value) for value, blank in zip(column.tolist(), column.isna(), strict=True)
    ]


def _number(cell: Any) -> Any:
    if isinstance(cell, list | tuple | np.ndarray):
        return [_number(item) for item in cell]
    if isinstance(cell, str) and cells.key(cell) in _YES_OR_NO:
        return _YES_OR_NO[cells.key(cell)]
    if is_blank(cell) or (isinstance(cell, str) and cells.is_missing(cell.strip())):
        return math.nan
    try:
        return float(cell)
    except (TypeError, ValueError):
        raise ValueError(f"{cell!r} is not a number.") from None


def _label(cell: Any, choice: ChoiceCoding) -> Any:
    """The option in a cell, as a table of ours shows it. A spreadsheet may have changed its case or its digits."""
    if cell is None and "None" not in choice.texts:
        return math.nan
    readings = ["None" if cell is None else cell]
    if isinstance(cell, str):
        alike = [text for text in choice.texts if cells.key(text) == cells.key(cell)]
        readings += alike * (len(alike) == 1)
        with contextlib.suppress(ValueError):
            number = cell.value if isinstance(cell, cells.Stored) else float(cell.replace(",", "."))
            readings += [number, f"{number:g}"]
    for reading in readings:
        with contextlib.suppress(ValueError):
            return plain(choice.decode(choice.encode(reading))[0])
    raise ValueError(unknown_name("option", cell, choice.texts))


def _one_or_all(values: Sequence[Any]) -> Any:
    return values[0] if len(values) == 1 else list(values)
