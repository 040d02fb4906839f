"""The user's side of a step, repair and objectives: the one small program that an edit compiles again."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.engine.step.mapping import PerRun, over_runs
from jaxmoea.engine.step.repair import repaired
from jaxmoea.engine.step.step import NOISE, Counters, Evaluated, Step, step_keys
from jaxmoea.kernels import random
from jaxmoea.problems.problem import Problem
from jaxmoea.variation.space import Space


def values_of_one_run(
    problem: Problem, repair: Callable[[Array], Array] | None, space: Space, params: Any, key: Array, x: Array
) -> tuple[Array, Array, Array, Array]:
    """The repaired points `(children, n_var)`, their `f` and `g`, and whether any still violates the repair."""
    x, undone = repaired(repair, space, x)
    f, g = problem.evaluate(x, params=params, key=random.as_key(key) if problem.domain.noisy else None)
    return x, f, g, undone.any()


def evaluated(
    values: Callable[..., Any],
    step: Step,
    per_run: PerRun,
    params: tuple[Any, Any],
    counters: Counters,
    x: Array,
) -> tuple[Evaluated, Counters]:
    """The points `(runs, children, n_var)` with their `values_of_one_run`, and the counters after them.

    `params` are the problem's own, or None; and those of each run's instance, or None.
    """
    left = step.max_evals - counters.evals

    def one(step: Step, shared: Any, own: Any, x: Array) -> tuple[Evaluated, Array]:
        key = jax.random.key_data(step_keys(step.key, counters.step)[NOISE])
        x, f, g, undone = values(step.space, shared if own is None else own, key, x)
        return Evaluated(x, f, g, jnp.arange(len(x)) < left), undone

    children, undone = over_runs(one, step, per_run, *params, x)
    evals = counters.evals + jnp.minimum(x.shape[1], left)
    return children, Counters(counters.step + 1, evals, counters.repair_undone | undone.any())
