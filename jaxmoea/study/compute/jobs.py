"""Gathering the runs that a study's store lacks into batches."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax

from jaxmoea.engine.api import studies as engine
from jaxmoea.problems import Problem
from jaxmoea.problems.problem import PythonProblem
from jaxmoea.study.compute.store import Store
from jaxmoea.study.describe.plan import Cell, Plan, RunOptions

# Cells share a batch up to so many runs: enough for wide blocks, and little to lose to a kill.
_MOST_SHARED_RUNS = 256


@dataclass(frozen=True, eq=False)
class Job:
    """One batch, with all that another machine needs to compute it."""

    algorithms: list[Any]  # one for each of its cells
    sweep: list[dict[str, float]] | None  # likewise, the numbers in which the cells of a grid differ
    problem: Problem
    max_evals: int
    seeds: tuple[int, ...]
    # Had none been stored. It decides the width, so that added seeds come out as if they were there all along.
    runs_in_all: int
    record: list[str]  # the sets to keep a history of
    options: RunOptions
    checkpoint: Path | None = None  # of a Python function

    @property
    def work(self) -> int:
        """The evaluations of each of its cells."""
        return self.max_evals * len(self.seeds)


def missing_jobs(plan: Plan, store: Store, *, may_share: bool) -> dict[tuple[Cell, ...], Job]:
    """The batches to compute, by their cells. Without `may_share`, each cell has one of its own."""
    cells = [cell for cell in plan.cells if isinstance(cell, Cell)]
    in_folder: dict[Path, list[Cell]] = {}  # two labels may name the same runs
    for cell in cells:
        in_folder.setdefault(store.folder(cell), []).append(cell)
    missing = {first: store.missing(first, plan.seeds) for first, *_ in in_folder.values()}
    curves = [indicator.label for indicator in plan.indicators if indicator.name != "igdx"]
    jobs = {}
    for family in _families(plan, missing):
        is_swept = any(family.values())
        most = min(len(family), max(_MOST_SHARED_RUNS // len(plan.seeds), 1)) if may_share and is_swept else 1
        for seeds in dict.fromkeys(missing[cell] for cell in family if missing[cell]):
            alike = [cell for cell in family if missing[cell] == seeds]
            for batch in (tuple(alike[start : start + most]) for start in range(0, len(alike), most)):
                first, twins = batch[0], [twin for cell in batch for twin in in_folder[store.folder(cell)]]
                jobs[batch] = Job(
                    algorithms=[cell.algorithm for cell in batch],
                    sweep=[family[cell] for cell in batch] if is_swept else None,
                    problem=first.case.problem,
                    max_evals=first.max_evals,
                    seeds=seeds,
                    runs_in_all=most * len(plan.seeds),
                    record=sorted(
                        {name for c in twins for by in curves for name in c.sets[by]} - {"default"}
                    ),
                    options=plan.options,
                    checkpoint=store.checkpoint(first, seeds),
                )
    return jobs


def _families(plan: Plan, missing: dict[Cell, tuple[int, ...]]) -> Iterator[dict[Cell, dict[str, float]]]:
    """Cells that one program can sweep, each with its numbers. A Python function's cells keep their own logs."""
    grids = {label: grid for grid in plan.grids for label in grid.points}
    groups: dict[Any, list[Cell]] = {}
    for cell in missing:
        is_alone = cell.label not in grids or isinstance(cell.case.problem, PythonProblem)
        groups.setdefault(cell if is_alone else (grids[cell.label], cell.case, cell.max_evals), []).append(
            cell
        )
    for cells in groups.values():
        if len(cells) == 1:
            yield {cells[0]: {}}
        elif any(missing[cell] for cell in cells):
            with jax.enable_x64(plan.options.float64):
                sweeps = engine.sweeps(
                    [c.algorithm for c in cells], cells[0].case.problem, cells[0].max_evals
                )
            yield from ({cells[index]: numbers for index, numbers in sweep.items()} for sweep in sweeps)
