"""Steps of MOEA/D and of AdaW, for variants of them."""

import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels.decomposition import replacement
from jaxmoea.kernels.geometry.scalarization import Scalarization, positive
from jaxmoea.kernels.public.arguments import (
    floats,
    how_many,
    mask_of,
    shaped,
    sound,
    spread_over,
    under_any_rules,
)
from jaxmoea.kernels.solutions import Solutions
from jaxmoea.kernels.survival import adaptation
from jaxmoea.kernels.survival import archive as archives


@under_any_rules
def steady_state_replacement(
    key: Array,
    population: Solutions,
    children: Solutions,
    weights: Array,
    cost: Scalarization,
    pool: Array | None = None,
    *,
    limit: int = 2,
    on_ties: bool = False,
) -> Solutions:
    """MOEA/D's update: each child visits its pool in random order, and claims the first `limit` slots that it beats.

    A slot goes to its best claimant, and feasible solutions come first. With one child this is the paper's rule.

    Args:
        key: Orders the visits.
        population: Slot i holds the solution of weight i.
        children: Any number.
        weights: `(N, m)`.
        cost: `cost(f, weights)`, of `(..., m)` arrays that broadcast. `f` is raw, so subtract the ideal point there.
        pool: `(children, N)`, the slots that each child may take; by default, all.
        limit: The most slots for one child.
        on_ties: Whether a child also beats an equal holder, as in AdaW.
    """
    population, children = _alike(population=population, children=children)
    weights = floats(shaped("weights", weights, *population.f.shape))
    pool = mask_of("pool", pool, children.size, population.size)

    def checked(f: Array, weights: Array) -> Array:
        shape = jnp.broadcast_shapes(f.shape, weights.shape)[:-1]
        return shaped(f"cost of f {f.shape} and weights {weights.shape}", cost(f, weights), *shape).astype(
            f.dtype
        )

    return replacement.steady_state_replacement(
        key,
        population,
        children,
        weights,
        checked,
        pool,
        how_many("limit", limit, minimum=1),
        on_ties=on_ties,
    )


@under_any_rules
def empty_archive(like: Solutions, capacity: int) -> Solutions:
    """`capacity` absent slots for solutions like these."""
    return archives.empty_archive(_alike(like=like)[0], how_many("capacity", capacity, minimum=1))


@under_any_rules
def update_niche_archive(archive: Solutions, newcomers: Solutions) -> Solutions:
    """AdaW's archive: the distinct, non-dominated members of both sets, less the most crowded if they do not fit.

    `archive` comes from `empty_archive` or from this function. Crowding is that of the paper's eqs. (1)-(2).
    """
    return archives.update_niche_archive(*_alike(archive=archive, newcomers=newcomers))


@under_any_rules
def adapt_weights(
    population: Solutions,
    weights: Array,
    archive: Solutions,
    ideal: Array,
    *,
    n_neighbours: int,
    scale: Array | float = 1.0,
    offset: Array | float = 1e-4,
) -> tuple[Solutions, Array]:
    """AdaW's update of the weights: it adds those of promising members of the archive, and deletes as many.

    Args:
        population: Slot i holds the solution of weight i.
        weights: `(N, m)`, for `tchebycheff`.
        archive: As from `update_niche_archive`.
        ideal: `(m,)`, the best feasible values so far.
        n_neighbours: How many holders of the nearest weights a new one must beat.
        scale: `(m,)`, the unit in which the weights see each objective.
        offset: How far the reference point lies below the ideal point, in those units.

    Returns:
        The new population and its weights. Slots change their meaning, so renew any `neighbourhood`.
    """
    population, archive = _alike(population=population, archive=archive)
    n, m = population.f.shape
    weights = positive(shaped("weights", weights, n, m)).astype(population.f.dtype)
    return adaptation.adapt_weights(
        population,
        weights,
        archive,
        shaped("ideal", ideal, m),
        how_many("n_neighbours", n_neighbours, n, minimum=1),
        spread_over("scale", scale, (m,)),
        shaped("offset", offset),
    )


def _alike(**sets: Solutions) -> list[Solutions]:
    """Each `sound`, with at least one slot, and of one problem."""
    checked = {name: sound(name, solutions) for name, solutions in sets.items()}
    widths = {name: [jnp.shape(part)[1:] for part in solutions[:3]] for name, solutions in checked.items()}
    for name, solutions in checked.items():
        if not solutions.size:
            raise ValueError(f"{name} has no slots. Use absent ones for a set that is empty.")
        if widths[name] != next(iter(widths.values())):
            raise ValueError(f"The rows of x, f and g must have the same shapes in both sets, got {widths}.")
    return list(checked.values())
