"""The coding of `Real` and `Integer`."""

import contextlib
from decimal import Decimal
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea._checks import flags, warn, whole_number
from jaxmoea.schema.coding import Coding, checked_size, compact, per_entry, refuse_empty_range, refuse_outside
from jaxmoea.schema.variables import Integer, Real

_FLOAT32_WHOLE, _FLOAT64_WHOLE = 2**24, 2**53
_FLOAT32_LOG_STEPS = 2**16  # up to so many steps from 0, float32's exp finds the right one with room to spare
_NARROW = 0.01  # of its distance from 0: float32 has few values in such a range
_EXTREME = 1e15  # the square of a coordinate beyond this, or below its inverse, leaves float32's range


class NumberCoding(Coding):
    """`value = origin + scale * x`, or `scale * exp(origin + x)` on a log scale; then rounded to its step.

    Wherever it can be, the coordinate is the value itself. It is shifted or scaled where there are steps, and
    where float32 would be too coarse or too short, so that a Python model loses nothing to it.
    """

    def __init__(self, variable: Real | Integer) -> None:
        self._whole = isinstance(variable, Integer)
        self.size = _size(variable)
        low, high = (per_entry(name, getattr(variable, name), self.size) for name in ("lower", "upper"))
        refuse_empty_range(low, high)
        (log,) = flags("log", variable.log, 1, "variable")
        if log and low.min() <= 0:
            raise ValueError(f"log=True needs a lower bound above 0, got {low.min():g}.")
        step = self._step = self._checked_step(variable.step, low, high)
        self._decimals = _decimals(step, low, high)
        self._low, self._high = low, high if step is None else self._last_step(low, high, step)
        self.table = {type(variable).__name__.lower(): [compact(self._low), compact(self._high)]}
        self.table |= {"log": log, "step": step, "size": self.size}
        # Over a few percent a log scale is a linear one, on which float32 can tell more steps apart.
        self._log = bool(log and (step is None or (self._high > 1.05 * low).any()))
        self._origin, self._scale, self.kinds = self._frame()
        self.lower, self.upper = self._coordinate(self._low), self._coordinate(self._high)
        self._ends = _float32_inside(self.lower, self.upper)

    def decode(self, x: np.ndarray) -> np.ndarray:
        values = self._value(x, self._origin, self._scale, np)
        if self._step is not None:
            values = self._on_step(np.rint((values - self._low) / self._step))
        elif self._log:
            # exp(log(0.02)) is 0.02 again.
            values = np.array([float(f"{value:.13g}") for value in values.ravel().tolist()]).reshape(x.shape)
        values = np.minimum(np.maximum(values, self._low), self._high)
        if "integer" not in self.kinds:
            values = np.where(x == self._ends[0], self._low, np.where(x == self._ends[1], self._high, values))
        return values.astype(np.int64) if self._whole else values

    def traced(self, x: Array) -> Any:
        largest = max(-self._low.min(), self._high.max(), (self._high - self._low).max())
        if self._whole and largest >= 2**31 and jax.dtypes.canonicalize_dtype(int) != np.int64:
            raise ValueError(
                "its values do not fit in 32 bits. Leave out jit=True, or turn on float64 first with "
                'jax.config.update("jax_enable_x64", True).'
            )
        low, high, origin, scale = (
            jnp.asarray(array, x.dtype) for array in (self._low, self._high, self._origin, self._scale)
        )
        values = self._value(x, origin, scale, jnp)
        if self._step is None:
            return self._shaped(jnp.where(values < low, low, jnp.where(values > high, high, values)))
        if not self._whole:
            steps = jnp.round(
                (values - low) / self._step if self._log else x - jnp.asarray(self.lower, x.dtype)
            )
            return self._shaped(jnp.clip(low + self._step * steps, low, high))
        first, last = (jnp.asarray(bound.astype(np.int64), int) for bound in (self._low, self._high))
        step = int(self._step)
        return self._shaped(first + step * jnp.clip(self._whole_steps(x), 0, (last - first) // step))

    def _whole_steps(self, x: Array) -> Array:
        """How many steps a traced integer lies above its lower bound: the very number that `decode` finds."""
        whole = jax.dtypes.canonicalize_dtype(int)
        if self._log:
            is_long = (self._high / self._step).max() > _FLOAT32_LOG_STEPS
            with jax.enable_x64(True) if is_long else contextlib.nullcontext():
                wide = x.astype(float)
                low, origin, scale = (
                    jnp.asarray(a, wide.dtype) for a in (self._low, self._origin, self._scale)
                )
                steps = jnp.round((self._value(wide, origin, scale, jnp) - low) / self._step).astype(whole)
        else:
            steps = jnp.round(x).astype(whole) - jnp.asarray(self.lower.astype(np.int64), whole)
        if "integer" in self.kinds:
            return steps
        most = jnp.asarray(np.rint((self._high - self._low) / self._step).astype(np.int64), whole)
        at_lower, at_upper = (x == jnp.asarray(end, x.dtype) for end in self._ends)
        return jnp.where(at_lower, 0, jnp.where(at_upper, most, steps))

    def encode(self, value: Any) -> np.ndarray:
        values = self.numbers(value)
        refuse_outside(values, self._low, self._high, self._slack(values))
        x = self.coordinates(values[None])[0]
        for index in np.flatnonzero(np.isnan(x)):
            steps = (values - self._low) / (self._step or 1)
            below, above = (self._on_step(near(steps))[index] for near in (np.floor, np.ceil))
            raise ValueError(f"the nearest values that it can take are {below:.15g} and {above:.15g}.")
        return x

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        values, low, high = values.astype(float), self._low, self._high
        fits = (values >= low - self._slack(values)) & (values <= high + self._slack(values))
        values = np.where(fits, values, low)
        if self._step is not None:
            steps = (values - low) / self._step
            fits &= np.abs(steps - np.rint(steps)) <= 1e-3
            values = self._on_step(np.rint(steps))
        return np.where(fits, self._coordinate(np.clip(values, low, high)), np.nan)

    def _slack(self, values: np.ndarray) -> np.ndarray:
        """Files and float32 round, so a value on a bound may come back just beyond it."""
        low, high = self._low, self._high
        return np.minimum(1e-6 * np.abs(values), 1e-3 * (self._step or high - low + 1e-9 * np.abs(low)))

    def _checked_step(self, given: Any, low: np.ndarray, high: np.ndarray) -> float | None:
        if not self._whole:
            step = None if given is None else float(per_entry("step", given, None)[0])
            if step is not None and step <= 0:
                raise ValueError(f"step must be above 0, got {given!r}.")
            return step
        for bound in np.concatenate([low, high]).tolist():
            whole_number("each bound of an Integer", bound, -_FLOAT64_WHOLE, _FLOAT64_WHOLE)
        return whole_number("step", 1 if given is None else given)

    def _last_step(self, low: np.ndarray, high: np.ndarray, step: float) -> np.ndarray:
        steps = (high - low) / step
        rounding = 0 if self._whole else 1e-9 + 1e-15 * np.maximum(-low, high) / step
        whole_steps = np.floor(steps + rounding)
        last = np.where(steps - whole_steps <= rounding, high, self._rounded(low + step * whole_steps))
        for index in np.flatnonzero(last != high)[:1]:
            reach = f"steps of {step:g} from {low[index]:.15g} end at {last[index]:.15g}, short of {high[index]:.15g}"
            if not whole_steps[index]:
                raise ValueError(f"{reach}. Make the step smaller.")
            warn(f"A variable's {reach}.")
        return last

    def _frame(self) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
        """The origin, the scale, and the kinds of the columns."""
        low, high, step = self._low, self._high, self._step
        zeros, ones, largest = np.zeros_like(low), np.ones_like(low), np.maximum(-low, high)
        if self._log and step is not None:
            return zeros, step * ones, ("logarithms",)
        if self._log:
            width, largest = np.log(high) - np.log(low), np.abs(np.log([low, high])).max(axis=0)
            return np.where(width < _NARROW * largest, np.log(low), 0), ones, ()
        if self._whole and step == 1 and largest.max() <= _FLOAT32_WHOLE:
            return zeros, ones, ("integer",)
        if step is not None:
            return low, step * ones, ("integer",) if ((high - low) / step).max() <= _FLOAT32_WHOLE else ()
        width = high - low
        extreme = (largest > _EXTREME) | ((width > 0) & (width < 1 / _EXTREME))
        shifted = (width > 0) & (width < _NARROW * largest)
        return np.where(shifted, low, 0), np.where(extreme, np.where(shifted, width, largest), 1), ()

    def _value(self, x: Any, origin: Any, scale: Any, xp: Any) -> Any:
        return scale * xp.exp(origin + x) if self._log else origin + scale * x

    def _coordinate(self, values: np.ndarray) -> np.ndarray:
        if self._log:
            return np.log(values / self._scale) - self._origin
        x = (values - self._origin) / self._scale
        return x if self._step is None else np.rint(x)

    def _on_step(self, steps: np.ndarray) -> np.ndarray:
        return self._rounded(self._low + self._step * steps)

    def _rounded(self, values: np.ndarray) -> np.ndarray:
        # Three steps of 0.1 are 0.3.
        return values.round(self._decimals) + 0.0 if self._decimals else values


def _size(variable: Real | Integer) -> int | None:
    if variable.size is not None:
        return checked_size(variable.size)
    lengths = [len(bound) for bound in (variable.lower, variable.upper) if np.ndim(bound)]
    return checked_size(lengths[0], "the number of bounds") if lengths else None


def _decimals(step: float | None, low: np.ndarray, high: np.ndarray) -> int:
    """How many decimals the values on the steps have; 0 if they need no rounding, or have too many for it."""
    if step is None:
        return 0
    decimals = max(-int(Decimal(repr(v)).normalize().as_tuple().exponent) for v in (step, *low.tolist()))
    return decimals if 0 < decimals <= 22 and np.maximum(-low, high).max() * 10.0**decimals < 1e15 else 0


def _float32_inside(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The bounds at which a search in float32 stops, `(2, width)`. They stand for the true ones."""
    exact = np.array([lower, upper])
    near = exact.astype(np.float32)
    outside = np.array([near[0] < lower, near[1] > upper])
    inwards = np.nextafter(near, np.array([[np.inf], [-np.inf]], np.float32))
    return np.where(outside, inwards, near).astype(np.float64)
