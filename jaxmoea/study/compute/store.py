"""The finished runs of a study, on disk.

Each cell has a folder, whose `cell.json` says what was run, and which holds batches of seeds. A batch is a result
that `jaxmoea.load` opens, and a JSON record that is written last and so marks it as complete.
"""

import hashlib
import itertools
import json
import re
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from jaxmoea.engine.api.studies import code_hash, probe
from jaxmoea.problems import Problem
from jaxmoea.problems.problem import PythonProblem
from jaxmoea.results import Result, load
from jaxmoea.storage.container import replacing
from jaxmoea.study.describe.plan import Cell

_VERSION = 1
_DESCRIPTION = "cell.json"


@dataclass(frozen=True)
class Record:
    """How a batch was made."""

    problem: str
    settings: str
    max_evals: int
    seeds: list[int]
    block_width: int
    dtype: str
    device: str
    versions: dict[str, str]
    seconds: float
    warnings: list[str]


@dataclass(frozen=True)
class StoredRuns:
    """Some stored runs of one cell."""

    path: Path
    checksum: str
    record: Record
    to_repeat: list[int]  # the seeds of runs that could evaluate nothing, or whose simulator went down

    def load(self) -> Result:
        return load(self.path)


class Store:
    """The folder `cells` of a study's output. `match_stored_runs` tells it where each cell is.

    Attributes:
        probes: For each problem in plain Python, the evaluation by which its next call will know it.
    """

    def __init__(self, out: Path) -> None:
        self._root = out / "cells"
        self._folders: dict[str, Path] = {}
        self._revisions: dict[str, int] = {}
        self.probes: dict[Problem, probe.Probe] = {}

    def folder(self, cell: Cell) -> Path:
        """Where a cell's runs are. Labels are no part of it, so that renaming one computes nothing."""
        return self._folders[cell.key]

    def revision(self, cell: Cell) -> int:
        """That of the algorithm which made a cell's runs."""
        return self._revisions[cell.key]

    def holds_single_samples(self, cell: Cell, folder: Path) -> bool:
        """Whether a noisy cell's runs were made before such runs ended with fresh evaluations."""
        return cell.case.problem.domain.noisy and any(
            runs.load()._errors is None for runs in self.runs_in(folder)
        )

    def place(self, cell: Cell, folder: Path | None, revision: int | None) -> None:
        """Keep a cell in `folder` or, with None, in one that holds no runs yet."""
        self._revisions[cell.key] = revision or cell.algorithm._revision
        name = f"{_readable(cell)}-{cell.key}"
        fresh = (self._root / (name + f"-{number}" * (number > 1)) for number in itertools.count(1))
        self._folders[cell.key] = folder or next(path for path in fresh if not any(path.glob("seeds-*.json")))

    def folders_like(self, cell: Cell) -> list[Path]:
        """The folders with runs of a problem and an algorithm of the same names, the newest runs first."""
        written = {
            record.parent: time
            for time, record in sorted(
                (path.stat().st_mtime_ns, path)
                for path in self._root.glob(f"{_readable(cell)}-*/seeds-*.json")
            )
        }
        return sorted(written, key=lambda folder: -written[folder])

    def description(self, folder: Path) -> dict[str, Any] | None:
        """What `describe` wrote; None for a folder of format 1."""
        try:
            return read_json(folder / _DESCRIPTION)
        except FileNotFoundError:
            return None
        except NewerFormatError:
            raise
        except ValueError as error:
            warnings.warn(
                f"{folder / _DESCRIPTION} is damaged ({error}), so its runs count as missing.", stacklevel=1
            )
            return None

    def describe(self, cell: Cell, point: probe.Probe | None) -> None:
        """Note in a cell's folder what its runs are runs of."""
        content = {"setup": cell.setup, **cell.identity, "witness": point and point._asdict()}
        content |= {"owner": cell.owner, "revision": self.revision(cell)}
        if self.description(self.folder(cell)) != {"version": _VERSION, **content}:
            write_json(self.folder(cell) / _DESCRIPTION, content)

    def runs_in(self, folder: Path) -> list[StoredRuns]:
        return [batch for path in sorted(folder.glob("seeds-*.json")) if (batch := _read_batch(path))]

    def batches(self, cell: Cell, seeds: Sequence[int]) -> list[tuple[StoredRuns, list[int]]]:
        """The sound batches that hold any of `seeds`, each with the rows to take; no seed comes twice."""
        stored = self.runs_in(self.folder(cell))
        finished, wanted, found = _finished(stored), set(seeds), []
        for batch in stored:
            offered = wanted - (finished & set(batch.to_repeat))
            if rows := [row for row, seed in enumerate(batch.record.seeds) if seed in offered]:
                found.append((batch, rows))
                wanted -= {batch.record.seeds[row] for row in rows}
        return found

    def missing(self, cell: Cell, seeds: Sequence[int]) -> tuple[int, ...]:
        return self.missing_in(self.folder(cell), seeds)

    def missing_in(self, folder: Path, seeds: Sequence[int]) -> tuple[int, ...]:
        finished = _finished(self.runs_in(folder))
        return tuple(seed for seed in seeds if seed not in finished)

    def checkpoint(self, cell: Cell, seeds: Sequence[int]) -> Path | None:
        """Where a Python function's evaluations are kept until these runs have ended."""
        if not isinstance(cell.case.problem, PythonProblem):
            return None
        self.folder(cell).mkdir(parents=True, exist_ok=True)
        return self.folder(cell).absolute() / f"{code_hash(cell.key, self.revision(cell), seeds)}.checkpoint"

    def add(self, cell: Cell, result: Result, record: Record) -> None:
        if (log := result._log) is not None and (found := probe.chosen_probe(cell.case.problem, log)):
            self.probes.setdefault(cell.case.problem, found)
        self.describe(cell, self.probes.get(cell.case.problem))
        name = f"seeds-{min(record.seeds)}-{max(record.seeds)}-{code_hash(record.seeds)[:6]}"
        path = self.folder(cell) / f"{name}.npz"
        result.save(path)
        runs = result.runs
        to_repeat = runs["seed"][(runs["failures"] >= runs["evals"]) | (runs["stopped_by"] == "outage")]
        content = {"checksum": _checksum(path), "record": asdict(record), "to_repeat": to_repeat.tolist()}
        write_json(path.with_suffix(".json"), content)
        for checkpoint in self.folder(cell).glob("*.checkpoint") if to_repeat.empty else ():
            checkpoint.unlink()

    def scores(self, batch: StoredRuns, method: str) -> Any:
        """The scores that `keep_scores` stored, or None."""
        try:
            return read_json(self._scores_path(batch, method))["scores"]
        except (OSError, ValueError, KeyError):
            return None

    def keep_scores(self, batch: StoredRuns, method: str, scores: Any) -> None:
        """Remember scores by the hash of their method: a hypervolume can take longer than its run."""
        write_json(self._scores_path(batch, method), {"scores": scores})

    def _scores_path(self, batch: StoredRuns, method: str) -> Path:
        return batch.path.parent / "scores" / f"{code_hash(batch.checksum, method)}.json"


class NewerFormatError(ValueError):
    """A newer jaxmoea wrote this file, so it must not be taken for damaged and replaced."""


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 atomically."""
    with replacing(path) as file:
        file.write(text.encode())


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_text(path, json.dumps({"version": _VERSION, **content}, indent=1))


def read_json(path: Path) -> dict[str, Any]:
    content = json.loads(path.read_bytes())
    if not isinstance(content, dict) or not isinstance(content.get("version"), int):
        raise ValueError(f"{path} has no format version.")
    if content["version"] > _VERSION:
        raise NewerFormatError(f"{path} was written by a newer jaxmoea. Upgrade, or use another folder.")
    return content


def file_stem(text: str) -> str:
    """`text` reduced to what is safe in a file name on any system, and in LaTeX's `\\input`."""
    return re.sub(r"[^a-z0-9_-]+", "_", text.lower()).strip("_-")[:60] or "_"


def _finished(stored: list[StoredRuns]) -> set[int]:
    return {seed for runs in stored for seed in runs.record.seeds if seed not in runs.to_repeat}


def _readable(cell: Cell) -> str:
    problem = cell.case.problem
    return file_stem(f"{problem.name}-m{problem.n_obj}-{type(cell.algorithm).__name__}")


def _read_batch(record_path: Path) -> StoredRuns | None:
    path = record_path.with_suffix(".npz")
    try:
        content = read_json(record_path)
        if _checksum(path) != content["checksum"]:
            raise ValueError("its checksum has changed")
        return StoredRuns(
            path, content["checksum"], Record(**content["record"]), content.get("to_repeat", [])
        )
    except NewerFormatError:
        raise
    except (FileNotFoundError, ValueError, KeyError, TypeError) as error:
        warnings.warn(f"{path} is damaged ({error}), so its runs count as missing.", stacklevel=1)
        return None


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
