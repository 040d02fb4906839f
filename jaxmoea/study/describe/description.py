"""From a study's description, in TOML or as a dict, to a checked `Plan`. Every error names its key."""

import dataclasses
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import jax

from jaxmoea._checks import one_of, real_number, whole_number
from jaxmoea.engine.api.studies import archive_size
from jaxmoea.study.describe.algorithm_entries import read_columns
from jaxmoea.study.describe.checks import at, known_keys, one_line, true_or_false
from jaxmoea.study.describe.entries import SIZES
from jaxmoea.study.describe.indicator_entries import read_indicators
from jaxmoea.study.describe.plan import Plan, RunOptions, Statistics
from jaxmoea.study.describe.problem_entries import read_cases
from jaxmoea.study.describe.user_code import UserCode
from jaxmoea.tables.toml import read_toml

_REQUIRED = ("algorithms", "problems", "seeds")
_OF_RUNS = tuple(field.name for field in dataclasses.fields(RunOptions))
_KEYS = (*_REQUIRED, *SIZES, "title", "indicators", "statistics", *_OF_RUNS)
_LARGEST_SEED = 2**31 - 1


def read_plan(study: str | PathLike[str] | Mapping[str, Any], encoding: str | None = None) -> Plan:
    """Check a whole study without running any of it."""
    if isinstance(study, Mapping):
        return _plan(study, Path.cwd(), "Study")
    if not isinstance(study, str | PathLike):
        raise TypeError(f"A study is the path of a TOML file, or a dict with the same keys; got {study!r}.")
    path = Path(study)
    with at(str(study)):
        return _plan(read_toml(path, encoding), path.absolute().parent, path.stem)


def _plan(study: Mapping[str, Any], folder: Path, title: str) -> Plan:
    known_keys(study, _KEYS)
    if missing := [key for key in _REQUIRED if key not in study]:
        hint = " Keys below a [heading] belong to it: put this one above." if "statistics" in study else ""
        raise ValueError(f"The key {missing[0]!r} is missing.{hint}")
    width = study.get("block_width")
    options = RunOptions(
        float64=true_or_false("float64", study.get("float64", bool(jax.enable_x64.value))),
        snapshots=whole_number("snapshots", study.get("snapshots", 10), minimum=0, maximum=1000),
        block_width=None if width is None else whole_number("block_width", width),
        archive=archive_size(study.get("archive", False)) or None,
    )
    seeds = _seeds(study["seeds"])
    code = UserCode(folder)
    with jax.enable_x64(options.float64):
        cases = read_cases(study, code)
        indicators = read_indicators(study.get("indicators", ["igd", "hv"]), list(cases), code)
        columns, grids = read_columns(study["algorithms"], cases, indicators, options, code)
    with at("statistics"):
        statistics = _statistics(study.get("statistics", {}), list(columns))
    return Plan(
        title=one_line("title", study.get("title", title)),
        seeds=seeds,
        algorithms=list(columns),
        grids=grids,
        cases=list(cases),
        cells=[cell for case in cases for cells in columns.values() for cell in cells if cell.case is case],
        indicators=indicators,
        statistics=statistics,
        options=options,
        modules=code.files,
    )


def _seeds(value: Any) -> tuple[int, ...]:
    if not isinstance(value, list | tuple | range):
        return tuple(range(whole_number("seeds", value, maximum=1_000_000)))
    seeds = tuple(whole_number("Each of seeds", seed, minimum=0, maximum=_LARGEST_SEED) for seed in value)
    if not seeds or len(set(seeds)) < len(seeds):
        raise ValueError(f"seeds must be a count, or a list of different seeds; got {list(seeds)}.")
    return seeds


def _statistics(value: Any, algorithms: list[str]) -> Statistics:
    if not isinstance(value, Mapping):
        raise TypeError(f"Expected a table of settings, got {value!r}.")
    if misplaced := [key for key in value if key in _KEYS]:
        raise ValueError(f"{misplaced[0]!r} belongs above the heading [statistics].")
    known_keys(value, [field.name for field in dataclasses.fields(Statistics)])
    statistics = Statistics(**{"baseline": algorithms[0], **value})
    one_of("baseline", statistics.baseline, algorithms)
    one_of("summary", statistics.summary, ("mean", "median"))
    true_or_false("holm", statistics.holm)
    real_number("alpha", statistics.alpha, 0, 1)
    real_number("aps_alpha", statistics.aps_alpha, 0, 1)
    return statistics
