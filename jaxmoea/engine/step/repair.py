"""Making new points satisfy both the user's repair and the bounds, each of which can undo the other."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoea._checks import explaining_tracer_errors
from jaxmoea.variation.operators import checked_points
from jaxmoea.variation.space import Space

# Clipping and repairing in turn close the gap by a constant factor a round, which can be as poor as 0.9.
MOST_ROUNDS = 200
UNDONE = (
    "Some points were evaluated although they do not satisfy the repair: it gave NaN, or moving its result back "
    "within the bounds, or to whole numbers, undid it each time. Make the repair keep to the bounds, or check the "
    "front against the rule that it stands for."
)


def repaired(repair: Callable[[Array], Array] | None, space: Space, x: Array) -> tuple[Array, Array]:
    """`(points, n_var)` points of the space after `repair`, if there is one, and which still violate it."""
    if repair is None:
        return x, jnp.zeros(len(x), bool)

    def again(loop: tuple[Array, ...]) -> tuple[Array, ...]:
        rounds, x, undone, moving = loop
        with explaining_tracer_errors("the repair function"):
            wanted = checked_points("repair", jax.vmap(repair)(x), x)
        return rounds + 1, *one_round(jnp, space, space.snap, x, wanted, undone, moving)

    everyone = jnp.ones(len(x), bool)
    start: tuple[Array, ...] = jnp.int32(0), x, everyone, everyone
    _, x, undone, _ = lax.while_loop(lambda loop: (loop[0] < MOST_ROUNDS) & loop[3].any(), again, start)
    return x, undone


def one_round(
    xp: Any, space: Space, snap: Callable[[Any], Any], x: Any, wanted: Any, undone: Any, moving: Any
) -> tuple[Any, Any, Any]:
    """Take the points that are still `moving` as near to where the repair wants them as the space allows."""
    allowed = snap(xp.where(xp.isnan(wanted).any(axis=-1, keepdims=True), x, wanted))
    rounding = 8 * xp.finfo(x.dtype).eps * xp.maximum(xp.abs(space.lower), xp.abs(space.upper))
    undone = xp.where(moving, ~(xp.abs(allowed - wanted) <= rounding).all(axis=-1), undone)
    still_moving = moving & undone & (allowed != x).any(axis=-1)
    return xp.where(moving[..., None], allowed, x), undone, still_moving
