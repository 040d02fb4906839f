"""The niches: the best point in each of a few directions, however dominated. They keep hard regions in the search."""

import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels.decomposition.replacement import settle
from jaxmoea.kernels.geometry.association import associate_by_angle
from jaxmoea.kernels.geometry.scalarization import pbi
from jaxmoea.kernels.geometry.scale import Scale, median, scale_of
from jaxmoea.kernels.order import minimum, rank
from jaxmoea.kernels.solutions import Solutions, feasibility_first, take


def usual_violation(first: Solutions) -> Array:
    """The median violation of the infeasible."""
    return median(jnp.where(first.present, first.violation, 0), first.present & ~first.feasible)


def tolerated_violation(usual: Array, progress: Array) -> Array:
    """What the niches overlook: it shrinks over five decades, and is 0 in the second half of a run."""
    return jnp.where(progress < 0.5, usual * 10 ** (-10 * progress), 0)


def relaxed_scale(seen: Solutions, tolerated: Array, typical: Array) -> Scale:
    """The scale of the tolerated points or, while these are few, of the quarter that violates least."""
    nearly = seen.valued & ((seen.violation <= tolerated) | (rank(seen.violation) < seen.size // 4))
    return scale_of(seen.f, nearly, typical)


def updated_niches(
    niches: Solutions, children: Solutions, scale: Scale, directions: Array, tolerated: Array
) -> tuple[Solutions, Array]:
    """The new holders, and by how much each child has improved its niche; negative if it holds none."""
    both, size = niches.join(children), niches.size
    u = scale.unit(both.f)
    niche = associate_by_angle(u, directions)[0]
    score, excess = pbi(u, take(directions, niche), 1.0), jnp.maximum(both.violation - tolerated, 0)
    holder, is_held = settle(niche, feasibility_first(score, excess), both.present, size)

    rivals = niches.present & (niche[size:, None] == niche[:size])
    old_excess = minimum(excess[:size], rivals)
    old_score = minimum(score[:size], rivals & (excess[:size] <= old_excess[:, None]))
    gain = jnp.where(old_excess > 0, 0.1 * (1 - excess[size:] / old_excess), old_score - score[size:])
    holds = children.present & (take(holder, niche[size:]) == jnp.arange(size, both.size))
    return both.take(holder).only(is_held), jnp.where(holds, jnp.maximum(gain, 0), -1)
