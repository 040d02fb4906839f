"""`Search`: the pure step of one run, for a loop of the user's own."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea._checks import explaining_tracer_errors, is_key, is_traced, warn
from jaxmoea.algorithms.framework.base import Algorithm
from jaxmoea.engine.compile.tracing import standard_rules
from jaxmoea.engine.driver.assembly import assemble
from jaxmoea.engine.driver.diagnostics import diagnose
from jaxmoea.engine.spec.arguments import external_problem
from jaxmoea.engine.spec.request import Request
from jaxmoea.engine.step.mapping import ALGORITHMS_CODE, Shard
from jaxmoea.engine.step.repair import UNDONE, repaired
from jaxmoea.engine.step.step import Counters, Evaluated, Initial, RunState, Step, check_form
from jaxmoea.problems.domain import (
    DomainKeywords,
    refuse_booleans,
    refuse_unknown_keywords,
    takes_domain_keywords,
)
from jaxmoea.results.result import STOP_REASONS, Result


class SearchState(NamedTuple):
    """All that changes in a search. Its parts are private."""

    key: Array  # (2,) uint32
    counters: Counters
    run: RunState


class Search:
    """One run as five pure functions, which work under `jit`, `vmap`, `scan` and `shard_map`. You hold the state.

    `algorithm` may be None, for `Auto`. `max_evals` only tells it its schedule: you may stop sooner, or go on. The
    other arguments are those of `Optimizer`.
    """

    @takes_domain_keywords
    def __init__(
        self,
        algorithm: Algorithm | str | None,
        lower: Any,
        upper: Any,
        *,
        n_obj: int,
        max_evals: int,
        n_con: int = 0,
        n_eq: int = 0,
        tolerance: float = 1e-4,
        archive: bool | int = False,
        **keywords: Unpack[DomainKeywords],
    ) -> None:
        refuse_unknown_keywords(Search, keywords)
        if is_traced(lower, upper):
            raise ValueError(
                "The bounds are checked on the host, so they cannot be traced. Scale x in your function."
            )
        problem = external_problem(
            lower, upper, n_obj=n_obj, n_con=n_con, n_eq=n_eq, tolerance=tolerance, **keywords
        )
        algorithm = "auto" if algorithm is None else algorithm
        self._request = Request(
            algorithm, problem, seeds=1, max_evals=max_evals, archive=archive, is_cheap=True
        )
        # Each search has functions of its own, so that a new one sees an edit of the algorithm.
        self._jitted = {
            f.__name__: jax.jit(partial(f, self._request)) for f in (_sample, _init, _ask, _tell, _report)
        }

    def sample(self, key: Array) -> Array:
        """The first population, `(points, n_var)`."""
        return self._call(_sample, _checked_key(key))

    def init(self, key: Array, x: Any, f: Any, g: Any = None) -> SearchState:
        """The state after the first population: `sample`'s, or any number of points of your own.

        `f` is `(points, n_obj)` and `g` `(points, n_con)`. A row with a NaN or an infinity counts as failed.
        """
        return self._call(_init, _checked_key(key), self._evaluated(x, f, g))

    def ask(self, state: SearchState) -> tuple[Array, SearchState]:
        """The next points, always of one shape, and the state to tell their values to.

        They are within the bounds, whole where they must be, and repaired.
        """
        return self._call(_ask, _checked_state(state))

    def tell(self, state: SearchState, x: Any, f: Any, g: Any = None) -> SearchState:
        """The state after taking in the points of one `ask`, in their order, with their values."""
        state, children = _checked_state(state), self._evaluated(x, f, g)
        if not jax.config.values["jax_disable_jit"]:  # where an algorithm is not to be traced
            asked = jax.eval_shape(self.ask, state)[0].shape
            if children.x.shape != asked:
                raise ValueError(
                    f"tell takes all the points of one ask, of shape {asked}; got {children.x.shape}. "
                    "Give NaN as the values of a point that you have not evaluated."
                )
        return self._call(_tell, state, children)

    def result(self, state: SearchState) -> Result:
        """A `Result` of one run. It has stopped by its `"budget"` or, before that, by your `"rule"`."""
        report = self._call(_report, _checked_state(state))
        if not is_traced(report):
            diagnose(self._request, jax.device_get(report))
            if state.counters.repair_undone:
                warn(UNDONE)
        return assemble(self._request, report, 1)

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        shard, jitted = Shard(), self._jitted[function.__name__]
        if jax.sharding.get_abstract_mesh().explicit_axes:  # JAX cannot map every operation over such an axis
            jitted = jax.sharding.auto_axes(jitted, out_sharding=jax.P())
        with standard_rules(), explaining_tracer_errors(ALGORITHMS_CODE):
            return shard.left(jitted(*shard.entered((self._request.step, *arguments))))

    def _evaluated(self, x: Any, f: Any, g: Any) -> Evaluated:
        problem, dtype = self._request.problem, self._request.space.lower.dtype
        refuse_booleans([g])
        x = jnp.asarray(x, dtype)
        problem.domain.check_points(x)
        if not len(x):
            raise ValueError("x has no points.")
        if g is None and problem.n_con:
            raise ValueError(f"With n_con={problem.n_con}, pass the constraints' values g too.")
        f, g = jnp.asarray(f, dtype), jnp.asarray(np.zeros((len(x), 0)) if g is None else g, dtype)
        g = g[:, None] if g.ndim == problem.n_con == 1 else g
        for name, values, size, size_name in (
            ("f", f, problem.n_obj, "n_obj"),
            ("g", g, problem.n_con, "n_con"),
        ):
            if values.shape != (len(x), size):
                raise ValueError(
                    f"{name} has shape {values.shape}, but for {len(x)} points and {size_name}={size} it must have "
                    f"({len(x)}, {size}). For a function of one point, use jax.vmap."
                )
        if problem.n_eq:
            g = g.at[:, -problem.n_eq :].set(jnp.abs(g[:, -problem.n_eq :]) - problem.tolerance)
        return Evaluated(x, f, g, np.ones(len(x), bool))


def _sample(request: Request, step: Step, key: Array) -> Array:
    return repaired(
        request.algorithm.repair, step.space, _with_key(step, _words(key)).sample(request.rounded_initial)
    )[0]


def _init(request: Request, step: Step, key: Array, first: Evaluated) -> SearchState:
    step, none = _with_key(step, _words(key)), request.rounded_initial
    n, size = len(first.x), max(len(first.x), step.algorithm.first_size)
    # Too few are filled up with absent slots, as if their evaluation had failed, and too many are selected from.
    x = step.sample(given := Initial(first.x, none.f, none.g))
    f, g = (jnp.pad(values, [(0, size - n), (0, 0)]) for values in (first.f, first.g))
    run = step.init(given, Evaluated(x, f, g, jnp.arange(size) < n))
    return SearchState(step.key, jax.tree.map(jnp.asarray, Counters.of(0, n)), run)


def _ask(request: Request, step: Step, state: SearchState) -> tuple[Array, SearchState]:
    asked, run = _with_key(step, state.key).ask(state.counters, state.run)
    x, undone = repaired(request.algorithm.repair, step.space, asked.x)
    counters = state.counters._replace(repair_undone=state.counters.repair_undone | undone.any())
    return x, SearchState(state.key, counters, run)


def _tell(request: Request, step: Step, state: SearchState, children: Evaluated) -> SearchState:
    now, run = state.counters, _with_key(step, state.key).tell(state.counters, state.run, children)
    check_form(state.run, run)
    # A schedule stays at its end once the budget has been spent.
    evals = now.evals + jnp.minimum(len(children.x), step.max_evals - now.evals)
    return SearchState(state.key, Counters(now.step + 1, evals, now.repair_undone), run)


def _report(request: Request, step: Step, state: SearchState) -> dict[str, Array]:
    # Whenever its user stops, that is the end of the run, at which an algorithm may take more care.
    report = _with_key(step, state.key).report(state.counters._replace(evals=step.max_evals), state.run)
    is_early = state.counters.evals < step.max_evals
    report["stopped_by"] = jnp.where(is_early, STOP_REASONS.index("rule"), 0).astype(jnp.int32)
    return {name: array[None] for name, array in report.items()}


def _with_key(step: Step, words: Array) -> Step:
    return dataclasses.replace(step, key=words)


def _words(key: Array) -> Array:
    return jax.random.bits(key, (2,), jnp.uint32)


def _checked_key(key: Any) -> Any:
    is_raw = getattr(key, "dtype", None) == np.uint32 and np.ndim(key) == 1
    if not (is_raw or (is_key(key) and not key.ndim)):
        raise TypeError(
            f"key must be one JAX random key, such as jax.random.key(0); got {key!r}. For many, use jax.vmap."
        )
    return key


def _checked_state(state: Any) -> SearchState:
    if not isinstance(state, SearchState):
        raise TypeError(
            f"Expected the state from init, ask or tell, got a {type(state).__name__}. ask returns (x, state)."
        )
    if np.ndim(state.key) != 1:
        raise ValueError(
            f"This state holds {np.shape(state.key)[:-1]} runs. Map the call over them with jax.vmap."
        )
    return state
