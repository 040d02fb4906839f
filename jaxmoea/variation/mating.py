"""Choosing parents. Each function returns slots of the population, with one column per child."""

import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels import random
from jaxmoea.kernels.order import best, count, nearest, true_indices
from jaxmoea.kernels.solutions import take
from jaxmoea.kernels.xla.lanes import LONG_ROW, padded
from jaxmoea.kernels.xla.layout import stored_on_cpu


def pool_parents(key: Array, neighbours: Array, local: Array, pop_size: int, k: int) -> Array:
    """`(k, children)` distinct slots: from a child's row of `neighbours` where `local`, else from all."""
    pool_size = jnp.where(local, neighbours.shape[-1], pop_size)
    drawn = random.distinct_below(key, pool_size, k, len(neighbours))
    return jnp.where(local, jnp.take_along_axis(neighbours.T, drawn, axis=0, mode="clip"), drawn)


def random_parents(key: Array, shape: tuple[int, int], mask: Array) -> Array:
    """`(parents, pairs)` slots, uniformly from those in the `(slots,)` mask, and distinct within a pair."""
    return take(true_indices(mask, len(mask))[0], random.distinct_below(key, count(mask), *shape))


def shuffled_parents(key: Array, shape: tuple[int, int], mask: Array) -> Array:
    """`(parents, pairs)` slots of the `(slots,)` mask, dealt round in random order, so all breed equally often."""
    order = stored_on_cpu(best(len(mask), jnp.where(mask, random.uniform(key, mask.shape), 2)))
    return take(order, jnp.arange(shape[0] * shape[1]).reshape(shape[::-1]).T % count(mask))


def shuffled_feasible_parents(key: Array, shape: tuple[int, int], violation: Array) -> Array:
    """As `shuffled_parents` from all slots, but each gives way to a random rival with less `violation`."""
    order_key, rival_key = random.split(key)
    dealt = shuffled_parents(order_key, shape, jnp.ones(violation.shape, bool))
    rival = random.below(rival_key, len(violation), shape)
    return jnp.where(take(violation, dealt) <= take(violation, rival), dealt, rival)


def random_entry(key: Array, mask: Array) -> Array:
    """For each row of `mask`, the position of one of its true entries, uniformly."""
    mask = stored_on_cpu(padded(mask, False))
    return nearest(random.random_order(key, *mask.shape), mask)


def parent_rows(x: Array, parents: Array) -> list[Array]:
    """For each row of the `(parents, pairs)` slots, their decision variables `(pairs, n_var)`."""
    # One by one, so that a crossover can read long rows where they lie.
    return [take(x, slots) for slots in parents] if x.shape[-1] > LONG_ROW else list(take(x, parents))
