"""The operators that make a child. All are computed for all children, and each child keeps its own."""

from enum import IntEnum

import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels import random
from jaxmoea.kernels.order import count, nearest
from jaxmoea.kernels.solutions import take
from jaxmoea.kernels.xla.layout import computed_once
from jaxmoea.variation.breeding import vary_groups
from jaxmoea.variation.operators import Crossover, Mutation
from jaxmoea.variation.space import Space


class Operator(IntEnum):
    CROSS = 0  # crossover with any mate
    CROSS_NEAR = 1
    DIFFERENCE_NEAR = 2  # x + F (p - q) in all variables
    FEW_DIFFERENCES = 3  # the same with near mates, in one variable and a tenth of the others
    DIFFERENCE = 4
    STEP = 5  # a step of any size in one variable
    HOP = (
        6  # one variable moves by a difference between past survivors, such as that between two local optima
    )
    TRANSFER = 7  # an amount goes from one variable to another, which keeps their sum
    BLEND = 8  # a point on the line through a near mate


def has_near_mates(operator: Array) -> Array:
    return ((operator >= Operator.CROSS_NEAR) & (operator <= Operator.FEW_DIFFERENCES)) | (
        operator == Operator.BLEND
    )


def children_of(
    key: Array,
    parents: Array,
    operator: Array,
    memory: Array,
    space: Space,
    crossover: Crossover,
    mutation: Mutation,
) -> Array:
    """`(children, n_var)` from `(3, children, n_var)` parents.  `memory` holds past survivors."""
    keys, (x, p, q), operator = random.split(key, 9), parents, operator[:, None]
    lower, upper = space.relaxed()
    draws = list(computed_once(random.uniform(keys[0], (5, len(x), 1))))
    one, other = _two_variables(keys[1], space, x.shape)
    step = _steps(keys[2], draws[0], len(x))
    size = jnp.abs(step) * jnp.minimum(_at(one, upper - lower), _at(other, upper - lower))
    amount = jnp.minimum(size, jnp.minimum(_at(one, space.upper - x), _at(other, x - space.lower)))
    past, older = take(memory, random.below(keys[3], len(memory), (2, len(x))))
    hop = jnp.where(draws[1] < 0.5, 1, -1) * (past - jnp.where(draws[2] < 0.5, older, x))
    few = one | (random.uniform(keys[4], x.shape) < 0.1)
    changes = {
        Operator.DIFFERENCE_NEAR: (0.2 + 0.6 * draws[3]) * (p - q),
        Operator.FEW_DIFFERENCES: jnp.where(few, (0.3 + 0.7 * draws[3]) * (p - q), 0),
        Operator.DIFFERENCE: (0.2 + 0.6 * draws[3]) * (p - q),
        Operator.STEP: jnp.where(one, step * (upper - lower), 0),
        Operator.HOP: jnp.where(one, hop, 0),
        Operator.TRANSFER: jnp.where(one, amount, 0) - jnp.where(other, amount, 0),
        Operator.BLEND: (1.6 * draws[3] - 0.6) * (p - x),
    }
    child = crossover(keys[5], [x, p, q][: crossover.n_parents], lower, upper)
    for kind, change in changes.items():
        child = jnp.where(operator == kind, x + change, child)
    child = computed_once(jnp.clip(child, lower, upper))
    mutates = (operator <= Operator.DIFFERENCE_NEAR) & (draws[4] < 0.5)
    mutated = jnp.where(mutates, mutation(keys[6], child, lower, upper), child)
    crosses = (operator <= Operator.DIFFERENCE) | (operator == Operator.BLEND)
    if space.categorical:
        inherited = jnp.where(crosses & (child != x), p, x)
        is_redrawn = (mutated != child) | (~crosses & one)
        categories = jnp.where(is_redrawn, _other_category(keys[7], inherited, space), inherited)
        mutated = jnp.where(space.mask(space.categorical), categories, mutated)
    child = jnp.where(space.grouped, x, _rounded(keys[7], mutated, space))
    is_copy = (count(child != x) == 0) | (count(child != p) == 0)
    child = jnp.where(is_copy[:, None], _stepped(keys[7], child, one, step, space), child)
    return vary_groups(keys[8], child, x, p, space, crosses[:, 0])


def nudged(key: Array, x: Array, space: Space) -> Array:
    """Each point with one variable or group changed, for certain."""
    variable_key, size_key, step_key, operator_key, group_key = random.split(key, 5)
    one = _two_variables(variable_key, space, x.shape)[0]
    step = _steps(step_key, random.uniform(size_key, (len(x), 1)), len(x))
    return space.snap(vary_groups(group_key, _stepped(operator_key, x, one, step, space), x, x, space, False))


def _two_variables(key: Array, space: Space, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Masks of two different free variables of each child; the second is empty if there is only one."""
    free, luck, index = space.upper > space.lower, random.uniform(key, shape), jnp.arange(shape[1])
    one = index == nearest(luck, free)[:, None]
    return computed_once((one, free & ~one & (index == nearest(luck, free & ~one)[:, None])))


def _steps(key: Array, size: Array, n: int) -> Array:
    """`(n, 1)` shares of a range: bell-shaped, with a width anywhere within 2.5 decades."""
    return (random.uniform(key, (n, 3)).sum(axis=1, keepdims=True) - 1.5) * 10 ** (-2.5 * size)


def _at(mask: Array, values: Array) -> Array:
    return jnp.where(mask, values, 0).sum(axis=1, keepdims=True)


def _rounded(key: Array, x: Array, space: Space) -> Array:
    """Whole numbers go up or down at random, so that a small move sometimes counts."""
    if space.integer:
        below = jnp.floor(x)
        whole = jnp.where(random.uniform(random.fold_in(key, 0), x.shape) < x - below, below + 1, below)
        x = jnp.where(space.mask(space.integer), whole, x)
    return computed_once(space.snap_numbers(x))


def _other_category(key: Array, x: Array, space: Space) -> Array:
    n_others = jnp.where(space.mask(space.categorical), space.upper - space.lower, 0).astype(jnp.int32)
    other = space.lower + random.below(key, n_others, x.shape)
    return jnp.where(other >= x, other + 1, other)


def _stepped(key: Array, x: Array, one: Array, step: Array, space: Space) -> Array:
    """`x` with the variable `one` moved, away from its bound, and by at least one whole step."""
    direction = jnp.where(x <= space.lower, 1, jnp.where(x >= space.upper, -1, jnp.where(step < 0, -1, 1)))
    moved = x + direction * jnp.abs(step) * (space.upper - space.lower)
    if space.integer:
        short = (random.uniform(random.fold_in(key, 1), step.shape) < 0.5) | (jnp.abs(moved - x) < 1)
        moved = jnp.where(space.mask(space.integer) & short, x + direction, moved)
    if space.logarithms:
        undone = space.mask(space.logarithms) & (space.snap_numbers(moved) == x)
        moved = jnp.where(undone, space.step_logarithms(x, direction), moved)
    if space.categorical:
        moved = jnp.where(
            space.mask(space.categorical), _other_category(random.fold_in(key, 2), x, space), moved
        )
    return space.snap_numbers(jnp.where(one & ~space.grouped, moved, x))
