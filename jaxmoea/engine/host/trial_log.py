"""`TrialLog`: every evaluation of a Python function, in float64 as given, so that none is lost or made twice."""

import hashlib
import math
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxmoea.engine.spec.arguments import as_array
from jaxmoea.engine.spec.request import Request
from jaxmoea.engine.step.step import set_names
from jaxmoea.results import log as logs

Arrays = dict[str, np.ndarray]
# Which proposal an evaluation answers: (run, step, child). The first population is step -1. The repeats that end
# a noisy run count their children from -1 down.
TrialNumber = tuple[int, int, int]
NO_STEP = -2  # of a trial that the search did not propose
# How far the trial log has grown: its rows, the bytes of its notes, and its reused rows.
Extent = tuple[int, int, int]


class TrialLog:
    """A row for each trial, in the order that they ended or were brought. `results.log` describes the columns.

    All runs of a batch share one. Rows are found by point or, for a noisy problem, only by trial number.

    Attributes:
        streak_start: The row from which on no evaluation has worked.
        streak: How many of those have failed with no violated constraint to explain it: the simulator may be down.
        n_failed: How many rows have failed in that way.
        last_good: The latest row that worked.
        withdrawals: How often rows have been taken back, after which a file cannot just be extended.
    """

    def __init__(self, request: Request) -> None:
        self._request, self._noisy = request, request.domain.noisy
        sizes = {"x": request.space.n_var, "f": request.space.n_obj, "g": request.domain.n_con}
        self.columns: Arrays = {name: np.zeros((64, size)) for name, size in sizes.items()}
        self.columns |= {"occasion": np.zeros((64, 3), np.int32), "seconds": np.zeros(64, np.float32)}
        self.columns |= {
            "ended": np.zeros(64),
            "source": np.zeros(64, np.int8),
            "status": np.zeros(64, np.int8),
        }
        self._notes = bytearray()
        self._reused: dict[tuple[int, int], None] = {}
        self._index: dict[bytes, int] = {}
        self._steps = self._by_step = np.zeros(0, np.int64)  # see `index_numbers`
        self._retried: Arrays | None = None
        self.n_rows = self.n_failed = self.streak_start = self.streak = self.withdrawals = 0
        self.last_good: int | None = None

    def __len__(self) -> int:
        return self.n_rows

    @property
    def extent(self) -> Extent:
        """What `arrays` takes, to give only what comes after now."""
        return self.n_rows, len(self._notes), len(self._reused)

    def first(self, count: int) -> Arrays:
        """The columns of the first rows, as views."""
        return {name: column[:count] for name, column in self.columns.items()}

    def keys(self, x: np.ndarray) -> list[bytes]:
        """What makes two proposals the same evaluation, for points `(k, n_var)` as the search holds them."""
        return [_hash(point) for point in x + 0]  # adding 0 makes -0.0 and 0.0 one point

    def has(self, key: bytes, count: float = math.inf) -> bool:
        """Whether the point is among the first `count` rows, even if its values are noisy."""
        return self._index.get(key, math.inf) < count

    def find(self, key: bytes, run: int | None = None) -> int | None:
        """The row of the point with this key, if any. A `run` that is named has then seen that point."""
        row = None if self._noisy else self._index.get(key)
        if row is None or run is None or self._request.n_runs == 1:
            return row
        if row < self.streak_start and self.columns["occasion"][row, 0] not in (run, logs.NO_RUN):
            self._reused[run, row] = None
        return row

    def paid(self, run: int, count: int) -> tuple[int, int]:
        """How many of the first rows count towards a run's budget, and how many of those failed."""
        return logs.paid(self.first(count), run)

    def answered(self, run: int, step: int) -> dict[int, int]:
        """The row of each child of this step that had been evaluated when `index_numbers` was last called."""
        if not len(self._steps):
            return {}
        code = _step_code(run, step)
        rows = self._by_step[slice(*self._steps.searchsorted([code, code + 1]))]
        return dict(zip(self.columns["occasion"][rows, 2].tolist(), rows.tolist(), strict=True))

    def index_numbers(self) -> None:
        """Prepare for steps that are taken a second time."""
        codes = _step_code(*self.columns["occasion"][: self.n_rows, :2].astype(np.int64).T)
        self._by_step = np.argsort(codes, kind="stable")
        self._steps = codes[self._by_step]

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
        entries = (
            *values,
            trial,
            seconds,
            time.time(),
            logs.REPEAT if trial[2] < 0 else logs.SEARCH,
            logs.SOUND,
        )
        for column, value in zip(self.columns.values(), entries, strict=True):
            column[row] = value
        line, constraints = logs.note(row, failure, outputs), g.tolist()
        has_worked = all(map(math.isfinite, f.tolist() + constraints))
        is_fault = not (has_worked or any(0 < value < math.inf for value in constraints))
        value_key = self._value_keys(x[None], f[None])[0] if self._noisy or key in self._index else key
        places = {key: self._index.get(key, row), value_key: row}
        # No call stands between these lines, so that Ctrl-C finds the row whole or absent.
        self.n_rows += 1
        self._notes += line
        self._index |= places
        self._retried, self.n_failed, self.streak = None, self.n_failed + is_fault, self.streak + is_fault
        if has_worked:
            self.last_good, self.streak_start, self.streak = row, row + 1, 0
        return row

    def record_untold(self, trial: TrialNumber, point: np.ndarray) -> None:
        """Note that a pending trial has been withdrawn."""
        values = {part: np.full((1, self.columns[part].shape[1]), np.nan) for part in "fg"}
        self.extend(logs.completed({"x": point[None], **values}), occasion=trial, status=logs.WITHDRAWN)

    def extend(self, log: Arrays, rows: np.ndarray | None = None, **same: Any) -> None:
        """Append the `rows` of a log; by default, all. `same` are columns that have one value in all of them."""
        rows, start = np.arange(len(log["x"])) if rows is None else rows, self.n_rows
        self._make_room(len(rows))
        for name, column in self.columns.items():
            column[start : start + len(rows)] = same[name] if name in same else log[name][rows]
        if start or len(rows) < len(log["x"]):
            self._notes += logs.noted_again(log, {row: start + at for at, row in enumerate(rows.tolist())})
        else:
            self._notes += log["notes"].tobytes()
        self.n_rows += len(rows)
        self._index_rows(start)

    def restore(self, log: Arrays) -> None:
        """Take in what `arrays()` returned."""
        self._reused = dict.fromkeys(map(tuple, log["reused"].tolist()))
        self.extend(log)
        self.index_numbers()

    def withdraw(self, rows: Sequence[int]) -> None:
        """Take rows back. They stay, so that another program's copy of them is known for what it is."""
        self.columns["status"][list(rows)] = logs.WITHDRAWN
        self.withdrawals += 1
        self._index_rows(0)

    def withdraw_streak(self) -> None:
        """Forget the latest failures, so that they are evaluated again. Until then, `log` still shows them."""
        start, end = self.streak_start, len(self._notes)
        while (
            end
            and logs.row_of(self._notes[(line := self._notes.rfind(b"\n", 0, end - 1) + 1) : end]) >= start
        ):
            end = line
        self._retried = {name: a.copy() for name, a in self.arrays((start, end, len(self._reused))).items()}
        self._reused = {pair: None for pair in self._reused if pair[1] < start}
        del self._notes[end:]
        self.n_rows = start
        self.withdraw([])
        self.index_numbers()

    def end_streak(self) -> None:
        """Let the latest failures stand."""
        self.streak_start, self.streak = self.n_rows, 0

    def arrays(self, since: Extent = (0, 0, 0)) -> Arrays:
        """What a file must hold. The arrays may be views."""
        reused = list(self._reused)[since[2] :] if len(self._reused) > since[2] else []
        return {name: column[since[0] : self.n_rows] for name, column in self.columns.items()} | {
            "notes": np.frombuffer(self._notes[since[1] :], np.uint8),
            "reused": np.array(reused, np.int64).reshape(-1, 2),
        }

    def identities(self, log: Arrays) -> list[tuple[bytes, bytes]]:
        """What tells each row's design from any other, and what its objectives, as closely as files keep them."""
        outside = set(np.flatnonzero(np.isnan(log["x"][:, 0])).tolist())
        designs = {
            row: repr(sorted(design.items())).encode() for row, _, _, design in logs.notes(log, outside)
        }
        with np.errstate(over="ignore"):
            values = self.keys(np.where(np.isfinite(log["f"]), log["f"], np.inf).astype(np.float32))
        keys = self.keys(self._request.rounded(log["x"]))
        return [
            (designs.get(row, key), value) for row, (key, value) in enumerate(zip(keys, values, strict=True))
        ]

    def merge(self, log: Arrays) -> bool:
        """Take in another program's copy of this trial log; and return whether it has only gone on.

        Raises:
            ValueError: The two differ on the values of one trial. Nothing has been taken.
        """
        ours = self.arrays()
        places = {name: row for row, name in enumerate(self._names(ours))}
        rows = np.array([places.get(name, -1) for name in self._names(log)], int)
        shared, new = np.flatnonzero(rows >= 0), np.flatnonzero(rows < 0)
        here = np.hstack([ours[part][rows[shared]] for part in "xfg"])
        there = np.hstack([log[part][shared] for part in "xfg"])
        held, theirs = ours["status"][rows[shared]] != logs.WITHDRAWN, log["status"][shared] != logs.WITHDRAWN
        for row in np.flatnonzero(
            ~np.isclose(here, there, 1e-9, 0, equal_nan=True).all(axis=1) & held & theirs
        ):
            raise ValueError(
                f"One point and its values are {there[row].tolist()} there, and {here[row].tolist()} here."
            )
        numbers = set(map(tuple, ours["occasion"].tolist()))
        is_plain = (
            numbers.isdisjoint(map(tuple, log["occasion"][new].tolist())) and not (held & ~theirs).any()
        )
        self.extend(log, new)
        if (held & ~theirs).any():
            self.withdraw(rows[shared][held & ~theirs].tolist())
        self.index_numbers()
        return bool(is_plain and logs.asked(log)[new].all() and logs.live(log)[new].all())

    def log(self) -> Arrays:
        """The log of a result."""
        parts = [self.arrays(), *([] if self._retried is None else [self._retried])]
        arrays = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        arrays["run"] = arrays.pop("occasion")[:, 0].astype(np.int64)
        return arrays

    def as_given(self, report: Arrays) -> Arrays:
        """`report` with the points and values of every set replaced by their float64 originals."""
        report = dict(report)
        for prefix in [f"sets/{name}/" for name in set_names(report)]:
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

    def _names(self, log: Arrays) -> list[Any]:
        """What each row is known by in every copy of a trial log."""
        seen, names = Counter[Any](), []
        # A trial that was withdrawn while it was pending is not the one that another program was told.
        kinds = zip(log["occasion"].tolist(), logs.asked(log), logs.untold(log), strict=True)
        for (design, values), (number, is_asked, is_untold) in zip(self.identities(log), kinds, strict=True):
            name = *number, design, bool(is_untold) if is_asked else values
            seen[name] += 1
            names.append((name, seen[name]))
        return names

    def _index_rows(self, start: int) -> None:
        """Take the rows from `start` on into the index and the counts."""
        if not start:
            self._index, self.last_good = {}, None
            self.n_failed = self.streak_start = self.streak = 0
        log = {name: column[start : self.n_rows] for name, column in self.columns.items()}
        is_live, has_worked = logs.live(log), logs.worked(log)
        rows = np.flatnonzero(is_live)
        for row, key in zip(rows.tolist(), self.keys(self._request.rounded(log["x"][rows])), strict=True):
            if (
                self._index.setdefault(key, start + row) != start + row or self._noisy
            ):  # it has several values
                self._index[self._value_keys(log["x"][row, None], log["f"][row, None])[0]] = start + row
        is_fault = is_live & ~has_worked & ~((log["g"] > 0) & np.isfinite(log["g"])).any(axis=1)
        self.n_failed += int(is_fault.sum())
        for row in np.flatnonzero(has_worked)[-1:].tolist():
            self.last_good = start + row
        for row in np.flatnonzero(has_worked | ~is_live | ~logs.asked(log))[-1:].tolist():
            self.streak_start, self.streak = start + row + 1, 0
        self.streak += int(is_fault[max(self.streak_start - start, 0) :].sum())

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
    return (run << 32) + step - NO_STEP
