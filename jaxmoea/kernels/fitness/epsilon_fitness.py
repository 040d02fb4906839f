"""Survival by the additive epsilon indicator, as in IBEA and Two_Arch2."""

import functools

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.geometry.normalization import highest, lowest, normalize
from jaxmoea.kernels.order import best, count, maximum, ordered
from jaxmoea.kernels.solutions import Solutions, column_pairs, entry, take
from jaxmoea.kernels.survival.greedy import first_lowest
from jaxmoea.kernels.xla.layout import computed_once
from jaxmoea.kernels.xla.serial import as_one_kernel


def epsilon_survivors(solutions: Solutions, k: int, kappa: Array | float) -> tuple[Array, Array]:
    """The `k` that stay when the one with the most loss goes, again and again; and their losses.

    The loss of b is `sum(exp(-I(a, b) / (c kappa)))` over the other feasible a, where `I(a, b) = max(a - b)` on
    objectives scaled to [0, 1], and c is the largest `|I|`.
    """
    feasible, n = solutions.feasible, solutions.size
    f = normalize(solutions.f, lowest(solutions.f, feasible), highest(solutions.f, feasible))
    shift = functools.reduce(jnp.maximum, (own - other for own, other in column_pairs(f)))
    pairs = feasible[:, None] & feasible & ~jnp.eye(n, dtype=bool)
    largest = jnp.maximum(maximum(maximum(jnp.abs(shift), pairs)), 1e-30)
    terms = computed_once(jnp.where(pairs, jnp.exp(jnp.minimum(-shift / (largest * kappa), 80)), 0))
    alive, loss = as_one_kernel(_delete_in_turn)(terms, terms.sum(axis=0), feasible, count(feasible) - k)
    kept = best(k, solutions.violation, ~alive)
    return kept, take(loss, kept)


def _delete_in_turn(terms: Array, loss: Array, alive: Array, excess: Array) -> tuple[Array, Array]:
    def delete(_: Array, loop: tuple[Array, Array]) -> tuple[Array, Array]:
        alive, loss = loop
        victim = first_lowest([ordered(-loss)], alive)
        return alive & (jnp.arange(len(alive)) != victim), loss - entry(terms, victim)

    return lax.fori_loop(jnp.int32(0), excess, delete, (alive, loss))
