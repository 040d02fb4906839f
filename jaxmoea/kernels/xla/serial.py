"""Long loops of small steps on a CPU."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import jax
from jax.custom_batching import sequential_vmap
from jax.experimental.xla_metadata import set_xla_metadata

from jaxmoea.kernels.xla.devices import ONE_KERNEL, by_device, compiling_for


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
            with compiling_for(ONE_KERNEL):
                results = jax.jit(lambda *arrays: function(*arrays, **static))(*arrays)
            return set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")

        return by_device(kernel, partial(accelerator or function, **static), *arrays)

    return call
