"""Whatever a user hands in with names is matched by name."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxmoea._checks import warn

_OURS = re.compile(r"[xfg]\d+")  # the names of what the user has not named


def labels_of(value: Any) -> list[Any] | None:
    """The columns of a DataFrame or a structured array, the index of a Series, or the keys of a dict."""
    if isinstance(value, np.ndarray):
        return value.dtype.names and list(value.dtype.names)
    return list(value.keys()) if hasattr(value, "keys") else None


def in_order(role: str, value: Any, names: Sequence[str]) -> Any:
    """`value` with its last axis in the order of `names`, if it has labels, or is a list of rows that have.

    Other labels are passed over. If some names have no label, it is taken as it stands.

    Raises:
        ValueError: That would put a label in another's place, or a name has two.
    """
    if isinstance(value, list | tuple) and any(hasattr(row, "keys") for row in value):
        return [in_order(role, row, names) for row in value]
    if not names or (labels := labels_of(value)) is None:
        return value
    folded = [str(label).strip().casefold() for label in labels]
    places = [
        [at for at, label in enumerate(labels) if label == name]
        or [at for at, label in enumerate(folded) if label == name.casefold() and labels[at] not in names]
        for name in names
    ]
    for name in (name for name, found in zip(names, places, strict=True) if len(found) > 1):
        raise ValueError(f"{role} has several values for {name!r}.")
    if all(places):
        return np.stack([np.asarray(value[labels[at]]) for (at,) in places], axis=-1)
    is_named = not all(map(_OURS.fullmatch, names))
    lacking = next(name for name, found in zip(names, places, strict=True) if not found)
    said = f"{role} has no {lacking!r} among its labels, {', '.join(map(str, labels[:20]))}"
    if isinstance(value, Mapping) or (
        is_named and any(found not in ([], [at]) for at, found in enumerate(places))
    ):
        raise ValueError(f"{said}.")
    if is_named and any(isinstance(label, str) for label in labels):
        warn(f"{said}. So it is read in order, as {', '.join(names)}.")
    return value
