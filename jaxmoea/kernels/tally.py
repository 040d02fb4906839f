"""Running means and standard errors of designs that are evaluated many times."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels.order import count
from jaxmoea.kernels.solutions import Solutions


class Tally(NamedTuple):
    """A slot for each design. The values are its objectives, and then its constraints."""

    tries: Array  # (slots,)
    worked: Array  # (slots,) those of the tries that gave values
    mean: Array  # (slots, m + n_con)
    squares: Array  # (slots, m + n_con) of the deviations from the mean, summed

    @classmethod
    def empty(cls, slots: int, like: Solutions) -> "Tally":
        none, zeros = jnp.zeros(slots, jnp.int32), jnp.zeros((slots, like.f.shape[1] + like.g.shape[1]))
        return cls(none, none, zeros, zeros)

    @property
    def error(self) -> Array:
        """The standard error of each mean; 0 until there are two values."""
        n = jnp.maximum(self.worked, 2).astype(float)[:, None]
        return jnp.sqrt(jnp.maximum(self.squares, 0) / (n * (n - 1)))

    def added(self, slots: Array, evaluated: Solutions) -> "Tally":
        """With more evaluations, each of the design in its slot, or of none if that is -1. This is Welford's update."""
        is_own = slots == jnp.arange(len(self.tries))[:, None]
        counts, values = is_own & evaluated.valued, jnp.hstack([evaluated.f, evaluated.g])
        worked = self.worked + count(counts)
        before = jnp.where(counts[..., None], values[None] - self.mean[:, None], 0)
        mean = self.mean + before.sum(axis=1) / jnp.maximum(worked, 1)[:, None]
        squares = self.squares + (before * (values[None] - mean[:, None])).sum(axis=1)
        return Tally(self.tries + count(is_own), worked, mean, squares)

    def means(self, x: Array, n_obj: int) -> Solutions:
        """The designs `x` with their means; absent where no evaluation has worked."""
        return Solutions.of(x, self.mean[:, :n_obj], self.mean[:, n_obj:]).only(self.worked > 0)
