"""Joining the reports of runs, and the records of their histories."""

from collections.abc import Sequence

import numpy as np

from jaxmoea.engine.blocks.block import Arrays
from jaxmoea.engine.spec.recording import Marks


def concatenate(reports: Sequence[Arrays]) -> Arrays:
    """Join the arrays that all reports have along the first axis. Those that grew are padded with zeros."""

    def join(arrays: list[np.ndarray]) -> np.ndarray:
        if len(shapes := {array.shape[1:] for array in arrays}) > 1:
            shape = np.max(list(shapes), axis=0)
            arrays = [np.pad(a, [(0, 0), *((0, n) for n in shape - a.shape[1:])]) for a in arrays]
        return np.concatenate(arrays)

    # A run that was stopped under an earlier release lacks the extras that have come since.
    names = [name for name in reports[0] if all(name in report for report in reports)]
    return {name: join([report[name] for report in reports]) for name in names}


def stack(records: Sequence[Arrays]) -> Arrays:
    """One block's records, along a new first axis."""
    return concatenate([{name: np.asarray(a)[None] for name, a in record.items()} for record in records])


def add_record(history: list[Arrays], record: Arrays) -> None:
    """Append a copy that is no narrower than the last, so that a file's rows can be continued after a new start."""
    history.append({name: rows[-1].copy() for name, rows in stack([*history[-1:], record]).items()})


def whole_history(histories: Sequence[Sequence[Arrays]], marks: Marks) -> Arrays:
    """From the records of each block, `evals` and the arrays `(runs, records, ...)`.

    A block that has not come as far as another, or as a count, repeats its last record.
    """
    n_records, blocks = max(map(len, histories)), []
    for records in histories:
        evals = [record["evals"] for record in records]
        wanted = np.arange(n_records) if isinstance(marks, int) else np.searchsorted(evals, marks)
        blocks.append(stack([records[at] for at in np.minimum(wanted, len(records) - 1)]))
    evals = np.max([block.pop("evals") for block in blocks], axis=0)
    by_run = concatenate([{name: a.swapaxes(0, 1) for name, a in block.items()} for block in blocks])
    return by_run | {"evals": evals}
