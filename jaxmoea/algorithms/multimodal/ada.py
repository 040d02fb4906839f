"""ADA: assignment, deletion and addition.

Tanabe and Ishibuchi, "A Framework to Handle Multi-modal Multi-objective Optimization in Decomposition-based
Evolutionary Algorithms". Line numbers are those of its Algorithm 1.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea._settings import number, size
from jaxmoea.algorithms.catalog import ADA_HOSTS, as_algorithm, get_algorithm
from jaxmoea.algorithms.framework.base import Algorithm, Context, Report
from jaxmoea.algorithms.framework.decomposition import Decomposition
from jaxmoea.algorithms.framework.host import Host
from jaxmoea.kernels import random
from jaxmoea.kernels.decomposition.replacement import settle
from jaxmoea.kernels.dominance import dominates, nondominated
from jaxmoea.kernels.geometry.normalization import normalize
from jaxmoea.kernels.order import count
from jaxmoea.kernels.solutions import Solutions, feasibility_first, take
from jaxmoea.kernels.survival.coexistence import contest, lodge
from jaxmoea.kernels.survival.spread import farthest_first
from jaxmoea.variation.mating import parent_rows, random_parents
from jaxmoea.variation.space import Space

# Quality holds well beyond this, but speed gains no more.
_CHILDREN_PER_STEP = 100
_SLOTS_PER_SUBPROBLEM = 20


class ADAState(NamedTuple):
    population: Solutions  # (capacity,) slots, of which the unused are absent
    subproblem: Array  # (capacity,)
    frame: Any  # the host's
    overflowed: Array
    counts: (
        Array  # (3,) deletions, explorers and winners so far; -1 in a run that began before they were counted
    )


def _checked_host(name: str, value: Any) -> Host:
    host = as_algorithm(value)
    if not isinstance(host, Host):
        raise TypeError(
            f"ADA cannot wrap {type(host).__name__}, which does not assign a child to one subproblem. "
            f"Use one of {', '.join(ADA_HOSTS)}, or a subclass of jaxmoea.Host."
        )
    return host


class ADA(Decomposition):
    """ADA: a subproblem keeps several solutions, as long as they lie far apart in decision space.

    A result shows the `"tertiary"` set: `pop_size` non-dominated solutions, spread in decision space.
    `"primary"` is the best of each subproblem, `"all"` the whole population, and `Result.alternatives` the
    secondary selection.

    `pop_size` is the number of subproblems. It, `weights`, `crossover`, `mutation`, `repair` and
    `children_per_step` may be set here or on the host. The host's mating and replacement are not used.

    Attributes:
        host: A `Host`, or the name of one.
        neighbour_share: The share of the population, nearest first, that are a child's neighbours (L).
        children_per_step: How many children are made from one state; by default `pop_size`, up to 100. 1 is
            the paper's order.
        capacity: The slots that a run starts with; 20 per subproblem by default. They double when they run
            out, which compiles again.
        max_capacity: The most slots. A run that has to turn a child away shows the status `"capacity"`.
    """

    host: Host = dataclasses.field(kw_only=False, metadata={"check": _checked_host, "traced": True})
    neighbour_share: float = number(0.1, maximum=1)
    children_per_step: int = size(None)
    capacity: int = size(None, minimum=2)
    max_capacity: int = size(None, minimum=2)

    _pop_sizes: ClassVar[Mapping[int, int]] = {**Algorithm._pop_sizes, 3: 105, 10: 230}
    takes_any_order: ClassVar[bool] = True
    _revision: ClassVar[int] = 2

    @classmethod
    def _over(cls, host: str, **settings: Any) -> Self:
        """ADA over the named host, which gets the settings that only it has."""
        theirs = get_algorithm(host).__dataclass_fields__.keys() - cls.__dataclass_fields__.keys()
        own = {name: value for name, value in settings.items() if name not in theirs}
        wrapped = get_algorithm(host, **{name: settings[name] for name in settings.keys() & theirs})
        return cls(_checked_host("host", wrapped), **own)

    def resolve(self, space: Space) -> Self:
        ada = super(ADA, self._with_host_settings()).resolve(space)
        n = ada.pop_size
        for name in ("capacity", "max_capacity"):
            if (getattr(ada, name) or n) < n:
                raise ValueError(f"{name} is {getattr(ada, name)}, below pop_size = {n}. Raise it.")
        if ada.capacity and ada.max_capacity and ada.capacity > ada.max_capacity:
            raise ValueError(
                f"capacity is {ada.capacity}, above max_capacity = {ada.max_capacity}. Lower it."
            )
        usual = _SLOTS_PER_SUBPROBLEM * n
        return ada.replace(host=ada.host.replace(pop_size=n, weights=ada.weights).resolve(space)).fill(
            children_per_step=min(_CHILDREN_PER_STEP, n),
            capacity=min(usual, ada.max_capacity or usual),
        )

    def init(self, first: Solutions, context: Context) -> ADAState:
        """Lines 1-3."""
        subproblem = jnp.arange(self.pop_size, dtype=jnp.int32)
        state = ADAState(
            first, subproblem, self.host.start_frame(first), jnp.bool_(False), jnp.zeros(3, jnp.int32)
        )
        return _with_capacity(state, self.capacity)

    def ask(self, state: ADAState, context: Context) -> tuple[Array, ADAState]:
        """Lines 6-8."""
        mating_key, breed_key = random.split(context.key)
        present = state.population.present
        pool = present | ((count(present) < 2) & (jnp.arange(len(present)) < self.pop_size))
        parents = random_parents(mating_key, (self.crossover.n_parents, self.children_per_step), pool)
        return self.breed(breed_key, parent_rows(state.population.x, parents), context.space), state

    def tell(self, state: ADAState, children: Solutions, context: Context) -> ADAState:
        """Lines 9-19."""
        host, members, space = self.host, state.population, context.space
        n, both = members.size, (members.join(children))
        frame = host.update_frame(state.frame, members, children, context)
        if host.reassigns:
            subproblem = self._assign(frame, both, context)
        else:
            subproblem = jnp.concatenate([state.subproblem, self._assign(frame, children, context)])
        cost = self._cost(frame, both, subproblem, context)

        def beats(rivals: Array) -> Array:
            """Ties go as in the authors' program."""
            if not host.dominance_first:
                return cost[n:] < take(cost, rivals)
            f, violation, rival_cost = take((both.f, both.violation, cost), rivals)
            return dominates(children.f, f, children.violation, violation) | (
                ~dominates(f, children.f, violation, children.violation) & (cost[n:] <= rival_cost)
            )

        # The small term keeps a product that should be whole from rounding down.
        n_nearest = jnp.maximum((self.neighbour_share * count(members.present) + 1e-3).astype(jnp.int32), 1)
        x, group = normalize(both.x, space.lower, space.upper), jnp.where(both.present, subproblem, -1)
        kept, won, counts = contest(x, group, children.size, n_nearest, beats)
        (population, subproblem), overflowed = lodge(
            (members.only(kept[:n]), subproblem[:n]), ~kept[:n], (children, subproblem[n:]), kept[n:], won
        )
        counts = jnp.where(state.counts < 0, -1, state.counts + counts)
        return ADAState(population, subproblem, frame, state.overflowed | overflowed, counts)

    def report(self, state: ADAState, context: Context) -> Report:
        """Sections III-G and III-H. As in the authors' program, dominated members are set aside first."""
        population, space = state.population, context.space
        front = nondominated(population.f, population.violation)
        cost = self._cost(state.frame, population, state.subproblem, context)
        best, exists = settle(state.subproblem, cost, front, self.pop_size)
        x = normalize(population.x, space.lower, space.upper)
        spread, found = farthest_first(
            x, front, self.pop_size, random_parents(context.key, (1, 1), front)[0, 0]
        )
        tertiary = population.take(spread).only(found)
        sets = {"primary": population.take(best).only(exists), "tertiary": tertiary, "all": population}
        subproblem = jnp.where(population.present, state.subproblem, -1)
        extras = {"weights": self.weights, "subproblem": subproblem, "size": count(population.present)}
        extras |= zip(("deletions", "explorers", "winners"), state.counts, strict=True)
        return Report({"default": tertiary, **sets}, extras, state.overflowed)

    def _assign(self, frame: Any, solutions: Solutions, context: Context) -> Array:
        subproblem = jnp.asarray(self.host.assign(frame, solutions.f, context))
        if subproblem.shape != (solutions.size,) or not jnp.issubdtype(subproblem.dtype, jnp.integer):
            raise ValueError(
                f"{type(self.host).__name__}.assign must return one integer per point, ({solutions.size},); "
                f"got {subproblem.dtype} of shape {subproblem.shape}."
            )
        return subproblem.astype(jnp.int32)

    def _cost(self, frame: Any, solutions: Solutions, subproblem: Array, context: Context) -> Array:
        score = jnp.asarray(self.host.score(frame, solutions.f, subproblem, context), solutions.f.dtype)
        if score.shape != subproblem.shape:
            raise ValueError(
                f"{type(self.host).__name__}.score must return one cost per point, {subproblem.shape}; "
                f"got {score.shape}."
            )
        return feasibility_first(score, solutions.violation)

    def _with_host_settings(self) -> Self:
        """Take over those shared settings that were changed on the host and not here."""

        def changed(algorithm: Algorithm, name: str) -> bool:
            value, field = getattr(algorithm, name, None), algorithm.__dataclass_fields__.get(name)
            return (
                field is not None and value is not None and (field.default is None or value != field.default)
            )

        shared = ("pop_size", "weights", "crossover", "mutation", "repair", "children_per_step")
        return self.replace(
            **{
                name: getattr(self.host, name)
                for name in shared
                if changed(self.host, name) > changed(self, name)
            }
        )

    def with_tables(self, space: Space) -> Self:
        host = self.host.with_tables(space)
        return self.replace(host=host, weights=host.weights)

    def largest_matrix_size(self) -> int:
        return max(self.children_per_step * self.capacity, self.host.largest_matrix_size())

    def compares_raw_objectives(self) -> bool:
        return self.host.compares_raw_objectives()

    def needs_more_slots(self, state: ADAState) -> Array | None:
        if state.population.size == self.max_capacity:
            return None
        return count(~state.population.present) < self.children_per_step

    def with_more_slots(self, state: ADAState) -> ADAState:
        doubled = 2 * state.population.size
        return _with_capacity(state, min(doubled, self.max_capacity or doubled))

    def _migrated(self, state: dict[str, np.ndarray], revision: int) -> dict[str, np.ndarray]:
        return state | {"counts": np.full((len(state["overflowed"]), 3), -1, np.int32)}


def _with_capacity(state: ADAState, capacity: int) -> ADAState:
    """The new slots are absent copies of the last, so that their values stay finite and within the bounds."""
    slots = jnp.arange(capacity)
    population, subproblem = take((state.population, state.subproblem), slots)
    return state._replace(population=population.only(slots < state.population.size), subproblem=subproblem)
