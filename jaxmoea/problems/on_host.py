"""A JAX problem as a Python function, for the surrogate, which needs a table of trials."""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoea.problems.problem import Problem, PythonProblem, TracedModel
from jaxmoea.problems.python import PythonFunction


class _Values(NamedTuple):
    f: np.ndarray
    g: np.ndarray
    outputs: dict[str, Any]


def on_host(problem: Problem) -> PythonProblem:
    """The same problem, evaluated a point at a time."""

    @jax.jit
    def compiled(x: jax.Array, seed: jax.Array) -> Any:
        key = jax.random.key(seed) if problem.domain.noisy else None
        if isinstance(problem, TracedModel):
            return problem._values(x, problem.params, key)
        f, g = problem.evaluate(x[None], key=key)
        return f[0], g[0], {}

    def values(x: np.ndarray, seed: int = 0) -> _Values:
        f, g, outputs = jax.device_get(compiled(x, seed))
        return _Values(f, g, {name: value.tolist() for name, value in outputs.items()})

    python = PythonFunction(
        values,
        problem.domain,
        tolerance=problem.tolerance,
        name=problem.name,
        read=lambda returned: returned,
        code=(problem, None),
        takes_seed=True,
    )
    return PythonProblem(python, problem.version)
