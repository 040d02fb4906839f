"""Minima, ranks and the k smallest, mostly without sorting. All work along the last axis; ties go to the lower index.

They compare floats as integers, because XLA vectorises integer reductions on a CPU and not float ones.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.xla.devices import by_device
from jaxmoea.kernels.xla.layout import computed_once, stored_on_cpu
from jaxmoea.kernels.xla.outline import named_in_outlines
from jaxmoea.kernels.xla.reductions import row_min, row_sum

# Counting the smaller entries takes n² steps in vector code, which beats XLA's sort up to about this length.
MOST_COUNTED = 2048
# An accelerator looks through so many pairs in one kernel, where a scatter takes three.
MOST_SEARCHED = 2**17


def ordered(values: Array, mask: Array | None = None) -> Array:
    """Integers that order as `values` do. Entries outside `mask` become `last_key`."""
    keys = jnp.asarray(values)
    if jnp.issubdtype(keys.dtype, jnp.floating):
        bits = lax.bitcast_convert_type(keys, jnp.dtype(f"int{8 * keys.dtype.itemsize}"))
        keys = jnp.where(bits < 0, -(bits & last_key(bits)), bits)
    return keys if mask is None else jnp.where(mask, keys, last_key(keys))


def last_key(keys: Array) -> int:
    """The key that marks an excluded entry: the largest integer of the type of `keys`."""
    return int(jnp.iinfo(keys.dtype).max)


def minimum(values: Array, mask: Array | None = None) -> Array:
    """The smallest of the float `values` within `mask`, or +inf where there is none."""
    lowest = row_min(ordered(values if mask is None else jnp.where(mask, values, jnp.inf)))
    return stored_on_cpu(value_of(lowest, values.dtype))


def value_of(keys: Array, dtype: jnp.dtype) -> Array:
    """The floats that `ordered` has made these keys of."""
    magnitude = lax.bitcast_convert_type(jnp.abs(keys), dtype)
    return jnp.where(keys < 0, -magnitude, magnitude)


def maximum(values: Array, mask: Array | None = None) -> Array:
    """The largest of the float `values` within `mask`, or -inf where there is none."""
    return -minimum(-values, mask)


def argmin(values: Array, mask: Array | None = None) -> Array:
    """The index of the smallest value within `mask`, or 0 where there is none."""
    keys = computed_once(ordered(values, mask))
    lowest = row_min(keys)[..., None]
    bits = _index_bits(keys)
    # Not `keys == lowest`: were XLA to compute the keys twice, rounding could leave no match.
    ceiling = last_key(keys) >> bits
    excess = jnp.clip(keys, lowest, jnp.minimum(lowest, last_key(keys) - ceiling) + ceiling) - lowest
    return index_of(row_min((excess << bits) | _positions(keys)), keys)


def argmax(values: Array, mask: Array | None = None) -> Array:
    """The index of the largest value within `mask`, or 0 where there is none."""
    return argmin(-values, mask)


def indexed_keys(values: Array, mask: Array | None = None) -> Array:
    """Distinct integer keys that order as `values` do and hold their own index, for `index_of`.

    The index replaces the last bits, so close values tie: within 3e-5 of each other among 256 in float32.
    That suits distances and random numbers, but not objective values.
    """
    keys = ordered(values)
    bits = _index_bits(keys)
    keys = (keys >> bits << bits) | _positions(keys)
    return keys if mask is None else jnp.where(mask, keys, last_key(keys))


def index_of(key: Array, keys: Array) -> Array:
    """The position along the last axis of `keys` that `key`, one of them, stands for."""
    return jnp.minimum(key & ((1 << _index_bits(keys)) - 1), keys.shape[-1] - 1).astype(jnp.int32)


def nearest(distances: Array, mask: Array | None = None) -> Array:
    """`argmin` in one pass, with the coarser ties of `indexed_keys`."""
    keys = indexed_keys(distances, mask)
    return computed_once(index_of(row_min(keys), keys))


def first_keys(keys: Array, k: int) -> Array:
    """The `k` smallest of distinct `keys` in rising order, `(..., k)`, padded with `last_key`."""

    def by_selection(keys: Array) -> Array:
        padded = jnp.pad(keys, [(0, 0)] * (keys.ndim - 1) + [(0, k)], constant_values=last_key(keys))
        return ~lax.top_k(~padded, k)[0]

    return (
        _one_by_one(keys, k) if k <= 4 else by_device(lambda keys: _one_by_one(keys, k), by_selection, keys)
    )


def _one_by_one(keys: Array, k: int) -> Array:
    keys, last = computed_once(keys), last_key(keys)

    def following(key: Array) -> Array:
        return row_min(jnp.where(keys > key[..., None], keys, last))

    found = [row_min(keys)]
    if k <= 4:
        for _ in range(k - 1):
            found.append(following(found[-1]))
        return jnp.stack(found, axis=-1)

    def record(loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        row, key, table = loop
        return row + 1, following(key), lax.dynamic_update_index_in_dim(table, key, row, 0)

    start = (jnp.int32(0), found[0], jnp.full((k, *keys.shape[:-1]), last, keys.dtype))
    table = lax.while_loop(lambda loop: (loop[0] < k) & (loop[1].min() < last), record, start)[2]
    return jnp.moveaxis(table, 0, -1)


def first_k(keys: Array, k: int) -> tuple[Array, Array]:
    """The positions `(..., k)` of the `k` smallest `indexed_keys` in rising order, and which of them exist."""
    found = first_keys(keys, k)
    return index_of(found, keys), found < last_key(keys)


def count(mask: Array) -> Array:
    """How many entries are true."""
    return row_sum(mask.astype(jnp.int32))


def rank(*criteria: Array) -> Array:
    """Each entry's place, from 0, in the order of the first of the `(n,)` criteria, then of the next."""
    index = jnp.arange(len(criteria[0]), dtype=jnp.int32)
    if len(index) > MOST_COUNTED:
        return _invert(sorted_by(*criteria)[0], len(index))
    before = index[None, :] < index[:, None]
    for keys in computed_once([ordered(criterion) for criterion in reversed(criteria)]):
        before = (keys[None, :] < keys[:, None]) | ((keys[None, :] == keys[:, None]) & before)
    return computed_once(count(before))


def sorted_by(*criteria: Array) -> tuple[Array, list[Array]]:
    """The indices in the order of `rank`, by sorting; and the criteria in that order, as `ordered` keys."""
    index = jnp.arange(len(criteria[0]), dtype=jnp.int32)
    *keys, order = lax.sort((*map(ordered, criteria), index), num_keys=len(criteria))
    return order, keys


def run_starts(*keys: Array) -> Array:
    """For each place in the sorted `(n,)` keys, the first place that is equal to it in all of them."""
    differs = jnp.stack([key != jnp.roll(key, 1) for key in keys]).any(axis=0)
    return lax.cummax(jnp.where(differs, jnp.arange(len(differs), dtype=jnp.int32), 0))


@named_in_outlines
def best(k: int, *criteria: Array) -> Array:
    """The indices of the first `k <= n` in the order of `rank`."""
    return _invert(rank(*criteria), k)


def true_indices(mask: Array, size: int) -> tuple[Array, Array]:
    """The first `size` indices where the `(n,)` mask is true, padded with 0, and which of them exist."""
    total = running_count(mask)
    return _invert(jnp.where(mask, total - 1, size), size), jnp.arange(size) < total[-1]


def running_count(mask: Array) -> Array:
    """How many entries of the `(n,)` mask are true up to and including each one."""
    if len(mask) > 1024:
        return jnp.cumsum(mask, dtype=jnp.int32)
    index = jnp.arange(len(mask), dtype=jnp.int32)
    return count(computed_once(mask)[None, :] & (index[None, :] <= index[:, None]))


def _invert(places: Array, size: int) -> Array:
    index = jnp.arange(len(places), dtype=jnp.int32)

    def written(places: Array) -> Array:
        return jnp.zeros(size, jnp.int32).at[places].set(index, mode="drop")

    def searched(places: Array) -> Array:
        return row_sum(jnp.where(places == jnp.arange(size)[:, None], index, 0))

    return written(places) if len(places) * size > MOST_SEARCHED else by_device(written, searched, places)


def _index_bits(keys: Array) -> int:
    # One spare value, so that no entry's key equals `last_key`.
    return keys.shape[-1].bit_length()


def _positions(keys: Array) -> Array:
    return jnp.arange(keys.shape[-1], dtype=keys.dtype)
