"""The fresh evaluations that end a noisy run of a Python function. The trial log holds all that is known of them."""

import heapq
from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np

from jaxmoea.engine.host.trial_log import Arrays, TrialLog
from jaxmoea.engine.step.confirmation import EVALS_EACH, FEWEST_EVALS, SINGLE_SAMPLE
from jaxmoea.results import log as logs


def repeats_by_design(
    trials: TrialLog, run: int, search_evals: int, before_step: float = np.inf
) -> dict[bytes, list[int]]:
    """The rows of each finalist. Repeats after which the search went on, with a larger budget, do not count."""
    log = trials.first(trials.n_rows)
    owner, step, child = log["occasion"].T
    rows = np.flatnonzero((owner == run) & (log["status"] != logs.WITHDRAWN) & (step < before_step))
    rows = rows[np.lexsort((np.abs(child[rows]), step[rows]))]
    is_repeat = log["source"][rows] == logs.REPEAT
    after = np.flatnonzero(~is_repeat[:search_evals]).max(initial=-1) + 1
    designs: dict[bytes, list[int]] = {}
    for row in rows[after:][is_repeat[after:] & logs.live(log)[rows[after:]]].tolist():
        designs.setdefault(log["x"][row].tobytes(), []).append(row)
    return designs


def planned(begun: Iterable[np.ndarray], candidates: np.ndarray, left: int, most: int) -> deque[np.ndarray]:
    """The points of the `left` evaluations. The design that has had the fewest is always next.

    `begun` has the point of each repeat so far. `candidates` join them while each can have its share, up to `most`.
    """
    counts: dict[bytes, int] = {}
    for point in begun:
        counts[point.tobytes()] = counts.get(point.tobytes(), 0) + 1
    spare = left - sum(max(EVALS_EACH - count, 0) for count in counts.values())
    size = max(min(len(counts) + max(spare, 0) // EVALS_EACH, most), 1)
    for point in candidates:
        if len(counts) < size:
            counts.setdefault(point.tobytes(), 0)
    turns = sorted((count, place, np.frombuffer(key)) for place, (key, count) in enumerate(counts.items()))
    plan = deque[np.ndarray]()
    for _ in range(left):
        count, place, point = turns[0]
        heapq.heapreplace(turns, (count + 1, place, point))
        plan.append(point)
    return plan


def averaged_rows(trials: TrialLog, run: int, search_evals: int) -> list[np.ndarray] | None:
    """For each finalist that has a mean, the rows that it is the mean of. None until all have had enough tries."""
    designs = repeats_by_design(trials, run, search_evals).values()
    if min(map(len, designs), default=0) < FEWEST_EVALS:
        return None
    has_worked = logs.worked(trials.first(trials.n_rows))
    return [own for rows in designs if len(own := np.compress(has_worked[rows], rows)) >= FEWEST_EVALS]


def with_means(report: Arrays, trials: TrialLog, runs: Sequence[int], search_evals: int) -> Arrays:
    """`report` with the finalists as its default set, and their `errors`, for the runs that have come so far."""
    shown = {part: report[f"sets/default/{part}"].copy() for part in ("x", "f", "g", "valid")}
    shown["errors"], columns = np.full_like(shown["f"], SINGLE_SAMPLE), trials.columns
    for place, run in enumerate(runs):
        if (designs := averaged_rows(trials, run, search_evals)) is None:
            continue
        for array in shown.values():
            array[place] = 0
        for slot, rows in enumerate(designs[: shown["valid"].shape[1]]):
            shown["x"][place, slot], shown["valid"][place, slot] = columns["x"][rows[0]], True
            for part in "fg":
                shown[part][place, slot] = logs.mean_of(columns[part][rows])
            shown["errors"][place, slot] = (columns["f"][rows] - columns["f"][rows[0]]).std(
                axis=0, ddof=1
            ) / len(rows) ** 0.5
    return report | {"errors": shown.pop("errors")} | {f"sets/default/{part}": a for part, a in shown.items()}
