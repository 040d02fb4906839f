"""`Step`: the algorithm's side of one run, as pure functions that know nothing of the problem but its sizes.

Every way to run is built on these. Points are evaluated between `sample` and `init`, and between `ask` and `tell`.
"""

import operator
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoea.algorithms.framework.base import Algorithm, Context, Report
from jaxmoea.engine.step.confirmation import Confirmation, finalists
from jaxmoea.engine.step.protocol import checked_asked, checked_report
from jaxmoea.kernels import random
from jaxmoea.kernels.branching import only_if
from jaxmoea.kernels.fitness.crowding import crowded_survivors
from jaxmoea.kernels.geometry.normalization import highest, lowest
from jaxmoea.kernels.gradient import EVALS_PER_GRADIENT, Aim
from jaxmoea.kernels.order import count
from jaxmoea.kernels.solutions import Solutions, choose
from jaxmoea.kernels.survival.archive import empty_archive, update_archive
from jaxmoea.kernels.xla.layout import computed_once
from jaxmoea.kernels.xla.outline import named_in_outlines
from jaxmoea.variation.space import Space

ASK, TELL, NOISE = range(3)  # what each key of a step is for
# Where in its range a variable that was proposed as NaN is put. Benchmarks have their optima at the ends or the middle.
_STAND_IN = 0.7
NOT_FINITE = (
    "{} proposed points with NaN or infinity: the fault is in the algorithm, or in its crossover or mutation "
    "function, and not in the model. Points within the bounds stand in for them, and the status of such a run is "
    "'nan_proposed'. To find where a NaN arises, run under `with jax.debug_nans(True):`."
)


class Initial(NamedTuple):
    """A user's starting points. `f` and `g` are those of the first rows of `x`, as far as they are known."""

    x: Any
    f: Any
    g: Any


class Counters(NamedTuple):
    """How far runs have come. Those of a block share these, so that a schedule stays a real branch."""

    step: Any
    evals: Any
    repair_undone: Any  # whether a point has been evaluated that violates the repair

    @classmethod
    def of(cls, step: int = 0, evals: int = 0, repair_undone: bool = False) -> "Counters":
        return cls(np.int32(step), np.int32(evals), np.bool_(repair_undone))


class RunState(NamedTuple):
    """Everything else that changes in a run. Checkpoints store it under these names."""

    state: Any  # the algorithm's
    best: Solutions | None  # the archive
    evals: Array
    failures: Array
    first_range: Array  # (n_obj,) of the first population
    # With `checks_points`, the sum of all NaNs and infinities proposed. As no flag would, it trips `jax.debug_nans`.
    not_finite: Array | None = None
    confirmation: Confirmation | None = None
    unasked: Any = (
        None  # beside that, until `tell`: the state from before `ask`, for a step that goes to the finalists
    )


class Evaluated(NamedTuple):
    """Points with their values in the user's signs, and which of them count as evaluated."""

    x: Any
    f: Any
    g: Any
    counted: Any
    gradients: Any = None  # of the last points, if these had aims


class Asked(NamedTuple):
    """Points, and how they are to be evaluated."""

    x: Any
    aims: Aim | None = None  # of the last points, which get the gradient of these
    sample: Any = (
        None  # under noise, the number of the key that all points share; negative if each has its own
    )

    @property
    def n_gradients(self) -> int:
        return 0 if self.aims is None else self.aims.shift.shape[-2]


def costs_of(n_points: int, n_gradients: int) -> np.ndarray:
    """The evaluations that each point of a step counts as."""
    return np.where(np.arange(n_points) < n_points - n_gradients, 1, EVALS_PER_GRADIENT).astype(np.int32)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Step:
    """What is constant in a run. Each method takes first what all runs share, and then what is this run's own."""

    algorithm: Algorithm
    space: Space
    max_evals: Any
    archive: int = field(default=0, metadata={"static": True})  # its size
    key: Any = None  # (2,) uint32
    # Whether NaN is looked for in what is proposed. That takes time, and so is for a user's code alone.
    checks_points: bool = field(default=False, metadata={"static": True})
    reserve: Any = None  # under noise, the last evaluations of the budget, which go to the finalists
    # Whether these functions see to that. The host loop does so itself.
    confirms: bool = field(default=False, metadata={"static": True})

    @property
    def search_evals(self) -> Any:
        return self.max_evals if self.reserve is None else self.max_evals - self.reserve

    def stage_end(self, evals: Any) -> Any:
        """The evaluations at which the next step is cut short."""
        if self.reserve is None:
            return self.max_evals
        return self.max_evals - self.reserve * (evals < self.search_evals)

    def sample(self, initial: Initial) -> Array:
        """The points of the first population whose values are not known."""
        return jnp.concatenate([initial.x[len(initial.f) :], self._settled(self._filling(initial.x))])

    def with_starts(self, _: Counters, x: Array, starts: Array) -> Array:
        """The first population `x` with a run's own starting points, which have not been checked, as its first."""
        random_points = self.space.sample(step_keys(self.key, -1)[NOISE], len(starts))
        return x.at[: len(starts)].set(self.space.snap(jnp.where(jnp.isnan(starts), random_points, starts)))

    def init(self, initial: Initial, fresh: Evaluated) -> RunState:
        first, evals, failures = _solutions(fresh, self.space.signs)
        if known := len(initial.f):
            first = _solutions(
                Evaluated(initial.x[:known], *initial[1:], jnp.ones(known, bool)), self.space.signs
            )[0].join(first)
        return self._started(first, evals, failures, is_given=len(initial.x) > 0)

    def init_from(self, _: Counters, given: Evaluated) -> RunState:
        """`init` for a first population that the caller has put together."""
        return self._started(*_solutions(given, self.space.signs), is_given=True)

    def ask(self, counters: Counters, run: RunState) -> tuple[Asked, RunState]:
        algorithm = self.algorithm
        x, state = checked_asked(algorithm.ask(run.state, self._context(counters, ASK)), self.space)
        if run.not_finite is not None:
            x = computed_once(x)
            run = run._replace(not_finite=run.not_finite + _not_finite(x))
        asked = Asked(self._settled(x), algorithm._aims(state) if algorithm._n_gradients else None)
        if run.confirmation is None:
            return asked, run._replace(state=state)
        own = jnp.int32(-1)
        asked = asked._replace(sample=own if (shared := algorithm._shared_sample(state)) is None else shared)
        searching = asked, run.confirmation._replace(size=jnp.int32(0))

        def confirming() -> tuple[Asked, Confirmation]:
            begun = self._confirmation(counters, run, searching[0])
            return searching[0]._replace(x=begun.x[begun.turns(len(x))], sample=own), begun

        asked, confirmation = lax.cond(self._is_confirming(counters), confirming, lambda: searching)
        return asked, run._replace(state=state, confirmation=confirmation, unasked=run.state)

    def tell(self, counters: Counters, run: RunState, evaluated: Evaluated) -> RunState:
        children, evals, failures = _solutions(evaluated, self.space.signs)
        if evaluated.gradients is not None:
            evals += (EVALS_PER_GRADIENT - 1) * count(evaluated.counted[-len(evaluated.gradients) :])
        run = run._replace(evals=run.evals + evals, failures=run.failures + failures)

        def searching() -> RunState:
            state = run.state
            if evaluated.gradients is not None:
                state = self.algorithm._with_gradients(state, evaluated.gradients)
            state = self.algorithm.tell(state, children, self._context(counters, TELL))
            best = None if run.best is None else update_archive(run.best, children)
            return run._replace(state=state, best=best, unasked=None)

        if run.confirmation is None:
            return searching()
        told = run.confirmation.told(children, evaluated.counted)
        confirming = run._replace(
            state=run.state if run.unasked is None else run.unasked, confirmation=told, unasked=None
        )
        return lax.cond(
            self._is_confirming(counters), lambda: confirming, lambda: check_form(confirming, searching())
        )

    def finalists(self, counters: Counters, run: RunState) -> tuple[Array, Array]:
        return finalists(self._reported(counters, run).sets["default"])

    def needs_room(self, _: Counters, run: RunState) -> Array:
        needs = self.algorithm.needs_more_slots(run.state)
        return jnp.bool_(False) if needs is None else needs

    def enlarge(self, _: Counters, run: RunState) -> RunState:
        return run._replace(state=self.algorithm.with_more_slots(run.state))

    def report(self, counters: Counters, run: RunState) -> dict[str, Array]:
        """Arrays by name: `sets/<name>/<x, f, g or valid>`, `extras/<name>`, and the counts.

        There is an `aliases/<name>` for each name of the default set. Under noise that set alone comes to show means,
        and has `errors`.
        """
        report = self._reported(counters, run)
        sets = {
            "all": report.sets["default"],
            **report.sets,
            **({} if run.best is None else {"best": run.best}),
        }
        arrays = {f"extras/{name}": jnp.asarray(value) for name, value in report.extras.items()}
        if run.confirmation is not None:
            sets["default"], arrays["errors"] = run.confirmation.shown(sets["default"])
        for name, solutions in sets.items():
            arrays |= {f"sets/{name}/{part}": a for part, a in _shown(solutions, self.space.signs).items()}
            if name == "default" or (
                self.reserve is None and all(map(operator.is_, solutions, sets["default"]))
            ):
                arrays[f"aliases/{name}"] = jnp.bool_(True)
        counts = {"evals": run.evals, "failures": run.failures, "first_range": run.first_range}
        if run.not_finite is not None:
            counts["nan_proposed"] = ~jnp.isfinite(run.not_finite)
        return arrays | counts | {"overflowed": jnp.asarray(report.overflowed)}

    def _started(self, first: Solutions, evals: Array, failures: Array, is_given: bool) -> RunState:
        algorithm = self.algorithm
        best = update_archive(empty_archive(first, self.archive), first) if self.archive else None
        if first.size > algorithm.first_size and not algorithm.takes_any_first_size:
            first = first.take(crowded_survivors(first, algorithm.first_size)[0])
        if is_given:
            first = algorithm.arrange_first(first)
        context = Context(self.space, step_keys(self.key, -1)[TELL], jnp.int32(0), evals, self.search_evals)
        run = RunState(algorithm.init(first, context), best, evals, failures, _ranges(first))
        if self.confirms:
            run = run._replace(confirmation=Confirmation.none(first, algorithm.pop_size))
        if not self.checks_points:
            return run
        # `sample` has no state in which to note them.
        is_own = type(algorithm).first_points is not Algorithm.first_points
        return run._replace(not_finite=_not_finite(self._filling(first.x[:0]) if is_own else first.x[:0]))

    def _filling(self, given: Array) -> Array:
        missing = max(self.algorithm.first_size - len(given), 0)
        points = self.algorithm.first_points(step_keys(self.key, -1)[ASK], missing, self.space, given)
        if self.space.centre is not None and not len(given):
            points = points.at[0].set(self.space.centre)
        return points.astype(self.space.lower.dtype)

    def _reported(self, counters: Counters, run: RunState) -> Report:
        return checked_report(self.algorithm.report(run.state, self._context(counters, ASK)))

    def _is_confirming(self, counters: Counters) -> Array:
        return (counters.evals >= self.search_evals) & (self.reserve > 0)

    def _confirmation(self, counters: Counters, run: RunState, asked: Asked) -> Confirmation:
        """That of `run`, begun if it has not been."""
        held, n = run.confirmation, len(asked.x)
        assert held is not None
        steps, rest = divmod(self.max_evals - counters.evals, int(costs_of(n, asked.n_gradients).sum()))
        left = steps * n + jnp.minimum(rest, n - asked.n_gradients)
        return only_if(
            held.size == 0, lambda: held.begun(self._reported(counters, run).sets["default"], left), held
        )

    def _settled(self, x: Array) -> Array:
        """Proposed points as points of the space."""
        if self.checks_points:
            lower, upper = self.space.lower[None], self.space.upper[None]
            x = jnp.where(jnp.isnan(x), lower + _STAND_IN * (upper - lower), x)
        return self.space.snap(x)

    def _context(self, counters: Counters, purpose: int) -> Context:
        key = step_keys(self.key, counters.step)[purpose]
        evals = counters.evals if self.reserve is None else jnp.minimum(counters.evals, self.search_evals)
        return Context(self.space, key, counters.step, evals, self.search_evals)


@named_in_outlines
def step_keys(key: Array, step: Array | int) -> list[Array]:
    """The keys of one step. They depend on nothing but the run's key and the step's number."""
    return random.split(random.fold_in(random.as_key(key), step + 1), 3)


def sample_key(key: Array, sample: Array) -> Array:
    """The key that a run's points share when they are asked for with this `sample`."""
    return random.fold_in(random.split(random.fold_in(random.as_key(key), 0), 4)[3], sample)


def set_names(report: Iterable[str]) -> list[str]:
    """Those of the sets in what `Step.report` gives."""
    return [key.split("/")[1] for key in report if key.startswith("sets/") and key.endswith("/valid")]


def check_form(before: RunState, after: RunState) -> RunState:
    """`after`, unless a step has changed the structure, shapes or types of the algorithm's state."""
    forms = [
        jax.tree.map(lambda a: f"{jax.typeof(a).dtype}{list(jax.typeof(a).shape)}", run.state)
        for run in (before, after)
    ]
    if jax.tree.flatten(forms[0]) != jax.tree.flatten(forms[1]):
        raise TypeError(
            "tell must return a state of the same structure, shapes and types as init does. "
            f"init gave {forms[0]}, and tell gave {forms[1]}."
        )
    return after


@named_in_outlines
def _solutions(evaluated: Evaluated, signs: Array) -> tuple[Solutions, Array, Array]:
    """The points as an algorithm sees them, how many were evaluated, and how many of those failed."""
    x, f, g, counted, _ = evaluated
    solutions = Solutions.with_violations(x, f * signs, g)
    return computed_once(solutions.only(counted)), count(counted), count(counted & ~solutions.valued)


@named_in_outlines
def _not_finite(x: Array) -> Array:
    return jnp.where(jnp.isfinite(x), 0, x).sum()


@named_in_outlines
def _ranges(solutions: Solutions) -> Array:
    return highest(solutions.f, solutions.valued) - lowest(solutions.f, solutions.valued)


@named_in_outlines
def _shown(solutions: Solutions, signs: Array) -> dict[str, Array]:
    """In the user's signs, with zeros in the absent slots."""
    values = {"x": solutions.x, "f": solutions.f * signs, "g": solutions.g}
    return choose(solutions.valued, values, jax.tree.map(jnp.zeros_like, values)) | {
        "valid": solutions.valued
    }
