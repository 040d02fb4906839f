"""The one door through which studies use the engine: making a cell's runs, and knowing them again."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jaxmoea._checks import warn
from jaxmoea.algorithms.framework.base import Algorithm
from jaxmoea.engine.api.run import run_batch as run_batch
from jaxmoea.engine.compile.code_hash import code_hash as code_hash
from jaxmoea.engine.compile.tracing import fresh_trace as fresh_trace
from jaxmoea.engine.resume import identity as identity
from jaxmoea.engine.resume import probe as probe
from jaxmoea.engine.resume.checkpoint import OtherSetup
from jaxmoea.engine.spec.planning import place
from jaxmoea.engine.spec.request import Request
from jaxmoea.problems.problem import Problem
from jaxmoea.results.result import Result


def identify_algorithm(
    algorithm: Algorithm | str, problem: Problem, max_evals: int
) -> tuple[Algorithm, identity.Identity]:
    """The algorithm with all its settings filled in, and what the user's part of it is known by."""
    request = Request(algorithm, problem, seeds=1, max_evals=max_evals)
    place(request)
    return request.algorithm, identity.algorithm_identity(request)


def run_one_of_many(
    algorithm: Algorithm | str,
    problem: Problem,
    *,
    seeds: Sequence[int],
    max_evals: int,
    history: int | None,
    block_width: int,
    checkpoint: Path | None,
) -> Result:
    """`run_batch` as a study calls it: with a fixed width, and no progress bar of its own."""
    options: dict[str, Any] = {"seeds": seeds, "max_evals": max_evals, "history": history, "progress": False}
    run = functools.partial(
        run_batch, algorithm, problem, block_width=block_width, checkpoint=checkpoint, **options
    )
    try:
        return run()
    except OtherSetup as error:
        assert checkpoint is not None
        warn(f"The unfinished runs of an earlier call are made again, as {error.reason}.")
        checkpoint.unlink()
        return run()


def check_run(algorithm: Algorithm | str, problem: Problem, *, max_evals: int) -> None:
    """Raise what `run_batch` would raise for these arguments, without compiling. The user's own code is traced."""
    identify_algorithm(algorithm, problem, max_evals)


def default_block_width(algorithm: Algorithm | str, problem: Problem, runs: int) -> int:
    """The `block_width` that `run_batch` takes for so many runs on this machine."""
    return place(Request(algorithm, problem, seeds=runs, max_evals=2**31 - 1)).width
