"""A set of evaluated points, and the one rule by which constraints and failures enter every comparison."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.xla.arithmetic import larger, smaller
from jaxmoea.kernels.xla.layout import computed_once, stored_on_cpu
from jaxmoea.kernels.xla.outline import named_in_outlines

# The objectives of a point that has only its violation to show: worse than any, yet its square is finite.
_NO_VALUE = 2.0**50


class Solutions(NamedTuple):
    """Evaluated points in fixed slots, with every objective minimised.

    A slot is *absent* when it is unused or its evaluation failed. Its `violation` is then infinite, so it ranks
    last; its `f` and `g` are finite but mean nothing; and its `x` still lies within the bounds.
    """

    x: Array  # (slots, n_var)
    f: Array  # (slots, n_obj)
    g: Array  # (slots, n_con)
    violation: Array  # (slots,): the sum of the positive parts of g

    @classmethod
    def of(cls, x: Array, f: Array, g: Array | None = None) -> "Solutions":
        """From evaluations as they come: a row with a NaN or an infinity becomes absent."""
        x, f = jnp.asarray(x), jnp.asarray(f)
        f = f if jnp.issubdtype(f.dtype, jnp.floating) else f.astype(float)
        g = jnp.zeros((*f.shape[:1], 0), f.dtype) if g is None else jnp.asarray(g)
        if not x.ndim == f.ndim == g.ndim == 2 or not len(x) == len(f) == len(g):
            raise ValueError(
                f"x, f and g must each have one row per point, got shapes {x.shape}, {f.shape} and {g.shape}."
            )
        finite = jnp.isfinite(f).all(axis=-1) & jnp.isfinite(g).all(axis=-1)
        f, g = jnp.where(finite[:, None], f, 0), jnp.where(finite[:, None], g, 0)
        violation = jnp.minimum(jnp.maximum(g, 0).sum(axis=-1), jnp.finfo(f.dtype).max)
        return cls(x, f, g, jnp.where(finite, violation, jnp.inf))

    @classmethod
    def with_violations(cls, x: Array, f: Array, g: Array) -> "Solutions":
        """Like `of`, but a failed row that is known to violate a constraint stays, to lead towards feasibility."""
        if g.shape[-1]:
            is_known = jnp.isfinite(g)
            has_failed = ~(jnp.isfinite(f).all(axis=-1) & is_known.all(axis=-1))
            stays = has_failed & (is_known & (g > 0)).any(axis=-1)
            f, g = choose(stays, (jnp.full_like(f, _NO_VALUE), jnp.where(is_known, g, 0)), (f, g))
        return cls.of(x, f, g)

    @property
    def valued(self) -> Array:
        """Which slots hold a solution that has its objectives."""
        if not self.g.shape[-1]:
            return self.present
        return self.present & (self.feasible | (self.f[..., 0] != _NO_VALUE))

    @property
    def size(self) -> int:
        """The number of slots."""
        return self.violation.shape[-1]

    @property
    def present(self) -> Array:
        """Which slots hold a solution."""
        return self.violation < jnp.inf

    @property
    def feasible(self) -> Array:
        """Which slots hold a feasible solution. Only these may shape an ideal point or a normalisation."""
        return self.violation <= 0

    def take(self, indices: Array) -> "Solutions":
        """The solutions in the given slots."""
        return take(self, indices)

    def only(self, mask: Array) -> "Solutions":
        """The same slots, with those outside `mask` absent."""
        if jnp.shape(mask) not in ((), (self.size,), self.violation.shape):
            raise ValueError(f"mask must have shape {self.violation.shape}, got {jnp.shape(mask)}.")
        return self._replace(violation=jnp.where(mask, self.violation, jnp.inf))

    def unconstrained(self) -> "Solutions":
        """The same slots, with every solution taken for feasible."""
        return self._replace(violation=jnp.where(self.present, 0, self.violation))

    def join(self, other: "Solutions") -> "Solutions":
        """These slots followed by those of `other`."""
        return stored_on_cpu(jax.tree.map(lambda ours, theirs: jnp.concatenate([ours, theirs]), self, other))


@named_in_outlines
def take(rows: Any, indices: Array) -> Any:
    """Index every array of a pytree along its first axis. Indices out of range are clipped."""
    indices = stored_on_cpu(indices)
    return jax.tree.map(lambda array: jnp.take(array, indices, axis=0, mode="clip"), rows)


def choose(mask: Array, if_true: Any, if_false: Any) -> Any:
    """`jnp.where` over two pytrees, with `mask` aligned to the leading axes of every array."""

    def rows(yes: Array, no: Array) -> Array:
        return jnp.where(mask.reshape(mask.shape + (1,) * (yes.ndim - mask.ndim)), yes, no)

    return jax.tree.map(rows, if_true, if_false)


def feasibility_first(score: Array, violation: Array) -> Array:
    """One cost that puts feasible solutions first, by `score`; then the others, by `violation`; absent is +inf.

    Scores take the lower half of the range of exponents (up to 2e19 in float32), and violations the upper.
    """
    return computed_once(unstored_feasibility_first(score, violation))


def unstored_feasibility_first(score: Array, violation: Array) -> Array:
    """For a matrix that one operation reads, where storing it would cost as much as computing it."""
    quarter = jnp.finfo(score.dtype).maxexp // 4
    root = jnp.clip(jnp.sqrt(violation), 2.0 ** (1 - quarter), 2.0 ** (quarter - 1))
    floor = jnp.where(violation < jnp.inf, root * 2.0 ** (3 * quarter), jnp.inf)
    floor = stored_on_cpu(jnp.where(violation > 0, floor, -jnp.inf))
    return larger(smaller(score, 2.0 ** (2 * quarter)), floor)


def entry(array: Array, index: Array) -> Array:
    """`array[index]` for one traced index that is in range, in the form that `as_one_kernel` compiles best."""
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def with_entry(array: Array, index: Array, value: Array) -> Array:
    """`array.at[index].set(value)`, likewise."""
    return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)


def columns(values: Array) -> list[Array]:
    """Split `(..., m)` into `m` contiguous arrays, so that loops run along the long axes."""
    moved = jnp.moveaxis(jnp.asarray(values), -1, 0)
    if moved.ndim > 2 and moved.shape[-2] == 1 < moved.shape[-1]:
        # Every row of a matrix reads these. Unless they are stored flat, XLA may leave them strided.
        return list(stored_on_cpu(jnp.concatenate([column.ravel() for column in moved])).reshape(moved.shape))
    return list(stored_on_cpu(moved))


def column_pairs(values: Array) -> list[tuple[Array, Array]]:
    """Each column of `(n, m)` as `(n, 1)` and as `(1, n)`: a row's own value, and every other's."""
    return list(zip(columns(values[:, None]), columns(values[None]), strict=True))
