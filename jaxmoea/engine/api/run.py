"""`run_batch` and `minimize`."""

import contextlib
import functools
import os
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax.numpy as jnp

from jaxmoea.algorithms.catalog import as_algorithm, stored_algorithm
from jaxmoea.algorithms.framework.base import Algorithm
from jaxmoea.engine.compile.tracing import fresh_trace, inside_transformation, standard_rules
from jaxmoea.engine.device.derivatives import with_derivatives
from jaxmoea.engine.device.traced import traced_report
from jaxmoea.engine.driver.assembly import assemble
from jaxmoea.engine.driver.batch import Batch
from jaxmoea.engine.driver.loop import Driver
from jaxmoea.engine.driver.stopping import Snapshot, Stop, as_stop
from jaxmoea.engine.resume.checkpoint import Checkpoint
from jaxmoea.engine.resume.reuse import checked_by_jax
from jaxmoea.engine.resume.setup import continuing
from jaxmoea.engine.spec.arguments import one_seed
from jaxmoea.engine.spec.given import read_given
from jaxmoea.engine.spec.planning import place
from jaxmoea.engine.spec.request import Request, can_be_modelled, checked_problem, default_algorithm
from jaxmoea.problems.problem import Problem, PythonProblem
from jaxmoea.results.result import STOP_REASONS, Result

# The default algorithm or, since that may have changed, the one that wrote the checkpoint.
_UNNAMED: Any = object()


class _Default(int):
    """A default value that can be told from the same number given by the caller."""


_DEFAULT_BUDGET = _Default(20_000)


def run_batch(
    algorithm: Algorithm | str,
    problem: Problem,
    *,
    seeds: int | Sequence[int] | Any,
    max_evals: int | None = None,
    generations: int | None = None,
    instances: Any = None,
    sweep: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    initial: Any = None,
    known: Any = None,
    stop: Stop | Callable[[Snapshot], bool] | None = None,
    callback: Callable[[Snapshot], Any] | None = None,
    history: int | Sequence[int] | None = None,
    record: Sequence[str] | None = None,
    archive: bool | int = False,
    checkpoint: str | os.PathLike[str] | None = None,
    batch_size: int | None = None,
    block_width: int | None = None,
    devices: Any = None,
    progress: bool | None = None,
) -> Result:
    """Evolve one run for every instance, swept setting and seed, in that order from slowest to fastest.

    It compiles its own work and uses all cores or accelerators. It can also be called inside `jax.jit`,
    `vmap`, `scan`, `grad` and `shard_map`, without `stop`, `callback`, `checkpoint`, `devices` and `progress`. Ctrl-C
    returns what has been found, with the status `"interrupted"`.

    Args:
        algorithm: An algorithm or its name.
        problem: What to optimise.
        seeds: A count `n`, for seeds 0 to `n - 1`, or a sequence of seeds; or a JAX key, or an array of them.
        max_evals: The budget of each run, the first population included.
        generations: In place of `max_evals`: a budget of so many times `pop_size`.
        instances: Values of the problem's `params`, stacked along a first axis.
        sweep: Values of numeric settings, such as `{"theta": [1, 5], "crossover.eta": [10, 30]}`, for a grid of
            them; or a list such as `[{"theta": 1, "delta": 0.8}, {"theta": 5, "delta": 1}]`, for just those.
        initial: Starting points: `(k, n_var)`, dicts, a DataFrame or a file. As `(x, f)`, `(x, f, g)` or a `Front`
            they have their values, and cost nothing. Too few are filled up at random, and too many are selected from.
            For a JAX problem, an array may be traced, and `(instances, k, n_var)` gives each instance its own.
        known: Evaluations that have been made: results, DataFrames or files, alone or in a list, whose columns are
            matched by name. They cost nothing, and a row that lacks outputs is a starting point.
        stop: A `Stop`, or a function of a `Snapshot`, to end runs before the budget is spent.
        callback: A function that is given a `Snapshot` of each run at the start, after every `pop_size`
            evaluations (the surrogate's every step) and at the end. To end a run, use `stop`.
        history: Record the objectives in `Result.history`: every so many evaluations, or at each of a list of counts.
        record: Names of the algorithm's extras and other sets for the history to keep too, such as `["weights"]`.
        archive: Keep up to this many (True: 1,000) non-dominated points of the whole run, as the set `"best"`.
        checkpoint: A file that is saved to as the runs go, and resumed from if it exists.
        batch_size: The most runs in flight at once.
        block_width: The runs that one compiled call advances together. Rounding can depend on it, so fix it to
            get the same result from a seed whatever runs beside it.
        devices: The JAX devices to use; by default, all.
        progress: Whether to show a bar; by default, only in a terminal or notebook.
    """
    started, file = time.monotonic(), None if checkpoint is None else Checkpoint(checkpoint)
    if isinstance(algorithm, Problem):
        raise TypeError("The algorithm comes first: run_batch(algorithm, problem, ...).")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of a Snapshot, got {callback!r}.")
    given, is_traced = read_given(initial, known, checked_problem(problem).domain), inside_transformation()
    is_on_host = isinstance(problem, PythonProblem) or (
        algorithm is not _UNNAMED and as_algorithm(algorithm)._modelled_trials
    )
    if not (is_on_host or is_traced or instances is not None):
        given = checked_by_jax(given, problem)
    make = functools.partial(
        Request,
        problem=problem,
        seeds=seeds,
        max_evals=max_evals,
        generations=generations,
        instances=instances,
        sweep=sweep,
        given=given,
        history=history,
        record=record,
        archive=archive,
    )
    if is_traced:
        request = make("auto" if algorithm is _UNNAMED else algorithm)
        options = {"stop": stop, "checkpoint": checkpoint, "devices": devices}
        options |= {"progress": progress, "callback": callback, "a Python function": request.in_python}
        return _traced(request, options, batch_size, block_width)
    with contextlib.nullcontext() if file is None else file.in_use():
        meta = file.read() if file is not None and file.path.exists() else None
        if algorithm is _UNNAMED and (meta is None or _has_outgrown_surrogate(meta, problem)):
            algorithm = default_algorithm(problem, max_evals)
        request = _request(make, algorithm, meta)
        stop, width = as_stop(stop), block_width if file is None else file.accept(request, block_width)
        placement = place(request, batch_size, devices, width)._replace(
            is_width_fixed=block_width is not None
        )
        batch = Batch(request, placement, stop, callback)
        if file is not None:
            batch.resume(file)
        batch.take_known()
        return Driver(batch, file, progress, started).run()


def _has_outgrown_surrogate(meta: dict[str, Any], problem: Problem) -> bool:
    return meta["setup"]["algorithm"]["class"] == "Surrogate" and not can_be_modelled(problem)


def _request(make: Callable[..., Request], algorithm: Any, meta: dict[str, Any] | None) -> Request:
    if meta is None:
        return make(algorithm)
    if algorithm is not _UNNAMED:
        return continuing(make, algorithm if isinstance(algorithm, str) else as_algorithm(algorithm), meta)
    try:
        stored_algorithm(meta["setup"]["algorithm"])
    except ValueError as error:
        raise ValueError(
            f"The checkpoint's algorithm cannot be rebuilt: {error}. Pass it as algorithm=."
        ) from None
    return continuing(make, None, meta)


def _traced(request: Request, options: dict[str, Any], batch_size: int | None, width: int | None) -> Result:
    for name in (name for name, value in options.items() if value):
        raise ValueError(
            f"Inside jax.jit or jax.vmap, run_batch cannot take {name}, which needs Python between steps."
        )
    with standard_rules(), fresh_trace():
        runs = place(request, batch_size, None, width).width
        reason = jnp.full(
            request.n_runs, STOP_REASONS.index("exhausted" if request.exhausts else "budget"), jnp.int32
        )
        report, records = traced_report(request, runs)
        return assemble(request, with_derivatives(request, report) | {"stopped_by": reason}, runs, records)


def minimize(
    problem: Problem,
    algorithm: Algorithm | str | None = None,
    *,
    seed: int | Any = 0,
    max_evals: int = _DEFAULT_BUDGET,
    generations: int | None = None,
    initial: Any = None,
    known: Any = None,
    stop: Stop | Callable[[Snapshot], bool] | None = None,
    callback: Callable[[Snapshot], Any] | None = None,
    history: int | Sequence[int] | None = None,
    record: Sequence[str] | None = None,
    archive: bool | int = False,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Result:
    """One run. With no `algorithm` it uses `Auto` or, for up to 300 calls of a Python function, `Surrogate`.

    Settings belong to the algorithm: `minimize(problem, NSGA2(pop_size=50))`. The other arguments are those
    of `run_batch`.
    """
    if isinstance(algorithm, Problem):
        raise TypeError("The problem comes first: minimize(problem, algorithm, ...).")
    problem = checked_problem(problem)
    return run_batch(
        _UNNAMED if algorithm is None else algorithm,
        problem,
        seeds=one_seed(seed),
        max_evals=None if generations is not None and max_evals is _DEFAULT_BUDGET else max_evals,
        generations=generations,
        initial=initial,
        known=known,
        stop=stop,
        callback=callback,
        history=history,
        record=record,
        archive=archive,
        checkpoint=checkpoint,
        progress=progress,
    )
