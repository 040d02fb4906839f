"""What the entries of a study's lists have in common: names, sizes and files."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxmoea._checks import one_of
from jaxmoea.tables.fronts import Reading, read_file
from jaxmoea.tables.runs import Runs

SIZES = ("pop_size", "max_evals", "generations")

# By name, each size with the key that it came from.
Sizes = dict[str, tuple[str, Any]]


def entries(key: str, value: Any) -> Iterator[tuple[str, dict[str, Any]]]:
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


def name_of(entry: dict[str, Any]) -> Any:
    if "name" not in entry:
        raise ValueError("The key 'name' is missing.")
    return entry["name"]


def sizes_in(entry: Mapping[str, Any], prefix: str) -> Sizes:
    if "max_evals" in entry and "generations" in entry:
        raise ValueError("Give max_evals or generations, not both.")
    return {name: (prefix + name, entry[name]) for name in SIZES if name in entry}


def overridden(general: Sizes, specific: Sizes) -> Sizes:
    """A budget in either form replaces the more general one."""
    has_budget = specific.keys() - {"pop_size"}
    return {name: item for name, item in general.items() if name == "pop_size" or not has_budget} | specific


def chosen_names(names: Sequence[str]) -> Sequence[str] | None:
    """A problem's names for its objectives or variables, unless they are only `f1`, `f2`, ... or `x1`, `x2`, ..."""
    return None if all(name[1:] == str(number) for number, name in enumerate(names, 1)) else names


def runs_in(
    path: Path, width: int, reading: Reading, maximize: tuple[bool, ...] | None, names: Sequence[str] | None
) -> Runs:
    try:
        found = read_file(path, reading, width, maximize, names)
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}.") from None
    if (columns := found.fronts[0].shape[1]) != width:
        raise ValueError(f"{path} has {columns} columns, but the problem needs {width}.")
    return found


def points_in(
    path: Path, width: int, reading: Reading, names: Sequence[str] | None
) -> tuple[np.ndarray, list[str]]:
    """A reference set and notes on it. It has all the file's runs, since a front in pieces has gaps too."""
    points, notes = runs_in(path, width, reading, None, names).pooled()
    if not len(points):
        raise ValueError(f"{path} has no feasible point.")
    return points, [f"{path}: {note}" for note in notes]


def filled(pattern: str, fields: dict[str, Any]) -> str:
    def value(match: re.Match[str]) -> str:
        one_of("placeholder", match[1], fields)
        return str(fields[match[1]])

    return re.sub(r"\{(\w*)\}", value, pattern)
