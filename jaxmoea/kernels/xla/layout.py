"""Barriers, which make XLA store an array."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from jaxmoea.kernels.xla.devices import ONE_KERNEL, compiling_for


def computed_once(value: Any) -> Any:
    """Store the arrays of `value`. XLA would compute them anew in each operation that reads them, and may round
    them differently each time."""
    if compiling_for.value is None:
        return jax.tree.map(_computed_once.bind, value)
    return value if compiling_for.value == ONE_KERNEL else barriers(value)


def stored_on_cpu(value: Any) -> Any:
    """`computed_once` where it serves only a CPU's speed. An accelerator does better to compute again."""
    if compiling_for.value is None:
        return jax.tree.map(_stored_on_cpu.bind, value)
    return barriers(value) if compiling_for.value == "cpu" else value


def barriers(value: Any) -> Any:
    """One for each array. XLA ends the process if a loop over very little data holds a barrier of several."""
    return jax.tree.map(lax.optimization_barrier, value)


def through_a_call(*arrays: Array) -> tuple[Array, ...]:
    """A barrier for a CPU, where XLA drops `optimization_barrier` before it fuses, unless an option forbids that."""
    return set_xla_metadata(jax.jit(lambda *same: same)(*arrays), inlineable="false")


def _barrier(name: str, on_accelerator: Callable[[Array], Array]) -> Primitive:
    """An identity whose form is chosen when it is lowered, which costs less to trace than `by_device`."""
    barrier = Primitive(name)
    barrier.def_impl(jnp.asarray)
    barrier.def_abstract_eval(lambda array: array)
    ad.deflinear2(barrier, lambda cotangent, _: [cotangent])
    batching.defvectorized(barrier)
    mlir.register_lowering(barrier, mlir.lower_fun(on_accelerator, multiple_results=False))
    mlir.register_lowering(barrier, mlir.lower_fun(through_a_call), platform="cpu")
    return barrier


_computed_once = _barrier("computed_once", lax.optimization_barrier)
_stored_on_cpu = _barrier("stored_on_cpu", lambda array: array)
