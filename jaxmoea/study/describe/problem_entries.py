"""From a study's `problems` to its cases, the rows of its tables."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from jaxmoea._checks import real_array, warn, whole_number
from jaxmoea.problems import Problem, get_problem
from jaxmoea.schema.labels import by_name
from jaxmoea.study.describe.checks import at, for_objectives, known_keys, one_line, point
from jaxmoea.study.describe.entries import (
    SIZES,
    Sizes,
    chosen_names,
    entries,
    filled,
    name_of,
    overridden,
    points_in,
    sizes_in,
)
from jaxmoea.study.describe.plan import Case, Targets
from jaxmoea.study.describe.user_code import UserCode, is_built_in_name
from jaxmoea.tables.fronts import Reading


def read_cases(study: Mapping[str, Any], code: UserCode) -> dict[Case, Sizes]:
    cases: dict[Case, Sizes] = {}
    for key, entry in entries("problems", study["problems"]):
        with at(key):
            sizes = overridden(sizes_in(study, ""), sizes_in(entry, f"{key}."))
            for options in _each_size({name: value for name, value in entry.items() if name not in SIZES}):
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
    source = name_of(entry)
    given = {field.name: entry[field.name] for field in dataclasses.fields(Targets) if field.name in entry}
    options = {
        name: for_objectives(name, value, entry.get("n_obj"))
        for name, value in entry.items()
        if name not in (*given, "name", "label")
    }
    if is_built_in_name(source):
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
    n_obj, domain = problem.n_obj, problem.domain
    targets: dict[str, Any] = {
        name: point(
            name, by_name(name, for_objectives(name, given[name], n_obj), domain.objective_names), n_obj
        )
        for name in ("ideal", "nadir", "ref")
        if name in given
    }
    if ("ideal" in targets) != ("nadir" in targets):
        raise ValueError("Give both ideal and nadir, or neither.")
    if "ideal" in targets and np.any(
        np.where(problem.maximize, -1, 1) * (targets["nadir"] - targets["ideal"]) <= 0
    ):
        raise ValueError("ideal must be better than nadir in every objective.")
    for name, width, names in (
        ("front", n_obj, domain.objective_names),
        ("pareto_set", problem.n_var, domain.variable_names),
    ):
        if name not in given:
            continue
        value = for_objectives(name, given[name], n_obj)
        with at(name):
            if isinstance(value, str | PathLike) or (isinstance(value, Mapping) and "file" in value):
                options: dict[str, Any] = dict(value) if isinstance(value, Mapping) else {"file": value}
                known_keys(options, ["file", *(field.name for field in dataclasses.fields(Reading))])
                path = folder / filled(str(options.pop("file")), {"n_obj": n_obj})
                targets[name], notes = points_in(path, width, Reading(**options), chosen_names(names))
                for note in notes:
                    warn(note)
                if name == "pareto_set" and domain.schema is not None:
                    designs = [dict(zip(names, row, strict=True)) for row in targets[name].tolist()]
                    targets[name] = domain.schema.encode(designs, name)
            elif np.isscalar(value):
                targets[name] = whole_number("The number of points", value)
                if not Case("", problem).knows(name):
                    raise ValueError("The problem cannot generate these points. Give a file of them.")
            else:
                value = by_name(name, value, names) if name == "front" else domain.coordinates(value, name)
                targets[name] = points = real_array("The points", value)
                if (
                    points.ndim != 2
                    or points.shape[1] != width
                    or not points.size
                    or not np.isfinite(points).all()
                ):
                    raise ValueError(f"Expected rows of {width} finite numbers, got shape {points.shape}.")
    return Targets(**targets)
