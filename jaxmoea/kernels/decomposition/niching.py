"""Survival by niche, as in NSGA-III, theta-DEA and RVEA, with no loop over the survivors."""

import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels import random
from jaxmoea.kernels.decomposition.replacement import settle
from jaxmoea.kernels.dominance import nondominated_rank
from jaxmoea.kernels.order import MOST_COUNTED, best, precedence, run_starts, sorted_by
from jaxmoea.kernels.solutions import Solutions, take
from jaxmoea.kernels.xla.lanes import padded
from jaxmoea.kernels.xla.layout import computed_once
from jaxmoea.kernels.xla.outline import named_in_outlines
from jaxmoea.kernels.xla.reductions import row_sum


@named_in_outlines
def rank_in_niche(niche: Array, cost: Array, mask: Array) -> Array:
    """How many in `mask` share each entry's niche and cost less; ties go to the lower index. `n` outside `mask`."""
    n, niche = len(niche), jnp.where(mask, niche, -1)
    if n > MOST_COUNTED:
        index, (order, (niches, _)) = jnp.arange(n, dtype=jnp.int32), sorted_by(niche, cost)
        return jnp.where(mask, jnp.zeros_like(index).at[order].set(index - run_starts(niches)), n)
    niche = computed_once(padded(niche, -1))
    return computed_once(
        jnp.where(mask, row_sum(jnp.where(niche == niche[:n, None], -precedence(cost), 0)), n)
    )


@named_in_outlines
def retained_fronts(solutions: Solutions, k: Array | int) -> tuple[Array, Array]:
    """Which solutions lie in the fewest leading fronts that hold `k`, and which in the last of those."""
    fronts = computed_once(nondominated_rank(solutions.f, solutions.violation, enough=k))
    retained = fronts < solutions.size
    return computed_once((retained, fronts == jnp.where(retained, fronts, -1).max(initial=-1)))


@named_in_outlines
def fill_niches(
    key: Array,
    niche: Array,
    distance: Array,
    retained: Array,
    last: Array,
    k: int,
    *,
    n_niches: int | None = None,
) -> Array:
    """NSGA-III's `k` survivors, from `n_niches` niches (by default `k`).

    The paper picks one at a time. A candidate's turn comes when its niche holds as many as rank before it there,
    so the picks are the candidates in order of that rank.
    """
    earlier, luck = retained & ~last, random.uniform(key, (2, len(niche)))
    opener = settle(niche, jnp.where(earlier, -1, distance), retained, n_niches or k)[0]
    leads = earlier | (take(opener, niche) == jnp.arange(len(niche)))
    turn = rank_in_niche(niche, jnp.where(leads, -1, luck[0]), retained)
    return best(k, jnp.where(earlier, -1, turn) + luck[1] / 2)
