"""The end of a noisy run, in which its best designs are evaluated again.

The search has kept them for their values, and so partly for their luck. Fresh evaluations have none.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels.dominance import dominates
from jaxmoea.kernels.geometry.scale import scale_of, typical_offset
from jaxmoea.kernels.order import argmin, best, count
from jaxmoea.kernels.solutions import Solutions, choose, take
from jaxmoea.kernels.survival.spread import farthest_first
from jaxmoea.kernels.tally import Tally
from jaxmoea.results.means import FEWEST_EVALS, SINGLE_SAMPLE

EVALS_EACH = 16
SINGLE_SAMPLES = (
    "The values in this result are single samples of a noisy problem, kept partly for their luck, so they look better "
    "than the designs are. Means of fresh evaluations take the last fifth of a budget of 80 or more, and {}."
)


def reserve_of(max_evals: int, first_evals: int) -> int:
    """The part of a budget that is kept for this."""
    spare = min(max_evals // 5, max_evals - first_evals)
    return spare if spare >= EVALS_EACH else 0


def finalists(held: Solutions) -> tuple[Array, Array]:
    """The points in such an order that any number of the first cover the front, and how many are worth a look.

    The most balanced comes first, and the dominated and the infeasible after all others.
    """
    places = jnp.arange(held.size, dtype=jnp.int32)
    is_copy_of = (held.x[:, None] == held.x[None]).all(axis=-1) & (places < places[:, None]) & held.valued
    is_distinct = held.valued & (count(is_copy_of) == 0)
    violation = jnp.where(is_distinct, held.violation, jnp.inf)
    dominators = count(dominates(held.f[None], held.f[:, None]) & (violation == 0))
    leading = (violation == 0) & (dominators == 0)
    u = scale_of(held.f, violation == 0, typical_offset(held.f, held.valued)).unit(held.f)
    picks, found = farthest_first(u, leading, held.size, argmin(u.max(axis=1), leading))
    place = (held.size + dominators).at[jnp.where(found, picks, held.size)].set(places, mode="drop")
    return take(held.x, best(held.size, violation, place)), count(is_distinct)


class Confirmation(NamedTuple):
    """The finalists, which take turns to be evaluated."""

    x: Array  # (pop_size, n_var)
    size: Array  # how many of them take part; 0 while the search goes on
    tally: Tally

    @classmethod
    def none(cls, like: Solutions, slots: int) -> "Confirmation":
        return cls(jnp.zeros((slots, like.x.shape[1]), like.x.dtype), jnp.int32(0), Tally.empty(slots, like))

    def begun(self, held: Solutions, evals: Array) -> "Confirmation":
        """With as many of the designs `held` as so many evaluations suffice for."""
        (x, worthy), slots = finalists(held), len(self.x)
        size = jnp.clip(jnp.minimum(worthy, evals // EVALS_EACH), 1, slots).astype(jnp.int32)
        return Confirmation(take(x, jnp.arange(slots)), size, Tally.empty(slots, held))

    def turns(self, n: int) -> Array:
        """The slots of the next `n` evaluations."""
        return (self.tally.tries.sum() + jnp.arange(n)) % jnp.maximum(self.size, 1)

    def told(self, evaluated: Solutions, counted: Array) -> "Confirmation":
        turns = jnp.where(counted, self.turns(evaluated.size), -1)
        return self._replace(tally=self.tally.added(turns, evaluated))

    def shown(self, held: Solutions) -> tuple[Solutions, Array]:
        """The finalists with their means, and the errors of their objectives; or `held`, until they have enough."""
        slots, n_obj = jnp.arange(held.size), held.f.shape[1]
        means = self.tally.means(self.x, n_obj).only(self.tally.worked >= FEWEST_EVALS)
        errors = take(self.tally.error[:, :n_obj], slots)
        has_enough = (self.size > 0) & (self.tally.tries.sum() >= FEWEST_EVALS * self.size)
        return choose(
            has_enough,
            (means.take(slots).only(slots < self.size), errors),
            (held, jnp.full_like(errors, SINGLE_SAMPLE)),
        )
