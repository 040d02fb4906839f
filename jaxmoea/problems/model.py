"""A function of named variables, as a function of the vector that is searched."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from jaxmoea._checks import unknown_name
from jaxmoea.problems.domain import Domain
from jaxmoea.problems.python import PythonFunction
from jaxmoea.schema import Schema


def check_signature(model: Any, names: Sequence[str]) -> None:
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
    for name in (one.name for one in named if one.default is one.empty and one.name not in names):
        raise TypeError(
            f"The model needs the argument {name!r}, which is not among the variables: {', '.join(names)}. "
            "Add it to them, or give it a default."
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
        code=(
            getattr(model, "code_of_model", model),
            [choice.values for choice in schema.choices().values()],
        ),
        **options,
    )


def traced_values(
    model: Callable[..., Any], schema: Schema, x: jax.Array, params: Any, key: jax.Array | None
) -> tuple[jax.Array, jax.Array, dict[str, jax.Array]]:
    """Objectives, constraints and the other outputs of a JAX model at one point."""
    extras = {name: value for name, value in (("params", params), ("key", key)) if value is not None}
    return schema.outputs.traced(model(**schema.traced_arguments(x), **extras), x.dtype)


def _call(model: Callable[..., Any], schema: Schema, x: np.ndarray) -> Any:
    return model(**schema.arguments(x))
