"""From a study's description, in TOML or as a dict, to a checked `Plan`. Every error names its key."""

import dataclasses
import glob
import itertools
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxmoea import engine
from jaxmoea._checks import one_of, real_array, real_number, whole_number
from jaxmoea.algorithms import Algorithm, get_algorithm
from jaxmoea.problems import Problem, get_problem
from jaxmoea.study.checks import at, for_objectives, known_keys, one_line, point, true_or_false
from jaxmoea.study.fingerprint import fingerprint, problem_fingerprint
from jaxmoea.study.front_files import decode, read_front
from jaxmoea.study.plan import (
    KINDS,
    RUN_COLUMNS,
    Case,
    Cell,
    ImportedCell,
    Indicator,
    Plan,
    RunOptions,
    Statistics,
    Targets,
)
from jaxmoea.study.user_code import UserCode

_SIZES = ("pop_size", "max_evals", "generations")
_REQUIRED = ("algorithms", "problems", "seeds")
_KEYS = (*_REQUIRED, *_SIZES, "title", "indicators", "statistics", "snapshots", "float64", "block_width")
_LARGEST_SEED = 2**31 - 1

# A value, with the key that it came from.
_Sizes = dict[str, tuple[str, Any]]


def read_plan(study: str | PathLike[str] | Mapping[str, Any]) -> Plan:
    """Check a whole study without running any of it."""
    if isinstance(study, Mapping):
        return _plan(study, Path.cwd(), "Study")
    if not isinstance(study, str | PathLike):
        raise TypeError(f"A study is the path of a TOML file, or a dict with the same keys; got {study!r}.")
    path = Path(study)
    with at(str(study)):
        return _plan(tomllib.loads(decode(path.read_bytes())), path.absolute().parent, path.stem)


def _plan(study: Mapping[str, Any], folder: Path, title: str) -> Plan:
    known_keys(study, _KEYS)
    if missing := [key for key in _REQUIRED if key not in study]:
        hint = " Keys below a [heading] belong to it: put this one above." if "statistics" in study else ""
        raise ValueError(f"The key {missing[0]!r} is missing.{hint}")
    width = study.get("block_width")
    options = RunOptions(
        float64=true_or_false("float64", study.get("float64", bool(jax.config.jax_enable_x64))),
        snapshots=whole_number("snapshots", study.get("snapshots", 10), minimum=0, maximum=1000),
        block_width=None if width is None else whole_number("block_width", width),
    )
    seeds = _seeds(study["seeds"])
    indicators = _indicators(study.get("indicators", ["igd", "hv"]))
    code = UserCode(folder)
    with jax.enable_x64(options.float64):
        cases = _cases(study, code)
        _check_indicators_fit(indicators, list(cases))
        identities = {case: problem_fingerprint(case.problem) for case in cases}
        columns: dict[str, list[Any]] = {}
        for key, entry in _entries("algorithms", study["algorithms"]):
            with at(key):
                label = _algorithm_label(entry, columns)
                if "files" in entry:
                    columns[label] = _imported_cells(label, entry, list(cases), folder)
                    continue
                sets = _sets(entry.pop("sets", {}), indicators)
                columns[label] = [
                    _cell(label, entry, case, sizes, sets, (identities[case], options), code)
                    for case, sizes in cases.items()
                ]
                _check_sets(columns[label][0])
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
    for key, entry in _entries("indicators", value):
        with at(key):
            name = _name(entry)
            one_of("indicator", name, KINDS)
            known_keys(entry, ("name", "label", "normalize", *(("ref", "exact") if name == "hv" else ())))
            label = one_line("label", entry.get("label", name))
            if label in (*RUN_COLUMNS, *(other.label for other in indicators)):
                raise ValueError(f"There is already a column {label!r}. Give this one another label.")
            flags = {
                flag: true_or_false(flag, entry[flag]) for flag in ("normalize", "exact") if flag in entry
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


def _cases(study: Mapping[str, Any], code: UserCode) -> dict[Case, _Sizes]:
    cases: dict[Case, _Sizes] = {}
    for key, entry in _entries("problems", study["problems"]):
        with at(key):
            sizes = _overridden(_sizes_in(study, ""), _sizes_in(entry, f"{key}."))
            for options in _each_size({name: value for name, value in entry.items() if name not in _SIZES}):
                case = make_case(options, code)
                if any(case.key == other.key for other in cases):
                    raise ValueError(f"{case.title} is in the study twice. Give one of them another label.")
                cases[case] = sizes
    return cases


def _each_size(entry: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The entry once for each combination of the values listed for `n_obj` and `n_var`."""
    listed = {name: entry[name] for name in ("n_obj", "n_var") if isinstance(entry.get(name), list | tuple)}
    for name, values in listed.items():
        if not values:
            raise ValueError(f"{name} is an empty list.")
    for values in itertools.product(*listed.values()):
        yield entry | dict(zip(listed, values, strict=True))


def make_case(entry: dict[str, Any], code: UserCode) -> Case:
    """The case that an entry of `problems` describes, at one size."""
    source = _name(entry)
    given = {field.name: entry[field.name] for field in dataclasses.fields(Targets) if field.name in entry}
    options = {
        name: for_objectives(name, value, entry.get("n_obj"))
        for name, value in entry.items()
        if name not in (*given, "name", "label")
    }
    if isinstance(source, str) and ":" not in source:
        problem = get_problem(source, **options)
        label = problem.name
    else:
        problem = code.find(source) if isinstance(source, str) else source
        if callable(problem):
            problem = problem(**options)
        elif options:
            raise ValueError(
                f"{min(options)!r} is not a key of a problem's entry, and a Problem takes no options."
            )
        if not isinstance(problem, Problem):
            raise TypeError(f"Expected a name, a Problem or a function that returns one; got {problem!r}.")
        label = source.rpartition(":")[2] if isinstance(source, str) else problem.name
    return Case(one_line("label", entry.get("label", label)), problem, _targets(given, problem, code.folder))


def _targets(given: dict[str, Any], problem: Problem, folder: Path) -> Targets:
    n_obj = problem.n_obj
    targets: dict[str, Any] = {
        name: point(name, given[name], n_obj) for name in ("ideal", "nadir", "ref") if name in given
    }
    if ("ideal" in targets) != ("nadir" in targets):
        raise ValueError("Give both ideal and nadir, or neither.")
    if "ideal" in targets and np.any(
        np.where(problem.maximize, -1, 1) * (targets["nadir"] - targets["ideal"]) <= 0
    ):
        raise ValueError("ideal must be better than nadir in every objective.")
    for name, width in (("front", n_obj), ("pareto_set", problem.n_var)):
        if name not in given:
            continue
        value = for_objectives(name, given[name], n_obj)
        with at(name):
            if isinstance(value, str | PathLike):
                targets[name] = _points_in(folder / _filled(str(value), {"n_obj": n_obj}), width)
            elif np.isscalar(value):
                targets[name] = whole_number("The number of points", value)
                if not Case("", problem).knows(name):
                    raise ValueError("The problem cannot generate these points. Give a file of them.")
            else:
                targets[name] = points = real_array("The points", value)
                if (
                    points.ndim != 2
                    or points.shape[1] != width
                    or not points.size
                    or not np.isfinite(points).all()
                ):
                    raise ValueError(f"Expected rows of {width} finite numbers, got shape {points.shape}.")
    return Targets(**targets)


def _algorithm_label(entry: dict[str, Any], taken: Iterable[str]) -> str:
    source = entry.get("name") if "files" in entry else _name(entry)
    default = source.rpartition(":")[2] if isinstance(source, str) else type(source).__name__
    if source is None and "label" not in entry:
        raise ValueError("Fronts from files need a label.")
    label = one_line("label", entry.pop("label", default))
    if label in taken:
        raise ValueError(f"Two algorithms are called {label!r}. Give one of them another label.")
    return label


def _sets(value: Any, indicators: list[Indicator]) -> dict[str, tuple[str, ...]]:
    labels = [indicator.label for indicator in indicators]
    with at("sets"):
        chosen = value if isinstance(value, Mapping) else dict.fromkeys(labels, value)
        known_keys(chosen, labels, kind="indicator")
        sets = {label: _listed(chosen.get(label, "default")) for label in labels}
        if not all(names and all(isinstance(name, str) for name in names) for names in sets.values()):
            raise TypeError(f"Expected the name of a set or a list of them, got {value!r}.")
    return sets


def _cell(
    label: str,
    entry: dict[str, Any],
    case: Case,
    sizes: _Sizes,
    sets: dict[str, tuple[str, ...]],
    context: Any,
    code: UserCode,
) -> Cell:
    n_obj = case.problem.n_obj
    with at(f"on {case.title}"):
        size = {
            name: whole_number(key, for_objectives(key, value, n_obj))
            for name, (key, value) in _overridden(sizes, _sizes_in(entry, "")).items()
        }
        settings = {
            name: for_objectives(name, value, n_obj)
            for name, value in entry.items()
            if name not in ("name", "max_evals", "generations")
        }
        algorithm = make_algorithm(entry["name"], settings, code)
        # An algorithm that has its weights, or was built with a size, keeps that size.
        has_size = algorithm.pop_size is not None or getattr(algorithm, "weights", None) is not None
        if "pop_size" in size and not has_size:
            algorithm = dataclasses.replace(algorithm, pop_size=size["pop_size"])
        if "generations" in size:
            if algorithm.pop_size is None:
                raise ValueError("A budget in generations needs a pop_size.")
            size["max_evals"] = size["generations"] * algorithm.pop_size
        if "max_evals" not in size:
            raise ValueError("There is no budget. Give max_evals or generations, at the top or in an entry.")
        engine.check_run(algorithm, case.problem, max_evals=size["max_evals"])
        identity = fingerprint(algorithm, size["max_evals"], context)
        return Cell(label, case, algorithm, size["max_evals"], sets, identity)


def make_algorithm(source: Any, settings: dict[str, Any], code: UserCode) -> Algorithm:
    """An algorithm from its name, `module:attribute`, itself, or a function or class that makes it."""
    if isinstance(source, str) and ":" not in source:
        return get_algorithm(source, **settings)
    found = code.find(source) if isinstance(source, str) else source
    if isinstance(found, Algorithm):
        return dataclasses.replace(found, **settings)
    if not (callable(found) and isinstance(made := found(**settings), Algorithm)):
        raise TypeError(f"Expected a name, an algorithm or a function that returns one; got {found!r}.")
    return made


def _check_sets(cell: Cell) -> None:
    """Trace a run, on a stand-in for the problem that JAX can always trace, to learn which sets it has."""
    names = {name for names in cell.sets.values() for name in names} - {"default", "all"}
    if not names:
        return
    problem = cell.case.problem
    stand_in = Problem(lambda x: x[:1].repeat(problem.n_obj), problem.lower, problem.upper)
    result = jax.eval_shape(
        lambda: engine.run_batch(cell.algorithm, stand_in, seeds=1, max_evals=cell.max_evals)
    )
    with at("sets"):
        for name in sorted(names):
            result.select(name)


def _imported_cells(label: str, entry: dict[str, Any], cases: list[Case], folder: Path) -> list[ImportedCell]:
    reading = {name: value for name, value in entry.items() if name not in ("name", "files")}
    known_keys(reading, ("columns", "decimal", "header"))
    if not isinstance(entry["files"], str):
        raise TypeError(
            f'files must be a pattern such as "fronts/{{problem}}-*.csv", got {entry["files"]!r}.'
        )
    cells, used = [], {}
    for case in cases:
        fields = case.columns
        pattern = _filled(entry["files"], {name: glob.escape(str(value)) for name, value in fields.items()})
        names = sorted(glob.glob(pattern, root_dir=folder), key=_natural_order)
        for name in names:
            if used.setdefault(name, case) is not case:
                raise ValueError(
                    f"{name} matches both {used[name].title} and {case.title}. Use {{problem}}, {{n_obj}} or "
                    "{n_var} in files, each followed by a separator, to tell them apart."
                )
        if names:
            options = {
                name: for_objectives(name, value, case.problem.n_obj) for name, value in reading.items()
            }
            fronts = [_points_in(folder / name, case.problem.n_obj, **options) for name in names]
            cells.append(ImportedCell(label, case, pattern, fronts))
    if not cells:
        raise ValueError(f"files = {entry['files']!r} matches nothing in {folder} for any problem.")
    return cells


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


def _entries(key: str, value: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each entry of a list as a table, with its key. A bare name stands for `{name = ...}`."""
    if not isinstance(value, list | tuple) or not value:
        raise ValueError(f"{key} must be a list with at least one entry, got {value!r}.")
    for index, item in enumerate(value):
        entry = dict(item) if isinstance(item, Mapping) else {"name": item}
        name = entry.get("label", entry.get("name"))
        yield (
            f"{key}[{index}]" + (f" ({name})" if isinstance(name, str) and name.isprintable() else ""),
            entry,
        )


def _sizes_in(entry: Mapping[str, Any], prefix: str) -> _Sizes:
    if "max_evals" in entry and "generations" in entry:
        raise ValueError("Give max_evals or generations, not both.")
    return {name: (prefix + name, entry[name]) for name in _SIZES if name in entry}


def _overridden(general: _Sizes, specific: _Sizes) -> _Sizes:
    """A budget in either form replaces the more general one."""
    has_budget = specific.keys() - {"pop_size"}
    return {name: item for name, item in general.items() if name == "pop_size" or not has_budget} | specific


def _points_in(path: Path, width: int, **reading: Any) -> np.ndarray:
    try:
        points = read_front(path, **reading)
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}.") from None
    if points.shape[1] != width:
        raise ValueError(f"{path} has {points.shape[1]} columns, but the problem needs {width}.")
    return points


def _filled(pattern: str, fields: dict[str, Any]) -> str:
    def value(match: re.Match[str]) -> str:
        one_of("placeholder", match[1], fields)
        return str(fields[match[1]])

    return re.sub(r"\{(\w*)\}", value, pattern)


def _natural_order(name: str) -> list[Any]:
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", name))]


def _name(entry: dict[str, Any]) -> Any:
    if "name" not in entry:
        raise ValueError("The key 'name' is missing.")
    return entry["name"]


def _listed(value: Any) -> tuple[Any, ...]:
    return tuple(value) if isinstance(value, list | tuple) else (value,)
