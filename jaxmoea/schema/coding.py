"""`Coding`: how one variable lies in the vector that is searched."""

import contextlib
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea._checks import real_array, whole_number
from jaxmoea.schema.variables import Binary, Permutation, Shares
from jaxmoea.variation import shares

# Starting shares may miss their total by this part of it, since files round.
_TOTAL_TOLERANCE = 1e-4
# Each entry has a name and bounds, and a population of 100 then takes 400 MB.
MOST_ENTRIES = 1_000_000


class Outside(ValueError):
    """A value lies beyond its bounds."""


class Coding:
    """A checked variable. Its coordinates `x` are `(..., width)`, and those outside `traced` are float64.

    Attributes:
        size: The length of its array; None for a single value.
        lower: The bounds of its coordinates, `(width,)`.
        upper: Likewise.
        kinds: The fields of `Space` that list its columns.
        table: Its description in plain data, which `variables.from_table` reads.
    """

    size: int | None
    lower: np.ndarray
    upper: np.ndarray
    kinds: tuple[str, ...]
    table: dict[str, Any]

    def decode(self, x: np.ndarray) -> np.ndarray:
        """The entries that a table shows, `(..., width)`."""
        raise NotImplementedError

    def traced(self, x: Array) -> Any:
        """What a traced model gets at one point."""
        raise NotImplementedError

    def encode(self, value: Any) -> np.ndarray:
        """The coordinates of a user's value, `(width,)`; or a ValueError that says what is wrong with it."""
        raise NotImplementedError

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        """Those of many values `(rows, width)`, with NaN in each row that the variable cannot take."""
        x = np.full(values.shape, np.nan)
        for row, value in enumerate(values):
            with contextlib.suppress(ValueError):
                x[row] = self.encode(value[0] if self.size is None else value)
        return x

    def numbers(self, value: Any) -> np.ndarray:
        """A user's value as `(width,)` floats in its own units, unchecked but for its shape."""
        numbers = real_array("it", value)
        if numbers.shape != (() if self.size is None else (self.size,)):
            raise ValueError(f"it must be {'one number' if self.size is None else f'{self.size} numbers'}.")
        return numbers.reshape(-1)

    def shown(self, x: np.ndarray) -> Any:
        """What the user is shown of one point."""
        values = self.decode(x)
        return values.item() if self.size is None else values

    def argument(self, x: np.ndarray) -> Any:
        """What a Python model gets at one point."""
        return self.shown(x)

    def _shaped(self, values: Array) -> Array:
        return values[0] if self.size is None else values


class BinaryCoding(Coding):
    """0 or 1."""

    def __init__(self, variable: Binary) -> None:
        self.size = None if variable.size is None else checked_size(variable.size)
        self.lower, self.upper = np.zeros(self.size or 1), np.ones(self.size or 1)
        self.kinds = ("integer", "bit_strings") if len(self.lower) > 1 else ("integer",)
        self.table = {"binary": self.size or True}

    def decode(self, x: np.ndarray) -> np.ndarray:
        return x > 0.5

    def traced(self, x: Array) -> Any:
        return self._shaped(x > 0.5)

    def encode(self, value: Any) -> np.ndarray:
        if not np.isin(x := self.numbers(value), (0, 1)).all():
            raise ValueError("it must be True or False.")
        return x


class PermutationCoding(Coding):
    """The entries themselves."""

    def __init__(self, variable: Permutation) -> None:
        self.size = size = checked_size(variable.size)
        self.lower, self.upper = np.zeros(size), np.full(size, size - 1.0)
        self.kinds = ("integer", "permutations") if size > 1 else ("integer",)
        self.table = {"permutation": size}

    def decode(self, x: np.ndarray) -> np.ndarray:
        return x.astype(np.int64)

    def traced(self, x: Array) -> Any:
        return x.astype(int)

    def encode(self, value: Any) -> np.ndarray:
        if not np.array_equal(np.sort(x := self.numbers(value)), np.arange(len(x))):
            raise ValueError(f"it must hold each of 0 to {len(x) - 1} once.")
        return x


class SharesCoding(Coding):
    """Each entry's part of what is left of the total once all have their lower bounds."""

    def __init__(self, variable: Shares) -> None:
        self.size = size = checked_size(variable.size)
        total = float(per_entry("total", variable.total, None)[0])
        low = per_entry("lower", variable.lower, size)
        high = np.full(size, np.inf) if variable.upper is None else per_entry("upper", variable.upper, size)
        refuse_empty_range(low, high)
        self._rounding = 1e-12 * max(abs(total), np.abs(low).max())
        if low.sum() > total + self._rounding:
            raise ValueError(
                f"the lower bounds of its {size} shares sum to {low.sum():g}, above the total {total:g}."
            )
        if high.sum() < total - self._rounding:
            raise ValueError(
                f"the upper bounds of its {size} shares sum to {high.sum():g}, below the total {total:g}."
            )
        self._total, self._low, self._high = total, low, high
        self._free = total - float(low.sum()) if total - low.sum() > self._rounding else 0.0
        self.lower = np.zeros(size)
        self.upper = np.minimum((high - low) / self._free, 1) if self._free else np.ones(size)
        self.kinds = ("shares",)
        self.table = {"shares": size, "total": total, "lower": compact(low)}
        if variable.upper is not None:
            self.table["upper"] = compact(high)

    def decode(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(self._low + self._free * shares.rescaled(x, self.upper, np), self._high)

    def traced(self, x: Array) -> Any:
        low, high, upper = (jnp.asarray(array, x.dtype) for array in (self._low, self._high, self.upper))
        return jnp.minimum(low + self._free * shares.rescaled(x, upper), high)

    def encode(self, value: Any) -> np.ndarray:
        values = self.numbers(value)
        slack = _TOTAL_TOLERANCE * max(abs(self._total), self._free)
        if not abs(values.sum() - self._total) <= slack:
            raise ValueError(f"it sums to {values.sum():g}, and must sum to {self._total:g}.")
        refuse_outside(values, self._low, self._high, slack)
        return shares.rescaled((values - self._low) / (self._free or 1), self.upper, np)


def checked_size(size: Any, name: str = "size", minimum: int = 1) -> int:
    """The length of an array of variables, which is checked before anything of that length is made."""
    if (length := whole_number(name, size, minimum)) > MOST_ENTRIES:
        raise ValueError(f"{name} is {length:,}, and the most that can be searched is {MOST_ENTRIES:,}.")
    return length


def per_entry(name: str, value: Any, size: int | None) -> np.ndarray:
    """One finite number or `size` of them, as `(size or 1,)` floats."""
    if isinstance(value, str | bool) or value is None:
        raise TypeError(f"{name} must be a number, got {value!r}.")
    array = real_array(name, value)
    if array.shape not in ((), (size,)):
        raise ValueError(f"{name} must be one number{f', or {size} of them' if size else ''}; got {value!r}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, got {value!r}. Give the widest value that makes sense.")
    return np.broadcast_to(array, size or 1).copy()


def compact(bounds: np.ndarray) -> Any:
    """Bounds as a list, or as one number if they are all the same."""
    return bounds[0].item() if (bounds == bounds[0]).all() else bounds.tolist()


def refuse_empty_range(low: np.ndarray, high: np.ndarray) -> None:
    """Raise if a lower bound lies above its upper one."""
    for index in np.flatnonzero(low > high):
        raise ValueError(
            f"its range is empty, as lower = {low[index]:.15g} lies above upper = {high[index]:.15g}."
        )


def refuse_outside(values: np.ndarray, low: np.ndarray, high: np.ndarray, slack: Any) -> None:
    """Raise if a value lies farther than `slack` outside its bounds."""
    for index in np.flatnonzero(~((values >= low - slack) & (values <= high + slack))):
        fault = ValueError if np.isnan(values[index]) else Outside
        raise fault(f"{values[index]:.15g} is not within [{low[index]:.15g}, {high[index]:.15g}].")
