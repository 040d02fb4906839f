"""Letting the next trace read a user's table again."""

import weakref
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np


def inner_jaxprs(jaxpr: Any) -> Iterator[Any]:
    """`jaxpr`, and those of all its calls and loops."""
    yield jaxpr
    for step in jaxpr.eqns:
        for inner in jax.tree.leaves(step.params):
            if hasattr(inner, "eqns"):
                yield from inner_jaxprs(inner)


def release_tables(jaxpr: Any) -> None:
    """JAX converts a float64 table once, and hands out that copy for as long as any trace holds it, even after the
    table has been edited in place. It is told here that the copies in this trace are gone."""
    for inner in inner_jaxprs(jaxpr):
        for constant in getattr(inner, "consts", ()):
            is_copy = isinstance(constant, np.ndarray) and type(constant).__module__.startswith("jax")
            for reference in weakref.getweakrefs(constant) if is_copy else ():
                if reference.__callback__ is not None:
                    reference.__callback__(reference)
