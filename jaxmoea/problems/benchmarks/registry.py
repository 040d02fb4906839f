"""The built-in benchmarks, by name."""

import importlib
import inspect
import re
from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from jaxmoea._checks import unknown_name, whole_number
from jaxmoea.problems.benchmark import Benchmark

_SUITES = """
    constrained dascmop dtlz imop irregular lircmop lsmop maf maop mmf mmmop mop multimodal mw real_world uf wfg zdt
"""
_SMALLEST = {"n_obj": 2, "n_var": 1}
_built: dict[tuple[Any, ...], Benchmark] = {}


def list_problems() -> list[str]:
    """The names that `get_problem` knows, in order."""
    return sorted(
        _builders(), key=lambda name: [int(p) if p.isdigit() else p for p in re.split(r"(\d+)", name)]
    )


def get_problem(name: str, **options: Any) -> Benchmark:
    """A built-in benchmark. Equal requests give the same object.

    Args:
        name: One of `list_problems()`, in upper or lower case.
        **options: `n_obj` and `n_var`, which must be the problem's own where they are fixed, and any
            others that the problem has, such as WFG's `k`. None stands for the default.
    """
    if not isinstance(name, str):
        raise TypeError(f"A problem's name must be a string such as 'dtlz2', got {name!r}.")
    if name.lower() not in _builders():
        raise ValueError(unknown_name("problem", name, _builders()))
    name = name.lower()
    known = {*_SMALLEST, *inspect.signature(_builders()[name]).parameters}
    for option, value in options.items():
        if option not in known:
            raise ValueError(unknown_name(f"{name} option", option, known))
        if not (value is None or np.isscalar(value)):
            raise TypeError(f"{option} of {name} must be a single value, got {value!r}.")
    return _build(name, **{option: value for option, value in options.items() if value is not None})


@cache
def _builders() -> dict[str, Callable[..., Benchmark]]:
    """By name. A builder's keyword arguments are the problem's options."""
    suites = (importlib.import_module(f"{__package__}.{suite}") for suite in _SUITES.split())
    return {name: builder for suite in suites for name, builder in suite.BUILDERS.items()}


@lru_cache(maxsize=None, typed=True)
def _build(name: str, **options: Any) -> Benchmark:
    builder = _builders()[name]
    sizes = {
        size: whole_number(size, options[size], least) for size, least in _SMALLEST.items() if size in options
    }
    free = inspect.signature(builder).parameters
    problem = builder(**{option: value for option, value in (options | sizes).items() if option in free})
    for size, value in sizes.items():
        if value != getattr(problem, size):
            raise ValueError(
                f"{name} always has {size}={getattr(problem, size)}, but got {size}={value}. Leave it out."
            )
    problem.name = name
    # One that is a case of another has that one's options fixed.
    problem._options = {option: value for option, value in problem._options.items() if option in free}
    problem.rebuild = partial(get_problem, name, **problem.options)
    # Requests that differ only in spelling out a default share one object.
    return _built.setdefault((name, *problem.options.items()), problem)
