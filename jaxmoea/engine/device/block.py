"""A block of runs of a JAX problem, whose arrays stay on the device."""

from functools import partial
from typing import Any

import jax
import numpy as np

from jaxmoea.engine.blocks.block import Arrays, Block
from jaxmoea.engine.blocks.programs import Programs, like_evaluated
from jaxmoea.engine.device.tiers import Tiers
from jaxmoea.engine.step.loop import Parts
from jaxmoea.engine.step.step import Asked, Counters, Evaluated, RunState, Step, check_form


class DeviceBlock(Block):
    """Runs that take many steps in one call."""

    def __init__(self, programs: Programs, runs: np.ndarray) -> None:
        super().__init__(programs, runs)
        self._padded_runs = tuple(runs.tolist())
        self._reported: tuple[RunState | None, Arrays] = None, {}

    @property
    def tiers(self) -> Tiers:
        """What takes the steps of all blocks of this device and of these sizes."""
        state = self._like_state()
        return self.programs.once(
            Tiers, state, lambda: Tiers(self.programs, self._per_run, self._params, state)
        )

    def advance(self, until: int) -> None:
        self._reported = None, {}
        if self.state is None:
            x, starts = self._call(Step.sample), self.request.starts_of(np.array(self._padded_runs))
            x = x if starts is None else self._call(Step.with_starts, x, starts)
            first, undone = self._first_population(np.asarray(x))
            state, counters = self._call(Step.init, first), Counters.of(0, self.request.first_evals, undone)
        elif self.programs.is_debugging:
            evaluate = partial(self.programs.evaluate, self._per_run, self._params)
            parts = Parts(
                lambda _, *own: self._call(Step.ask, *own),
                evaluate,
                lambda _, *own: self._call(Step.tell, *own),
            )
            state, counters = parts.step(self.state, self.counters)
            check_form(self.state, state)
        else:
            state, counters = self.tiers.steps(self._per_run, self._params, self.state, self.counters, until)
        counters = Counters.of(*jax.device_get(counters))
        state = jax.block_until_ready(self._with_room(state, counters.evals))
        self.state, self.counters = state, counters

    def report(self) -> Arrays:
        state, report = self._reported
        return dict(report) if report and state is self.state else super().report()

    def report_ahead(self) -> None:
        """Make the next `report` in this thread, beside the other blocks' work."""
        self._reported = self.state, super().report()

    def _step_programs(self, state: RunState) -> Any:
        return self.tiers.programs_in_use()

    @property
    def _params(self) -> tuple[Any, Any]:
        return self.programs.params(self._padded_runs if self.request.instances else ())

    def _first_population(self, x: np.ndarray) -> tuple[Evaluated, bool]:
        """Evaluate in pieces of the size of a step, so that the problem is traced and compiled only once."""
        width, count, _ = x.shape
        # A problem that calls back into Python may evaluate no point for nothing.
        size = max(count, 1) if self.programs.is_debugging or not self.tiers.key else self.tiers.children
        like = like_evaluated(Asked(x[:, :0]), self.programs.initial)
        pieces, undone = [jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), like)], False
        own_keys = np.full(width, -1, np.int32) if self.request.domain.noisy else None
        for number, start in enumerate(range(0, count, size)):
            points = Asked(x[:, np.minimum(np.arange(start, start + size), count - 1)], None, own_keys)
            piece, later = self.programs.evaluate(
                self._per_run, self._params, Counters.of(-1 - number), points
            )
            pieces, undone = [*pieces, piece], undone or bool(np.asarray(later.repair_undone))
        first = jax.tree.map(lambda *parts: np.concatenate(parts, axis=1)[:, :count], *pieces)
        return first._replace(counted=np.ones((width, count), bool)), undone
