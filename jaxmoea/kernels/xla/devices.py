"""Kernels that take one form on a CPU and another on an accelerator, with equal results."""

from collections.abc import Callable
from typing import Any

import jax
from jax import lax

# The platform that a trace is for, where that is known. The engine's own programs say so, and on a CPU they get its
# compiler options. Inside a user's `jit` it is None, and the form is chosen when the program is lowered.
compiling_for = jax.make_user_context(None)
ONE_KERNEL = "one kernel"  # within `as_one_kernel`, on a CPU


def by_device(cpu: Callable[..., Any], accelerator: Callable[..., Any], *arrays: Any) -> Any:
    """`cpu(*arrays)` or `accelerator(*arrays)`, by the device that the program is compiled for."""
    if compiling_for.value is not None:
        return (cpu if compiling_for.value in ("cpu", ONE_KERNEL) else accelerator)(*arrays)
    return lax.platform_dependent(*arrays, cpu=cpu, default=accelerator)


def only_for_accelerator() -> bool:
    """Whether the program is known not to be for a CPU. For choices of shape, which `by_device` cannot make."""
    return compiling_for.value not in ("cpu", ONE_KERNEL, None)
