"""Saving blocks and trials, and resuming on the same bits. docs/formats.md describes the file."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxmoea._checks import warn
from jaxmoea._settings import to_json
from jaxmoea.engine.blocks.block import Arrays, Block, SavedBlock
from jaxmoea.engine.blocks.joining import concatenate, stack
from jaxmoea.engine.host.block import HostBlock, Start, repeats_of
from jaxmoea.engine.host.trial_log import Extent, TrialLog
from jaxmoea.engine.resume.identity import (
    algorithm_identity,
    edited_options,
    is_same_algorithm,
    parts_of_model,
    problem_identity,
)
from jaxmoea.engine.resume.reuse import described_anew
from jaxmoea.engine.resume.setup import ALGORITHM, DESCRIPTION, compared, setup_of
from jaxmoea.engine.resume.verification import how_problem_differs
from jaxmoea.engine.spec.request import Request
from jaxmoea.problems.problem import PythonProblem
from jaxmoea.results.checkpoint_file import CHECKPOINT_VERSION, SHOWN, TRIALS, stored_about, stored_trials
from jaxmoea.results.result import STOP_REASONS
from jaxmoea.storage.append_only import AppendOnlyFile


class _Written(NamedTuple):
    """How much of the growing parts a file holds."""

    withdrawals: int = 0  # from the trial log
    trials: Extent = (0, 0, 0)
    records: tuple[int, ...] = ()  # of each block's history
    starts: tuple[Start, ...] = ()
    shapes: tuple[Any, ...] = ()  # of each block's last record. Wider ones cannot be appended

    @classmethod
    def of(cls, blocks: Sequence[Block], trials: TrialLog | None) -> "_Written":
        records = tuple(len(block.history) for block in blocks)
        if trials is None:
            return cls(records=records)
        starts = tuple(block.start for block in blocks if isinstance(block, HostBlock))
        shapes = tuple(
            {name: np.shape(a) for name, a in last.items()} for b in blocks for last in b.history[-1:]
        )
        return cls(trials.withdrawals, trials.extent, records, starts, shapes)

    def is_part_of(self, later: "_Written") -> bool:
        """Whether only more has come."""
        return (self.withdrawals, self.starts, self.shapes) == (later.withdrawals, later.starts, later.shapes)


class OtherSetup(ValueError):
    """The runs in a file are not those of this call."""

    reason = ""


class Checkpoint:
    """One file: `read` it, `accept` the request that is to go on from it, and `restore` that request's blocks.

    Attributes:
        meta: What the file said of its call when it was read; None if there was no file.
        changes: Why the search of a Python function starts anew from its trials, if it does.
    """

    def __init__(self, path: Any, kind: str = "checkpoint") -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"The {kind} must be the path of a file, got {path!r}.")
        self.path, self._kind = Path(path), kind
        self.file = AppendOnlyFile(path, kind, CHECKPOINT_VERSION)
        self.changes: list[str] = []
        self.meta: dict[str, Any] | None = None
        self._arrays: Arrays = {}
        self._header: dict[str, Any] = {}
        self._edited: dict[str, list[str]] = {}  # the options whose data have changed, by variable
        self._written: _Written | None = None

    @contextlib.contextmanager
    def in_use(self) -> Iterator[None]:
        """Refuse to begin while another run has this file."""
        with contextlib.ExitStack() as stack:
            try:
                stack.enter_context(self.file.locked(wait=False))
            except TimeoutError:
                raise ValueError(
                    f"Another run is using the checkpoint {self.path}, and goes on. Wait for it, or use another path."
                ) from None
            except OSError:  # where it cannot be written, a finished run can still be read
                pass
            yield

    def read(self) -> dict[str, Any]:
        """Read the file, and return its `meta`."""
        self.meta, self._arrays = self.file.read()
        if not self.file.is_whole:
            warn(f"The last save to {self.path} was cut short, so work goes on from the one before it.")
        return self.meta

    @property
    def trial_arrays(self) -> Arrays:
        """Those that were read, until they have been restored."""
        return stored_trials(self.meta or {}, self._arrays)

    def accept(self, request: Request, width: int | None = None) -> int | None:
        """Make this the file of `request`, and return the block width to go on with.

        Raises:
            ValueError: What has been read is of another set-up.
        """
        # Identities are taken now, as a run can change what its functions refer to.
        identity: dict[str, Any] = {"algorithm": algorithm_identity(request)}
        if self._kind == "checkpoint":  # an optimizer has no function
            identity["problem"] = {**problem_identity(request.problem, request.instance_params(0))}
            identity["problem"] |= parts_of_model(request.problem)
        self._header = {"setup": setup_of(request), "identity": identity, "label": request.label}
        self._header |= {"revision": request.algorithm._revision, "algorithm": to_json(request.unresolved)}
        self._header |= {"settings": repr(request.algorithm), "search_evals": request.search_evals}
        self._header["tree"] = request.domain.tree and request.domain.tree.to_json()
        if (meta := self.meta) is None:
            return width
        self.changes, differences = compared(meta, self._header["setup"])
        spent = max(block["evals"] for block in meta["blocks"])
        if min(spent, meta.get("max_evals", spent)) > request.max_evals:
            differences.append(f"it has spent {spent} evaluations, above max_evals = {request.max_evals}")
        if width not in (None, meta["width"]):
            differences.append(f"block_width was {meta['width']} and is now {width}")
        if differences:
            raise self._refusal("; ".join(differences))
        if ALGORITHM not in self.changes and meta.get("revision", 1) > request.algorithm._revision:
            raise ValueError(
                f"{self.path} was written by a newer jaxmoea, which has revised its algorithm. Upgrade."
            )
        stored = meta.get("identity", {})
        if not is_same_algorithm(stored.get("algorithm", {}), identity["algorithm"]):
            if not request.in_python:
                raise self._refusal("the algorithm, or a function among its settings, has been edited")
            self.changes += [ALGORITHM] * (ALGORITHM not in self.changes)
        self._edited = edited_options(stored.get("problem", {}), identity.get("problem", {}))
        self.changes += [f"the data of {name}" for name in self._edited]
        return meta["width"]

    def restore(self, blocks: Sequence[Block], trials: TrialLog | None) -> bool:
        """Put what has been read into new blocks, and return whether there was anything."""
        if self.meta is None:
            return False
        if isinstance(problem := blocks[0].request.problem, PythonProblem):
            problem.python.units.first |= self.meta.get("units", {})
        log, tree, self._arrays = self.trial_arrays, _nested(self._arrays), {}
        if trials is not None and self.changes:
            self._start_anew(blocks, trials, log)
            return True
        if trials is not None:
            trials.restore(log)
        for number, (block, counters) in enumerate(zip(blocks, self.meta["blocks"], strict=True)):
            state, records = (tree.get((group, number), {}) for group in ("carry", "history"))
            stopped, best = (
                {run: tree[group, run] for run in block.runs if (group, run) in tree}
                for group in ("halted", "standing")
            )
            history = [dict(zip(records, row, strict=True)) for row in zip(*records.values(), strict=True)]
            try:
                block.restore(
                    SavedBlock(counters, state, stopped, best, history), self.meta.get("revision", 1)
                )
            except ValueError as error:
                raise self._refusal(str(error)) from None
        is_as_written = all(
            len(block.history) == len(tree.get(("history", number), {}).get("evals", ()))
            for number, block in enumerate(blocks)
        )
        self._written = _Written.of(blocks, trials) if is_as_written else None
        return True

    def check_problem(self, blocks: Sequence[Block], trials: TrialLog | None) -> None:
        """Refuse restored runs that are not of the problem as it is now."""
        assert self.meta is not None
        stored, now = self.meta.get("identity", {}).get("problem", {}), self._header["identity"]["problem"]
        if difference := how_problem_differs(stored, now, blocks, trials, DESCRIPTION in self.changes):
            raise self._refusal(difference)

    def _start_anew(self, blocks: Sequence[Block], trials: TrialLog, log: Arrays) -> None:
        assert self.meta is not None
        request, width, repeats = blocks[0].request, self.meta["width"], dict[int, int]()
        for counters, runs in zip(self.meta["blocks"], request.blocks(width), strict=True):
            repeats |= repeats_of(counters, np.unique(runs).tolist(), log)
        if DESCRIPTION in self.changes or self._edited:
            try:
                log = described_anew(log, stored_about(self.meta), request, self._edited)
            except ValueError as error:
                raise self._refusal(str(error).removesuffix(".")) from None
        trials.restore(log)
        for block in blocks:
            assert isinstance(block, HostBlock)
            block.start_anew(repeats)

    def write(
        self, blocks: Sequence[Block], trials: TrialLog | None, more: dict[str, Any] | None = None
    ) -> None:
        """Replace the file, atomically. No block may be running.

        Raises:
            OSError: It cannot be written, or another program has written it meanwhile.
        """
        if self.file.has_changed:
            raise OSError("another program has written to it meanwhile")
        meta, state, growth = _contents(blocks, trials, _Written(records=(0,) * len(blocks)))
        self.file.rewrite(self._header | {"width": blocks[0].width} | meta | (more or {}), state | growth)
        self._written = _Written.of(blocks, trials)

    def extend(self, blocks: Sequence[Block], trials: TrialLog, more: dict[str, Any]) -> bool:
        """Append what has changed, and return True; or False, if it is time to `write`."""
        if (
            self._written is None
            or self.file.is_due
            or not self._written.is_part_of(_Written.of(blocks, trials))
        ):
            return False
        meta, state, growth = _contents(blocks, trials, self._written)
        if is_done := self.file.append(meta | more, state, growth, sync=True):
            self._written = _Written.of(blocks, trials)
        return is_done

    def append_trials(self, trials: TrialLog) -> bool:
        """Append the new trials alone, which is quick, and return True; or False, if only `write` will do.

        On resuming, the steps are taken again with them.
        """
        if (written := self._written) is None or trials.withdrawals != written.withdrawals:
            return False
        rows = {TRIALS + name: a for name, a in trials.arrays(written.trials).items() if len(a)}
        if is_done := self.file.append({}, {}, rows, sync=False):
            self._written = written._replace(trials=trials.extent)
        return is_done

    def _refusal(self, reason: str) -> ValueError:
        error = OtherSetup(
            f"{self.path} is the {self._kind} of another set-up: {reason}. It is unchanged. "
            "Repeat the call that made it, or use another path."
        )
        error.reason = reason
        return error


def _contents(
    blocks: Sequence[Block], trials: TrialLog | None, written: _Written
) -> tuple[dict[str, Any], Arrays, Arrays]:
    """The `meta` and the arrays that every save replaces, and the rows that have not been `written`."""
    snapshots, groups = [block.snapshot() for block in blocks], dict[str, Arrays]()
    growth = {
        TRIALS + name: a for name, a in ({} if trials is None else trials.arrays(written.trials)).items()
    }
    for number, (saved, start) in enumerate(zip(snapshots, written.records, strict=True)):
        groups[f"carry/{number}"] = saved.state
        groups |= {f"halted/{run}": report for run, report in saved.stopped.items()}
        groups |= {f"standing/{run}": best for run, best in saved.best_so_far.items()}
        if records := saved.history[start:]:
            growth |= {f"history/{number}/{name}": array for name, array in stack(records).items()}
    state = {f"{group}/{name}": np.asarray(a) for group, parts in groups.items() for name, a in parts.items()}
    meta: dict[str, Any] = {"blocks": [saved.counters for saved in snapshots], "runs": _runs(blocks)}
    if trials is None:
        state |= _shown(blocks)
    if isinstance(problem := blocks[0].request.problem, PythonProblem):
        meta["units"] = {
            name: unit for name, unit in problem.python.units.first.items() if isinstance(name, str)
        }
    return meta, state, growth


def _runs(blocks: Sequence[Block]) -> dict[str, Any]:
    """What a result's table of runs needs."""
    instance, swept, seeds = (request := blocks[0].request).columns(np.arange(request.n_runs))
    ends = []
    for block in blocks:
        is_over = block.finished and not getattr(block, "pending", None)
        usual = STOP_REASONS.index(
            "unfinished" if not is_over else "exhausted" if block.exhausts else "budget"
        )
        ends += [
            int(block.stopped[run]["stopped_by"][0]) if run in block.stopped else usual for run in block.runs
        ]
    swept = {name: values.tolist() for name, values in swept.items()}
    return {"seeds": seeds.tolist(), "instance": instance.tolist(), "swept": swept, "ends": ends}


def _shown(blocks: Sequence[Block]) -> Arrays:
    """The default sets of a JAX problem's runs, which cannot be had from their states without the algorithm's code."""
    if any(block.state is None for block in blocks):
        return {}
    parts = []
    for block in blocks:
        report = {name: a for name, a in block.report().items() if "/" not in name or "sets/default/" in name}
        for row, run in enumerate(block.runs) if block.stopped else ():
            parts.append(
                {name: block.stopped.get(run, {}).get(name, a[row : row + 1]) for name, a in report.items()}
            )
        parts += [] if block.stopped else [report]
    return {SHOWN + name: array for name, array in concatenate(parts).items()}


def _nested(arrays: Arrays) -> dict[tuple[str, int], Arrays]:
    """The arrays of blocks and runs, by group and number."""
    tree: dict[tuple[str, int], Arrays] = {}
    for key in (key for key in arrays if "/" in key and not key.startswith((TRIALS, SHOWN))):
        group, number, name = key.split("/", 2)
        tree.setdefault((group, int(number)), {})[name] = arrays[key]
    return tree
