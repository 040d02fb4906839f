"""What a front and its trials say of the search: whether it has converged, what drives it, and what holds it back."""

import json
from typing import Any

import numpy as np

from jaxmoea._checks import counted
from jaxmoea.kernels.geometry.outliers import robust_range
from jaxmoea.kernels.geometry.rays import Rays
from jaxmoea.results import log as logs
from jaxmoea.results.about import About

_REFERENCE = 1.1
_RAYS, _ROWS_AT_ONCE, _CURVE_POINTS = 512, 1024, 200
_NEAR_BOUND, _MUCH, _FEWEST_ON_BOUND = 0.01, 0.3, 3
_FEWEST_VALUES = 4  # of a variable whose ends are worth a note


def convergence(log: logs.Log, front: np.ndarray, about: About) -> dict[str, list[float]] | None:
    """The hypervolume of all feasible trials so far, as a share of its last value, after each count of `evals`.

    Objectives are in units of the range of the `front`, `(k, n_obj)`, and the reference point is 1.1.
    """
    is_counted = log["status"] != logs.WITHDRAWN
    f, is_feasible = (
        (log["f"] * about.signs)[is_counted],
        (logs.worked(log) & (log["g"] <= 0).all(axis=1))[is_counted],
    )
    if not (len(front) and is_feasible.any()):
        return None
    low, high = robust_range(front * about.signs)
    sides = np.where(high > low, high - low, np.subtract(*robust_range(f[is_feasible])[::-1]))
    room = _REFERENCE - (f - low) / np.where(sides > 0, sides, 1)
    rays, reached, volumes = Rays(_RAYS, f.shape[1]), np.zeros(_RAYS), []
    counts = np.unique(np.linspace(1, len(f), _CURVE_POINTS).round().astype(int))
    useful = np.flatnonzero(is_feasible & (room > 0).all(axis=1))
    for rows in np.split(useful, useful.searchsorted(counts[:-1])):
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            reached = np.maximum(reached, rays.volumes(room[rows[start : start + _ROWS_AT_ONCE]]).max(axis=0))
        volumes.append(reached.mean())
    return {"evals": counts.tolist(), "shares": (np.array(volumes) / (volumes[-1] or 1)).round(5).tolist()}


def importance(log: logs.Log, about: About) -> dict[str, Any] | None:
    """For each objective, the total-effect `indices` of the `variables`, and their `quality`; if there are trials."""
    from jaxmoea.regression.sensitivity import FEWEST_TRIALS, MOST_COLUMNS, MOST_TRIALS, sensitivities

    rows = np.flatnonzero(logs.worked(log))
    low, high = robust_range(log["f"][rows])
    rows = rows[((log["f"][rows] >= low) & (log["f"][rows] <= high)).all(axis=1)]
    if len(rows) < FEWEST_TRIALS or log["x"].shape[1] > MOST_COLUMNS:
        return None
    x, names, blocks, is_real = log["x"][rows], [], [], []
    for name, columns, is_choice in _factors(about):
        own = x[:, columns]
        if (sides := np.ptp(own, axis=0)).any():
            values = np.unique(own)
            scaled = (own - own.min(axis=0)) / np.where(sides > 0, sides, 1)
            blocks.append((own == values[:MOST_COLUMNS]) * 0.5**0.5 if is_choice else scaled - 0.5)
            names.append(name)
            is_real.append(len(columns) == 1 and bool((values != values.round()).any()))
    variables = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    if not 0 < len(variables) <= MOST_COLUMNS:
        return None
    found = sensitivities(np.hstack(blocks), variables, np.array(is_real), log["f"][rows])
    return {
        "variables": names,
        "indices": [one.indices.round(3).tolist() for one in found],
        "quality": [round(one.quality, 3) for one in found],
        "trials": min(len(rows), MOST_TRIALS),
    }


def bound_notes(x: np.ndarray, about: About) -> list[str]:
    """A sentence for each bound on which much of a front lies."""
    if not about.bounds or len(x) < _FEWEST_ON_BOUND:
        return []
    bounds, schema, notes = np.array(about.bounds, float), about.schema, []
    shown = dict(zip(about.variable_names, bounds.T, strict=True))
    shown, whole = (
        (shown, ()) if schema is None else (schema.table(np.nan_to_num(bounds)), schema.layout()["integer"])
    )
    for name, (column, *others), is_choice in _factors(about):
        low, high = bounds[:, column]
        if others or is_choice or not np.inf > high - low > (_FEWEST_VALUES - 2) * (column in whole):
            continue
        for side, bound, value in zip(("lower", "upper"), (low, high), shown[name].tolist(), strict=True):
            count = int((np.abs(x[:, column] - bound) <= _NEAR_BOUND * (high - low)).sum())
            if count >= max(_MUCH * len(x), _FEWEST_ON_BOUND):
                notes.append(
                    f"{name} is at its {side} bound, {f'{value:.6g}' if isinstance(value, float) else value}, in "
                    f"{count:,} of {counted(len(x), 'design')}. Widen it if you can: better ones may lie beyond."
                )
    return notes


def log_columns(about: About) -> list[str]:
    """The variables that are searched on a log scale."""
    if about.schema is None:
        return []
    tables = json.loads(about.schema.to_json())["variables"]
    return [
        column
        for name, span in about.schema.spans.items()
        for column in about.schema.columns[slice(*span)]
        if tables[name].get("log")
    ]


def _factors(about: About) -> list[tuple[str, list[int], bool]]:
    """What can vary by itself: its name, its columns, and whether it is an unordered choice."""
    if about.schema is None:
        lower = about.bounds[0] if about.bounds else [0] * len(about.variable_names)
        return [(name, [column], lower[column] is None) for column, name in enumerate(about.variable_names)]
    layout, factors = about.schema.layout(), []
    for name, span in about.schema.spans.items():
        if span in (*layout["permutations"], *layout["shares"]):
            factors.append((name, list(range(*span)), False))
        else:
            factors += [(about.variable_names[k], [k], k in layout["categorical"]) for k in range(*span)]
    return factors
