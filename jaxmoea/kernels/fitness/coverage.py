"""Scoring solutions by the points of objective space that they dominate: HypE's samples and PICEA-g's goals."""

import functools
import math
import operator
from collections.abc import Iterable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoea.kernels import random
from jaxmoea.kernels.geometry.association import total
from jaxmoea.kernels.geometry.normalization import span, translate
from jaxmoea.kernels.order import argmin, count
from jaxmoea.kernels.solutions import columns, entry, take
from jaxmoea.kernels.survival.greedy import first_lowest
from jaxmoea.kernels.xla.layout import computed_once
from jaxmoea.kernels.xla.reductions import row_sum
from jaxmoea.kernels.xla.serial import as_one_kernel, run_by_run

_WORD = 32


def sample_box(key: Array, n: int, low: Array, high: Array, margin: Array | float) -> Array:
    """`(m, n)` uniform points, from `low` to `margin` times the range beyond `high`."""
    steps = (1 + margin) * span(low, high)[:, None] * random.uniform(key, (len(low), n))
    return computed_once(translate(steps, -low[:, None]))


def coverage(f: Array, mask: Array, targets: Array) -> tuple[Array, Array]:
    """Which rows of `f` in `mask` are no worse than each of the `(m, S)` targets; and how many, `(S,)`.

    The first is a bit for each pair, in `(n, W)` words: target j is bit `j // W` of word `j % W`.
    """
    own, layers = columns(f), _in_layers(targets)

    def covers(solutions: Iterable[Array], targets: Array) -> Array:
        return functools.reduce(operator.and_, map(operator.le, solutions, targets))

    def add_layer(bit: Array, words: Array) -> Array:
        layer = lax.dynamic_index_in_dim(layers, bit, 1, keepdims=False)
        layer, flag = computed_once((layer, mask.astype(jnp.uint32) << bit.astype(jnp.uint32)))
        return words | jnp.where(covers((column[:, None] for column in own), layer), flag[:, None], 0)

    words = lax.fori_loop(0, _WORD, add_layer, jnp.zeros((len(f), layers.shape[-1]), jnp.uint32))
    return computed_once((words, count(covers(own, targets[..., None]) & mask)))


def covered_by(words: Array, n_targets: int) -> Array:
    """One row of `coverage`'s words as `(n_targets,)` zeros and ones."""
    return ((words >> jnp.arange(_WORD, dtype=jnp.uint32)[:, None]) & 1).astype(jnp.int32).ravel()[:n_targets]


def credit(covered: Array, worth: Array) -> Array:
    """For each row of `covered`, the summed `worth` (0 to 1) of its targets, in fixed point: `(n,)` integers."""
    digits = 31 - len(worth).bit_length()
    grains = (computed_once(_in_layers(computed_once(worth))) * 2.0**digits + 0.5).astype(jnp.int32)
    grains = computed_once(grains.astype(jnp.uint32))
    # Digit by digit, since counting the bits of a word sums 32 targets at once.
    places = jnp.arange(digits + 1, dtype=jnp.uint32)[:, None]
    planes = computed_once(total(((layer >> places) & 1) << bit for bit, layer in enumerate(grains)))
    sums = total(lax.population_count(covered & plane) << place for place, plane in enumerate(planes))
    return computed_once(row_sum(sums.astype(jnp.int32)))


def _in_layers(values: Array) -> Array:
    """`(..., S)` as `(..., 32, W)`, padded with zeros. W fills whole vector registers."""
    width = 16 * -(-values.shape[-1] // (16 * _WORD))
    padded = jnp.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, _WORD * width - values.shape[-1])])
    return padded.reshape(*values.shape[:-1], _WORD, width)


@as_one_kernel
def thinned_by_exclusive_samples(covered: Array, dominators: Array, alive: Array, excess: Array) -> Array:
    """As `thinned`, by the samples that each row alone covers. Of equals, the last (a child) goes."""
    n = len(alive)
    index = jnp.arange(n, dtype=jnp.int32)

    def look(loop: tuple[Array, ...]) -> tuple[Array, ...]:
        excess, alive, dominators, known = loop
        least = first_lowest([known, -index], alive)
        row = covered_by(entry(covered, least), len(dominators))
        now = count((row > 0) & (dominators == 1))
        goes = now == entry(known, least)
        dominators = dominators - jnp.where(goes, row, 0).astype(dominators.dtype)
        return (
            excess - goes,
            alive & ~(goes & (index == least)),
            dominators,
            jnp.where(index == least, now, known),
        )

    start: tuple[Array, ...] = excess, alive, dominators, jnp.zeros(n, jnp.int32)
    return lax.while_loop(lambda loop: loop[0] > 0, look, start)[1]


@run_by_run
def thinned_by_expected_loss(covered: Array, dominators: Array, alive: Array, excess: Array) -> Array:
    """HypE: which of the `alive` stay when the least fit goes, `excess` times. Of equals, the last goes."""
    n = len(alive)

    def delete(loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        k, alive, dominators = loop
        fitness = credit(covered, take(_shares(k, count(alive), n), dominators))
        victim = n - 1 - argmin(fitness[::-1], alive[::-1])
        return (
            k - 1,
            alive & (jnp.arange(n) != victim),
            dominators - covered_by(take(covered, victim), len(dominators)),
        )

    return lax.while_loop(lambda loop: loop[0] > 0, delete, (excess, alive, dominators))[1]


def _shares(k: Array, s: Array, n: int) -> Array:
    """What each of i = 0 .. n dominators gets of a sample when `k` of `s` must go: `prod((k-l) / (s-l), l < i) / i`."""
    i = jnp.arange(n + 1, dtype=jnp.int32)
    log_factorial = jnp.asarray(np.array([math.lgamma(j + 1) for j in range(n + 1)]))
    falling = [take(log_factorial, top - 1) - take(log_factorial, top - i) for top in (k, s)]
    return jnp.where((i > 0) & (i <= k), jnp.minimum(jnp.exp(falling[0] - falling[1]), 1) / i, 0)
