"""From a study's `algorithms` to its cells, a column of its tables for each entry or point of a grid."""

import contextlib
import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import jax

from jaxmoea._checks import whole_number
from jaxmoea._settings import numeric_fields, to_json
from jaxmoea.algorithms import Algorithm, get_algorithm
from jaxmoea.engine.api.studies import code_hash, identify_algorithm, identity, run_batch
from jaxmoea.problems import Problem
from jaxmoea.study.describe.checks import at, for_objectives, known_keys, one_line
from jaxmoea.study.describe.entries import Sizes, entries, name_of, overridden, sizes_in
from jaxmoea.study.describe.grid_entries import read_grid, with_values
from jaxmoea.study.describe.imported import imported_cells
from jaxmoea.study.describe.plan import Case, Cell, Grid, Indicator, RunOptions
from jaxmoea.study.describe.user_code import UserCode, is_built_in_name


def read_columns(
    value: Any, cases: dict[Case, Sizes], indicators: list[Indicator], options: RunOptions, code: UserCode
) -> tuple[dict[str, list[Any]], list[Grid]]:
    """The cells of each column, by its label; and the grids that some columns form."""
    labels = {case.problem: case.label for case in reversed(cases)}
    identities = {problem: identity.problem_identity(problem) for problem in labels}
    columns: dict[str, list[Any]] = {}
    grids = []

    def cells(label: str, entry: dict[str, Any], sets: dict[str, tuple[str, ...]]) -> list[Cell]:
        return [
            _cell(
                label, entry, case, sizes, sets, identities[case.problem], labels[case.problem], options, code
            )
            for case, sizes in cases.items()
        ]

    for key, entry in entries("algorithms", value):
        with at(key):
            label = _algorithm_label(entry)
            if "files" in entry:
                _check_is_new(label, columns)
                columns[label] = imported_cells(label, entry, list(cases), code.folder)
                continue
            sets = _sets(entry.pop("sets", {}), indicators)
            grid = read_grid(label, entry, code)
            grids += [grid] if grid else []
            checked = []  # numbers cannot change which sets there are
            for column, point in (grid.points if grid else {label: {}}).items():
                _check_is_new(column, columns)
                with at(column) if grid else contextlib.nullcontext():
                    columns[column] = cells(column, with_values(entry, point), sets)
                    numbers = numeric_fields(columns[column][0].algorithm)
                    if (
                        others := [value for path, value in point.items() if path not in numbers]
                    ) not in checked:
                        _check_sets(columns[column][0], options)
                        checked.append(others)
    return columns, grids


def _algorithm_label(entry: dict[str, Any]) -> str:
    source = entry.get("name") if "files" in entry else name_of(entry)
    default = source.rpartition(":")[2] if isinstance(source, str) else type(source).__name__
    if source is None and "label" not in entry:
        raise ValueError("Fronts from files need a label.")
    return one_line("label", entry.pop("label", default))


def _check_is_new(label: str, taken: Iterable[str]) -> None:
    if label in taken:
        raise ValueError(f"Two algorithms are called {label!r}. Give one of them another label.")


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
    sizes: Sizes,
    sets: dict[str, tuple[str, ...]],
    problem: Mapping[str, Any],
    first_label: str,
    options: RunOptions,
    code: UserCode,
) -> Cell:
    n_obj = case.problem.n_obj
    with at(f"on {case.title}"):
        size = {
            name: whole_number(key, for_objectives(key, value, n_obj))
            for name, (key, value) in overridden(sizes, sizes_in(entry, "")).items()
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
        known_by = {
            "problem": problem,
            "algorithm": identify_algorithm(algorithm, case.problem, size["max_evals"], options.archive)[1],
        }
        setup, first_setup = (
            code_hash(
                case.problem.name, case.problem.domain.as_data(), to_json(one), size["max_evals"], options
            )
            for one in (algorithm, algorithm._with_former_defaults())
        )
        owner = first_label if "code" in problem else None
        return Cell(label, case, algorithm, size["max_evals"], sets, setup, first_setup, known_by, owner)


def make_algorithm(source: Any, settings: dict[str, Any], code: UserCode) -> Algorithm:
    """An algorithm from its name, `module:attribute`, itself, or a function or class that makes it."""
    if is_built_in_name(source):
        return get_algorithm(source, **settings)
    found = code.find(source) if isinstance(source, str) else source
    if isinstance(found, Algorithm):
        return dataclasses.replace(found, **settings)
    if not (callable(found) and isinstance(made := found(**settings), Algorithm)):
        raise TypeError(f"Expected a name, an algorithm or a function that returns one; got {found!r}.")
    return made


def _check_sets(cell: Cell, options: RunOptions) -> None:
    """Trace a run, on a stand-in for the problem that JAX can always trace, to learn which sets it has."""
    names = {name for names in cell.sets.values() for name in names} - {"default", "all"}
    if not names:
        return
    problem = cell.case.problem
    stand_in = Problem(lambda x: x[:1].repeat(problem.n_obj), problem.lower, problem.upper)
    result = jax.eval_shape(
        lambda: run_batch(
            cell.algorithm, stand_in, seeds=1, max_evals=cell.max_evals, archive=options.archive or False
        )
    )
    with at("sets"):
        if "best" in names - result._sets.keys():
            raise ValueError("The set 'best' is the study's archive. Put archive = true at the top.")
        for name in sorted(names):
            result.select(name)


def _listed(value: Any) -> tuple[Any, ...]:
    return tuple(value) if isinstance(value, list | tuple) else (value,)
