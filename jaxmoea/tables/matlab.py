"""MATLAB's .mat files: PlatEMO's results, and plain matrices."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxmoea.tables.matlab_files import variables_of
from jaxmoea.tables.runs import Runs, read_as

_OBJECTIVES = re.compile(r"(pop)?_?(objs?|objectives)|f|fval|pf|front", re.IGNORECASE)
_CONSTRAINTS = re.compile(r"(pop)?_?(cons?|constraints)|g|cv", re.IGNORECASE)
_MOST_OBJECTIVES = 31

_Population = tuple[np.ndarray, np.ndarray]  # objectives (points, n_obj), and which points are feasible


def is_mat_file(data: bytes) -> bool:
    return data.startswith(b"MATLAB ") and data[126:128] in (b"IM", b"MI")


def read(data: bytes, pool: bool | None, keep_infeasible: bool) -> Runs:
    """PlatEMO's last population, the matrix of objectives, or a cell array with one of these for each run."""
    variables = _variables(data)
    saved: Any = variables.get("result")
    # PlatEMO's result has a row for each snapshot: the evaluations spent, and the population.
    if _is_cells(saved) and saved.shape[-1] == 2 and np.size(saved[0, 0]) == 1:
        populations = [_population(cell) for cell in saved[:, 1] if np.size(cell)]
        populations = populations[-1:] if pool is None else populations
        notes = read_as(1, len(saved)) if pool is None else []
    elif any(map(_OBJECTIVES.fullmatch, variables)) and not any(
        map(_is_cells, _named(variables, _OBJECTIVES))
    ):
        populations, notes = [_from_fields([variables])], []
    else:
        value = _only_candidate(variables)
        populations = [
            _population(cell) for cell in (value.ravel(order="F") if _is_cells(value) else [value])
        ]
        notes = read_as(len(populations), len(populations)) if pool is None else []
    if len({f.shape[1] for f, _ in populations}) != 1:
        raise ValueError("found no populations with one number of objectives.")
    if not keep_infeasible and (infeasible := sum(int((~feasible).sum()) for _, feasible in populations)):
        notes.append(
            f"Left out {infeasible:,} infeasible. The keep_infeasible option (--keep-infeasible) keeps them."
        )
    fronts = [f if keep_infeasible else f[feasible] for f, feasible in populations]
    if not all(np.isfinite(f).all() for f in fronts):
        raise ValueError("some objective values are not finite numbers.")
    return Runs([np.vstack(fronts)] if pool else fronts, notes=tuple(notes))


def _variables(data: bytes) -> dict[str, Any]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return variables_of(data)
    except Exception as error:
        raise ValueError(f"this MATLAB file is damaged, or cannot be read ({error}).") from None


def _only_candidate(variables: dict[str, Any]) -> Any:
    for pattern in (_OBJECTIVES, re.compile("result|population|pop", re.IGNORECASE)):
        if len(found := _named(variables, pattern)) == 1:
            return found[0]
    candidates = [value for value in variables.values() if np.size(value) > 1 or _is_record(value)]
    if len(candidates) != 1:
        raise ValueError(
            f"cannot tell which of its variables ({', '.join(variables) or 'none'}) holds the objectives. "
            "Save them under the name objs."
        )
    return candidates[0]


def _population(value: Any) -> _Population:
    """From a matrix, a struct of matrices, or an array of structs with a solution each."""
    if not _is_record(value):
        return _from_fields([{"objs": value}])
    return _from_fields([{name: one[name] for name in one.dtype.names} for one in value.ravel(order="F")])


def _from_fields(records: list[Mapping[str, Any]]) -> _Population:
    fronts, feasible = [], []
    for record in records:
        found = _named(record, _OBJECTIVES)
        if len(found) != 1:
            raise ValueError(f"cannot tell which of {', '.join(record)} holds the objectives. Name it objs.")
        f = _matrix(found[0])
        f = f.T if len(records) > 1 and f.shape[1] == 1 else f
        if f.shape[1] > max(len(f), _MOST_OBJECTIVES):
            raise ValueError(
                f"its matrix has {len(f)} rows and {f.shape[1]} columns. Save one point in each row."
            )
        met = np.ones(len(f), bool)
        for g in (_matrix(g) for g in _named(record, _CONSTRAINTS) if np.size(g)):
            if len(g) != len(f) and g.size != len(f) and len(f) > 1:
                raise ValueError(f"it has {len(f)} rows of objectives, but {len(g)} of constraints.")
            met &= (g.reshape(len(f), -1) <= 0).all(axis=1)
        fronts.append(f)
        feasible.append(met)
    return np.vstack(fronts), np.concatenate(feasible)


def _matrix(value: Any) -> np.ndarray:
    if not (isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.ndim == 2):
        raise ValueError("expected a matrix of real numbers with one point in each row.")
    return np.asarray(value, float)


def _named(fields: Mapping[str, Any], pattern: re.Pattern[str]) -> list[Any]:
    return [value for name, value in fields.items() if pattern.fullmatch(name)]


def _is_record(value: Any) -> bool:
    """Whether `value` is a struct, or an array of them."""
    return bool(getattr(getattr(value, "dtype", None), "names", None))


def _is_cells(value: Any) -> Any:
    return isinstance(value, np.ndarray) and value.dtype == object and value.size and not _is_record(value)
