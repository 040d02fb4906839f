"""Loops within `shard_map`, where what a loop carries must say from the start that it varies between devices."""

from typing import Any

import jax
from jax import lax


def varying_axes(leaf: Any) -> frozenset[Any]:
    """The axes of the mesh along which an array differs between devices."""
    return jax.typeof(leaf).mat.varying if isinstance(leaf, jax.core.Tracer) else frozenset()


def varying_as(start: Any, *read: Any) -> Any:
    """A loop's `start`, varying wherever any of it or of what the loop will `read` does. Without a mesh, as it is."""
    axes = frozenset().union(*map(varying_axes, jax.tree.leaves((start, read))))

    def cast(leaf: Any) -> Any:
        missing = tuple(axes - varying_axes(leaf))
        return lax.pcast(leaf, missing, to="varying") if missing else leaf

    return jax.tree.map(cast, start) if axes else start
