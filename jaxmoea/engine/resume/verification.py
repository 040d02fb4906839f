"""Whether the runs of a checkpoint belong to the problem as it is now."""

from collections.abc import Sequence

import jax
import numpy as np

from jaxmoea._checks import warn
from jaxmoea.engine.blocks.block import Block
from jaxmoea.engine.host.trial_log import TrialLog
from jaxmoea.engine.records.rows import output_names
from jaxmoea.engine.resume.identity import Identity, Verdict, compare_problems, has_other_code
from jaxmoea.engine.resume.probe import asked_again, chosen_probe, first_difference, gives_values
from jaxmoea.problems.domain import Domain

_OTHER_VALUES = "the problem's functions give other values"
_RUNS_TO_CHECK = 8


def how_problem_differs(
    stored: Identity, now: Identity, blocks: Sequence[Block], trials: TrialLog | None, is_edited: bool
) -> str | None:
    """Why the restored `blocks` may not go on with their request's problem, if they may not.

    `is_edited` says that the problem's description has changed.
    """
    verdict = compare_problems(stored, now)
    if verdict is Verdict.CHANGED:
        if stored.get("version") not in (None, now.get("version")) and now.get("version") is not None:
            return f"the problem's version was {stored['version']!r} and is now {now['version']!r}"
        return (
            "the problem's functions give other values, or have been edited (if the edit changes no value, "
            'give the problem a version="..." to have that checked)'
        )
    if verdict is Verdict.SAME and not is_edited:
        return None
    if trials is not None:
        return _how_function_differs(stored, now, blocks, trials)
    return None if blocks[0].request.domain.noisy or _reports_hold(blocks) else _OTHER_VALUES


def _how_function_differs(
    stored: Identity, now: Identity, blocks: Sequence[Block], trials: TrialLog
) -> str | None:
    problem, log = blocks[0].request.problem, trials.arrays()
    if (probe := chosen_probe(problem, log)) is None:
        return None
    if problem.domain.noisy:
        checked = "Being noisy, it cannot be checked"
    elif not probe.is_cheap and all(block.finished or block.evals >= block.budget for block in blocks):
        checked = "It is too costly to call for a check"
    else:
        again = asked_again(problem, probe)
        if again is not None and (column := first_difference(probe, again)) is not None:
            row = int((log["x"] == probe.x).all(axis=1).argmax())
            return (
                f"{_OTHER_VALUES}: in row {row} of its log, at {problem.domain.shown(log['x'][row])}, "
                f"{_value_names(problem.domain)[column]} was {probe.values[column]} and is now {again.values[column]} "
                "(if they vary from call to call, pass noisy=True)"
            )
        checked = "One stored point has the same objectives and constraints"
    # Mending a crash is the usual reason to resume, so an edit as such is no reason to refuse.
    if has_other_code(stored, now) and (problem.version is None or checked.endswith("for a check")):
        warn(
            f"The code or data of {problem.name} have been edited since these runs were stored. {checked}, so they "
            "go on. If the edit changes any value, old values now pass for new ones: use another path. "
            'If not, a version="..." says so.'
        )
    return None


def _value_names(domain: Domain) -> list[str]:
    """Those of the objectives, and then of the constraints."""
    if domain.schema is None:
        return output_names(domain)
    return [*domain.objective_names, *(f"the violation of {name}" for name in domain.schema.outputs.limits)]


def _reports_hold(blocks: Sequence[Block]) -> bool:
    request = blocks[0].request
    started = [
        (block, place) for block in blocks if block.state is not None for place in range(len(block.runs))
    ]
    for block, place in started[:: max(len(started) // _RUNS_TO_CHECK, 1)]:
        report = block.report()
        x, f, g = (report[f"sets/all/{part}"][place][report["sets/all/valid"][place]] for part in "xfg")
        params = jax.tree.map(np.asarray, request.instance_params(block.runs[place]))
        if not gives_values(request.problem, x, f, g, params):
            return False
    return True
