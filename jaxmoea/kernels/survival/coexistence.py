"""ADA's deletion and addition, for many children at once and with no sorting."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.geometry.association import squared_distance
from jaxmoea.kernels.order import count, index_bits, rank, true_indices
from jaxmoea.kernels.solutions import take
from jaxmoea.kernels.xla.lanes import padded
from jaxmoea.kernels.xla.layout import computed_once
from jaxmoea.kernels.xla.reductions import row_max, row_min

# Keys give up this many bits to the slot's index, or more if they must. It is fixed so that enlarging a
# population changes no comparison; in float32, distances within 0.1% of each other then go by index.
_INDEX_BITS = 14


class Contest(NamedTuple):
    kept: Array  # (members + children,) who is in the population afterwards
    won: Array  # (children,) who deleted somebody
    counts: Array  # (3,) of deletions, and of additions with no rival and with a beaten one


def contest(
    x: Array, group: Array, n_children: int, n_nearest: Array, beats: Callable[[Array], Array]
) -> Contest:
    """Let each child in turn delete the rivals that it beats, and enter if it beat one or has none.

    A child's rivals are those in its group, earlier children included, than whom fewer than `n_nearest` members
    are nearer to it. That count is over the members as they were at the start; the rest is as if the children
    came one by one.

    Args:
        x: `(members + children, n_var)`, scaled as the distance should see them.
        group: `(members + children,)`, each one's subproblem, or -1 for an absent slot.
        n_children: How many of the rows, the last ones, are children.
        n_nearest: ADA's L.
        beats: From one row for each child, `(children,)`, to whether the child beats it.
    """
    n_rows, n_members = len(x), len(x) - n_children
    own, own_group = x[n_members:], computed_once(group[n_members:])
    x, group = padded(x, 0, axis=0), padded(group, -1)
    n = len(x)
    slot, turn = jnp.arange(n, dtype=jnp.int32), jnp.arange(n_children, dtype=jnp.int32)
    bits = max(index_bits(n), _INDEX_BITS)
    distance = squared_distance(own[:, None], x[None])
    unsigned = jnp.dtype(f"uint{8 * distance.dtype.itemsize}")
    # Keys order as the distances do and end in the slot. The sign bit marks those who cannot be rivals.
    stranger = unsigned.type(1 << (8 * unsigned.itemsize - 1))
    group = computed_once(group)
    # An absent child's group matches no other.
    in_group = (
        jnp.where(slot < n_members + turn[:, None], group, -1)
        == jnp.where(own_group < 0, -2, own_group)[:, None]
    )
    keys = (lax.bitcast_convert_type(distance, unsigned) >> bits << bits) | slot.astype(unsigned)
    keys = computed_once(keys | jnp.where(in_group, unsigned.type(0), stranger))
    uncounted = computed_once(jnp.where((group >= 0) & (slot < n_members), unsigned.type(0), stranger))

    # Each child walks outwards through its group. Few are near enough, so a handful of rounds do.
    def visit(loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        radius, deleted_by, _ = loop
        # Keys within the radius wrap round to the top.
        key = computed_once(radius + row_min(keys - radius[:, None]))
        # The mask depends on the round, or XLA would store a second matrix.
        nearer = count(((keys & (key | ~stranger)[:, None]) | uncounted) < key[:, None])
        is_rival = computed_once((key >= radius) & (key < stranger) & (nearer < n_nearest))
        rival = (key & ((1 << bits) - 1)).astype(jnp.int32)
        deleted_by = deleted_by.at[jnp.where(is_rival & beats(rival), rival, n)].min(turn, mode="drop")
        return jnp.where(is_rival, key + 1, radius), deleted_by, is_rival.any()

    start = (jnp.zeros(n_children, unsigned), jnp.full(n, n_children, jnp.int32), jnp.bool_(True))
    radius, deleted_by, _ = lax.while_loop(lambda loop: loop[2], visit, start)

    # 2 for a rival that the child deletes, 1 for one that it meets and fails to, 0 for one gone by its turn.
    def meeting(slots: slice) -> Array:
        outcome = jnp.clip(turn[:, None] - deleted_by[slots], -1, 1)
        return jnp.where(keys[:, slots] < radius[:, None], jnp.where(outcome > 0, 0, 2 + outcome), 0)

    with_members, with_children = computed_once(
        (row_max(meeting(slice(n_members))), meeting(slice(n_members, n_rows)))
    )

    # An earlier child is a rival only if it entered. Each round settles at least one more child.
    def admit(loop: tuple[Array, Array]) -> tuple[Array, Array]:
        result = jnp.maximum(with_members, jnp.where(loop[0] != 1, with_children, 0).max(axis=-1))
        return result, (result != loop[0]).any()

    result = lax.while_loop(lambda loop: loop[1], admit, (with_members, jnp.bool_(True)))[0]
    entered = jnp.concatenate([jnp.ones(n_members, bool), result != 1])
    entered, stays = entered & (group[:n_rows] >= 0), deleted_by[:n_rows] == n_children
    outcome = jnp.pad(result, (n_members, 0), constant_values=1)
    counts = count(entered & jnp.stack([~stays, outcome == 0, outcome == 2]))
    return Contest(entered & stays, result == 2, counts)


def lodge(rows: Any, free: Array, newcomers: Any, wanted: Array, first: Array) -> tuple[Any, Array]:
    """Write the `wanted` newcomers into the `free` slots of a pytree of rows, those marked `first` first.

    Returns:
        The rows, and whether a newcomer found no slot.
    """
    slots, exists = take(true_indices(free, len(wanted)), rank(jnp.where(wanted, 1 - first, 2)))
    slots = computed_once(jnp.where(wanted & exists, slots, len(free)))
    rows = jax.tree.map(lambda old, new: old.at[slots].set(new, mode="drop"), rows, newcomers)
    return rows, (wanted & ~exists).any()
