"""From an algorithm's entry that lists values for its settings, to an entry for each combination."""

import dataclasses
import inspect
import itertools
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import jax
import numpy as np

from jaxmoea._settings import Settings, checked_value
from jaxmoea.algorithms import Algorithm, get_algorithm
from jaxmoea.study.describe.checks import one_line
from jaxmoea.study.describe.plan import Grid, value_text
from jaxmoea.study.describe.user_code import UserCode, is_built_in_name

_MOST_COMBINATIONS = 1000
_Fields = Mapping[str, dataclasses.Field[Any]]


def read_grid(label: str, entry: Mapping[str, Any], code: UserCode) -> Grid | None:
    """None, unless the entry lists values for a setting that is declared as a number, a boolean or a choice."""
    if all(np.isscalar(value) for name, value in entry.items() if name != "name"):
        return None
    axes = dict(_axes(entry, _declared(entry["name"], code)))
    for path, values in axes.items():
        if not values or any(value in values[:at] for at, value in enumerate(values[:_MOST_COMBINATIONS])):
            raise ValueError(f"{path} must list one or more different values, got {values}.")
    if (count := math.prod(map(len, axes.values()))) > _MOST_COMBINATIONS:
        raise ValueError(
            f"The lists of {', '.join(axes)} make {count:,} columns, and a grid has at most "
            f"{_MOST_COMBINATIONS:,}. List fewer values, or use the sweep of run_batch."
        )
    for path, values in axes.items():
        if any(map(callable, values)) or len(set(map(value_text, values))) < len(values):
            raise ValueError(
                f"The values of {path} would not label their columns. Give each an entry with a label."
            )
    points = (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))
    return Grid(label, axes, {_label(label, point): point for point in points}) if axes else None


def with_values(entry: Mapping[str, Any], point: Mapping[str, Any]) -> dict[str, Any]:
    """`entry` with one value in place of each list; `point` has them by dotted path."""
    changed = dict(entry)
    for path, value in point.items():
        name, _, rest = path.partition(".")
        changed[name] = with_values(changed[name], {rest: value}) if rest else value
    return changed


def _label(label: str, point: Mapping[str, Any]) -> str:
    values = ", ".join(f"{path}={value_text(value)}" for path, value in point.items())
    return one_line("label", f"{label} ({values})")


def _declared(source: Any, code: UserCode) -> _Fields:
    """The settings that an entry can give. A factory declares none."""
    if is_built_in_name(source):
        algorithm = get_algorithm(source)
        # ADA's names take the settings of their host too.
        return getattr(algorithm, "host", algorithm).__dataclass_fields__ | algorithm.__dataclass_fields__
    found = code.find(source) if isinstance(source, str) else source
    is_algorithm = issubclass(found if isinstance(found, type) else type(found), Algorithm)
    return found.__dataclass_fields__ if is_algorithm else {}


def _axes(entry: Mapping[str, Any], fields: _Fields) -> Iterator[tuple[str, list[Any]]]:
    for name, value in entry.items():
        if name == "name" or name not in fields or not (field := fields[name]).init:
            continue
        if isinstance(value, Mapping) and "name" in value:  # perhaps an operator, with settings of its own
            if isinstance(operator := checked_value(field, {"name": value["name"]}), Settings):
                inner = _axes(value, operator.__dataclass_fields__)
                yield from ((f"{name}.{path}", values) for path, values in inner)
        elif _takes_one_value(field):
            value = value.tolist() if isinstance(value, np.ndarray | jax.Array) else value
            if isinstance(value, list | tuple | range):
                yield name, [item.item() if isinstance(item, np.generic) else item for item in value]


def _takes_one_value(field: dataclasses.Field[Any]) -> bool:
    """Whether its annotation says so, or it is checked against a default that is one value."""
    annotation = field.type if isinstance(field.type, str) else inspect.formatannotation(field.type)
    words = set(re.findall(r"\w+", re.sub(r"Literal\[.*\]", "str", annotation)))
    is_checked = isinstance(field.default, bool | float) or field.metadata.get("check")
    return words <= {"int", "float", "bool", "str", "None", "Optional", "Union", "typing"} or bool(
        is_checked and np.isscalar(field.default)
    )
