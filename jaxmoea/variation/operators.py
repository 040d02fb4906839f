"""Crossover and mutation, on `(children, n_var)` arrays and `(n_var,)` bounds."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoea._checks import one_of
from jaxmoea._settings import Settings, choice, number, setting
from jaxmoea.kernels import random
from jaxmoea.kernels.xla.arithmetic import clipped, larger, rough_power, smaller
from jaxmoea.kernels.xla.lanes import LONG_ROW, in_one_row, in_rows
from jaxmoea.kernels.xla.layout import stored_on_cpu

# In a long row, mutation computes only the variables that change, so many of each child at a time.
_STRIDE = 8
# From so many long rows on, SBX shares its spreads. After so many tries, under one in 1,000 differs from its law.
_FEWEST_SHARING, _TRIES = 16, 6
_Side = Callable[[Array], tuple[Array, Array]]


class Crossover(Settings):
    """Makes one child from `n_parents` parents, of which the first is the principal one."""

    n_parents: ClassVar[int] = 2

    def __call__(self, key: Array, parents: Sequence[Array], lower: Array, upper: Array) -> Array:
        raise NotImplementedError


class Mutation(Settings):
    """Changes a few variables of each child."""

    def __call__(self, key: Array, x: Array, lower: Array, upper: Array) -> Array:
        raise NotImplementedError


class SBX(Crossover):
    """Simulated binary crossover. Each variable is crossed with probability 1/2, or else is the first parent's.

    With the same key and the parents exchanged, it gives the other of the usual two children.

    Attributes:
        eta: The distribution index; larger keeps children nearer to their parents.
        rate: The probability that a pair is crossed at all.
        bounded: Truncate the spread at the bounds, as jMetal does. If false, clip to them, as PlatEMO does.
    """

    eta: float = number(20.0)
    rate: float = number(1.0, maximum=1)
    bounded: bool = True

    def __call__(self, key: Array, parents: Sequence[Array], lower: Array, upper: Array) -> Array:
        shape = parents[0].shape
        pair_key, variable_key = random.split(key)
        paired = stored_on_cpu((random.uniform(pair_key, (shape[0], 1)) < self.rate).astype(jnp.uint32))
        first, second, paired, lower, upper = in_one_row(shape, *parents, paired, lower, upper)
        draw = self._shared_spreads if shape[-1] > LONG_ROW and shape[0] >= _FEWEST_SHARING else self._spreads

        middle = first / 2 + second / 2

        def side(words: Array) -> tuple[Array, Array]:
            """From the middle to the parent on whose side the child will lie, and to the bound beyond."""
            step = jnp.where(words & 2 == 2, second - first, first - second) / 2
            return step, jnp.where(step > 0, upper, lower) - middle

        words, spread = draw(variable_key, first.shape, side)
        child = middle + spread * side(words)[0]
        if self.bounded:
            child = clipped(
                child, _short_of(lower, smaller(first, second)), _short_of(upper, larger(first, second))
            )
        else:
            child = clipped(child, lower, upper)
        return in_rows(shape, jnp.where(words & paired == 1, jnp.where(first == second, first, child), first))

    def _spreads(self, key: Array, shape: tuple[int, ...], side: _Side) -> tuple[Array, Array]:
        """Random words, whose last two bits say whether and which way to cross; and the spread factors."""
        words = stored_on_cpu(random.bits(key, shape))
        share = 2 * random.unit_interval(words)
        if self.bounded:
            step, room = side(words)
            share = stored_on_cpu(share * (1 - rough_power(larger(room / step, 1), -(self.eta + 1)) / 2))
        return words, self._spread(share)

    def _shared_spreads(self, key: Array, shape: tuple[int, ...], side: _Side) -> tuple[Array, Array]:
        """The same, where each child reads random windows of one row of draws, which takes no power for each variable.

        A spread that would pass the bound gives way to that of the next window. The last window only contracts.
        """
        (n_children, n), (row_key, start_key, word_key) = shape, random.split(key, 3)
        spreads = self._spread(2 * random.uniform(row_key, (4 * n,)))
        starts = stored_on_cpu(random.below(start_key, 3 * n, (_TRIES + 1, n_children)))
        words = random.random_order(word_key, n_children, n).astype(jnp.uint32) >> 29
        windows = jax.vmap(lambda row, start: lax.dynamic_slice_in_dim(row, start, n), (None, 0))
        if not self.bounded:
            return words, windows(spreads, starts[0])
        step, room = map(jnp.abs, side(words))
        spread = windows(stored_on_cpu(smaller(spreads, 1 / spreads)), starts[0])
        for start in starts[1:]:
            tried = windows(spreads, start)
            spread = jnp.where(tried * step <= room, tried, spread)
        return words, spread

    def _spread(self, share: Array) -> Array:
        """The quantile of the spread factor at `share / 2`."""
        exponent = jnp.where(share <= 1, 1 / (self.eta + 1), -1 / (self.eta + 1))
        return stored_on_cpu(rough_power(smaller(share, 2 - share), exponent))


class DE(Crossover):
    """Differential evolution: `x1 + scale (x2 - x3)`, with binomial crossover.

    Attributes:
        scale: The factor F.
        rate: The probability CR that a variable changes. One variable always does.
        bounds: A value beyond a bound is put on it (`"clip"`), or drawn between it and `x1` (`"bounce"`).
    """

    n_parents: ClassVar[int] = 3
    scale: float = number(0.5)
    rate: float = number(1.0, maximum=1)
    bounds: str = choice("clip", "bounce")

    def __call__(self, key: Array, parents: Sequence[Array], lower: Array, upper: Array) -> Array:
        base, plus, minus = parents
        n_children, n_var = base.shape
        rate_key, forced_key, bounce_key = random.split(key, 3)
        forced = random.below(forced_key, n_var, (n_children, 1)) == jnp.arange(n_var)
        changed = forced | (random.uniform(rate_key, base.shape) < self.rate)
        child = jnp.where(changed, base + self.scale * (plus - minus), base)
        inside = clipped(child, lower, upper)
        if self.bounds == "clip":
            return inside
        bounced = inside + random.uniform(bounce_key, base.shape) * (base - inside)
        return jnp.where(child != inside, bounced, inside)


class PolynomialMutation(Mutation):
    """Bounded polynomial mutation.

    Attributes:
        eta: The distribution index; larger gives smaller steps.
        rate: The probability that a variable changes; by default, one over the number of free variables, and
            at most 1/2: were every child mutated, crossover could never close in on a lone variable's optimum.
    """

    eta: float = number(20.0)
    rate: float = number(None, maximum=1)

    def __call__(self, key: Array, x: Array, lower: Array, upper: Array) -> Array:
        rate = 1 / jnp.maximum((upper > lower).sum(), 2) if self.rate is None else self.rate
        if x.shape[-1] > LONG_ROW:
            return self._at_few_places(key, x, lower, upper, rate)
        values, lower, upper = in_one_row(x.shape, x, lower, upper)
        rate_key, step_key = random.split(key)
        mutated = self._moved(step_key, values, lower, upper)
        return in_rows(x.shape, jnp.where(random.uniform(rate_key, values.shape) < rate, mutated, values))

    def _at_few_places(self, key: Array, x: Array, lower: Array, upper: Array, rate: Array | float) -> Array:
        """The same law, from the gaps between the variables that change, which are geometric."""
        n, rows = x.shape[1], jnp.arange(len(x))[:, None]
        # At a rate of 0 every gap is too long.
        decay = jnp.minimum(jnp.log1p(-jnp.asarray(rate, x.dtype)), -1e-30)

        def walk(loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            turn, last, x = loop
            gap_key, step_key = random.split(random.fold_in(key, turn))
            gaps = 1 + jnp.minimum(jnp.log(random.uniform(gap_key, (len(x), _STRIDE))) / decay, n).astype(
                jnp.int32
            )
            places = stored_on_cpu(last[:, None] + jnp.cumsum(gaps, axis=1, dtype=jnp.int32))
            inside = jnp.minimum(places, n - 1)
            moved = self._moved(step_key, *stored_on_cpu((x[rows, inside], lower[inside], upper[inside])))
            return turn + 1, jnp.minimum(places[:, -1], n), x.at[rows, places].set(moved, mode="drop")

        lower, upper = jnp.asarray(lower), jnp.asarray(upper)
        start = jnp.int32(0), jnp.full(len(x), -1, jnp.int32), jnp.asarray(x)
        return lax.while_loop(lambda loop: loop[1].min() < n - 1, walk, start)[2]

    def _moved(self, key: Array, x: Array, lower: Array, upper: Array) -> Array:
        width, u = upper - lower, stored_on_cpu(random.uniform(key, x.shape))
        downwards = u < 0.5
        tail = 2 * smaller(u, 1 - u)
        room = stored_on_cpu(jnp.where(downwards, x - lower, upper - x) / jnp.where(width > 0, width, 1))
        edge = stored_on_cpu(rough_power(larger(1 - room, 1e-30), self.eta + 1))
        step = stored_on_cpu(1 - rough_power(tail + (1 - tail) * edge, 1 / (self.eta + 1)))
        # Close to a bound that difference is lost to rounding, so its series takes over.
        series = (1 - tail) * room * (1 - self.eta * room * tail / 2)
        step = jnp.where(room * (self.eta + 1) < 2e-3, series, step) * width
        mutated = clipped(x + jnp.where(downwards, -step, step), _short_of(lower, x), _short_of(upper, x))
        # The approach ends on the bound where it does in the usual float64 programs. WFG1 needs exact zeros.
        return jnp.where(room < 2.0**-52, jnp.where(downwards, lower, upper), mutated)


class CrossoverFunction(Crossover):
    """A user's `function(key, parents, lower, upper)`, where `parents` is `(2, n_var)`."""

    function: Callable[..., Array]

    def __call__(self, key: Array, parents: Sequence[Array], lower: Array, upper: Array) -> Array:
        return _per_child("crossover", self.function, key, jnp.stack(list(parents), axis=1), lower, upper)


class MutationFunction(Mutation):
    """A user's `function(key, x, lower, upper)`, where `x` is one point."""

    function: Callable[..., Array]

    def __call__(self, key: Array, x: Array, lower: Array, upper: Array) -> Array:
        return _per_child("mutation", self.function, key, x, lower, upper)


def crossover_setting(default: Crossover | None) -> Any:
    """A field that takes a `Crossover`, a name, a table with a name, or a function."""
    return _operator_setting(default, Crossover, {"sbx": SBX, "de": DE}, CrossoverFunction)


def mutation_setting(default: Mutation | None) -> Any:
    """A field that takes a `Mutation`, a name, a table with a name, or a function."""
    return _operator_setting(default, Mutation, {"polynomial": PolynomialMutation}, MutationFunction)


def checked_points(role: str, result: Any, like: Array) -> Array:
    """What a user's operator returned for each child, which must be one point each."""
    if not isinstance(result, Array) or result.shape != like.shape:
        got = result.shape[1:] if isinstance(result, Array) else type(result).__name__
        raise ValueError(f"The {role} function must return one array of shape {like.shape[1:]}, got {got}.")
    return result.astype(like.dtype)


def _operator_setting(default: Any, kind: type, named: Mapping[str, Any], wrapper: Any) -> Any:
    def check(name: str, value: Any) -> Any:
        value = {"name": value} if isinstance(value, str) else value
        if isinstance(value, Mapping):
            one_of(name, value.get("name"), named)
            return named[value["name"]](**{key: item for key, item in value.items() if key != "name"})
        if isinstance(value, kind):
            return value
        if callable(value) and not isinstance(value, Settings | type):
            return wrapper(function=value)
        example = next(iter(named.values())).__name__
        raise TypeError(
            f"{name} must be an operator such as {example}(), its name, or a function; got {value!r}."
        )

    return setting(default, check, traced=True)


def _per_child(
    role: str, function: Callable[..., Array], key: Array, x: Array, lower: Array, upper: Array
) -> Array:
    children = jax.vmap(function, (0, 0, None, None))(jax.random.split(key, len(x)), x, lower, upper)
    return checked_points(role, children, x.reshape(len(x), -1, len(lower))[:, 0])


def _short_of(bound: Array, x: Array) -> Array:
    """A limit just inside `bound`, so that rounding does not put a child of `x` on it.

    The bounded operators only approach a bound. A stray point exactly on it can be best in one objective for
    good, however poor it is in the others, and would spoil every estimate of the nadir.
    """
    return bound + (x - bound) * 2.0**-20
