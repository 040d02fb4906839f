"""`Records`: trials by name and in the user's units, so that they outlast any description of the problem."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from jaxmoea.problems.domain import constraint_names
from jaxmoea.results import log as logs
from jaxmoea.schema import Schema

Arrays = dict[str, np.ndarray]


class Named(Protocol):
    """The names of a problem: its `Domain`, or what a file holds of that."""

    @property
    def variable_names(self) -> Sequence[str]: ...
    @property
    def objective_names(self) -> Sequence[str]: ...
    @property
    def schema(self) -> Schema | None: ...


class Records(NamedTuple):
    """The trials of one source."""

    name: str
    unit: str  # "line" or "row"
    numbers: Sequence[int]  # of each trial's line or row
    designs: Arrays  # a column for each entry of a variable, with NaN where a trial lacks it
    outputs: list[dict[str, Any]]  # the objectives too
    failures: list[str]
    kept: Mapping[str, np.ndarray] = {}  # other columns of a log, such as `seconds` and `status`
    remarks: Sequence[str] = ()  # on how a file was read

    def place(self, row: int) -> str:
        """Such as "past.csv, line 7"."""
        return f"{self.name}, {self.unit} {self.numbers[row]}"

    def design(self, row: int) -> dict[str, Any]:
        """The entries that a trial has."""
        values = {entry: column[row] for entry, column in self.designs.items()}
        return {entry: plain(value) for entry, value in values.items() if not is_blank(value)}


def entries(named: Named) -> Sequence[str]:
    """The name of each entry of `x`."""
    return named.variable_names if named.schema is None else named.schema.entries


def of_log(log: logs.Log, named: Named, name: str) -> Records:
    """The trials of a log that was kept under these names."""
    failures, further, noted = logs.details(log)
    schema, x = named.schema, np.asarray(log["x"], float)
    columns = x.T if schema is None else schema.table(np.where(np.isnan(x), schema.lower, x)).values()
    designs = dict(zip(entries(named), columns, strict=True))
    for entry in dict.fromkeys(entry for design in noted.values() for entry in design):
        designs[entry] = designs.get(entry, np.full(len(x), np.nan)).astype(object)
        for row, design in noted.items():
            designs[entry][row] = design.get(entry, np.nan)
    names, values = list(named.objective_names), np.asarray(log["f"], float)
    if schema is None:
        names, values = names + constraint_names(log["g"].shape[1]), np.hstack([values, log["g"]])
    outputs = [
        dict(zip(names, row, strict=True)) | more for row, more in zip(values.tolist(), further, strict=True)
    ]
    kept = {part: log[part] for part in ("seconds", "ended", "source", "status", "occasion") if part in log}
    return Records(name, "row", range(len(x)), designs, outputs, failures, kept)


def of_values(
    named: Named, name: str, x: Any, f: Any, g: Any, outputs: Sequence[Any] = ()
) -> tuple[Records, Arrays]:
    """The records and the log of points in the coordinates of the search, with any further outputs."""
    notes = b"".join(logs.note(row, "", more) for row, more in enumerate(outputs))
    log = logs.completed({"x": x, "f": f, "g": g, "notes": np.frombuffer(notes, np.uint8)})
    return of_log(log, named, name), log


def is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, float | np.floating) and value != value)


def plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
