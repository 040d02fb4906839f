"""What an algorithm is: settings, and pure functions over the state of one run."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from jax import Array

from jaxmoea._settings import Settings, setting, size
from jaxmoea.algorithms.framework.labelled import in_order_of
from jaxmoea.kernels import random
from jaxmoea.kernels.geometry.lattice import largest_lattice
from jaxmoea.kernels.gradient import Aim
from jaxmoea.kernels.solutions import Solutions
from jaxmoea.variation.breeding import breed, named_breed
from jaxmoea.variation.mating import parent_rows
from jaxmoea.variation.operators import (
    SBX,
    Crossover,
    CrossoverFunction,
    Mutation,
    MutationFunction,
    PolynomialMutation,
    crossover_setting,
    mutation_setting,
)
from jaxmoea.variation.space import Space


class Context(NamedTuple):
    """What the engine tells an algorithm on each call.

    Only `key` differs between the runs of a batch, so a `lax.cond` on the counters runs just one branch.
    """

    space: Space
    key: Array  # fresh on every call
    step: Array  # how many steps (an ask and its tell) came before this one
    evals: Array  # evaluations spent before this step, the first population included
    max_evals: Array

    @property
    def progress(self) -> Array:
        """The share of the budget spent before this step."""
        return self.evals.astype(float) / self.max_evals.astype(float)


class Report(NamedTuple):
    """What a run has to show. `Result.select` takes the names of its sets, and `record` those and its extras'."""

    # "default" has at most `pop_size` slots. "all" is the same unless it is given.
    sets: Mapping[str, Solutions]
    # Arrays or numbers, for `Result.extras`. "weights" is `(N, n_obj)`; "subproblem" has one for each slot of "all".
    extras: Mapping[str, Array] = {}
    # Whether a growing population ever had no slot for a child that it wanted.
    overflowed: Array | bool = False


def _function(name: str, value: Any) -> Any:
    if not callable(value):
        raise TypeError(f"{name} must be a function of one point, got {value!r}.")
    return value


class Algorithm(Settings):
    """The base of all algorithms. A subclass declares its settings as fields, and writes `init`, `ask` and `tell`.

    The three are pure functions for **one** run, over a state that is a pytree of arrays of fixed shapes. The
    engine evaluates, counts, flips the signs of maximised objectives, and maps over runs.

    Attributes:
        pop_size: The size of the population; by default, the paper's for the number of objectives.
        crossover: `SBX(...)`, `DE(...)`, `"sbx"`, `"de"`, or a JAX function `(key, parents, lower, upper)` from
            two parents `(2, n_var)` to one child.
        mutation: `PolynomialMutation(...)`, or a JAX function `(key, x, lower, upper)` of one point.
        repair: A JAX function of one point, applied to every new point before it is evaluated.
    """

    pop_size: int = size(None, minimum=2)
    crossover: Crossover = crossover_setting(SBX())
    mutation: Mutation = mutation_setting(PolynomialMutation())
    repair: Callable[[Array], Array] | None = setting(None, _function)

    # Whether `init` takes all of a user's starting points, and not only the best `first_size` of them.
    takes_any_first_size: ClassVar[bool] = False
    # Whether `tell` takes children in any order, from any earlier `ask`, as an asynchronous run needs.
    takes_any_order: ClassVar[bool] = False
    # Whether its steps follow the bounds, so that a problem with none has to be given a box.
    _needs_box: ClassVar[bool] = True
    # Whether a few huge objective values, such as penalties, leave its front as it is.
    withstands_outliers: ClassVar[bool] = False
    # What an accelerator stores for each entry of the largest matrix. It fuses most matrices into their reductions.
    bytes_per_entry: ClassVar[int] = 8
    # Raise this when the state changes, or what a run finds: checkpoints and studies hold it. See `_migrated`.
    _revision: ClassVar[int] = 1
    # Those of revision 1 that have changed. What was stored with them still belongs to the same call.
    _former_defaults: ClassVar[Mapping[str, Any]] = {}
    # Up to so many trials, the host loop takes its points from a surrogate, and not from `ask`.
    _modelled_trials: ClassVar[int] = 0
    # Population sizes by number of objectives.
    _pop_sizes: ClassVar[Mapping[int, int]] = {2: 100, 3: 91, 5: 210, 8: 156, 10: 275, 15: 135}

    def resolve(self, space: Space) -> Self:
        """A copy with the settings that depend on the problem filled in and checked. It is not traced."""
        algorithm = self
        if self.pop_size is None:
            default = self._pop_sizes.get(space.n_obj) or len(
                largest_lattice(space.n_obj, max(200, space.n_obj))
            )
            algorithm = algorithm.replace(pop_size=default)
        if isinstance(self.mutation, PolynomialMutation):
            free = max(space.n_free(), 2)
            algorithm = algorithm.replace(mutation=self.mutation.fill(rate=1 / free))
        return algorithm

    def init(self, first: Solutions, context: Context) -> Any:
        """The state of a run, from its evaluated first population."""
        raise NotImplementedError(f"{type(self).__name__} must define init(first, context).")

    def ask(self, state: Any, context: Context) -> tuple[Array, Any]:
        """The next points to evaluate, `(children, n_var)`, and the new state."""
        raise NotImplementedError(f"{type(self).__name__} must define ask(state, context).")

    def tell(self, state: Any, children: Solutions, context: Context) -> Any:
        """The state after taking in the children. Those that failed or lie beyond the budget are absent."""
        raise NotImplementedError(f"{type(self).__name__} must define tell(state, children, context).")

    def report(self, state: Any, context: Context) -> Report:
        """What the run has found; by default, `state.population`."""
        if not hasattr(state, "population"):
            raise TypeError(
                f"The state that {type(self).__name__}.init returns, a {type(state).__name__}, has no field "
                "population. Give it one, or define report(state, context)."
            )
        return Report({"default": state.population})

    def breed(
        self, key: Array, parents: Sequence[Array] | Array, space: Space, *, twins: bool = False
    ) -> Array:
        """Children by crossover and mutation, from `crossover.n_parents` arrays of shape `(pairs, n_var)`.

        There is one child per pair, which takes after the first parent; with `twins`, two.
        """
        is_users = isinstance(self.crossover, CrossoverFunction) or isinstance(
            self.mutation, MutationFunction
        )
        return (breed if is_users else named_breed)(
            key, list(parents), space, self.crossover, self.mutation, twins
        )

    def offspring(
        self,
        context: Context,
        population: Solutions,
        select: Callable[..., Array],
        *arguments: Any,
        n: int | None = None,
    ) -> Array:
        """A generation of `n` children (by default `pop_size`), two from each pair of parents.

        `select(key, shape, *arguments)` chooses the parents, as an array of that shape of indices into
        `population`: for example `self.offspring(context, population, tournament, cost)`.
        """
        n = self.pop_size if n is None else n
        mating_key, breeding_key = random.split(context.key)
        parents = select(mating_key, (self.crossover.n_parents, -(-n // 2)), *arguments)
        return self.breed(breeding_key, parent_rows(population.x, parents), context.space, twins=True)[:n]

    # The hooks below serve the engine. Most algorithms leave them alone.

    def for_budget(self, space: Space, max_evals: int, workers: int) -> Self:
        """A resolved copy with the settings filled in that follow from the budget. It is not traced.

        `workers` is how many points can be evaluated at once: 1 for a JAX problem. Only settings that are None
        may be filled in, as a checkpoint gives back those that it began with.
        """
        return self

    @property
    def first_size(self) -> int:
        """The number of slots of the first population, which `init` is given."""
        return self.pop_size

    def first_points(self, key: Array, n: int, space: Space, given: Array) -> Array:
        """`(n, n_var)` points that fill up the first population beside the user's `given` ones."""
        return space.sample(key, n)

    def distinct_points(self, space: Space) -> int | None:
        """The size of the space, if no point of it is proposed twice. A run ends once it has seen them all."""
        return None

    def with_tables(self, space: Space) -> Self:
        """A resolved copy that also holds its costly tables. It runs in Python, once the request is known to fit."""
        return self

    def largest_matrix_size(self) -> int:
        """The number of entries in the largest matrix of one step, from which memory and block width follow."""
        return (2 * self.pop_size) ** 2

    def compares_raw_objectives(self) -> bool:
        """Whether it compares raw objectives, and has a `normalize` setting that would stop that."""
        return not getattr(self, "normalize", True)

    def arrange_first(self, first: Solutions) -> Solutions:
        """Put a first population that holds a user's starting points into the slots that suit them."""
        return first

    def needs_more_slots(self, state: Any) -> Array | None:
        """Whether the next step could outgrow the state; None if the state cannot be enlarged (any more)."""
        return None

    def with_more_slots(self, state: Any) -> Any:
        """The same state with more slots."""
        raise NotImplementedError

    @property
    def _may_drop_children(self) -> bool:
        """Whether a step's children are drawn alike and leave no trace, so that any of them can go unevaluated."""
        return False

    @property
    def _per_child(self) -> tuple[str, ...]:
        """The fields of the state in which `ask` leaves a row for each child. A child of no `ask` has -1 there."""
        return ()

    def _for_noise(self) -> Self:
        """A copy for a noisy problem. It comes before `_for_evaluations`."""
        return self

    def _shared_sample(self, state: Any) -> Array | None:
        """After `ask`, a number that stands for the random key of all the children; None if each has its own."""
        return None

    def _for_evaluations(self, are_costly: bool, workers: int) -> Self:
        """A copy for evaluations that take longer than a step, or for others. It comes before `for_budget`."""
        return self

    def _children_due(self, evals: int) -> int | None:
        """How many of a step's children get a costly evaluation, after `evals`; None for all."""
        return None

    @property
    def _n_gradients(self) -> int:
        """How many children of a step, the last ones, are evaluated with the gradient of their `_aims`."""
        return 0

    def _aims(self, state: Any) -> Aim:
        raise NotImplementedError

    def _with_gradients(self, state: Any, gradients: Array) -> Any:
        """The state that `tell` is to get."""
        raise NotImplementedError

    def _for_objectives(self, names: Sequence[str]) -> Self:
        """A copy in which the settings that were given by name are arrays. It comes before `resolve`."""
        return in_order_of(names, self)

    def _with_former_defaults(self) -> Self:
        former = self._former_defaults.items()
        return self._with(
            {name: old for name, old in former if getattr(self, name) == getattr(type(self), name)}
        )

    def _migrated(self, state: dict[str, np.ndarray], revision: int) -> dict[str, np.ndarray]:
        """A state that an earlier `revision` stored, as it is now. Its arrays are by path, with a row per run."""
        return state
