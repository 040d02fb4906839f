"""A bounded archive of the best points seen."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels import random
from jaxmoea.kernels.dominance import dominated_by, margins
from jaxmoea.kernels.geometry.association import squared_distance
from jaxmoea.kernels.geometry.normalization import unit_box
from jaxmoea.kernels.order import argmin, count, minimum, ordered, rank, running_count, true_indices
from jaxmoea.kernels.solutions import Solutions, take
from jaxmoea.kernels.survival.niche import thin_by_niche
from jaxmoea.kernels.xla.layout import computed_once
from jaxmoea.kernels.xla.outline import named_in_outlines

_FEWEST_CHALLENGED = 128


def empty_archive(like: Solutions, capacity: int) -> Solutions:
    """`capacity` absent slots."""
    return like.take(jnp.zeros(capacity, jnp.int32)).only(jnp.zeros(capacity, bool))


def admitted(archive: Solutions, newcomers: Solutions) -> Array:
    """Which of the archive, followed by the newcomers, are distinct and dominated by neither."""
    f, violation = (
        jnp.concatenate(pair) for pair in ((archive.f, newcomers.f), (archive.violation, newcomers.violation))
    )
    outdated = dominated_by(archive.f, archive.violation, newcomers.f, newcomers.violation)
    eligible = (violation == minimum(violation)) & (violation < jnp.inf)
    leads = margins(newcomers.f, f, eligible)
    turn = archive.size + jnp.arange(newcomers.size, dtype=leads.dtype)[:, None]
    # An equal one beats a newcomer if it comes before it.
    beaten = computed_once(count(leads > (jnp.arange(leads.shape[1], dtype=leads.dtype) - turn) >> 31)) > 0
    return jnp.concatenate([archive.present & ~outdated, eligible[archive.size :] & ~beaten])


@named_in_outlines
def update_niche_archive(archive: Solutions, newcomers: Solutions) -> Solutions:
    """Section 3.2 of the AdaW paper: the least crowded of the `admitted`, in the slots of `archive`."""
    return least_crowded(archive.join(newcomers).only(admitted(archive, newcomers)), archive.size)


def least_crowded(front: Solutions, size: int) -> Solutions:
    """Those of `front` that `thin_by_niche` keeps, in `size` slots."""
    slots, filled = true_indices(thin_by_niche(unit_box(front.f, front.present), front.present, size), size)
    return front.take(slots).only(filled)


@named_in_outlines
def update_archive(archive: Solutions, children: Solutions) -> Solutions:
    """The non-dominated, distinct members of both sets, in the slots of `archive`. The cost is linear in those.

    When they do not fit, the children and a sample of the members compete: those nearest to a point in an earlier
    slot go, so that of two close points one stays. The best point on each objective always stays.
    """
    size, f, kept = archive.size, children.f, admitted(archive, children)
    kept = lax.cond(
        count(kept) > size, lambda: _thinned(jnp.concatenate([archive.f, f]), kept, size), lambda: kept
    )
    stays, enters = kept[:size], kept[size:]
    slots = jnp.where(enters, take(true_indices(~stays, children.size)[0], running_count(enters) - 1), size)
    return jax.tree.map(lambda rows, new: rows.at[slots].set(new, mode="drop"), archive.only(stays), children)


def _thinned(f: Array, kept: Array, size: int) -> Array:
    n, index = len(f), jnp.arange(len(f), dtype=jnp.int32)
    n_challenged = min(max(n - size, _FEWEST_CHALLENGED), size)
    # The children's values stand in for a random key, which an archive is not given.
    start = (random.scrambled(ordered(f[size:, 0]).astype(jnp.uint32)).sum() >> 1).astype(jnp.int32) % size
    rows = jnp.concatenate([(start + index[:n_challenged] * (size // n_challenged)) % size, index[size:]])
    scaled = unit_box(f, kept)
    is_earlier = kept & (index < rows[:, None])
    gap = minimum(squared_distance(take(scaled, rows)[:, None], scaled[None]), is_earlier)
    is_best = count(argmin(f.T, kept) == rows[:, None]) > 0
    goes = rank(~take(kept, rows), is_best, gap) < count(kept) - size
    return kept.at[rows].set(take(kept, rows) & ~goes)
