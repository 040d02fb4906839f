"""Auto: three populations that are offered every child, and eight operators that compete for the children."""

import math
from typing import ClassVar, NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxmoea._settings import size, table
from jaxmoea.algorithms.auto import niches, novelty
from jaxmoea.algorithms.auto.archive import Archive, new_archive, offered
from jaxmoea.algorithms.auto.operator_selection import NICHES, OperatorSelection, lead_over
from jaxmoea.algorithms.framework.base import Algorithm, Context, Report
from jaxmoea.kernels import random
from jaxmoea.kernels.geometry.lattice import largest_lattice
from jaxmoea.kernels.geometry.normalization import lowest
from jaxmoea.kernels.geometry.scale import Scale, scale_of, typical_offset
from jaxmoea.kernels.order import count, running_count
from jaxmoea.kernels.solutions import Solutions, choose, take
from jaxmoea.kernels.survival.archive import empty_archive
from jaxmoea.kernels.survival.room import survivors
from jaxmoea.kernels.survival.subset import chosen
from jaxmoea.variation import near_mating, portfolio
from jaxmoea.variation.operators import CrossoverFunction, MutationFunction
from jaxmoea.variation.space import Space

# The elite's size for budgets up to each of these: about a fifth of the square root, in few classes, since
# every size is another compiled program.
_ELITE_SIZES = {2_000: 10, 10_000: 14, 40_000: 28, 160_000: 56, math.inf: 112}
_MEMORY_SIZE = 256
_NEARLY_FEASIBLE = 0.01  # of the first population's usual violation


class AutoState(NamedTuple):
    elite: Solutions  # best first
    niches: Solutions  # a slot for each direction
    archive: Archive
    scale: Scale
    credit: OperatorSelection
    source: Array  # (children,) the population that each child comes from
    move: Array  # (children,) the operator that makes each
    memory: Array  # (_MEMORY_SIZE, n_var) a sample of all past survivors
    n_survivors: Array
    typical: Array  # (m,) the first population's usual distance from its best values
    usual_violation: Array
    nearly_feasible: Array  # (m,) the best values of points that all but meet the constraints
    seen: Array  # see novelty.py


class Auto(Algorithm):
    """The default: it needs no settings, for any scale, shape of front, kind of variable and budget.

    Attributes:
        pop_size: The most points in a result. The populations that search follow from the budget.
        children_per_step: How many points are evaluated at once. By default half the elite, raised to a multiple of
            a Python function's `workers`.
        crossover: Serves two of the eight portfolio. With a crossover or mutation function of your own, only those two
            are used.
        elite_size: Follows from the budget.
        n_first: The number of random points at the start; likewise.
        n_remembered: The slots for seen points of a discrete space; follows from the space.
    """

    pop_size: int = size(100, minimum=2)
    children_per_step: int = size(None)
    elite_size: int = size(None, minimum=4)
    n_first: int = size(None)
    n_remembered: int = size(None, minimum=0)
    _directions: Array = table()

    takes_any_first_size: ClassVar[bool] = True
    takes_any_order: ClassVar[bool] = True
    withstands_outliers: ClassVar[bool] = True
    _per_child: ClassVar[tuple[str, ...]] = ("source", "move")

    def for_budget(self, space: Space, max_evals: int, workers: int) -> Self:
        elite = next(size for most, size in _ELITE_SIZES.items() if max_evals <= most)
        children = self.children_per_step or -(-(self.elite_size or elite) // (2 * workers)) * workers
        elite = self.elite_size or max(elite, children // 2, 2 * space.n_obj)
        first = min(-(-elite // children) * children, max_evals, space.n_points() or max_evals)
        remembered = 0 if self._has_own_operators else novelty.table_size(space)
        return self.fill(children_per_step=children, elite_size=elite, n_first=first, n_remembered=remembered)

    @property
    def _may_drop_children(self) -> bool:
        return not self.n_remembered

    def with_tables(self, space: Space) -> Self:
        return self.replace(_directions=largest_lattice(space.n_obj, max(self.elite_size, space.n_obj + 1)))

    @property
    def first_size(self) -> int:
        return self.n_first

    def first_points(self, key: Array, n: int, space: Space, given: Array) -> Array:
        sample_key, novelty_key = random.split(key)
        x = space.sample(sample_key, n)
        return (
            novelty.made_new(novelty_key, x, self._seen(given, space), space)[0]
            if self.n_remembered and n
            else x
        )

    def distinct_points(self, space: Space) -> int | None:
        is_counted = self.n_remembered == novelty.table_size(space) and self.n_remembered not in (
            0,
            novelty.HASHED,
        )
        return space.n_points() if is_counted else None

    def init(self, first: Solutions, context: Context) -> AutoState:
        typical, usual = typical_offset(first.f, first.valued), niches.usual_violation(first)
        scale, zero = self._scale(first, typical), jnp.zeros_like(usual)
        padded = first.join(empty_archive(first, self.elite_size))
        vacant, n = empty_archive(first, len(self._directions)), self.children_per_step
        return AutoState(
            elite=padded.take(survivors(padded, scale.unit(padded.f), self.elite_size, zero)[0]),
            niches=niches.updated_niches(vacant, first, scale, self._directions, usual)[0],
            archive=new_archive(first, scale, *self._archive_sizes),
            scale=scale,
            credit=OperatorSelection.none(len(portfolio.Operator)),
            source=jnp.zeros(n, jnp.int32),
            move=jnp.zeros(n, jnp.int32),
            memory=take(first.x, jnp.arange(_MEMORY_SIZE) % first.size),
            n_survivors=jnp.int32(first.size),
            typical=typical,
            usual_violation=usual,
            nearly_feasible=lowest(first.f, first.feasible),
            seen=self._seen(first.x, context.space),
        )

    def ask(self, state: AutoState, context: Context) -> tuple[Array, AutoState]:
        selection_key, mating_key, operator_key, novelty_key = random.split(context.key, 4)
        space, populations = context.space, (state.elite, state.niches, state.archive.members)
        source, operator = state.credit.draw(
            selection_key, self.children_per_step, self._supply(state, context), context.progress
        )
        operator = operator % 2 if self._has_own_operators else operator
        parents = near_mating.parents(
            mating_key, populations, state.scale, source, portfolio.has_near_mates(operator), NICHES
        )
        if self._has_own_operators:
            x = self.breed(operator_key, parents[: self.crossover.n_parents], space)
        else:
            x = portfolio.children_of(
                operator_key, parents, operator, state.memory, space, self.crossover, self.mutation
            )
            # While nothing has worked there is nothing to learn from.
            x = jnp.where(state.elite.present[0], x, space.sample(operator_key, len(x)))
        x, seen = (
            novelty.made_new(novelty_key, x, state.seen, space) if self.n_remembered else (x, state.seen)
        )
        return x, state._replace(source=source, move=operator, seen=seen)

    def tell(self, state: AutoState, children: Solutions, context: Context) -> AutoState:
        both, progress, members = children.join(state.elite), context.progress, state.archive.members
        scale = niche_scale = self._scale(both, state.typical)
        u, n = scale.unit(both.f), children.size
        kept = survivors(both, u, self.elite_size, progress)[0]
        tolerated = niches.tolerated_violation(state.usual_violation, progress)
        if children.g.shape[1]:
            niche_scale = niches.relaxed_scale(both.join(state.niches), tolerated, state.typical)
        holders, niche_gain = niches.updated_niches(
            state.niches, children, niche_scale, self._directions, tolerated
        )

        known = state.elite.join(members)
        lead = lead_over(known, scale.unit(known.f), children, u[:n])
        in_elite = children.present & (count(kept == jnp.arange(n)[:, None]) > 0)
        lead = jnp.where(
            in_elite, jnp.maximum(jnp.maximum(lead, self._lead(state.elite, u[n:], children, u[:n])), 0), lead
        )
        gain = jnp.maximum(lead, 0) + jnp.maximum(niche_gain, 0)
        gain = jnp.where((lead >= 0) | (niche_gain >= 0), gain, -1)
        is_near = children.violation <= _NEARLY_FEASIBLE * state.usual_violation
        return self._remembering(context.key, state, children.x, in_elite | (niche_gain >= 0))._replace(
            elite=both.take(kept),
            niches=holders,
            archive=offered(state.archive, children, scale, context.step, progress),
            scale=scale,
            credit=state.credit.booked(state.source, state.move, gain),
            nearly_feasible=jnp.minimum(state.nearly_feasible, lowest(children.f, is_near & children.valued)),
        )

    def report(self, state: AutoState, context: Context) -> Report:
        members, waiting, former, _ = state.archive
        known = state.elite.join(waiting).join(members).join(former)
        best, front = chosen(known, state.scale, self.pop_size, context.evals >= context.max_evals)
        slots = jnp.arange(self.pop_size)
        nearest = state.elite.take(slots).only(slots < self.elite_size)
        sets = {"default": choose(best.present.any(), best, nearest), "archive": known.only(front)}
        return Report(sets, {"weights": self._directions, "nearly_feasible": state.nearly_feasible})

    def largest_matrix_size(self) -> int:
        members, batch, _ = self._archive_sizes
        return (members + batch) ** 2

    @property
    def _has_own_operators(self) -> bool:
        """These may keep up a coding that the other operators would break."""
        return isinstance(self.crossover, CrossoverFunction) or isinstance(self.mutation, MutationFunction)

    @property
    def _archive_sizes(self) -> tuple[int, int, int]:
        members = max(min(2 * self.pop_size, 600), self.pop_size, 2 * self.elite_size)
        batch = max(members // (2 * self.children_per_step), 1) * self.children_per_step
        return members, batch, min(14 * self.pop_size, max(3000, self.pop_size))

    def _scale(self, solutions: Solutions, typical: Array) -> Scale:
        return scale_of(
            solutions.f, jnp.where(solutions.feasible.any(), solutions.feasible, solutions.valued), typical
        )

    def _lead(self, elite: Solutions, u_elite: Array, children: Solutions, u: Array) -> Array:
        """Over the elite: in the objectives or, while it has infeasible members, in violation."""
        worst = jnp.where(elite.present, elite.violation, 0).max()
        relief = jnp.where(worst > 0, 0.1 * (1 - children.violation / worst), 0)
        return jnp.maximum(lead_over(elite, u_elite, children, u), relief)

    def _supply(self, state: AutoState, context: Context) -> Array:
        """For each population, 1 if it has enough members to breed from."""
        filled, members = count(state.niches.present), count(state.archive.members.present)
        in_niches = jnp.where(filled >= 4, jnp.minimum(4 * filled / state.niches.size, 1), 0)
        in_archive = jnp.where(
            members >= self.elite_size, jnp.minimum(context.max_evals / (50 * members), 1), 0
        )
        return jnp.stack([jnp.ones_like(in_niches), in_niches, in_archive])

    def _seen(self, x: Array, space: Space) -> Array:
        seen = jnp.zeros(self.n_remembered, jnp.uint32)
        return (
            novelty.marked(seen, x, jnp.ones(len(x), bool), space) if self.n_remembered and len(x) else seen
        )

    def _remembering(self, key: Array, state: AutoState, x: Array, survived: Array) -> AutoState:
        """Reservoir sampling, so that every survivor so far is equally likely to be in the memory."""
        number = state.n_survivors + running_count(survived)
        slots = jnp.where(number <= _MEMORY_SIZE, number - 1, random.below(key, number, number.shape))
        # Of two that draw one slot, a device could write either.
        is_first = count(survived & (slots[:, None] == slots) & jnp.tri(len(x), k=-1, dtype=bool)) == 0
        memory = state.memory.at[jnp.where(survived & is_first, slots, _MEMORY_SIZE)].set(x, mode="drop")
        return state._replace(memory=memory, n_survivors=number[-1])
