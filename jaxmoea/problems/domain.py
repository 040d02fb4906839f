"""What is known of a problem without calling it: its variables, objectives and constraints."""

import dataclasses
import inspect
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict, TypeVar, Unpack

import jax
import numpy as np

from jaxmoea._checks import flags, is_traced, real_array, unknown_name, warn, whole_number
from jaxmoea.schema import Schema
from jaxmoea.schema.labels import by_name, has_order, labels_of
from jaxmoea.schema.schema import holds_designs
from jaxmoea.schema.tree import Tree
from jaxmoea.variation.space import Space

_Function = TypeVar("_Function", bound=Callable[..., Any])


class DomainKeywords(TypedDict, total=False):
    """The keywords that `Problem`, `Problem.from_python` and `Optimizer` share. `Problem` documents them."""

    maximize: bool | Sequence[bool]
    integer: bool | Sequence[bool]
    categorical: bool | Sequence[bool]
    noisy: bool
    variable_names: Sequence[str] | None
    objective_names: Sequence[str] | None


_DEFAULTS = {name: None if name.endswith("_names") else False for name in DomainKeywords.__annotations__}


def takes_domain_keywords(function: _Function) -> _Function:
    """Show a function's `**keywords: Unpack[DomainKeywords]` one by one in `help` and in completion."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    shared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=_DEFAULTS[name], annotation=kind)
        for name, kind in DomainKeywords.__annotations__.items()
    ]
    function.__signature__ = signature.replace(parameters=[*own, *shared])  # type: ignore[attr-defined]
    return function


def refuse_unknown_keywords(function: Callable[..., Any], keywords: Iterable[str]) -> None:
    """Raise for a keyword that is not in the signature of `function`, with the nearest one that is."""
    for name in keywords:
        if name not in _DEFAULTS:
            known = inspect.signature(function).parameters
            raise TypeError(unknown_name("keyword argument", name, known.keys() - {"self"}))


@dataclass(frozen=True)
class Domain:
    """A problem's description in plain values, so that it can be compared, hashed and stored."""

    lower: tuple[float, ...]
    upper: tuple[float, ...]
    integer: tuple[bool, ...]
    categorical: tuple[bool, ...]
    maximize: tuple[bool, ...]
    n_con: int
    noisy: bool
    variable_names: tuple[str, ...]
    objective_names: tuple[str, ...]
    schema: Schema | None = None  # of a problem with named variables
    tree: Tree | None = None  # of one whose variables are a pytree. Only its bounds may be infinite

    def as_data(self) -> dict[str, Any]:
        """What a file holds of it."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        schema = fields.pop("schema")
        if (tree := fields.pop("tree")) is not None:
            return fields | {"like": tree.centre, "scale": tree.spread}
        return fields if schema is None else fields | {"variables and constraints": schema.to_json()}

    def shown(self, x: np.ndarray) -> str:
        """One point or several, for a message."""
        if self.schema is not None and x.ndim == 1:
            return str(self.schema.design(x))
        return f"x = {x.tolist() if x.ndim == 1 else x}"

    @property
    def constraint_names(self) -> Sequence[str]:
        """The name of each entry of `g`."""
        return constraint_names(self.n_con) if self.schema is None else list(self.schema.outputs.limits)

    def values_in_order(self, f: Any, g: Any) -> tuple[Any, Any]:
        """A user's objectives and constraints, matched by name if they have labels."""
        return by_name("f", f, self.objective_names), by_name("g", g, self.constraint_names, "constraint")

    def coordinates(self, x: Any, role: str) -> Any:
        """A user's points as those of the search. A bare array holds these already."""
        if self.tree is not None:
            return self.tree.flattened(x)
        if self.schema is None:
            return by_name(role, x, self.variable_names, "variable")
        if holds_designs(x):
            return self.schema.encode(x, role)
        if not is_traced(x) and (coded := self.schema.coded):
            warn(
                f"{role} is a bare array, so it is read in the coordinates of the search, as front.x is. For "
                f"{', '.join(coded)} those are not your units. To speak in them, pass dicts or a DataFrame."
            )
        return x

    def check_points(self, x: Any) -> None:
        """Refuse anything but an array of shape `(points, n_var)`."""
        n_var = len(self.lower)
        if x.ndim != 2 or x.shape[1] != n_var:
            hint = " For one point, pass [x]." if x.shape == (n_var,) else ""
            raise ValueError(f"x must have shape (points, {n_var}), got {x.shape}.{hint}")

    def space(self, lower: np.ndarray, upper: np.ndarray) -> Space:
        """What an algorithm knows of this domain, given its bounds in the type that the search uses."""
        self.check_whole_numbers(lower.dtype)
        layout = {
            name: tuple(np.flatnonzero(getattr(self, name)).tolist()) for name in ("integer", "categorical")
        }
        layout = layout if self.schema is None else self.schema.layout()
        signs = np.where(self.maximize, -1, 1).astype(lower.dtype)
        if self.tree is not None:
            layout["centre"], layout["spread"] = np.array([self.tree.centre, self.tree.spread], lower.dtype)
        return Space(lower, upper, len(self.maximize), signs=signs, **layout)  # type: ignore[arg-type]

    def check_whole_numbers(self, dtype: np.dtype) -> None:
        """Refuse an integer variable unless the float type `dtype` holds each of its values."""
        largest = 2 ** (np.finfo(dtype).nmant + 1)
        for index in np.flatnonzero(self.integer):
            low, high = self.lower[index], self.upper[index]
            if max(-low, high) > largest:
                wider = ' Or turn on float64 first, with jax.config.update("jax_enable_x64", True).'
                raise ValueError(
                    f"Integer variable {index} has bounds [{low}, {high}], and {dtype} holds every whole number "
                    f"only within +-{largest}. Shift or rescale it, or make it a real variable."
                    + wider
                    * (dtype != np.float64)
                )


def describe(lower: Any, upper: Any, *, n_obj: int, n_con: int, **keywords: Unpack[DomainKeywords]) -> Domain:
    """Check a user's description of a problem. A categorical variable counts as an integer too."""
    given: dict[str, Any] = {**_DEFAULTS, **keywords}
    given |= {"lower": lower, "upper": upper}
    _align(given, ("lower", "upper", "integer", "categorical"), given["variable_names"])
    _align(given, ("maximize",), given["objective_names"])
    lower, upper = checked_bounds(given["lower"], given["upper"])
    n_obj = whole_number("The number of objectives (n_obj)", n_obj, minimum=2)
    categorical = flags("categorical", given["categorical"], len(lower), "variable")
    whole = np.logical_or(flags("integer", given["integer"], len(lower), "variable"), categorical)
    for index in np.flatnonzero(whole & (np.ceil(lower) > np.floor(upper))):
        raise ValueError(
            f"Variable {index} is an integer, but [{lower[index]}, {upper[index]}] holds no whole number."
        )
    variables = _names("variable_names", given["variable_names"], len(lower), "x")
    objectives = _names("objective_names", given["objective_names"], n_obj, "f")
    if shared := set(variables) & set(objectives):
        raise ValueError(f"{sorted(shared)} would name both a variable and an objective. Rename one.")
    domain = Domain(
        lower=tuple(np.where(whole, np.ceil(lower), lower).tolist()),
        upper=tuple(np.where(whole, np.floor(upper), upper).tolist()),
        integer=tuple(whole.tolist()),
        categorical=categorical,
        maximize=flags("maximize", given["maximize"], n_obj, "objective"),
        n_con=whole_number("n_con", n_con, minimum=0),
        noisy=bool(given["noisy"]),
        variable_names=variables,
        objective_names=objectives,
    )
    domain.check_whole_numbers(jax.dtypes.canonicalize_dtype(float))
    return domain


def named_domain(schema: Schema, noisy: bool) -> Domain:
    """The domain of a problem with named variables."""
    layout, outputs, columns = schema.layout(), schema.outputs, np.arange(len(schema.lower))
    domain = describe(
        schema.lower,
        schema.upper,
        n_obj=len(outputs.maximize),
        n_con=len(outputs.limits),
        maximize=list(outputs.maximize.values()),
        integer=np.isin(columns, layout["integer"]).tolist(),
        categorical=np.isin(columns, layout["categorical"]).tolist(),
        noisy=noisy,
        variable_names=schema.columns,
        objective_names=list(outputs.maximize),
    )
    return dataclasses.replace(domain, schema=schema)


def checked_bounds(lower: Any, upper: Any) -> tuple[np.ndarray, np.ndarray]:
    """Both bounds as `(n_var,)` float64 arrays. A single number stands for every variable."""
    lower, upper = real_array("lower", lower), real_array("upper", upper)
    sizes = {bound.size for bound in (lower, upper) if bound.ndim}
    if max(lower.ndim, upper.ndim) > 1 or len(sizes) > 1 or 0 in sizes:
        raise ValueError(
            f"lower and upper must hold one number per variable; got shapes {lower.shape} and {upper.shape}."
        )
    lower, upper = np.broadcast_arrays(np.atleast_1d(lower), np.atleast_1d(upper))
    for index, (low, high) in enumerate(zip(lower, upper, strict=True)):
        if not (np.isfinite(low) and np.isfinite(high)):
            raise ValueError(
                f"Variable {index} has bounds [{low}, {high}]. The search needs finite bounds: "
                "give the widest values that make sense."
            )
        if low > high:
            raise ValueError(f"Variable {index} has lower = {low} above upper = {high}. Swap them.")
    return lower, upper


def checked_values(f: Any, g: Any, n_points: int, domain: Domain) -> tuple[np.ndarray, np.ndarray]:
    """A user's values as float64 `(points, n_obj)` and `(points, n_con)`."""
    if f is None or (g is None and domain.n_con):
        raise ValueError(f"The {'objective' if f is None else 'constraint'} values are missing (None).")
    f, g = domain.values_in_order(f, g)
    refuse_booleans(g if isinstance(g, list | tuple) else [g])

    def table(name: str, values: Any, size_name: str, size: int) -> np.ndarray:
        array = np.zeros((n_points, 0)) if values is None else real_array(name, values)
        flat = array.ndim < 2 and min(n_points, size) <= 1 and array.size == n_points * size
        if array.shape != (n_points, size) and not flat:
            expected = f"{size} values" if n_points == 1 else f"shape ({n_points}, {size})"
            raise ValueError(
                f"{name} has shape {array.shape}, but with {size_name}={size} it must have {expected}."
            )
        return array.reshape(n_points, size)

    return table("f", f, "n_obj", len(domain.maximize)), table("g", g, "n_con", domain.n_con)


def constraint_names(n_con: int) -> list[str]:
    """Those of a problem that has no names for them."""
    return [f"g{number}" for number in range(1, n_con + 1)]


def refuse_booleans(constraints: Iterable[Any]) -> None:
    """True would be read as 1, and so as a violation."""
    if any(isinstance(value, bool) or getattr(value, "dtype", None) == np.bool_ for value in constraints):
        raise TypeError(
            "A constraint is True or False, but must be a number that is <= 0 where it is met. "
            "For a <= b, return a - b."
        )


def _align(given: dict[str, Any], keys: Sequence[str], names: Any) -> None:
    """Put the arguments that have labels in the order of `names`; with none, in that of the first of them."""
    for key in (key for key in keys if labels_of(given[key])):
        if names is None and has_order(given[key]):
            names = labels_of(given[key])
        if np.ndim(names) == 1 and all(isinstance(name, str) for name in names):
            given[key] = by_name(
                key, given[key], list(names), "objective" if key == "maximize" else "variable"
            )


def _names(argument: str, names: Sequence[str] | None, size: int, prefix: str) -> tuple[str, ...]:
    if names is None:
        return tuple(f"{prefix}{number}" for number in range(1, size + 1))
    if not np.iterable(names) or isinstance(names, str) or not all(isinstance(name, str) for name in names):
        raise TypeError(f"{argument} must be a list of strings, got {names!r}.")
    if len(names) != size or len(set(names)) != size:
        raise ValueError(f"{argument} must be {size} different names, got {list(names)}.")
    return tuple(names)
