"""`refine`: polishing solutions with gradients.

A solution's direction is where it lies, seen from the ideal point of its run's set. It descends a Tchebycheff
function along that direction, or its constraint violation while it is infeasible (Polyak's switching rule).
The ideal point and the scales follow the set as it improves, so a set that starts far from the front keeps
its spread.
"""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea._checks import is_traced, whole_number
from jaxmoea.engine.arguments import search_space
from jaxmoea.kernels.normalization import lowest
from jaxmoea.kernels.solutions import Solutions, choose
from jaxmoea.problems.problem import Problem
from jaxmoea.problems.python import PythonProblem
from jaxmoea.results.points import Points
from jaxmoea.results.result import Result
from jaxmoea.variation.space import Space

# What a value with its gradient counts as: reverse-mode differentiation costs about two more evaluations.
_EVALS_PER_STEP = 3
# The default step falls from the first share of each variable's range to the last.
_FIRST_STEP, _LAST_STEP = 0.1, 1e-4
# After each stage, a solution that long steps threw out of its valley goes back to its best point.
_STAGES = 5
_B1, _B2 = 0.7, 0.9
# Each objective takes this share of the others, so that the ends of the front converge too.
_AUGMENTATION = 0.01
# The maximum over objectives is smoothed into a norm, whose exponent grows as the steps shrink.
_SHARPNESS = (8, 2000)
# The most variables, over all solutions, refined at once.
_WORKING_SIZE = 2**20


class _State(NamedTuple):
    x: Array  # where each solution is evaluated next
    retreat: Array  # its last place with finite values and gradient
    best: Solutions
    ideal: Array
    optimizer: Any
    failures: Array


def refine(result: Result, problem: Problem, *, steps: int = 100, optimizer: Any = None) -> Result:
    """Polish the solutions that `result` shows, in all its runs at once, by gradient descent.

    Each solution gives way to the best point on its path, and never to one that it dominates: a feasible one
    stays feasible, and an infeasible one changes only to violate less. Bounds hold, and integer and
    categorical variables keep their values. This is a local search, which does not leave a local front.

    Args:
        result: From any algorithm. Its instances are used as the problem's `params`.
        problem: The problem that it solved, which JAX must be able to differentiate.
        steps: Gradient steps per solution. Each counts as three evaluations.
        optimizer: An optax optimiser that needs only gradients. It sees each variable scaled to [0, 1], and
            gradients of length 1. By default it is Adam, with a step that falls from 0.1 to 0.0001.

    Returns:
        The same runs, with the polished solutions in their old slots as the only set. `evals` and `failures`
        include what was spent here.
    """
    steps = whole_number("steps", steps)
    _check(result, problem, optimizer)
    original = result._sets[result._shown].on_host()
    signs = result._about.signs
    instances, space = _instances(result, problem), search_space(problem._domain)
    start = original._replace(f=original.f * signs, valid=original.evaluated)
    best, failures, agrees = _refine_runs(
        start, instances, result._instance, space, problem, steps, optimizer
    )

    traced = is_traced(failures)
    if not traced and np.sum(agrees) < np.sum(start.valid) / 2:
        raise ValueError(
            f"{problem!r} does not give the objective values that this result holds. "
            "Pass the problem that it solved, with the same params."
        )
    # On the host, NumPy keeps what did not move in the precision in which it came.
    where = jnp.where if traced else np.where
    best = best if traced else jax.device_get(best)
    moved = (best.x != original.x.astype(best.x.dtype)) & start.valid[..., None]
    changed = moved.any(axis=-1, keepdims=True)
    polished = Points(
        where(moved, best.x, original.x),
        where(changed, best.f * signs.astype(best.f.dtype), original.f),
        where(changed, best.g, original.g),
        original.valid,
    )
    # Subproblems are numbered by the slots of the "all" set.
    extras = {k: v for k, v in result._extras.items() if k != "subproblem" or result._shown == "all"}
    return dataclasses.replace(
        result,
        _sets={"default": polished, "all": polished},
        _shown="default",
        _extras=extras,
        evals=result.evals + _EVALS_PER_STEP * steps * start.valid.sum(axis=-1, dtype=result.evals.dtype),
        failures=result.failures + _EVALS_PER_STEP * failures,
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
    domain = problem._domain
    if domain.noisy:
        raise ValueError("refine cannot tell an improvement from noise. Pass a problem that is not noisy.")
    if not _free(problem).any():
        raise ValueError("There is nothing to refine: every variable is an integer, categorical or fixed.")
    held = (result.x.shape[-1], result.g.shape[-1], result.maximize)
    if held != (given := (problem.n_var, problem.n_con, problem.maximize)):
        raise ValueError(
            f"This result has (n_var, n_con, maximize) = {held}, but the problem has {given}. "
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


def _free(problem: Problem) -> np.ndarray:
    return ~np.array(problem._domain.integer) & (problem.lower < problem.upper)


def _instances(result: Result, problem: Problem) -> Any:
    """The problem's `params`, with a leading axis that `result._instance` indexes."""
    if not result._instance_leaves:
        return jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], problem.params)
    structure = jax.tree.structure(problem.params)
    if structure.num_leaves != len(result._instance_leaves):
        raise ValueError(
            "This result's instances do not fit the problem's params. Pass the problem that it solved."
        )
    return jax.tree.unflatten(structure, result._instance_leaves)


@functools.partial(jax.jit, static_argnames=("problem", "steps", "optimizer"))
def _refine_runs(
    start: Points, instances: Any, instance: Array, space: Space, problem: Problem, steps: int, optimizer: Any
) -> tuple[Solutions, Array, Array]:
    import optax

    if optimizer is None:
        wait = steps // _STAGES
        schedule = optax.exponential_decay(_FIRST_STEP, steps - wait, _LAST_STEP / _FIRST_STEP, wait)
        optimizer = optax.adam(schedule, b1=_B1, b2=_B2)

    def one_run(run: tuple[Points, Array]) -> tuple[Solutions, Array, Array]:
        points, row = run
        original = Solutions.of(*(jnp.asarray(part, dtype=float) for part in points[:3])).only(points.valid)
        params = jax.tree.map(lambda leaf: leaf[row], instances)
        return _refine_run(original, params, space, problem, steps, optimizer)

    return jax.lax.map(one_run, (start, instance), batch_size=max(1, _WORKING_SIZE // start.x[0].size))


def _refine_run(
    original: Solutions, params: Any, space: Space, problem: Problem, steps: int, optimizer: Any
) -> tuple[Solutions, Array, Array]:
    """One run's polished solutions, its failed steps, and for how many the problem gave the values held."""
    lower, upper, dtype = space.lower, space.upper, original.x.dtype
    span = jnp.where(_free(problem), upper - lower, 0)
    signs = jnp.asarray(np.where(problem.maximize, -1, 1), dtype)
    first_ideal = lowest(original.f, _leading(original))
    directions = _position(original.f, first_ideal, _scale(original, first_ideal))
    directions = choose(directions.sum(axis=1) > 0, directions, jnp.ones_like(directions))

    def step(state: _State, plan: tuple[Array, Array, Array]) -> tuple[_State, Array]:
        sharpness, ends_stage, margin = plan
        (f, g), pull_back = jax.vjp(lambda x: problem.evaluate(x, params=params), state.x)
        here = Solutions.of(state.x, f * signs, g).only(original.present)

        ideal = jnp.minimum(state.ideal, lowest(here.f, here.feasible))
        scale = _scale(state.best, ideal)
        ratios, best_ratios = (_position(held.f, ideal, scale) / directions for held in (here, state.best))
        gains = (ratios.max(axis=1) <= best_ratios.max(axis=1)) & (here.f < original.f).any(axis=1)
        better = jnp.where(state.best.feasible, here.feasible & gains, here.violation < state.best.violation)
        best = choose(better, here, state.best)

        pull = _augmented(_smooth_maximum_slopes(ratios, sharpness) / directions) / scale
        pull = jnp.where(here.feasible[:, None], signs * pull / pull.max(axis=1, keepdims=True), 0)
        gradient = jnp.where(span > 0, pull_back((pull, (g > 0).astype(dtype)))[0] * span, 0)
        sound = here.present & jnp.isfinite(gradient).all(axis=1)
        blocked = jnp.where(gradient > 0, state.x - lower, upper - state.x) <= 1e-6 * span
        gradient = _unit_length(jnp.where(sound[:, None] & ~blocked, gradient, 0))
        in_unit_box = (state.x - lower) / jnp.where(span > 0, span, 1)
        moves, optimizer_state = jax.vmap(optimizer.update)(gradient, state.optimizer, in_unit_box)

        ahead = choose(sound, state.x + moves * span, state.x + (state.retreat - state.x) / 2)
        ahead = jnp.clip(ahead, lower + margin * (state.x - lower), upper - margin * (upper - state.x))
        astray = ends_stage & ~better & (best.f <= here.f).all(axis=1)
        agrees = here.present & (abs(here.f - original.f) <= 1e-2 * (scale + abs(original.f))).all(axis=1)
        return _State(
            x=choose(astray, best.x, jnp.where(span > 0, ahead, state.x)),
            retreat=choose(sound, state.x, state.retreat),
            best=best,
            ideal=ideal,
            optimizer=optimizer_state,
            failures=state.failures + jnp.sum(original.present & ~here.present, dtype=jnp.int32),
        ), agrees.sum()

    x = original.x
    # A gradient is often infinite just on a bound, so the first retreat is slightly inwards.
    inwards = x + 1e-3 * span * jnp.sign(lower + span / 2 - x)
    state = _State(x, inwards, original, first_ideal, jax.vmap(optimizer.init)(x), jnp.zeros((), jnp.int32))
    sharpness = jnp.asarray(np.geomspace(*_SHARPNESS, steps), dtype)
    ends_stage = jnp.arange(1, steps + 1) % max(10, steps // _STAGES) == 0
    # Long steps go at most half-way to a bound, where roots and products often have no useful gradient.
    margin = jnp.where(jnp.arange(steps) < 2 * steps // 3, 0.5, 0).astype(dtype)
    state, agreeing = jax.lax.scan(step, state, (sharpness, ends_stage, margin))
    return state.best, state.failures, agreeing[0]


def _leading(held: Solutions) -> Array:
    """The solutions that set the ideal point and the scales: the feasible ones, if there are any."""
    return jnp.where(held.feasible.any(), held.feasible, held.present)


def _scale(held: Solutions, ideal: Array) -> Array:
    """The mean distance from the ideal point in each objective, which one stuck solution hardly moves."""
    scale = jnp.mean(abs(held.f - ideal), axis=0, where=_leading(held)[:, None])
    return jnp.where(scale > 0, scale, jnp.where(ideal == 0, 1, abs(ideal)))


def _position(f: Array, ideal: Array, scale: Array) -> Array:
    return _augmented(jnp.maximum(f - ideal, 0) / scale)


def _augmented(values: Array) -> Array:
    return values + _AUGMENTATION * values.sum(axis=1, keepdims=True)


def _smooth_maximum_slopes(ratios: Array, sharpness: Array) -> Array:
    largest = ratios.max(axis=1, keepdims=True)
    return jnp.where(largest > 0, ratios / largest, 1) ** (sharpness - 1)


def _unit_length(rows: Array) -> Array:
    tiny = jnp.finfo(rows.dtype).tiny
    rows /= jnp.maximum(abs(rows).max(axis=1, keepdims=True), tiny)  # so that squares cannot overflow
    return rows / jnp.maximum(jnp.linalg.norm(rows, axis=1, keepdims=True), tiny)
