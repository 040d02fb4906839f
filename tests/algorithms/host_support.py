"""Calling an algorithm's methods directly, on three objectives."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

import jaxmoea as jm
from jaxmoea.engine.compile import compiler
from jaxmoea.kernels import Solutions, simplex_lattice
from jaxmoea.variation import Space

LOWER, UPPER = np.array([-1.0, 0.0]), np.array([3.0, 10.0])
# Uneven, so that no point is equally far from two of them; the corners stay.
WEIGHTS = simplex_lattice(3, 4) * np.random.default_rng(0).uniform(0.8, 1.2, (15, 3))
WEIGHTS /= WEIGHTS.sum(axis=1, keepdims=True)


class Stepper:
    """`init`, `tell` and `report`, compiled as the engine would, for a run of `max_evals`."""

    def __init__(self, name, max_evals, **settings):
        space = Space(jnp.asarray(LOWER.copy()), jnp.asarray(UPPER.copy()), 3)
        algorithm = jm.get_algorithm(name, weights=WEIGHTS, **settings).resolve(space).with_tables(space)
        algorithm = jax.tree.map(jnp.asarray, algorithm)
        jit = partial(jax.jit, compiler_options=compiler._CPU_OPTIONS)
        self.key = jax.random.key(1)

        def context(evals):
            return jm.Context(space, self.key, jnp.int32(0), jnp.int32(evals), jnp.int32(max_evals))

        self.init = jit(lambda x, f: algorithm.init(Solutions.of(x, f), context(0)))
        self.tell = jit(lambda state, x, f, evals: algorithm.tell(state, Solutions.of(x, f), context(evals)))
        self.report = jit(lambda state, evals: algorithm.report(state, context(evals)))


def shown(solutions, part="x"):
    return np.asarray(getattr(solutions, part))[np.asarray(solutions.violation) < np.inf]
