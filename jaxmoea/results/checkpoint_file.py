"""A checkpoint or a saved optimizer as a result. Only the file is read, so a run may be writing to it."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxmoea.results import log as logs
from jaxmoea.results.about import About
from jaxmoea.results.means import averaged, with_means
from jaxmoea.results.points import Points
from jaxmoea.results.ranking import leading_rows, shown_rows
from jaxmoea.schema import Schema
from jaxmoea.schema.tree import Tree
from jaxmoea.storage.container import read_arrays

CHECKPOINT_VERSION = 3
TRIALS = "ledger/all/"  # where it has them
SHOWN = "shown/"  # where that of a JAX problem has what its runs held
Arrays = dict[str, np.ndarray]


class NothingYet(ValueError):
    """The checkpoint of a JAX problem is from before its first population, or from an earlier release."""


def stored_trials(meta: Mapping[str, Any], arrays: Arrays) -> Arrays:
    """The log in the contents of a checkpoint or an optimizer; nothing for a JAX problem."""
    log = {name.removeprefix(TRIALS): a for name, a in arrays.items() if name.startswith(TRIALS)}
    if log and not log["g"].size:  # version 2 did not append its empty rows
        log["g"] = np.zeros((len(log["x"]), meta["setup"]["problem"]["n_con"]))
    return log and logs.completed(log)


def stored_about(meta: Mapping[str, Any]) -> About:
    """What a checkpoint says of its problem and its algorithm."""
    problem, algorithm = meta["setup"]["problem"], meta["setup"]["algorithm"]["class"]
    text = problem.get("variables and constraints")
    return About(
        algorithm=meta.get("label", algorithm),
        settings=meta.get("settings", algorithm),
        problem=problem["name"],
        maximize=tuple(problem["maximize"]),
        variable_names=tuple(problem["variable_names"]),
        objective_names=tuple(problem["objective_names"]),
        block_width=meta["width"],
        schema=text and Schema.from_json(text),
        tree=meta.get("tree") and Tree.from_json(meta["tree"]),
        bounds=About.bounds_of(problem["lower"], problem["upper"], problem["categorical"]),
    )


def checkpoint_fields(path: str | os.PathLike[str], kind: str, reasons: tuple[str, ...]) -> dict[str, Any]:
    """The fields of a `Result` with the default set alone. `reasons` are those to stop, in their order."""
    meta, arrays = read_arrays(path, kind, CHECKPOINT_VERSION)
    about, log = stored_about(meta), stored_trials(meta, arrays)
    runs = meta.get("runs") or {"seeds": meta["setup"]["seeds"], "swept": {}}
    n_runs, is_noisy = len(runs["seeds"]), meta["setup"]["problem"]["noisy"]
    if log:
        report = _report_of(log, n_runs, meta["setup"]["algorithm"]["pop_size"], about)
        if is_noisy:
            report = with_means(report, log, range(n_runs), meta.get("search_evals", 2**31))
            log["averaged"] = averaged(log, n_runs, meta.get("search_evals", 2**31))
        log["run"] = log.pop("occasion")[:, 0].astype(np.int64)
    elif not (report := {key.removeprefix(SHOWN): a for key, a in arrays.items() if key.startswith(SHOWN)}):
        raise NothingYet(
            f"{path} has no solutions to show yet. Wait for its run, or repeat the call that made it."
        )
    points = Points(*(report[f"sets/default/{part}"] for part in Points._fields))
    ends = np.array(runs.get("ends", [reasons.index("unfinished")] * n_runs), np.int32)
    return {
        "_sets": {"default": points, "all": points},
        "evals": report["evals"],
        "failures": report["failures"],
        "_stopped_by": ends,
        "_overflowed": report.get("overflowed", np.zeros(n_runs, bool)),
        "_nan_proposed": report.get("nan_proposed"),
        "_errors": report.get("errors"),
        "_seeds": np.array(runs["seeds"], np.uint32),
        "_instance": np.array(runs.get("instance", [0] * n_runs), np.int32),
        "_instance_leaves": (),
        "_swept": {name: np.array(values) for name, values in runs["swept"].items()},
        "_extras": {},
        "_records": None,
        "_log": log or None,
        "_about": about,
        "_aliases": ("all", "default"),
        "_front_of_log": bool(log) and not is_noisy,
    }


def _report_of(log: Arrays, n_runs: int, size: int, about: About) -> Arrays:
    owner, rows, counts = log["occasion"][:, 0], [], []
    for run in range(n_runs):
        is_seen = (owner == run) | (owner == logs.NO_RUN)
        is_seen[log["reused"][log["reused"][:, 0] == run, 1]] = True
        rows.append(leading_rows(log, np.flatnonzero(is_seen), size, about.signs))
        counts.append(logs.paid(log, run))
    evals, failures = np.array(counts, np.int32).T
    shown = {f"sets/default/{part}": array for part, array in shown_rows(log, rows, size).items()}
    return shown | {"evals": evals, "failures": failures}
