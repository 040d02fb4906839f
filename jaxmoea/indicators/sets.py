"""From whatever a user passes to an indicator, to checked, minimised and normalised sets of points."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea._checks import flags, is_traced, real_array
from jaxmoea.results.front import Front
from jaxmoea.results.points import History
from jaxmoea.results.result import Result
from jaxmoea.schema.labels import by_name, labels_of


@dataclass(frozen=True)
class Sets:
    """Sets of points, and the map `(point - origin) / scale` that minimises and normalises them."""

    points: Any  # (..., slots, width)
    valid: Any  # (..., slots)
    origin: Any
    scale: Any

    @property
    def width(self) -> int:
        """The number of coordinates of a point."""
        return int(self.points.shape[-1])

    def mapped(self, points: Any) -> Any:
        """`points` in the coordinates in which indicators are computed."""
        return (points - self.origin) / self.scale

    def reference(self, reference: Any) -> Any:
        """A user's reference set, checked and mapped."""
        reference = numbers("reference", reference)
        if reference.ndim != 2 or reference.shape[1] != self.width or not len(reference):
            raise ValueError(
                f"reference must hold one or more rows of {self.width} values, like the points; "
                f"got shape {reference.shape}."
            )
        _refuse_non_finite("reference", reference)
        return self.mapped(reference)

    def measure(
        self, on_host: Callable[..., float], under_jit: Callable[..., jax.Array], *shared: Any
    ) -> Any:
        """`on_host(points, *shared)` of each set; when traced, `under_jit(points, valid, *shared)`."""
        shape = self.valid.shape[:-1]
        if not is_traced(self.points, self.valid, self.origin, self.scale, *shared):
            values = np.empty(shape)
            for index in np.ndindex(shape):
                values[index] = on_host(self.mapped(self.points[index][self.valid[index]]), *shared)
            return values if shape else float(values)

        def one_set(points_and_valid: tuple[jax.Array, jax.Array]) -> jax.Array:
            points, valid = points_and_valid
            valid &= jnp.all(jnp.isfinite(points), axis=1)
            return under_jit(self.mapped(jnp.where(valid[:, None], points, 0)), valid, *shared)

        count, slots = int(np.prod(shape)), self.valid.shape[-1]
        flat = self.points.reshape(count, slots, self.width), self.valid.reshape(count, slots)
        return jax.lax.map(one_set, flat).reshape(shape)


def matched(points: Any, part: str = "f", **others: Any) -> list[Any]:
    """`points` and the other arguments, with all that have names in one order; `part` is `"f"` or `"x"`.

    It is the order of a result or a front, if there is one. Otherwise it is that of the labelled argument with the
    fewest names, so that a table may have further columns.
    """
    given, per = {"points": points, **others}, "objective" if part == "f" else "variable"
    leader = next((value for value in given.values() if _own_names(value, part)), None)
    labelled = [labels for value in given.values() if (labels := labels_of(value)) is not None]
    names = _own_names(leader, part) or min(labelled, key=len, default=None)
    if names is None:
        return list(given.values())
    schema = leader._about.schema if leader is not None and part == "x" else None

    def ordered(name: str, value: Any) -> Any:
        if isinstance(value, Front) and value is not leader and _own_names(value, part) != tuple(names):
            import pandas as pd

            columns = getattr(value, part) if schema is None else value.to_dataframe()
            value = columns if schema is not None else pd.DataFrame(columns, columns=_own_names(value, part))
        if schema is not None and labels_of(value) is not None:
            # Designs are in the user's units, and `x` is in those of the search.
            x = schema.encode(value, name)
            return x[0] if name in ("lower", "upper") else x
        return by_name(name, value, names, per)

    return [ordered(name, value) for name, value in given.items()]


def _own_names(value: Any, part: str) -> tuple[str, ...] | None:
    if isinstance(value, Result | Front):
        return tuple(value._about.objective_names if part == "f" else value._about.variable_names)
    return value.objective_names if isinstance(value, History) and part == "f" else None


def objective_sets(points: Any, ideal: Any, nadir: Any, maximize: Any, valid: Any, width: int = 0) -> Sets:
    """The objective values in `points`. `width` is what an empty list is taken to have."""
    if points is None:
        raise TypeError("points is None. A result has a history only if its run was given one: history=500.")
    own = None
    if isinstance(points, Result | History | Front):
        own = points.maximize
        points, valid = points.f, _own_mask(points, valid)
    points, valid = _checked_points(points, valid, width)
    n_obj = points.shape[-1]
    maximize = (own or False) if maximize is None else maximize
    maximize = flags("maximize", maximize, n_obj, "objective")
    if own is not None and maximize != own:
        raise ValueError(f"These solutions were found with maximize={own}, not {maximize}. Leave it out.")
    signs = np.where(maximize, -1.0, 1.0)
    return Sets(points, valid, *_scaling({"ideal": ideal, "nadir": nadir}, signs, "objective"))


def decision_sets(points: Any, lower: Any, upper: Any, valid: Any, width: int) -> Sets:
    """The variables in `points`."""
    if isinstance(points, History):
        raise TypeError("A History records objectives only. Pass the Result to score its variables.")
    if isinstance(points, Result | Front):
        points, valid = points.x, _own_mask(points, valid)
    points, valid = _checked_points(points, valid, width)
    return Sets(
        points, valid, *_scaling({"lower": lower, "upper": upper}, np.ones(points.shape[-1]), "variable")
    )


def numbers(name: str, value: Any) -> Any:
    """`value` as a float64 array, or a JAX array of floats if it is traced."""
    return jnp.asarray(value, dtype=float) if is_traced(value) else real_array(name, value)


def width_of(value: Any) -> int:
    """The length of the last axis of a reference point or set; 1 for a single number."""
    return int((1, *numbers("The reference", value).shape)[-1])


def reference_points(reference: Any, part: str = "f") -> Any:
    """A reference set as an array; of a `Front`, its `part`."""
    if isinstance(reference, Front):
        return getattr(reference, part)
    if isinstance(reference, Result | History) or callable(getattr(reference, "pareto_front", reference)):
        sample = "pareto_front" if part == "f" else "pareto_set"
        raise TypeError(
            f"The second argument is the reference: an array such as problem.{sample}(1000), or a Front. "
            f"Got a {type(reference).__name__}."
        )
    return reference


def corner(name: str, value: Any, size: int, per: str) -> Any:
    """One finite number for all coordinates, or one for each, as `(size,)`."""
    if value is None:
        raise TypeError(f"{name} is None. It must be one number, or one per {per}.")
    value = numbers(name, value)
    if value.shape not in ((), (1,), (size,)):
        raise ValueError(f"{name} must be one number, or one per {per} ({size}); got shape {value.shape}.")
    if not is_traced(value) and not np.isfinite(value).all():
        raise ValueError(f"{name} must be finite, got {value.tolist()}.")
    return value * np.ones(size)


def _own_mask(points: Result | History | Front, valid: Any) -> Any:
    if valid is not None:
        raise TypeError(f"valid is for arrays: a {type(points).__name__} knows which of its points count.")
    if isinstance(points, Result):
        return points.feasible
    return points.valid if isinstance(points, History) else None


def _checked_points(points: Any, valid: Any, width: int) -> tuple[Any, Any]:
    points = numbers("points", points)
    if points.shape == (0,):
        points = points.reshape(0, max(width, 1))
    if points.ndim < 2 or points.shape[-1] == 0:
        raise ValueError(
            f"points must have one row per point, got shape {points.shape}. One point is [[a, b]]."
        )
    if valid is None:
        valid = np.ones(points.shape[:-1], bool)
    elif not is_traced(valid):
        valid = np.asarray(valid)
    if valid.dtype != bool or valid.shape != points.shape[:-1]:
        raise ValueError(
            f"valid must be a bool mask of shape {points.shape[:-1]}, got {valid.dtype} {valid.shape}."
        )
    if not is_traced(valid):
        _refuse_non_finite("points", points, valid)
    return points, valid


def _refuse_non_finite(name: str, points: Any, valid: Any = True) -> None:
    if not is_traced(points) and len(bad := np.argwhere(valid & ~np.isfinite(points).all(axis=-1))):
        raise ValueError(
            f"{name}{bad[0].tolist()} is {points[tuple(bad[0])].tolist()}. Leave out non-finite rows."
        )


def _scaling(ends: dict[str, Any], signs: np.ndarray, per: str) -> tuple[Any, Any]:
    """The origin and scale that send the first of `ends` to 0 and the second to 1."""
    if all(end is None for end in ends.values()):
        return 0.0, signs
    best_name, worst_name = ends
    if any(end is None for end in ends.values()):
        raise ValueError(f"Give both {best_name} and {worst_name} to normalise, or neither.")
    best, worst = (corner(name, end, len(signs), per) for name, end in ends.items())
    span = worst - best
    if not is_traced(span) and len(wrong := np.flatnonzero(span * signs < 0)):
        index = wrong[0]
        advice = "Swap them, or check maximize." if per == "objective" else "Swap them."
        raise ValueError(
            f"For {per} {index}, {best_name} = {best[index]} and {worst_name} = {worst[index]} "
            f"are the wrong way round. {advice}"
        )
    return best, span + (span == 0) * signs
