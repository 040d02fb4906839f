"""The archive: the whole front at a finer grain than the elite's. It takes in children a batch at a time."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.geometry.scale import Scale
from jaxmoea.kernels.order import count, running_count
from jaxmoea.kernels.solutions import Solutions, take
from jaxmoea.kernels.survival.archive import empty_archive
from jaxmoea.kernels.survival.room import survivors

_EVENNESS = 0.2


class Archive(NamedTuple):
    members: Solutions  # non-dominated; those with the most room first, and absent ones last
    waiting: Solutions  # the children since the last intake
    former: Solutions  # the latest that were non-dominated, but found no room
    n_former: Array  # the slot of `former` that is written next


def new_archive(first: Solutions, scale: Scale, size: int, batch: int, n_former: int) -> Archive:
    """With `size` members, an intake every `batch` children, and `n_former` more points for the final choice."""
    empty = Archive(empty_archive(first, size), first, empty_archive(first, n_former), jnp.int32(0))
    return _taken_in(empty, scale)._replace(waiting=empty_archive(first, batch))


def offered(archive: Archive, children: Solutions, scale: Scale, step: Array) -> Archive:
    """The archive after one more step."""
    steps = archive.waiting.size // children.size
    place = step % steps
    waiting = jax.tree.map(
        lambda rows, new: lax.dynamic_update_slice_in_dim(rows, new, place * children.size, 0),
        archive.waiting,
        children,
    )
    archive = archive._replace(waiting=waiting)
    return lax.cond(place == steps - 1, lambda: _taken_in(archive, scale), lambda: archive)


def _taken_in(archive: Archive, scale: Scale) -> Archive:
    members, waiting, former, start = archive
    both = waiting.join(members)
    order, leading = survivors(both, scale.unit(both.f), both.size, _EVENNESS)
    both = both.only(leading)
    evicted = take(both, order[members.size :][: former.size])
    slots = jnp.where(
        evicted.present, (start + running_count(evicted.present) - 1) % former.size, former.size
    )
    former = jax.tree.map(lambda rows, new: rows.at[slots].set(new, mode="drop"), former, evicted)
    emptied = waiting.only(jnp.zeros(waiting.size, bool))
    return Archive(
        both.take(order[: members.size]), emptied, former, (start + count(evicted.present)) % former.size
    )
