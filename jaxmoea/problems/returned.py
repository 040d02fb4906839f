"""What a Python function returned, as float64 rows: read rightly whatever its shape, or refused."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from jaxmoea._checks import real_array, unmasked
from jaxmoea.problems.domain import Domain, refuse_booleans
from jaxmoea.tables.printed import Measured

_SIZE_NAMES = {"f": "n_obj", "g": "n_con"}


def is_nothing(value: Any) -> bool:
    """Whether `value` is None, a lone NaN or masked, which is how many models say that they crashed."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = np.asarray(unmasked(value))[()]
    return value is None or (isinstance(value, float | np.floating) and math.isnan(value))


class Reader:
    """Reads the values of one function.

    With `transposes`, a table may have a row per objective in place of a row per point. The two look alike
    when it is square, so the reader remembers which way the tables that were not square lay.
    """

    def __init__(
        self, name: str, domain: Domain, n_eq: int, tolerance: float, *, transposes: bool = False
    ) -> None:
        self._name, self._n_var, self._n_eq, self._tolerance = name, len(domain.lower), n_eq, tolerance
        self._sizes = {"f": len(domain.maximize), "g": domain.n_con}
        self._transposes, self._domain = transposes, domain
        self._is_transposed: dict[str, bool] = {}

    def is_ambiguous(self, n_points: int) -> bool:
        """Whether the values of so many points could not be told from their transpose."""
        unknown = (size for part, size in self._sizes.items() if part not in self._is_transposed)
        return n_points > 1 and n_points in unknown

    def split(self, returned: Any, n_points: int) -> tuple[Any, Any]:
        """The objectives and the constraints, as they were returned."""
        n_obj, n_con = self._sizes.values()
        is_pair = isinstance(returned, tuple | list) and len(returned) == 2
        if n_con and not is_pair:
            raise ValueError(f"With n_con={n_con}, {self._name} must return (f, g); got {returned!r}.")
        if n_con:
            return returned[0], returned[1]
        if is_pair and not isinstance(returned[0], float) and _size(returned[0]) == n_points * n_obj:
            raise ValueError(
                f"{self._name} seems to return (f, g), as its first part holds {n_obj} values for a point. "
                "Set n_con to the number of constraints, and n_obj to the number of objectives."
            )
        return returned, None

    def values(self, f: Any, g: Any, n_points: int) -> tuple[np.ndarray, np.ndarray]:
        """`(points, n_obj)` and `(points, n_con)`, with equalities as `|h| - tolerance`."""
        (n_obj, n_con), (f, g) = self._sizes.values(), self._domain.values_in_order(f, g)
        f = np.full((n_points, n_obj), np.nan) if is_nothing(f) else self._table("f", f, n_points)
        if g is None and not n_con:
            return f, np.empty((n_points, 0))
        if is_nothing(g):
            if g is None and not np.isnan(f).any(axis=1).all():
                raise ValueError("The constraint values are missing (None).")
            return f, np.full((n_points, n_con), np.nan)
        refuse_booleans(g if isinstance(g, list | tuple) else [g])
        g = self._table("g", g, n_points)
        if self._n_eq:
            g[:, -self._n_eq :] = np.abs(g[:, -self._n_eq :]) - self._tolerance
        return f, g

    def _table(self, part: str, values: Any, n_points: int) -> np.ndarray:
        size = self._sizes[part]
        array = _numbers(part, values, n_points, size)
        shape = array.shape
        if array.ndim == 3 and 1 in shape[1:]:  # predictions of shape (k, 1), or rows of shape (1, k)
            array = array.reshape(len(array), -1)
        is_flat = array.size == n_points * size and min(n_points, size) <= 1
        if is_flat and (array.ndim < 2 or not array.size):
            return array.reshape(n_points, size)
        is_transposed = self._is_transposed.get(part, False)
        if n_points != size and array.shape in ((n_points, size), (size, n_points)):
            is_transposed = array.shape != (n_points, size)
            # A function that takes the first axis of x for its variables returns this shape too.
            is_doubtful = n_points == self._n_var and not self._is_transposed.get(part)
            if is_transposed and not is_flat and (is_doubtful or not self._transposes):
                raise self._misfit(part, shape, n_points)
            self._is_transposed[part] = is_transposed
        elif array.shape != (n_points, size):
            raise self._misfit(part, shape, n_points)
        return array.T if is_transposed and (self._transposes or is_flat) else array

    def _misfit(self, part: str, shape: tuple[int, ...], n_points: int) -> ValueError:
        size = self._sizes[part]
        expected = f"{size} values" if n_points == 1 else f"shape ({n_points}, {size}), a row for each point"
        advice = " Join columns with np.column_stack." if shape[:2] == (size, n_points) else ""
        return ValueError(
            f"{part} has shape {shape}, but with {_SIZE_NAMES[part]}={size} it must have {expected}.{advice}"
        )


class ChangedUnit(ValueError):
    """An output has come in another unit than before."""


class Units:
    """Keeps each output of a model to the unit that it first had. Nothing is converted.

    A value has a unit if a program printed one after it, or if it is a quantity of Pint, Astropy or the like.

    Attributes:
        first: The unit of each output so far, which a checkpoint keeps.
    """

    def __init__(self, needed: Collection[str]) -> None:
        self._needed = needed
        self.first: dict[Any, str] = {}

    def checked(self, returned: Any) -> Any:
        """`returned`, where an output that is only shown becomes text if its unit has changed."""
        if not isinstance(returned, Mapping):
            return returned
        outputs, units = dict(returned), {}
        for name, value in returned.items():
            if name not in self._needed and not isinstance(value, float | int):
                continue
            unit = str(getattr(value, "unit", getattr(value, "units", "")))
            if isinstance(value, Measured):
                outputs[name] = value = float(value)
            if is_nothing(value) or (isinstance(value, float) and math.isinf(value)):
                continue
            if unit == (first := self.first.get(name, unit)):
                units[name] = unit
                continue
            text = f"{value} {unit}".strip() if isinstance(value, float) else str(value)
            if name in self._needed:
                before = f"was in {first!r:.100}" if first else "had no unit"
                raise ChangedUnit(
                    f"The unit of {name!r} has changed: it is {text!r:.100}, and {before} before. Units are not "
                    "converted, so keep to one. In what a program prints, put a remark after #."
                )
            outputs[name] = text
        self.first |= units
        return outputs


def _size(value: Any) -> int:
    try:
        return int(np.size(value))
    except ValueError:  # ragged
        return -1


def _numbers(part: str, values: Any, n_points: int, size: int) -> np.ndarray:
    """A float64 copy, also of a list whose parts differ in shape, such as a prediction `(1,)` and a number."""
    if (
        size > 1
        and isinstance(values, list | tuple)
        and len(values) == n_points
        and all(map(is_nothing, values))
    ):
        return np.full((n_points, size), np.nan)
    try:
        return real_array(part, values)
    except TypeError:
        if not isinstance(values, list | tuple):
            raise
    if n_points == 1:
        return np.concatenate([real_array(part, item).ravel() for item in values])
    # A list of rows, of which some have failed; or of columns, of which some are (points, 1).
    length = size if len(values) == n_points else n_points
    return real_array(
        part, [np.full(length, np.nan) if is_nothing(item) else np.ravel(item) for item in values]
    )
