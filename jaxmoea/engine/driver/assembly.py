"""From the reports of blocks to a `Result`."""

from typing import Any

import numpy as np

from jaxmoea.engine.driver.outputs import further_outputs, output_names
from jaxmoea.engine.spec.request import Request
from jaxmoea.results.result import About, History, Points, Result


def concatenate(reports: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Join reports along the runs. Sets that grew to different sizes are padded with unused slots."""

    def join(arrays: list[np.ndarray]) -> np.ndarray:
        shape = np.max([array.shape for array in arrays], axis=0)
        padding = [[(0, 0), *((0, n) for n in (shape - array.shape)[1:])] for array in arrays]
        return np.concatenate(
            [np.pad(a, p) if np.any(p) else a for a, p in zip(arrays, padding, strict=True)]
        )

    return {name: join([report[name] for report in reports]) for name in reports[0]}


def assemble(
    request: Request, report: dict[str, Any], width: int, history: History | None = None, log: Any = None
) -> Result:
    """The result, from a report with a row per run."""
    instance, swept, seeds = request.columns(np.arange(request.n_runs))
    names = [name.split("/")[1] for name in report if name.endswith("/valid")]
    domain = request.domain
    extras = {name.removeprefix("extras/"): a for name, a in report.items() if name.startswith("extras/")}
    points = {name: report[f"sets/{name}/x"] for name in names}
    return Result(
        _sets={name: Points(*(report[f"sets/{name}/{part}"] for part in Points._fields)) for name in names},
        evals=report["evals"],
        failures=report["failures"],
        _stopped_by=report["stopped_by"],
        _overflowed=report["overflowed"],
        _seeds=seeds,
        _instance=instance,
        _instance_leaves=request.instances,
        _swept=swept,
        _extras=extras
        | further_outputs(request.problem, points, request.as_params(request.instances), instance),
        history=history,
        _log=log,
        _front_of_log=log is not None and not domain.noisy and "extras/subproblem" not in report,
        _about=About(
            algorithm=request.label,
            settings=repr(request.algorithm),
            problem=request.problem.name,
            maximize=domain.maximize,
            variable_names=domain.variable_names,
            objective_names=domain.objective_names,
            block_width=width,
            schema=domain.schema,
            output_names=output_names(request.problem),
            repair=request.algorithm.repair,
        ),
    )
