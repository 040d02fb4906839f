"""Shapes that fill a CPU's vector registers. XLA's loops take what is left over at the end of a row one by one."""

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.xla.devices import only_for_accelerator
from jaxmoea.kernels.xla.layout import stored_on_cpu

_LANES = 16
LONG_ROW = 48


def padded_length(length: int) -> int:
    return length if length < _LANES else length + -length % _LANES


def padded(array: Array, fill: float | None = None, axis: int = -1) -> Array:
    """`array`, which may be made longer along `axis` with `fill`, or with copies of its last entry."""
    length = array.shape[axis]
    if length == padded_length(length) or only_for_accelerator():
        return array
    if fill is None:
        return jnp.take(array, jnp.arange(padded_length(length)), axis, mode="clip")
    filling = jnp.full_like(lax.slice_in_dim(array, 0, -length % _LANES, axis=axis), fill)
    # Stored, or XLA makes it a `pad`, which copies entry by entry.
    return jnp.concatenate(stored_on_cpu([array, filling]), axis)


def in_one_row(shape: tuple[int, ...], *arrays: Array) -> list[Array]:
    """The arrays broadcast to `shape`, and flattened unless its rows are long."""
    whole = [jnp.broadcast_to(array, shape) for array in arrays]
    if shape[-1] > LONG_ROW or only_for_accelerator():
        return whole
    # Stored on both sides: a loop that also changes a shape divides for every entry.
    return stored_on_cpu([array.ravel() for array in stored_on_cpu(whole)])


def in_rows(shape: tuple[int, ...], array: Array) -> Array:
    """The inverse of `in_one_row`."""
    return array if array.shape == shape else stored_on_cpu(array).reshape(shape)
