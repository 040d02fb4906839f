"""Computing the runs that a study's store lacks, here or on a Dask cluster."""

import functools
import pickle
import platform
import threading
import time
import uuid
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxmoea._origin import where_in_users_code
from jaxmoea._version import __version__
from jaxmoea.engine.api import studies as engine
from jaxmoea.problems import Problem
from jaxmoea.results import Result
from jaxmoea.results.result import STOP_REASONS
from jaxmoea.study.compute.matching import match_stored_runs
from jaxmoea.study.compute.store import Record, Store
from jaxmoea.study.describe.plan import Cell, Plan, RunOptions
from jaxmoea.study.describe.user_code import importing_from
from jaxmoea.study.progress import progress_bar

_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True, eq=False)
class Job:
    """One batch, with all that another machine needs to compute it."""

    algorithm: Any
    problem: Problem
    max_evals: int
    seeds: tuple[int, ...]
    runs_in_cell: int
    options: RunOptions
    checkpoint: Path | None = None  # of a Python function

    @property
    def work(self) -> int:
        return self.max_evals * len(self.seeds)


def compute_missing(
    plan: Plan, store: Store, client: Any, progress: bool | None
) -> tuple[int, dict[Cell, str]]:
    """Compute and store what is missing. Returns how many runs that was, and why any cell failed."""
    match_stored_runs(plan, store)
    cells = [cell for cell in plan.cells if isinstance(cell, Cell)]
    jobs = {}
    for cell in {store.folder(cell): cell for cell in cells}.values():  # two labels may name the same runs
        if seeds := store.missing(cell, plan.seeds):
            problem, checkpoint = cell.case.problem, store.checkpoint(cell, seeds)
            jobs[cell] = Job(
                cell.algorithm, problem, cell.max_evals, seeds, len(plan.seeds), plan.options, checkpoint
            )
    if not jobs:
        return 0, {}
    computed, errors = 0, {}
    outcomes = _here(jobs) if client is None else _on_cluster(jobs, client, plan)
    work = sum(job.work for job in jobs.values())
    with progress_bar(progress, total=work, desc=f"0/{len(jobs)} cells", smoothing=0) as bar:
        for done, (cell, outcome) in enumerate(outcomes, start=1):
            if isinstance(outcome, str):
                errors[cell.key] = outcome
            else:
                store.add(cell, *outcome)
                computed += len(jobs[cell].seeds)
            bar.set_description_str(
                f"{done}/{len(jobs)} cells" + f", {len(errors)} failed" * bool(errors), False
            )
            bar.update(jobs[cell].work)
    return computed, {cell: errors[cell.key] for cell in cells if cell.key in errors}


def compute(job: Job) -> tuple[Result, Record] | str:
    """The batch and its record, or what went wrong."""
    try:
        with jax.enable_x64(job.options.float64):
            return _compute(job)
    except Exception as error:
        return _described(error)


def _compute(job: Job) -> tuple[Result, Record]:
    started = time.perf_counter()
    problem = job.problem
    # The width is that of the whole cell, so that added seeds come out as in a study that had them all along.
    width = job.options.block_width or engine.default_block_width(job.algorithm, problem, job.runs_in_cell)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        result = engine.run_one_of_many(
            job.algorithm,
            problem,
            seeds=job.seeds,
            max_evals=job.max_evals,
            history=-(-job.max_evals // job.options.snapshots) if job.options.snapshots else None,
            block_width=width,
            # A worker of a cluster need not see the study's folder.
            checkpoint=job.checkpoint if job.checkpoint and job.checkpoint.parent.is_dir() else None,
        )
    result = jax.device_get(result)
    reasons = {STOP_REASONS[index] for index in np.asarray(result._stopped_by)}
    if "interrupted" in reasons:
        raise KeyboardInterrupt
    messages = list(dict.fromkeys(str(warning.message) for warning in caught))
    if reasons & {"error", "unfinished"}:
        raise RuntimeError(" ".join(["A run ended before its budget.", *messages]))
    return result, Record(
        problem=repr(problem),
        settings=result._about.settings,
        max_evals=job.max_evals,
        seeds=list(job.seeds),
        block_width=result._about.block_width,
        dtype="float64" if job.options.float64 else "float32",
        device=jax.devices()[0].device_kind,
        versions=library_versions(),
        seconds=time.perf_counter() - started,
        warnings=messages,
    )


def _here(jobs: dict[Cell, Job]) -> Iterator[tuple[Cell, Any]]:
    return ((cell, compute(job)) for cell, job in jobs.items())


def _on_cluster(jobs: dict[Cell, Job], client: Any, plan: Plan) -> Iterator[tuple[Cell, Any]]:
    """Results come back over the network, not through a shared disk. Dask reruns a lost worker's cells."""
    import cloudpickle
    import distributed

    for module in plan.modules:
        client.upload_file(str(module), load=False)
    cells = {
        client.submit(
            _compute_alone,
            cloudpickle.dumps(job),
            plan.options.float64,
            key=f"jaxmoea-{uuid.uuid4().hex}",
            priority=job.work,
        ): cell
        for cell, job in jobs.items()
    }
    try:
        for future in distributed.as_completed(cells, loop=client.loop):
            cell = cells.pop(future)
            try:
                outcome = future.result()
            except Exception as error:  # such as a cell that brings down every worker that tries it
                outcome = _described(error)
            future.release()
            yield cell, outcome
    finally:
        if cells:
            client.cancel(list(cells))


def _compute_alone(pickled: bytes, float64: bool) -> tuple[Result, Record] | str:
    """A batch fills its machine and changes process-wide settings, so a worker's threads take turns.

    Unpickling imports the user's module, whose arrays must be made in the study's precision.
    """
    import distributed

    with _ONE_AT_A_TIME:
        with jax.enable_x64(float64), importing_from(Path(distributed.get_worker().local_directory)):
            job = pickle.loads(pickled)
        return compute(job)


def _described(error: Exception) -> str:
    return " ".join(f"{type(error).__name__}: {error}{where_in_users_code(error)}".split())


@functools.cache
def library_versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("jax", "jaxlib", "numpy")}
    return {"jaxmoea": __version__, **libraries, "python": platform.python_version()}
