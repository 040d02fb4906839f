"""MO_Ring_PSO_SCD.

Yue, Qu and Liang, "A Multiobjective Particle Swarm Optimizer Using Ring Topology for Solving Multimodal
Multiobjective Problems", as in the first author's program.
"""

from typing import ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea._settings import number, size
from jaxmoea.algorithms.framework.base import Algorithm, Context, Report
from jaxmoea.kernels import random
from jaxmoea.kernels.dominance import nondominated, nondominated_rank
from jaxmoea.kernels.fitness.special_crowding import special_crowding
from jaxmoea.kernels.order import best
from jaxmoea.kernels.solutions import Solutions
from jaxmoea.variation.breeding import vary_groups
from jaxmoea.variation.operators import SBX, PolynomialMutation
from jaxmoea.variation.space import Space


class MORingPSOSCDState(NamedTuple):
    x: Array  # (N, n_var)
    velocity: Array
    own: Solutions  # (N, own_size), best first
    shared: Solutions  # (N, shared_size): the best of each particle and its two neighbours


class MORingPSOSCD(Algorithm):
    """MO_Ring_PSO_SCD: a particle swarm whose particles hear only their two neighbours, and so form stable niches.

    It takes no crossover or mutation, but for permutations, bit strings and shares.

    Attributes:
        inertia: The share of its velocity that a particle keeps.
        acceleration: The pull of its own best point, and of its neighbourhood's.
        own_size: The size of a particle's archive.
        shared_size: The size of a neighbourhood's archive.
    """

    inertia: float = number(0.7298)
    acceleration: float = number(2.05)
    own_size: int = size(5)
    shared_size: int = size(15)

    bytes_per_entry: ClassVar[int] = 4

    def resolve(self, space: Space) -> Self:
        if not isinstance(self.crossover, SBX) or not isinstance(self.mutation, PolynomialMutation):
            raise ValueError("A particle swarm takes no crossover or mutation. Leave them out.")
        return super().resolve(space)

    def init(self, first: Solutions, context: Context) -> MORingPSOSCDState:
        def alone(size: int) -> Solutions:
            copies = first.take(jnp.arange(first.size)[:, None].repeat(size, axis=1))
            return copies.only(jnp.arange(size) == 0)

        velocity = (random.uniform(context.key, first.x.shape) - 0.5) * (
            context.space.upper - context.space.lower
        )
        own = alone(self.own_size)
        return MORingPSOSCDState(first.x, velocity, own, self._shared(alone(self.shared_size), own))

    def ask(self, state: MORingPSOSCDState, context: Context) -> tuple[Array, MORingPSOSCDState]:
        move_key, group_key = random.split(context.key)
        (lower, upper), own, shared = context.space.relaxed(), state.own.x[:, 0], state.shared.x[:, 0]
        draws = random.uniform(move_key, (3, *state.x.shape))
        # A reduction, as XLA rounds a sum of two products in one way inside a loop, and in another outside.
        pull = (self.acceleration * draws[:2] * (jnp.stack([own, shared]) - state.x)).sum(axis=0)
        velocity = jnp.clip(self.inertia * state.velocity + pull, (lower - upper) / 2, (upper - lower) / 2)
        x, inwards = state.x + velocity, draws[2] * (upper - lower) / 4
        x = jnp.where(x < lower, lower + inwards, jnp.where(x > upper, upper - inwards, x))
        return vary_groups(group_key, x, own, shared, context.space), state._replace(velocity=velocity)

    def tell(self, state: MORingPSOSCDState, children: Solutions, context: Context) -> MORingPSOSCDState:
        own = _best(self.own_size, state.own, jax.tree.map(lambda array: array[:, None], children))
        return MORingPSOSCDState(children.x, state.velocity, own, self._shared(state.shared, own))

    def report(self, state: MORingPSOSCDState, context: Context) -> Report:
        everyone = jax.tree.map(lambda array: jnp.concatenate(list(array.swapaxes(0, 1))), state.shared)
        front = nondominated(everyone.f, everyone.violation)
        crowding = special_crowding(everyone.f, everyone.x, front.astype(jnp.int32), keep_best=False)
        return Report({"default": everyone.only(front).take(best(self.pop_size, ~front, -crowding))})

    def largest_matrix_size(self) -> int:
        return (self.shared_size * self.pop_size) ** 2

    def _shared(self, shared: Solutions, own: Solutions) -> Solutions:
        ring = [jax.tree.map(lambda array, by=by: jnp.roll(array, by, axis=0), own) for by in (1, 0, -1)]
        return _best(self.shared_size, shared, *ring)


def _best(size: int, *parts: Solutions) -> Solutions:
    """For each particle, the best of its parts by front, and then by the special crowding distance."""

    def one(candidates: Solutions) -> Solutions:
        # Rows of a power of two fill a CPU's vector registers.
        slots = jnp.arange(2 ** (candidates.size - 1).bit_length())
        candidates = candidates.take(slots).only(slots < candidates.size)
        fronts = nondominated_rank(candidates.f, candidates.violation, enough=size)
        crowding = special_crowding(candidates.f, candidates.x, fronts, keep_best=False)
        return candidates.take(best(size, fronts, -crowding))

    return jax.vmap(one)(jax.tree.map(lambda *arrays: jnp.concatenate(arrays, axis=1), *parts))
