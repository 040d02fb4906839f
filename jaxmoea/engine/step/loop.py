"""A step, and the loop of steps, from their parts. These may be plain functions, traces or machine code."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax

from jaxmoea.engine.step.step import Counters
from jaxmoea.kernels.xla.layout import computed_once


class Parts(NamedTuple):
    """Functions of a block of runs, each of which takes the counters first."""

    ask: Callable[..., Any]
    evaluate: Callable[..., Any]
    tell: Callable[..., Any]
    needs_room: Callable[..., Any] | None = (
        None  # if the population can grow, and the loop is to pause for that
    )

    def step(
        self, state: Any, counters: Any, between: Callable[[Any], Any] = lambda same: same
    ) -> tuple[Any, Any]:
        """One step. What goes from one part to the next passes through `between`."""
        x, state = between(self.ask(counters, state))
        children, later = between(self.evaluate(counters, x))
        return self.tell(counters, state, children), later

    def is_full(self, state: Any, counters: Any) -> Any:
        return False if self.needs_room is None else self.needs_room(counters, state).any()

    def loop(self, state: Any, counters: Any, until: Any) -> tuple[Any, Any]:
        """Steps until `until` evaluations are spent or a run needs room, as one traced loop."""
        return lax.while_loop(
            lambda loop: (Counters(*loop[1]).evals < until) & jnp.logical_not(self.is_full(*loop)),
            lambda loop: self.step(*loop, computed_once),
            (state, counters),
        )
