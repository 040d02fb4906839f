"""Random numbers that cost little to draw and to compile.

Keys are ordinary JAX keys, so `jax.random` works on them too. The functions here hash a counter with the key
in a dozen integer operations, which XLA fuses into their consumer; each call of `jax.random` is a loop of its
own on a CPU, and a step makes many.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.kernels.order import best
from jaxmoea.kernels.xla.layout import computed_once, stored_on_cpu
from jaxmoea.kernels.xla.outline import named_in_outlines

_GOLDEN = np.uint32(0x9E3779B9)
# Keeps the words that become keys apart from each other and from those that `bits` returns.
_KEY_TAGS = np.array([0x243F6A88, 0x85A308D3], dtype=np.uint32)


def from_seed(seed: Array) -> Array:
    """The key of the run with this 32-bit seed."""
    seed = jnp.asarray(seed).astype(jnp.uint32)
    return as_key(jnp.stack([_mix(seed + _GOLDEN), _mix(~seed)]))


def fold_in(key: Array, number: Array | int) -> Array:
    """A new key for each `number`."""
    return as_key(_derive(key, jnp.asarray(number).astype(jnp.uint32)))


@named_in_outlines
def split(key: Array, n: int = 2) -> list[Array]:
    """`n` independent keys."""
    return [as_key(data) for data in _derive(key, ~jnp.arange(n, dtype=jnp.uint32))]


def bits(key: Array, shape: tuple[int, ...] = ()) -> Array:
    """Uniform uint32 words."""
    first, second = jax.random.key_data(key)
    return _hash(jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape), first, second)


def unit_interval(words: Array) -> Array:
    """Floats strictly between 0 and 1, from the top 23 bits of random words."""
    return ((words >> 9).astype(jnp.int32).astype(float) + 0.5) * 2.0**-23


def uniform(key: Array, shape: tuple[int, ...] = ()) -> Array:
    """Uniform floats strictly between 0 and 1."""
    return unit_interval(bits(key, shape))


def normal(key: Array, shape: tuple[int, ...] = ()) -> Array:
    """Standard normal floats."""
    return computed_once(2**0.5 * jax.lax.erf_inv(2 * uniform(key, shape) - 1))


def below(key: Array, limit: Array | int, shape: tuple[int, ...] = ()) -> Array:
    """Uniform int32 from 0 to `limit - 1`, where `limit` broadcasts against `shape`; 0 if `limit < 1`."""
    drawn = (uniform(key, shape) * limit).astype(jnp.int32)
    return jnp.maximum(jnp.minimum(drawn, limit - 1), 0).astype(jnp.int32)


def distinct_below(key: Array, limit: Array | int, k: int, size: int) -> Array:
    """`(k, size)` integers below `limit` (one, or one per column), distinct within a column while they can be."""
    drawn: list[Array] = []
    taken: list[Array] = []  # the same, in rising order
    for draw, draw_key in enumerate(split(key, k)):
        value = below(draw_key, limit - draw, (size,))
        for earlier in taken:
            value = value + (value >= earlier)
        drawn.append(jnp.clip(value, 0, jnp.maximum(limit - 1, 0)).astype(jnp.int32))
        for place, earlier in enumerate(taken):
            taken[place], value = jnp.minimum(earlier, value), jnp.maximum(earlier, value)
        taken.append(value)
    return jnp.stack(drawn)


def permutation(key: Array, n: int) -> Array:
    """The numbers 0 to `n - 1` in random order."""
    return best(n, uniform(key, (n,)))


def scrambled(words: Array) -> Array:
    """A hash of each uint32 word and of its place along the last axis."""
    return _hash(jnp.arange(words.shape[-1], dtype=jnp.uint32), _mix(words), _KEY_TAGS[0])


def _mix(word: Array) -> Array:
    # The multipliers are those of Chris Wellons's "lowbias32" integer hash.
    word = (word ^ (word >> 16)) * np.uint32(0x7FEB352D)
    word = (word ^ (word >> 15)) * np.uint32(0x846CA68B)
    return word ^ (word >> 16)


def _hash(counter: Array, first: Array, second: Array) -> Array:
    return _mix(_mix(counter * _GOLDEN + first) ^ second)


def _derive(key: Array, counter: Array) -> Array:
    data = jax.random.key_data(key)
    return stored_on_cpu(_hash(counter[..., None], data ^ _KEY_TAGS, data[::-1]))


def as_key(data: Array) -> Array:
    """The key with these two uint32 words."""
    return jax.random.wrap_key_data(data, impl="threefry2x32")


def random_order(key: Array, n_children: int, n_slots: int) -> Array:
    """`(children, slots)` integers that put the slots in a random order for each child."""
    own, theirs = order_words(key, n_children, n_slots)
    return order_of(own[:, None], theirs[None])


def order_words(key: Array, n_children: int, n_slots: int) -> tuple[Array, Array]:
    """One word for each child and one for each slot, from which `order_of` makes any entry of `random_order`."""
    words = computed_once(bits(key, (n_children + n_slots,)))
    return words[:n_children], words[n_children:]


def order_of(child_words: Array, slot_words: Array) -> Array:
    # An odd multiplier per child reshuffles one draw per slot, which saves a draw per pair.
    return (((child_words | 1) * slot_words) >> 1).astype(jnp.int32)
