"""Loops and branches that a CPU and an accelerator take in different ways."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import sequential_vmap
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir

from jaxmoea.kernels.xla.devices import ONE_KERNEL, by_device, compiling_for
from jaxmoea.kernels.xla.layout import barriers
from jaxmoea.kernels.xla.shards import varying_as


def run_by_run(function: Callable[..., Any]) -> Callable[..., Any]:
    """On a CPU, have `vmap` call `function` run by run, so that no run's loops wait for another's.

    The function must take all its arrays as arguments.
    """
    return wraps(function)(lambda *arrays: by_device(sequential_vmap(function), function, *arrays))


def as_one_kernel(
    function: Callable[..., Any], accelerator: Callable[..., Any] | None = None
) -> Callable[..., Any]:
    """On a CPU, compile `function`, loops and all, into one piece of machine code, which `vmap` calls run by run.

    XLA otherwise launches every operation of every pass by itself, which costs more than a short row's work.
    The function must take all its arrays by position and the rest by keyword, and may not scatter or sort. An XLA that
    ignores the hint gives the same results, more slowly. Other devices take `accelerator`, or the function as it is.
    """

    @wraps(function)
    def call(*arrays: Any, **static: Any) -> Any:
        @sequential_vmap
        def kernel(*arrays: Any) -> Any:
            arrays = barriers(arrays)  # XLA aborts if it can move a constant array inside
            with compiling_for(ONE_KERNEL):
                results = jax.jit(lambda *arrays: function(*arrays, **static))(*arrays)
            return set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")

        return by_device(kernel, partial(accelerator or function, **static), *arrays)

    return call


def row_by_row(function: Callable[..., Any], n: int, *arrays: Any) -> Any:
    """`function(row, *arrays)` for each of `n` rows in turn, so that a CPU never stores a matrix."""

    def rows(*arrays: Any) -> Any:
        return lax.map(lambda row: function(row, *arrays), jnp.arange(n, dtype=jnp.int32))

    return as_one_kernel(rows)(*arrays)


def repeated(body: Callable[[Array, Any], Any], times: Array, most: int, state: Any) -> Any:
    """`body(turn, state)` for `times <= most` turns. An accelerator idles through the rest, as each turn of a loop of
    unknown length would make it wait for the host."""

    def padded_out(times: Array, state: Any) -> Any:
        def turn(number: Array, state: Any) -> Any:
            return jax.tree.map(partial(jnp.where, number < times), body(number, state), state)

        return lax.fori_loop(
            np.int32(0), np.int32(most), turn, state, unroll=2
        )  # a short turn is no CUDA graph

    return by_device(
        lambda times, state: lax.fori_loop(np.int32(0), times, body, state),
        padded_out,
        times,
        varying_as(state, times),
    )


# A flag, which under `vmap` becomes one for all runs, so that a `cond` on it stays a branch.
in_any_run = Primitive("in_any_run")
in_any_run.def_impl(jnp.asarray)
in_any_run.def_abstract_eval(lambda flag: flag)
batching.primitive_batchers[in_any_run] = lambda flags, _: (in_any_run.bind(flags[0].any()), None)
mlir.register_lowering(in_any_run, lambda _, flag: [flag])
