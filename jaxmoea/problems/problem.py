"""`Problem`: functions of one point, and the box to search."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax._src.config import check_static_indices

from jaxmoea._checks import explaining_tracer_errors, is_key, real_array, real_number
from jaxmoea.kernels.xla.constants import release_tables
from jaxmoea.problems.domain import (
    Domain,
    DomainKeywords,
    checked_bounds,
    describe,
    named_domain,
    refuse_booleans,
    refuse_unknown_keywords,
    takes_domain_keywords,
)
from jaxmoea.problems.model import (
    check_signature,
    floats_against_overflow,
    python_function,
    traced_values,
    warn_of_blurred_variables,
)
from jaxmoea.problems.overflow import overflows
from jaxmoea.problems.pymoo_adapter import from_python_arguments
from jaxmoea.problems.python import PythonFunction
from jaxmoea.problems.seeds import seed_of
from jaxmoea.schema.schema import Schema
from jaxmoea.schema.tree import described_tree


class Problem:
    """A multi-objective problem whose functions JAX can trace.

    Each function takes one point `x` of shape `(n_var,)`; then `params`, if the problem has them; then a
    JAX random key, if it is noisy. A point with a NaN or infinite value counts as failed and ranks last.

    Args:
        objectives: Returns the `n_obj >= 2` objective values.
        lower: The smallest value of each variable.
        upper: The largest value of each variable. Where it equals `lower`, the variable is fixed.
        constraints: Returns values that are all `<= 0` at a feasible point.
        equalities: Returns values `h` that should be 0. They follow the constraints as `|h| - tolerance`.
        tolerance: How far from 0 an equality may be.
        params: Any pytree of numbers. `run_batch(instances=...)` runs many values of it at once.
        maximize: Whether to maximise: one bool, or one per objective.
        integer: Whether values are whole: one bool, or one per variable. Bounds 0 and 1 make a binary.
        categorical: Like `integer`, for whole numbers that are codes with no order.
        noisy: Whether the functions take a random key.
        variable_names: Names for tables and plots.
        objective_names: Names for tables and plots.
        name: The problem's name in summaries; by default, that of `objectives`.
        version: Says when the problem has changed: stored runs are reused while this text stays the same, and
            not otherwise. By default, changes are detected.
    """

    domain: Domain
    n_eq: int  # how many of the constraints, counted from the last, are equalities

    @takes_domain_keywords
    def __init__(
        self,
        objectives: Callable[..., Any],
        lower: Any,
        upper: Any,
        *,
        constraints: Callable[..., Any] | None = None,
        equalities: Callable[..., Any] | None = None,
        tolerance: float = 1e-4,
        params: Any = None,
        name: str | None = None,
        version: str | None = None,
        **keywords: Unpack[DomainKeywords],
    ) -> None:
        refuse_unknown_keywords(Problem, keywords)
        self.version = _checked_version(version)
        self.name = name or str(getattr(objectives, "__name__", "problem"))
        self.params = _checked_params(params)
        self._functions = {"objectives": objectives, "constraints": constraints, "equalities": equalities}
        self.tolerance = real_number("tolerance", tolerance, minimum=0)
        n_var = len(checked_bounds(lower, upper)[0])
        noisy = keywords.get("noisy", False)
        sizes = {role: self._output_size(role, n_var, noisy) for role in self._functions}
        self.n_eq = sizes["equalities"]
        self.domain = describe(
            lower,
            upper,
            n_obj=sizes["objectives"],
            n_con=sizes["constraints"] + sizes["equalities"],
            **keywords,
        )

    @staticmethod
    @takes_domain_keywords
    def from_python(
        function: Callable[..., Any],
        lower: Any,
        upper: Any,
        *,
        n_obj: int,
        n_con: int = 0,
        n_eq: int = 0,
        tolerance: float = 1e-4,
        workers: int = 1,
        executor: Executor | str | None = None,
        asynchronous: bool = False,
        vectorized: bool = False,
        on_error: str = "raise",
        timeout: float | None = None,
        retries: int = 0,
        name: str | None = None,
        version: str | None = None,
        **keywords: Unpack[DomainKeywords],
    ) -> "Problem":
        """A problem from any Python function. Arguments not listed here are those of `Problem`.

        Args:
            function: Takes a float64 NumPy point and returns `f`, or `(f, g)` when `n_con > 0`. None or NaN
                marks a point that failed.
            n_obj: The number of objectives.
            n_con: The number of constraints.
            n_eq: How many of the constraints, counted from the last, are equalities.
            workers: How many calls run at once. They run in threads, which suit a function that waits, for a
                simulator say; for one that computes in Python, or can crash, see `executor`.
            executor: `"processes"` for worker processes, which take closures and a notebook's functions too. Or a
                `concurrent.futures` executor or a Dask client of your own, which is left running.
            asynchronous: Give a worker its next point as soon as it is free. The result then depends on timing.
            vectorized: The function takes `(points, n_var)` and returns a row per point. An exception or a
                time-out then befalls all the points of that call.
            on_error: `"raise"` ends the run at an exception or time-out, and gives the exception the attributes
                `x` and `result` (the progress so far). `"fail"` counts the point as failed and goes on.
            timeout: Seconds from the start of a call until it is given up. Only `executor="processes"` can end it.
            retries: How often a call is repeated after an exception, a crash, a time-out, None or a lone NaN.
            noisy: Values vary from call to call, so a point that comes up again is evaluated again. If the function
                has a required parameter `seed`, it gets another integer there at each call.
        """
        refuse_unknown_keywords(Problem.from_python, keywords)
        domain = describe(lower, upper, n_obj=n_obj, n_con=n_con, **keywords)
        python = PythonFunction(
            function,
            domain,
            n_eq=n_eq,
            tolerance=tolerance,
            workers=workers,
            executor=executor,
            asynchronous=asynchronous,
            vectorized=vectorized,
            on_error=on_error,
            timeout=timeout,
            retries=retries,
            name=name,
        )
        return PythonProblem(python, version)

    @staticmethod
    def from_model(
        model: Callable[..., Any],
        variables: Mapping[str, Any],
        objectives: Mapping[str, str],
        constraints: Mapping[str, Any] | None = None,
        *,
        jit: bool = False,
        params: Any = None,
        tolerance: float = 1e-4,
        noisy: bool = False,
        workers: int = 1,
        executor: Executor | str | None = None,
        asynchronous: bool = False,
        on_error: str = "raise",
        timeout: float | None = None,
        retries: int = 0,
        name: str | None = None,
        version: str | None = None,
    ) -> "Problem":
        """A problem in your own words. Arguments not listed here are those of `from_python`.

        Args:
            model: Takes the variables as keyword arguments, and returns a dict of outputs, or None if it failed.
                Outputs that are neither objectives nor constraints are kept and shown.
            variables: A `Real`, `Integer`, `Choice`, `Binary`, `Shares` or `Permutation` for each name.
            objectives: `"min"` or `"max"` for two or more outputs.
            constraints: `"<= a"`, `">= a"`, `"== a"` or a range `(a, b)` for any outputs. Violation is measured
                in units of the limit, or as it is where the limit is 0. Every entry of an array must comply.
            jit: Trace the model with JAX. It then also takes `params=`, if there are any, and `key=`, if noisy.
            params: With `jit`, as for `Problem`.
            tolerance: How far an equality may be missed, in units of its limit.
        """
        schema = Schema(variables, objectives, constraints, tolerance)
        extras = ["params"] * (jit and params is not None) + ["key"] * bool(jit and noisy)
        check_signature(model, schema.variables + extras, may_take_seed=noisy and not jit)
        domain, name = named_domain(schema, noisy), name or str(getattr(model, "__name__", "model"))
        calls: dict[str, Any] = {"workers": workers, "executor": executor, "on_error": on_error}
        calls |= {"timeout": timeout, "retries": retries, "asynchronous": asynchronous}
        if not jit:
            if params is not None:
                raise ValueError("params need jit=True. A Python model can close over its data.")
            return PythonProblem(python_function(model, domain, name, **calls), version)
        for option in (
            option for option, value in calls.items() if value is True or value not in (None, 0, 1, "raise")
        ):
            raise ValueError(
                f"{option} is for a Python model. With jit=True, JAX evaluates all points at once."
            )
        return TracedModel(model, domain, params, name, version)

    @staticmethod
    def from_pytree(
        objectives: Callable[..., Any],
        like: Any,
        *,
        scale: Any = 1.0,
        lower: Any = None,
        upper: Any = None,
        constraints: Callable[..., Any] | None = None,
        equalities: Callable[..., Any] | None = None,
        tolerance: float = 1e-4,
        params: Any = None,
        maximize: bool | Sequence[bool] = False,
        noisy: bool = False,
        objective_names: Sequence[str] | None = None,
        name: str | None = None,
        version: str | None = None,
    ) -> "Problem":
        """A problem whose functions take a pytree of floats, such as a network's weights, in place of `x`.

        A solution's `variables` are such a pytree, and its `x` holds the leaves one after another. Arguments not
        listed here are those of `Problem`.

        Args:
            like: The pytree around which the search starts.
            scale: The standard deviation of the first points: a number, or a pytree like `like` of numbers or arrays.
            lower: Likewise, if there are lower bounds. Where there is none, `Auto` goes as far as the search leads,
                and any other algorithm stays within 10 times `scale`.
            upper: The same for upper bounds.
        """
        tree, *bounds = described_tree(like, scale, lower, upper)

        def of_vector(function: Any) -> Any:
            return (lambda x, *more: function(tree.of(x), *more)) if callable(function) else function

        problem = Problem(
            of_vector(objectives),
            tree.centre,
            tree.centre,
            constraints=of_vector(constraints),
            equalities=of_vector(equalities),
            tolerance=tolerance,
            params=params,
            name=name or str(getattr(objectives, "__name__", "problem")),
            version=version,
            maximize=maximize,
            noisy=noisy,
            variable_names=tree.names(),
            objective_names=objective_names,
        )
        problem.domain = dataclasses.replace(problem.domain, lower=bounds[0], upper=bounds[1], tree=tree)
        return problem

    @staticmethod
    def from_pymoo(problem: Any, **options: Any) -> "Problem":
        """A pymoo problem as it is. `options`, such as `workers`, go to `from_python`."""
        return Problem.from_python(**(from_python_arguments(problem) | options))

    @property
    def n_var(self) -> int:
        """The number of variables."""
        return len(self.domain.lower)

    @property
    def n_obj(self) -> int:
        """The number of objectives."""
        return len(self.domain.maximize)

    @property
    def n_con(self) -> int:
        """The number of constraints, equalities included."""
        return self.domain.n_con

    @property
    def lower(self) -> np.ndarray:
        """The lower bounds, `(n_var,)`."""
        return np.array(self.domain.lower)

    @property
    def upper(self) -> np.ndarray:
        """The upper bounds, `(n_var,)`."""
        return np.array(self.domain.upper)

    @property
    def maximize(self) -> tuple[bool, ...]:
        """Whether each objective is maximised."""
        return self.domain.maximize

    def evaluate(self, x: Any, *, params: Any = None, key: jax.Array | None = None) -> tuple[Any, Any]:
        """Objectives `(points, n_obj)` and constraints `(points, n_con)` of `x`, `(points, n_var)`.

        `params` replaces the problem's own. A noisy problem needs a `key`, or one for each point. With named
        variables, `x` may be a dict, a list of them or a DataFrame; and after `from_pytree`, a pytree.
        """
        x = jnp.asarray(self.domain.coordinates(x, "x"), dtype=float)
        self.domain.check_points(x)
        if self.domain.noisy and key is None:
            raise ValueError("This problem is noisy: pass a key, such as key=jax.random.key(0).")
        params = self.params if params is None else params
        keys = _key_for_each(key, len(x)) if self.domain.noisy else None
        return jax.vmap(lambda point, key: self._at_point(point, params, key))(x, keys)

    def __repr__(self) -> str:
        return f"Problem({self.name!r}, n_var={self.n_var}, n_obj={self.n_obj}, n_con={self.n_con})"

    def _at_point(self, x: jax.Array, params: Any, key: jax.Array | None) -> tuple[jax.Array, jax.Array]:
        f, g, h = (self._call(role, x, params, key).reshape(-1) for role in self._functions)
        return f, jnp.concatenate([g, jnp.abs(h) - self.tolerance])

    def _call(self, role: str, x: jax.Array, params: Any, key: jax.Array | None) -> jax.Array:
        function = self._functions[role]
        if function is None:
            return jnp.zeros(0, x.dtype)
        with _full_precision():
            values = function(x, *(extra for extra in (params, key) if extra is not None))
        if values is None:
            raise TypeError(f"The {role} function returned None. It must return its values.")
        if isinstance(values, Mapping):
            raise TypeError(
                f"The {role} function returned a dict. It must return a vector, such as jnp.array([a, b])."
            )
        if role != "objectives":
            refuse_booleans(jax.tree.leaves(values))
        return jnp.asarray(values, dtype=x.dtype)

    def _output_size(self, role: str, n_var: int, noisy: bool) -> int:
        function = self._functions[role]
        if not callable(function) and (function is not None or role == "objectives"):
            raise TypeError(f"{role} must be one function that returns all the values, got {function!r}.")

        def trace(x: jax.Array, params: Any) -> jax.Array:
            return self._call(role, x, params, jax.random.key(0) if noisy else None)

        point = jax.ShapeDtypeStruct((n_var,), jnp.result_type(float))
        alternative = " Or keep the function as it is, and pass it to Problem.from_python."
        try:
            with explaining_tracer_errors(f"the {role} function", alternative), _checking_indices():
                release_tables(traced := jax.make_jaxpr(trace)(point, self.params))
                shape = traced.out_avals[0].shape
        except Exception as error:
            arguments = ", ".join(["x", *["params"] * (self.params is not None), *["key"] * bool(noisy)])
            error.add_note(
                f"JAX was tracing {role}({arguments}), where x is one point: an immutable array of shape "
                f"({n_var},), as lower and upper say. It must return one flat vector."
            )
            raise
        if role == "objectives" and (len(shape) != 1 or shape[0] < 2):
            raise ValueError(
                f"The objectives function returned shape {shape}. It takes one point, and must return "
                "a vector of two or more values, such as jnp.array([cost, weight])."
            )
        if len(shape) > 1:
            raise ValueError(f"The {role} function returned shape {shape}. It must return a flat vector.")
        return int(np.prod(shape))


class PythonProblem(Problem):
    """A problem whose function JAX cannot trace. `python` calls it."""

    def __init__(self, python: PythonFunction, version: str | None = None) -> None:
        self.version = _checked_version(version)
        self.name, self.params, self.domain, self.python = python.name, None, python.domain, python
        schema, self.tolerance = python.domain.schema, python.tolerance
        self.n_eq = python.n_eq if schema is None else schema.outputs.n_eq

    def evaluate(self, x: Any, *, params: Any = None, key: jax.Array | None = None) -> tuple[Any, Any]:
        if params is not None:
            raise ValueError("A problem made by from_python has no params.")
        x = real_array("x", self.domain.coordinates(x, "x"))
        self.domain.check_points(x)
        if key is None or not self.python.takes_seed:
            return self.python.evaluate(x)
        words = jax.vmap(lambda key: jax.random.bits(key, (), jnp.uint32))(_key_for_each(key, len(x)))
        return self.python.evaluate(x, [seed_of(word, 0) for word in words.tolist()])


class TracedModel(Problem):
    """A model of named variables that JAX can trace."""

    def __init__(
        self, model: Callable[..., Any], domain: Domain, params: Any, name: str, version: str | None
    ) -> None:
        assert domain.schema is not None
        self.name, self.version, self.params = name, _checked_version(version), _checked_params(params)
        self.domain, self._model, self._schema = domain, model, domain.schema
        self.n_eq, self.tolerance = domain.schema.outputs.n_eq, domain.schema.outputs.tolerance

        def at_risk(as_floats: list[str]) -> set[str]:
            def trace(x: jax.Array, params: Any) -> None:
                key = jax.random.key(0) if domain.noisy else None
                self.output_names = tuple(traced_values(model, self._schema, x, params, key, as_floats)[2])

            with explaining_tracer_errors("the model", " Or leave out jit=True."), _checking_indices():
                point = jax.ShapeDtypeStruct((self.n_var,), jnp.result_type(float))
                release_tables(traced := jax.make_jaxpr(trace)(point, params))
            return overflows(traced, [None, *jax.tree.leaves(params)])

        self._as_floats = floats_against_overflow(self._schema, at_risk)
        warn_of_blurred_variables(self._schema)

    def outputs(self, x: jax.Array, params: Any) -> list[jax.Array]:
        """The values of `output_names` at the points `(points, n_var)`. The model must not be noisy."""
        values = jax.vmap(lambda point: self._values(point, params, None)[2])(x)
        return [values[name] for name in self.output_names]

    def _at_point(self, x: jax.Array, params: Any, key: jax.Array | None) -> tuple[jax.Array, jax.Array]:
        return self._values(x, params, key)[:2]

    def _values(self, x: jax.Array, params: Any, key: jax.Array | None) -> tuple[Any, Any, dict[str, Any]]:
        with _full_precision():
            return traced_values(self._model, self._schema, x, params, key, self._as_floats)


def _key_for_each(key: Any, n_points: int) -> jax.Array:
    if not (is_key(key) and key.ndim):
        return jax.random.split(key, n_points)
    if key.shape != (n_points,):
        raise ValueError(
            f"key must be one key, or one for each of the {n_points} points; got shape {key.shape}."
        )
    return key


def _full_precision() -> Any:
    """An accelerator would otherwise multiply matrices to about three digits."""
    return jax.default_matmul_precision(jax.config.values["jax_default_matmul_precision"] or "highest")


def _checked_params(params: Any) -> Any:
    for leaf in jax.tree.leaves(params):
        if not isinstance(leaf, jax.Array) and np.asarray(leaf).dtype.kind not in "biufc":
            raise TypeError(f"params may hold only numbers and arrays, got {leaf!r}. Close over the rest.")
    return params


def _checked_version(version: Any) -> str | None:
    if version is not None and not isinstance(version, str):
        raise TypeError(f'version must be text, such as "2", got {version!r}.')
    return version


def _checking_indices() -> Any:
    """Make `x[3]` of three variables an error, in this thread. JAX would return the last one."""
    return check_static_indices(True)
