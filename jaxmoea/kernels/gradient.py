"""Gradients with respect to the variables, as `refine` and Auto take them."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels.xla.layout import computed_once

# What a value with its gradient counts as: reverse-mode differentiation costs about two more evaluations.
EVALS_PER_GRADIENT = 3


class Aim(NamedTuple):
    """A smooth cost of a point's values, its minimised objectives and then its constraints, `(..., m + n_con)`.

    With `z = factor * (values - shift)`, it is `log(sum(exp(z)))` over the objectives, a smooth Tchebycheff
    function, plus `max(z, 0) ** 2 / 2` for each constraint, as in an augmented Lagrangian.
    """

    shift: Array
    factor: Array

    def of_objectives(self, f: Array) -> Array:
        """The first of the two terms."""
        m = f.shape[-1]
        return computed_once(jax.nn.logsumexp(self.factor[..., :m] * (f - self.shift[..., :m]), axis=-1))

    def derivatives(self, f: Array, g: Array) -> tuple[Array, Array]:
        """Those of the cost, by `f` and by `g`."""
        m, z = f.shape[-1], self.factor * (jnp.concatenate([f, g], axis=-1) - self.shift)
        return (
            self.factor[..., :m] * jax.nn.softmax(z[..., :m], axis=-1),
            self.factor[..., m:] * jnp.maximum(z[..., m:], 0),
        )


def differentiated(
    evaluate: Callable[[Array], tuple[Array, Array]], x: Array
) -> tuple[Array, Array, Callable[[Array, Array], Array]]:
    """`f` and `g` at the points, and a function from a cost's derivatives by these to its gradient."""
    (f, g), pull_back = jax.vjp(evaluate, x)

    def gradient(by_f: Array, by_g: Array) -> Array:
        return pull_back((by_f.astype(f.dtype), by_g.astype(g.dtype)))[0]

    return f, g, gradient


def downhill(gradient: Array, x: Array, lower: Array, upper: Array, span: Array) -> tuple[Array, Array]:
    """The slopes in the unit box, and which rows of them are finite.

    A slope is 0 in any other row, for a variable whose `span` is 0, and where it leads out through a bound.
    """
    slopes = jnp.where(span > 0, gradient * span, 0)
    is_finite = jnp.isfinite(slopes).all(axis=1)
    is_blocked = jnp.where(slopes > 0, x - lower, upper - x) <= 1e-6 * span
    return computed_once((jnp.where(is_finite[:, None] & ~is_blocked, slopes, 0), is_finite))


def secant_rate(moved: Array, turned: Array, is_long: Array, otherwise: Array) -> Array:
    """For each row, the long or the short step size of Barzilai and Borwein, "Two-Point Step Size Gradient Methods".

    The last step has `moved` the point and `turned` its slopes. `otherwise` is for a cost that is not convex along it.
    """
    distance, curvature, change = computed_once(
        [(a * b).sum(axis=1) for a, b in ((moved, moved), (moved, turned), (turned, turned))]
    )
    rate = jnp.where(is_long, distance / curvature, curvature / change)
    return computed_once(jnp.where((curvature > 0) & jnp.isfinite(rate), rate, otherwise))
