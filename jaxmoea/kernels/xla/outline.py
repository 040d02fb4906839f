"""Outlines: traces in which a call of one of our kernels is a single operation that bears its name.

A user's algorithm is traced on every call, to see whether it has changed. Most of that time would go into our own
kernels, which have not. An outline is only ever hashed, and cannot be compiled.
"""

import functools
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

import jax
from jax.extend.core import Primitive

_Parameters = ParamSpec("_Parameters")
_Returned = TypeVar("_Returned")

# While an outline is traced: from the description of a call and a way to find its shapes, to those shapes.
known_shapes: ContextVar[Callable[[str, Callable[[], Any]], Any] | None] = ContextVar("shapes", default=None)


def named_in_outlines(kernel: Callable[_Parameters, _Returned]) -> Callable[_Parameters, _Returned]:
    """Mark a function that is slow to trace, and that calls nothing of the user's."""

    @functools.wraps(kernel)
    def call(*arguments: _Parameters.args, **keywords: _Parameters.kwargs) -> _Returned:
        if (recall := known_shapes.get()) is None:
            return kernel(*arguments, **keywords)
        leaves, structure = jax.tree.flatten((arguments, keywords))
        arrays = [leaf for leaf in leaves if isinstance(leaf, jax.Array)]
        described = [jax.typeof(leaf) if isinstance(leaf, jax.Array) else leaf for leaf in leaves]
        if users_classes(structure) or not all(isinstance(leaf, jax.Array | int | float) for leaf in leaves):
            return kernel(*arguments, **keywords)

        def on_arrays(*arrays: jax.Array) -> _Returned:
            given = iter(arrays)
            whole = jax.tree.unflatten(
                structure, [next(given) if isinstance(leaf, jax.Array) else leaf for leaf in leaves]
            )
            return kernel(*whole[0], **whole[1])

        def shapes() -> Any:
            found, returned = jax.tree.flatten(jax.eval_shape(on_arrays, *arrays))
            return tuple(jax.core.ShapedArray(a.shape, a.dtype, a.weak_type) for a in found), returned

        name = f"{kernel.__module__}.{kernel.__qualname__} {structure} {described!r}"
        results, returned = recall(name, shapes)
        return returned.unflatten(_call.bind(*arrays, name=name, results=results))

    call.unmarked = kernel  # type: ignore[attr-defined]
    return call


def users_classes(structure: Any) -> set[type]:
    """The classes in the structure of a pytree that are neither ours nor Python's."""
    kinds = [node[0] for node in [structure.node_data()] if node is not None]
    own = {kind for kind in kinds if kind.__module__.partition(".")[0] not in ("jaxmoea", "builtins")}
    return own.union(*map(users_classes, structure.children()))


_call = Primitive("outlined_kernel")
_call.multiple_results = True
_call.def_abstract_eval(lambda *_, name, results: results)
