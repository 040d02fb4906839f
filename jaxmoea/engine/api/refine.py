"""`refine`: polishing a result's solutions with gradients."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea._checks import is_traced, warn, whole_number
from jaxmoea.engine.api.descent import descend
from jaxmoea.engine.compile.compiler import called
from jaxmoea.engine.driver.outputs import further_outputs, output_names
from jaxmoea.engine.spec.arguments import as_array, search_space
from jaxmoea.kernels.gradient import EVALS_PER_GRADIENT
from jaxmoea.problems.problem import Problem, PythonProblem
from jaxmoea.results.points import Points, records_of_set
from jaxmoea.results.result import Result


def refine(
    result: Result, problem: Problem, *, steps: int = 100, optimizer: Any = None, repair: Any = None
) -> Result:
    """Polish the solutions that `result` shows, in all its runs at once, by gradient descent.

    Each solution gives way to the best point on its path, and never to one that it dominates: a feasible one
    stays feasible, and an infeasible one changes only to violate less. Bounds hold, and integer and
    categorical variables keep their values. This is a local search, which does not leave a local front.

    Args:
        result: From any algorithm. Its instances are used as the problem's `params`.
        problem: The problem that it solved, which JAX must be able to differentiate. Where its values differ from
            those in `result`, its own count.
        steps: Gradient steps per solution. Each counts as three evaluations.
        optimizer: An optax optimiser that needs only gradients. It sees each variable scaled to [0, 1], and
            gradients of length 1. By default it is Adam, with a step that falls from 0.1 to 0.0001.
        repair: Applied after every step. By default it is the algorithm's, which a saved result has lost.

    Returns:
        The same runs, with the polished solutions in their old slots as the only set. `evals` and `failures`
        include what was spent here.
    """
    steps = whole_number("steps", steps)
    _check(result, problem, optimizer)
    original = result._sets[result._shown].on_host()
    signs = result._about.signs
    held = None if is_traced(original) else original.x[original.valid]
    instances, space = _instances(result, problem), search_space(problem.domain, held)
    start = original._replace(f=original.f * signs, valid=original.evaluated)
    repair = repair or result._about.repair
    if repair is None and "repair=" in result._about.settings:
        warn(
            "These runs had a repair, which a saved result does not hold. Pass it as repair=, or refine may undo it."
        )
    best, failures, is_stale, agrees = called(
        lambda *arrays: descend(*arrays, problem, steps, optimizer, repair),  # type: ignore[call-arg]
        *jax.tree.map(as_array, (start, instances, result._instance, space)),
    )

    traced = is_traced(failures)
    if not traced and result._errors is None and np.asarray(agrees).sum() < np.sum(start.valid) / 2:
        raise ValueError(
            f"{problem!r} does not give the objective values that this result holds. "
            "Pass the problem that it solved, with the same params."
        )
    # On the host, NumPy keeps what did not move in the precision in which it came.
    where = jnp.where if traced else np.where
    moved = (best.x != original.x.astype(best.x.dtype)) & start.valid[..., None]
    changed = (moved.any(axis=-1) | is_stale)[..., None]
    polished = Points(
        where(moved, best.x, original.x),
        where(changed, best.f * signs.astype(best.f.dtype), original.f),
        where(changed, best.g, original.g),
        where(is_stale, best.present, original.valid),
    )
    if not traced and problem.domain.tree is not None:
        x = polished.x[polished.valid]
        if (
            (x <= space.lower) & np.isinf(problem.lower) | (x >= space.upper) & np.isinf(problem.upper)
        ).any():
            warn(
                "Without bounds, refine goes up to 10 times scale from the solutions, and has. Refine its result again."
            )
    # Subproblems are numbered by the slots of the "all" set.
    extras = {k: v for k, v in result._extras.items() if k != "subproblem" or result._shown == "all"}
    extras = {name: values for name, values in extras.items() if not name.startswith("outputs/")}
    extras |= further_outputs(
        problem, {"default": polished.x, "all": polished.x}, instances, result._instance
    )
    return dataclasses.replace(
        result,
        _about=dataclasses.replace(result._about, output_names=output_names(problem)),
        _front_of_log=False,
        _sets={"default": polished, "all": polished},
        _shown="default",
        _errors=None,
        _extras=extras,
        _records=result._records and records_of_set(result._records, result._shown, result._aliases),
        _aliases=("all", "default"),
        evals=result.evals + EVALS_PER_GRADIENT * steps * start.valid.sum(axis=-1, dtype=result.evals.dtype),
        failures=result.failures + EVALS_PER_GRADIENT * failures,
    )


def _check(result: Any, problem: Any, optimizer: Any) -> None:
    if not isinstance(result, Result) or not isinstance(problem, Problem):
        raise TypeError(
            "refine takes a Result and then its Problem; "
            f"got {type(result).__name__} and {type(problem).__name__}."
        )
    if isinstance(problem, PythonProblem):
        raise TypeError(
            "refine needs gradients, which a Python function lacks. Write the problem with jax.numpy."
        )
    domain = problem.domain
    if domain.noisy:
        raise ValueError(
            "refine cannot tell an improvement from noise. Pass the same problem without its noise."
        )
    if domain.space(problem.lower, problem.upper).n_points() is not None:
        raise ValueError("There is nothing to refine: every variable is an integer, categorical or fixed.")
    held = (result.x.shape[-1], result.g.shape[-1], result.maximize)
    if held != (given := (problem.n_var, problem.n_con, problem.maximize)):
        raise ValueError(
            f"This result has (n_var, n_con, maximize) = {held}, but the problem has {given}. "
            "Pass the problem that it solved."
        )
    if result._about.schema not in (None, domain.schema):
        raise ValueError(
            "This result was found with other variables, objectives or limits than the problem has. Pass the problem "
            "that it solved; or solve this one first, from initial=result.front().to_dataframe()."
        )
    if not is_traced(result.x, result.valid):
        x, slack = (
            np.asarray(result.x)[np.asarray(result.valid)],
            1e-6 * np.abs([problem.lower, problem.upper]).max(axis=0),
        )
        for index in np.flatnonzero(((x < problem.lower - slack) | (x > problem.upper + slack)).any(axis=0)):
            raise ValueError(
                f"This result has values of {domain.variable_names[index]} beyond the problem's bounds. "
                "Pass the problem that it solved."
            )
    if result.x.ndim != 3:
        raise ValueError(
            f"refine needs runs along one axis, got x of shape {result.x.shape}. Call it inside vmap."
        )
    if optimizer is not None:
        try:
            x = jax.ShapeDtypeStruct((problem.n_var,), jnp.result_type(float))
            jax.eval_shape(lambda x: optimizer.update(x, optimizer.init(x), x), x)
        except (AttributeError, TypeError) as error:
            raise TypeError(
                "optimizer must be an optax optimiser that needs only gradients, "
                f"such as optax.adam(0.01): {error}"
            ) from error


def _instances(result: Result, problem: Problem) -> Any:
    """The problem's `params`, with a leading axis that `result._instance` indexes."""
    if not result._instance_leaves:
        return jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], problem.params)
    leaves, structure = jax.tree.flatten(problem.params)
    if len(leaves) != len(result._instance_leaves):
        raise ValueError(
            "This result's instances do not fit the problem's params. Pass the problem that it solved."
        )
    return jax.tree.unflatten(structure, result._instance_leaves)
