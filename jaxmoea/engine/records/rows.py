"""From records to rows of the trial log, for the problem as it is described now."""

import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.engine.records.records import Arrays, Records, entries, is_blank
from jaxmoea.problems.domain import Domain, constraint_names
from jaxmoea.results import log as logs
from jaxmoea.schema.outputs import naming


class Rows(NamedTuple):
    """Records, and the log that they give."""

    records: Records
    log: Arrays
    dropped: list[str]  # entries that have varied in them, and are no variables now
    is_vouched: bool = (
        False  # the user has given the values as such, so they stand even if the model disagrees
    )

    @property
    def starts(self) -> np.ndarray:
        """Which rows are designs within the bounds that lack values."""
        return (self.log["status"] == logs.UNFIT) & ~np.isnan(self.log["x"][:, 0])


def summary(log: Arrays, unfit: str) -> str:
    """What has become of the rows. `unfit` says it of those that lack values."""
    status, is_inside = log["status"], ~np.isnan(log["x"][:, 0])
    counts = Counter[str]()
    for what, rows in (
        ("reused", logs.worked(log)),
        ("failed", logs.live(log) & logs.failed(log)),
        ("outside the bounds", ~is_inside & (status != logs.WITHDRAWN)),
        (unfit, is_inside & (status == logs.UNFIT)),
        ("outdated", is_inside & (status == logs.OUTDATED)),
    ):
        counts[what] += int(rows.sum())
    return ", ".join(f"{count:,} {what}" for what, count in counts.items() if count) or "none"


def output_names(domain: Domain) -> list[str]:
    """The outputs that a trial needs."""
    if domain.schema is not None:
        return domain.schema.outputs.names
    return [*domain.objective_names, *constraint_names(domain.n_con)]


def as_rows(records: Records, domain: Domain) -> Rows:
    """Derive the search's coordinates, the objectives and the violations.

    Raises:
        ValueError: A trial lacks a variable, or has a value of the wrong kind.
    """
    count, own = len(records.outputs), entries(domain)
    records = records._replace(
        designs=records.designs | {entry: _filled(records, entry, domain) for entry in own}
    )
    x, needed = points(records, domain), output_names(domain)
    f, g = np.empty((count, len(domain.maximize))), np.empty((count, domain.n_con))
    status = np.array(records.kept.get("status", np.zeros(count)), np.int8)
    status[status == logs.UNFIT] = logs.SOUND
    others = [entry for entry in records.designs if entry not in own]
    lines = []
    for row, (outputs, failure) in enumerate(zip(records.outputs, records.failures, strict=True)):
        with naming(records.place(row)):
            f[row], g[row] = _values(outputs, needed, domain)
        if math.isfinite(f[row].sum() + g[row].sum()):
            failure = ""
        elif not failure and status[row] == logs.SOUND:
            status[row] = logs.UNFIT
        # A problem with no schema has its constraints in `g` alone.
        held = needed if domain.schema is None else domain.objective_names
        further = {name: value for name, value in outputs.items() if name not in held}
        design = records.design(row) if others or math.isnan(x[row, 0]) else None
        lines.append(logs.note(row, failure, further, design))
    log = {**records.kept, "x": x, "f": f, "g": g, "status": status}
    dropped = [
        entry for entry in others if len({repr(v) for v in records.designs[entry] if not is_blank(v)}) > 1
    ]
    return Rows(records, logs.completed(log | {"notes": np.frombuffer(b"".join(lines), np.uint8)}), dropped)


def points(records: Records, domain: Domain) -> np.ndarray:
    """The coordinates `(rows, n_var)`; NaN for a design that the variables cannot take."""
    table = {entry: _filled(records, entry, domain) for entry in entries(domain)}
    if domain.schema is not None:
        return domain.schema.coordinates(table)
    x = np.column_stack(list(table.values())).astype(float)
    fits = within_bounds(x, domain) & ~(np.array(domain.integer) & (x != np.round(x)))
    return np.where(fits.all(axis=1, keepdims=True), x, np.nan)


def within_bounds(x: np.ndarray, domain: Domain) -> np.ndarray:
    """Which entries are. A point may lie on a bound as float32 rounds it."""
    lower, upper = np.array(domain.lower), np.array(domain.upper)
    with np.errstate(over="ignore"):
        near = np.array([lower, upper], np.float32)
    near = np.where(np.isfinite(near), near, [lower, upper])
    return (x >= np.minimum(lower, near[0])) & (x <= np.maximum(upper, near[1]))


def _filled(records: Records, entry: str, domain: Domain) -> np.ndarray:
    """An entry's column, with the value that it `was` where a trial lacks it."""
    schema = domain.schema
    column = records.designs.get(entry, np.full(len(records.outputs), np.nan))
    blanks = np.isnan(column) if column.dtype.kind == "f" else np.array([is_blank(v) for v in column], bool)
    if schema is None or entry not in schema.choices():
        for row in (
            row for row in range(len(column)) if column.dtype == object and isinstance(column[row], str)
        ):
            raise ValueError(f"{records.place(row)}: {entry} is {column[row]!r}, which is not a number.")
    if not blanks.any():
        return column
    if schema is None or entry not in schema.was:
        advice = " If it was constant then, give the variable that value as was=." * (schema is not None)
        raise ValueError(f"{records.place(int(blanks.argmax()))} has no value of {entry!r}.{advice}")
    column = column.astype(object)
    column[blanks] = schema.was[entry]
    return column


def _values(outputs: dict[str, Any], needed: list[str], domain: Domain) -> tuple[Any, Any]:
    given = {name: outputs.get(name, math.nan) for name in needed}
    if domain.schema is not None:
        return domain.schema.outputs.read(given)[:2]
    values, n_obj = list(given.values()), len(domain.maximize)
    return values[:n_obj], values[n_obj:]
