"""Crowding in objective and decision space at once, as in Omni-optimizer and MO_Ring_PSO_SCD."""

import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels.geometry.normalization import span
from jaxmoea.kernels.order import count, ordered, value_of
from jaxmoea.kernels.xla.layout import computed_once
from jaxmoea.kernels.xla.reductions import row_max, row_min


def special_crowding(f: Array, x: Array, fronts: Array, keep_best: bool) -> Array:
    """The special crowding distance `(n,)` of each point within its front; larger is less crowded.

    In each space, a point has the mean over the coordinates of the gap between its two neighbours, as a share of
    the front's range. One that is above its front's average in either space gets the larger of its two values,
    and any other the smaller. An end in decision space has twice its one gap. On an objective, the worst has 0.

    Args:
        f: `(n, m)` objectives.
        x: `(n, n_var)` decision variables.
        fronts: `(n,)` labels.
        keep_best: The best on an objective gets infinity and is left out of the average, and a constant
            coordinate adds nothing: Omni-optimizer. Otherwise each of those adds 1: MO_Ring_PSO_SCD.
    """
    m, index = f.shape[-1], jnp.arange(len(f), dtype=jnp.int32)
    values, together = computed_once((jnp.concatenate([f, x], axis=-1).T, fronts[:, None] == fronts[None]))
    keys, far = computed_once(ordered(values)), ordered(jnp.array(jnp.inf, values.dtype))
    others, own_key, tie = keys[:, None, :], keys[:, :, None], index[None, :] - index[:, None]
    earlier, later = together & (others - (tie < 0) < own_key), together & (others + (tie > 0) > own_key)
    found = (
        row_max(jnp.where(earlier, others, -far)),
        row_min(jnp.where(later, others, far)),
        jnp.minimum(computed_once(row_min(jnp.where(earlier, others, far))), keys),
        jnp.maximum(computed_once(row_max(jnp.where(later, others, -far))), keys),
    )
    before, after, low, high = (value_of(key, values.dtype) for key in computed_once(found))
    first, last = before == -jnp.inf, after == jnp.inf
    gaps = (jnp.where(last, values, after) - jnp.where(first, values, before)) / span(low, high)
    gaps = jnp.where(high > low, jnp.where(first | last, 2 * gaps, gaps), 0 if keep_best else 1)
    in_objectives = jnp.where(first[:m], 1, jnp.where(last[:m], 0, gaps[:m])).mean(axis=0)
    in_variables = gaps[m:].mean(axis=0)
    best = first[:m].any(axis=0) & keep_best
    own = computed_once(jnp.stack([jnp.where(best, 0, in_objectives), in_variables]))
    # From differences, so that equal values are never above their own average.
    above = (jnp.where(together, own[:, :, None] - own[:, None, :], 0).sum(axis=-1) > 0).any(axis=0)
    distance = jnp.where(above, own.max(axis=0), own.min(axis=0))
    return computed_once(jnp.where(best | (keep_best & (count(together) <= 2)), jnp.inf, distance))
