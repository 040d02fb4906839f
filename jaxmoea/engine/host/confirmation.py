"""The order of the fresh evaluations that end a noisy run of a Python function."""

import heapq
from collections import deque
from collections.abc import Iterable

import numpy as np

from jaxmoea.engine.step.confirmation import EVALS_EACH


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
