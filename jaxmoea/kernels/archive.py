"""A bounded archive of the best points seen."""

import jax.numpy as jnp

from jaxmoea.kernels.association import squared_distance
from jaxmoea.kernels.dominance import dominated_by, repeats
from jaxmoea.kernels.normalization import highest, lowest, normalize
from jaxmoea.kernels.order import argmin, best, minimum
from jaxmoea.kernels.solutions import Solutions


def empty_archive(like: Solutions, capacity: int) -> Solutions:
    """`capacity` absent slots."""
    return like.take(jnp.zeros(capacity, jnp.int32)).only(jnp.zeros(capacity, bool))


def update_archive(archive: Solutions, children: Solutions) -> Solutions:
    """The non-dominated, distinct members of both sets, in the slots of `archive`.

    When they do not fit, those nearest to a point in an earlier slot go, so that of two close points one stays.
    The best point on each objective always stays.
    """
    both = archive.join(children)
    f, violation = children.f, children.violation
    outdated = dominated_by(archive.f, archive.violation, f, violation)
    beaten = dominated_by(f, violation, both.f, both.violation)
    kept = both.present & ~jnp.concatenate([outdated, beaten])
    kept &= ~repeats(both.f, kept)

    scaled = normalize(both.f, lowest(both.f, kept), highest(both.f, kept))
    index = jnp.arange(both.size)
    gap = minimum(squared_distance(scaled[:, None], scaled[None]), kept & (index < index[:, None]))
    gap = gap.at[argmin(both.f.T, kept)].set(jnp.inf)
    return both.only(kept).take(best(archive.size, jnp.where(kept, -gap, jnp.inf)))
