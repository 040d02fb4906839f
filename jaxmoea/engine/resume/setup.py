"""A call's set-up as plain values, and what it means for a checkpoint when that has changed."""

import hashlib
import json
from collections.abc import Callable, Mapping
from typing import Any

import jax

from jaxmoea._settings import to_json
from jaxmoea.algorithms.catalog import stored_algorithm
from jaxmoea.engine.spec.request import Request
from jaxmoea.problems.problem import PythonProblem

DESCRIPTION = "the problem's description"
ALGORITHM = "the algorithm or its workers"
# What may change for a Python function, whose search then starts anew from its trials.
_MAY_CHANGE = {
    "problem": DESCRIPTION,
    "algorithm": ALGORITHM,
    "asynchronous": ALGORITHM,
    "initial": "the starting points",
    "history": "history",
    "record": "record",
    "archive": "archive",
    "dtype": "the precision",
}


def setup_of(request: Request) -> dict[str, Any]:
    """All that decides what a run finds, but for the budget and the stopping rules."""
    starts = request.initial._replace(x=request.given.starts) if request.in_python else request.initial
    setup = {
        "algorithm": to_json(request.algorithm),
        "problem": {"name": request.problem.name, **request.domain.as_data()},
        "params": _hash(request.instances or jax.tree.leaves(request.shared_params)),
        "seeds": request.seeds.tolist(),
        "sweep": [[path, values.tolist()] for path, values in request.sweep.values()],
        "sweep as a grid": request.is_grid,
        "initial": _hash(starts if request.given.own is None else [request.given.own]),
        "history": request.history,
        "record": request.record,
        "archive": request.archive,
        "dtype": request.space.lower.dtype.name,
        "in_python": request.in_python,
    }
    if isinstance(request.problem, PythonProblem):
        python = request.problem.python
        setup["equalities"] = {"n_eq": python.n_eq, "tolerance": python.tolerance}
        setup["asynchronous"] = python.asynchronous
    return json.loads(json.dumps(setup))


def compared(meta: Mapping[str, Any], now: Mapping[str, Any]) -> tuple[list[str], list[str]]:
    """The changes after which a search can start anew from its trials, and the differences that forbid going on."""
    stored = {"record": [], "sweep as a grid": True, **meta["setup"]}
    if isinstance(stored["history"], list) and isinstance(now["history"], list):
        # Counts that are still to come may change, as they must when the budget is raised.
        spent = max(block["evals"] for block in meta["blocks"])
        before, after = ([count for count in side["history"] if count <= spent] for side in (stored, now))
        stored["history"] = now["history"] if before == after else stored["history"]
    if not (stored["in_python"] and now["in_python"]):
        if stored["problem"] != now["problem"]:  # whose shapes are in the hash of even no initial points
            stored["initial"] = now["initial"]
        return [], _differences(stored, now)
    # The trials belong to the model, whatever it is called. A user may find out only on resuming that it is noisy.
    problem = stored["problem"] | {"name": now["problem"]["name"]}
    problem["noisy"] |= now["problem"]["noisy"]
    stored = {"asynchronous": False, **stored, "problem": problem}
    if "variables and constraints" in problem and "variables and constraints" in now["problem"]:
        del stored["equalities"]  # they follow from the outputs
    changes = [what for key, what in _MAY_CHANGE.items() if _differences(stored[key], now[key])]
    fixed = {key: value for key, value in stored.items() if key not in _MAY_CHANGE}
    if set(changes) <= {
        "history",
        "record",
    }:  # another way to watch is no reason to give up the search's state
        changes, fixed = [], fixed | {key: stored[key] for key in changes}
    if problem["noisy"] and not now["problem"]["noisy"]:
        fixed["problem"] = {"noisy": True}
    return list(dict.fromkeys(changes)), _differences(fixed, dict(now))


def continuing(make: Callable[..., Request], algorithm: Any, meta: Mapping[str, Any]) -> Request:
    """The request with which a file goes on: with the sizes that it began with, unless it starts anew anyway.

    `make(algorithm, began_with=...)` gives a request. With no `algorithm`, the file's is rebuilt.
    """
    began_with = meta["setup"]["algorithm"]
    # Files before version 3 do not say which of Auto's sizes were the user's.
    given = meta.get("algorithm") or ({"class": "Auto"} if began_with["class"] == "Auto" else began_with)
    try:
        request = make(algorithm or stored_algorithm(began_with), began_with=began_with)
    except ValueError:  # its sizes may not suit the problem as it is now
        if not meta["setup"]["in_python"]:
            raise
        return make(algorithm or stored_algorithm(given))
    if algorithm is None:
        request.unresolved = stored_algorithm(given)
    narrowest = request.algorithm._children_due(0) or getattr(request.algorithm, "children_per_step", 0)
    fills_workers = narrowest % request.workers == 0
    if not request.in_python or (fills_workers and not compared(meta, setup_of(request))[0]):
        return request
    return make(algorithm or request.unresolved)


def _differences(stored: Any, given: Any, name: str = "") -> list[str]:
    # Only what the file knows of is compared, so that a later release may add settings.
    if isinstance(stored, dict) and isinstance(given, dict):
        if stored.get("class") != given.get("class"):
            return _differences(stored.get("class"), given.get("class"), name)
        if "class" in given:  # but a function that it does not name was not there
            functions = (
                key for key, value in given.items() if isinstance(value, dict) and "function" in value
            )
            stored = dict.fromkeys(functions) | stored
        inner = ((value, given.get(key), f"{name}.{key}".lstrip(".")) for key, value in stored.items())
        return [difference for arguments in inner for difference in _differences(*arguments)]
    if stored == given:
        return []
    is_short = len(f"{stored}{given}") < 60
    return [f"{name} was {stored!r} and is now {given!r}" if is_short else f"{name} has changed"]


def _hash(arrays: Any) -> str:
    return hashlib.sha256(b"".join(str(a.shape).encode() + a.tobytes() for a in arrays)).hexdigest()
