"""The forms in which an `Optimizer` hands out points and takes their values."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxmoea._checks import real_array, warn
from jaxmoea.engine.api.matching import Asked
from jaxmoea.engine.spec.given import checked_array
from jaxmoea.problems.problem import PythonProblem
from jaxmoea.schema import Schema

# f, g, why the evaluation failed, and its further outputs.
Values = tuple[np.ndarray, np.ndarray, str, Mapping[str, Any] | None]


class Vectors:
    """Points and values as arrays with a row for each point."""

    def __init__(self, problem: PythonProblem) -> None:
        self._problem, self._reader = problem, problem.python.reader()
        self._widths, self._integer = problem.upper - problem.lower, np.array(problem.domain.integer)

    def hand_out(self, x: np.ndarray) -> Any:
        """Points `(k, n_var)` as the user gets them."""
        return x

    def told(self, x: Any) -> np.ndarray:
        """The user's points as numbers to recognise them by, `(k, n_var)`."""
        x = np.atleast_2d(real_array("x", self._problem.domain.coordinates(x, "x")))
        if x.size:
            self._problem.domain.check_points(x)
        return x

    def searched(self, x: Any) -> np.ndarray:
        """The user's points in the coordinates of the search; NaN for those beyond the bounds."""
        return checked_array(self.told(x), self._problem.domain, "x")

    def design(self, told: np.ndarray) -> dict[str, Any]:
        """A row of `told` by name, as the log notes a design."""
        return dict(zip(self._problem.domain.variable_names, told.tolist(), strict=True))

    def shown(self, told: np.ndarray) -> Any:
        """A row of `told`, for a message."""
        return told.tolist()

    def numbers(self, design: Mapping[str, Any]) -> np.ndarray:
        """The inverse of `design`."""
        return np.array([design[name] for name in self._problem.domain.variable_names])

    def asked(self, x: np.ndarray, n_waiting: int) -> Asked:
        """Points of the search, in the numbers of `told`."""
        return Asked(x, np.where(self._widths > 0, self._widths, np.abs(x)), n_waiting, self._integer)

    def values(self, f: Any, g: Any, n_points: int) -> list[Values]:
        """The values of each point."""
        is_square = isinstance(f, tuple) and len(f) == n_points == self._problem.n_obj
        if is_square and all(isinstance(part, np.ndarray) for part in f):
            warn(
                f"f is a tuple of {n_points} arrays for {n_points} points, and each is taken for one point's "
                "objectives. If each is one objective, pass np.column_stack(f); if not, np.array(f) says so."
            )
        return [(*pair, "", None) for pair in zip(*self._reader.values(f, g, n_points), strict=True)]


class Designs:
    """Points as dicts of named variables, and values as dicts of outputs."""

    def __init__(self, schema: Schema) -> None:
        self._schema = schema
        layout = schema.layout()
        self._exact = np.isin(np.arange(len(schema.lower)), layout["integer"] + layout["logarithms"])

    def hand_out(self, x: np.ndarray) -> Any:
        return [self._schema.design(point) for point in x]

    def told(self, x: Any) -> np.ndarray:
        return self._schema.numbers(x)

    def searched(self, x: Any) -> np.ndarray:
        points = self._schema.encode(x, "x", may_be_outside=True)
        return np.where(np.isnan(points).any(axis=1, keepdims=True), np.nan, points)

    def design(self, told: np.ndarray) -> dict[str, Any]:
        design = dict(zip(self._schema.entries, told.tolist(), strict=True))
        return design | {
            name: one.shown(np.array([design[name]])) for name, one in self._schema.choices().items()
        }

    shown = design

    def numbers(self, design: Mapping[str, Any]) -> np.ndarray:
        columns = zip(self._schema.columns, self._schema.entries, strict=True)
        return self._schema.numbers({column: design[entry] for column, entry in columns})[0]

    def asked(self, x: np.ndarray, n_waiting: int) -> Asked:
        return Asked(*self._schema.in_units(x), n_waiting, self._exact)

    def values(self, f: Any, g: Any, n_points: int) -> list[Values]:
        if g is not None:
            raise TypeError(
                "With named variables, call tell(designs, outputs): the outputs hold the constraints."
            )
        rows = self._schema.outputs.read_all(f, n_points)
        return [(np.array(f), np.array(g), "told None" * (more is None), more) for f, g, more in rows]
