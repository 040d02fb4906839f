"""`TrialLog`: every evaluation of a Python function, in float64 as given, so that none is made twice."""

import hashlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxmoea.engine.spec.arguments import as_array
from jaxmoea.engine.spec.request import Request
from jaxmoea.results.log import failed, note, notes, row_of

Arrays = dict[str, np.ndarray]
# Which proposal an evaluation answers: (run, step, child). The first population is step -1.
TrialNumber = tuple[int, int, int]
# How far the trial log has grown: its evaluations, the bytes of its notes, and its reused rows.
Extent = tuple[int, int, int]
_GIVEN: TrialNumber = (-1, -1, -1)


class TrialLog:
    """A row for each starting point that came with its values, and then for each evaluation as it ended.

    All runs of a batch share one. Rows are found by point or, for a noisy problem, only by trial.

    Attributes:
        streak_start: The row from which on every evaluation has failed, and may be the simulator's fault.
        last_good: The latest row that did not fail.
        n_failed: How many rows failed.
        withdrawals: How often rows have been taken out, after which a file cannot just be extended.
    """

    def __init__(self, request: Request) -> None:
        self._request, self._noisy = request, request.domain.noisy
        sizes = {"x": request.space.n_var, "f": request.space.n_obj, "g": request.domain.n_con}
        self.columns: Arrays = {name: np.zeros((64, size)) for name, size in sizes.items()}
        self.columns |= {"occasion": np.zeros((64, 3), np.int32), "seconds": np.zeros(64, np.float32)}
        self._notes = bytearray()
        self._reused: dict[tuple[int, int], None] = {}
        self._index: dict[bytes, int] = {}
        self._steps = self._by_step = np.zeros(0, np.int64)  # see `index_numbers`
        self._withdrawn: Arrays | None = None
        self.n_rows = self.n_given = self.n_failed = self.streak_start = self.withdrawals = 0
        self.last_good: int | None = None
        x, f, g = request.initial
        self._extend({"x": x[: len(f)], "f": f, "g": g, "occasion": np.array([_GIVEN])}, given=True)
        self.n_given = self.streak_start = self.n_rows

    def __len__(self) -> int:
        return self.n_rows - self.n_given

    @property
    def extent(self) -> Extent:
        """What `arrays` takes, to give only what comes after now."""
        return len(self), len(self._notes), len(self._reused)

    def keys(self, x: np.ndarray) -> list[bytes]:
        """What makes two proposals the same evaluation, for points `(k, n_var)` as the search holds them."""
        return [_hash(point) for point in x + 0]  # adding 0 makes -0.0 and 0.0 one point

    def find(self, key: bytes, run: int | None = None) -> int | None:
        """The row of the point with this key, if any. A `run` that is named has then seen that point."""
        row = None if self._noisy else self._index.get(key)
        if row is not None and run is not None and self._request.n_runs > 1:
            is_foreign = self.n_given <= row < self.streak_start and self.columns["occasion"][row, 0] != run
            if is_foreign:
                self._reused[run, row - self.n_given] = None
        return row

    def answered(self, run: int, step: int) -> dict[int, int]:
        """The row of each child of this step that had been evaluated when `index_numbers` was last called."""
        if not len(self._steps):
            return {}
        code = _step_code(run, step)
        rows = self._by_step[slice(*self._steps.searchsorted([code, code + 1]))]
        return dict(zip(self.columns["occasion"][rows, 2].tolist(), rows.tolist(), strict=True))

    def index_numbers(self) -> None:
        """Prepare for steps that are taken a second time."""
        run, step, _ = self.columns["occasion"][self.n_given : self.n_rows].astype(np.int64).T
        codes = _step_code(run, step)
        order = np.argsort(codes, kind="stable")
        self._steps, self._by_step = codes[order], order + self.n_given

    def record(
        self,
        trial: TrialNumber,
        key: bytes,
        values: tuple[np.ndarray, np.ndarray, np.ndarray],
        seconds: float = math.nan,
        failure: str = "",
        outputs: Mapping[str, Any] | None = None,
    ) -> int:
        """Note `x`, `f` and `g` of the point with this key, and return their row."""
        row, (x, f, g) = self.n_rows, values
        self._make_room(1)
        for column, value in zip(
            self.columns.values(), (*values, np.asarray(trial), np.float32(seconds)), strict=True
        ):
            column[row] = value
        line = note(len(self), failure, outputs) if failure or outputs else b""
        has_worked = all(map(math.isfinite, f.tolist() + g.tolist()))
        key = self._value_keys(x[None], f[None])[0] if self._noisy else key
        # No call stands between these lines, so that Ctrl-C finds the row whole or absent.
        self.n_rows += 1
        self._notes += line
        self._index[key], self._withdrawn = row, None
        if has_worked:
            self.last_good, self.streak_start = row, row + 1
        else:
            self.n_failed += 1
        return row

    def withdraw_streak(self) -> None:
        """Forget the latest failures, so that they are evaluated again. Until then, `log` still shows them."""
        start, end = self.streak_start, len(self._notes)
        while end:
            line = self._notes.rfind(b"\n", 0, end - 1) + 1
            if row_of(self._notes[line:end]) + self.n_given < start:
                break
            end = line
        later = self.arrays((start - self.n_given, end, len(self._reused)))
        self._withdrawn = {name: values.copy() for name, values in later.items()}
        self._index = {key: row for key, row in self._index.items() if row < start}
        self._reused = {pair: None for pair in self._reused if pair[1] + self.n_given < start}
        del self._notes[end:]
        self.n_failed -= self.n_rows - start
        self.n_rows = start
        self.withdrawals += 1
        self.index_numbers()

    def arrays(self, since: Extent = (0, 0, 0)) -> Arrays:
        """What a file must hold: the evaluations in the order that they ended. The arrays may be views."""
        rows = slice(self.n_given + since[0], self.n_rows)
        reused = list(self._reused)[since[2] :] if len(self._reused) > since[2] else []
        return {name: column[rows] for name, column in self.columns.items()} | {
            "notes": np.frombuffer(self._notes[since[1] :], np.uint8),
            "reused": np.array(reused, np.int64).reshape(-1, 2),
        }

    def restore(self, arrays: Arrays) -> None:
        """Take in what `arrays()` returned. Version 1 of the files has no seconds, notes or reused rows."""
        self._notes += arrays.get("notes", np.zeros(0)).tobytes()
        self._reused = dict.fromkeys(map(tuple, arrays.get("reused", np.zeros(0)).tolist()))
        if not arrays["g"].size:  # version 2 did not append its empty rows
            arrays = arrays | {"g": np.zeros((len(arrays["x"]), self.columns["g"].shape[1]))}
        self._extend(arrays)
        self.index_numbers()

    def merge(self, arrays: Arrays) -> None:
        """Take in the rows that this trial log lacks, of the `arrays()` of another trial log of the same run.

        Raises:
            ValueError: The two differ on one trial. Nothing has been taken.
        """
        ours = self.arrays()
        known = {tuple(trial): row for row, trial in enumerate(ours["occasion"].tolist())}
        rows = np.array([known.get(tuple(trial), -1) for trial in arrays["occasion"].tolist()], int)
        here = np.hstack([ours[part][rows[rows >= 0]] for part in "xfg"])
        there = np.hstack([arrays[part][rows >= 0] for part in "xfg"])
        for row in np.flatnonzero(~np.isclose(here, there, 1e-9, 0, equal_nan=True).all(axis=1)).tolist():
            raise ValueError(
                f"One point and its values are {there[row].tolist()} there, and {here[row].tolist()} here."
            )
        places = {row: len(self) + place for place, row in enumerate(np.flatnonzero(rows < 0).tolist())}
        for row, failure, outputs in notes(arrays, set(places)):
            self._notes += note(places[row], failure, outputs)
        self._extend({name: arrays[name][rows < 0] for name in self.columns if name in arrays})
        self.index_numbers()

    def log(self) -> Arrays:
        """The log of a result; see `results.log`."""
        parts = [self.arrays(), *([] if self._withdrawn is None else [self._withdrawn])]
        arrays = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        arrays["run"] = arrays.pop("occasion")[:, 0].astype(np.int64)
        given = b"".join(note(row, "", one) for row, one in enumerate(self._request.initial_outputs) if one)
        arrays["given/notes"] = np.frombuffer(given, np.uint8)
        return arrays | {f"given/{part}": self.columns[part][: self.n_given].copy() for part in "xfg"}

    def as_given(self, report: Arrays) -> Arrays:
        """`report` with the points and values of every set replaced by their float64 originals."""
        report = dict(report)
        for prefix in [name.removesuffix("valid") for name in report if name.endswith("/valid")]:
            valid = report[prefix + "valid"]
            x, f = report[prefix + "x"][valid], report[prefix + "f"][valid]
            pairs = zip(self._value_keys(x, f), self.keys(x), strict=True)
            rows = np.array([self._index.get(both, self._index.get(key, -1)) for both, key in pairs], int)
            # Only a user's own algorithm can show what was never evaluated; that stays as it is.
            found = (rows >= 0) & (as_array(self.columns["f"][rows]) == f).all(axis=1)
            slots = tuple(axis[found] for axis in np.nonzero(valid))
            for part in "xfg":
                report[prefix + part] = report[prefix + part].astype(np.float64)
                report[prefix + part][slots] = self.columns[part][rows[found]]
        return report

    def _extend(self, arrays: Arrays, *, given: bool = False) -> None:
        x, f = arrays["x"], arrays["f"]
        self._make_room(len(x))
        rows = range(self.n_rows, self.n_rows + len(x))
        for name, column in self.columns.items():
            column[rows.start : rows.stop] = arrays.get(name, np.nan)
        if not self._noisy:
            self._index.update(zip(self.keys(self._request.rounded(x)), rows, strict=True))
        if self._noisy or given:  # one point may then have several values
            self._index.update(zip(self._value_keys(x, f), rows, strict=True))
        good = np.flatnonzero(~failed(arrays))
        self.n_rows, self.n_failed = rows.stop, self.n_failed + len(x) - len(good)
        if len(good):
            self.last_good = rows[good[-1]]
            self.streak_start = self.last_good + 1

    def _make_room(self, more: int) -> None:
        if self.n_rows + more > len(self.columns["x"]):
            size = (self.n_rows + more) * 5 // 4
            self.columns = {
                name: np.pad(column, [(0, size - len(column))] + [(0, 0)] * (column.ndim - 1))
                for name, column in self.columns.items()
            }

    def _value_keys(self, x: np.ndarray, f: np.ndarray) -> list[bytes]:
        return self.keys(np.hstack([self._request.rounded(x), as_array(f)]))


def _hash(point: np.ndarray) -> bytes:
    return hashlib.blake2b(point.tobytes(), digest_size=15).digest()


def _step_code(run: Any, step: Any) -> Any:
    return (run << 32) + step + 1
