"""The parts of the front at which the local searches aim."""

import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels import random
from jaxmoea.kernels.geometry.scale import Scale
from jaxmoea.kernels.gradient import Aim
from jaxmoea.kernels.order import argmin
from jaxmoea.kernels.solutions import Solutions, feasibility_first, take

# At an end of the front, the share that the other objectives keep, so that they converge too.
_LEAST_SHARE = 1e-3


def random_directions(key: Array, shape: tuple[int, ...]) -> Array:
    """Points that are uniform on the unit simplex, along the last axis."""
    lengths = -jnp.log(random.uniform(key, shape))
    return lengths / lengths.sum(axis=-1, keepdims=True)


def aim_at(direction: Array, softness: Array | float, scale: Scale) -> Aim:
    """For the objectives. Its cost, times `softness`, is in units of the front's range.

    A soft aim is nearly a weighted sum, which is easy to descend; a sharp one also reaches a concave front.
    """
    width = scale.nadir - scale.ideal
    shift = direction + softness * jnp.log(direction + _LEAST_SHARE)
    return Aim(scale.ideal + width * shift, jnp.broadcast_to(1 / (softness * width), shift.shape))


def costs(aim: Aim, solutions: Solutions) -> Array:
    """With the feasible first. `aim` broadcasts against the solutions."""
    return feasibility_first(aim.of_objectives(solutions.f), solutions.violation)


def best_for(aim: Aim, solutions: Solutions) -> Solutions:
    """The solution with the least cost, for one aim or for each of several."""
    return take(solutions, argmin(costs(Aim(aim.shift[..., None, :], aim.factor[..., None, :]), solutions)))
