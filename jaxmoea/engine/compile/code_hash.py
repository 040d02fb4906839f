"""A hash of Python code and data that cannot be traced, the same in any process."""

import dis
import functools
import hashlib
import importlib.util
import inspect
import itertools
import json
import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import jax
import numpy as np

from jaxmoea._origin import is_installed

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_DEEPEST = 40
_LOADS, _STORES = ({f"{verb}_{scope}" for scope in ("GLOBAL", "DEREF", "ATTR")} for verb in ("LOAD", "STORE"))


def code_hash(*values: Any) -> str:
    """A short hash of data, objects and functions. Comments and line numbers are no part of a function."""
    return _Hasher().hash(values, 0)[:16]


class _Hasher:
    def __init__(self) -> None:
        # By id, with the object itself so that its id is not used again.
        self._seen: dict[int, tuple[Any, str]] = {}

    def hash(self, value: Any, depth: int) -> str:
        if value is None or isinstance(value, str | bytes | bool | int):
            return repr(value)
        if isinstance(value, float | np.integer | np.floating):
            return repr(int(value) if float(value).is_integer() else float(value))
        if isinstance(value, np.ndarray | jax.Array) and _is_numeric(value):
            content = hashlib.sha256(np.asarray(value).tobytes()).hexdigest()
            return f"{value.shape} {value.dtype} {content}"
        # A mark on one of our kernels is no edit of the code that calls it.
        value = getattr(value, "unmarked", value) if isinstance(value, FunctionType) else value
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "itself"
            parts = [self.hash(part, depth + 1) for part in _parts(value)] if depth < _DEEPEST else []
            ordered = sorted(parts) if isinstance(value, set | frozenset) else parts
            self._seen[id(value)] = value, hashlib.sha256(json.dumps(ordered).encode()).hexdigest()
        return self._seen[id(value)][1]


def _is_numeric(array: Any) -> bool:
    return jax.dtypes.issubdtype(array.dtype, np.number) or array.dtype == bool


def _parts(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        # Leaving out what is unset lets a class gain a setting without orphaning stored runs.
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
        return [value.__name__, *_source(getattr(value, "__file__", None))]
    if isinstance(value, type):
        own = [vars(base) for base in value.__mro__ if not _is_library(base)]
        members = (item for members in own for name, item in members.items() if _is_member(name, item))
        return [value.__qualname__, *members]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, np.ndarray):
        return value.tolist() if value.ndim else [value.item()]
    if hasattr(type(value), "to_numpy"):  # a pandas table, whose text leaves out most of it
        return [list(getattr(value, "columns", ())), value.to_numpy()]
    if isinstance(value, FunctionType):
        return _function_parts(value)
    if hasattr(value, "__wrapped__"):  # such as a jitted function
        return [value.__wrapped__]
    if hasattr(value, "__dict__") and type(value).__module__.partition(".")[0] not in sys.stdlib_module_names:
        methods = (
            item for base in type(value).__mro__ if not _is_library(base) for item in vars(base).values()
        )
        records = {name for item in methods if inspect.isfunction(item) for name in _records(item.__code__)}
        return [
            type(value),
            {name: item for name, item in sorted(vars(value).items()) if name not in records},
        ]
    return [_ADDRESS.sub("", repr(value))]


def _is_member(name: str, item: Any) -> bool:
    return inspect.isfunction(item) or not (name.startswith("__") or name == "_abc_impl")


def _function_parts(function: FunctionType) -> list[Any]:
    """Its code, and the values, functions and modules of the user's own that it refers to by name."""
    code = function.__code__
    cells = dict(zip(code.co_freevars, map(_content, function.__closure__ or ()), strict=True))
    if _is_library(function):
        return [function.__qualname__, list(cells.values())]
    records = _records(code)
    names = [name for inner in _nested(code) for name in inner.co_names if name not in records]
    imported = [
        step.argval for inner in _nested(code) for step in dis.Bytecode(inner) if step.opname == "IMPORT_NAME"
    ]
    return [
        code,
        function.__defaults__,
        function.__kwdefaults__,
        [_used(value, names) for name, value in cells.items() if name not in records],
        {name: _used(function.__globals__.get(name), names) for name in names},
        *(part for name in imported for part in _source(_file_of(name))),
    ]


def _content(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # a name that has no value yet
        return None


def _used(value: Any, names: list[str], within: tuple[ModuleType, ...] = ()) -> Any:
    """`value` or, of a module of the user's own, the members that have one of `names`."""
    if not isinstance(value, ModuleType) or value in within or not _is_users(value):
        return value
    members = vars(value)
    return {name: _used(members[name], names, (*within, value)) for name in names if name in members} or value


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _records(code: CodeType) -> set[str]:
    """The names that `code` counts up or appends to. They record its calls, and say nothing of its values."""
    found = set()
    for inner in _nested(code):
        steps = [step for step in dis.Bytecode(inner) if step.opname != "SWAP"]
        for before, step in itertools.pairwise(steps):
            if before.argrepr == "+=" and step.opname in _STORES:
                found.add(step.argval)
            elif before.opname in _LOADS and step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                found |= {before.argval} if step.argval == "append" else set()
    return found


def _file_of(module: str) -> str | None:
    """Where a module that a function imports is, found without running it."""
    top, *below = module.split(".")
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return None
    if spec is None or not below:
        return None if spec is None else spec.origin
    files = (Path(folder, *below).with_suffix(".py") for folder in spec.submodule_search_locations or ())
    return next((str(file) for file in files if file.is_file()), spec.origin)


def _source(file: str | None) -> list[CodeType]:
    """The code in a file of the user's own."""
    if file is None or not file.endswith(".py") or is_installed(file):
        return []
    try:
        return [compile(Path(file).read_bytes(), "", "exec", dont_inherit=True)]
    except (OSError, SyntaxError):
        return []


def _is_users(module: ModuleType) -> bool:
    top = module.__name__.partition(".")[0]
    return top not in sys.builtin_module_names and not is_installed(getattr(module, "__file__", None) or "")


def _is_library(definition: Any) -> bool:
    """Whether a function or class is installed code, whose upgrades stored runs outlive."""
    module = sys.modules.get(definition.__module__ or "")
    return module is not None and not _is_users(module)
