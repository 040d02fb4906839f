"""The front of every run of a batch as a mask, and one solution from each. All of it can be traced."""

from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from jaxmoea._checks import array_module, counted, is_traced, warn
from jaxmoea.results.about import About
from jaxmoea.results.choice import Rule
from jaxmoea.results.points import Points


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Picks:
    """One solution for each run, as arrays with a row each. It is a pytree.

    Attributes:
        x: Decision variables, `(runs, n_var)`.
        f: Objectives, `(runs, n_obj)`.
        g: Constraints, `(runs, n_con)`.
        valid: Whether the run has a feasible solution, `(runs,)`. If not, its other rows are NaN.
        f_error: As for a `Front`.
    """

    x: Any
    f: Any
    g: Any
    valid: Any
    f_error: Any
    _about: About = field(repr=False, metadata={"static": True})

    @property
    def variables(self) -> Any:
        """A column for each variable by name, or your pytree with the runs along a first axis."""
        about = self._about
        if about.tree is not None:
            return about.tree.of(self.x)
        if about.schema is None:
            return {name: self.x[..., index] for index, name in enumerate(about.variable_names)}
        if is_traced(self.x):
            raise TypeError(
                "Named variables have labels, which jit cannot hold. Return the picks, and read them there."
            )
        columns = about.schema.table(np.where(self.valid[:, None], self.x, about.schema.lower))
        if self.valid.all():
            return columns
        return {name: np.where(self.valid, a.astype(object), np.nan) for name, a in columns.items()}


def nondominated(f: Any, feasible: Any, signs: np.ndarray) -> Any:
    """Which of the `feasible` points `(..., slots, n_obj)` none of the others dominates."""
    f = _minimised(f, signs)
    if is_traced(f, feasible):
        own, other = f[..., :, None, :], f[..., None, :, :]
        is_beaten = (other <= own).all(axis=-1) & (other < own).any(axis=-1) & feasible[..., None, :]
        return feasible & ~is_beaten.any(axis=-1)
    import moocore

    leading = feasible.copy()
    for run in map(tuple, np.argwhere(feasible.any(axis=-1))):
        leading[run][feasible[run]] = moocore.is_nondominated(f[run][feasible[run]], keep_weakly=True)
    return leading


def picked(rule: Rule, points: Points, errors: Any, about: About) -> Picks:
    """By `rule`, from each run's front in the order of `Result.front`, which settles ties."""
    xp = array_module(points, rule)
    leading = xp.asarray(nondominated(points.f, points.feasible, about.signs))
    f = xp.asarray(
        _minimised(jax.lax.stop_gradient(points.f) if is_traced(points) else points.f, about.signs), float
    )
    order = xp.lexsort([*xp.moveaxis(f, -1, 0)[::-1], ~leading], axis=-1)
    f, leading = xp.take_along_axis(f, order[..., None], axis=-2), xp.take_along_axis(leading, order, axis=-1)
    is_new = xp.concatenate([leading[..., :1], (f[..., 1:, :] != f[..., :-1, :]).any(axis=-1)], axis=-1)
    slot = xp.take_along_axis(order, rule.best(f, leading & is_new)[..., None], axis=-1)
    valid = leading.any(axis=-1)
    if not is_traced(valid) and not valid.all():
        warn(
            f"{counted(int((~valid).sum()), 'run')} found nothing feasible: `valid` is False there, and the pick NaN."
        )

    def row(values: Any, is_known: Any = True) -> Any:
        values = xp.take_along_axis(xp.where(is_known, values, np.nan), slot[..., None], axis=-2)[..., 0, :]
        return xp.where(valid[..., None], values, np.nan)

    return Picks(*map(row, points[:3]), valid, None if errors is None else row(errors, errors >= 0), about)  # type: ignore[call-arg]


def _minimised(f: Any, signs: np.ndarray) -> Any:
    return f * signs.astype(f.dtype).reshape(*[1] * (f.ndim - 1), -1)
