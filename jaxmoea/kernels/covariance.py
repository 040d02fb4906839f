"""The update of an evolution strategy's normal distribution.

It adapts a square root of the covariance, and so needs no decomposition: Beyer and Sendhoff, "Simplify Your Covariance
Matrix Adaptation Evolution Strategy". The worse half of a generation counts too, with the negative weights and the
learning rates of Hansen, "The CMA Evolution Strategy: A Tutorial".
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.order import count, rank
from jaxmoea.kernels.xla.layout import computed_once


def adapted(
    mean: Array,
    root: Array,
    path: Array,
    draws: Array,
    place: Array,
    size: Array,
    box: tuple[Array, Array, Array],
) -> tuple[Array, Array, Array]:
    """The next `mean`, `root` and `path`, from the first `size` standard normal `draws` and their children's ranks.

    `box` has the bounds, and the span in which steps are measured. A variable whose span is 0 does not move.
    """
    lower, upper, span = box
    is_told, n = jnp.arange(len(draws)) < size, jnp.maximum(count(span > 0), 1).astype(float)
    draws = computed_once(jnp.where(is_told[:, None] & (span > 0), draws, 0))
    steps = computed_once(steps_of(root, draws))
    # A child beyond a bound was evaluated on it, and falls behind by the share of its step that was cut off.
    x = mean + steps * span
    cut = (x - jnp.clip(x, lower, upper)) / jnp.where(span > 0, span, 1)
    outside = _squares(cut) / (_squares(steps) + 1e-30)
    place = rank(jnp.where(is_told, place + size * outside, jnp.inf))
    rates = computed_once(_rates(place, size, n, is_diagonal=root.ndim == 1))

    gains = jnp.maximum(rates.weights, 0)
    path = (1 - rates.path) * path + jnp.sqrt(rates.path * (2 - rates.path) * rates.mass) * _sum(gains, draws)
    # A long draw would shrink the covariance by too much.
    weights = rates.weights * jnp.where(rates.weights > 0, 1, n / (_squares(draws) + 1e-30))
    path, weights = computed_once((path, rates.rank_mu * weights / 2))
    if root.ndim == 1:
        learnt = _sum(weights, steps * draws) + rates.rank_one / 2 * root * path**2
    else:
        learnt = _product((weights[:, None] * steps).T, draws)
        learnt += rates.rank_one / 2 * jnp.outer(steps_of(root, path), path)
    decay = (rates.rank_one + rates.rank_mu * rates.weights.sum()) / 2
    growth = rates.step * (jnp.sqrt(_squares(path) / n) / (1 - 1 / (4 * n)) - 1)
    root = computed_once(jnp.exp(jnp.minimum(growth, 1)) * ((1 - decay) * root + learnt))
    return jnp.clip(mean + span * _sum(gains, steps), lower, upper), root, path


class _Rates(NamedTuple):
    weights: Array  # (SLOTS,) of the children; the positive ones sum to 1
    mass: Array  # the number of children that these are worth
    path: Array
    step: Array
    rank_one: Array
    rank_mu: Array


def _rates(place: Array, size: Array, n: Array, is_diagonal: bool) -> _Rates:
    """The tutorial's Table 1, for a generation of `size`."""
    weights = jnp.where(place < size, jnp.log((size + 1) / (2.0 * (place + 1))), 0)
    gains, losses = jnp.maximum(weights, 0), jnp.maximum(-weights, 0)
    gain, loss, gain_squares, loss_squares = (
        jnp.stack([gains, losses, gains**2, losses**2]).sum(axis=1) + 1e-9
    )
    mass, faster = gain**2 / gain_squares, (n + 2) / 3 if is_diagonal else 1
    path = (mass + 2) / (n + mass + 5)
    damping = 1 + 2 * jnp.maximum(jnp.sqrt(jnp.abs(mass - 1) / (n + 1)) - 1, 0) + path
    one = faster * 2 / ((n + 1.3) ** 2 + mass)
    mu = jnp.minimum(faster * 2 * (mass - 1.75 + 1 / mass) / ((n + 2) ** 2 + mass), 1 - one)
    negative = jnp.minimum(1 + one / mu, 1 + 2 * loss**2 / loss_squares / (mass + 2))
    negative = jnp.minimum(negative, (1 - one - mu) / (n * mu))
    return _Rates(gains / gain - negative * losses / loss, mass, path, path / damping, one, mu)


def steps_of(root: Array, draws: Array) -> Array:
    """`root @ draw` for each draw. `root` is `(n_var, n_var)`, or its diagonal."""
    return draws * root if root.ndim == 1 else _product(draws, root.T)


def _product(a: Array, b: Array) -> Array:
    # An accelerator would multiply with three digits.
    return computed_once(jnp.matmul(*computed_once((a, b)), precision=lax.Precision.HIGHEST))


def _sum(weights: Array, rows: Array) -> Array:
    return computed_once((weights[:, None] * rows).sum(axis=0))


def _squares(rows: Array) -> Array:
    return computed_once((rows * rows).sum(axis=-1))
