"""The unit cube in which the surrogate searches, and how its points look to a Gaussian process."""

from collections.abc import Callable

import numpy as np


class Cube:
    """Variables that each go from 0 to 1.

    Args:
        options: For each variable, how many unordered values it has, in equal parts of its axis; 0 for a number.
        settle: From points `(k, n_var)` of the cube to near ones that may be evaluated.

    Attributes:
        variables: The variable of each column of `embedded` points.
    """

    def __init__(self, options: np.ndarray, settle: Callable[[np.ndarray], np.ndarray]) -> None:
        self.n_var, self.is_choice, self._options, self._settle = len(options), options > 0, options, settle
        self.variables = np.repeat(np.arange(self.n_var), np.maximum(options, 1))
        self._option = np.concatenate([np.arange(max(count, 1)) for count in options])

    def settled(self, u: np.ndarray) -> np.ndarray:
        return self._settle(u.clip(0, 1))

    def embedded(self, u: np.ndarray) -> np.ndarray:
        """With a column for each option, so that any two of them lie 1 apart."""
        if not self.is_choice.any():
            return u - 0.5
        is_taken = np.floor(u * self._options)[:, self.variables] == self._option
        return np.where(self.is_choice[self.variables], is_taken * 0.5**0.5, u[:, self.variables] - 0.5)
