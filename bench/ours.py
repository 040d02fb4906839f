"""Our side of a measurement."""

import time
from typing import Any
from unittest import mock

import jax
import jax.numpy as jnp

import jaxmoea as jm
from bench.cases import Case
from jaxmoea.engine.compile import background
from jaxmoea.engine.device.tiers import Tiers


class Floor(jm.Algorithm):
    """Variation and evaluation with no selection at all: what every algorithm costs at the least."""

    def init(self, first: Any, context: jm.Context) -> Any:
        return first

    def ask(self, state: Any, context: jm.Context) -> tuple[jax.Array, Any]:
        return self.breed(context.key, [state.x, jnp.roll(state.x, 1, axis=0)], context.space), state

    def tell(self, state: Any, children: Any, context: jm.Context) -> Any:
        return children

    def report(self, state: Any, context: jm.Context) -> jm.Report:
        return jm.Report({"default": state})


def benchmark(case: Case) -> jm.Benchmark:
    return jm.get_problem(case.problem, n_obj=case.n_obj, n_var=case.n_var)


def problem(case: Case) -> jm.Problem:
    """DTLZ2 as a user would write it; any other as it is built in."""
    m = case.n_obj

    def dtlz2(x: jax.Array) -> jax.Array:
        angles, radius = x[: m - 1] * jnp.pi / 2, 1 + jnp.sum((x[m - 1 :] - 0.5) ** 2)
        # In float32, cos(pi / 2) is negative, and nothing would dominate a far point on that bound.
        cosines = jnp.concatenate([jnp.ones(1), jnp.cumprod(jnp.abs(jnp.cos(angles)))])
        return radius * (cosines * jnp.append(jnp.sin(angles), 1))[::-1]

    return jm.Problem(dtlz2, [0] * case.n_var, 1) if case.problem == "dtlz2" else benchmark(case)


def timed(name: str, case: Case, runs: int, **settings: Any) -> tuple[jm.Result, float]:
    """The result of a batch, and its seconds of wall time. The first call for these sizes also compiles."""
    settings["pop_size"] = case.pop_size
    algorithm = Floor(**settings) if name == "floor" else jm.get_algorithm(name, **settings)
    started = time.perf_counter()
    result = jm.run_batch(algorithm, problem(case), seeds=runs, max_evals=case.max_evals, progress=False)
    return result, time.perf_counter() - started


def warm_up(name: str, case: Case, runs: int, **settings: Any) -> float:
    """Compile for these sizes, the fused program too, as some use would; and give the seconds that it took."""
    started = time.perf_counter()
    with mock.patch.object(Tiers, "cost", 0):
        # The whole budget, as Auto's sizes follow from it, and ADA's population grows.
        timed(name, case, runs, **settings)
    for job in background.jobs.values():
        job.content.result()
    return time.perf_counter() - started


def microseconds(result: jm.Result, seconds: float) -> float:
    """Wall time for each evaluation."""
    return 1e6 * seconds / int(result.evals.sum())


def igd_plus(points: Any, case: Case) -> Any:
    """The quality of a result or of one set of objectives, against the true front scaled to the unit box."""
    truth = benchmark(case)
    return jm.indicators.igd_plus(points, truth.pareto_front(5000), ideal=truth.ideal, nadir=truth.nadir)
