"""The niches: the best point in each of a few directions, however dominated. They keep hard regions in the search."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.kernels.decomposition.replacement import settle
from jaxmoea.kernels.geometry.association import associate_by_angle
from jaxmoea.kernels.geometry.lattice import largest_lattice
from jaxmoea.kernels.geometry.scalarization import pbi
from jaxmoea.kernels.geometry.scale import Scale, median, scale_of
from jaxmoea.kernels.order import minimum, rank
from jaxmoea.kernels.solutions import Solutions, feasibility_first, take


def usual_violation(first: Solutions) -> Array:
    """The median violation of the infeasible."""
    return median(jnp.where(first.present, first.violation, 0), first.present & ~first.feasible)


def nested_directions(n_obj: int, most: int) -> np.ndarray:
    """A lattice in such an order that any number of its first rows are spread evenly, the corners first."""
    lattice = np.asarray(largest_lattice(n_obj, max(most, n_obj + 1)))
    room, order = np.full(len(lattice), 4.0) + lattice.max(axis=1), []
    for _ in lattice:
        order.append(room.argmax())
        room = np.minimum(room, np.square(lattice - lattice[order[-1]]).sum(axis=1))
    return lattice[order]


def relaxed_scale(seen: Solutions, tolerated: Array, typical: Array) -> Scale:
    """The scale of the tolerated points or, while these are few, of the quarter that violates least."""
    nearly = seen.valued & ((seen.violation <= tolerated) | (rank(seen.violation) < seen.size // 4))
    return scale_of(seen.f, nearly, typical)


def updated_niches(
    niches: Solutions, children: Solutions, scale: Scale, directions: Array, n_open: Array, tolerated: Array
) -> tuple[Solutions, Array]:
    """The new holders of the first `n_open` niches, and each child's gain in its niche; negative if it holds none."""
    both, size = niches.join(children), niches.size
    u = scale.unit(both.f)
    niche = associate_by_angle(u, directions, jnp.arange(size) < n_open)[0]
    score, excess = pbi(u, take(directions, niche), 1.0), jnp.maximum(both.violation - tolerated, 0)
    holder, is_held = settle(niche, feasibility_first(score, excess), both.present, size)

    rivals = niches.present & (niche[size:, None] == niche[:size])
    old_excess = minimum(excess[:size], rivals)
    old_score = minimum(score[:size], rivals & (excess[:size] <= old_excess[:, None]))
    gain = jnp.where(old_excess > 0, 0.1 * (1 - excess[size:] / old_excess), old_score - score[size:])
    holds = children.present & (take(holder, niche[size:]) == jnp.arange(size, both.size))
    return both.take(holder).only(is_held), jnp.where(holds, jnp.maximum(gain, 0), -1)
