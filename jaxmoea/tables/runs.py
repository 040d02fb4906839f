"""Telling the runs in one file apart, and those from one front that merely has gaps or a column of runs."""

import itertools
import re
from dataclasses import dataclass

import numpy as np

from jaxmoea.tables.finder import RawTable

RUN = r"(run|seed|rep|repeat|replicate|replication|repetition)([ _]?(id|no\.?|number))?_*|set"
SOURCE = r"algorithm|algo|method|problem"
_SNAPSHOT = r"gen|generation|n_gen|nfe"
_COUNT = re.compile(r"\d{1,18}")
_POOL = "The pool option (--pool, or pool = true) reads all as one front."
_SPLIT = "The pool option (--no-pool, or pool = false) reads them as runs."
# With this many objectives, the points of different runs seldom dominate each other.
_MANY_OBJECTIVES = 5

_Groups = list[np.ndarray]  # indices of rows


@dataclass(frozen=True)
class Runs:
    """What a file holds.

    Attributes:
        fronts: The objective values of each run, `(points, n_obj)`.
        names: The objectives' names, if the file has them.
        maximize: Which objectives are maximised, if the file says so.
        notes: Sentences for the user on how the file was read, where it could be read otherwise.
    """

    fronts: list[np.ndarray]
    names: list[str] | None = None
    maximize: tuple[bool, ...] | None = None
    notes: tuple[str, ...] = ()

    def pooled(self) -> tuple[np.ndarray, list[str]]:
        """All points, and the notes that still matter when runs are not told apart."""
        return np.vstack(self.fronts), [
            note for note in self.notes if _POOL not in note and _SPLIT not in note
        ]


def snapshot_columns(table: RawTable) -> list[int]:
    """The columns that count generations or evaluations."""
    return [
        index
        for index in table.marking(_SNAPSHOT)
        if all(map(_COUNT.fullmatch, texts := table.texts(index))) and len(set(texts)) < len(texts)
    ]


def labels_of(table: RawTable, objectives: list[int]) -> list[int]:
    """The columns whose values name a row's run."""
    return [index for index in (*table.marking(RUN), *table.marking(SOURCE)) if index not in objectives]


def split(
    table: RawTable, objectives: list[int], f: np.ndarray, pool: bool | None
) -> tuple[_Groups, list[str]]:
    """The rows of each run, and notes on that reading.

    Args:
        table: All rows.
        objectives: Their columns.
        f: The rows' minimised objectives, with NaN for those that are not scored.
        pool: Whether all rows are one front; None to judge by the points.
    """
    everything = np.arange(len(f))
    if pool or not len(f):
        return [everything], []
    if labels := labels_of(table, objectives):
        groups, notes = _by_columns(table, labels, f, pool)
    if not labels or len(groups) == 1 == len({tuple(row.fields[at] for at in labels) for row in table.rows}):
        groups, notes = _by_gaps(table, f, pool)
    for index in [at for at in snapshot_columns(table) if at not in objectives][:1]:
        when = np.array([int(text) for text in table.texts(index)])
        last = [rows[when[rows] == when[rows].max()] for rows in groups]
        # A front may also say in which generation each of its points was found.
        if not all(_is_front(f[rows]) for rows in groups) and sum(map(len, last)) < len(f):
            groups, notes = last, [*notes, f"Read only the last {(table.names or [])[index]}. {_POOL}"]
    return groups, notes


def last_snapshots(counts: list[int | None]) -> list[int]:
    """Which sets end a run, given the evaluations or generations after which each was saved."""
    return [
        index
        for index, (count, following) in enumerate(itertools.pairwise([*counts, None]))
        if count is None or following is None or following <= count
    ]


def read_as(runs: int, sets: int) -> list[str]:
    """The note for a file of several sets of points, of which `runs` were kept."""
    if sets == 1:
        return []
    if runs == sets:
        return [f"Read as {runs:,} runs. {_POOL}"]
    whose = "one run" if runs == 1 else f"each of {runs:,} runs"
    return [f"Of {sets:,} snapshots, read the last of {whose}. {_POOL} {_SPLIT}"]


def _by_columns(
    table: RawTable, labels: list[int], f: np.ndarray, pool: bool | None
) -> tuple[_Groups, list[str]]:
    members: dict[tuple[str, ...], list[int]] = {}
    for index, row in enumerate(table.rows):
        members.setdefault(tuple(row.fields[at] for at in labels), []).append(index)
    groups = [np.array(rows) for rows in members.values()]
    if len(groups) == 1:
        return groups, []
    by = " and ".join((table.names or [])[at] for at in labels)
    # A merged front, such as ours, is sorted by its first objective, or at least not by its runs.
    interleaved = any(np.ptp(rows) >= len(rows) for rows in groups)
    merged = _is_front(f) and (interleaved or _is_sorted(f))
    if pool is None and (merged or len(groups) == len(f)):
        return [np.arange(len(f))], [f"Read as one front, though its rows differ in {by}. {_SPLIT}"]
    return groups, [f"Read as {len(groups):,} runs, by {by}. {_POOL}"]


def _by_gaps(table: RawTable, f: np.ndarray, pool: bool | None) -> tuple[_Groups, list[str]]:
    starts = [index for index, row in enumerate(table.rows) if row.line in table.gaps or not index]
    groups = np.split(np.arange(len(f)), starts[1:])
    if len(groups) == 1 or pool is False:
        return groups, []
    headings = [table.gaps.get(table.rows[start].line, "").lower() for start in starts]
    counts = [re.findall(rf"\b(?:{_SNAPSHOT})\W*(\d{{1,18}})", heading) for heading in headings]
    if all(counts):
        kept = last_snapshots([int(found[-1]) for found in counts])
        return [groups[index] for index in kept], read_as(len(kept), len(groups))
    if all(re.search(r"\b(run|seed|set)\W*\d", heading) for heading in headings[1:]):
        return groups, read_as(len(groups), len(groups))
    if len(groups) == len(f) or (_is_sorted(f) and _is_front(f)):
        return [np.arange(len(f))], []
    if _look_like_runs([f[rows] for rows in groups]):
        return groups, [f"Read as {len(groups):,} runs, parted by blank or comment lines. {_POOL}"]
    return [np.arange(len(f))], [
        f"Read as one front, though gaps part it into {len(groups):,} sets. {_SPLIT}"
    ]


def _look_like_runs(sets: list[np.ndarray]) -> bool:
    """Runs cover the same ground, with fronts that cross or with populations of one size."""
    whole, sizes = np.vstack(sets), [len(points) for points in sets]
    if _is_sorted(whole):
        return False
    if min(sizes) >= 3 and all(map(_is_sorted, sets)):
        return True
    if all(map(_is_front, sets)) and not _is_front(whole):
        return True
    if len(sets) > 2:
        return min(sizes) >= max(3, 0.7 * max(sizes))
    could_be_two = not _is_front(whole) or whole.shape[1] >= _MANY_OBJECTIVES
    return could_be_two and min(sizes) == max(sizes) >= 10


def _is_front(f: np.ndarray) -> bool:
    """Whether no point dominates or repeats another."""
    import moocore

    f = f[~np.isnan(f[:, 0])]
    return len(f) < 2 or f.shape[1] < 2 or bool(moocore.is_nondominated(f).all())


def _is_sorted(f: np.ndarray) -> bool:
    steps = np.diff(f[~np.isnan(f[:, 0]), 0])
    return bool((steps >= 0).all() or (steps <= 0).all())
