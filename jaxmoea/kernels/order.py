"""Minima, ranks and the k smallest, mostly without sorting. All work along the last axis; ties go to the lower index.

They compare floats as integers, because XLA vectorises integer reductions on a CPU and not float ones.
"""

from functools import partial

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.xla.arithmetic import bits_of
from jaxmoea.kernels.xla.devices import by_device
from jaxmoea.kernels.xla.lanes import padded, padded_length
from jaxmoea.kernels.xla.layout import computed_once, stored_on_cpu
from jaxmoea.kernels.xla.outline import named_in_outlines
from jaxmoea.kernels.xla.reductions import row_min, row_sum
from jaxmoea.kernels.xla.serial import as_one_kernel

# Counting the smaller entries takes n² steps in vector code, which beats XLA's sort up to about this length.
MOST_COUNTED = 2048
# An accelerator looks through so many pairs in one kernel, where a scatter takes three.
MOST_SEARCHED = 2**17


def ordered(values: Array, mask: Array | None = None) -> Array:
    """Integers that order as `values` do. Entries outside `mask` become `last_key`."""
    keys = jnp.asarray(values)
    if jnp.issubdtype(keys.dtype, jnp.floating):
        bits = bits_of(keys)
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
    bits = index_bits(keys.shape[-1])
    # Not `keys == lowest`: were XLA to compute the keys twice, rounding could leave no match.
    ceiling = last_key(keys) >> bits
    excess = jnp.clip(keys, lowest, jnp.minimum(lowest, last_key(keys) - ceiling) + ceiling) - lowest
    return index_of(row_min((excess << bits) | _positions(keys)), keys)


def argmax(values: Array, mask: Array | None = None) -> Array:
    """The index of the largest value within `mask`, or 0 where there is none."""
    return argmin(-values, mask)


def indexed_keys(values: Array, mask: Array | None = None, axis: int = -1) -> Array:
    """Distinct integer keys that order as `values` do and hold their own index, for `index_of`.

    The index replaces the last bits, so close values tie: within 3e-5 of each other among 256 in float32.
    That suits distances and random numbers, but not objective values.
    """
    keys = ordered(values)
    bits = index_bits(keys.shape[axis])
    keys = (keys >> bits << bits) | lax.broadcasted_iota(keys.dtype, keys.shape, axis % keys.ndim)
    return keys if mask is None else jnp.where(mask, keys, last_key(keys))


def index_of(key: Array, keys: Array) -> Array:
    """The position along the last axis of `keys` that `key`, one of them, stands for."""
    return jnp.minimum(key & ((1 << index_bits(keys.shape[-1])) - 1), keys.shape[-1] - 1).astype(jnp.int32)


def unindexed(keys: Array, n: int) -> Array:
    """The floats, none negative, whose `bits_of` gave these `indexed_keys` among `n`."""
    bits = index_bits(n)
    return lax.bitcast_convert_type(keys >> bits << bits, f"float{8 * keys.dtype.itemsize}")


def nearest(distances: Array, mask: Array | None = None) -> Array:
    """`argmin` in one pass, with the coarser ties of `indexed_keys`."""
    keys = indexed_keys(distances, mask)
    return computed_once(index_of(row_min(keys), keys))


def first_keys(keys: Array, k: int) -> Array:
    """The `k` smallest of distinct `keys` in rising order, `(..., k)`, padded with `last_key`."""

    def by_selection(keys: Array) -> Array:
        return jnp.moveaxis(~lax.top_k(~keys, k)[0], -1, 0)

    if k > keys.shape[-1]:
        found = first_keys(keys, keys.shape[-1])
        return jnp.pad(
            found, [(0, 0)] * (keys.ndim - 1) + [(0, k - keys.shape[-1])], constant_values=last_key(keys)
        )
    if k > 4:
        return jnp.moveaxis(as_one_kernel(partial(one_by_one, k=k), by_selection)(keys), 0, -1)
    keys = computed_once(keys)
    lowest = [row_min(keys)]
    for _ in range(k - 1):
        lowest.append(row_min(jnp.where(keys > lowest[-1][..., None], keys, last_key(keys))))
    return jnp.stack(lowest, axis=-1)


def one_by_one(keys: Array, k: int) -> Array:
    """`first_keys` as a loop, `(k, ...)`, for no more than there are."""

    def record(start: Array, _: None) -> tuple[Array, Array]:
        key = first_from(keys, start)
        return jnp.minimum(key, last_key(key) - 1) + 1, key

    return lax.scan(record, jnp.full_like(keys[..., 0], ~last_key(keys)), length=k)[1]


def first_from(keys: Array, start: Array) -> Array:
    """The smallest of the `keys` that is at least `start` `(...)`. If there is none, the smallest of all."""
    # Without a sign, those below the start wrap round to the top.
    return start + row_min((keys - start[..., None]).astype(f"u{keys.dtype.name}")).astype(keys.dtype)


def first_k(keys: Array, k: int) -> tuple[Array, Array]:
    """The positions `(..., k)` of the `k` smallest `indexed_keys` in rising order, and which of them exist."""
    found = first_keys(keys, k)
    return index_of(found, keys), found < last_key(keys)


def count(mask: Array) -> Array:
    """How many entries are true."""
    return row_sum(mask.astype(jnp.int32))


def rank(*criteria: Array) -> Array:
    """Each entry's place, from 0, in the order of the first of the `(n,)` criteria, then of the next."""
    if (n := len(criteria[0])) > MOST_COUNTED:
        return _invert(sorted_by(*criteria)[0], n)
    return computed_once(row_sum(-precedence(*criteria)))


def precedence(*criteria: Array) -> Array:
    """-1 where the column comes before the row in the order of `rank`, and else 0. Columns are `padded`.

    Logic on booleans would be three times slower without AVX-512.
    """
    n, rows = len(criteria[0]), computed_once([padded_keys(criterion) for criterion in criteria])
    before = (_positions(rows[0]) - jnp.arange(n)[:, None]).astype(jnp.int32) >> 31
    for criterion, keys in zip(criteria[::-1], rows[::-1], strict=True):
        own = keys[:n, None]
        if jnp.issubdtype(criterion.dtype, jnp.floating):  # whose keys have room for one less
            before = -(keys + before < own).astype(jnp.int32)
        else:
            before = jnp.where(keys == own, before, -(keys < own).astype(jnp.int32))
    return before


def padded_keys(values: Array) -> Array:
    """`ordered`, and `padded` with `last_key`."""
    keys = ordered(values.astype(jnp.int32) if values.dtype == bool else values)
    return padded(keys, last_key(keys))


def count_below(values: Array) -> Array:
    """How many entries along the last axis are smaller than each one: the quickest pass over all pairs."""
    keys = computed_once(padded_keys(values))
    return computed_once(count(keys[..., None, :] < keys[..., : values.shape[-1], None]))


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
    n = len(mask)

    def by_words(mask: Array) -> Array:
        flags = computed_once(jnp.pad(mask, (0, -n % 32)).astype(jnp.uint32)).reshape(-1, 32)
        place = jnp.arange(32, dtype=jnp.uint32)
        words = computed_once(row_sum(flags << place))
        within = lax.population_count(words[:, None] << (31 - place)).astype(jnp.int32)
        sizes, index = lax.population_count(words).astype(jnp.int32), jnp.arange(len(words))
        earlier = computed_once(row_sum(jnp.where(index < index[:, None], sizes, 0)))
        return computed_once(earlier[:, None] + within).ravel()[:n]

    def by_pairs(mask: Array) -> Array:
        index = jnp.arange(n, dtype=jnp.int32)
        return count(stored_on_cpu(padded(jnp.where(mask, index, n), n)) <= index[:, None])

    if n > 8192:
        return jnp.cumsum(mask, dtype=jnp.int32)
    on_accelerator = by_pairs if n <= 1024 else lambda mask: jnp.cumsum(mask, dtype=jnp.int32)
    return by_pairs(mask) if n <= 128 else by_device(by_words, on_accelerator, mask)


def _invert(places: Array, size: int) -> Array:
    index = jnp.arange(len(places), dtype=jnp.int32)

    def written(places: Array) -> Array:
        return jnp.zeros(size, jnp.int32).at[places].set(index, mode="drop")

    def searched(places: Array) -> Array:
        return row_sum(jnp.where(places == jnp.arange(size)[:, None], index, 0))

    return written(places) if len(places) * size > MOST_SEARCHED else by_device(written, searched, places)


def index_bits(n: int) -> int:
    """How many bits of one of `n` `indexed_keys` hold its index. Padding changes no key."""
    # One spare value, so that no entry's key equals `last_key`.
    return padded_length(n).bit_length()


def _positions(keys: Array) -> Array:
    return jnp.arange(keys.shape[-1], dtype=keys.dtype)
