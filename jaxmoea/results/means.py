"""The means that end a noisy run of a Python function, from its log."""

from collections.abc import Sequence

import numpy as np

from jaxmoea.results import log as logs

FEWEST_EVALS = 4  # whose mean is shown
SINGLE_SAMPLE = -1  # in place of the standard error of a value that the search has seen


def repeats_by_design(
    log: logs.Log, run: int, search_evals: int, before_step: float = np.inf
) -> dict[bytes, list[int]]:
    """The rows of each finalist. Repeats after which the search went on, with a larger budget, do not count."""
    owner, step, child = log["occasion"].T
    rows = np.flatnonzero((owner == run) & (log["status"] != logs.WITHDRAWN) & (step < before_step))
    rows = rows[np.lexsort((np.abs(child[rows]), step[rows]))]
    is_repeat = log["source"][rows] == logs.REPEAT
    after = np.flatnonzero(~is_repeat[:search_evals]).max(initial=-1) + 1
    designs: dict[bytes, list[int]] = {}
    for row in rows[after:][is_repeat[after:] & logs.live(log)[rows[after:]]].tolist():
        designs.setdefault(log["x"][row].tobytes(), []).append(row)
    return designs


def averaged_rows(log: logs.Log, run: int, search_evals: int) -> list[np.ndarray] | None:
    """For each finalist that has a mean, the rows that it is the mean of. None until all have had enough tries."""
    designs = repeats_by_design(log, run, search_evals).values()
    if min(map(len, designs), default=0) < FEWEST_EVALS:
        return None
    has_worked = logs.worked(log)
    return [own for rows in designs if len(own := np.compress(has_worked[rows], rows)) >= FEWEST_EVALS]


def with_means(
    report: dict[str, np.ndarray], log: logs.Log, runs: Sequence[int], search_evals: int
) -> dict[str, np.ndarray]:
    """`report` with the finalists as its default set, and their `errors`, for the runs that have come so far."""
    shown = {part: report[f"sets/default/{part}"].copy() for part in ("x", "f", "g", "valid")}
    shown["errors"] = np.full_like(shown["f"], SINGLE_SAMPLE)
    for place, run in enumerate(runs):
        if (designs := averaged_rows(log, run, search_evals)) is None:
            continue
        for array in shown.values():
            array[place] = 0
        for slot, rows in enumerate(designs[: shown["valid"].shape[1]]):
            shown["x"][place, slot], shown["valid"][place, slot] = log["x"][rows[0]], True
            for part in "fg":
                shown[part][place, slot] = logs.mean_of(log[part][rows])
            shown["errors"][place, slot] = (log["f"][rows] - log["f"][rows[0]]).std(axis=0, ddof=1) / len(
                rows
            ) ** 0.5
    return report | {"errors": shown.pop("errors")} | {f"sets/default/{part}": a for part, a in shown.items()}


def averaged(log: logs.Log, n_runs: int, search_evals: int) -> np.ndarray:
    """Which rows make the means of any run, `(rows,)`."""
    is_averaged = np.zeros(len(log["x"]), bool)
    for run in range(n_runs):
        for rows in averaged_rows(log, run, search_evals) or ():
            is_averaged[rows] = True
    return is_averaged
