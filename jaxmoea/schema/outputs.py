"""`Outputs`: from what a model returns to objectives and constraints."""

import contextlib
import dataclasses
import difflib
import math
from collections.abc import Iterator, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea._checks import real_number, unknown_name, unmasked
from jaxmoea.schema.limits import Limit

_DIRECTIONS = {
    f"{word}{ending}": word == "max" for word in ("min", "max") for ending in ("", "imize", "imise")
}


@contextlib.contextmanager
def naming(what: str) -> Iterator[None]:
    """Begin the message of a mistake with what it is about."""
    try:
        yield
    except (TypeError, ValueError) as error:
        raise (TypeError if isinstance(error, TypeError) else ValueError)(f"{what}: {error}") from None


def named(role: str, given: Any, example: str) -> dict[str, Any]:
    """`given`, which must be a mapping from names."""
    if not isinstance(given, Mapping) or not all(isinstance(name, str) and name for name in given):
        raise TypeError(f"{role} must be a dict from names, such as {example}; got {given!r}.")
    return dict(given)


class Outputs:
    """Which outputs of a model are objectives, and which have limits."""

    def __init__(self, objectives: Any, constraints: Any, tolerance: float) -> None:
        self.maximize: dict[str, bool] = {}
        for name, direction in named("objectives", objectives, '{"mass": "min", "life": "max"}').items():
            if (word := str(direction).strip().lower()) not in _DIRECTIONS:
                raise ValueError(
                    f"Objective {name!r}: {unknown_name('direction', direction, ('min', 'max'))}"
                )
            self.maximize[name] = _DIRECTIONS[word]
        if len(self.maximize) < 2:
            raise ValueError(f"There must be two or more objectives to trade off, got {list(self.maximize)}.")
        self.limits: dict[str, Limit] = {}
        for name, limit in named("constraints", constraints or {}, '{"stress": "<= 160"}').items():
            with naming(f"Constraint {name!r}"):
                self.limits[name] = Limit.parse(limit)
        # Equalities come last, as in every problem.
        self.limits = dict(sorted(self.limits.items(), key=lambda item: item[1].low == item[1].high))
        self.n_eq = sum(limit.low == limit.high for limit in self.limits.values())
        self.tolerance = real_number("tolerance", tolerance, minimum=0)
        self.names = list(self.maximize | self.limits)

    def read(self, returned: Any) -> tuple[list[float], list[float], dict[str, Any]]:
        """Objectives, constraints and the outputs that are no objectives, from one call of a Python model."""
        outputs = {name: unmasked(value) for name, value in self._complete(returned).items()}
        f = [_one_number(name, outputs[name]) for name in self.maximize]
        g = [
            limit.violation(*_extremes(name, outputs[name]), self.tolerance, max)
            for name, limit in self.limits.items()
        ]
        return f, g, {str(name): value for name, value in outputs.items() if name not in self.maximize}

    def read_all(
        self, results: Any, count: int
    ) -> list[tuple[list[float], list[float], dict[str, Any] | None]]:
        """`read` for one mapping, a list of them or a DataFrame, with None for a design that failed."""
        if hasattr(results, "columns"):
            results = results.to_dict("records")
        rows = [results] if results is None or _as_mapping(results) is not None else list(results)
        if len(rows) != count:
            raise ValueError(
                f"There are {count} designs, and outputs for {len(rows)}. Give one dict for each."
            )
        failed = [math.nan] * len(self.maximize), [math.nan] * len(self.limits), None
        return [
            failed if row is None or (isinstance(row, float) and row != row) else self.read(row)
            for row in map(unmasked, rows)
        ]

    def traced(self, returned: Any, dtype: Any) -> tuple[Array, Array, dict[str, Array]]:
        """The same from a traced model."""
        outputs = {}
        for name, value in self._complete(returned).items():
            try:
                outputs[str(name)] = jnp.asarray(value)
            except (TypeError, ValueError):
                raise TypeError(
                    f"With jit=True every output must be numbers, and {name!r} is {value!r}."
                ) from None
        for name in self.maximize:
            _refuse_several(name, outputs[name].shape)
        f = jnp.stack([outputs[name].astype(dtype).reshape(()) for name in self.maximize])
        values = {name: outputs[name].astype(dtype) for name in self.limits}
        g = [
            # The sum keeps a NaN, which a reduction's minimum may drop.
            self.limits[name].violation(value.min(), value.max(), self.tolerance, jnp.maximum)
            + (jnp.where(jnp.isnan(value).any(), jnp.nan, 0) if value.ndim else 0)
            for name, value in values.items()
        ]
        return f, jnp.asarray(g, dtype), {name: a for name, a in outputs.items() if name not in self.maximize}

    def _complete(self, returned: Any) -> Mapping[Any, Any]:
        outputs = _as_mapping(returned)
        if outputs is None:
            example = ", ".join(f'"{name}": ...' for name in self.maximize | self.limits)
            raise TypeError(f"The model must return a dict of outputs, {{{example}}}; got {returned!r}.")
        for role, names in (("objective", self.maximize), ("constraint", self.limits)):
            for name in names:
                if name not in outputs:
                    raise ValueError(self._missing(role, name, outputs))
        return outputs

    def _missing(self, role: str, name: str, outputs: Mapping[Any, Any]) -> str:
        spare = {
            str(key).lower(): key for key in outputs if key not in self.maximize and key not in self.limits
        }
        nearest = difflib.get_close_matches(name.lower(), spare, n=1, cutoff=0.5)
        hint = f" Did you mean {spare[nearest[0]]!r}?" if nearest else ""
        given = ", ".join(f"{key!s:.60}" for key in list(outputs)[:20]) or "none"
        return f"The {role} {name!r} is missing from the model's outputs.{hint} They are: {given}."


def _as_mapping(returned: Any) -> Mapping[Any, Any] | None:
    if isinstance(returned, Mapping):
        return returned
    if dataclasses.is_dataclass(returned):
        return {field.name: getattr(returned, field.name) for field in dataclasses.fields(returned)}
    if hasattr(returned, "_asdict"):  # a named tuple
        return returned._asdict()
    return dict(returned) if hasattr(returned, "keys") else None  # a row of a DataFrame


def _numbers(name: str, value: Any) -> np.ndarray:
    try:
        array = np.asarray(math.nan if value is None else value)
        if array.size and array.dtype.kind in "biufO":
            return array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    raise TypeError(f"The output {name!r} must be a real number, got {value!r:.300}.")


def _one_number(name: str, value: Any) -> float:
    if isinstance(value, float):
        return float(value)
    array = _numbers(name, value)
    _refuse_several(name, array.shape)
    return array.item()


def _extremes(name: str, value: Any) -> tuple[float, float]:
    if isinstance(value, float):
        return float(value), float(value)
    array = _numbers(name, value)
    return float(array.min()), float(array.max())


def _refuse_several(name: str, shape: tuple[int, ...]) -> None:
    if math.prod(shape) != 1:
        raise ValueError(f"The objective {name!r} must be one number, and has shape {shape}.")
