"""Auto: populations that are offered every child, and operators and local searches that compete for the children."""

from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea._checks import whole_number
from jaxmoea._settings import optional, setting, size, table
from jaxmoea.algorithms.auto import niches, noise, novelty, schedule
from jaxmoea.algorithms.auto.archive import Archive, new_archive, offered
from jaxmoea.algorithms.auto.averaging import Averaging
from jaxmoea.algorithms.auto.descent import Descent
from jaxmoea.algorithms.auto.memory import first_memory, remembered
from jaxmoea.algorithms.auto.operator_selection import (
    ELITE,
    NICHES,
    NO_SOURCE,
    STRATEGY,
    OperatorSelection,
    gains_of,
)
from jaxmoea.algorithms.auto.strategy import Strategy
from jaxmoea.algorithms.framework.base import Algorithm, Context, Report
from jaxmoea.kernels import random
from jaxmoea.kernels.geometry.normalization import lowest
from jaxmoea.kernels.geometry.scale import Scale, scale_of, typical_offset
from jaxmoea.kernels.gradient import EVALS_PER_GRADIENT, Aim
from jaxmoea.kernels.order import count
from jaxmoea.kernels.solutions import Solutions, choose
from jaxmoea.kernels.survival.archive import empty_archive
from jaxmoea.kernels.survival.room import survivors
from jaxmoea.kernels.survival.subset import chosen
from jaxmoea.variation import near_mating, portfolio
from jaxmoea.variation.operators import CrossoverFunction, MutationFunction
from jaxmoea.variation.space import Space

_WIDE_STEP, _NARROW_STEP = 32, 5
_SMALLEST_ELITE, _LARGEST_ELITE = 10, 96
_EVENNESS = 0.02
_MOST_PENDING = 64  # children under noise that wait for their evaluations
_CHILDREN_PER_GRADIENT = 1 + EVALS_PER_GRADIENT  # so that gradients take half of the budget
_NEARLY_FEASIBLE = 0.01  # of the first population's usual violation


class AutoState(NamedTuple):
    elite: Solutions  # best first
    niches: Solutions  # a slot for each direction
    archive: Archive
    scale: Scale
    credit: OperatorSelection
    source: Array  # (children,) where each child comes from
    move: Array  # (children,) the operator that makes each
    draws: Array  # (children, n_var) standard normal
    strategy: Strategy
    descent: Descent | None
    memory: Array  # see memory.py
    n_survivors: Array
    typical: Array  # (m,) the first population's usual distance from its best values
    usual_violation: Array
    nearly_feasible: Array  # (m,) the best values of points that all but meet the constraints
    seen: Array  # see novelty.py
    averaging: Averaging | None = None  # under noise
    ticket: Array | None = None  # (children,) by which that knows each


def _flag(name: str, value: Any) -> bool | None:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value) or None


class Auto(Algorithm):
    """The default: it needs no settings, for any scale, shape of front, kind of variable and budget.

    Attributes:
        pop_size: The most points in a result. The populations that search grow with the evaluations spent.
        gradients: Spend half of the budget on steps along the gradients of a JAX problem.
        children_per_step: How many points are evaluated at once. By default 32 for a JAX problem. For a Python function
            it grows from `first_children` to about that.
        first_children: For a Python function alone. By default 5, raised to a multiple of its `workers`.
        crossover: Serves two of the operators. With a crossover or mutation function of your own, only those two
            are used.
        elite_size: The size to which the elite grows.
        n_first: The number of random points at the start.
        n_remembered: The slots for seen points of a discrete space; follows from the space.
    """

    pop_size: int = size(100, minimum=2)
    gradients: bool | None = optional(_flag)
    children_per_step: int = size(None)
    first_children: int = optional(whole_number)
    elite_size: int = size(None, minimum=4)
    n_first: int = size(None)
    n_remembered: int = size(None, minimum=0)
    _directions: Array = table()
    _is_noisy: bool = setting(False, init=False)

    takes_any_first_size: ClassVar[bool] = True
    takes_any_order: ClassVar[bool] = True
    withstands_outliers: ClassVar[bool] = True
    _needs_box: ClassVar[bool] = False
    _revision: ClassVar[int] = 2

    def _for_noise(self) -> Self:
        return self.replace(_is_noisy=True)

    def _for_evaluations(self, are_costly: bool, workers: int) -> Self:
        if not are_costly:
            return self.replace(first_children=None)
        if self.children_per_step:
            return self
        first = self.first_children or multiple_of(workers, _NARROW_STEP)
        widest = first if self._is_noisy else max(_WIDE_STEP // first, 1) * first
        return self.replace(first_children=first, children_per_step=widest)

    def for_budget(self, space: Space, max_evals: int, workers: int) -> Self:
        children = self.children_per_step or multiple_of(workers, _WIDE_STEP * (2 if self.gradients else 1))
        if self.gradients and space.n_points() is not None:
            raise ValueError("gradients=True needs a real variable, but every one is discrete or fixed.")
        if self.gradients and children < _CHILDREN_PER_GRADIENT:
            raise ValueError(
                f"gradients=True needs children_per_step of at least {_CHILDREN_PER_GRADIENT}, got {children}."
            )
        if (self.first_children or 0) > children:
            raise ValueError(
                f"first_children is {self.first_children}, above children_per_step = {children}. Lower it."
            )
        narrowest = self.first_children or children
        elite = self.elite_size or max(_LARGEST_ELITE, children // 2, 2 * space.n_obj)
        first = multiple_of(narrowest, max(_SMALLEST_ELITE, 2 * space.n_obj))
        return self.fill(
            children_per_step=children,
            first_children=narrowest,
            elite_size=elite,
            n_first=min(first, max_evals, space.n_points() or max_evals),
            n_remembered=0 if self._has_own_operators else novelty.table_size(space),
        )

    @property
    def _may_drop_children(self) -> bool:
        return not (self.n_remembered or self._is_noisy)

    @property
    def _per_child(self) -> tuple[str, ...]:
        return "source", "move", "draws", *["ticket"] * self._is_noisy

    def with_tables(self, space: Space) -> Self:
        return self.replace(_directions=niches.nested_directions(space.n_obj, self.elite_size))

    @property
    def first_size(self) -> int:
        return self.n_first

    def first_points(self, key: Array, n: int, space: Space, given: Array) -> Array:
        sample_key, novelty_key = random.split(key)
        x = space.sample(sample_key, n)
        return (
            novelty.made_new(novelty_key, x, jnp.ones(n, bool), self._seen(given, space), space)[0]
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
        space, n = context.space, self.children_per_step
        typical, usual = typical_offset(first.f, first.valued), niches.usual_violation(first)
        held = self._populations(first, typical, usual, context)
        descent = (
            Descent.of(context.key, first, held["scale"], space, self._n_gradients)
            if self.gradients
            else None
        )
        return AutoState(
            **held,
            credit=OperatorSelection.none(len(portfolio.Operator)),
            source=jnp.zeros(n, jnp.int32),
            move=jnp.zeros(n, jnp.int32),
            descent=descent,
            memory=first_memory(first.x),
            n_survivors=jnp.int32(first.size),
            typical=typical,
            usual_violation=usual,
            **self._unborn(first),
        )

    def ask(self, state: AutoState, context: Context) -> tuple[Array, AutoState]:
        if state.averaging is not None:
            return noise.asked(self, state, state.averaging, context)
        return self._bred(state, context)

    def tell(self, state: AutoState, children: Solutions, context: Context) -> AutoState:
        if state.averaging is not None:
            return noise.told(self, state, children, context)
        return self._selected(state, children, context)

    def _bred(self, state: AutoState, context: Context) -> tuple[Array, AutoState]:
        selection_key, draw_key, breeding_key, novelty_key = random.split(context.key, 4)
        space, n, seen = context.space, self.children_per_step, state.seen
        source, operator = state.credit.draw(selection_key, n, self._supply(state, context))
        operator = operator % 2 if self._has_own_operators else operator
        draws = random.normal(draw_key, (n, space.n_var))
        state = state._replace(source=source, move=operator, draws=draws)
        x = self._children(breeding_key, state, space)
        if state.descent is not None:
            x = jnp.vstack([x[: -self._n_gradients], state.descent.walkers.x])
        is_bred = jnp.arange(n) < self._children_due(context.evals) - self._n_gradients
        if self.n_remembered:
            x, seen = novelty.made_new(novelty_key, x, is_bred, seen, space)
        return x, state._replace(source=jnp.where(is_bred, source, NO_SOURCE), seen=seen)

    def _selected(self, state: AutoState, children: Solutions, context: Context) -> AutoState:
        memory_key, strategy_key, descent_key = random.split(context.key, 3)
        space, both = context.space, children.join(state.elite)
        scale = self._scale(both, state.typical)
        elite, kept = self._elite(both, scale, self._n_members(context))
        in_elite = count((kept == jnp.arange(children.size)[:, None]) & elite.present) > 0
        holders, niche_gain = self._niches(state, children, scale, context)
        gain = gains_of(children, state.elite, state.archive.members, scale, in_elite, niche_gain)
        survived = in_elite | (niche_gain >= 0)
        memory, n_survivors = remembered(memory_key, state.memory, state.n_survivors, children.x, survived)

        strategy, descent = state.strategy, state.descent
        if self._learns:
            strategy = strategy.told(children, state.draws, state.source == STRATEGY)
            strategy = strategy.advanced(strategy_key, elite, scale, space, context.evals)
        if descent is not None:
            reached = jax.tree.map(lambda rows: rows[-self._n_gradients :], children)
            descent = descent.told(descent_key, reached, elite, scale, space, context.step)
        is_near = children.violation <= _NEARLY_FEASIBLE * state.usual_violation
        return state._replace(
            elite=elite,
            niches=holders,
            archive=offered(state.archive, children, scale, context.step),
            scale=scale,
            credit=state.credit.booked(state.source, state.move, gain),
            strategy=strategy,
            descent=descent,
            memory=memory,
            n_survivors=n_survivors,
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

    def _populations(
        self, first: Solutions, typical: Array, usual: Array, context: Context
    ) -> dict[str, Any]:
        """The parts of a state that knows only these points."""
        scale, n_members = self._scale(first, typical), self._n_members(context)
        padded, vacant = (
            first.join(empty_archive(first, self.elite_size)),
            empty_archive(first, len(self._directions)),
        )
        return {
            "elite": self._elite(padded, scale, n_members)[0],
            "niches": niches.updated_niches(vacant, first, scale, self._directions, n_members, usual)[0],
            "archive": new_archive(first, scale, *self._archive_sizes),
            "scale": scale,
            "nearly_feasible": lowest(first.f, first.feasible),
            "seen": self._seen(first.x, context.space),
        }

    def _unborn(self, like: Solutions) -> dict[str, Any]:
        """The parts of a first state that follow from sizes alone."""
        n, n_var = self.children_per_step, like.x.shape[1]
        parts = {"strategy": Strategy.unborn(n_var, like.f.shape[1]), "draws": jnp.zeros((n, n_var))}
        if not self._is_noisy:
            return parts
        averaging = Averaging.of(like, n, multiple_of(n, self.elite_size), multiple_of(n, _MOST_PENDING))
        return parts | {"averaging": averaging, "ticket": jnp.zeros(n, jnp.int32)}

    def _shared_sample(self, state: AutoState) -> Array | None:
        return None if state.averaging is None else state.averaging.sample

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

    @property
    def _learns(self) -> bool:
        """Whether there is a covariance to learn."""
        return not (self._has_own_operators or self.n_remembered)

    @property
    def _n_gradients(self) -> int:
        return self.children_per_step // _CHILDREN_PER_GRADIENT if self.gradients else 0

    def _aims(self, state: AutoState) -> Aim:
        assert state.descent is not None
        return state.descent.aims

    def _with_gradients(self, state: AutoState, gradients: Array) -> AutoState:
        assert state.descent is not None
        if state.averaging is not None:
            n, earlier = state.averaging.n_rounds, state.descent.walkers.gradient
            gradients = jnp.where(n > 1, earlier + (gradients - earlier) / n, gradients)
        return state._replace(descent=state.descent.with_gradients(gradients))

    def _children_due(self, evals: Any) -> Any:
        first = self.children_per_step if self._is_noisy else self.first_children
        return schedule.children_due(evals, first, self.children_per_step)

    def _n_members(self, context: Context) -> Array:
        least = max(_SMALLEST_ELITE, self.first_children // 2, 2 * context.space.n_obj)
        return schedule.members_due(context.evals, least, self.elite_size)

    def _children(self, key: Array, state: AutoState, space: Space) -> Array:
        """From each one's source, by its operator."""
        mating_key, operator_key = random.split(key)
        populations = state.elite, state.niches, state.archive.members
        parents = near_mating.parents(
            mating_key,
            populations,
            state.scale,
            jnp.where(state.source == STRATEGY, ELITE, state.source),
            portfolio.has_near_mates(state.move),
            NICHES,
        )
        box = space.around(parents)
        if self._has_own_operators:
            return self.breed(operator_key, parents[: self.crossover.n_parents], box)
        x = portfolio.children_of(
            operator_key, parents, state.move, state.memory, box, self.crossover, self.mutation
        )
        if self._learns:
            x = choose(state.source == STRATEGY, state.strategy.children(state.draws, space), x)
        # While nothing has worked there is nothing to learn from.
        return jnp.where(state.elite.present[0], x, space.sample(operator_key, len(x)))

    def _elite(self, candidates: Solutions, scale: Scale, n_members: Array) -> tuple[Solutions, Array]:
        """The survivors, and their slots among the candidates."""
        kept = survivors(candidates, scale.unit(candidates.f), self.elite_size, _EVENNESS)[0]
        return candidates.take(kept).only(jnp.arange(self.elite_size) < n_members), kept

    def _niches(
        self, state: AutoState, children: Solutions, scale: Scale, context: Context
    ) -> tuple[Solutions, Array]:
        tolerated = state.usual_violation * schedule.tolerance(context.evals)
        if children.g.shape[1]:
            scale = niches.relaxed_scale(
                children.join(state.elite).join(state.niches), tolerated, state.typical
            )
        return niches.updated_niches(
            state.niches, children, scale, self._directions, self._n_members(context), tolerated
        )

    def _supply(self, state: AutoState, context: Context) -> Array:
        """For each source, 1 if it is ready to give children."""
        filled, members, n = (
            count(state.niches.present),
            count(state.archive.members.present),
            self._n_members(context),
        )
        in_niches = jnp.where(filled >= 4, jnp.minimum(4 * filled / jnp.minimum(n, state.niches.size), 1), 0)
        in_archive = jnp.where(members >= n, schedule.archive_share(context.evals), 0)
        in_strategy = state.strategy.has_started * schedule.strategy_readiness(
            context.evals, context.space.n_var
        )
        return jnp.stack([jnp.ones_like(in_niches), in_niches, in_archive, in_strategy])

    def _migrated(self, state: dict[str, np.ndarray], revision: int) -> dict[str, np.ndarray]:
        """The first revision had the same populations, but no strategy, and one source and one operator fewer."""
        runs = len(state["elite.x"])
        fresh = self._unborn(Solutions(*(state[f"elite.{part}"][0] for part in Solutions._fields)))
        added = {
            jax.tree_util.keystr(path, simple=True, separator="."): np.repeat(
                np.asarray(leaf)[None], runs, axis=0
            )
            for path, leaf in jax.tree.leaves_with_path(fresh)
        }
        credit = {
            path: np.pad(state[path], [(0, 0), (0, 1), (0, 1)]) for path in ("credit.gains", "credit.tries")
        }
        return state | added | credit

    def _seen(self, x: Array, space: Space) -> Array:
        seen = jnp.zeros(self.n_remembered, jnp.uint32)
        return (
            novelty.marked(seen, x, jnp.ones(len(x), bool), space) if self.n_remembered and len(x) else seen
        )


def multiple_of(unit: int, least: int) -> int:
    """The first that is no less than `least`."""
    return -(-least // unit) * unit
