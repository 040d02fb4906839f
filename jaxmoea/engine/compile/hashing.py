"""A hash of all that a trace computes, constants included, and of nothing else: no names or line numbers."""

import dataclasses
import enum
import hashlib
import sys
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal, Primitive

from jaxmoea._checks import as_numpy

# What these compute is in their inner jaxpr. The rest names it, or says how to differentiate or batch it.
_CALLS = {"jit", "pjit", "closed_call", "core_call", "checkpoint", "remat", "remat2", "reduce"}
_IGNORED_IN_CALLS = {"name", "policy", "computation"}
_CALLS_WITH_RULES = {"custom_jvp_call", "custom_vjp_call", "custom_vmap_call"}
_CONTEXT = ("compute_type", "threefry_partitionable", "xla_metadata")
_known_primitives: set[Primitive] = set()


class _Opaque(Exception):
    """The trace depends on something that cannot be looked into."""


def trace_hash(jaxpr: Any) -> str | None:
    """The hash of a closed jaxpr; None if it has a side effect, or calls code that is not in it."""
    if jaxpr.effects:
        return None
    try:
        return _Describer().jaxpr(jaxpr)
    except _Opaque:
        return None


def array_hash(value: Any) -> str:
    """The hash of an array's type, shape and bits."""
    array = as_numpy(value)
    return f"{array.dtype}{array.shape}{hashlib.sha256(array.tobytes()).hexdigest()}"


def text_hash(*parts: object) -> str:
    """The hash of things whose `repr` says all about them."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()


class _Describer:
    def __init__(self) -> None:
        self._known: dict[int, tuple[Any, str]] = {}  # with the object, so that its id is not used again

    def jaxpr(self, jaxpr: Any) -> str:
        if id(jaxpr) not in self._known:
            self._known[id(jaxpr)] = jaxpr, text_hash(self._lines(jaxpr))
        return self._known[id(jaxpr)][1]

    def _lines(self, closed: Any) -> list[Any]:
        jaxpr, numbers = getattr(closed, "jaxpr", closed), dict[Any, int]()

        def defined(variables: Any) -> list[Any]:
            for variable in variables:
                numbers.setdefault(variable, len(numbers))
            return [_type(variable.aval) for variable in variables]

        def used(atoms: Any) -> list[Any]:
            return [
                (_type(a.aval), array_hash(a.val)) if isinstance(a, Literal) else numbers[a] for a in atoms
            ]

        lines: list[Any] = [[self.value(constant) for constant in getattr(closed, "consts", ())]]
        lines += [defined(jaxpr.constvars), defined(jaxpr.invars)]
        for step in jaxpr.eqns:
            if not _is_known(step.primitive):
                raise _Opaque
            context = [self.value(getattr(step.ctx, name, None)) for name in _CONTEXT]
            lines += [step.primitive.name, self._settings(step), context, used(step.invars)]
            lines.append(defined(step.outvars))
        return [*lines, used(jaxpr.outvars)]

    def _settings(self, step: Any) -> list[Any]:
        settings = sorted(step.params.items())
        if step.primitive.name in _CALLS_WITH_RULES:
            bodies = [self.jaxpr(value) for _, value in settings if hasattr(value, "eqns")]
            if bodies:
                return bodies
        ignored = _IGNORED_IN_CALLS if step.primitive.name in _CALLS else ()
        return [(name, self.value(value)) for name, value in settings if name not in ignored]

    def value(self, value: Any) -> Any:
        if value is None or isinstance(
            value, bool | int | float | complex | str | bytes | enum.Enum | np.dtype
        ):
            return repr(value)
        if isinstance(value, tuple | list):
            return [self.value(item) for item in value]
        if isinstance(value, jax.core.Tracer):
            raise _Opaque
        if hasattr(value, "eqns"):
            return self.jaxpr(value)
        if hasattr(value, "__array__") or isinstance(value, jax.Array):
            return array_hash(value)
        if isinstance(value, Mapping):
            return sorted((repr(key), self.value(item)) for key, item in value.items())
        if isinstance(value, set | frozenset):
            return sorted(map(repr, value))
        if type(value).__module__.startswith("jax._src.numpy.") and hasattr(value, "params"):
            # A function of `jax.numpy` that newer JAX keeps as one operation, such as `searchsorted`.
            return [type(value).__qualname__, self.value(value.params)]
        if callable(value) and not isinstance(value, type | jax.sharding.Mesh):
            if getattr(value, "__module__", "").startswith("jax.") and not _holds_state(value):
                return f"{value.__module__}.{value.__qualname__}"
            raise _Opaque
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            fields = (getattr(value, field.name) for field in dataclasses.fields(value))
            return [type(value).__name__, *map(self.value, fields)]
        text, owner = repr(value), value if isinstance(value, type) else type(value)
        if " at 0x" in text or owner.__module__.partition(".")[0] not in ("jax", "jaxlib", "numpy"):
            raise _Opaque
        return text


def _is_known(primitive: Primitive) -> bool:
    """Whether its name says what it computes: so for JAX's and ours, and not for one that anybody else lowers."""
    if primitive not in _known_primitives:
        for name, module in list(sys.modules.items()):
            if name.startswith(("jax._src.", "jax.experimental.", "jaxmoea.")):
                _known_primitives.update(
                    v for v in list(vars(module).values()) if Primitive in type(v).__mro__
                )
    return primitive in _known_primitives and primitive.name != "ffi_call"


def _type(aval: Any) -> str:
    return f"{aval.dtype}{aval.shape}" if hasattr(aval, "dtype") else str(aval)


def _holds_state(function: Any) -> bool:
    """Whether there is more to a function than its name, such as a function that it wraps."""
    return not hasattr(function, "__code__") or hasattr(function, "__self__") or bool(function.__closure__)
