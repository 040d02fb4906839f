"""The user's side of a step, repair and objectives: the one small program that an edit compiles again."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.engine.step.mapping import PerRun, over_runs
from jaxmoea.engine.step.repair import repaired
from jaxmoea.engine.step.step import NOISE, Asked, Counters, Evaluated, Step, costs_of, sample_key, step_keys
from jaxmoea.kernels import random
from jaxmoea.kernels.gradient import differentiated
from jaxmoea.problems.problem import Problem
from jaxmoea.variation.space import Space


def values_of_one_run(
    problem: Problem,
    repair: Callable[[Array], Array] | None,
    space: Space,
    params: Any,
    key: Array,
    asked: Asked,
) -> tuple[Array, Array, Array, Array | None, Array]:
    """The repaired points `(children, n_var)`, their `f` and `g`, the gradients of those that have aims, and whether
    any still violates the repair."""
    x, undone = repaired(repair, space, asked.x)
    keys = jax.random.split(random.as_key(key), len(x)) if problem.domain.noisy else None
    if keys is not None and asked.sample is not None:
        keys = random.as_key(jnp.where(asked.sample < 0, jax.random.key_data(keys), key[None]))

    def evaluate(x: Array, rows: slice) -> tuple[Array, Array]:
        return problem.evaluate(x, params=params, key=None if keys is None else keys[rows])

    if asked.aims is None:
        return x, *evaluate(x, slice(None)), None, undone.any()
    plain, aimed = slice(-asked.n_gradients), slice(-asked.n_gradients, None)
    plain_f, plain_g = evaluate(x[plain], plain)
    try:
        f, g, gradient = differentiated(lambda x: evaluate(x, aimed), x[aimed])
        by_f, by_g = asked.aims.derivatives(f * space.signs, g)
        gradients = gradient(by_f * space.signs, by_g)
    except (ValueError, TypeError, NotImplementedError) as error:
        raise ValueError(f"gradients=True, but JAX cannot differentiate {problem!r}: {error}") from error
    return x, jnp.vstack([plain_f, f]), jnp.vstack([plain_g, g]), gradients, undone.any()


def evaluated(
    values: Callable[..., Any],
    step: Step,
    per_run: PerRun,
    params: tuple[Any, Any],
    counters: Counters,
    asked: Asked,
) -> tuple[Evaluated, Counters]:
    """The points `(runs, children, n_var)` with their `values_of_one_run`, and the counters after them.

    `params` are the problem's own, or None; and those of each run's instance, or None.
    """
    left = step.stage_end(counters.evals) - counters.evals
    spent = costs_of(asked.x.shape[1], asked.n_gradients).cumsum(dtype=np.int32)

    def one(step: Step, shared: Any, own: Any, asked: Asked) -> tuple[Evaluated, Array]:
        key = jax.random.key_data(step_keys(step.key, counters.step)[NOISE])
        if asked.sample is not None:
            key = jnp.where(asked.sample < 0, key, jax.random.key_data(sample_key(step.key, asked.sample)))
        x, f, g, gradients, undone = values(step.space, shared if own is None else own, key, asked)
        return Evaluated(x, f, g, spent <= left, gradients), undone

    children, undone = over_runs(one, step, per_run, *params, asked)
    evals = counters.evals + jnp.minimum(spent[-1], left)
    return children, Counters(counters.step + 1, evals, counters.repair_undone | undone.any())
