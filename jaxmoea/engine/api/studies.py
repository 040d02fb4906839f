"""The one door through which studies use the engine: making a cell's runs, and knowing them again."""

import dataclasses
import functools
import operator
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import jax

from jaxmoea._checks import warn
from jaxmoea._settings import numeric_fields, replace_path
from jaxmoea.algorithms.framework.base import Algorithm
from jaxmoea.engine.api.run import run_batch as run_batch
from jaxmoea.engine.compile.code_hash import code_hash as code_hash
from jaxmoea.engine.compile.tracing import fresh_trace as fresh_trace
from jaxmoea.engine.resume import identity as identity
from jaxmoea.engine.resume import probe as probe
from jaxmoea.engine.resume.checkpoint import Checkpoint, OtherSetup
from jaxmoea.engine.spec.planning import place
from jaxmoea.engine.spec.request import Request
from jaxmoea.engine.spec.request import archive_size as archive_size
from jaxmoea.problems.problem import Problem
from jaxmoea.results.result import Result


def identify_algorithm(
    algorithm: Algorithm | str, problem: Problem, max_evals: int, archive: int | None = None
) -> tuple[Algorithm, identity.Identity]:
    """The algorithm with all its settings filled in, and what the user's part of it is known by."""
    request = Request(algorithm, problem, seeds=1, max_evals=max_evals, archive=archive or False)
    place(request)
    return request.algorithm, identity.algorithm_identity(request)


def sweeps(
    algorithms: Sequence[Algorithm], problem: Problem, max_evals: int
) -> list[dict[int, dict[str, float]]]:
    """The groups of `algorithms` that one `sweep` can run: by each one's index, the numbers in which they differ.

    They are compared with their defaults and tables filled in, as those may follow from a number.
    """
    shapes: list[Algorithm] = []
    groups: dict[int, dict[int, dict[str, float]]] = {}
    for index, algorithm in enumerate(algorithms):
        request = Request(algorithm, problem, seeds=1, max_evals=max_evals)
        shape, paths = request.algorithm.with_tables(request.space), numeric_fields(request.algorithm)
        numbers = {path: float(operator.attrgetter(path)(shape)) for path in paths}
        for path in paths:
            shape = replace_path(shape, path, 0.0)
        shapes.append(shape)
        first = next((other for other in groups if _are_equal(shapes[other], shape)), index)
        groups.setdefault(first, {})[index] = numbers
    return [_without_constants(group) for group in groups.values()]


def _are_equal(one: Algorithm, other: Algorithm) -> bool:
    try:
        return one == other
    except ValueError:  # a user's static setting holds an array
        return False


def _without_constants(group: dict[int, dict[str, float]]) -> dict[int, dict[str, float]]:
    first, *others = group.values()
    paths = [path for path, value in first.items() if any(other[path] != value for other in others)]
    return {index: {path: numbers[path] for path in paths} for index, numbers in group.items()}


def unswept(
    result: Result, algorithms: Sequence[Algorithm], problem: Problem, max_evals: int
) -> Iterator[Result]:
    """The result of a sweep over `algorithms`, as the result that each would have given alone."""
    runs = len(result.evals) // len(algorithms)
    for index, algorithm in enumerate(algorithms):
        own = jax.tree.map(operator.itemgetter(slice(index * runs, (index + 1) * runs)), result)
        settings = repr(Request(algorithm, problem, seeds=1, max_evals=max_evals).algorithm)
        yield dataclasses.replace(
            own,
            _records=result._records and own._records | {"evals": result._records["evals"]},
            _swept={},
            _about=dataclasses.replace(own._about, settings=settings),
        )


def run_one_of_many(
    algorithm: Algorithm | str, problem: Problem, *, checkpoint: Path | None, **options: Any
) -> Result:
    """`run_batch` as a study calls it: with no progress bar of its own, and past a checkpoint that no longer fits."""
    if checkpoint is not None and checkpoint.exists():
        # Runs go on with the sets that they began to record. Others would make their search start anew.
        file = Checkpoint(checkpoint)
        with file.in_use():
            options["record"] = file.read()["setup"].get("record")
    run = functools.partial(run_batch, algorithm, problem, checkpoint=checkpoint, progress=False, **options)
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


def default_block_width(algorithm: Algorithm | str, problem: Problem, runs: int, archive: int | None) -> int:
    """The `block_width` that `run_batch` takes for so many runs on this machine."""
    return place(Request(algorithm, problem, seeds=runs, max_evals=2**31 - 1, archive=archive or False)).width
