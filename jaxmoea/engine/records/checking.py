"""Whether a model gives the values that are recorded of it, to the digits that they were written with."""

import contextlib
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from jaxmoea._checks import warn
from jaxmoea.engine.records.records import entries, of_values
from jaxmoea.engine.records.rows import Rows, output_names
from jaxmoea.problems.domain import Domain
from jaxmoea.problems.python import Evaluator, PythonFunction
from jaxmoea.results import log as logs

# A rounded variable may move an output by this many times its own relative error, but by no more than this share.
_SENSITIVITY, _LOOSEST = 10, 0.05
_VALUES_TO_TRY = 3


def contradiction(rows: Rows, python: PythonFunction, among: np.ndarray) -> str | None:
    """Evaluate one of the rows in the mask `among`, and say where it differs, if it does."""
    x, lower, upper = rows.log["x"], python.domain.lower, python.domain.upper
    # On a bound, such as 0, a term can vanish and hide that its factor has changed.
    inner = np.where(among, ((x > lower) & (x < upper) & (x != 0)).sum(axis=1), -1)
    return _asked(rows, int(inner.argmax()), python)


def without_dropped(rows: Rows, python: PythonFunction | None) -> Rows:
    """Mark the rows as unfit in which a former variable had another value than the model now takes for it.

    The model is asked at up to three of its values, the most common first. If all agree, it never mattered.
    """
    if not rows.dropped:
        return rows
    designs = map(rows.records.design, range(len(rows.log["x"])))
    values = np.array([repr([one[entry] for entry in rows.dropped if entry in one]) for one in designs])
    varied = (values != "[]") & (rows.log["status"] == logs.SOUND)
    worked = np.flatnonzero(varied & logs.worked(rows.log))
    _, first, counts = np.unique(values[worked], return_index=True, return_counts=True)
    order = worked[first[np.argsort(-counts, kind="stable")]]
    tried = order[np.linspace(0, len(order) - 1, min(len(order), _VALUES_TO_TRY)).astype(int)].tolist()
    agreeing = [] if python is None else [row for row in tried if not _asked(rows, row, python)]
    if len(agreeing) == len(tried) > 1:
        return rows
    varied &= ~np.isin(values, values[agreeing])
    return rows._replace(log=rows.log | {"status": np.where(varied, np.int8(logs.UNFIT), rows.log["status"])})


def difference(rows: Rows, row: int, now: Mapping[str, Any], domain: Domain, rounding: float) -> str | None:
    """The first output that is `now` not as recorded. The model's own `rounding` is relative."""
    design, stored = rows.records.design(row), rows.records.outputs[row]
    real = [
        design.get(name) for name, whole in zip(entries(domain), domain.integer, strict=True) if not whole
    ]
    error = sum(_half_unit(value) / abs(value) for value in real if isinstance(value, float) and value)
    share = min(_SENSITIVITY * error, _LOOSEST) + rounding
    for name in (name for name in output_names(domain) if name in stored and name in now):
        before, after = np.ravel(np.array(stored[name], float)), np.ravel(np.array(now[name], float))
        nearby = [np.ravel(np.array(one[name], float)) for one in rows.records.outputs[:100] if name in one]
        # An output near 0 may be the difference of larger ones.
        size = np.maximum(np.abs(before), 0.1 * np.nanmedian(np.abs(np.concatenate([before, *nearby]))))
        digits = np.minimum([_half_unit(value) for value in before.tolist()], _LOOSEST * size)
        if before.shape != after.shape or not (np.abs(after - before) <= digits + share * size).all():
            return (
                f"{rows.records.place(row)}, has {name} = {stored[name]}, but the model now gives {now[name]}"
            )
    return None


def _asked(rows: Rows, row: int, python: PythonFunction) -> str | None:
    x = rows.log["x"][row : row + 1]
    try:
        with contextlib.closing(Evaluator(python)) as evaluator:
            (found,) = evaluator.outcomes(x)
        records = of_values(python.domain, python.name, x, found.f, found.g, [found.outputs])[0]
        failure = found.failure or records.failures[0]
    except Exception as error:
        failure = repr(error)
    if not failure:
        return difference(rows, row, records.outputs[0], python.domain, 1e-5)
    warn(
        f"{python.name} now fails at {rows.records.place(row)} ({failure}), so it could not be checked against it."
    )
    return None


def _half_unit(value: float) -> float:
    """Of its last digit, or of its units where it ends in zeros."""
    return 0.5 * 10.0 ** min(int(Decimal(repr(value)).normalize().as_tuple().exponent), 0)
