"""The further outputs of a JAX model. The search does not carry them, so they are computed for its results."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp

from jaxmoea.engine.compile.compiler import called
from jaxmoea.engine.spec.arguments import as_array
from jaxmoea.problems.problem import Problem, TracedModel


def output_names(problem: Problem) -> tuple[str, ...]:
    """Those that a result holds: none of a noisy model, as they would come from another sample than its objectives."""
    return problem.output_names if isinstance(problem, TracedModel) and not problem.domain.noisy else ()


def further_outputs(problem: Problem, sets: Mapping[str, Any], instances: Any, rows: Any) -> dict[str, Any]:
    """`outputs/<set>/<number>`, each `(runs, slots, ...)`, from each set's `x` and each run's instance."""
    if not output_names(problem):
        return {}
    assert isinstance(problem, TracedModel)

    def outputs(sets: dict[str, Any], instances: Any, rows: Any, shared: Any) -> dict[str, Any]:
        x = jnp.concatenate(list(sets.values()), axis=1)

        def of_run(run: tuple[Any, Any]) -> Any:
            return problem.outputs(
                run[0], jax.tree.map(lambda a: a[run[1]], instances) if instances is not None else shared
            )

        values = jax.lax.map(of_run, (x, rows))
        found, start = dict[str, Any](), 0
        for name, points in sets.items():
            stop = start + points.shape[1]
            found |= {f"outputs/{name}/{number}": array[:, start:stop] for number, array in enumerate(values)}
            start = stop
        return found

    return called(outputs, *jax.tree.map(as_array, (dict(sets), instances, rows, problem.params)))
