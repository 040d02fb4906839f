"""`Schema`: the names and kinds of a model's variables and outputs."""

import contextlib
import itertools
import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from jax import Array

from jaxmoea._checks import unknown_name
from jaxmoea.schema.choices import ChoiceCoding, stored_labels
from jaxmoea.schema.coding import BinaryCoding, Coding, Outside, PermutationCoding, SharesCoding, checked_size
from jaxmoea.schema.labels import by_name, labels_of
from jaxmoea.schema.numbers import NumberCoding
from jaxmoea.schema.outputs import Outputs, named, naming
from jaxmoea.schema.variables import UNSET, Binary, Choice, Integer, Permutation, Real, Shares, from_table

_VERSION = 1
_CODINGS: dict[type, Any] = {
    Real: NumberCoding,
    Integer: NumberCoding,
    Choice: ChoiceCoding,
    Binary: BinaryCoding,
    Shares: SharesCoding,
    Permutation: PermutationCoding,
}
_GROUPS = ("permutations", "bit_strings", "shares")


class Schema:
    """Translates between a user's designs and the vectors `x` that are searched. Equal descriptions are equal.

    Attributes:
        outputs: The objectives and constraints.
        lower: The bounds of `x`, `(n_var,)`.
        upper: Likewise.
        spans: By variable, the `start` and `stop` of its entries.
        entries: The name of each entry of `x`, such as `width` and `mix[0]`.
        columns: The same in a table, where an objective of that name comes first.
        was: By entry, its value in evaluations that lack it. It is no part of the description.
    """

    def __init__(
        self, variables: Any, objectives: Any, constraints: Any = None, tolerance: float = 1e-4
    ) -> None:
        self._codings, total = dict[str, Coding](), 0
        for name, variable in named("variables", variables, '{"width": Real(0.1, 2)}').items():
            self._codings[name] = coding = _coding(name, variable)
            total = checked_size(total + len(coding.lower), "The number of entries in all variables")
        if not self._codings:
            raise ValueError("There must be at least one variable.")
        self.outputs = Outputs(objectives, constraints, tolerance)
        self.lower = np.concatenate([coding.lower for coding in self._codings.values()])
        self.upper = np.concatenate([coding.upper for coding in self._codings.values()])
        ends = itertools.accumulate((len(coding.lower) for coding in self._codings.values()), initial=0)
        self.spans = dict(zip(self._codings, itertools.pairwise(ends), strict=True))
        self.entries = tuple(
            entry for name, coding in self._codings.items() for entry in entry_names(name, coding.size)
        )
        self.columns = tuple(free_name(entry, self.outputs.maximize) for entry in self.entries)
        self.was: dict[str, Any] = {}
        for name, variable in variables.items():
            if variable.was is not UNSET:
                with naming(f"Variable {name!r}, was"):
                    self.was |= _by_entry(name, self._codings[name], variable.was)
        self._text = self._as_json()

    @property
    def variables(self) -> list[str]:
        """The variables' names."""
        return list(self._codings)

    @property
    def coded(self) -> list[str]:
        """The variables whose coordinates are not their values."""

        def is_plain(coding: Coding) -> bool:
            if isinstance(coding, ChoiceCoding):
                return list(coding.texts) == [str(number) for number in range(len(coding.texts))]
            if isinstance(coding, SharesCoding):
                return coding.table["total"] == 1 and not np.any(coding.table["lower"])
            ends = np.array([coding.lower, coding.upper])
            return np.array_equal(coding.decode(ends), ends)

        return [name for name, coding in self._codings.items() if not is_plain(coding)]

    def layout(self) -> dict[str, tuple[Any, ...]]:
        """The static fields of `Space` that say which columns are of which kind."""
        layout: dict[str, tuple[Any, ...]] = dict.fromkeys(
            ("integer", "categorical", "logarithms", *_GROUPS), ()
        )
        for name, coding in self._codings.items():
            for kind in coding.kinds:
                layout[kind] += (self.spans[name],) if kind in _GROUPS else tuple(range(*self.spans[name]))
        return layout

    def arguments(self, x: np.ndarray) -> dict[str, Any]:
        """What a Python model gets at the point `x`."""
        return {name: coding.argument(part) for name, coding, part in self._parts(np.asarray(x, np.float64))}

    def design(self, x: np.ndarray) -> dict[str, Any]:
        """The point `x` as its user sees it, with labels for choices."""
        return {name: coding.shown(part) for name, coding, part in self._parts(np.asarray(x, np.float64))}

    def traced_arguments(self, x: Array) -> dict[str, Any]:
        """What a traced model gets at the point `x`."""
        arguments = {}
        for name, coding, part in self._parts(x):
            with naming(f"Variable {name!r}"):
                arguments[name] = coding.traced(part)
        return arguments

    def table(self, x: np.ndarray) -> dict[str, np.ndarray]:
        """Points `(rows, n_var)` as a column for each of `columns`, in the user's units and labels."""
        parts = (coding.decode(part) for _, coding, part in self._parts(np.asarray(x, np.float64)))
        return dict(zip(self.columns, (column for part in parts for column in part.T), strict=True))

    def encode(self, designs: Any, role: str = "initial", *, may_be_outside: bool = False) -> np.ndarray:
        """The points `(rows, n_var)` of one dict, a list of them or a DataFrame. What is no variable is ignored.

        With `may_be_outside`, a value beyond its bounds gives NaN.
        """
        return self._rows(designs, role, "encode", *[Outside] * may_be_outside)

    def coordinates(self, table: Mapping[str, np.ndarray]) -> np.ndarray:
        """The points of a column of values for each entry. A row is NaN if a variable cannot take its value."""
        x = np.hstack(
            [
                coding.coordinates(
                    np.column_stack([table[entry] for entry in entry_names(name, coding.size)])
                )
                for name, coding in self._codings.items()
            ]
        )
        return np.where(np.isnan(x).any(axis=1, keepdims=True), np.nan, x)

    def numbers(self, designs: Any, role: str = "x") -> np.ndarray:
        """Like `encode`, but in the user's own units and unchecked, to recognise a design by. Labels are numbered."""
        return self._rows(designs, role, "numbers")

    def in_units(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Points as `numbers` would give their designs, and what a rounding error in each is measured against."""

        def numbers(points: np.ndarray) -> np.ndarray:
            parts = self._parts(points)
            return np.hstack([p if isinstance(c, ChoiceCoding) else c.decode(p) for _, c, p in parts]).astype(
                float
            )

        values, widths = numbers(x), np.ptp(numbers(np.array([self.lower, self.upper])), axis=0)
        for name, coding in self._codings.items():
            if coding.table.get("log"):
                widths[slice(*self.spans[name])] = 0
            elif "shares" in coding.table:
                widths[slice(*self.spans[name])] = abs(coding.table["total"])
        return values, np.where(widths > 0, widths, np.abs(values))

    def choices(self) -> dict[str, ChoiceCoding]:
        """The variables that are choices. `to_json` leaves out what the model gets for their options."""
        return {name: coding for name, coding in self._codings.items() if isinstance(coding, ChoiceCoding)}

    def check_groups(self, x: np.ndarray, role: str) -> None:
        """Refuse points `(rows, n_var)` whose permutations are none."""
        for name, coding, part in self._parts(x):
            if "permutations" in coding.kinds:
                for row in np.flatnonzero((np.sort(part) != np.arange(part.shape[1])).any(axis=1)):
                    with naming(f"Row {row} of {role}, variable {name!r}"):
                        coding.encode(part[row])

    def to_json(self) -> str:
        """The whole description, but for the values behind the labels of choices."""
        return self._text

    @classmethod
    def from_json(cls, text: str) -> "Schema":
        """The inverse of `to_json`. It runs no code."""
        return cls(**_keywords(text))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Schema) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)

    def __repr__(self) -> str:
        return f"Schema({self._text})"

    def _as_json(self) -> str:
        outputs = self.outputs
        data = {
            "version": _VERSION,
            "variables": {name: coding.table for name, coding in self._codings.items()},
            "objectives": {name: "max" if maximize else "min" for name, maximize in outputs.maximize.items()},
            "constraints": outputs.limits,
            "tolerance": outputs.tolerance,
        }
        return json.dumps(data)

    def _parts(self, x: Any) -> Iterator[tuple[str, Coding, Any]]:
        return ((name, self._codings[name], x[..., start:stop]) for name, (start, stop) in self.spans.items())

    def _rows(self, designs: Any, role: str, method: str, *excused: type[Exception]) -> np.ndarray:
        if hasattr(designs, "columns"):
            for name in (
                name for name in designs.columns[designs.columns.duplicated()] if name in self.columns
            ):
                raise ValueError(f"{role} has several columns {name!r}.")
            designs = designs.to_dict("records")
        designs = [designs] if hasattr(designs, "keys") else list(designs)
        x = np.full((len(designs), len(self.lower)), np.nan)
        for row, design in enumerate(designs):
            if not hasattr(design, "keys"):
                raise TypeError(f"Row {row} of {role} must be a dict of the variables, got {design!r}.")
            for name, coding in self._codings.items():
                with naming(f"Row {row} of {role}, variable {name!r}"), contextlib.suppress(*excused):
                    x[row, slice(*self.spans[name])] = getattr(coding, method)(self._entry(design, name))
        return x

    def _entry(self, design: Mapping[str, Any], name: str) -> Any:
        """A variable's value, under its own name or in the columns of a table."""
        columns = self.columns[slice(*self.spans[name])]
        if all(column in design for column in columns):
            values = [design[column] for column in columns]
            return values[0] if self._codings[name].size is None else values
        if name in design:
            is_by_entry = set(labels_of(design[name]) or ()) == set(columns)
            return by_name(name, design[name], columns) if is_by_entry else design[name]
        if (entries := self.entries[slice(*self.spans[name])])[0] in self.was:
            values = [self.was[entry] for entry in entries]
            return values[0] if self._codings[name].size is None else values
        known = {*self._codings, *self.columns, *self.outputs.maximize, *self.outputs.limits, "run"}
        for key in (key for key in design.keys() if key not in known):  # noqa: SIM118 (a Series iterates its values)
            if repr(name) in (message := unknown_name("variable", key, self._codings)):
                raise ValueError(f"it is missing. {message}")
        raise ValueError("it is missing.")


def holds_designs(value: Any) -> bool:
    """Whether `value` is a dict, a list of them or a DataFrame, rather than an array of points."""
    if isinstance(value, list | tuple):
        return any(hasattr(row, "keys") for row in value)
    return hasattr(value, "keys")


def entry_names(name: str, size: int | None) -> list[str]:
    """The columns of a value: its name, or `name[0]`, `name[1]`, ... for an array."""
    return [name] if size is None else [f"{name}[{index}]" for index in range(size)]


def free_name(name: str, taken: Any) -> str:
    """`name`, with as many underscores after it as it takes to be none of `taken`."""
    return free_name(f"{name}_", taken) if name in taken else name


def _coding(name: str, variable: Any) -> Coding:
    with naming(f"Variable {name!r}"):
        if type(variable) not in _CODINGS:
            raise TypeError(
                "expected a Real, Integer, Choice, Binary, Shares or Permutation, such as Real(0, 1); "
                f"got {variable!r}."
            )
        return _CODINGS[type(variable)](variable)


def _by_entry(name: str, coding: Coding, value: Any) -> dict[str, Any]:
    if isinstance(coding, ChoiceCoding):
        return {name: coding.decode(coding.encode(value))[0]}
    numbers = coding.numbers(value if np.ndim(value) or coding.size is None else [value] * coding.size)
    if not np.isfinite(numbers).all():
        raise ValueError(f"it must be finite, got {value!r}.")
    return dict(zip(entry_names(name, coding.size), numbers.tolist(), strict=True))


def _keywords(text: str) -> dict[str, Any]:
    data = json.loads(text)
    if data.pop("version") > _VERSION:
        raise ValueError(
            "The description of the variables comes from a newer version of jaxmoea. Upgrade it."
        )
    for name, table in data["variables"].items():
        labels = {"choice": stored_labels(table["choice"])} if "choice" in table else {}
        data["variables"][name] = from_table(table | labels)
    return data
