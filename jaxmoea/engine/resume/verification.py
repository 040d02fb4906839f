"""Whether the runs of a checkpoint belong to the problem as it is now."""

from collections.abc import Sequence

import jax
import numpy as np

from jaxmoea._checks import warn
from jaxmoea.engine.blocks.block import Block
from jaxmoea.engine.host.trial_log import TrialLog
from jaxmoea.engine.resume.identity import Identity, Verdict, compare_problems, has_other_code
from jaxmoea.engine.resume.probe import agrees, asked_again, chosen_probe, gives_values

_OTHER_VALUES = "the problem's functions give other values"
_RUNS_TO_CHECK = 8


def how_problem_differs(
    stored: Identity, now: Identity, blocks: Sequence[Block], trials: TrialLog | None
) -> str | None:
    """Why the restored `blocks` may not go on with their request's problem, if they may not."""
    verdict = compare_problems(stored, now)
    if verdict is Verdict.CHANGED:
        if stored.get("version") not in (None, now.get("version")) and now.get("version") is not None:
            return f"the problem's version was {stored['version']!r} and is now {now['version']!r}"
        return (
            "the problem's functions give other values, or have been edited (if the edit changes no value, "
            'give the problem a version="..." to have that checked)'
        )
    if verdict is Verdict.SAME or blocks[0].request.domain.noisy:
        return None
    if trials is not None:
        return _how_function_differs(stored, now, blocks, trials)
    return None if _reports_hold(blocks) else _OTHER_VALUES


def _how_function_differs(
    stored: Identity, now: Identity, blocks: Sequence[Block], trials: TrialLog
) -> str | None:
    problem = blocks[0].request.problem
    probe = chosen_probe(problem, trials.arrays())
    if probe is None:
        return None
    if not probe.is_cheap and all(block.finished for block in blocks):
        if has_other_code(stored, now):
            warn(
                f"The code or data of {problem.name} have changed since these runs were stored, and it is too costly "
                "to call for a check. If its values have changed, this is the old problem's result."
            )
        return None
    again = asked_again(problem, probe)
    if again is not None and not agrees(probe, again):
        return (
            f"{_OTHER_VALUES}: {again.values} at x = {probe.x}, where {probe.values} is stored (if they vary "
            "from call to call, pass noisy=True)"
        )
    # Mending a crash is the usual reason to resume, so an edit as such is no reason to refuse.
    if has_other_code(stored, now, "instructions") and problem.version is None:
        warn(
            f"{problem.name} has been edited since these runs were stored. They go on, as one stored point shows no "
            "change. If the edit changes its values elsewhere, old and new values are now mixed: use another path."
        )
    return None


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
