"""The trials of a Python function, as the plain arrays that a result and a checkpoint hold.

`run`, `x`, `f`, `g`, `seconds`, `ended`, `source` and `status` have a row per trial. `x` is NaN for a design that
today's variables cannot take. `notes` is text, as bytes: a line of JSON, `[row, failure, outputs]`, for each trial
that failed or had further outputs; the design in the user's units follows them where `x` does not tell all of it.
`reused` pairs a run with a row that another run evaluated. In a noisy result, `averaged` marks the repeats that make
its means.
"""

import contextlib
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

Log = Mapping[str, Any]
NOT_FINITE = "a value is NaN or infinite"
# Files rely on these numbers.
SOURCES = ("search", "known", "added", "repeat")
SEARCH, KNOWN, ADDED, REPEAT = range(4)
# Whether a trial's values hold: they do; not for the problem as it is now described; no longer; or it was taken back.
SOUND, UNFIT, OUTDATED, WITHDRAWN = range(4)
NO_RUN = -1  # of a known trial, which belongs to every run


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


_encode = json.JSONEncoder(separators=(",", ":"), default=_plain).encode


def note(
    row: int, failure: str, outputs: Mapping[str, Any] | None, design: Mapping[str, Any] | None = None
) -> bytes:
    """The line of one trial, if it needs one. An output that JSON cannot hold is kept as its text."""
    if not (failure or outputs or design):
        return b""
    more = [design] if design else []
    try:
        line = _encode([row, failure, outputs or {}, *more])
    except (TypeError, ValueError):
        storable = {str(name): _storable(value) for name, value in (outputs or {}).items()}
        line = _encode([row, failure, storable, *more])
    return line.encode() + b"\n"


def notes(
    log: Log, rows: set[int] | None = None
) -> Iterator[tuple[int, str, dict[str, Any], dict[str, Any]]]:
    """The row, failure, outputs and design of each trial that has a note; of those among `rows`, if given."""
    for line in np.asarray(log["notes"], np.uint8).tobytes().splitlines():
        if rows is None or row_of(line) in rows:
            row, failure, outputs, *design = json.loads(line)
            yield row, failure, outputs, design[0] if design else {}


def noted_again(log: Log, places: Mapping[int, int]) -> bytes:
    """The notes of some rows, for the places that these take in another log."""
    return b"".join(note(places[one[0]], *one[1:]) for one in notes(log, set(places)))


def completed(log: Log) -> dict[str, np.ndarray]:
    """`log` with the columns that versions 1 and 2 of the files lack."""
    count = len(log["x"])
    lacking: dict[str, np.ndarray] = {
        "seconds": np.full(count, np.nan, np.float32),
        "ended": np.full(count, np.nan),
    }
    lacking |= {"source": np.full(count, SEARCH, np.int8), "status": np.full(count, SOUND, np.int8)}
    lacking |= {"notes": np.zeros(0, np.uint8), "reused": np.zeros((0, 2), np.int64)}
    return lacking | dict(log)


def with_given(log: Log) -> dict[str, np.ndarray]:
    """A result's log of version 2 has its starting points apart. They follow here, as known trials."""
    own = completed({name: a for name, a in log.items() if not name.startswith("given/")})
    if not len(log.get("given/x", ())):
        return own
    given = completed(
        {name.removeprefix("given/"): a for name, a in log.items() if name.startswith("given/")}
    )
    count, start = len(given["x"]), len(own["x"])
    given |= {"run": np.full(count, NO_RUN), "source": np.full(count, KNOWN, np.int8)}
    given["notes"] = np.frombuffer(noted_again(given, {row: start + row for row in range(count)}), np.uint8)
    return {name: np.concatenate([own[name], given[name]]) for name in own}


def row_of(line: bytes | bytearray) -> int:
    """The row that a note is about."""
    return int(line[1 : line.index(b",")])


def failed(log: Log) -> np.ndarray:
    """Which trials lack a value, `(rows,)`."""
    return ~(np.isfinite(log["f"]).all(axis=1) & np.isfinite(log["g"]).all(axis=1))


def live(log: Log) -> np.ndarray:
    """Which trials say something of the problem as it is now, if only that it fails there, `(rows,)`."""
    return (np.asarray(log["status"]) == SOUND) & ~np.isnan(log["x"][:, 0])


def worked(log: Log) -> np.ndarray:
    """Which of those have all their values, `(rows,)`."""
    return live(log) & ~failed(log)


def asked(log: Log) -> np.ndarray:
    """Which trials a run has asked for, and were not brought to it, `(rows,)`."""
    return (log["source"] == SEARCH) | (log["source"] == REPEAT)


def untold(log: Log) -> np.ndarray:
    """Which trials were withdrawn while they were pending, `(rows,)`."""
    return (log["status"] == WITHDRAWN) & asked(log) & np.isnan(log["ended"]) & failed(log)


def paid(log: Log, run: int) -> tuple[int, int]:
    """How many rows of a trial log count towards a run's budget, and how many of those failed."""
    rows = (log["occasion"][:, 0] == run) & (log["status"] != WITHDRAWN)
    return int(rows.sum()), int((rows & failed(log) & (log["status"] == SOUND)).sum())


def next_number(log: Log, name: str) -> int:
    """One that no trial has, as its row or as the output of this name."""
    numbers = (outputs.get(name) for _, _, outputs, _ in notes(log, set(np.flatnonzero(asked(log)).tolist())))
    return max([len(log["x"]), *(number + 1 for number in numbers if isinstance(number, int))])


def rows_from(log: Log, start: int) -> dict[str, Any]:
    """The log without its first rows."""
    later = {name: column[start:] for name, column in log.items() if name not in ("notes", "reused")}
    text = np.asarray(log["notes"], np.uint8).tobytes()
    end = len(text)
    while end and row_of(text[(line := text.rfind(b"\n", 0, end - 1) + 1) : end]) >= start:
        end = line
    lines = (b"[%d%s\n" % (row_of(one) - start, one[one.index(b",") :]) for one in text[end:].splitlines())
    return later | {"notes": np.frombuffer(b"".join(lines), np.uint8)}


def details(log: Log) -> tuple[list[str], list[dict[str, Any]], dict[int, dict[str, Any]]]:
    """For each trial, why it failed or `""`, and its further outputs; and the noted designs, by row."""
    reasons = [NOT_FINITE if bad else "" for bad in (failed(log) & (log["status"] == SOUND)).tolist()]
    outputs, designs = [dict[str, Any]()] * len(reasons), {}
    for row, failure, more, design in notes(log):
        reasons[row], outputs[row] = failure or reasons[row], more
        if design:
            designs[row] = design
    return reasons, outputs, designs


def outputs_at(log: Log, x: np.ndarray, f: np.ndarray) -> np.ndarray | None:
    """A dict of further outputs for each of the points `x` whose objectives are `f`, unless there are none."""
    near = set(np.flatnonzero(np.isin(log["f"][:, 0], f[:, 0]) & live(log)).tolist())
    known = {(*log["x"][row].tolist(), *log["f"][row].tolist()): more for row, _, more, _ in notes(log, near)}
    return records([known.get(tuple(point)) for point in np.hstack([x, f]).tolist()])


def mean_of(values: np.ndarray) -> np.ndarray:
    """Along the first axis. What never varies stays exactly as it is."""
    return values[0] + (values - values[0]).mean(axis=0)


def mean_outputs(log: Log, x: np.ndarray, runs: np.ndarray) -> np.ndarray | None:
    """A dict of further outputs for each finalist: the means of numbers, and whatever else has never varied."""
    samples: dict[tuple[Any, ...], list[dict[str, Any]]] = {}
    for row, _, more, _ in notes(log, set(np.flatnonzero(log["averaged"]).tolist())):
        samples.setdefault((log["run"][row], *log["x"][row].tolist()), []).append(more)
    return records(
        [_mean_output(samples.get((run, *point), [{}])) for run, point in zip(runs, x.tolist(), strict=True)]
    )


def _mean_output(samples: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    means = {}
    for name, first in samples[0].items():
        values = [sample.get(name) for sample in samples]
        if all(value == first for value in values):
            means[name] = first
        elif name.rstrip("_") not in ("seed", "number"):
            with contextlib.suppress(ValueError):  # of different lengths
                if (array := np.array(values)).dtype.kind in "biuf":
                    means[name] = mean_of(array.astype(float)).tolist()
    return means


def feasible_points(log: Log, chosen: np.ndarray) -> tuple[np.ndarray, ...]:
    """`x`, `f`, `g` and `run` of the feasible points that the `chosen` runs `(runs,)` evaluated or were given."""
    runs = np.where(log["run"] == NO_RUN, chosen.argmax(), log["run"])
    pairs = np.vstack([np.column_stack([runs, np.arange(len(runs))]), log["reused"]])
    is_feasible = worked(log) & (log["g"] <= 0).all(axis=1)
    run, rows = pairs[chosen[pairs[:, 0]] & is_feasible[pairs[:, 1]]].T
    return (*(log[part][rows] for part in "xfg"), run)


def _storable(value: Any) -> Any:
    try:
        _encode(value)
    except (TypeError, ValueError):
        return str(value)
    return value


def records(outputs: Sequence[dict[str, Any] | None]) -> np.ndarray | None:
    """The dicts as an array that can be indexed like the points; None if all are empty."""
    return np.fromiter(outputs, object, len(outputs)) if any(outputs) else None
