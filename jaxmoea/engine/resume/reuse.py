"""Taking up evaluations that are paid for: a checkpoint's after an edit, and those that the user brings."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np

from jaxmoea._checks import counted, unknown_name, warn
from jaxmoea.engine.compile.compiler import called
from jaxmoea.engine.host.trial_log import NO_STEP, Arrays, TrialLog
from jaxmoea.engine.records import checking
from jaxmoea.engine.records.records import of_log
from jaxmoea.engine.records.rows import Rows, as_rows, output_names, summary
from jaxmoea.engine.spec.arguments import as_array, is_external
from jaxmoea.engine.spec.given import INITIAL, Given
from jaxmoea.engine.spec.request import Request
from jaxmoea.problems.domain import constraint_names
from jaxmoea.problems.problem import Problem, PythonProblem, TracedModel
from jaxmoea.problems.python import PythonFunction
from jaxmoea.results import log as logs
from jaxmoea.results.about import About

_JAX_ROWS_TO_CHECK = 32


def described_anew(
    log: Arrays, stored: About, request: Request, edited: Mapping[str, Sequence[str]]
) -> Arrays:
    """The log of a `stored` description, for the problem of `request`. `edited` are options with other data."""
    records, domain = of_log(log, stored, "its log"), request.domain
    if (names := {name for outputs in records.outputs for name in outputs}) and names.isdisjoint(
        output_names(domain)
    ):
        raise ValueError(f"its objectives were {', '.join(stored.objective_names)}")
    rows = as_rows(records, domain)
    for name, texts in edited.items():
        is_outdated = np.isin([str(label) for label in rows.records.designs[name]], texts)
        rows.log["status"][is_outdated & (rows.log["status"] != logs.WITHDRAWN)] = logs.OUTDATED
    return checking.without_dropped(rows, _to_ask(request)).log | {"reused": log["reused"]}


def refuse_if_none_is_left(path: Any, request: Request, trials: TrialLog) -> None:
    """After an edit, with the budget spent."""
    log = trials.arrays()
    if logs.worked(log).any() or (logs.live(log) | (log["status"] == logs.WITHDRAWN)).all():
        return
    had = {name for _, _, outputs, _ in logs.notes(log) for name in outputs}
    had |= {
        name
        for name, f in zip(request.domain.objective_names, log["f"].T, strict=True)
        if np.isfinite(f).any()
    }
    lacking = (
        [name for name in output_names(request.domain) if name not in had] if request.domain.schema else []
    )
    raise ValueError(
        f"No trial in {path} suits the problem as it is now ({summary(log, 'outdated')}), and the budget is spent. "
        + "".join(f"{unknown_name('output', name, had)} " for name in lacking[:1])
        + "It is unchanged. Raise max_evals, or undo the edit."
    )


def say_what_goes_on(path: Any, changes: Sequence[str], trials: TrialLog) -> None:
    print(
        f"{path}: after a change of {' and '.join(changes)}, the search goes on from its trials: "
        f"{summary(trials.arrays(), 'outdated')}."
    )


def take_known(request: Request, trials: TrialLog) -> tuple[bool, np.ndarray]:
    """Check and log the given trials that are new. Returns whether the log has changed, and the starting points.

    Raises:
        ValueError: The model contradicts a known trial. Nothing has been logged.
    """
    starts, python, taken, lines = request.given.starts, _to_ask(request), [], []
    if not request.given.sources:
        return False, starts
    stored = trials.arrays()
    names, is_held = trials.identities(stored), stored["status"] != logs.WITHDRAWN
    held, brought = {name for name, stays in zip(names, is_held, strict=True) if stays}, set()
    for rows in request.given.sources:
        own, is_new = trials.identities(rows.log), rows.log["status"] == logs.SOUND
        for row in np.flatnonzero(is_new).tolist():
            is_new[row] = own[row] not in held and own[row] not in brought
            brought.add(own[row])
        rows, is_initial = checking.without_dropped(rows, python) if is_new.any() else rows, _is_initial(rows)
        unchecked = is_new & logs.worked(rows.log)
        is_checked = python is not None and bool(unchecked.any())
        if (
            python is not None
            and is_checked
            and not _stand(rows, checking.contradiction(rows, python, unchecked))
        ):
            starts = np.vstack([rows.log["x"][logs.live(rows.log)], starts])
            continue
        taken.append((rows.log, np.flatnonzero(is_new & logs.live(rows.log) if is_initial else is_new)))
        if not is_initial:
            lines.append(_line(rows, is_checked))
    # A value that the user has corrected since an earlier call.
    designs = set() if request.domain.noisy else {design for design, _ in brought}
    replaced = [
        row
        for row in np.flatnonzero((stored["source"] == logs.KNOWN) & is_held).tolist()
        if names[row][0] in designs and names[row] not in brought
    ]
    if replaced:
        trials.withdraw(replaced)
    for log, new in taken:
        trials.extend(log, new, source=logs.KNOWN, occasion=(logs.NO_RUN, NO_STEP, 0))
    kept = np.flatnonzero((stored["source"] == logs.KNOWN) & (stored["status"] == logs.SOUND)).tolist()
    if lines and (others := sum(names[row] not in brought for row in kept)):
        lines.append(
            f"The checkpoint keeps {counted(others, 'other row')} from earlier calls. To drop one, give it again "
            "with text in a column 'failure'."
        )
    if lines:
        print(" ".join(lines))
    return bool(replaced) or any(len(new) for _, new in taken) or starts is not request.given.starts, starts


def checked_by_jax(given: Given, problem: Problem) -> Given:
    """`given` with the values that a JAX problem has now. They cost it next to nothing."""
    sources, domain = [], problem.domain
    names = [*domain.objective_names, *constraint_names(domain.n_con)]
    for rows in given.sources:
        at, log = (
            np.flatnonzero(logs.live(rows.log)),
            rows.log | {part: rows.log[part].copy() for part in "fg"},
        )
        if len(at) and not domain.noisy:
            arguments = jax.tree.map(as_array, (log["x"][at], problem.params))
            f, g = map(np.asarray, called(lambda x, params: problem.evaluate(x, params=params), *arguments))
            now = [dict(zip(names, row, strict=True)) for row in np.hstack([f, g]).tolist()]
            if isinstance(problem, TracedModel):  # whose rows hold the constrained outputs, and not g
                further = dict(zip(problem.output_names, called(problem.outputs, *arguments), strict=True))
                now = [
                    row | {name: a[i].tolist() for name, a in further.items()} for i, row in enumerate(now)
                ]
            places = np.flatnonzero(logs.worked(log)[at])[:_JAX_ROWS_TO_CHECK].tolist()
            found = (checking.difference(rows, at[place], now[place], domain, 1e-3) for place in places)
            _stand(rows, next(filter(None, found), None))
            for part, values in () if rows.is_vouched else (("f", f), ("g", g)):
                log[part][at] = np.where(np.isclose(log[part][at], values, 1e-5, 0), log[part][at], values)
        if not _is_initial(rows):
            print(_line(rows, False))
        sources.append(rows._replace(log=log))
    return given._replace(sources=sources)


def _to_ask(request: Request) -> PythonFunction | None:
    """The model, if calling it can show whether a value holds."""
    problem = request.problem
    assert isinstance(problem, PythonProblem)
    return None if problem.domain.noisy or is_external(problem.python) else problem.python


def _is_initial(rows: Rows) -> bool:
    return rows.records.name == INITIAL


def _stand(rows: Rows, difference: str | None) -> bool:
    """Whether the rows keep their values, given what the model has said of them."""
    if difference is None:
        return True
    if not _is_initial(rows):
        raise ValueError(
            f"{difference}. If the model has changed, pass those designs as initial= to evaluate them again. "
            "If its values vary from call to call, pass noisy=True."
        )
    if rows.is_vouched:
        warn(f"{difference}. The given values are used. To have the points evaluated, pass them alone.")
    else:
        warn(f"{difference}. So the values in initial are not used, and its points are evaluated again.")
    return rows.is_vouched


def _line(rows: Rows, is_checked: bool) -> str:
    count = counted(int((rows.log["status"] != logs.WITHDRAWN).sum()), "row")
    check = " One was evaluated again as a check, outside the budget." * is_checked
    said = f"{rows.records.name}: {count}: {summary(rows.log, 'without outputs yet')}.{check}"
    return " ".join([said, *rows.records.remarks])
