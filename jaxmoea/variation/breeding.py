"""From parents to children, for every kind of variable."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.kernels import random
from jaxmoea.kernels.xla.layout import computed_once
from jaxmoea.kernels.xla.outline import named_in_outlines
from jaxmoea.variation import bit_strings, permutations, shares
from jaxmoea.variation.operators import Crossover, CrossoverFunction, Mutation, MutationFunction
from jaxmoea.variation.space import Space, Span

# A long permutation or bit string mutates as often as this many numbers do together.
_HEAVIEST_GROUP = 10
_CROSSED = 0.5  # the share of children whose groups take from the second parent
_MUTATED_AFTER_CROSSING = 0.3


def breed(
    key: Array, parents: Sequence[Array], space: Space, crossover: Crossover, mutation: Mutation, twins: bool
) -> Array:
    """Cross and mutate `(pairs, n_var)` parents, giving one child per pair or, with `twins`, both in two halves.

    Permutations and bit strings have operators of their own, which only a user's function replaces.
    """
    crossover_key, mutation_key, category_key = random.split(key, 3)
    lower, upper = space.relaxed()
    own_crossover, own_mutation = (
        isinstance(crossover, CrossoverFunction),
        isinstance(mutation, MutationFunction),
    )
    first, second = parents[:2]

    def cross(*family: Array) -> Array:
        return _inherit(crossover(crossover_key, family, lower, upper), family, space)

    if twins:
        others = (jnp.stack([p, p]) for p in parents[2:])
        roles = [jnp.stack([first, second]), jnp.stack([second, first]), *others]
        x = jax.vmap(cross)(*roles).reshape(-1, space.n_var)
        first, second = (role.reshape(x.shape) for role in roles[:2])
    else:
        x = cross(*parents)
    if not (space.permutations or space.bit_strings or space.shares):
        x = space.snap(x)
        return _mutate_whole_numbers(category_key, x, mutation(mutation_key, x, lower, upper), space)

    def numbers_of(child: Array, groups: Array) -> Array:
        return jnp.where(space.grouped[None, :], groups, child)

    x = space.snap(x) if own_crossover else space.snap_numbers(numbers_of(x, first))
    crossed = _drawn(random.fold_in(key, 0), len(x), _CROSSED) & (not own_crossover)
    if not own_crossover:
        x = _cross_groups(random.fold_in(key, 1), x, second, space, crossed)
    if own_mutation:
        x = space.snap(x)
        return numbers_of(
            _mutate_whole_numbers(category_key, x, y := mutation(mutation_key, x, lower, upper), space), y
        )
    x = numbers_of(_mutate_whole_numbers(category_key, x, mutation(mutation_key, x, lower, upper), space), x)
    return _mutate_groups(random.fold_in(key, 2), x, first, second, space, crossed)


def vary_groups(
    key: Array, x: Array, first: Array, second: Array, space: Space, crossed: Array | bool | None = None
) -> Array:
    """Finish children `x` of an algorithm's own operators on numbers; all arrays are `(children, n_var)`.

    Their permutations and bit strings are bred from the two parents, and their shares are rescaled and mutated.
    `crossed`, one bool or `(children,)`, says which take from the second parent; by default, half at random.
    """
    if not (space.permutations or space.bit_strings or space.shares):
        return x
    choice_key, crossover_key, mutation_key = random.split(key, 3)
    crossing = (
        _drawn(choice_key, len(x), _CROSSED)
        if crossed is None
        else jnp.broadcast_to(crossed, len(x))[:, None]
    )
    x = space.snap_numbers(jnp.where(space.grouped[None, :], first, x))
    x = _cross_groups(crossover_key, x, second, space, crossing)
    return _mutate_groups(mutation_key, x, first, second, space, crossing)


def _cross_groups(key: Array, x: Array, second: Array, space: Space, crossed: Array) -> Array:
    """Cross the permutations and bit strings that `x` has from its first parent."""
    kinds = (
        (permutations.cross, space.permutations, jnp.int32),
        (bit_strings.cross, space.bit_strings, bool),
    )
    for cross, spans, dtype in kinds:
        for span in spans:
            own, other = (_part(parent, span).astype(dtype) for parent in (x, second))
            x = _replaced(x, span, crossed, cross(random.fold_in(key, span[0]), own, other))
    return computed_once(x)


def _mutate_groups(key: Array, x: Array, first: Array, second: Array, space: Space, crossed: Array) -> Array:
    """Mutate each group by chance, and one for certain in a child that would be a copy of a parent."""
    spans = space.permutations + space.bit_strings + space.shares
    weights = np.array([min(stop - start, _HEAVIEST_GROUP) for start, stop in spans])
    rates = weights / (weights.sum() + (~space.grouped).sum())
    for start, stop in space.shares:
        x = x.at[:, start:stop].set(shares.snap(x[:, start:stop], space.upper[start:stop]))
    is_copy = ((x == first).all(axis=1) | (x == second).all(axis=1))[:, None]
    chosen = random.below(key, len(spans), is_copy.shape)
    for number, (span, rate) in enumerate(zip(spans, rates.tolist(), strict=True)):
        chance_key, move_key = random.split(random.fold_in(key, number))
        part = _part(x, span)
        if span in space.permutations:
            mutated = permutations.mutate(move_key, part.astype(jnp.int32))
        elif span in space.bit_strings:
            mutated = bit_strings.mutate(move_key, part.astype(bool))
        else:
            mutated = shares.mutate(move_key, part, space.upper[slice(*span)])
        by_chance = _drawn(chance_key, len(x), jnp.where(crossed, _MUTATED_AFTER_CROSSING * rate, rate))
        x = _replaced(x, span, by_chance | (is_copy & (chosen == number)), mutated)
    return x


def _drawn(key: Array, n: int, probability: Array | float) -> Array:
    return random.uniform(key, (n, 1)) < probability


def _part(x: Array, span: Span) -> Array:
    return jnp.asarray(x)[:, slice(*span)]


def _replaced(x: Array, span: Span, rows: Array, part: Array) -> Array:
    return x.at[:, slice(*span)].set(jnp.where(rows, part.astype(x.dtype), _part(x, span)))


def _inherit(child: Array, parents: Sequence[Array], space: Space) -> Array:
    """Codes have no values in between, so a categorical variable takes the nearer of two parents' codes."""
    if not space.categorical:
        return child
    first, second = parents[:2]
    inherited = jnp.where(jnp.abs(child - first) <= jnp.abs(child - second), first, second)
    return jnp.where(space.mask(space.categorical)[None, :], inherited, child)


def _mutate_whole_numbers(key: Array, x: Array, mutated: Array, space: Space) -> Array:
    """Make a mutation count on whole numbers, where rounding would undo most small steps."""
    if not (space.integer or space.logarithms):
        return mutated
    lower, upper = space.lower[None, :], space.upper[None, :]
    step = jnp.sign(mutated - x)
    step = jnp.where(jnp.where(step < 0, x <= lower, x >= upper), -step, step)
    undone = space.snap_numbers(mutated) == x
    if space.logarithms:
        mutated = jnp.where(
            space.mask(space.logarithms)[None, :] & undone, space.step_logarithms(x, step), mutated
        )
    whole = jnp.where(undone, x + step, mutated)
    if space.categorical:
        other = lower + random.below(key, (upper - lower).astype(jnp.int32), x.shape).astype(x.dtype)
        other = jnp.where(other >= x, other + 1, other)
        whole = jnp.where(space.mask(space.categorical)[None, :] & (step != 0), other, whole)
    return jnp.where(space.mask(space.integer)[None, :], whole, mutated)


named_breed = named_in_outlines(breed)  # for operators that are not the user's
