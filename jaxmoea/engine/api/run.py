"""`run_batch` and `minimize`."""

import contextlib
import os
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax.numpy as jnp

from jaxmoea.algorithms.catalog import stored_algorithm
from jaxmoea.algorithms.framework.base import Algorithm
from jaxmoea.engine.compile.tracing import fresh_trace, inside_transformation, standard_rules
from jaxmoea.engine.device.traced import traced_report
from jaxmoea.engine.driver.assembly import assemble
from jaxmoea.engine.driver.batch import Batch
from jaxmoea.engine.driver.loop import Driver
from jaxmoea.engine.driver.stopping import Snapshot, Stop, as_stop
from jaxmoea.engine.resume.checkpoint import Checkpoint
from jaxmoea.engine.spec.arguments import one_seed
from jaxmoea.engine.spec.planning import place
from jaxmoea.engine.spec.request import Request, checked_problem
from jaxmoea.problems.problem import Problem
from jaxmoea.results.result import Result

_UNNAMED: Any = (
    object()
)  # the default algorithm or, since that may have changed, the one that wrote the checkpoint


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
    sweep: Mapping[str, Any] | None = None,
    initial: Any = None,
    stop: Stop | Callable[[Snapshot], bool] | None = None,
    callback: Callable[[Snapshot], Any] | None = None,
    history: int | None = None,
    archive: bool | int = False,
    checkpoint: str | os.PathLike[str] | None = None,
    batch_size: int | None = None,
    block_width: int | None = None,
    devices: Any = None,
    progress: bool | None = None,
) -> Result:
    """Evolve one run for every instance, swept setting and seed, in that order from slowest to fastest.

    It compiles its own work and uses all cores or accelerators. It can also be called inside `jax.jit`,
    `vmap` and `shard_map`, without `stop`, `callback`, `history`, `checkpoint`, `devices` and `progress`. Ctrl-C
    returns what has been found, with the status `"interrupted"`.

    Args:
        algorithm: An algorithm or its name.
        problem: What to optimise.
        seeds: A count `n`, for seeds 0 to `n - 1`, or a sequence of seeds.
        max_evals: The budget of each run, the first population included.
        generations: In place of `max_evals`: a budget of so many times `pop_size`.
        instances: Values of the problem's `params`, stacked along a first axis.
        sweep: Values of numeric settings, such as `{"theta": [1, 5], "crossover.eta": [10, 30]}`.
        initial: Starting points `(k, n_var)`; or, with values that are known and cost no evaluation, `(x, f)`,
            `(x, f, g)` or a `Front`, as a result holds them. Too few are filled up at random, and too many
            are selected from.
        stop: A `Stop`, or a function of a `Snapshot`, to end runs before the budget is spent.
        callback: A function that is given a `Snapshot` of each run at the start, after every `pop_size`
            evaluations and at the end. What it returns is ignored; to end a run, use `stop`.
        history: Record the objectives every so many evaluations, in `Result.history`.
        archive: Keep up to this many (True: 1,000) non-dominated points of the whole run, as the set `"best"`.
        checkpoint: A file that is saved to as the runs go, and resumed from if it exists.
        batch_size: The most runs in flight at once.
        block_width: The runs that one compiled call advances together. Rounding can depend on it, so fix it to
            get the same result from a seed whatever runs beside it.
        devices: The JAX devices to use; by default, all.
        progress: Whether to show a bar; by default, only in a terminal or notebook.
    """
    started, file = time.monotonic(), None if checkpoint is None else Checkpoint(checkpoint)
    began_with = file.read()["setup"]["algorithm"] if file is not None and file.path.exists() else None
    if algorithm is _UNNAMED:
        algorithm = "auto"
        # One with the user's own functions cannot be rebuilt, and the checkpoint will name the difference.
        with contextlib.suppress(ValueError):
            algorithm = stored_algorithm(began_with) if began_with else algorithm
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of a Snapshot, got {callback!r}.")
    request = Request(
        algorithm,
        problem,
        seeds=seeds,
        max_evals=max_evals,
        generations=generations,
        instances=instances,
        sweep=sweep,
        initial=initial,
        history=history,
        archive=archive,
        began_with=began_with,
    )
    if inside_transformation():
        options = {"stop": stop, "history": history, "checkpoint": checkpoint, "devices": devices}
        options |= {"progress": progress, "callback": callback, "a Python function": request.in_python}
        for name in (name for name, value in options.items() if value):
            raise ValueError(
                f"Inside jax.jit or jax.vmap, run_batch cannot take {name}, which needs Python between steps."
            )
        with standard_rules(), fresh_trace():
            runs = place(request, batch_size, None, block_width).width
            report = traced_report(request, runs) | {"stopped_by": jnp.zeros(request.n_runs, jnp.int32)}
            return assemble(request, report, runs)
    stop, width = as_stop(stop), block_width if file is None else file.accept(request, block_width)
    placement = place(request, batch_size, devices, width)._replace(is_width_fixed=block_width is not None)
    batch = Batch(request, placement, stop, callback)
    if file is not None:
        batch.resume(file)
    return Driver(batch, file, progress, started).run()


def minimize(
    problem: Problem,
    algorithm: Algorithm | str | None = None,
    *,
    seed: int = 0,
    max_evals: int = _DEFAULT_BUDGET,
    generations: int | None = None,
    initial: Any = None,
    stop: Stop | Callable[[Snapshot], bool] | None = None,
    callback: Callable[[Snapshot], Any] | None = None,
    history: int | None = None,
    archive: bool | int = False,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Result:
    """One run. With no `algorithm`, it uses `Auto`, which needs no settings.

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
        stop=stop,
        callback=callback,
        history=history,
        archive=archive,
        checkpoint=checkpoint,
        progress=progress,
    )
