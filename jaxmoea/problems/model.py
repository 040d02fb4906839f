"""A function of named variables, as a function of the vector that is searched."""

import contextlib
import functools
import inspect
import json
from collections.abc import Callable, Collection, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea._checks import unknown_name, warn
from jaxmoea.problems.domain import Domain
from jaxmoea.problems.python import PythonFunction
from jaxmoea.problems.seeds import needs_seed
from jaxmoea.schema import Schema
from jaxmoea.schema.schema import free_name

_FEWEST_VALUES = 1000  # that a real variable's range should hold


def check_signature(model: Any, names: Sequence[str], *, may_take_seed: bool = False) -> None:
    """Refuse a model that cannot be called with these keywords, without calling it."""
    if not callable(model):
        raise TypeError(f"The model must be a function that takes the variables by name, got {model!r}.")
    try:
        parameters = inspect.signature(model).parameters.values()
    except (TypeError, ValueError):  # written in C
        return
    named = [one for one in parameters if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)]
    takes_any = any(one.kind is one.VAR_KEYWORD for one in parameters)
    for name in (name for name in names if not takes_any and name not in [one.name for one in named]):
        unused = [one.name for one in named if one.name not in names]
        raise TypeError(
            f"The model is given each variable by name. {unknown_name('argument of the model', name, unused)}"
        )
    given = [*names, *["seed"] * may_take_seed]
    for name in (one.name for one in named if one.default is one.empty and one.name not in given):
        seeded = " A Python model is given a seed if it is noisy=True." * (name == "seed")
        raise TypeError(
            f"The model needs the argument {name!r}, which is not among the variables: {', '.join(names)}. "
            f"Add it to them, or give it a default.{seeded}"
        )


def python_function(model: Callable[..., Any], domain: Domain, name: str, **options: Any) -> PythonFunction:
    """How the engine calls a Python model. `options` are those of `PythonFunction`."""
    schema = domain.schema
    assert schema is not None
    return PythonFunction(
        functools.partial(_call, model, schema),
        domain,
        name=name,
        tolerance=schema.outputs.tolerance,
        read=schema.outputs.read,
        takes_seed="seed" not in schema.variables and needs_seed(model),
        number_name=free_name("number", [*schema.columns, *schema.outputs.names])
        * getattr(model, "needs_number", False),
        code=(
            getattr(model, "code_of_model", model),
            [choice.values for choice in schema.choices().values()],
        ),
        **options,
    )


def traced_values(
    model: Callable[..., Any],
    schema: Schema,
    x: jax.Array,
    params: Any,
    key: jax.Array | None,
    as_floats: Collection[str],
) -> tuple[jax.Array, jax.Array, dict[str, jax.Array]]:
    """Objectives, constraints and the other outputs of a JAX model at one point.

    The model gets the whole numbers of the variables in `as_floats` as floats.
    """
    arguments = schema.traced_arguments(x)
    for name in as_floats:
        arguments[name] = jax.tree.map(
            lambda a: a.astype(x.dtype) if a.dtype.kind == "i" else a, arguments[name]
        )
    extras = {name: value for name, value in (("params", params), ("key", key)) if value is not None}
    return schema.outputs.traced(model(**arguments, **extras), x.dtype)


def floats_against_overflow(schema: Schema, overflows: Callable[[list[str]], set[str]]) -> list[str]:
    """The variables to hand over as floats, so that no product of whole numbers wraps round; or none, and a warning.

    `overflows(as_floats)` traces the model, and names the operations that are at risk.
    """
    if not (at_risk := overflows([])):
        return []
    as_floats: list[str] = []
    # A float has only the leading digits of a large number, and a remainder needs the last.
    if "rem" not in at_risk:
        exact = 2 ** (jnp.finfo(jnp.result_type(float)).nmant + 1)
        for name in (name for name, largest in _whole_variables(schema).items() if largest <= exact):
            with contextlib.suppress(TypeError, IndexError):  # it is an index, say
                at_risk = overflows([*as_floats, name])
                as_floats.append(name)
    if not at_risk:
        return as_floats
    warn(
        f"With jit=True whole numbers have {8 * jnp.result_type(int).itemsize} bits, and this model's can outgrow "
        "them within the variables' bounds, where they wrap round to wrong values. Make a factor a float before you "
        f"multiply, as in 1.0 * n, or leave out jit=True.{_float64_advice()}"
    )
    return []


def warn_of_blurred_variables(schema: Schema) -> None:
    """The search shifts and scales a narrow or extreme range, but a traced model gets the value itself."""
    limits = jnp.finfo(jnp.result_type(float))
    low, high = schema.in_units(np.array([schema.lower, schema.upper]))[0]
    size, whole = np.maximum(np.abs(low), np.abs(high)), _whole_variables(schema)
    is_blurred = (high - low < _FEWEST_VALUES * float(limits.eps) * size) | (
        size < float(limits.tiny) / float(limits.eps)
    )
    for index in np.flatnonzero((high > low) & (is_blurred | (size > float(limits.max)))):
        if (entry := schema.entries[index]) not in whole and entry.rpartition("[")[0] not in whole:
            warn(
                f"With jit=True the model gets {entry} as a {limits.dtype}, which cannot tell its values from "
                f"{low[index]:.15g} to {high[index]:.15g} apart. Shift or rescale it, or leave out "
                f"jit=True.{_float64_advice()}"
            )
            return


def _whole_variables(schema: Schema) -> dict[str, float]:
    """The variables that may reach a traced model as integers, each with its largest magnitude."""
    tables, largest = json.loads(schema.to_json())["variables"], {}
    for name, table in tables.items():
        if "integer" in table:
            largest[name] = max(np.abs(bound).max() for bound in table["integer"])
    for name, choice in schema.choices().items():
        leaves = [np.asarray(leaf) for leaf in jax.tree.leaves(choice.values)]
        if sizes := [np.abs(leaf).max(initial=0) for leaf in leaves if leaf.dtype.kind == "i"]:
            largest[name] = max(sizes)
    return largest


def _float64_advice() -> str:
    advice = ' Or turn on 64 bits first, with jax.config.update("jax_enable_x64", True).'
    return "" if jnp.result_type(float) == np.float64 else advice


def _call(model: Callable[..., Any], schema: Schema, x: np.ndarray, *number: int, **seed: int) -> Any:
    return model(*number, **schema.arguments(x), **seed)
