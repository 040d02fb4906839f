"""Integer reductions along the last axis that XLA fuses with the matrix that they read, under any options.

Left to itself, XLA on a CPU stores the matrix and reduces it in pieces, at ten times the cost. On a GPU it hands
the work to Triton, which can take a minute to compile it. It does neither to a reduction of two arrays at once.
"""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir

from jaxmoea.kernels.xla.devices import ONE_KERNEL, compiling_for
from jaxmoea.kernels.xla.layout import through_a_call

# Up to this length XLA leaves a reduction alone.
_SHORT = 31
_OPERATIONS = {"sum": lax.add, "min": lax.min, "max": lax.max}


def row_sum(values: Array) -> Array:
    return _reduce(values, "sum")


def row_min(values: Array) -> Array:
    return _reduce(values, "min")


def row_max(values: Array) -> Array:
    return _reduce(values, "max")


def _reduce(values: Array, operation: str) -> Array:
    if values.shape[-1] <= _SHORT or compiling_for.value == "cpu":
        return _plain(values, operation)
    if compiling_for.value == ONE_KERNEL:  # which holds no barrier, so the second result is put to use
        return _paired(values, operation, lambda first, zero: (first | zero.astype(first.dtype),))
    return _reduction.bind(values, operation=operation)


def _start(values: Array, operation: str) -> np.ndarray:
    limits = np.iinfo(values.dtype)
    return np.array({"sum": 0, "min": limits.max, "max": limits.min}[operation], values.dtype)


def _plain(values: Array, operation: str) -> Array:
    return lax.reduce(values, _start(values, operation), _OPERATIONS[operation], [values.ndim - 1])


def _paired(values: Array, operation: str, barrier: Callable[..., tuple[Array, ...]]) -> Array:
    both = lax.reduce(
        (values, jnp.zeros(values.shape, bool)),
        (_start(values, operation), np.False_),
        lambda a, b: (_OPERATIONS[operation](a[0], b[0]), a[1] | b[1]),
        [values.ndim - 1],
    )
    # An unused result would be dropped.
    return barrier(*both)[0]


def _batched(arrays: tuple[Array], axes: tuple[int], operation: str) -> tuple[Array, int]:
    values, axis = arrays[0], axes[0]
    if axis == values.ndim - 1:
        values, axis = jnp.moveaxis(values, axis, 0), 0
    return _reduction.bind(values, operation=operation), axis


_reduction = Primitive("row_reduction")
_reduction.def_impl(_plain)
_reduction.def_abstract_eval(lambda values, operation: values.update(shape=values.shape[:-1]))
batching.primitive_batchers[_reduction] = _batched
for _platform, _barrier in ((None, lambda *both: lax.optimization_barrier(both)), ("cpu", through_a_call)):
    _form = mlir.lower_fun(partial(_paired, barrier=_barrier), multiple_results=False)
    mlir.register_lowering(_reduction, _form, platform=_platform)
