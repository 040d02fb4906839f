"""What changes as a run goes on. All of it follows from the evaluations spent, and none from the budget."""

from typing import Any

import jax.numpy as jnp
from jax import Array

# Each cycle of the niches' tolerance ends at this many times the evaluations with which it began.
_CYCLE, _FIRST_CYCLE = 8.0, 200.0
_EVALS_TO_LEARN = 60  # for each variable
_MOST_FROM_ARCHIVE, _HALF_WAY = 0.8, 25_000


def children_due(evals: Any, first: int, most: int) -> Any:
    """The width of a step: a multiple of `first` that grows as a third of the square root of `evals`."""
    # In whole numbers, so that the host and the device agree.
    return first * (1 + sum(evals >= (3 * width) ** 2 for width in range(2 * first, most + 1, first)))


def members_due(evals: Array, least: int, most: int) -> Array:
    """The size of the elite, and the number of niches. Few converge fast, and many cover the front."""
    return jnp.minimum(jnp.maximum((jnp.sqrt(evals) / 5).astype(jnp.int32), least), most)


def archive_share(evals: Array) -> Array:
    """The share of the front's parents that the archive gives in place of the elite, to fill the gaps between these."""
    return _MOST_FROM_ARCHIVE * evals / (evals + float(_HALF_WAY))


def strategy_readiness(evals: Array, n_var: int) -> Array:
    """From 0 to 1. With fewer evaluations than these, the evolution strategy would learn too little to repay them."""
    return jnp.minimum(evals / (_EVALS_TO_LEARN * float(n_var)), 1)


def tolerance(evals: Array) -> Array:
    """The share of the usual violation that the niches overlook.

    It shrinks over five decades in the first half of a cycle, and is 0 in the second.
    """
    cycles = jnp.log1p((_CYCLE - 1) * evals / _FIRST_CYCLE) / jnp.log(_CYCLE)
    progress = (_CYCLE ** (cycles % 1) - 1) / (_CYCLE - 1)
    return jnp.where(progress < 0.5, 10 ** (-10 * progress), 0)
