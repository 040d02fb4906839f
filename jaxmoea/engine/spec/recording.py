"""`history` and `record`: when runs are looked at, what is kept of them, and whether that fits in memory."""

import bisect
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from jaxmoea._checks import counted, is_traced, one_of, whole_number
from jaxmoea.engine.step.step import set_names

# An interval, or counts of evaluations in ascending order.
Marks = int | tuple[int, ...]
# The records, the same joined, and the result's.
_COPIES = 3


def checked_history(history: Any, max_evals: int) -> Marks | None:
    if is_traced(history):
        raise ValueError("history sets the shape of the result, so it cannot be traced. Make it static.")
    history = history.tolist() if hasattr(history, "tolist") else history
    if history is None:
        return None
    if not isinstance(history, list | tuple | range):
        return whole_number("history (evaluations between records, or a list of counts)", history)
    counts = tuple(whole_number("Each count of evaluations in history", count, 0) for count in history)
    if not counts or list(counts) != sorted(counts):
        raise ValueError(f"history must list one or more counts in ascending order, got {history!r}.")
    if counts[-1] > max_evals:
        raise ValueError(
            f"history asks for a record at {counts[-1]} evaluations, but the budget is {max_evals}. "
            "Leave out the counts above it."
        )
    return counts


def checked_record(record: Any) -> tuple[str, ...]:
    """The distinct names, sorted. Only `recorded_bytes` can tell whether they are reported."""
    is_several = isinstance(record, Iterable) and not isinstance(record, str)
    names = [] if record is None else list(record) if is_several else [record]
    if not all(isinstance(name, str) for name in names):
        raise TypeError(f'record must be a list of names, such as ["weights", "archive"]; got {record!r}.')
    return tuple(sorted(set(names)))


def next_mark(marks: Marks, evals: int) -> float:
    """The first that lies above `evals`."""
    if isinstance(marks, int):
        return (evals // marks + 1) * marks
    return marks[at] if (at := bisect.bisect(marks, evals)) < len(marks) else math.inf


def record_of(report: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """What a history keeps of a report: `f` and `valid` of the default set, and the sets and extras in `names`."""

    def kept(name: str, prefix: str) -> dict[str, Any]:
        f, g, valid = (report[f"sets/{name}/{part}"] for part in ("f", "g", "valid"))
        return {f"{prefix}f": f, f"{prefix}valid": valid & (g <= 0).all(axis=-1)}

    record = kept("default", "")
    for name in names:
        if f"extras/{name}" in report:
            record[f"extras/{name}"] = report[f"extras/{name}"]
        if f"sets/{name}/f" in report and f"aliases/{name}" not in report:
            record |= kept(name, f"sets/{name}/")
    return record


def recorded_bytes(
    shapes: Mapping[str, Any], names: Iterable[str], label: str, itemsize: int
) -> dict[str, int]:
    """What each name adds to a record of one run, from the `shapes` of its report.

    Raises:
        ValueError: A name is not reported.
    """
    sizes = {name: shapes[f"sets/{name}/f"].size * itemsize for name in set_names(shapes)}
    sizes |= {name: 0 for name in sizes if f"aliases/{name}" in shapes}
    for key in (key for key in shapes if key.startswith("extras/")):
        name = key.removeprefix("extras/")
        sizes[name] = sizes.get(name, 0) + shapes[key].size * shapes[key].dtype.itemsize
    for name in names:
        one_of(f"set or extra of {label} to record", name, sizes)
    return {name: sizes[name] for name in names}


def history_bytes(marks: Marks, max_evals: int, sizes: Mapping[str, int], n_runs: int, room: int) -> int:
    """The memory that a history takes, from the bytes of each part of one run's record.

    Raises:
        ValueError: That is more than `room`.
    """
    n_records = max_evals // marks + 2 if isinstance(marks, int) else len(marks)
    each = _COPIES * n_runs * sum(sizes.values())
    if n_records * each <= room:
        return n_records * each
    parts = ", ".join(f"{size:,} for {name!r}" for name, size in sizes.items() if size)
    advice = "Record less, or make fewer runs"
    if (most := room // each) > 2:
        interval = -(-max_evals // (most - 2))
        advice = f"Record history less often: {most:,} records fit, as with history={interval}"
    raise ValueError(
        f"A history of {counted(n_records, 'record')} of {counted(n_runs, 'run')} needs about "
        f"{n_records * each / 1e9:,.1f} GB, but {room / 1e9:,.1f} GB are left. The bytes of one run's record are "
        f"{parts}. {advice}."
    )


def recorded_evals(marks: Marks, first: int, children: int, search_end: int, last: int) -> np.ndarray:
    """The evaluations at each record of a run that spends `first`, and then `children` a step until `last`.

    The step that reaches `search_end` is cut short there.
    """
    counts = np.append(np.arange(0, last, marks), last) if isinstance(marks, int) else np.array(marks)
    start, end = np.where(counts <= search_end, [[first], [search_end]], [[search_end], [last]])
    evals = np.minimum(start - np.minimum(start - counts, 0) // children * children, end).astype(np.int32)
    return np.unique(evals) if isinstance(marks, int) else evals
