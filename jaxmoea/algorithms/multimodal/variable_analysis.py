"""Finding the variables that only move a solution towards the front, and do not interact with the others."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoea.kernels import random
from jaxmoea.kernels.solutions import Solutions, take
from jaxmoea.variation.space import Space

_LEVELS, _TRIES = 20, 6


def n_probes(n_var: int) -> int:
    """The evaluations that the analysis takes."""
    return _LEVELS * n_var + 3 * _TRIES * n_var * (n_var - 1) // 2


def probes(key: Array, first: Solutions, space: Space) -> tuple[Array, Array]:
    """The points to evaluate, and the objectives of the members from which the tries for interaction start.

    First each variable is swept. Then, for each pair and try, a member changes in one, in the other and in both.
    """
    start_key, base_key, change_key = random.split(key, 3)
    n, (i, j) = space.n_var, np.triu_indices(space.n_var, 1)
    levels = space.lower + (space.upper - space.lower) * jnp.linspace(0, 1, _LEVELS)[:, None]
    sweeps = jnp.where(np.eye(n, dtype=bool)[:, None], levels, space.sample(start_key, n)[:, None])
    bases = first.take(random.below(base_key, first.size, (len(i), _TRIES)))
    changed = space.sample(change_key, len(i) * _TRIES).reshape(bases.x.shape)
    one, other = (np.eye(n, dtype=bool)[index][:, None] for index in (i, j))
    tries = jnp.stack([jnp.where(mask, changed, bases.x) for mask in (one, other, one | other)])
    return jnp.concatenate([sweeps.reshape(-1, n), tries.reshape(-1, n)]), _values(bases)


def convergence_variables(evaluated: Solutions, base_values: Array) -> Array:
    """`(n_var,)`: those whose sweep is a chain of dominance, unless they interact with one whose sweep is not."""
    n, m, values = (
        evaluated.x.shape[1],
        evaluated.f.shape[1],
        _values(evaluated)[: n_probes(evaluated.x.shape[1])],
    )
    sweeps = values[: n * _LEVELS].reshape(n, _LEVELS, m)
    gaps = sweeps[:, :, None] - sweeps[:, None]
    converges = ~((gaps < 0).any(axis=-1) & (gaps > 0).any(axis=-1)).any(axis=(1, 2))
    one, other, both = values[n * _LEVELS :].reshape(3, *base_values.shape)
    flips = (jnp.sign(one - base_values) * jnp.sign(both - other) < 0).any(axis=(1, 2))
    pair = np.zeros((n, n), np.int32)
    pair[np.triu_indices(n, 1)] = 1 + np.arange(len(flips))
    interacts = take(jnp.append(False, flips), jnp.asarray(pair + pair.T))
    return lax.fori_loop(0, n, lambda _, kept: kept & ~(interacts & ~kept).any(axis=1), converges)


def _values(solutions: Solutions) -> Array:
    """A failed evaluation compares with nothing."""
    return jnp.where(solutions.present[..., None], solutions.f, jnp.nan)
