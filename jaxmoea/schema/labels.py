"""The one door for values that come with names, as in a dict, a Series or a DataFrame: they are matched by name."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxmoea._checks import is_traced, unknown_name, unmasked, warn

_PLACE = re.compile(r"[xfg]\d+")  # our name for what the user has not named


def labels_of(value: Any) -> tuple[Any, ...] | None:
    """The names along the last axis of `value`. An array has none, and nor has a table that pandas has numbered."""
    value = _first_row(value)
    if isinstance(value, np.ndarray):
        return value.dtype.names
    if not hasattr(value, "keys") and not hasattr(value, "columns"):
        return None
    labels = tuple(value.columns if hasattr(value, "columns") else value.keys())
    is_numbered = not isinstance(value, Mapping) and all(isinstance(one, int | np.integer) for one in labels)
    return None if is_numbered else labels


def has_order(value: Any) -> bool:
    """Whether it is a table or a Series. The order of a dict means nothing."""
    return not isinstance(_first_row(value), Mapping)


def by_name(name: str, value: Any, names: Sequence[Any], per: str = "objective", default: Any = None) -> Any:
    """`value` with its last axis in the order of `names`, if it has labels, and otherwise as it is.

    Further labels are ignored, unless there is a `default` for missing ones, which would hide a misspelling. A table
    with other labels is read in its order, unless that would put one in another's place.
    """
    if _first_row(value) is not value:
        return [by_name(name, row, names, per, default) for row in value]
    if not len(names) or (labels := labels_of(value)) is None:
        return value
    others = {str(label).strip().casefold(): label for label in labels if label not in names}
    found = [one if one in labels else others.get(str(one).casefold()) for one in names]
    missing = [one for one, label in zip(names, found, strict=True) if label is None]
    if missing and has_order(value):
        if (_are_places(labels) and not any(found)) or (
            _are_places(names) and (default is None or not any(found))
        ):
            return np.asarray(value)
        is_in_place = len(labels) == len(names) and all(
            one in (None, at) for one, at in zip(found, labels, strict=True)
        )
        if is_in_place and default is None and not any(_PLACE.fullmatch(str(label)) for label in labels):
            warn(
                f"{name} has no {missing[0]!r} among {list(labels)}, so it is read in order, as {list(names)}."
            )
            return np.asarray(value)
    if missing and default is None:
        raise ValueError(
            f"{name} has no value for the {per} {missing[0]!r}. It is matched by name, and has {list(labels)}, "
            f"where the {per}s are {list(names)}. Rename them, or pass a plain array in that order."
        )
    for spare in (label for label in labels if default is not None and label not in found):
        raise ValueError(unknown_name(f"{per} in {name}", spare, map(str, names)))
    for twice in (label for label in found if labels.count(label) > 1):
        raise ValueError(f"{name} has the {per} {twice!r} twice. Keep one.")
    filling = np.full(np.shape(value[labels[0]]) if labels else (), default) if missing else None
    columns: list[Any] = [filling if label is None else unmasked(value[label]) for label in found]
    if len({np.shape(column) for column in columns}) > 1:
        raise ValueError(f"{name} must have as many values for each {per} as for the others.")
    return (jnp if is_traced(columns) else np).stack(columns, axis=-1)


def _first_row(value: Any) -> Any:
    """The first that has labels, of a list of rows; anything else as it is."""
    rows = value if isinstance(value, list | tuple) else ()
    return next((row for row in rows if hasattr(row, "keys")), value)


def _are_places(names: Sequence[Any]) -> bool:
    """Whether they are f1, f2, ... or the like, in order."""
    return any(list(names) == [f"{letter}{n}" for n in range(1, len(names) + 1)] for letter in "xfg")
