"""Checks of the arguments of `run_batch`, each turning one of them into arrays."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea._checks import is_key, is_traced, real_array, real_number, unknown_name, warn, whole_number
from jaxmoea._settings import checked_value, numeric_fields
from jaxmoea.algorithms.framework.base import Algorithm
from jaxmoea.problems.domain import Domain, named_domain
from jaxmoea.problems.model import python_function
from jaxmoea.problems.problem import Problem, PythonProblem
from jaxmoea.problems.python import PythonFunction
from jaxmoea.schema import Schema
from jaxmoea.variation.space import Space

# A variable with fewer distinct values than this is searched too coarsely to go unremarked.
_FEWEST_VALUES = 10_000
_MOST_SEEDS = 10**8
_WIDE_BOX, _NO_BOX = 10.0, 1e7  # on either side, in units of the scale
_SWEEP_FORMS = (
    "sweep must map settings to values, such as {'theta': [1, 5]}, or list one or more settings, such as "
    "[{'theta': 1, 'delta': 0.8}, {'theta': 5, 'delta': 1}]"
)
EXTERNAL = "an external problem"


def float64_advice() -> str:
    """A sentence to add to a message about precision, unless it has been followed already."""
    advice = ' Or turn on float64 with jax.config.update("jax_enable_x64", True) at the start of the program.'
    return "" if jnp.result_type(float) == np.float64 else advice


def as_array(value: Any) -> Any:
    """An array of the type that JAX would use, left on the host unless it is traced."""
    if is_traced(value):
        return jnp.asarray(value)
    array = np.asarray(value)
    with np.errstate(over="ignore"):
        converted = array.astype(jax.dtypes.canonicalize_dtype(array.dtype), copy=False)
    if array.dtype.kind in "iu" and (converted != array).any():
        raise ValueError(f"{value} does not fit in {converted.dtype}. Pass floats.{float64_advice()}")
    return converted


def external_problem(lower: Any, upper: Any, **description: Any) -> Problem:
    """The problem of a user who evaluates the points."""
    return Problem.from_python(
        evaluated_elsewhere, lower, upper, **dict[str, Any](name=EXTERNAL) | description
    )


def named_external_problem(schema: Schema, noisy: bool, asynchronous: bool) -> Problem:
    """The same with named variables."""
    domain = named_domain(schema, noisy)
    return PythonProblem(python_function(evaluated_elsewhere, domain, EXTERNAL, asynchronous=asynchronous))


def is_external(python: PythonFunction) -> bool:
    """Whether there is no model to call."""
    return (python.code[0] if isinstance(python.code, tuple) else python.code) is evaluated_elsewhere


def evaluated_elsewhere(*_: Any, **__: Any) -> None:
    raise TypeError("The points of an Optimizer or a Search are evaluated by its user.")


def search_space(domain: Domain, holding: np.ndarray | None = None, needs_box: bool = True) -> Space:
    """The domain's box in JAX's float type, rounded inwards so that every point lies within the user's bounds.

    Where there are none, it lies around the start and the points that it is `holding`.
    """
    exact = np.array([domain.lower, domain.upper])
    if domain.tree is not None:
        exact = np.where(
            np.isfinite(exact), exact, domain.tree.box(holding, _WIDE_BOX if needs_box else _NO_BOX)
        )
    bounds = as_array(exact)
    with np.errstate(over="ignore", invalid="ignore"):
        for index in np.flatnonzero(~np.isfinite(bounds[1] - bounds[0])):
            raise ValueError(
                f"The bounds of variable {index} overflow {bounds.dtype}. Rescale it.{float64_advice()}"
            )
    outside = np.array([bounds[0] < exact[0], bounds[1] > exact[1]])
    inwards = np.where(outside, np.nextafter(bounds, np.array([[np.inf], [-np.inf]], bounds.dtype)), bounds)
    lower, upper = np.where(inwards[0] <= inwards[1], inwards, bounds)
    n_values = (exact[1] - exact[0]) / np.spacing(np.abs(bounds).max(axis=0))
    for index in np.flatnonzero((n_values > 0) & (n_values < _FEWEST_VALUES) & ~np.array(domain.integer))[:1]:
        warn(
            f"Between the bounds of {domain.variable_names[index]}, {exact[:, index].tolist()}, {bounds.dtype} has "
            f"only about {n_values[index]:.0f} values. Search its offset from the lower bound.{float64_advice()}"
        )
    return domain.space(lower, upper)


def checked_seeds(seeds: Any) -> Any:
    """`(seeds,)` uint32."""
    if isinstance(seeds, numbers.Integral):
        return np.arange(
            whole_number("seeds (a count; for one seed, pass [seed])", seeds, 1, _MOST_SEEDS), dtype=np.uint32
        )
    if isinstance(seeds, list | tuple) and seeds and all(map(is_key, seeds)):
        seeds = jnp.stack(seeds)
    if is_key(seeds):
        if seeds.ndim > 1 or not seeds.size:
            raise ValueError(f"seeds must be one key, or a row of them; got keys of shape {seeds.shape}.")
        drawn = jax.vmap(lambda key: jax.random.bits(key, (), jnp.uint32))(seeds.reshape(-1))
        return drawn if is_traced(drawn) else np.asarray(drawn)
    if isinstance(seeds, jax.Array) and (seeds.shape, seeds.dtype) == ((2,), np.uint32):
        warn(
            "seeds looks like a jax.random.PRNGKey, but integers are a list of seeds, so this makes two runs. For one "
            "key, pass jax.random.key(...); for two seeds, a list."
        )
    array: Any = jnp.asarray(seeds) if is_traced(seeds) else np.asarray(seeds)
    if array.ndim == 0 and array.dtype.kind in "iu":
        raise ValueError(
            "seeds is a scalar array, which could be a count or a seed. Pass int(seeds), or [seed]."
        )
    if array.ndim != 1 or not array.size or array.dtype.kind not in "iu":
        raise ValueError(
            f"seeds must be a count, such as 31, a list of integers, or keys from jax.random.key; got {seeds!r}."
        )
    if not is_traced(array) and (array.min() < 0 or array.max() >= 2**32):
        raise ValueError(f"Seeds must lie between 0 and 2**32 - 1; got {array.min()} to {array.max()}.")
    return array.astype(np.uint32)


def one_seed(seed: Any) -> list[Any]:
    """The `seeds` of a single run."""
    array = seed if isinstance(seed, jax.Array) else np.asarray(seed)
    if array.ndim or not (is_key(array) or jnp.issubdtype(array.dtype, np.integer)):
        raise TypeError(
            f"seed must be one integer, or a key from jax.random.key; got {seed!r}. For several runs, use run_batch."
        )
    return [seed]


def checked_instances(instances: Any, params: Any) -> tuple[Any, ...]:
    """The leaves of `instances`, each `(instances, ...)`; none if there are no instances."""
    if instances is None:
        return ()
    if params is None:
        raise ValueError(
            "instances are values of a problem's params, and this has none. Use Problem(..., params=...)."
        )
    examples = jax.tree.leaves(params)
    structure: Any = jax.tree.structure(params)
    try:
        given = structure.flatten_up_to(instances)
        leaves = [jnp.asarray(leaf) if is_traced(leaf) else np.asarray(leaf) for leaf in given]
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"instances must be built like the problem's params, {structure}, with each leaf's values stacked "
            f"along a first axis: {error}"
        ) from None
    count = len(leaves[0]) if leaves and leaves[0].ndim else 0
    for leaf, example in zip(leaves, examples, strict=True):
        if not count or leaf.shape != (count, *np.shape(example)) or leaf.dtype.kind not in "biuf":
            raise ValueError(
                f"instances has a {leaf.dtype} leaf of shape {leaf.shape} where params has {np.shape(example)}. "
                "Stack the values along a first axis of numbers, of the same length for every leaf."
            )
    # Whole numbers given for a real parameter must not make another program, or integer arithmetic.
    kinds = [as_array(example).dtype for example in examples]
    pairs = zip(leaves, kinds, strict=True)
    return tuple(as_array(leaf.astype(float) if kind.kind == "f" else leaf) for leaf, kind in pairs)


def _as_columns(settings: Sequence[Any]) -> dict[str, list[Any]]:
    """A list of settings as the values of each name."""
    if not settings or not all(isinstance(setting, Mapping) and setting for setting in settings):
        raise TypeError(f"{_SWEEP_FORMS}; got {settings!r}.")
    for number, setting in enumerate(settings):
        if setting.keys() != settings[0].keys():
            raise ValueError(
                f"sweep[{number}] sets {list(setting)}, but sweep[0] sets {list(settings[0])}. "
                "Give every setting the same names."
            )
    return {name: [setting[name] for setting in settings] for name in settings[0]}


def checked_sweep(sweep: Any, algorithm: Algorithm) -> dict[str, tuple[str, Any]]:
    """For each swept name, the dotted path of its setting and its `(values,)`."""
    sweep = _as_columns(sweep) if (is_listed := isinstance(sweep, list | tuple)) else sweep
    if sweep is not None and not isinstance(sweep, Mapping):
        raise TypeError(f"{_SWEEP_FORMS}; got {sweep!r}.")
    fields = numeric_fields(algorithm)
    checked: dict[str, tuple[str, Any]] = {}
    for name, values in (sweep or {}).items():
        paths = [name] if name in fields else [path for path in fields if path.endswith(f".{name}")]
        if len(paths) > 1:
            raise ValueError(f"Sweeping {name!r} is ambiguous. Write {' or '.join(map(repr, paths))}.")
        if not paths and hasattr(algorithm, str(name)):
            raise ValueError(
                f"{name!r} cannot be swept: it is a size, a choice, or unused with these settings. Compare its values "
                f"in a study, or in separate calls. These can be swept: {', '.join(fields)}."
            )
        if not paths:
            raise ValueError(unknown_name("setting to sweep", name, fields))
        if any(path == paths[0] for path, _ in checked.values()):
            raise ValueError(f"sweep names the setting {paths[0]!r} twice.")
        for number, value in enumerate(values if is_listed else ()):
            if not is_traced(value):
                real_number(f"sweep[{number}][{name!r}]", value)
        array: Any = (
            jnp.asarray(values, dtype=float) if is_traced(values) else real_array(f"sweep[{name!r}]", values)
        )
        if array.ndim != 1 or not array.size:
            raise ValueError(f"sweep[{name!r}] must be a list of one or more numbers, got {values!r}.")
        for value in () if is_traced(array) else array.tolist():
            checked_value(fields[paths[0]], value)
        checked[name] = paths[0], array
    return checked
