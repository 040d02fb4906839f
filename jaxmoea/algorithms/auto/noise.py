"""Auto's `ask` and `tell` under noise: the plain steps, on the means that `Averaging` has gathered."""

from functools import partial
from typing import TYPE_CHECKING

import jax.numpy as jnp
from jax import Array

from jaxmoea.algorithms.auto.averaging import Averaging, Designs
from jaxmoea.algorithms.auto.operator_selection import NO_SOURCE
from jaxmoea.algorithms.framework.base import Context
from jaxmoea.kernels.branching import only_if
from jaxmoea.kernels.dominance import repeats
from jaxmoea.kernels.order import true_indices
from jaxmoea.kernels.solutions import Solutions

if TYPE_CHECKING:
    from jaxmoea.algorithms.auto.algorithm import Auto, AutoState

_SURVIVORS = 2  # for each member of the elite


def asked(
    auto: "Auto", state: "AutoState", averaging: Averaging, context: Context
) -> tuple[Array, "AutoState"]:
    context = _by_designs(auto, averaging, context)

    def children() -> tuple[Designs, Array]:
        x, bred = auto._bred(state, context)
        return Designs(x, bred.source, bred.move, bred.draws, bred.source), bred.seen

    def next_epoch(last: Averaging = averaging) -> Averaging:
        return last.next_epoch(_survivors(auto, state, last.epoch.survivors.size, context), state.scale)

    averaging = only_if(averaging.is_epoch_over, next_epoch, averaging)
    bred, seen = only_if(averaging.needs_children, children, (averaging.designs, state.seen))
    x, source, move, draws, ticket = (averaging := averaging.asked(bred)).designs
    return x, state._replace(
        source=source, move=move, draws=draws, ticket=ticket, seen=seen, averaging=averaging
    )


def told(auto: "Auto", state: "AutoState", children: Solutions, context: Context) -> "AutoState":
    assert state.averaging is not None
    assert state.ticket is not None
    context = _by_designs(auto, state.averaging, context)
    averaging, means, is_due = state.averaging.told(children, state.ticket)
    state = state._replace(
        source=jnp.where(is_due, state.source, NO_SOURCE),
        averaging=averaging._replace(n_told=averaging.n_told + is_due.any()),
    )
    state = only_if(is_due.any(), partial(auto._selected, state, means, context), state)
    return only_if(averaging.has_all_survivors, partial(_renewed, auto, state, context), state)


def _by_designs(auto: "Auto", averaging: Averaging, context: Context) -> Context:
    """Sizes and schedules follow the designs that have been tried, and not their repeats."""
    return context._replace(step=averaging.n_told, evals=auto.n_first + averaging.n_bred)


def _survivors(auto: "Auto", state: "AutoState", size: int, context: Context) -> Solutions:
    """Those of an epoch: the elite, and as many of the archive."""
    n, both = auto.children_per_step, state.elite.join(state.archive.members).join(state.niches)
    wanted = _SURVIVORS * auto._n_members(context)
    is_copy = repeats(both.f, both.present) & (jnp.arange(both.size) >= auto.elite_size)
    slots, exist = true_indices(both.present & ~is_copy, size)
    return both.take(slots).only(exist & (jnp.arange(size) < -(-wanted // n) * n))


def _renewed(auto: "Auto", state: "AutoState", context: Context) -> "AutoState":
    """With the survivors' new values in place of all others."""
    assert state.averaging is not None
    averaging = state.averaging.renewed(state.scale)
    survivors = averaging.epoch.survivors
    # In an asynchronous run, children have joined the elite meanwhile.
    is_late = ~(state.elite.x[:, None] == survivors.x[None]).all(axis=-1).any(axis=1)
    held = auto._populations(
        survivors.join(state.elite.only(is_late)), state.typical, state.usual_violation, context
    )
    return state._replace(**held, averaging=averaging, strategy=state.strategy.without_values())
