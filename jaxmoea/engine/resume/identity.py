"""What "the same problem" and "the same algorithm" mean to checkpoints and studies. docs/formats.md has the rules.

An identity is a few plain values, which a file can hold. Two traces can be compared only if the same JAX and the
same jaxmoea made them. Otherwise, and for a Python function, stored points are evaluated again.
"""

import contextlib
import enum
import sys
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp

from jaxmoea.engine.compile.code_hash import code_hash
from jaxmoea.engine.compile.environment import is_ours, tracer
from jaxmoea.engine.compile.hashing import text_hash
from jaxmoea.engine.compile.tracing import Trace, fresh_trace
from jaxmoea.engine.spec.arguments import as_array
from jaxmoea.engine.spec.outline import has_users_code
from jaxmoea.engine.spec.request import Request
from jaxmoea.problems.benchmark import Benchmark
from jaxmoea.problems.problem import Problem, PythonProblem

Identity = Mapping[str, Any]


class Verdict(enum.Enum):
    """What two identities say of each other."""

    SAME = enum.auto()
    CHANGED = enum.auto()
    UNKNOWN = enum.auto()


def problem_identity(problem: Problem, params: Any = None) -> Identity:
    """A built-in problem's `name`, a JAX function's `trace`, or the `code` of anything else; and its `version`."""
    if type(problem) is Benchmark and problem.rebuild is not None and is_ours(problem.evaluate):
        # Not `problem.name`, which anyone can set.
        return {"name": repr((problem.rebuild.args[0], sorted(problem.options.items())))}  # type: ignore[attr-defined]
    if isinstance(problem, PythonProblem):
        python = problem.python
        return {"version": problem.version, **_code(python.code, python.n_eq, python.tolerance)}
    values = jax.tree.map(as_array, problem.params if params is None else params)
    point = jax.ShapeDtypeStruct((1, problem.n_var), jnp.result_type(float))
    trace = _traced(lambda x: problem.evaluate(x, params=values, key=jax.random.key(0)), point)
    known = _code(problem) if trace is None else {"trace": trace, "tracer": tracer()}
    return {"version": problem.version, **known}


def parts_of_model(problem: Problem) -> dict[str, Any]:
    """Hashes of a Python `model` alone, and of the data behind each of the `options` of its choices."""
    if not isinstance(problem, PythonProblem) or (schema := problem.domain.schema) is None:
        return {}
    options = {
        name: dict(zip(choice.texts, map(code_hash, choice.values), strict=True))
        for name, choice in schema.choices().items()
    }
    return {"model": code_hash(problem.python.code[0]), "options": options}


def edited_options(stored: Identity, now: Identity) -> dict[str, list[str]]:
    """By variable, the options whose data have changed."""
    before = stored.get("options", {}) if _have_same(stored, now, "python") else {}
    edited = {
        name: [text for text, data in options.items() if before.get(name, {}).get(text, data) != data]
        for name, options in now.get("options", {}).items()
    }
    return {name: texts for name, texts in edited.items() if texts}


def algorithm_identity(request: Request) -> Identity:
    """The `trace` and the `code` of whatever the user has written of an algorithm; nothing, if it is all ours.

    Tracing an algorithm also raises what is wrong with it.
    """
    algorithm = request.algorithm
    traces = [request.outline.name] if has_users_code(algorithm) else []
    if algorithm.repair is not None:
        traces.append(None)
        # Plain Python suits a Python function, and any other run says what is wrong.
        with contextlib.suppress(Exception):
            traces[-1] = _traced(algorithm.repair, request.space.lower)
    if not traces:
        return {}
    return _code(algorithm) | ({"trace": text_hash(traces), "tracer": tracer()} if all(traces) else {})


def compare_problems(stored: Identity, now: Identity) -> Verdict:
    """Whether a problem is the stored one, as far as can be told without evaluating it."""
    labelled = None not in (stored.get("version"), now.get("version"))
    if labelled and stored["version"] != now["version"]:
        return Verdict.CHANGED
    if "name" in stored and "name" in now:
        return Verdict.SAME if stored["name"] == now["name"] else Verdict.CHANGED
    if _have_same(stored, now, "tracer"):
        if stored["trace"] == now["trace"]:
            return Verdict.SAME
        # With a version, the user says that an edit has left the problem as it was. Its values must bear that out.
        return Verdict.CHANGED if now["version"] is None else Verdict.UNKNOWN
    return Verdict.SAME if labelled and "code" in now and not has_other_code(stored, now) else Verdict.UNKNOWN


def has_other_code(stored: Identity, now: Identity) -> bool:
    """Whether the code, or the data that it refers to, are known to differ."""
    part = "model" if "model" in stored and "model" in now else "code"
    return _have_same(stored, now, "python") and stored[part] != now[part]


def is_same_algorithm(stored: Identity, now: Identity) -> bool:
    """Whether nothing shows that the user's part of an algorithm has changed."""
    if _have_same(stored, now, "tracer"):
        return bool(stored["trace"] == now["trace"])
    return not has_other_code(stored, now)


def _have_same(stored: Identity, now: Identity, key: str) -> bool:
    return key in stored and stored[key] == now.get(key)


def _code(*values: Any) -> dict[str, str]:
    return {"code": code_hash(*values), "python": str(sys.implementation.cache_tag)}


def _traced(function: Any, *arguments: Any) -> str | None:
    with fresh_trace():
        return Trace(function, arguments).identity
