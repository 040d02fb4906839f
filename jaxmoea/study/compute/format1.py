"""The names that format 1 of a study gave to its folders. They are computed only to find such folders again.

Nothing here may change: it has to give what the release that wrote them gave.
"""

import functools
import hashlib
import inspect
import json
import re
import sys
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal

from jaxmoea._checks import as_numpy
from jaxmoea.engine.api.studies import fresh_trace
from jaxmoea.problems import Benchmark, Problem
from jaxmoea.problems.problem import PythonProblem
from jaxmoea.study.describe.plan import Cell, RunOptions

_DOMAIN = "categorical integer lower maximize n_con noisy objective_names upper variable_names"
_OPTIONS = "block_width float64 snapshots"


def folder_key(cell: Cell, options: RunOptions) -> str:
    """The end of the name of a cell's folder."""
    return _hash(
        cell.algorithm,
        cell.max_evals,
        (_problem_key(cell.case.problem), _as_it_was(options, "RunOptions", _OPTIONS)),
    )


def _problem_key(problem: Problem) -> str:
    domain = _as_it_was(problem.domain, "Domain", _DOMAIN)
    if isinstance(problem, Benchmark) and problem.rebuild is not None:
        return _hash(problem.name, problem.options, domain)
    if isinstance(problem, PythonProblem):
        return _hash(domain, problem.python.function, problem.python.n_eq, problem.python.tolerance)
    point = jax.ShapeDtypeStruct((1, problem.n_var), jax.numpy.result_type(float))
    with fresh_trace():
        program = jax.jit(lambda x: problem.evaluate(x, key=jax.random.key(0))).trace(point)
        return _hash(domain, program.lower().as_text(), list(_constants(program.jaxpr)))


def _as_it_was(value: Any, name: str, fields: str) -> list[Any]:
    return [[name], {field: getattr(value, field) for field in fields.split()}]


def _constants(jaxpr: Any) -> Iterator[np.ndarray]:
    literals = (part.val for step in jaxpr.eqns for part in step.invars if isinstance(part, Literal))
    yield from map(as_numpy, (*getattr(jaxpr, "consts", ()), *literals))
    for step in jaxpr.eqns:
        for inner in jax.tree.leaves(step.params):
            if hasattr(inner, "eqns"):
                yield from _constants(inner)


def _hash(*values: Any) -> str:
    seen: dict[int, tuple[Any, str]] = {}

    def digest(value: Any, depth: int) -> str:
        if value is None or isinstance(value, str | bytes | bool | int):
            return repr(value)
        if isinstance(value, float | np.integer | np.floating):
            return repr(int(value) if float(value).is_integer() else float(value))
        is_array = isinstance(value, np.ndarray | jax.Array)
        if is_array and (jax.dtypes.issubdtype(value.dtype, np.number) or value.dtype == bool):
            return f"{value.shape} {value.dtype} {hashlib.sha256(np.asarray(value).tobytes()).hexdigest()}"
        # A mark on one of our kernels is no edit of the code that calls it.
        value = getattr(value, "unmarked", value) if isinstance(value, FunctionType) else value
        if id(value) not in seen:
            seen[id(value)] = value, "itself"
            parts = [digest(part, depth + 1) for part in _parts(value)] if depth < 40 else []
            ordered = sorted(parts) if isinstance(value, set | frozenset) else parts
            seen[id(value)] = value, hashlib.sha256(json.dumps(ordered).encode()).hexdigest()
        return seen[id(value)][1]

    return digest(values, 0)[:16]


def _parts(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return [pair for pair in value.items() if pair[1] is not None]
    if isinstance(value, list | tuple | set | frozenset):
        return list(value)
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, ModuleType):
        return [value.__name__]
    if isinstance(value, type):
        own = (item for base in value.__mro__ if not _is_library(base) for item in vars(base).values())
        return [value.__qualname__, *filter(inspect.isfunction, own)]
    if isinstance(value, FunctionType):
        closed_over = list(inspect.getclosurevars(value).nonlocals.values())
        if _is_library(value):
            return [value.__qualname__, closed_over]
        named = {name: value.__globals__.get(name) for name in _names(value.__code__)}
        return [value.__code__, value.__defaults__, value.__kwdefaults__, closed_over, named]
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    if hasattr(value, "__dict__") and type(value).__module__.partition(".")[0] not in sys.stdlib_module_names:
        return [type(value), dict(sorted(vars(value).items()))]
    return [re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))]


def _names(code: CodeType) -> list[str]:
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return [*code.co_names, *(name for constant in inner for name in _names(constant))]


def _is_library(definition: Any) -> bool:
    module = definition.__module__ or ""
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    return module.partition(".")[0] in {"jaxmoea", *sys.stdlib_module_names} or "site-packages" in file
