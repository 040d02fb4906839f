"""Saving blocks and trials, and resuming on the same bits. docs/formats.md describes the file."""

import hashlib
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoea._checks import warn
from jaxmoea._settings import to_json
from jaxmoea.engine.blocks.block import Arrays, Block, SavedBlock
from jaxmoea.engine.host.trial_log import Extent, TrialLog
from jaxmoea.engine.resume.identity import algorithm_identity, is_same_algorithm, problem_identity
from jaxmoea.engine.resume.verification import how_problem_differs
from jaxmoea.engine.spec.request import Request
from jaxmoea.problems.problem import PythonProblem
from jaxmoea.storage.append_only import AppendOnlyFile

VERSION = 2
_TRIALS = "ledger/all/"


class _Written(NamedTuple):
    """How much of the growing parts a file holds."""

    withdrawals: int = 0  # from the trial log
    trials: Extent = (0, 0, 0)
    records: tuple[int, ...] = ()  # of each block's history

    @classmethod
    def of(cls, blocks: Sequence[Block], trials: TrialLog | None) -> "_Written":
        records = tuple(len(block.history) for block in blocks)
        return cls(records=records) if trials is None else cls(trials.withdrawals, trials.extent, records)


class Checkpoint:
    """One file: `read` it, `accept` the request that is to go on from it, and `restore` that request's blocks.

    Attributes:
        meta: What the file said of its call when it was read; None if there was no file.
    """

    def __init__(self, path: Any, kind: str = "checkpoint") -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"The {kind} must be the path of a file, got {path!r}.")
        self.path, self._kind = Path(path), kind
        self.file = AppendOnlyFile(path, kind, VERSION)
        self.meta: dict[str, Any] | None = None
        self._arrays: Arrays = {}
        self._header: dict[str, Any] = {}
        self._written: _Written | None = None

    def read(self) -> dict[str, Any]:
        """Read the file, and return its `meta`."""
        self.meta, self._arrays = self.file.read()
        if not self.file.is_whole:
            warn(f"The last save to {self.path} was cut short, so work goes on from the one before it.")
        return self.meta

    @property
    def trial_arrays(self) -> Arrays:
        """Those that were read, until they have been restored."""
        return {name.removeprefix(_TRIALS): a for name, a in self._arrays.items() if name.startswith(_TRIALS)}

    def accept(self, request: Request, width: int | None = None) -> int | None:
        """Make this the file of `request`, and return the block width to go on with.

        Raises:
            ValueError: What has been read is of another set-up.
        """
        # Identities are taken now, as a run can change what its functions refer to.
        identity = {"algorithm": algorithm_identity(request)}
        if self._kind == "checkpoint":  # an optimizer has no function
            identity["problem"] = problem_identity(request.problem, request.instance_params(0))
        self._header = {"setup": _setup(request), "identity": identity, "label": request.label}
        self._header["revision"] = request.algorithm._revision
        if (meta := self.meta) is None:
            return width
        if request.in_python and request.domain.noisy:
            meta["setup"]["problem"]["noisy"] = True  # a user may find this out only on resuming
        differences = _differences(meta["setup"], self._header["setup"])
        if (spent := max(block["evals"] for block in meta["blocks"])) > request.max_evals:
            differences.append(f"it has spent {spent} evaluations, above max_evals = {request.max_evals}")
        if width not in (None, meta["width"]):
            differences.append(f"block_width was {meta['width']} and is now {width}")
        if differences:
            raise self._refusal("; ".join(differences))
        if meta.get("revision", 1) > request.algorithm._revision:
            raise ValueError(
                f"{self.path} was written by a newer jaxmoea, which has revised its algorithm. Upgrade."
            )
        if not is_same_algorithm(meta.get("identity", {}).get("algorithm", {}), identity["algorithm"]):
            raise self._refusal(
                "the algorithm, or its repair, crossover or mutation function, has been edited"
            )
        return meta["width"]

    def restore(self, blocks: Sequence[Block], trials: TrialLog | None) -> bool:
        """Put what has been read into new blocks, and return whether there was anything."""
        if self.meta is None:
            return False
        if trials is not None:
            trials.restore(self.trial_arrays)
        tree, self._arrays = _nested(self._arrays), {}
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
        self._written = _Written.of(blocks, trials)
        return True

    def check_problem(self, blocks: Sequence[Block], trials: TrialLog | None) -> None:
        """Refuse restored runs that are not of the problem as it is now."""
        assert self.meta is not None
        stored, now = self.meta.get("identity", {}).get("problem", {}), self._header["identity"]["problem"]
        if difference := how_problem_differs(stored, now, blocks, trials):
            raise self._refusal(difference)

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
        if self._written is None or self.file.is_due:
            return False
        meta, state, growth = _contents(blocks, trials, self._written)
        if is_done := self.file.append(meta | more, state, growth, sync=True):
            self._written = _Written.of(blocks, trials)
        return is_done

    def append_trials(self, trials: TrialLog) -> None:
        """Append the new trials alone, which is quick. On resuming, the steps are taken again with them."""
        if (written := self._written) is not None and trials.withdrawals == written.withdrawals:
            rows = {_TRIALS + name: a for name, a in trials.arrays(written.trials).items() if len(a)}
            if self.file.append({}, {}, rows, sync=False):
                self._written = written._replace(trials=trials.extent)

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(
            f"{self.path} is the {self._kind} of another set-up: {reason}. It is unchanged. "
            "Repeat the call that made it, or use another path."
        )


def _contents(
    blocks: Sequence[Block], trials: TrialLog | None, written: _Written
) -> tuple[dict[str, Any], Arrays, Arrays]:
    """The `meta` and the arrays that every save replaces, and the rows that have not been `written`."""
    snapshots, groups = [block.snapshot() for block in blocks], dict[str, Arrays]()
    growth = {
        _TRIALS + name: a for name, a in ({} if trials is None else trials.arrays(written.trials)).items()
    }
    for number, (saved, start) in enumerate(zip(snapshots, written.records, strict=True)):
        groups[f"carry/{number}"] = saved.state
        groups |= {f"halted/{run}": report for run, report in saved.stopped.items()}
        groups |= {f"standing/{run}": best for run, best in saved.best_so_far.items()}
        if records := saved.history[start:]:
            growth |= {
                f"history/{number}/{name}": np.stack([r[name] for r in records]) for name in records[0]
            }
    state = {f"{group}/{name}": np.asarray(a) for group, parts in groups.items() for name, a in parts.items()}
    return {"blocks": [saved.counters for saved in snapshots]}, state, growth


def _setup(request: Request) -> dict[str, Any]:
    """All that must be the same for a run to go on. The budget and the stopping rules may change."""
    setup = {
        "algorithm": to_json(request.algorithm),
        "problem": {"name": request.problem.name, **request.domain.as_data()},
        "params": _hash(request.instances or jax.tree.leaves(request.shared_params)),
        "seeds": request.seeds.tolist(),
        "sweep": [[path, values.tolist()] for path, values in request.sweep.values()],
        "initial": _hash(request.initial),
        "history": request.history,
        "archive": request.archive,
        "dtype": request.space.lower.dtype.name,
        "in_python": request.in_python,
    }
    if isinstance(request.problem, PythonProblem):
        python = request.problem.python
        setup["equalities"] = {"n_eq": python.n_eq, "tolerance": python.tolerance}
    return json.loads(json.dumps(setup))


def _differences(stored: Any, given: Any, name: str = "") -> list[str]:
    # Only what the file knows of is compared, so that a later release may add settings.
    if isinstance(stored, dict) and isinstance(given, dict):
        if stored.get("class") != given.get("class"):
            return _differences(stored.get("class"), given.get("class"), name)
        inner = ((value, given.get(key), f"{name}.{key}".lstrip(".")) for key, value in stored.items())
        return [difference for arguments in inner for difference in _differences(*arguments)]
    if stored == given:
        return []
    is_short = len(f"{stored}{given}") < 60
    return [f"{name} was {stored!r} and is now {given!r}" if is_short else f"{name} has changed"]


def _hash(arrays: Any) -> str:
    return hashlib.sha256(b"".join(str(a.shape).encode() + a.tobytes() for a in arrays)).hexdigest()


def _nested(arrays: Arrays) -> dict[tuple[str, int], Arrays]:
    """The arrays of blocks and runs, by group and number."""
    tree: dict[tuple[str, int], Arrays] = {}
    for key in (key for key in arrays if "/" in key and not key.startswith(_TRIALS)):
        group, number, name = key.split("/", 2)
        tree.setdefault((group, int(number)), {})[name] = arrays[key]
    return tree
