"""Values that come with names, as in a dict, a Series or a DataFrame, put into the order of the objectives."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxmoea._checks import is_traced, unknown_name


def labels_of(value: Any) -> tuple[Any, ...] | None:
    """The names along the last axis of `value`. An array has none, and nor has a table that pandas has numbered."""
    if _holds_rows(value):
        value = value[0]
    if not hasattr(value, "keys") and not hasattr(value, "columns"):
        return None
    labels = tuple(value.columns if hasattr(value, "columns") else value.keys())
    is_numbered = not isinstance(value, Mapping) and all(isinstance(one, int | np.integer) for one in labels)
    return None if is_numbered else labels


def has_order(value: Any) -> bool:
    """Whether it is a table or a Series. The order of a dict means nothing."""
    return not isinstance(value[0] if _holds_rows(value) else value, Mapping)


def by_name(name: str, value: Any, names: Sequence[Any], per: str = "objective", default: Any = None) -> Any:
    """`value` with its last axis in the order of `names`, if it has labels, and otherwise as it is.

    Further labels are ignored, unless there is a `default` for missing ones, which would hide a misspelling.
    """
    if _holds_rows(value):
        return [by_name(name, row, names, per, default) for row in value]
    if (labels := labels_of(value)) is None:
        return value
    if has_order(value) and not set(labels) & set(names) and (_are_numbers(labels) or _are_numbers(names)):
        return np.asarray(value)
    missing, spare = [n for n in names if n not in labels], [n for n in labels if n not in names]
    if missing and default is None:
        raise ValueError(
            f"{name} has no value for the {per} {missing[0]!r}. It is matched by name, and has {list(labels)}, "
            f"where the {per}s are {list(names)}. Rename them, or pass a plain array in that order."
        )
    if spare and default is not None:
        raise ValueError(unknown_name(f"{per} in {name}", spare[0], map(str, names)))
    for twice in (one for one in names if labels.count(one) > 1):
        raise ValueError(f"{name} has the {per} {twice!r} twice. Keep one.")
    filling = np.full(np.shape(value[labels[0]]) if labels else (), default) if missing else None
    columns: list[Any] = [value[one] if one in labels else filling for one in names]
    if len({np.shape(column) for column in columns}) > 1:
        raise ValueError(f"{name} must have as many values for each {per} as for the others.")
    return (jnp if is_traced(columns) else np).stack(columns, axis=-1)


def _holds_rows(value: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) > 0 and all(hasattr(row, "keys") for row in value)


def _are_numbers(names: Sequence[Any]) -> bool:
    """Whether they are f1, f2, ... or x1, x2, ..., which stand for places where the user has named nothing."""
    return any(list(names) == [f"{letter}{n}" for n in range(1, len(names) + 1)] for letter in "fx")
