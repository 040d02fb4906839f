"""The TOML file of `jaxmoea solve`. docs/own-problems.md describes it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from jaxmoea._checks import real_number, whole_number
from jaxmoea.problems import Problem
from jaxmoea.problems.command import Command
from jaxmoea.problems.domain import named_domain
from jaxmoea.problems.model import check_signature, python_function
from jaxmoea.problems.problem import PythonProblem
from jaxmoea.schema import Schema
from jaxmoea.schema.outputs import named
from jaxmoea.schema.variables import from_table
from jaxmoea.study.describe.checks import at, known_keys, one_line, true_or_false
from jaxmoea.study.describe.user_code import UserCode
from jaxmoea.tables.toml import read_toml

_TABLES = ("variables", "objectives", "constraints")
_MODEL = ("command", "model", "jit", "workers", "timeout", "retries", "noisy", "tolerance", "name", "version")
_SEARCH = ("max_evals", "algorithm", "seed", "initial")
# If none of so many calls has worked, the set-up is more likely at fault than the designs.
_FIRST_FAILURES = 10


class ProblemFile(NamedTuple):
    """What the file says. `search` has its `max_evals`, `algorithm`, `seed` and `initial`, where given."""

    problem: Problem
    search: dict[str, Any]
    code: UserCode


def read_problem(path: Path) -> ProblemFile:
    """Check the whole file, without calling its model."""
    with at(str(path)):
        given = read_toml(path)
        known_keys(given, (*_TABLES, *_MODEL, *_SEARCH))
        _refuse_misplaced_keys(given)
        if ("command" in given) == ("model" in given):
            raise ValueError('Give either command = ["./simulate", ...] or model = "module:function".')
        code = UserCode(path.absolute().parent)
        problem = _problem(given, one_line("name", given.get("name", path.stem)), code)
        return ProblemFile(problem, {key: given[key] for key in _SEARCH if key in given}, code)


def _refuse_misplaced_keys(given: Mapping[str, Any]) -> None:
    for heading in _TABLES:
        for key, value in named(f"[{heading}]", given.get(heading, {}), "a table").items():
            is_setting = isinstance(value, int | float) or (key in ("command", "model") and key not in given)
            if key in (*_MODEL, *_SEARCH) and is_setting and not isinstance(value, dict):
                raise ValueError(f"{key} stands below [{heading}], and so belongs to it. Move it to the top.")


def _problem(given: Mapping[str, Any], name: str, code: UserCode) -> Problem:
    variables = {}
    for key, table in given.get("variables", {}).items():
        with at(f"Variable {key!r}"):
            variables[key] = from_table(table)
    outputs = {key: given.get(key, {}) for key in ("objectives", "constraints")}
    described = {"variables": variables, **outputs, "tolerance": given.get("tolerance", 1e-4)}
    noisy, version = true_or_false("noisy", given.get("noisy", False)), given.get("version")
    calls = {key: given[key] for key in ("workers", "timeout", "retries") if key in given}
    if "timeout" in calls and not real_number("timeout", calls["timeout"], minimum=0):
        raise ValueError("timeout must be above 0 seconds. For none, leave it out.")
    model: Any = code.find(one_line("model", given["model"])) if "model" in given else None
    if true_or_false("jit", given.get("jit", False)):
        if model is None:
            raise ValueError("jit = true needs a model written in JAX, not a command.")
        return Problem.from_model(
            model, jit=True, noisy=noisy, name=name, version=version, **described, **calls
        )
    schema = Schema(**described)
    if model is None:
        with at("command"):
            model = Command(given["command"], code.folder, schema, calls.pop("timeout", None))
        calls["cancel"] = model.cancel
    else:
        check_signature(model, schema.variables)
        if "timeout" in calls or whole_number("workers", calls.get("workers", 1)) > 1:
            calls["executor"] = "processes"
    calls |= {"on_error": "fail", "gives_up_after": _FIRST_FAILURES}
    return PythonProblem(python_function(model, named_domain(schema, noisy), name, **calls), version)
