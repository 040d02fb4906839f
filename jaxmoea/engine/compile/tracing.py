"""Tracing a function as it is now, with whatever it reads now."""

import contextlib
import functools
import gc
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax._src.config import traceback_in_locations_limit
from jax.extend.core import get_opaque_trace_state

from jaxmoea._checks import is_key
from jaxmoea.engine.compile.hashing import array_hash, text_hash, trace_hash
from jaxmoea.kernels.xla.constants import release_tables
from jaxmoea.kernels.xla.devices import compiling_for

# A larger constant becomes an argument: XLA is slow to compile it, and new data then need no new program.
_LARGEST_CONSTANT = 1024

_token = jax.make_user_context()


@contextlib.contextmanager
def fresh_trace(token: object = None) -> Iterator[None]:
    """Make JAX call every function again.

    It remembers the trace of a jitted function, or of a loop's body, by the function's identity, and so would
    miss that a global or a table has changed since. Traces that are made under the same `token` are remembered.
    """
    with _token(token or object()):
        yield


@contextlib.contextmanager
def standard_rules() -> Iterator[None]:
    """JAX's usual promotion of types and ranks, which the kernels are written for, whatever the user has set."""
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


@contextlib.contextmanager
def own_program() -> Iterator[None]:
    """For tracing and lowering a program of ours, which is for one device whatever mesh the user has set.

    Tracing makes many objects and little garbage, so looking for it would be a good share of its time. Writing the
    Python stack into every operation is slow too, and would put the user's paths into the cache.
    """
    if was_collecting := gc.isenabled():  # else another thread may be about to turn it on again
        gc.disable()
    try:
        with standard_rules(), jax.disable_jit(False), jax.set_mesh(None), traceback_in_locations_limit(0):
            yield
    finally:
        if was_collecting:
            gc.enable()


def inside_transformation() -> bool:
    """Whether the caller is being traced by `jit`, `vmap` or the like."""
    with jax.core.eval_context():
        outermost = get_opaque_trace_state()
    return get_opaque_trace_state() != outermost


def is_debugging() -> bool:
    """Whether one of JAX's aids is on. They work on `jax.jit` in the user's thread, and not on stored programs."""
    return bool(jax.config.values["jax_disable_jit"] or jax.config.values["jax_debug_nans"])


class Outputs(NamedTuple):
    """What a function returns, and how to get that from its program, which skips inputs that are passed on."""

    structure: Any
    shapes: tuple[jax.ShapeDtypeStruct, ...]
    places: tuple[int, ...]  # of each leaf, among the inputs followed by the program's results

    @property
    def tree(self) -> Any:
        return self.structure.unflatten(self.shapes)

    def whole(self, program: Callable[..., Sequence[Any]]) -> Callable[..., Sequence[Any]]:
        """The function from the leaves of its arguments to those of its result."""
        pick = operator.itemgetter(
            *self.places, 0
        )  # with one more, it returns a tuple for a single place too
        return lambda *leaves: pick((*leaves, *program(*leaves)))[:-1]


class Trace:
    """`function` on arguments of the given shapes, as a program from flat arrays to flat arrays.

    Attributes:
        data: Large constants. The program takes them before the function's own arguments.
        hash: Of the program, `data` apart; None if it cannot be told from others.
    """

    def __init__(self, function: Callable[..., Any], arguments: Any, device: Any = None) -> None:
        leaves, structure = jax.tree.flatten(arguments)
        sharding = None if device is None else jax.sharding.make_single_device_sharding(device)

        def shapes(arrays: Sequence[Any]) -> list[jax.ShapeDtypeStruct]:
            return [jax.ShapeDtypeStruct(array.shape, array.dtype, sharding=sharding) for array in arrays]

        def jaxmoea_program(*inputs: Any) -> list[Any]:
            returned, returned_structure = jax.tree.flatten(function(*jax.tree.unflatten(structure, inputs)))
            returned = [jax.numpy.asarray(leaf) if np.isscalar(leaf) else leaf for leaf in returned]
            places = {id(leaf): place for place, leaf in enumerate(inputs)}
            results = list({id(leaf): leaf for leaf in returned if id(leaf) not in places}.values())
            places |= {id(leaf): place for place, leaf in enumerate(results, start=len(inputs))}
            self.outputs = Outputs(
                returned_structure,
                tuple(jax.ShapeDtypeStruct(leaf.shape, jax.typeof(leaf).dtype) for leaf in returned),
                tuple(places[id(leaf)] for leaf in returned),
            )
            return results

        with own_program(), compiling_for("cpu" if device is None else device.platform):
            self.traced = jax.jit(jaxmoea_program, out_shardings=sharding).trace(*shapes(leaves))
            release_tables(closed := self.traced.jaxpr)
            self.data = [_snapshot(constant) for constant in closed.consts if _is_large(constant)]

            def jaxmoea_program_with_data(*inputs: Any) -> list[Any]:
                given = iter(inputs)
                constants = [next(given) if _is_large(constant) else constant for constant in closed.consts]
                return jax.core.eval_jaxpr(closed.jaxpr, constants, *given)

            if self.data:
                jitted = jax.jit(jaxmoea_program_with_data, out_shardings=sharding)
                self.traced = jitted.trace(*shapes(self.data + leaves))
            self.hash = trace_hash(self.traced.jaxpr)

    @property
    def name(self) -> str | None:
        """A hash of the whole function, `data` apart."""
        return self.hash and text_hash(self.hash, self.outputs.places, str(self.outputs.structure))

    @property
    def identity(self) -> str | None:
        """A hash of all that the function computes, `data` included."""
        return self.name and text_hash(self.name, [array_hash(array) for array in self.data])

    def on_leaves(self, data: Sequence[Any]) -> Callable[..., Sequence[Any]]:
        """The function as it was when it was traced, to be called inside another trace."""
        closed = self.traced.jaxpr
        return self.outputs.whole(functools.partial(jax.core.eval_jaxpr, closed.jaxpr, closed.consts, *data))


def _is_large(constant: Any) -> bool:
    return np.size(constant) > _LARGEST_CONSTANT and not is_key(constant)


def _snapshot(constant: Any) -> np.ndarray:
    """A copy, since the user may edit a table in place while the run goes on."""
    return np.array(constant, jax.typeof(constant).dtype)
