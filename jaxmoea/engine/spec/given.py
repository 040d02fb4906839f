"""What a user brings to a run: starting points in `initial`, and evaluations in `known`."""

import contextlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxmoea._checks import counted, is_traced, real_array, warn
from jaxmoea.engine.records.records import Records, of_values
from jaxmoea.engine.records.rows import Rows, as_rows, output_names, points, within_bounds
from jaxmoea.engine.records.sources import is_file, known_records, read_records
from jaxmoea.problems.domain import Domain, checked_values
from jaxmoea.results import Front, Result
from jaxmoea.results import log as logs
from jaxmoea.schema.schema import holds_designs

INITIAL = "initial"


class Given(NamedTuple):
    """Points to evaluate first, in float64, and the trials of each source that came with their values."""

    starts: np.ndarray
    sources: list[Rows]
    # Points `(sets, k, n_var)` that differ between runs, or are traced. The first `k` of `starts` keep their places.
    own: Any = None

    @property
    def points(self) -> np.ndarray:
        """All that are known before a run."""
        own = [] if self.own is None or is_traced(self.own) else self.own
        return np.vstack([self.starts, *own, *(rows.log["x"][logs.live(rows.log)] for rows in self.sources)])


def read_given(initial: Any, known: Any, domain: Domain) -> Given:
    """Check both. Nothing is evaluated."""
    if isinstance(initial, Result):
        raise TypeError("initial takes points, not a whole Result. Pass result.front(), or known=result.")
    sources = [_with_misfit(as_rows(records, domain), domain) for records in known_records(known, domain)]
    initial = initial if domain.tree is None else domain.tree.flattened(initial)
    own = _own_points(initial, domain) if is_traced(initial) or getattr(initial, "ndim", 0) == 3 else None
    if own is not None:
        x, valued = (
            np.tile(domain.lower if domain.tree is None else domain.tree.centre, (own.shape[1], 1)),
            None,
        )
    else:
        x, valued = (np.zeros((0, len(domain.lower))), None) if initial is None else _initial(initial, domain)
    if (outside := np.flatnonzero(np.isnan(x).any(axis=1))).size:
        rows = ", ".join(map(str, outside[:10].tolist())) + ", ..." * (len(outside) > 10)
        warn(f"Of initial's {counted(len(x), 'row')}, these lie beyond the bounds and are left out: {rows}.")
    if valued is not None:
        sources, x = [valued, *sources], x[:0]
    lacking = [rows.log["x"][rows.starts] for rows in sources]
    return Given(np.vstack([x[~np.isnan(x).any(axis=1)], *lacking]), sources, own)


def _own_points(initial: Any, domain: Domain) -> Any:
    """`(sets, k, n_var)`. Each run will move its own into the space, since none can be left out of an array."""
    n_var = len(domain.lower)
    if not hasattr(initial, "shape"):
        raise TypeError(
            "A traced initial must be one array of points, whose values are computed anew; got a "
            f"{type(initial).__name__}. From an earlier result, pass its x."
        )
    if initial.ndim not in (2, 3) or initial.shape[-1] != n_var or not initial.size:
        raise ValueError(
            f"initial must have shape (points, {n_var}) or (instances, points, {n_var}); got {initial.shape}."
        )
    if is_traced(initial):
        return jnp.asarray(initial, float).reshape(-1, *initial.shape[-2:])
    x = real_array(INITIAL, initial)
    is_held = np.count_nonzero(x, axis=-1) > 0  # a result's empty slots hold zeros
    for number in np.flatnonzero(is_held.any(axis=1)):
        filled = np.where(is_held[number, :, None], x[number], x[number][is_held[number]][0])
        checked_array(filled, domain, f"initial[{number}]")
    for number, row in np.argwhere(is_held & ~within_bounds(x, domain).all(axis=-1))[:1]:
        warn(f"Row {row} of initial[{number}] lies beyond the bounds. Such points are moved onto them.")
    return x


def _with_misfit(rows: Rows, domain: Domain) -> Rows:
    """With a remark on the first row that is left out for another reason than a bound, such as its shares' sum."""
    try:
        _check_left_out(rows.records, rows.log["x"], domain)
    except ValueError as error:
        return rows._replace(records=rows.records._replace(remarks=[*rows.records.remarks, str(error)]))
    return rows


def _initial(initial: Any, domain: Domain) -> tuple[np.ndarray, Rows | None]:
    """The points, NaN where they lie beyond the bounds; and their rows, if they came with values."""
    schema, outputs = domain.schema, tuple[Any, ...]()
    values: tuple[Any, ...]
    if isinstance(initial, Front):
        if _is_described_otherwise(initial, domain):
            rows = as_rows(read_records(initial, domain, INITIAL), domain)
            return rows.log["x"], rows
        outputs = () if initial._outputs is None or schema is None else tuple(initial._outputs)
        x, values = checked_array(real_array(INITIAL, initial.x), domain), (initial.f, initial.g)
    elif not _has_values_beside(initial):
        return _points(initial, domain, may_have_outputs=False), None
    else:
        x, values = _points(initial[0], domain, may_have_outputs=True), (*initial[1:], None)[:2]
        if not len(x):
            return x, None
        if schema is not None and len(initial) == 2 and _holds_outputs(initial[1]):
            *both, outputs = zip(*schema.outputs.read_all(initial[1], len(x)), strict=True)
            values = both[0], both[1]
    f, g = checked_values(values[0], values[1], len(x), domain)
    inside = np.flatnonzero(~np.isnan(x).any(axis=1))
    further = [outputs[row] for row in inside] if outputs else []
    records, log = of_values(domain, INITIAL, x[inside], f[inside], g[inside], further)
    return x, Rows(
        records._replace(numbers=inside.tolist()), log, [], is_vouched=not isinstance(initial, Front)
    )


def _is_described_otherwise(front: Front, domain: Domain) -> bool:
    """Whether an edit has changed the meaning of its `x` and `g`, or the order of its names."""
    about = front._about
    if domain.schema is not None:
        return about.schema not in (None, domain.schema)
    theirs, ours = ((*one.variable_names, *one.objective_names) for one in (about, domain))
    return set(theirs) == set(ours) and theirs != ours and about.schema is None


def _has_values_beside(initial: Any) -> bool:
    """Whether it is `(x, f)` or `(x, f, g)`, and not two or three points."""
    if not isinstance(initial, tuple) or len(initial) not in (2, 3) or isinstance(initial[0], Mapping):
        return False
    return (isinstance(initial[0], list | tuple) and holds_designs(initial[0])) or np.ndim(initial[0]) == 2


def _holds_outputs(values: Any) -> bool:
    return holds_designs(values) or (isinstance(values, list | tuple) and all(row is None for row in values))


def _points(given: Any, domain: Domain, *, may_have_outputs: bool) -> np.ndarray:
    schema, columns = domain.schema, getattr(given, "columns", None)
    is_named = columns is not None and (schema is not None or set(domain.variable_names) <= set(columns))
    if is_file(given) or is_named:
        records = read_records(given, domain, INITIAL)
        x, outputs = points(records, domain), records.outputs
        _check_left_out(records, x, domain)
    elif schema is not None and holds_designs(given):
        x = schema.encode(given, INITIAL, may_be_outside=True)
        outputs = [given] if hasattr(given, "keys") else given
    else:
        x = real_array(INITIAL, domain.coordinates(given, INITIAL))
        return checked_array(np.atleast_2d(x) if holds_designs(given) else x, domain)
    needed = set(output_names(domain)) - set(() if schema is None else schema.entries)
    if needed and not may_have_outputs and any(_has_values(row, needed) for row in outputs):
        warn(
            "initial holds the outputs of its designs too, yet they will be evaluated again. To use those values, "
            "pass it as known= instead."
        )
    return x


def _has_values(row: Any, names: set[str]) -> bool:
    with contextlib.suppress(KeyError, TypeError, ValueError):
        return all(np.isfinite(np.asarray(row[name], float)).all() for name in names)
    return False


def _check_left_out(records: Records, x: np.ndarray, domain: Domain) -> None:
    """Raise for a record whose point in `x` is NaN, unless a bound is the reason."""
    for row in np.flatnonzero(np.isnan(x[:, 0])).tolist():
        design, place = records.design(row), records.place(row)
        try:
            if domain.schema is None:
                checked_array(np.array([[design[name] for name in domain.variable_names]]), domain)
            else:
                domain.schema.encode(design, INITIAL, may_be_outside=True)
        except ValueError as error:
            raise ValueError(str(error).replace(f"Row 0 of {INITIAL}", place)) from None


def checked_array(x: np.ndarray, domain: Domain, role: str = INITIAL) -> np.ndarray:
    """Points `(rows, n_var)`, with NaN for those beyond the bounds."""
    n_var = len(domain.lower)
    x = x.reshape(0, n_var) if x.shape == (0,) else x
    if x.ndim != 2 or x.shape[1] != n_var:
        raise ValueError(
            f"initial must have shape (points, {n_var}), or be (x, f) or (x, f, g); got {x.shape}."
        )
    for wrong, fault in ((np.isnan(x), "a number"), (np.array(domain.integer) & (x != np.round(x)), "whole")):
        for row, column in np.argwhere(wrong)[:1]:
            raise ValueError(
                f"Row {row} of {role} has {domain.variable_names[column]} = {x[row, column]}, which is not {fault}."
            )
    if domain.schema is not None:
        domain.schema.check_groups(x, role)
    return np.where(within_bounds(x, domain).all(axis=1, keepdims=True), x, np.nan)


def n_live(given: Given) -> int:
    """How many trials a first population can be taken from."""
    return sum(int(logs.live(rows.log).sum()) for rows in given.sources)
