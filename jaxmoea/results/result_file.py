"""Where the fields of a `Result` lie in its file. docs/formats.md describes it."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxmoea.results.about import About
from jaxmoea.results.log import with_given
from jaxmoea.results.points import Points
from jaxmoea.schema import Schema
from jaxmoea.schema.tree import Tree
from jaxmoea.storage.container import read_arrays, write_arrays

_VERSION = 3
_PER_RUN = ("evals", "failures", "_stopped_by", "_overflowed", "_seeds", "_instance")
_OPTIONAL = ("_nan_proposed", "_errors")


def write_fields(path: str | os.PathLike[str], fields: Mapping[str, Any]) -> None:
    """Write the fields of a result, atomically."""
    sets = fields["_sets"]
    arrays = {name.lstrip("_"): fields[name] for name in _PER_RUN}
    arrays |= {name.lstrip("_"): fields[name] for name in _OPTIONAL if fields[name] is not None}
    groups: dict[str, dict[Any, Any]] = {
        "instances": dict(enumerate(fields["_instance_leaves"])),
        "swept": fields["_swept"],
        "extras": fields["_extras"],
        "log": fields["_log"] or {},
        "history": fields["_records"] or {},
        **{f"sets/{name}": points._asdict() for name, points in sets.items()},
    }
    for group, members in groups.items():
        arrays |= {f"{group}/{name}": values for name, values in members.items()}
    about = {name: value for name, value in vars(fields["_about"]).items() if name != "repair"}
    about |= {name: about[name] and about[name].to_json() for name in ("schema", "tree")}
    meta = {
        "about": about,
        "shown": fields["_shown"],
        "sets": list(sets),
        "aliases": fields["_aliases"],
        "front_of_log": fields["_front_of_log"],
    }
    write_arrays(path, "result", _VERSION, meta, arrays)


def read_fields(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The fields that `write_fields` stored."""
    meta, arrays = read_arrays(path, "result", _VERSION)

    def group(name: str) -> dict[str, Any]:
        prefix = f"{name}/"
        return {key.removeprefix(prefix): values for key, values in arrays.items() if key.startswith(prefix)}

    try:
        stored: Any = {key: tuple(v) if isinstance(v, list) else v for key, v in meta["about"].items()}
        stored["tree"] = stored.get("tree") and Tree.from_json(stored["tree"])
        stored["bounds"] = tuple(map(tuple, stored.get("bounds", ())))
        about = About(**stored | {"schema": stored.get("schema") and Schema.from_json(stored["schema"])})
        sets, history = {name: Points(**group(f"sets/{name}")) for name in meta["sets"]}, group("history")
        if history and (missing := {"evals", "f", "valid"} - history.keys()):
            raise KeyError(f"history/{min(missing)}")
        return {name: arrays[name.lstrip("_")] for name in _PER_RUN} | {
            "_sets": sets,
            **{name: arrays.get(name.lstrip("_")) for name in _OPTIONAL},
            "_aliases": tuple(meta["aliases"]) if "aliases" in meta else _earlier_aliases(sets),
            "_instance_leaves": tuple(group("instances").values()),
            "_swept": group("swept"),
            "_extras": group("extras"),
            "_records": history or None,
            "_log": with_given(group("log")) if group("log") else None,
            "_about": about,
            "_shown": meta["shown"],
            # Version 1 does not say whether values are noisy.
            "_front_of_log": meta.get("front_of_log", False),
        }
    except (KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged: a part of the result is missing ({error}).") from error


def _earlier_aliases(sets: Mapping[str, Points]) -> tuple[str, ...]:
    """Before version 3, files did not list them. Other sets, such as MOEA/AD's, may merely end as the default."""
    names = (name for name in ("all", "default", "tertiary") if name in sets)
    return tuple(name for name in names if all(map(np.array_equal, sets[name], sets["default"])))
