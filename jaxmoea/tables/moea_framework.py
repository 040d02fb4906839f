"""The result files of the MOEA Framework: a header, then sets of solutions that each end in a line of `#`."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from jaxmoea.tables.cells import excerpt
from jaxmoea.tables.runs import Runs, last_snapshots, read_as

_PROPERTY = re.compile(r"(#|//)\s*(?:NumberOf)?([\w.]+)\s*=\s*(.*)")
_DEFINITION = re.compile(r"(?:\w+\.)*(\w+)(?:\((.*)\))?")
# By the name of a kind of constraint: whether a value meets it, given its limits and then its tolerance.
_MEETS: dict[str, Callable[..., bool]] = {
    "LessThanOrEqual": lambda value, limit, tolerance=1e-10: value <= limit + tolerance,
    "GreaterThanOrEqual": lambda value, limit, tolerance=1e-10: value >= limit - tolerance,
    "LessThan": lambda value, limit, tolerance=1e-10: value < limit - tolerance,
    "GreaterThan": lambda value, limit, tolerance=1e-10: value > limit + tolerance,
    "Equal": lambda value, limit, tolerance=1e-10: abs(value - limit) <= tolerance,
    "NotEqual": lambda value, limit, tolerance=1e-10: abs(value - limit) > tolerance,
    "Between": lambda value, low, high, tolerance=1e-10: low - tolerance <= value <= high + tolerance,
    "Outside": lambda value, low, high, tolerance=1e-10: not low - tolerance <= value <= high + tolerance,
}


@dataclass
class _Entry:
    properties: dict[str, str] = field(default_factory=dict)
    rows: list[tuple[int, list[str]]] = field(default_factory=list)


def header_of(lines: list[str]) -> dict[str, str] | None:
    """The properties at the top of a result file; None for any other file."""
    header = {}
    for line in filter(None, map(str.strip, lines)):
        if not line.startswith("#"):
            break
        if found := _PROPERTY.fullmatch(line):
            header[found[2]] = found[3]
    sizes = (header.get("Variables", ""), header.get("Objectives", ""), header.get("Constraints", "0"))
    is_sound = all(re.fullmatch(r"\d{1,6}", size) for size in sizes) and int(sizes[1]) > 0
    return header if is_sound else None


def read(lines: list[str], header: dict[str, str], pool: bool | None, keep_infeasible: bool) -> Runs:
    """The objectives of each run's last set. A run's sets are those saved after ever more evaluations."""
    entries, notes = _entries(lines)
    if pool is None:
        kept = set(last_snapshots([_evaluations(entry) for entry in entries]))
        seeds = [entry.properties.get("Seed") for entry in entries]
        kept.update(index for index in range(len(entries) - 1) if seeds[index] != seeds[index + 1])
        notes += read_as(len(kept), len(entries))
        entries = [entries[index] for index in sorted(kept)]
    n_obj = int(header["Objectives"])
    solutions = [[_solution(line, fields, header) for line, fields in entry.rows] for entry in entries]
    fronts = [
        np.array([f for f, feasible in rows if feasible or keep_infeasible]).reshape(-1, n_obj)
        for rows in solutions
    ]
    if infeasible := sum(map(len, solutions)) - sum(map(len, fronts)):
        notes.append(
            f"Left out {infeasible:,} infeasible. The keep_infeasible option (--keep-infeasible) keeps them."
        )
    maximize = tuple("Maximize" in header.get(f"Objective.{k}.Definition", "") for k in range(1, n_obj + 1))
    return Runs(
        [np.vstack(fronts)] if pool else fronts, None, maximize if any(maximize) else None, tuple(notes)
    )


def _entries(lines: list[str]) -> tuple[list[_Entry], list[str]]:
    entries, entry = list[_Entry](), None
    for number, line in enumerate(map(str.strip, lines), 1):
        if line.startswith("#"):
            entries += [entry] if entry else []
            entry = None
        elif line:
            entry = entry or _Entry()
            if not line.startswith("//"):
                entry.rows.append((number, line.split()))
            elif found := _PROPERTY.fullmatch(line):
                entry.properties[found[2]] = found[3]
    if entry and entry.rows:
        return [*entries, entry], ["The last set has no closing #, so the file may have been cut short."]
    if not entries:
        raise ValueError("there is a header, but no points.")
    return entries, []


def _evaluations(entry: _Entry) -> int | None:
    count = entry.properties.get("NFE", "")
    return int(count) if re.fullmatch(r"\d{1,18}", count) else None


def _solution(line: int, fields: list[str], header: dict[str, str]) -> tuple[list[float], bool]:
    """A line's objectives, and whether it is feasible. Older versions write no constraints; some, no variables."""
    n_var, n_obj, n_con = (int(header.get(size, 0)) for size in ("Variables", "Objectives", "Constraints"))
    starts = {n_obj: 0, n_var + n_obj: n_var, n_obj + n_con: 0, n_var + n_obj + n_con: n_var}
    if len(fields) not in starts:
        raise ValueError(
            f"line {line}: expected {n_var + n_obj + n_con} values as the header says, found {len(fields)}."
        )
    try:
        values = [float(text) for text in fields[starts[len(fields)] :]]
    except ValueError:
        values = [np.nan]
    if not np.isfinite(values[:n_obj]).all():
        raise ValueError(
            f"line {line}: the objectives in {excerpt(' '.join(fields))} are not finite numbers."
        )
    constraints = enumerate(values[n_obj:], 1)
    return values[:n_obj], all(
        _meets(value, header.get(f"Constraint.{k}.Definition")) for k, value in constraints
    )


def _meets(value: float, definition: str | None) -> bool:
    found = _DEFINITION.fullmatch(definition or "Equal(0)")
    try:
        if found:
            limits = re.sub(r'"[^"]*"\s*,', "", found[2] or "").split(",")  # after its name, if it has one
            return _MEETS[found[1]](value, *map(float, limits))
    except (KeyError, TypeError, ValueError):
        pass
    raise ValueError(f"cannot tell which solutions meet the constraint {definition}.")
