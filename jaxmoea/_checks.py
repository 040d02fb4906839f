"""Checks of users' arguments. Each error says what was given, what was expected and what to do."""

import contextlib
import difflib
import inspect
import math
import numbers
import operator
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import jax
import numpy as np

_TRACER_ERRORS = (
    jax.errors.ConcretizationTypeError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
    jax.errors.NonConcreteBooleanIndexError,
)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line that called into this package, however deep the call has gone."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextlib.contextmanager
def explaining_tracer_errors(function: str, alternative: str = "") -> Iterator[None]:
    """Turn JAX's error about a user's `function` that it cannot trace into advice."""
    try:
        yield
    except (*_TRACER_ERRORS, ValueError) as error:
        # Writing a tracer into a NumPy array raises a ValueError, with JAX's error as its cause.
        if isinstance(error, ValueError) and not isinstance(error.__cause__, _TRACER_ERRORS):
            raise
        raise TypeError(
            f"JAX cannot trace {function}: it needs the value of an array while it is being compiled. "
            f"Use jax.numpy in place of numpy or math, and jnp.where in place of if.{alternative}"
        ) from error


def is_traced(*trees: Any) -> bool:
    """Whether any leaf is being traced by `jit`, `vmap` or the like, and so has no value to check."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def array_module(*trees: Any) -> Any:
    """`jax.numpy` if any leaf is traced; else NumPy, which compiles nothing and keeps float64."""
    return jax.numpy if is_traced(*trees) else np


def is_key(value: Any) -> bool:
    """Whether `value` is an array of JAX random keys, or the shape of one."""
    has_jax_dtype = isinstance(value, (jax.Array, jax.ShapeDtypeStruct))
    return has_jax_dtype and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key)


def as_numpy(value: Any) -> np.ndarray:
    """`value` on the host; a random key, which NumPy has no type for, as its bits."""
    return np.asarray(jax.random.key_data(value) if is_key(value) else value)


def counted(count: int, noun: str) -> str:
    """Such as "1 run" and "3,000 runs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def unknown_name(kind: str, name: object, known: Iterable[str]) -> str:
    """The message for a name that does not exist, with the nearest ones that do."""
    names = sorted(known)
    # As papers write them: NSGA-II, MOEA/D.
    plain = str(name).lower().replace("-iii", "3").replace("-ii", "2").replace("/", "").replace("-", "_")
    nearest = [plain] if plain in names else difflib.get_close_matches(plain, names, n=3, cutoff=0.5)
    message = f"Unknown {kind} {name!r}."
    if nearest:
        message += f" Did you mean {' or '.join(map(repr, nearest))}?"
    if len(names) <= 20 or not nearest:
        message += f" Choose from: {', '.join(names) or '(there are none)'}."
    return message


def one_of(name: str, value: object, choices: Iterable[str]) -> None:
    """Refuse `value` unless it is among `choices`."""
    names = list(choices)
    if not isinstance(value, str) or value not in names:
        raise ValueError(unknown_name(name, value, names))


def whole_number(name: str, value: Any, minimum: int = 1, maximum: float = math.inf) -> int:
    """`value` as an int. A float such as 1e5 is accepted when it is whole."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, got {value!r}.")
    number: Any = value
    if not math.isfinite(number) or number != int(number):
        raise ValueError(f"{name} must be a whole number, got {value!r}.")
    if not minimum <= number <= maximum:
        raise ValueError(f"{name} must be {_range_text(minimum, maximum)}, got {value!r}.")
    return int(number)


def real_number(name: str, value: Any, minimum: float = -math.inf, maximum: float = math.inf) -> float:
    """`value` as a finite float within the given range."""
    array = np.asarray(unmasked(value))
    if array.ndim or array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be one number, got {value!r}.")
    if not (np.isfinite(array) and minimum <= array <= maximum):
        limits = "" if minimum == -maximum == -math.inf else f" and {_range_text(minimum, maximum)}"
        raise ValueError(f"{name} must be finite{limits}, got {value!r}.")
    return float(array)


def unmasked(value: Any) -> Any:
    """`value` with NaN for what is masked, in lists too. NumPy would take whatever lies under the mask."""
    if isinstance(value, list | tuple):
        if set(map(type, value)) <= {float, int, np.float64}:
            return value
        items = [unmasked(item) for item in value]
        return value if all(map(operator.is_, items, value)) else items
    if isinstance(value, np.ndarray) and hasattr(value, "filled") and np.any(getattr(value, "mask", False)):
        return value.astype(np.float64 if value.dtype.kind in "biuf" else object).filled(np.nan)[()]  # type: ignore[attr-defined]
    return value


def real_array(name: str, value: Any) -> np.ndarray:
    """A float64 copy of `value`, with NaN for what is masked."""
    try:
        return np.array(unmasked(value), dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        found = (
            error if isinstance(value, list | tuple | str | np.ndarray) else f"got a {type(value).__name__}."
        )
        raise TypeError(f"{name} must be a rectangular array of numbers: {found}") from None


def flags(name: str, value: Any, size: int, per: str) -> tuple[bool, ...]:
    """One bool for all, or one for each of `size` things, as a tuple of `size` bools."""
    array = np.asarray(value)
    if array.dtype != bool:
        raise TypeError(f"{name} must be True, False, or one of those per {per}; got {value!r}.")
    if array.shape not in ((), (size,)):
        raise ValueError(f"{name} has {array.size} entries, but needs one per {per}: {size}.")
    return tuple(np.broadcast_to(array, (size,)).tolist())


def _range_text(minimum: float, maximum: float) -> str:
    return f"at least {minimum}" if maximum == math.inf else f"between {minimum} and {maximum}"
