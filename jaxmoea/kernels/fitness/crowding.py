"""Survival by front and crowding distance, as in NSGA-II."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels.dominance import nondominated_rank
from jaxmoea.kernels.geometry.normalization import span
from jaxmoea.kernels.order import best, count_below, rank
from jaxmoea.kernels.solutions import Solutions, take
from jaxmoea.kernels.xla.devices import only_for_accelerator
from jaxmoea.kernels.xla.outline import named_in_outlines


@named_in_outlines
def crowding_distance(f: Array, fronts: Array | None = None) -> Array:
    """Within each of the `fronts`, numbered 0 to `n`, the summed normalised gaps between a point's neighbours."""
    n, m = f.shape
    fronts = jnp.zeros(n, jnp.int32) if fronts is None else fronts
    places = _places(fronts, f.T).T
    lined_up = jnp.zeros_like(f).at[places, jnp.arange(m)].set(f, mode="promise_in_bounds")
    sizes = jnp.zeros(n + 1, jnp.int32).at[fronts].add(1)
    start = jnp.full(n + 1, n, jnp.int32).at[fronts].min(places[:, 0])
    first = take(start, fronts)
    last = first + take(sizes, fronts) - 1
    low, high = take(lined_up, first), take(lined_up, last)
    before, after = (
        jnp.take_along_axis(lined_up, jnp.clip(places + s, 0, n - 1), 0, mode="clip") for s in (-1, 1)
    )
    at_end = (places == first[:, None]) | (places == last[:, None])
    gaps = jnp.where(at_end, jnp.inf, (after - before) / span(low, high))
    return jnp.where(first == last, jnp.inf, jnp.where(high > low, gaps, 0).sum(axis=-1))


@named_in_outlines
def crowded_survivors(solutions: Solutions, k: int) -> tuple[Array, Array]:
    """The indices of the best `k` by front, then by crowding distance; and those `k` distances."""
    fronts = nondominated_rank(solutions.f, solutions.violation, enough=k)
    distance = crowding_distance(solutions.f, fronts)
    kept = best(k, fronts, -distance)
    return kept, take(distance, kept)


def _places(fronts: Array, values: Array) -> Array:
    """Each point's `rank` by its front and then by each row of `values`, `(m, n)`."""
    n = len(fronts)
    if (n + 1) * n * n >= 2**31 or only_for_accelerator():
        return jax.vmap(rank, (None, 0))(fronts, values)
    return count_below((fronts * n + count_below(values)) * n + jnp.arange(n, dtype=jnp.int32))
