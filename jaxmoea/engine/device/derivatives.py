"""What `jax.grad` makes of a batch: the designs are constants, and their values have the problem's derivatives."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea._checks import is_traced
from jaxmoea.engine.spec.request import Request
from jaxmoea.engine.step.confirmation import EVALS_EACH
from jaxmoea.engine.step.mapping import unsplit
from jaxmoea.engine.step.step import set_names
from jaxmoea.kernels import random
from jaxmoea.kernels.xla.constants import release_tables


def with_derivatives(request: Request, report: dict[str, Array]) -> dict[str, Array]:
    """The same values. Unless they are differentiated, nothing more is evaluated."""
    parts = {
        name: {part: report[f"sets/{name}/{part}"] for part in ("x", "valid")} for name in set_names(report)
    }
    values = {f"sets/{name}/{part}": report[f"sets/{name}/{part}"] for name in parts for part in "fg"}
    # This brings out all that the problem reads, be it `params` or what its functions close over.
    traced = jax.make_jaxpr(lambda: _evaluated(request, parts))()
    release_tables(traced)
    places = [place for place, value in enumerate(traced.consts) if is_traced(value)]

    def evaluated(*inputs: Any) -> dict[str, Array]:
        given = dict(zip(places, inputs, strict=True))
        consts = [given.get(place, value) for place, value in enumerate(traced.consts)]
        return dict(zip(sorted(values), jax.core.eval_jaxpr(traced.jaxpr, consts), strict=True))

    @jax.custom_jvp
    def same(values: dict[str, Array], *_: Any) -> dict[str, Array]:
        return values

    @same.defjvp
    def derivatives(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Any, Any]:
        return same(*primals), jax.jvp(evaluated, primals[1:], tangents[1:])[1]

    return report | same(values, *(traced.consts[place] for place in places))


def _evaluated(request: Request, sets: dict[str, dict[str, Array]]) -> dict[str, Array]:
    """Under noise, the means of further evaluations."""
    problem, runs = request.problem, jnp.arange(request.n_runs)

    def of_run(x: Array, valid: Array, own: Any, run: Array) -> tuple[Array, Array]:
        # An empty slot may lie where the model has no derivative, and zero times NaN would spoil all.
        x = jax.lax.stop_gradient(jnp.where(valid[:, None], x, x[valid.argmax(), None]))
        keys = jax.random.split(random.from_seed(run), EVALS_EACH if problem.domain.noisy else 1)
        f, g = jax.vmap(lambda key: problem.evaluate(x, params=own, key=key))(keys)
        return jnp.where(valid[:, None], f.mean(axis=0), 0), jnp.where(valid[:, None], g.mean(axis=0), 0)

    x, valid = (jnp.concatenate([held[part] for held in sets.values()], axis=1) for part in ("x", "valid"))
    own = request.as_params(
        [unsplit(leaf)[request.instance_of(np.arange(len(x)))] for leaf in request.instances]
    )
    found = jax.vmap(of_run)(x, valid, own, runs)
    ends = np.cumsum([held["valid"].shape[1] for held in sets.values()])[:-1]
    return {
        f"sets/{name}/{part}": array
        for part, values in zip("fg", found, strict=True)
        for name, array in zip(sets, jnp.split(values, ends, axis=1), strict=True)
    }
