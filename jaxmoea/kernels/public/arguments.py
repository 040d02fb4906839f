"""Checks of shapes, which cost nothing once traced, and the forms in which a NaN does no harm."""

import functools
import operator
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoea._checks import whole_number
from jaxmoea.kernels.order import last_key, ordered
from jaxmoea.kernels.solutions import Solutions

_Parameters = ParamSpec("_Parameters")
_Returned = TypeVar("_Returned")


def under_any_rules(kernel: Callable[_Parameters, _Returned]) -> Callable[_Parameters, _Returned]:
    """Give a kernel JAX's usual promotion of types and ranks, however strict the user's own settings are."""

    @functools.wraps(kernel)
    def call(*arguments: _Parameters.args, **keywords: _Parameters.kwargs) -> _Returned:
        with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
            return kernel(*arguments, **keywords)

    call.unmarked = getattr(kernel, "unmarked", kernel)  # type: ignore[attr-defined]
    return call


def shaped(name: str, value: Any, *axes: int | str) -> Array:
    """`value` as an array with these axes. One that is given as a word may have any length."""
    array = jnp.asarray(value)
    lengths = zip(array.shape, axes, strict=False)
    if array.ndim != len(axes) or any(isinstance(axis, int) and axis != length for length, axis in lengths):
        wanted = ", ".join(map(str, axes)) + "," * (len(axes) == 1)
        raise ValueError(f"{name} must have shape ({wanted}), got {array.shape}.")
    return array


def points(name: str, value: Any, n_obj: int | None = None) -> Array:
    """`(n, m)`, where only n may be 0."""
    return vectors(name, shaped(name, value, "points", n_obj or "objectives"))


def vectors(name: str, value: Any, n_obj: int | None = None) -> Array:
    """`(..., m)`."""
    array = jnp.asarray(value)
    if not array.ndim or not array.shape[-1] or n_obj not in (None, array.shape[-1]):
        raise ValueError(f"{name} must have shape (..., {n_obj or 'objectives'}), got {array.shape}.")
    return array


def paired(**two: Any) -> tuple[Array, Array]:
    """Two arrays `(..., m)` whose leading axes broadcast, at one rank."""
    (name, a), (other, b) = two.items()
    a = vectors(name, a)
    b = vectors(other, b, a.shape[-1])
    try:
        rank = len(np.broadcast_shapes(a.shape, b.shape))
    except ValueError:
        raise ValueError(
            f"{name} has shape {a.shape} and {other} has {b.shape}, which do not broadcast. "
            f"For all pairs, pass {name}[:, None] and {other}[None]."
        ) from None
    return lax.broadcast_to_rank(a, rank), lax.broadcast_to_rank(b, rank)


def spread_over(name: str, value: Any, shape: tuple[int, ...]) -> Array:
    """One number, one for each entry of `shape`, or one for each row or column of it; at its rank."""
    array = jnp.asarray(value)
    fits = all(ours in (1, theirs) for ours, theirs in zip(array.shape[::-1], shape[::-1], strict=False))
    if not fits or array.ndim > len(shape) or (len(shape) == 1 and array.shape not in ((), shape)):
        raise ValueError(f"{name} must be one number or have shape {shape}, got {array.shape}.")
    return lax.broadcast_to_rank(array, len(shape))


def mask_of(name: str, value: Any, *shape: int) -> Array:
    """Bools of this shape; None is all true."""
    return jnp.ones(shape, bool) if value is None else shaped(name, value, *shape).astype(bool)


def labels(name: str, value: Any, length: int | str) -> Array:
    """`(length,)` whole numbers."""
    array = shaped(name, value, length)
    if jnp.issubdtype(array.dtype, jnp.inexact):
        raise TypeError(f"{name} must hold whole numbers, got {array.dtype}.")
    return array.astype(jnp.int32)


def how_many(name: str, value: Any, available: float = np.inf, minimum: int = 0) -> int:
    """A size, which must be known while tracing."""
    number = whole_number(name, operator.index(value) if isinstance(value, Array) else value, minimum)
    if number > available:
        raise ValueError(f"{name} is {number}, but there are only {available} to choose from.")
    return number


def floats(array: Array) -> Array:
    return array if jnp.issubdtype(array.dtype, jnp.floating) else array.astype(float)


def nan_as_inf(array: Array) -> Array:
    return jnp.where(jnp.isnan(array), jnp.inf, floats(array))


def without_failed(rows: Array) -> tuple[Array, Array]:
    """The `(..., m)` rows with ones in those that hold a NaN or an infinity, and which those are."""
    failed = ~jnp.isfinite(rows).all(axis=-1)
    return jnp.where(failed[..., None], 1, floats(rows)), failed


def cost_keys(cost: Array) -> Array:
    """Signed integers that order as costs of any type do, with every NaN after +inf."""
    if jnp.issubdtype(cost.dtype, jnp.floating):
        keys = ordered(cost)
        return jnp.where(jnp.isnan(cost), last_key(keys) - 1, keys)
    if cost.dtype.itemsize < 4:
        return cost.astype(jnp.int32)
    if jnp.issubdtype(cost.dtype, jnp.unsignedinteger):
        signed = np.dtype(f"int{8 * cost.dtype.itemsize}")
        return lax.bitcast_convert_type(cost, signed) ^ signed.type(np.iinfo(signed).min)
    return cost


def keys_of(name: str, costs: tuple[Any, ...], length: int | None = None) -> list[Array]:
    """The `cost_keys` of several `(n,)` arrays."""
    if length is None:
        if not costs:
            raise TypeError(f"Give at least one array of {name}, with one entry for each member.")
        length = len(shaped(f"Each of the {name}", costs[0], "members"))
    return [cost_keys(shaped(f"Each of the {name}", cost, length)) for cost in costs]


def sound(name: str, solutions: Any) -> Solutions:
    """One run's solutions, in which those with a NaN are absent."""
    if not isinstance(solutions, Solutions):
        raise TypeError(
            f"{name} must be Solutions, as from Solutions.of(x, f); got {type(solutions).__name__}."
        )
    f = floats(points(f"{name}.f", solutions.f))
    violation = nan_as_inf(shaped(f"{name}.violation", solutions.violation, len(f)))
    failed = jnp.isnan(f).any(axis=-1)
    return solutions._replace(
        f=jnp.where(failed[:, None], 0, f), violation=jnp.where(failed, jnp.inf, violation)
    )
