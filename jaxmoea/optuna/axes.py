"""Optuna's distributions as axes of the unit cube."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import FrozenTrial


class Axis:
    """Each option of a choice, and each step of a number that is not on a log scale, has an equal part of it.

    Attributes:
        options: How many a choice has; 0 for a number.
    """

    def __init__(self, distribution: Any) -> None:
        self._distribution = distribution
        self.options = len(distribution.choices) if isinstance(distribution, CategoricalDistribution) else 0
        numbers = IntDistribution(0, self.options - 1) if self.options else distribution
        self._low, self._high, self._step, self._is_log = numbers.low, numbers.high, numbers.step, numbers.log
        margin = (self._step or 0) / 2
        self._start, self._end = self._stretched(np.array([self._low - margin, self._high + margin], float))

    def unit(self, value: Any) -> float:
        return float(self._units(np.array(self._distribution.to_internal_repr(value))))

    def value(self, u: float) -> Any:
        return self._distribution.to_external_repr(float(self._numbers(np.array(u))))

    def settled(self, u: np.ndarray) -> np.ndarray:
        return self._units(self._numbers(u)) if self._step else u

    def _stretched(self, numbers: np.ndarray) -> np.ndarray:
        return np.log(numbers) if self._is_log else numbers

    def _units(self, numbers: np.ndarray) -> np.ndarray:
        return (self._stretched(numbers) - self._start) / ((self._end - self._start) or 1)

    def _numbers(self, u: np.ndarray) -> np.ndarray:
        numbers = self._start * (1 - u) + self._end * u
        numbers = np.exp(numbers) if self._is_log else numbers
        if self._step:
            numbers = self._low + self._step * np.rint((numbers - self._low) / self._step)
        return np.clip(numbers, self._low, self._high)


def search_space(trials: Iterable[FrozenTrial]) -> dict[str, BaseDistribution]:
    """Every parameter that a trial has had. One whose range has varied gets the range that holds them all."""
    space: dict[str, Any] = {}
    for trial in trials:
        for name, new in trial.distributions.items():
            space[name] = new if space.get(name, new) == new else _joined(space[name], new)
    return {name: one for name, one in sorted(space.items()) if not one.single()}


def _joined(old: Any, new: Any) -> BaseDistribution:
    if isinstance(new, CategoricalDistribution) or type(old) is not type(new):
        return new
    low, high, is_log = min(old.low, new.low), max(old.high, new.high), old.log and new.log
    shares_steps = old.step == new.step and new.step and (old.low - new.low) % new.step == 0
    if isinstance(new, IntDistribution):
        return IntDistribution(low, high, is_log, new.step if shares_steps else 1)
    return FloatDistribution(low, high, is_log, new.step if shares_steps else None)
