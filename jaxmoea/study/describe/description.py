"""From a study's description, in TOML or as a dict, to a checked `Plan`. Every error names its key."""

import dataclasses
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import jax

from jaxmoea._checks import one_of, real_number, whole_number
from jaxmoea.study.describe.algorithm_entries import read_columns
from jaxmoea.study.describe.checks import at, known_keys, one_line, point, true_or_false
from jaxmoea.study.describe.entries import SIZES, entries, name_of
from jaxmoea.study.describe.plan import KINDS, RUN_COLUMNS, Case, Indicator, Plan, RunOptions, Statistics
from jaxmoea.study.describe.problem_entries import read_cases
from jaxmoea.study.describe.user_code import UserCode
from jaxmoea.tables.toml import read_toml

_REQUIRED = ("algorithms", "problems", "seeds")
_KEYS = (*_REQUIRED, *SIZES, "title", "indicators", "statistics", "snapshots", "float64", "block_width")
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
    )
    seeds = _seeds(study["seeds"])
    indicators = _indicators(study.get("indicators", ["igd", "hv"]))
    code = UserCode(folder)
    with jax.enable_x64(options.float64):
        cases = read_cases(study, code)
        _check_indicators_fit(indicators, list(cases))
        columns = read_columns(study["algorithms"], cases, indicators, options, code)
    with at("statistics"):
        statistics = _statistics(study.get("statistics", {}), list(columns))
    return Plan(
        title=one_line("title", study.get("title", title)),
        seeds=seeds,
        algorithms=list(columns),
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


def _indicators(value: Any) -> list[Indicator]:
    indicators: list[Indicator] = []
    for key, entry in entries("indicators", value):
        with at(key):
            name = name_of(entry)
            one_of("indicator", name, KINDS)
            known_keys(
                entry, ("name", "label", "normalize", *(("ref", "exact", "share") if name == "hv" else ()))
            )
            label = one_line("label", entry.get("label", name))
            if label in (*RUN_COLUMNS, *(other.label for other in indicators)):
                raise ValueError(f"There is already a column {label!r}. Give this one another label.")
            flags = {
                flag: true_or_false(flag, entry[flag])
                for flag in ("normalize", "exact", "share")
                if flag in entry
            }
            indicators.append(Indicator(name, label, ref=entry.get("ref"), **flags))
    return indicators


def _check_indicators_fit(indicators: list[Indicator], cases: list[Case]) -> None:
    for index, indicator in enumerate(indicators):
        with at(f"indicators[{index}] ({indicator.label})"):
            if indicator.name == "igdx" and not any(case.knows("pareto_set") for case in cases):
                raise ValueError("No problem of the study has a known Pareto set. Give one as pareto_set.")
            for case in cases:
                if indicator.name != "hv" or case.targets.ref is not None:
                    continue
                with at(f"on {case.title}"):
                    if indicator.ref is not None:
                        point("ref", indicator.ref, case.problem.n_obj)
                    elif indicator.normalize is False:
                        raise ValueError("With normalize = false, give a ref here or in the problem's entry.")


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
