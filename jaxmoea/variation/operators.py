"""Crossover and mutation, on `(children, n_var)` arrays and `(n_var,)` bounds."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoea._checks import one_of
from jaxmoea._settings import Settings, choice, number, setting
from jaxmoea.kernels import random
from jaxmoea.kernels.xla.layout import stored_on_cpu

# With more variables than this, mutation computes only those that change, so many of each child at a time.
_MOST_DENSE, _STRIDE = 48, 8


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
        paired = random.uniform(pair_key, (shape[0], 1)) < self.rate
        first, second, paired, lower, upper = _flat(shape, *parents, paired, lower, upper)
        words = stored_on_cpu(random.bits(variable_key, first.shape))
        u = random.unit_interval(words)
        half_gap, middle = jnp.abs(second - first) / 2, first / 2 + second / 2
        crossed = (words & 1 == 1) & (half_gap > 0) & paired
        upwards = (first > second) ^ (words & 2 == 2)
        alpha: Array | float = 2.0
        if self.bounded:
            room = jnp.where(upwards, upper - middle, middle - lower)
            alpha = 2 - _power(jnp.maximum(room / jnp.where(crossed, half_gap, 1), 1), -(self.eta + 1))
            lower = _short_of(lower, jnp.minimum(first, second))
            upper = _short_of(upper, jnp.maximum(first, second))
        share = stored_on_cpu(u * alpha)
        spread = _power(jnp.minimum(share, 2 - share), jnp.where(share <= 1, 1, -1) * (1 / (self.eta + 1)))
        child = middle + jnp.where(upwards, spread, -spread) * half_gap
        return stored_on_cpu(jnp.where(crossed, jnp.clip(child, lower, upper), first)).reshape(shape)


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
        clipped = jnp.clip(child, lower, upper)
        if self.bounds == "clip":
            return clipped
        bounced = clipped + random.uniform(bounce_key, base.shape) * (base - clipped)
        return jnp.where((child < lower) | (child > upper), bounced, clipped)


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
        if x.shape[-1] > _MOST_DENSE:
            return self._at_few_places(key, x, lower, upper, rate)
        rate_key, step_key = random.split(key)
        values, lower, upper = _flat(x.shape, x, lower, upper)
        mutated = self._moved(step_key, values, lower, upper)
        return stored_on_cpu(
            jnp.where(random.uniform(rate_key, values.shape) < rate, mutated, values)
        ).reshape(x.shape)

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
        width, u = upper - lower, random.uniform(key, x.shape)
        downwards = u < 0.5
        tail = 2 * jnp.where(downwards, u, 1 - u)
        room = jnp.where(downwards, x - lower, upper - x) / jnp.where(width > 0, width, 1)
        edge = _power(jnp.maximum(1 - room, 1e-30), self.eta + 1)
        step = 1 - _power(tail + (1 - tail) * edge, 1 / (self.eta + 1))
        # Close to a bound that difference is lost to rounding, so its series takes over.
        series = (1 - tail) * room * (1 - self.eta * room * tail / 2)
        step = jnp.where(room * (self.eta + 1) < 2e-3, series, step) * width
        mutated = jnp.clip(x + jnp.where(downwards, -step, step), _short_of(lower, x), _short_of(upper, x))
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


def _power(base: Array, exponent: Array | float) -> Array:
    """In two loops: a CPU overlaps the turns of a short loop, and waits through those of a long one."""
    return jnp.exp(stored_on_cpu(exponent * jnp.log(base)))


def _flat(shape: tuple[int, ...], *arrays: Array) -> list[Array]:
    # One long loop fills a CPU's vector registers, where a row of a dozen variables does not.
    if shape[-1] > _MOST_DENSE:
        return [jnp.broadcast_to(array, shape) for array in arrays]
    return stored_on_cpu([jnp.broadcast_to(array, shape).ravel() for array in arrays])
