"""`Space`: the box that is searched, and the kinds of its variables."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.kernels import random
from jaxmoea.kernels.xla.arithmetic import clipped
from jaxmoea.kernels.xla.lanes import in_one_row, in_rows
from jaxmoea.kernels.xla.outline import named_in_outlines
from jaxmoea.variation import bit_strings, permutations, shares

# Up to this many values, a float's random bits favour none by more than 0.05%.
_NARROW = 2**12

_SPREADS = 6.0  # in the range of a variable that has a spread

Span = tuple[int, int]  # the columns `start:stop`


def _static() -> Any:
    return field(default=(), metadata={"static": True})


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Space:
    """All that an algorithm knows of a problem. The bounds are traced and the rest is static."""

    lower: Array  # (n_var,)
    upper: Array  # (n_var,)
    n_obj: int = field(metadata={"static": True})
    integer: tuple[int, ...] = _static()  # indices; those of categories, permutations and bits too
    categorical: tuple[int, ...] = _static()  # indices
    logarithms: tuple[int, ...] = _static()  # indices; exp(x) lies whole steps above exp(lower)
    permutations: tuple[Span, ...] = _static()
    bit_strings: tuple[Span, ...] = _static()
    shares: tuple[Span, ...] = _static()  # each sums to 1, and has the lower bound 0
    signs: Any = None  # (n_obj,): -1 where the user maximises. An algorithm is given objectives times these
    centre: Any = None  # (n_var,) of the first population, if that is not uniform
    spread: Any = None  # (n_var,) its standard deviation

    @property
    def n_var(self) -> int:
        """The number of variables."""
        return self.lower.shape[-1]

    @property
    def grouped(self) -> np.ndarray:
        """`(n_var,)` bools: the columns of permutations and bit strings, which have operators of their own."""
        return self.mask(tuple(i for span in self.permutations + self.bit_strings for i in range(*span)))

    @property
    def real_span(self) -> Array:
        """`(n_var,)`: the range of each real variable, and 0 for any other."""
        span = jnp.where(self.mask(self.integer + self.logarithms), 0, self.upper - self.lower)
        return span if self.spread is None else jnp.minimum(span, _SPREADS * self.spread)

    def around(self, x: Array) -> "Space":
        """The box in which to vary the points `(..., n_var)`. With a `spread`, it moves with them."""
        if self.spread is None:
            return self
        x, margin = x.reshape(-1, self.n_var), self.real_span / 2
        lower, upper = x.min(axis=0) - margin, x.max(axis=0) + margin
        return replace(self, lower=jnp.maximum(lower, self.lower), upper=jnp.minimum(upper, self.upper))

    def mask(self, indices: tuple[int, ...]) -> np.ndarray:
        """`(n_var,)` bools that are true at `indices`."""
        return np.isin(np.arange(self.n_var), indices)

    def n_free(self) -> int:
        """How many variables crossover and mutation of numbers can change. The bounds must be concrete."""
        return int(((np.asarray(self.upper) > np.asarray(self.lower)) & ~self.grouped).sum())

    def n_points(self) -> int | None:
        """How many distinct points there are; None if some variable is real. The bounds must be concrete."""
        lower, upper = np.asarray(self.lower, np.float64), np.asarray(self.upper, np.float64)
        logs = self.mask(self.logarithms)
        if ((upper > lower) & ~self.mask(self.integer) & ~logs).any():
            return None
        steps = upper - lower
        steps[logs] = np.exp(upper[logs]) - np.exp(lower[logs])
        for start, stop in self.permutations:
            steps[start:stop] = np.arange(stop - start)
        return math.prod(round(step) + 1 for step in steps.tolist())

    def relaxed(self) -> tuple[Array, Array]:
        """The bounds for real-valued operators: integers get half a step more, so that their ends are as likely."""
        lower, upper = self.lower, self.upper
        if self.integer:
            margin = jnp.where(self.mask(self.integer), 0.5, 0).astype(lower.dtype)
            lower, upper = lower - margin, upper + margin
        if self.logarithms:
            logs = self.mask(self.logarithms)
            lower = jnp.where(logs, lower + jnp.log1p(-0.5 * jnp.minimum(jnp.exp(-lower), 1)), lower)
            upper = jnp.where(logs, upper + jnp.log1p(0.5 * jnp.exp(-upper)), upper)
        return lower, upper

    @named_in_outlines
    def snap(self, x: Array) -> Array:
        """Valid points of the space that are near to `x`, `(..., n_var)`. Valid ones stay as they are."""
        if self.permutations:
            x = jnp.where(jnp.isnan(x), 0, x)
        for span in self.permutations:
            x = with_columns(x, span, permutations.ranks)
        x = self.snap_numbers(x)
        for start, stop in self.shares:
            x = x.at[..., start:stop].set(shares.snap(x[..., start:stop], self.upper[start:stop]))
        return x

    def snap_numbers(self, x: Array) -> Array:
        """Each number of `x` by itself, within its bounds and whole where it must be."""
        if self.integer:
            x = jnp.where(np.broadcast_to(self.mask(self.integer), x.shape), jnp.round(x), x)
        x = in_rows(x.shape, clipped(*in_one_row(x.shape, x, self.lower, self.upper)))
        if self.logarithms:
            x = self.step_logarithms(x, 0)
        # Rounding gives -0.0, which would make one point look like two.
        return jnp.where(x == 0, 0, x) if self.integer else x

    def step_logarithms(self, x: Array, steps: Array | int) -> Array:
        """`x` with each of its `logarithms` on the nearest whole step, and moved on by `steps` within the bounds."""
        lower, upper = (jnp.broadcast_to(bound, x.shape) for bound in (self.lower, self.upper))
        logs = np.broadcast_to(self.mask(self.logarithms), x.shape)
        first, value, last = (jnp.exp(jnp.where(logs, each, 0)) for each in (lower, x, upper))
        step = jnp.round(value - first) + steps
        inner = jnp.clip(jnp.log(first + jnp.maximum(step, 0)), lower, upper)
        return jnp.where(
            logs, jnp.where(step <= 0, lower, jnp.where(step >= jnp.round(last - first), upper, inner)), x
        )

    @named_in_outlines
    def sample(self, key: Array, n: int) -> Array:
        """`(n, n_var)` random points: uniform, but for the densities of bit strings and the spread of shares."""
        if self.spread is not None:
            return self.snap(self.centre[None] + self.spread[None] * random.normal(key, (n, self.n_var)))
        u = random.uniform(key, (n, self.n_var))
        lower, upper = (bound[None, :] for bound in self.relaxed())
        x = lower + u * (upper - lower)
        if self.integer:
            whole = self.mask(self.integer)[None, :]
            bounds = (jnp.where(whole, bound[None, :], 0) for bound in (self.lower, self.upper))
            x = jnp.where(whole, _whole_numbers(key, u, *bounds), x)
        draws = {bit_strings.sample: self.bit_strings, shares.sample: self.shares, _keys: self.permutations}
        for draw, spans in draws.items():
            for start, stop in spans:
                x = x.at[:, start:stop].set(draw(random.fold_in(key, stop), u[:, start:stop]).astype(x.dtype))
        return self.snap(x)


def with_columns(x: Array, span: Span, change: Callable[[Array], Array]) -> Array:
    """`x` with the columns of `span` replaced by what `change` makes of them."""
    x, columns = jnp.asarray(x), slice(*span)
    return x.at[..., columns].set(change(x[..., columns]).astype(x.dtype))


def _keys(key: Array, u: Array) -> Array:
    # `snap` turns these into their ranks, which is a uniform permutation.
    return u


def _whole_numbers(key: Array, u: Array, lower: Array, upper: Array) -> Array:
    """Uniform whole numbers within the bounds. The 23 bits of `u` serve a narrow range; a wide one takes words."""
    signed, unsigned = (jnp.int64, jnp.uint64) if lower.dtype.itemsize == 8 else (jnp.int32, jnp.uint32)
    words = random.bits(key, u.shape).astype(unsigned)
    if unsigned == jnp.uint64:
        words = words << 32 | random.bits(random.fold_in(key, 0), u.shape).astype(unsigned)
    first = jnp.broadcast_to(lower.astype(signed), u.shape)
    count = jnp.broadcast_to(upper.astype(signed), u.shape) - first + 1
    narrow = (u * count.astype(u.dtype)).astype(signed)
    wide = (words % count.astype(unsigned)).astype(signed)
    return (first + jnp.where(count <= _NARROW, narrow, wide)).astype(lower.dtype)
