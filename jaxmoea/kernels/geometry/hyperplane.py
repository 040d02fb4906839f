"""Normalisation by the plane through the extreme points, as in NSGA-III and theta-DEA."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.dominance import dominates
from jaxmoea.kernels.geometry.association import total
from jaxmoea.kernels.geometry.normalization import (
    extreme_points,
    highest,
    intercepts,
    lowest,
    normalize,
    translate,
)
from jaxmoea.kernels.order import argmax, count, nearest
from jaxmoea.kernels.solutions import Solutions, columns, take
from jaxmoea.kernels.xla.layout import computed_once

# Blank, Deb and Roy, "Investigating the Normalization Procedure of NSGA-III"; here a share of the range.
ON_AXIS = 1e-3


class Hyperplane(NamedTuple):
    ideal: Array  # (m,) infinite until a point is feasible
    nadir: Array  # (m,)
    extremes: Array  # (m, m) raw objectives
    known: Array  # whether `extremes` holds points yet


def first_hyperplane(first: Solutions) -> Hyperplane:
    """The box around the feasible points, with no extreme points."""
    m = first.f.shape[1]
    ideal, nadir = lowest(first.f, first.feasible), highest(first.f, first.feasible)
    return Hyperplane(ideal, nadir, jnp.zeros((m, m), first.f.dtype), jnp.bool_(False))


def move_hyperplane(
    plane: Hyperplane, solutions: Solutions, negligible: float = 0.0
) -> tuple[Hyperplane, Array]:
    """Let the feasible solutions challenge the extreme points, on the scale of the previous nadir.

    A scaled value below `negligible` counts as 0, so that of two points almost on an axis the lower one wins.

    Returns:
        The new plane, and whether its intercepts are usable. If not, its nadir is the solutions' maximum.
    """
    m = solutions.f.shape[1]
    ideal = jnp.minimum(plane.ideal, lowest(solutions.f, solutions.feasible))
    f = jnp.concatenate([plane.extremes, solutions.f])
    mask = jnp.concatenate([jnp.full(m, plane.known), solutions.feasible])
    scaled = normalize(f, ideal, plane.nadir)
    extremes = take(f, extreme_points(jnp.where(scaled < negligible, 0, scaled), mask))
    known = count(mask) > 0
    widths = intercepts(translate(extremes, ideal), jnp.zeros_like(ideal))
    usable = known & (widths[0] > 0)
    nadir = jnp.where(usable, ideal + widths, highest(solutions.f, solutions.feasible))
    return computed_once((Hyperplane(ideal, nadir, extremes, known), usable))


def current_plane(solutions: Solutions, fallback: Array) -> tuple[Array, Array]:
    """The ideal and nadir `(m,)` of the plane through the feasible solutions' own extreme points, with no memory.

    The nadir is `fallback` if the intercepts are not usable.
    """
    ideal = lowest(solutions.f, solutions.feasible)
    f = translate(solutions.f, ideal)
    widths = intercepts(take(f, extreme_points(f, solutions.feasible)), jnp.zeros_like(ideal))
    return ideal, jnp.where(widths[0] > 0, ideal + widths, fallback)


def front_maximum(f: Array, mask: Array) -> Array:
    """The maximum `(m,)` of each objective over the non-dominated rows of `f` in `mask`, without comparing all pairs.

    While the highest row on some objective is dominated, one of its dominators strikes out all that it dominates.
    """
    # Any dominator would do; a central one strikes out the most.
    size = computed_once(total(columns(normalize(f, lowest(f, mask), highest(f, mask)))))

    def strike(loop: tuple[Array, Array]) -> tuple[Array, Array]:
        left = loop[0]
        above = left & dominates(f[None], take(f, argmax(f.T, left))[:, None])
        dominators = take(f, nearest(size, above))
        beaten = count(above) > 0
        struck = beaten[:, None] & dominates(dominators[:, None], f[None])
        return left & ~struck.any(axis=0), beaten.any()

    return computed_once(highest(f, lax.while_loop(lambda loop: loop[1], strike, (mask, count(mask) > 0))[0]))
