"""Gradient descent for a whole set of solutions, each along its own direction.

A solution's direction is where it lies, seen from the ideal point of its run's set. It descends a Tchebycheff
function along that direction, or its constraint violation while it is infeasible (Polyak's switching rule).
The ideal point and the scales follow the set as it improves, so a set that starts far from the front keeps
its spread.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.engine.step.repair import repaired
from jaxmoea.kernels.geometry.normalization import lowest
from jaxmoea.kernels.gradient import differentiated, downhill
from jaxmoea.kernels.solutions import Solutions, choose
from jaxmoea.problems.problem import Problem
from jaxmoea.results.points import Points
from jaxmoea.variation.space import Space

# The default step falls from the first share of each variable's range to the last.
_FIRST_STEP, _LAST_STEP = 0.1, 1e-4
# After each stage, a solution that long steps threw out of its valley goes back to its best point.
_STAGES = 5
_B1, _B2 = 0.7, 0.9
# Each objective takes this share of the others, so that the ends of the front converge too.
_AUGMENTATION = 0.01
# The maximum over objectives is smoothed into a norm, whose exponent grows as the steps shrink.
_SHARPNESS = (8, 2000)
# Shares of a variable's range: a small step, and one whose effect is taken for rounding.
_INWARDS, _ROUNDING = 1e-3, 1e-5
# The most variables, over all solutions, refined at once.
_WORKING_SIZE = 2**20


class _State(NamedTuple):
    x: Array  # where each solution is evaluated next
    retreat: Array  # its last place with finite values and gradient
    best: Solutions
    ideal: Array
    optimizer: Any
    failures: Array


def descend(
    start: Points,
    instances: Any,
    instance: Array,
    space: Space,
    problem: Problem,
    steps: int,
    optimizer: Any,
    repair: Callable[[Array], Array] | None,
) -> tuple[Solutions, Array, Array, Array]:
    """`_descend_one` for every run of `start`, whose objectives are minimised. `instance` indexes `instances`."""
    import optax

    if optimizer is None:
        wait = steps // _STAGES
        schedule = optax.exponential_decay(_FIRST_STEP, steps - wait, _LAST_STEP / _FIRST_STEP, wait)
        optimizer = optax.adam(schedule, b1=_B1, b2=_B2)

    def one_run(run: tuple[Points, Array]) -> tuple[Solutions, Array, Array, Array]:
        points, row = run
        original = Solutions.of(*(jnp.asarray(part, dtype=float) for part in points[:3])).only(points.valid)
        params = jax.tree.map(lambda leaf: leaf[row], instances)
        return _descend_one(original, params, space, problem, steps, optimizer, repair)

    # Not `lax.map` with a batch size, which fails on arrays with no entries, such as `g` without constraints.
    runs = len(instance)
    groups = -(-runs // max(_WORKING_SIZE // start.x[0].size, 1))
    rows = np.minimum(np.arange(groups * -(-runs // groups)), runs - 1).reshape(groups, -1)
    done = jax.lax.map(
        jax.vmap(one_run), jax.tree.map(lambda array: jnp.asarray(array)[rows], (start, instance))
    )
    return jax.tree.map(lambda array: array.reshape(rows.size, *array.shape[2:])[:runs], done)


def _descend_one(
    stored: Solutions,
    params: Any,
    space: Space,
    problem: Problem,
    steps: int,
    optimizer: Any,
    repair: Callable[[Array], Array] | None,
) -> tuple[Solutions, Array, Array, Array]:
    """One run's polished solutions, its failed steps, and the last two results of `_as_it_is_now`."""
    lower, upper, dtype = space.lower, space.upper, stored.x.dtype
    span = space.real_span
    signs = jnp.asarray(np.where(problem.maximize, -1, 1), dtype)
    x = stored.x
    # A gradient is often infinite just on a bound, so the first retreat is slightly inwards.
    inwards = x + _INWARDS * span * jnp.sign(lower + span / 2 - x)
    original, is_stale, agreeing = _as_it_is_now(
        stored, inwards, lambda x: problem.evaluate(x, params=params), signs
    )
    first_ideal = lowest(original.f, _leading(original))
    directions = _position(original.f, first_ideal, _scale(original, first_ideal))
    directions = choose(directions.sum(axis=1) > 0, directions, jnp.ones_like(directions))

    def step(state: _State, plan: tuple[Array, Array, Array]) -> tuple[_State, None]:
        sharpness, ends_stage, margin = plan
        f, g, gradient_of = differentiated(lambda x: problem.evaluate(x, params=params), state.x)
        here = Solutions.of(state.x, f * signs, g).only(original.present)

        ideal = jnp.minimum(state.ideal, lowest(here.f, here.feasible))
        scale = _scale(state.best, ideal)
        ratios, best_ratios = (_position(held.f, ideal, scale) / directions for held in (here, state.best))
        gains = (ratios.max(axis=1) <= best_ratios.max(axis=1)) & (here.f < original.f).any(axis=1)
        better = jnp.where(state.best.feasible, here.feasible & gains, here.violation < state.best.violation)
        best = choose(better, here, state.best)

        pull = _augmented(_smooth_maximum_slopes(ratios, sharpness) / directions) / scale
        pull = jnp.where(here.feasible[:, None], signs * pull / pull.max(axis=1, keepdims=True), 0)
        gradient, is_finite = downhill(gradient_of(pull, g > 0), state.x, lower, upper, span)
        sound = here.present & is_finite
        gradient = _unit_length(jnp.where(sound[:, None], gradient, 0))
        in_unit_box = (state.x - lower) / jnp.where(span > 0, span, 1)
        moves, optimizer_state = jax.vmap(optimizer.update)(gradient, state.optimizer, in_unit_box)

        ahead = choose(sound, state.x + moves * span, state.x + (state.retreat - state.x) / 2)
        ahead = jnp.clip(ahead, lower + margin * (state.x - lower), upper - margin * (upper - state.x))
        ahead = jnp.where(span > 0, ahead, state.x)
        if space.shares:
            ahead = space.snap(ahead)
        if repair is not None:
            ahead, undone = repaired(repair, space, ahead)
            ahead = choose(undone, best.x, ahead)
        astray = ends_stage & ~better & (best.f <= here.f).all(axis=1)
        return _State(
            x=choose(astray, best.x, ahead),
            retreat=choose(sound, state.x, state.retreat),
            best=best,
            ideal=ideal,
            optimizer=optimizer_state,
            failures=state.failures + jnp.sum(original.present & ~here.present, dtype=jnp.int32),
        ), None

    state = _State(x, inwards, original, first_ideal, jax.vmap(optimizer.init)(x), jnp.zeros((), jnp.int32))
    sharpness = jnp.asarray(np.geomspace(*_SHARPNESS, steps), dtype)
    ends_stage = jnp.arange(1, steps + 1) % max(10, steps // _STAGES) == 0
    # Long steps go at most half-way to a bound, where roots and products often have no useful gradient.
    margin = jnp.where(jnp.arange(steps) < 2 * steps // 3, 0.5, 0).astype(dtype)
    state = jax.lax.scan(step, state, (sharpness, ends_stage, margin))[0]
    return state.best, state.failures, is_stale, agreeing


def _as_it_is_now(
    stored: Solutions, nearby: Array, evaluate: Callable[[Array], Any], signs: Array
) -> tuple[Solutions, Array, Array]:
    """The solutions with the problem's own values where those differ; which these are; and how many nearly agree.

    Rounding is no difference, or it would push a solution off an active constraint. It is judged by the values'
    size, and by how much they change on the way to the `nearby` points.
    """
    n, (f, g) = stored.size, evaluate(jnp.concatenate([stored.x, nearby]))
    now, values = Solutions.of(stored.x, f[:n] * signs, g[:n]), jnp.hstack([f * signs, g])
    held, slope = jnp.hstack([stored.f, stored.g]), abs(values[n:] - values[:n]) / _INWARDS
    rounding = _ROUNDING * (abs(held) + jnp.where(jnp.isfinite(slope), slope, 0))
    is_stale = stored.present & ~(abs(values[:n] - held) <= rounding).all(axis=1)
    scale = _scale(stored, lowest(stored.f, _leading(stored)))
    agrees = (
        stored.present & now.present & (abs(now.f - stored.f) <= 1e-2 * (scale + abs(stored.f))).all(axis=1)
    )
    return choose(is_stale, now, stored), is_stale, agrees.sum()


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
