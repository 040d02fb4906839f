"""A sample of all past survivors. Their differences are hops between the valleys that the search has seen."""

import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels import random
from jaxmoea.kernels.order import count, running_count
from jaxmoea.kernels.solutions import take

_SIZE = 256


def first_memory(x: Array) -> Array:
    return take(x, jnp.arange(_SIZE) % len(x))


def remembered(
    key: Array, memory: Array, n_survivors: Array, x: Array, survived: Array
) -> tuple[Array, Array]:
    """The memory and the count after one step. By reservoir sampling, every survivor is as likely to be in it."""
    number = n_survivors + running_count(survived)
    slots = jnp.where(number <= _SIZE, number - 1, random.below(key, number, number.shape))
    # Of two that draw one slot, a device could write either.
    is_first = count(survived & (slots[:, None] == slots) & jnp.tri(len(x), k=-1, dtype=bool)) == 0
    return memory.at[jnp.where(survived & is_first, slots, _SIZE)].set(x, mode="drop"), number[-1]
