"""`Request`: a checked call, as the arrays that the compiled functions take."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import jax
import numpy as np

from jaxmoea._checks import is_traced, whole_number
from jaxmoea._settings import to_json
from jaxmoea.algorithms.catalog import as_algorithm, built_in_class, list_algorithms
from jaxmoea.algorithms.framework.base import Algorithm
from jaxmoea.engine.compile.tracing import inside_transformation, standard_rules
from jaxmoea.engine.spec import arguments, recording
from jaxmoea.engine.spec.arguments import as_array
from jaxmoea.engine.spec.given import INITIAL, Given, n_live, read_given
from jaxmoea.engine.spec.outline import Outline, has_users_code, outline_of, report_shapes
from jaxmoea.engine.step.confirmation import reserve_of
from jaxmoea.engine.step.mapping import PerRun, unsplit
from jaxmoea.engine.step.repair import repaired
from jaxmoea.engine.step.step import Initial, Step, costs_of
from jaxmoea.kernels.xla.constants import release_tables
from jaxmoea.problems.on_host import on_host
from jaxmoea.problems.problem import Problem, PythonProblem
from jaxmoea.results.log import live
from jaxmoea.results.ranking import MOST_ROWS, best_rows

_LARGEST_BUDGET = 2**31 - 1
_DEFAULT_ARCHIVE = 1000
SMALL_BUDGET = 300  # up to which the surrogate is the default
_ASKED_AT_ONCE = 5  # of the surrogate, by a user who evaluates the points


class Request:
    """Everything that decides what a batch finds. Making one checks it all and compiles nothing.

    `began_with` is the algorithm as a checkpoint stores it, which fills in what would follow from the budget.
    `is_cheap` treats evaluations that are made outside as those of a JAX problem.

    Attributes:
        initial: The first points of a JAX problem. A Python function's come from its trial log.
        exhausts: Whether `max_evals` is all that it takes a JAX problem to see every point of the space.
        search_evals: The budget without the evaluations that end a noisy run.
        workers: How many evaluations a step should keep busy.
        is_grid: Whether the swept values are combined in every way, and not taken side by side.
        grows: Whether the algorithm may ask for more slots.
    """

    def __init__(
        self,
        algorithm: Algorithm | str,
        problem: Problem,
        *,
        seeds: Any,
        max_evals: Any,
        generations: Any = None,
        instances: Any = None,
        sweep: Any = None,
        given: Given | None = None,
        history: Any = None,
        record: Any = None,
        archive: bool | int = False,
        began_with: Mapping[str, Any] | None = None,
        is_cheap: bool = False,
    ) -> None:
        self.unresolved = as_algorithm(algorithm)._for_objectives(
            checked_problem(problem).domain.objective_names
        )
        self.problem = problem = _as_searched(problem, self.unresolved, instances, is_cheap)
        self.domain = problem.domain
        self.in_python = isinstance(problem, PythonProblem)
        self.asynchronous = isinstance(problem, PythonProblem) and problem.python.asynchronous
        self.given = given or read_given(None, None, self.domain)
        self.space = arguments.search_space(self.domain, self.given.points, self.unresolved._needs_box)
        self.initial = self._initial()
        resolved = self.unresolved.resolve(self.space)
        resolved = resolved._for_noise() if self.domain.noisy else resolved
        self.max_evals = _checked_budget(max_evals, generations, resolved.pop_size)
        is_in_step = isinstance(problem, PythonProblem) and not self.asynchronous
        self.workers = workers = max(problem.python.workers, 1) if is_in_step else 1  # type: ignore[attr-defined]
        if resolved._modelled_trials and arguments.is_external(problem.python):  # type: ignore[attr-defined]
            workers = _ASKED_AT_ONCE

        def sized(algorithm: Algorithm) -> Algorithm:
            algorithm = algorithm._for_evaluations(self.in_python and not is_cheap, workers)
            return algorithm.for_budget(self.space, self.max_evals, workers)

        self.algorithm = sized(resolved)
        if began_with is not None and began_with["class"] == type(resolved).__name__:
            former = resolved._with_former_defaults()
            if all(
                began_with.get(name) == to_json(getattr(former, name)) for name in former._former_defaults
            ):
                resolved = former
            filled = (name for name, value in vars(self.algorithm).items() if value is not None)
            self.algorithm = sized(
                resolved.fill(
                    **{name: began_with.get(name) for name in filled if getattr(resolved, name) is None}
                )
            )
        self.label = algorithm if isinstance(algorithm, str) else type(algorithm).__name__
        self.seeds = arguments.checked_seeds(seeds)
        self.instances = arguments.checked_instances(instances, problem.params)
        self.sweep = arguments.checked_sweep(sweep, self.algorithm)
        self.is_grid = not isinstance(sweep, list | tuple)
        n_known = n_live(self.given) if self.in_python else len(self.initial.f)
        self.first_evals = max(self.algorithm.first_size - n_known, len(self.given.starts))
        if began_with is None or not self.in_python:  # a file brings its own trials
            self._check_first_population_fits()
        self._check_order()
        self._check_gradients()
        self.history = recording.checked_history(history, self.max_evals)
        self.record = recording.checked_record(record)
        unseen = self._unseen_points()
        self.exhausts = unseen <= self.max_evals
        self.max_evals = int(min(self.max_evals, max(unseen, self.first_evals)))
        self.search_evals = self.max_evals - self.domain.noisy * reserve_of(self.max_evals, self.first_evals)
        self._confirms = self.domain.noisy and (is_cheap or not self.in_python)
        self.archive = archive_size(archive)
        self.grows = type(self.algorithm).needs_more_slots is not Algorithm.needs_more_slots
        if (repair := self.algorithm.repair) is not None and not self.in_python:
            with standard_rules():  # raises what is wrong with it, before anything is compiled
                release_tables(
                    jax.make_jaxpr(lambda x: repaired(repair, self.space, x))(self.space.lower[None])
                )

        n_instances = len(self.instances[0]) if self.instances else 1
        if n_instances > 1 and len(self.initial.f):
            raise ValueError("The values in initial cannot hold for every instance. Pass its points alone.")
        axes = [len(values) for _, values in self.sweep.values()]
        self._grid = (n_instances, *(axes if self.is_grid else axes[:1]), len(self.seeds))
        self.n_runs = math.prod(self._grid)
        self._check_own_starts()

    @cached_property
    def step(self) -> Step:
        """What all runs share. This builds the weights, so check first that the request fits."""
        algorithm = self.algorithm.with_tables(self.space)
        if not (is_users := has_users_code(algorithm)):
            algorithm = algorithm.replace(repair=None)  # it is a part of the evaluation
        step = Step(algorithm, self.space, np.int32(self.max_evals), self.archive, checks_points=is_users)
        if self.domain.noisy:
            step = replace(
                step, reserve=np.int32(self.max_evals - self.search_evals), confirms=self._confirms
            )
        return jax.tree.map(as_array, step)

    @cached_property
    def outline(self) -> Outline:
        """Taken once, as a run can change what its functions refer to."""
        return outline_of(self.step, self.rounded_initial)

    def step_evals(self, children: int) -> int:
        """The evaluations that a step of so many points counts as."""
        return int(costs_of(children, self.algorithm._n_gradients).sum())

    def history_bytes(self, room: int) -> int:
        """The memory that the history takes. This checks `record` too, for which it needs the `step`."""
        itemsize = 8 if self.in_python else self.space.lower.itemsize
        sizes = {"default": self.algorithm.pop_size * self.space.n_obj * itemsize}
        if self.record:
            shapes = report_shapes(self.step, self.rounded_initial)
            sizes = recording.recorded_bytes(shapes, self.record, self.label, itemsize) | sizes
        if self.history is not None:
            return recording.history_bytes(self.history, self.max_evals, sizes, self.n_runs, room)
        if self.record:
            raise ValueError(
                "record says what a history keeps, and there is none. Add history=, an interval or a list of counts "
                "of evaluations. The final values are in result.extras and result.select(name) without it."
            )
        return 0

    @property
    def rounded_initial(self) -> Initial:
        return Initial(self.rounded(self.initial.x), as_array(self.initial.f), as_array(self.initial.g))

    @property
    def shared_params(self) -> Any:
        """The problem's own `params`, unless instances take their place."""
        return None if self.instances else jax.tree.map(as_array, self.problem.params)

    def instance_of(self, runs: Any) -> Any:
        """The row of `instances` that each of the given runs solves."""
        return np.asarray(runs // (self.n_runs // self._grid[0]), np.int32)

    def instance_params(self, runs: Any) -> Any:
        """The `params` of the given runs' instances; None without instances."""
        return self.as_params([leaf[self.instance_of(runs)] for leaf in self.instances])

    def starts_of(self, runs: np.ndarray) -> Any:
        """The starting points `(runs, k, n_var)` of the given runs, if they have their own; else None."""
        if (own := self.given.own) is None:
            return None
        return as_array(unsplit(own))[runs // (self.n_runs // len(own))]

    def as_params(self, leaves: Any) -> Any:
        """Arrays that were taken from `instances`, built like the problem's `params`."""
        return jax.tree.unflatten(jax.tree.structure(self.problem.params), leaves) if leaves else None

    def rounded(self, x: np.ndarray) -> np.ndarray:
        """A user's float64 points as the search holds them."""
        return np.clip(as_array(x), self.space.lower, self.space.upper)

    def columns(self, runs: np.ndarray) -> tuple[Any, dict[str, Any], Any]:
        """The instance, swept settings by name, and seed of the given runs."""
        instance, *settings, seed = np.unravel_index(runs, self._grid)
        settings *= 1 if self.is_grid else len(self.sweep)
        swept = {
            name: unsplit(values)[rows]
            for (name, (_, values)), rows in zip(self.sweep.items(), settings, strict=True)
        }
        return instance.astype(np.int32), swept, unsplit(self.seeds)[seed]

    def per_run(self, runs: np.ndarray) -> PerRun:
        """The seeds and swept settings of the given runs."""
        _, swept, seed = self.columns(runs)
        return PerRun(seed, {self.sweep[name][0]: as_array(values) for name, values in swept.items()})

    def blocks(self, width: int) -> np.ndarray:
        """`(blocks, width)` run numbers. The last run is repeated to fill the last block."""
        return np.minimum(np.arange(-(-self.n_runs // width) * width), self.n_runs - 1).reshape(-1, width)

    @cached_property
    def distinct_points(self) -> int | None:
        """The size of the space, if no point of it is evaluated twice."""
        return None if self.domain.noisy else self.algorithm.distinct_points(self.space)

    def _initial(self) -> Initial:
        """The best of the points that have values, and then those that have none."""
        x, f, g = (np.zeros((0, n)) for n in (self.space.n_var, self.space.n_obj, self.domain.n_con))
        if self.in_python:
            return Initial(x, f, g)
        for rows in self.given.sources:
            kept = np.flatnonzero(live(rows.log))
            if rows.records.name != INITIAL:
                kept = best_rows(rows.log, kept, MOST_ROWS, self.space.signs)
            x, f, g = (np.vstack([a, rows.log[part][kept]]) for part, a in zip("xfg", (x, f, g), strict=True))
        return Initial(np.vstack([x, self.given.starts]), f, g)

    def _check_own_starts(self) -> None:
        if (own := self.given.own) is None:
            return
        if self.in_python:
            raise ValueError(
                f"initial has the shape {own.shape}, but a Python function's runs share their starting points. "
                f"Pass (points, {self.space.n_var})."
            )
        if len(own) not in (1, self._grid[0], self.n_runs):
            raise ValueError(
                f"initial has the shape {own.shape}, so it holds {len(own)} sets of points. It needs one for each "
                f"instance ({self._grid[0]}), or for each run ({self.n_runs})."
            )

    def _check_order(self) -> None:
        if self.asynchronous and not self.algorithm.takes_any_order:
            able = (name for name in list_algorithms() if as_algorithm(name).takes_any_order)
            raise ValueError(
                f"{self.label} needs each step's children back together, so it cannot run asynchronously. "
                f"These can: {', '.join(able)}."
            )

    def _check_gradients(self) -> None:
        if self.in_python and self.algorithm._n_gradients:
            raise TypeError(
                "gradients=True needs a problem that JAX can differentiate, and a Python function, a command, "
                "Optimizer and Search give only values. Write it as a Problem with jax.numpy, or leave gradients out."
            )

    def _unseen_points(self) -> float:
        """The evaluations that it takes to see the whole space, if the algorithm proposes no point twice."""
        distinct = self.distinct_points
        if distinct is None or self.in_python or self.given.own is not None:
            return math.inf
        x, f, _ = self.initial
        return distinct - len({point.tobytes() for point in x + 0.0}) + len(x) - len(f)

    def _check_first_population_fits(self) -> None:
        if self.max_evals < self.first_evals:
            advice = "lower pop_size"
            if len(self.given.starts) > self.max_evals:
                lacking = [rows.records for rows in self.given.sources if rows.starts.any()]
                advice = "give fewer initial points"
                for records in lacking[:1]:
                    advice = " ".join(
                        [f"give fewer rows that lack outputs in {records.name}.", *records.remarks]
                    )[:-1]
            raise ValueError(
                f"max_evals is {self.max_evals}, but the first population alone takes {self.first_evals} "
                f"evaluations. Raise max_evals, or {advice}."
            )


def default_algorithm(problem: Problem, max_evals: Any) -> str:
    """The name of the one for a call that names none."""
    is_small = isinstance(max_evals, int | float | np.number) and max_evals <= SMALL_BUDGET
    return (
        "surrogate"
        if is_small and isinstance(problem, PythonProblem) and can_be_modelled(problem)
        else "auto"
    )


def can_be_modelled(problem: Problem) -> bool:
    space = problem.domain.space(problem.lower, problem.upper)
    return not built_in_class("Surrogate")._obstacle(space)  # type: ignore[attr-defined]


def _as_searched(problem: Problem, algorithm: Algorithm, instances: Any, is_cheap: bool) -> Problem:
    if not algorithm._modelled_trials:
        return problem
    if is_cheap or inside_transformation():
        raise TypeError(
            "Surrogate fits its models in NumPy, so it cannot run in Search, or inside jit or vmap. "
            "Use Optimizer or run_batch outside them."
        )
    if instances is not None:
        raise ValueError(
            "Surrogate keeps one table of trials, so it takes no instances. Make a call for each."
        )
    return problem if isinstance(problem, PythonProblem) else on_host(problem)


def archive_size(archive: Any) -> int:
    """The number of points that the argument `archive` asks for; 0 for none."""
    return _DEFAULT_ARCHIVE * archive if isinstance(archive, bool) else whole_number("archive", archive)


def _checked_budget(max_evals: Any, generations: Any, pop_size: int) -> int:
    if (max_evals is None) == (generations is None):
        raise TypeError("Give the budget as max_evals or as generations: one of the two.")
    if generations is not None:
        return pop_size * whole_number("generations", generations, 1, _LARGEST_BUDGET // pop_size)
    if is_traced(max_evals):
        raise ValueError(
            "max_evals is checked on the host, so it cannot be traced. Make it a static argument."
        )
    scalar = np.asarray(max_evals)[()] if hasattr(max_evals, "shape") else max_evals
    return whole_number("max_evals", scalar, 1, _LARGEST_BUDGET)


def checked_problem(problem: Any) -> Problem:
    """`problem`, if it is one."""
    if isinstance(problem, Problem):
        return problem
    advice = (
        "Wrap a function with Problem(function, lower, upper), or a pymoo problem with Problem.from_pymoo."
    )
    if isinstance(problem, str):
        advice = f"For a benchmark, pass get_problem({problem!r})."
    raise TypeError(f"Expected a Problem, got {problem!r}. {advice}")
