"""A user's scalarizing function, `cost(f, weights)`, as a setting."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea._checks import one_of
from jaxmoea._settings import optional, setting
from jaxmoea.kernels.geometry.scalarization import Scalarization, positive

_FORM = "cost(f, weights), where both are (..., n_obj) and broadcast"


def name_or_function(*names: str) -> Any:
    """A field that takes one of these names, by default the first, or a function."""

    def check(name: str, value: Any) -> Any:
        if not callable(value):
            one_of(name, value, names)
        return value

    return setting(names[0], check)


def own_function() -> Any:
    """A field that takes a function in place of the paper's."""

    def check(name: str, value: Any) -> Any:
        if not callable(value):
            raise TypeError(f"{name} must be a JAX function {_FORM}; got {value!r}.")
        return value

    return optional(check)


def scored_by(function: Callable[..., Any]) -> Scalarization:
    """The user's function as a kernel. It meets no zero weight, so it may divide by one."""
    return lambda f, weights: jnp.asarray(function(f, positive(weights)), f.dtype)


def check_scalarization(name: str, function: Any, n_obj: int, sign: int = 1) -> None:
    """Try a user's function on all pairs of a few points, of this `sign`, and weights."""
    if not callable(function):
        return
    rng = np.random.default_rng(0)
    f, weights = sign * rng.random((n_obj + 1, 1, n_obj)), rng.dirichlet(np.ones(n_obj), (1, n_obj + 2))
    wanted = f"{name} must be a JAX function {_FORM}. For f {f.shape} and weights {weights.shape}"

    def pairs(f: Array, weights: Array) -> Array:
        return jnp.asarray(function(f, weights))

    try:
        # All pairs at once, and the first alone.
        costs, first = jax.jit(lambda f, w: (pairs(f, w), pairs(f[0], w[:, 0])))(f, weights)
    except Exception as error:
        raise ValueError(f"{wanted} it raised {type(error).__name__}: {error}") from error
    if costs.shape != (shape := (len(f), weights.shape[1])) or first.shape != (1,):
        raise ValueError(f"{wanted} it must return {shape}, and returned {costs.shape}. Reduce with axis=-1.")
    if isinstance(costs, jax.core.Tracer):
        return
    if np.isnan(costs).any():
        raise ValueError(f"{wanted} it returned NaN. Here f is {'positive' if sign > 0 else 'negative'}.")
    if not np.allclose(costs[0, 0], first, rtol=1e-3, atol=1e-5):
        raise ValueError(f"{wanted} the cost of one pair depended on the others. Reduce with axis=-1.")
