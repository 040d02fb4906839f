"""A user's function as an indicator, and what it must return."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxmoea._checks import counted


@dataclass(frozen=True)
class UserIndicator:
    """A function from one run's front, `(points, n_obj)`, to a number."""

    name: str
    function: Callable[[np.ndarray], Any]
    maximize: bool

    def try_on(self, made_up: np.ndarray) -> None:
        """Refuse a function that fails on a front of this width, or returns anything but one number."""
        with warnings.catch_warnings(action="ignore"):
            self._value(made_up, f"a made-up front of shape {made_up.shape}")

    def score(self, minimised: np.ndarray, signs: np.ndarray) -> float:
        """The value for the front of `minimised * signs`, as `Result.front` would give it; the worst for none."""
        import moocore

        worst = -math.inf if self.maximize else math.inf
        if not len(minimised):
            return worst
        distinct = np.unique(minimised, axis=0)
        front = distinct[moocore.is_nondominated(distinct)] * signs
        described = f"a front of {counted(len(front), 'point')}"
        value = self._value(front, described)
        if not (math.isfinite(value) or value == worst):
            raise ValueError(
                f"The indicator {self.name} returned {value} for {described}. Return a finite number, or {worst} "
                "to count that front as the worst."
            )
        return value

    def _value(self, front: np.ndarray, described: str) -> float:
        try:
            returned = self.function(front)
        except Exception as error:
            raise ValueError(
                f"The indicator {self.name} failed on {described}: {type(error).__name__}: {error}. It must take "
                "any front, as an array (points, n_obj)."
            ) from error
        value = np.asarray(returned, object if isinstance(returned, list | tuple) else None)
        if value.ndim or value.dtype.kind not in "biuf":
            got = f"shape {value.shape}" if value.ndim else repr(returned)
            raise TypeError(
                f"The indicator {self.name} must return one number, but gave {got} for {described}."
            )
        return math.nan if returned is np.ma.masked else float(value)
