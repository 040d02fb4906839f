"""Computing the runs that a study's store lacks, here or on a Dask cluster."""

import functools
import pickle
import platform
import threading
import time
import uuid
import warnings
from collections.abc import Iterator
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxmoea._origin import where_in_users_code
from jaxmoea._version import __version__
from jaxmoea.engine.api import studies as engine
from jaxmoea.results import Result
from jaxmoea.results.result import STOP_REASONS
from jaxmoea.study.compute.jobs import Job, missing_jobs
from jaxmoea.study.compute.matching import match_stored_runs
from jaxmoea.study.compute.store import Record, Store
from jaxmoea.study.describe.plan import Cell, Plan
from jaxmoea.study.describe.user_code import importing_from
from jaxmoea.study.progress import progress_bar

_ONE_AT_A_TIME = threading.Lock()
# A cell's runs and their record, or what went wrong.
_Computed = tuple[Result, Record] | str
_Jobs = dict[tuple[Cell, ...], Job]


def compute_missing(
    plan: Plan, store: Store, client: Any, progress: bool | None
) -> tuple[int, dict[Cell, str]]:
    """Compute and store what is missing. Returns how many runs that was, and why any cell failed."""
    match_stored_runs(plan, store)
    jobs = missing_jobs(plan, store, may_share=client is None)  # a cluster's workers need many jobs
    if not jobs:
        return 0, {}
    computed, errors = 0, {}
    outcomes = _here(jobs) if client is None else _on_cluster(jobs, client, plan)
    job_of = {cell: job for cells, job in jobs.items() for cell in cells}
    work = sum(job.work for job in job_of.values())
    with progress_bar(progress, total=work, desc=f"0/{len(job_of)} cells", smoothing=0) as bar:
        for done, (cell, outcome) in enumerate(outcomes, start=1):
            if isinstance(outcome, str):
                errors[cell.key] = outcome
            else:
                store.add(cell, *outcome)
                computed += len(job_of[cell].seeds)
            bar.set_description_str(
                f"{done}/{len(job_of)} cells" + f", {len(errors)} failed" * bool(errors), False
            )
            bar.update(job_of[cell].work)
    return computed, {
        cell: errors[cell.key] for cell in plan.cells if isinstance(cell, Cell) and cell.key in errors
    }


def compute(job: Job) -> Iterator[_Computed]:
    """What comes of each cell. If a shared batch fails, its cells are tried alone, so that one spoils no other."""
    try:
        with jax.enable_x64(job.options.float64):
            computed: list[_Computed] = list(_compute(job))
    except Exception as error:
        computed = [_described(error)]
    if len(computed) == len(job.algorithms):
        yield from computed
        return
    for algorithm, numbers in zip(job.algorithms, job.sweep or (), strict=True):
        yield from compute(replace(job, algorithms=[algorithm], sweep=[numbers]))


def _compute(job: Job) -> Iterator[tuple[Result, Record]]:
    started = time.perf_counter()
    problem, algorithm, options = job.problem, job.algorithms[0], job.options
    width = options.block_width or engine.default_block_width(
        algorithm, problem, job.runs_in_all, options.archive
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        result = engine.run_one_of_many(
            algorithm,
            problem,
            seeds=job.seeds,
            max_evals=job.max_evals,
            sweep=job.sweep,
            history=-(-job.max_evals // options.snapshots) if options.snapshots else None,
            record=job.record if options.snapshots else None,
            archive=options.archive or False,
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
    seconds = (time.perf_counter() - started) / len(job.algorithms)
    for own in engine.unswept(result, job.algorithms, problem, job.max_evals) if job.sweep else [result]:
        record = Record(
            problem=repr(problem),
            settings=own._about.settings,
            max_evals=job.max_evals,
            seeds=list(job.seeds),
            block_width=own._about.block_width,
            dtype="float64" if options.float64 else "float32",
            device=jax.devices()[0].device_kind,
            versions=library_versions(),
            seconds=seconds,
            warnings=messages,
        )
        yield own, record


def _here(jobs: _Jobs) -> Iterator[tuple[Cell, _Computed]]:
    for cells, job in jobs.items():
        yield from zip(cells, compute(job), strict=True)


def _on_cluster(jobs: _Jobs, client: Any, plan: Plan) -> Iterator[tuple[Cell, _Computed]]:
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
        for (cell,), job in jobs.items()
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


def _compute_alone(pickled: bytes, float64: bool) -> _Computed:
    """A batch fills its machine and changes process-wide settings, so a worker's threads take turns.

    Unpickling imports the user's module, whose arrays must be made in the study's precision.
    """
    import distributed

    with _ONE_AT_A_TIME:
        with jax.enable_x64(float64), importing_from(Path(distributed.get_worker().local_directory)):
            job = pickle.loads(pickled)
        return next(compute(job))


def _described(error: Exception) -> str:
    return " ".join(f"{type(error).__name__}: {error}{where_in_users_code(error)}".split())


@functools.cache
def library_versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("jax", "jaxlib", "numpy")}
    return {"jaxmoea": __version__, **libraries, "python": platform.python_version()}
