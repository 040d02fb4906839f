"""From a front and its trials to the explorer's page."""

import functools
import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxmoea.plot.explorer import Page, Trials, explore
from jaxmoea.results import insight
from jaxmoea.results import log as logs
from jaxmoea.results.about import About

if TYPE_CHECKING:
    from jaxmoea.results.front import Front


def page_of(front: "Front", importance: Any = None, status: str = "", is_live: bool = False) -> Page:
    """`importance` is what `insight.importance` has given for these trials, or for most of them."""
    about, table, log = front._about, front.to_dataframe(), front._trials
    findings: dict[str, Any] = {
        "notes": insight.bound_notes(front.x, about),
        "status": status,
        "live": is_live,
    }
    if log is not None:
        findings["convergence"] = insight.convergence(log, front.f, about)
        findings["importance"] = importance or insight.importance(log, about)
    return explore(
        table if len(set(front.run)) > 1 else table.iloc[:, 1:],
        dict(zip(about.objective_names, about.maximize, strict=True)),
        variables=about.variable_names,
        errors=front.f_error,
        title=front._title,
        picked=int((front.f == front.pick().f).all(axis=1).argmax()) if len(front) else None,
        logarithmic=insight.log_columns(about),
        trials=None if log is None else _trials(log, front, about),
        findings=findings,
    )


def _trials(log: logs.Log, front: "Front", about: About) -> Trials:
    """Those that are not on the front."""
    is_on_front = np.isin(_bytes_of(log["x"], log["f"]), _bytes_of(front.x, front.f))
    rows = np.flatnonzero(logs.live(log) & ~is_on_front)
    failures, outputs, _ = logs.details(log)
    x, f, g = (log[part][rows] for part in "xfg")
    table = about.table(log["run"][rows], x, f, g, [outputs[row] for row in rows]).iloc[:, 1:]
    has_failed, is_violated = logs.failed(log)[rows], g > 0
    names = (
        [f"g{k + 1}" for k in range(g.shape[1])]
        if about.schema is None
        else list(about.schema.outputs.limits)
    )
    broken = functools.cache(
        lambda flags: f"violates {', '.join(itertools.compress(names, flags))}" * any(flags)
    )
    reasons = [
        failures[row] or broken(tuple(one))
        for row, one in zip(rows.tolist(), is_violated.tolist(), strict=True)
    ]
    other = "dominated" if front.f_error is None else "single sample"
    kinds = np.where(has_failed, "failed", np.where(is_violated.any(axis=1), "infeasible", other))
    return Trials(table, kinds.tolist(), reasons)


def _bytes_of(x: np.ndarray, f: np.ndarray) -> np.ndarray:
    rows = np.ascontiguousarray(np.hstack([x, f]), float)
    return rows.view(f"S{rows.shape[1] * rows.itemsize}").ravel()
