"""Checks of what an algorithm's methods return. They look at types and shapes alone, and so cost a run nothing."""

import numbers
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.algorithms.framework.base import Report
from jaxmoea.kernels.solutions import Solutions
from jaxmoea.variation.space import Space

_ARRAYS = jax.Array, np.ndarray


def checked_asked(asked: Any, space: Space) -> tuple[jax.Array, Any]:
    """The points, in the space's type, and the state."""
    if not (isinstance(asked, tuple | list) and len(asked) == 2 and isinstance(asked[0], _ARRAYS)):
        raise TypeError(
            f"ask must return (x, state), the points and then the state; got {_described(asked)}."
        )
    x, state = asked
    if x.ndim != 2 or x.shape[1] != space.n_var or not len(x):
        raise ValueError(f"ask must return points of shape (children, {space.n_var}), got {x.shape}.")
    return jnp.asarray(x).astype(space.lower.dtype), state


def checked_report(report: Any) -> Report:
    if not (isinstance(report, Report) and all(isinstance(part, Mapping) for part in report[:2])):
        raise TypeError(
            "report must return a Report of sets and extras by name, such as "
            f"Report({{'default': state.population}}, {{'size': size}}); got {_described(report)}."
        )
    if "default" not in report.sets:
        raise ValueError(
            f"report must name one of its sets 'default', which a result shows; it has {list(report.sets)}."
        )
    for name, solutions in report.sets.items():
        if not isinstance(name, str) or "/" in name:
            raise ValueError(f"report must name its sets by text without a slash, got {name!r}.")
        if not isinstance(solutions, Solutions):
            raise TypeError(f"The set {name!r} of report must be a Solutions, got {_described(solutions)}.")
    for name, value in report.extras.items():
        if not isinstance(value, (*_ARRAYS, numbers.Number, np.generic, list, tuple)):
            raise TypeError(
                f"The extra {name!r} of report must be an array or a number, got {_described(value)}."
            )
    return report


def _described(value: Any) -> str:
    if type(value) in (tuple, Report):
        return f"({', '.join(map(_described, value))})"
    return f"an array of shape {value.shape}" if isinstance(value, _ARRAYS) else type(value).__name__
