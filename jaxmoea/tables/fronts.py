"""Reading the objective values that people and other programs save."""

import dataclasses
import io
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from jaxmoea._checks import one_of, warn
from jaxmoea.tables import cells, grids, matlab, moea_framework, runs, screening
from jaxmoea.tables.columns import (
    check_order,
    column_number,
    given_columns,
    likely_columns,
    names_objectives,
    numbered_columns,
)
from jaxmoea.tables.contents import unpacked
from jaxmoea.tables.finder import RawTable, table_with_header
from jaxmoea.tables.layouts import table_of_numbers
from jaxmoea.tables.own import Own, own_table
from jaxmoea.tables.runs import Runs

_Flags = tuple[bool, ...] | None


@dataclass(frozen=True)
class Reading:
    """The user's options for reading a file; `read_runs` describes them."""

    columns: Sequence[str | int] | None = None
    decimal: str | None = None
    header: bool | None = None
    pool: bool | None = None
    keep_infeasible: bool = False
    sheet: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            one_of("decimal mark", self.decimal, cells.NUMBER)
        for name in ("header", "pool", "keep_infeasible"):
            if getattr(self, name) not in (None, True, False):
                raise TypeError(f"{name} must be true or false, got {getattr(self, name)!r}.")
        if self.columns is not None and (isinstance(self.columns, str) or not np.iterable(self.columns)):
            raise TypeError(f"columns must be a list of names or numbers, got {self.columns!r}.")


def read_runs(
    path: str | PathLike[str],
    *,
    columns: Sequence[str | int] | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    pool: bool | None = None,
    keep_infeasible: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
) -> list[np.ndarray]:
    """The objective values of each run in a file, as float64 arrays `(points, n_obj)`.

    The file may be text with any usual separator and decimal mark, .xlsx, .npy, or a result of Optuna, the
    MOEA Framework or PlatEMO, and may be compressed. Failed and infeasible rows are left out. Where it could be
    read in two ways, a warning says how it was read, or a `ValueError` names the option that settles it.

    Args:
        path: The file.
        columns: Which columns hold the objectives, by name or by number from 1. By default, those named
            `f1`, `f2`, ...; failing that, all but an index, those of words, and those named `x1`, `g1`, ...
        decimal: `"."` or `","`.
        header: Whether the first row of numbers holds column names, as pandas writes `0,1`.
        pool: True takes all rows as one front. False starts a run at every gap, or value of a column `run`.
        keep_infeasible: Whether to keep rows that break a constraint.
        sheet: The name of a workbook's sheet.
        encoding: That of a text, such as `"cp1251"`. Without it, one that is not Unicode gets a warning.
    """
    found = read_file(Path(path), Reading(columns, decimal, header, pool, keep_infeasible, sheet, encoding))
    if found.notes:
        warn(f"{path}: {' '.join(found.notes)}")
    return found.fronts


def read_front(
    path: str | PathLike[str],
    *,
    columns: Sequence[str | int] | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    encoding: str | None = None,
) -> np.ndarray:
    """The points of `read_runs` as one array `(points, n_obj)`, with a warning if that pools several runs."""
    found = read_file(Path(path), Reading(columns, decimal, header, encoding=encoding))
    fronts, (points, notes) = found.fronts, found.pooled()
    if notes:
        warn(f"{path}: {' '.join(notes)}")
    if len(fronts) > 1:
        warn(
            f"{path} holds {len(fronts):,} runs, which read_front pools. jaxmoea.study.read_runs keeps them apart."
        )
    return points


def read_file(
    path: Path,
    reading: Reading,
    n_obj: int | None = None,
    maximize: _Flags = None,
    names: Sequence[str] | None = None,
) -> Runs:
    """All that a file holds. Every refusal names it.

    Args:
        path: The file.
        reading: The user's options.
        n_obj: How many objectives are expected, if that is known.
        maximize: Which objectives are maximised; None for what the file says.
        names: The objectives that are expected, which the file may hold in another order.
    """
    notes: tuple[str, ...] = ()
    # pandas' names 0, 1, ... say nothing, and would match a point.
    if names and (len(set(names)) < len(names) or any(map(cells.is_value, names))):
        names = None
    try:
        data = unpacked(path)
        if matlab.is_mat_file(data):
            return _chosen(matlab.read(data, reading.pool, reading.keep_infeasible), reading.columns)
        if data.startswith(np.lib.format.MAGIC_PREFIX):
            return _chosen(_numpy_file(data, reading.pool), reading.columns)
        own = own_table(path)
        sought = [*(reading.columns or ()), *(names or ()), *(own.objectives if own else ())]
        document = grids.document(data, reading.sheet, reading.encoding, map(str, sought))
        notes = document.notes
        if header := moea_framework.header_of(document.lines):
            found = moea_framework.read(document.lines, header, reading.pool, reading.keep_infeasible)
            found = _chosen(found, reading.columns, skipped=int(header["Variables"]))
        else:
            found = _from_table(*_table_and_columns(document, reading, own, n_obj, names), reading, maximize)
        return dataclasses.replace(found, notes=(*notes, *found.notes))
    except ValueError as error:
        raise ValueError(" ".join([f"{path}: {error}", *notes])) from None


def _from_table(
    table: RawTable, chosen: list[int], own_signs: _Flags, reading: Reading, maximize: _Flags
) -> Runs:
    scored = dataclasses.replace(table, notes=list(table.notes))
    screening.leave_out_failed(scored, chosen)
    values = _values(scored, chosen, reading.decimal)
    f = np.full((len(table.rows), len(chosen)), np.nan)
    lines = [row.line for row in table.rows]
    f[np.isin(lines, [row.line for row in scored.rows])] = values
    if not reading.keep_infeasible:
        screening.leave_out_infeasible(scored, chosen, reading.decimal)
        f[~np.isin(lines, [row.line for row in scored.rows])] = np.nan
    signs = np.where(maximize if maximize and len(maximize) == len(chosen) else own_signs or False, -1, 1)
    # A run keeps its place even if none of its rows is scored.
    groups, notes = runs.split(table, chosen, f * signs, reading.pool)
    names = table.names and [table.names[index] for index in chosen]
    return Runs(
        [f[rows][~np.isnan(f[rows, 0])] for rows in groups], names, own_signs, (*scored.notes, *notes)
    )


def _table_and_columns(
    document: grids.Document,
    reading: Reading,
    own: Own | None,
    n_obj: int | None,
    names: Sequence[str] | None,
) -> tuple[RawTable, list[int], _Flags]:
    """The table, the columns of its objectives and, if jaxmoea wrote it, which of those are maximised."""

    def having(names: Sequence[str | int]) -> RawTable | None:
        keys = {cells.key(name) for name in names if isinstance(name, str)}
        return table_with_header(document, lambda row: keys <= set(map(cells.key, row))) if keys else None

    table = having(list(own.objectives)) if own else None
    if own and table and not own.mark(table) and names_objectives(list(own.objectives)):
        table = None  # anybody's file may have f1 and f2
    ours = own.objectives if own and table else {}
    table = table or having(reading.columns or []) or having(names or [])
    table = (
        table or table_with_header(document, names_objectives) or table_of_numbers(document, reading.header)
    )
    if table.names:
        table.leave_out_totals()
    if not table.rows:
        if ours:  # a run that found nothing feasible
            return table, [table.index(name) for name in ours], tuple(ours.values())
        raise ValueError("found no row of two or more numbers below the header.")
    columns = reading.columns
    if columns is None:
        # A front of more objectives is another problem's, and is not cut down to fit.
        has_more = max(len(ours), len(numbered_columns(table))) > len(names or ())
        columns = names if names and all(map(table.has, names)) and not has_more else list(ours)
    chosen = given_columns(table, columns) if len(columns) else likely_columns(table, n_obj)
    if names and reading.columns is None:
        check_order(table, chosen, names)
    maximised = {table.index(name) for name in ours if ours[name]}
    return table, chosen, tuple(index in maximised for index in chosen) if ours else None


def _values(table: RawTable, chosen: list[int], decimal: str | None) -> np.ndarray:
    for row in table.rows:
        for text in (row.fields[index] for index in chosen):
            if cells.is_missing(text):
                what = f"{cells.excerpt(text)} is not a finite number" if text else "a value is missing"
                raise ValueError(f"line {row.line}: {what}. Mend the line, or start it with # to skip it.")
            if not (isinstance(text, cells.Stored) or cells.is_number(text)):
                raise ValueError(
                    f"line {row.line}: {cells.excerpt(text)} is not a number. Mend the line, or choose the "
                    "objectives with the columns option (--columns)."
                )
    mark = decimal or table.decimal_mark([table.column(index) for index in chosen])
    values = [[cells.number(row.fields[index], mark, row.line) for index in chosen] for row in table.rows]
    return np.array(values, float).reshape(-1, len(chosen))


def _numpy_file(data: bytes, pool: bool | None) -> Runs:
    try:
        array = np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # of parsing its header, or of allocating what that asks for
        raise ValueError(f"this NumPy file is damaged, or holds no plain array ({error}).") from None
    if (
        array.ndim not in (2, 3)
        or array.dtype.kind not in "iuf"
        or not (array.size and np.isfinite(array).all())
    ):
        raise ValueError(
            f"expected finite numbers of shape (points, n_obj) or (runs, points, n_obj), got {array.shape}."
        )
    return Runs(
        [array.reshape(-1, array.shape[-1]).astype(float)]
        if pool or array.ndim == 2
        else list(array.astype(float))
    )


def _chosen(found: Runs, columns: Sequence[str | int] | None, skipped: int = 0) -> Runs:
    """The `columns` of a file that has no names. Numbers may count the `skipped` variables before them."""
    if columns is None or not len(columns):
        return found
    numbers = [column for column in columns if not isinstance(column, str)]
    if len(numbers) < len(columns):
        raise ValueError("its columns have no names. Give their numbers, from 1.")
    offset = skipped if min(numbers) > skipped else 0
    indices = [column_number(number - offset, found.fronts[0].shape[1]) for number in numbers]
    maximize = found.maximize and tuple(found.maximize[index] for index in indices)
    return dataclasses.replace(found, fronts=[f[:, indices] for f in found.fronts], maximize=maximize)
