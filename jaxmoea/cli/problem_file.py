"""The TOML file of `jaxmoea solve`. docs/simulators.md describes it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from jaxmoea._checks import real_number, whole_number
from jaxmoea.engine import Stop
from jaxmoea.engine.records.sources import is_file
from jaxmoea.engine.spec.arguments import named_external_problem
from jaxmoea.problems import Problem
from jaxmoea.problems.command import Command
from jaxmoea.problems.domain import named_domain
from jaxmoea.problems.model import check_signature, python_function
from jaxmoea.problems.problem import PythonProblem
from jaxmoea.schema import Schema
from jaxmoea.schema.outputs import named
from jaxmoea.schema.variables import from_table
from jaxmoea.study.describe.algorithm_entries import make_algorithm
from jaxmoea.study.describe.checks import at, known_keys, one_line, true_or_false
from jaxmoea.study.describe.user_code import UserCode
from jaxmoea.tables.toml import read_toml

_TABLES = ("variables", "objectives", "constraints")
_CALLS = ("workers", "asynchronous", "timeout", "retries")
_OF_A_COMMAND = ("templates", "keep", "outputs")
_MODEL = (
    "command",
    *_OF_A_COMMAND,
    "model",
    "jit",
    *_CALLS,
    "noisy",
    "tolerance",
    "name",
    "version",
    "encoding",
)
_SEARCH = ("max_evals", "algorithm", "seed", "initial", "known")
# If none of so many calls has worked, the set-up is more likely at fault than the designs.
_FIRST_FAILURES = 10


class ProblemFile(NamedTuple):
    """What the file says. `search` has the arguments of `minimize` that it gives."""

    problem: Problem
    search: dict[str, Any]
    code: UserCode

    @property
    def tables(self) -> list[Path]:
        """The files that `initial` and `known` name."""
        sources: list[Any] = [self.search.get("initial"), *self.search.get("known", [])]
        return [one["file"] for one in sources if is_file(one)]

    def with_options(self, **chosen: Any) -> dict[str, Any]:
        """`search`, overruled by those options of the command that were given, and with its algorithm made."""
        search = self.search | {name: value for name, value in chosen.items() if value is not None}
        if (entry := search.get("algorithm")) is not None:
            settings = dict(entry) if isinstance(entry, dict) else {"name": entry}
            with at("algorithm"):
                search["algorithm"] = make_algorithm(settings.pop("name", "auto"), settings, self.code)
        return search


def read_problem(
    path: Path,
    encoding: str | None = None,
    *,
    client: Any = None,
    runs: Path | None = None,
    by_hand: bool = False,
) -> ProblemFile:
    """Check the whole file, without calling its model.

    Args:
        path: The file.
        encoding: That of the file and, unless it names another, of its tables and of what its command prints.
        client: A Dask client, whose workers are to make the calls.
        runs: Where the calls' folders stay, if the file asks for that.
        by_hand: The user evaluates the designs, so any model is passed over.
    """
    with at(str(path)):
        given = {"encoding": encoding} | read_toml(path, encoding)
        known_keys(given, (*_TABLES, *_MODEL, *_SEARCH, "max_seconds"))
        _refuse_misplaced_keys(given)
        if not by_hand and ("command" in given) == ("model" in given):
            raise ValueError('Give either command = ["./simulate", ...] or model = "module:function".')
        code = UserCode(path.absolute().parent)
        if by_hand:
            problem = named_external_problem(Schema(**_described(given)), _is_noisy(given), asynchronous=True)
        else:
            problem = _problem(given, one_line("name", given.get("name", path.stem)), code, client, runs)
        search = {key: given[key] for key in _SEARCH if key in given}
        if "max_seconds" in given and not by_hand:
            if not (seconds := real_number("max_seconds", given["max_seconds"], minimum=0)):
                raise ValueError("max_seconds must be above 0. For no limit, leave it out.")
            search["stop"] = Stop(seconds=seconds)
        if "initial" in search:
            search["initial"] = _beside(search["initial"], path.parent, given["encoding"])
        if (known := search.get("known")) is not None:
            search["known"] = [
                _beside(one, path.parent, given["encoding"])
                for one in (known if isinstance(known, list) else [known])
            ]
        return ProblemFile(problem, search, code)


def _beside(source: Any, folder: Path, encoding: str | None) -> Any:
    """A source of designs, with its path taken from `folder`."""
    if not is_file(source):
        return source
    options = source if isinstance(source, dict) else {"file": source}
    return {"encoding": encoding} | options | {"file": folder / one_line("file", options["file"])}


def _refuse_misplaced_keys(given: Mapping[str, Any]) -> None:
    for heading in (*_TABLES, "outputs"):
        for key, value in named(f"[{heading}]", given.get(heading, {}), "a table").items():
            is_setting = isinstance(value, int | float) or (key in ("command", "model") and key not in given)
            is_setting |= key == "templates" and isinstance(value, list)
            is_setting |= key in ("known", "initial") and "." in str(value) and str(value)[-1].isalpha()
            if key in (*_MODEL, *_SEARCH, "max_seconds") and is_setting and not isinstance(value, dict):
                raise ValueError(f"{key} stands below [{heading}], and so belongs to it. Move it to the top.")


def _described(given: Mapping[str, Any]) -> dict[str, Any]:
    variables = {}
    for key, table in given.get("variables", {}).items():
        with at(f"Variable {key!r}"):
            variables[key] = from_table(table)
    outputs = {key: given.get(key, {}) for key in ("objectives", "constraints")}
    return {"variables": variables, **outputs, "tolerance": given.get("tolerance", 1e-4)}


def _is_noisy(given: Mapping[str, Any]) -> bool:
    return true_or_false("noisy", given.get("noisy", False))


def _problem(given: Mapping[str, Any], name: str, code: UserCode, client: Any, runs: Path | None) -> Problem:
    for key in (key for key in _OF_A_COMMAND if key in given and "command" not in given):
        raise ValueError(f"{key} is for a command, and this file has a Python model.")
    described, noisy, version = _described(given), _is_noisy(given), given.get("version")
    calls = {key: given[key] for key in _CALLS if key in given}
    if "timeout" in calls and not real_number("timeout", calls["timeout"], minimum=0):
        raise ValueError("timeout must be above 0 seconds. For none, leave it out.")
    model: Any = code.find(one_line("model", given["model"])) if "model" in given else None
    if true_or_false("jit", given.get("jit", False)):
        if model is None:
            raise ValueError("jit = true needs a model written in JAX, not a command.")
        if client is not None:
            raise ValueError("With jit = true the model runs inside the search, so leave out --scheduler.")
        return Problem.from_model(
            model, jit=True, noisy=noisy, name=name, version=version, **described, **calls
        )
    schema = Schema(**described)
    if model is None:
        model = Command(
            given["command"],
            code.folder,
            schema,
            calls.pop("timeout", None),
            encoding=given["encoding"],
            noisy=noisy,
            templates=given.get("templates"),
            outputs=given.get("outputs"),
            kept=runs if true_or_false("keep", given.get("keep", False)) else None,
        )
        calls["cancel"] = model.cancel
    else:
        check_signature(model, schema.variables, may_take_seed=noisy)
        if "timeout" in calls or whole_number("workers", calls.get("workers", 1)) > 1:
            calls["executor"] = "processes"
    if client is not None:
        client.wait_for_workers(1)
        for module in code.files:
            client.upload_file(str(module))
        calls["executor"] = client
    calls |= {"on_error": "fail", "gives_up_after": _FIRST_FAILURES}
    return PythonProblem(python_function(model, named_domain(schema, noisy), name, **calls), version)
