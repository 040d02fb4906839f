"""From the reports of blocks to a `Result`."""

from typing import Any

import numpy as np

from jaxmoea.engine.driver.outputs import further_outputs, output_names
from jaxmoea.engine.spec.request import Request
from jaxmoea.engine.step.step import set_names
from jaxmoea.results.result import About, Points, Result


def assemble(
    request: Request, report: dict[str, Any], width: int, records: Any = None, log: Any = None
) -> Result:
    """The result, from a report with a row per run, and the `records` of a history."""
    instance, swept, seeds = request.columns(np.arange(request.n_runs))
    names = set_names(report)
    domain = request.domain
    extras = {name.removeprefix("extras/"): a for name, a in report.items() if name.startswith("extras/")}
    points = {name: report[f"sets/{name}/x"] for name in names}
    return Result(
        _sets={name: Points(*(report[f"sets/{name}/{part}"] for part in Points._fields)) for name in names},
        evals=report["evals"],
        failures=report["failures"],
        _stopped_by=report["stopped_by"],
        _overflowed=report["overflowed"],
        _nan_proposed=report.get("nan_proposed"),
        _errors=report.get("errors"),
        _seeds=seeds,
        _instance=instance,
        _instance_leaves=request.instances,
        _swept=swept,
        _extras=extras
        | further_outputs(request.problem, points, request.as_params(request.instances), instance),
        _records=records,
        _aliases=tuple(sorted(name for name in names if f"aliases/{name}" in report)),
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
            tree=domain.tree,
            bounds=About.bounds_of(domain.lower, domain.upper, domain.categorical),
            output_names=output_names(request.problem),
            repair=request.algorithm.repair,
        ),
    )
