"""Steps in two tiers: ask, evaluation and tell as separate programs, or as one fused loop.

The separate ones answer at once after an edit, but cost a trip through Python at every step. The fused loop is taken
whenever the cache has it, and is compiled in the background once that would repay. It is kept only if it gives the
same bits as the separate programs gave on some steps of this very run, so a result does not depend on the tier.
"""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxmoea._checks import warn
from jaxmoea.engine.blocks.programs import Programs
from jaxmoea.engine.compile import background, cache
from jaxmoea.engine.compile.compiler import Program, find
from jaxmoea.engine.compile.hashing import text_hash
from jaxmoea.engine.compile.tracing import Trace
from jaxmoea.engine.step.loop import Parts
from jaxmoea.engine.step.mapping import PerRun
from jaxmoea.engine.step.step import Counters, RunState, Step, check_form

# Compiling one operation takes about as long as fusing saves on so many steps.
_STEPS_AN_OPERATION = 6.0
# A call that is to repay the compiling by itself must go on for some time after that.
_MARGIN = 3
_STEPS_TO_CHECK = 256

_steps_of_earlier_processes: dict[str, int] = {}


class Tiers:
    """Takes the steps of the blocks on one device whose state has these shapes.

    Attributes:
        key: What the fused program is kept under; None if a step calls back into Python, and so is never fused.
        children: The number of points of one run in a step.
        step_evals: The evaluations that these count as.
    """

    def __init__(self, programs: Programs, per_run: PerRun, params: Any, state: RunState) -> None:
        self._programs = programs
        ask, tell = programs.step_programs(per_run, state)
        check_form(*jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape[1:], a.dtype), (state, tell.output)))
        self._parts = [ask, programs.evaluation(per_run, params, ask.output[0]), tell]
        if programs.request.grows:
            self._parts.append(programs.of(Step.needs_room, per_run, Counters.of(), state))
        self.children = ask.output[0].x.shape[1]
        self.step_evals = programs.request.step_evals(self.children)
        self._n_leaves = [len(jax.tree.leaves(part.output[0])) for part in self._parts[:2]]
        names = [part.name for part in self._parts]
        self.key = text_hash("fused", names) if all(names) else None
        self._fused = self.key and find(self.key, programs.device)
        self._is_settled = bool(self._fused) or not self.key
        self._count_key = text_hash("unfused steps", self.key)
        self._steps_before = 0 if self._is_settled else cache.recall(self._count_key) or 0
        _steps_of_earlier_processes.setdefault(self._count_key, self._steps_before)
        self._steps, self._lock = 0, threading.Lock()
        self._example: Any = None  # the inputs of the first step

    @property
    def cost(self) -> float:
        """The number of steps on which the fused program saves the time that it takes to compile."""
        return _STEPS_AN_OPERATION * sum(part.size for part in self._parts)

    def programs_in_use(self) -> list[Program]:
        """Those that the next steps call."""
        return [] if self._fused else self._parts

    def steps(
        self, per_run: PerRun, params: Any, state: RunState, counters: Counters, until: int
    ) -> tuple[RunState, Counters]:
        """Step until `until` evaluations are spent or a run needs more room."""
        # Everything is passed on as flat lists, since a step can take less time than a flatten.
        algorithms = jax.tree.leaves((self._programs.step, per_run))
        problems = jax.tree.leaves((self._programs.space_step, per_run.seed, params))
        fixed = [(part.data, problems if part is self._parts[1] else algorithms) for part in self._parts]
        leaves, structure = jax.tree.flatten(state)
        until = min(until, self._programs.request.step.stage_end(counters.evals))
        inputs = fixed, leaves, tuple(counters), np.int32(until)
        if self._fused:
            results = self._fused.result()(*jax.tree.leaves(inputs))
        else:
            results, taken = self._unfused(*inputs)
            with self._lock:
                self._steps, self._example = self._steps + taken, self._example or inputs
        return jax.tree.unflatten(structure, results[: len(leaves)]), Counters(*results[len(leaves) :])

    def review(self, evals_left: float, may_begin: bool) -> None:
        """Between slices: take up the fused program, or begin to compile it if that would repay."""
        if self._is_settled or not self._steps or self.key is None:
            return
        cost = self.cost
        # A vast budget may come with a stopping rule, so only a call that has gone on is expected to go on.
        repays = (
            self._steps_before >= cost
            or min(evals_left / self.step_evals, 10 * self._steps) >= _MARGIN * cost
        )
        try:
            if (job := background.jobs.get(self.key)) is None and may_begin and repays:
                self._begin(self.key, is_overdue=_steps_of_earlier_processes[self._count_key] >= cost)
            elif job is not None and job.content.done():
                self._fused, self._is_settled = (
                    find(self.key, self._programs.device, job.content.result()),
                    True,
                )
        except Exception as error:
            self._is_settled = True
            cache.note(self._count_key, 0)
            background.jobs.pop(self.key, None)
            warn(
                f"A faster program could not be compiled in the background, so these runs stay slower: {error}"
            )

    def close(self) -> None:
        """Note this call's steps for the next."""
        if self._steps and not self._is_settled:
            cache.note(self._count_key, self._steps_before + self._steps)

    def _unfused(self, fixed: Any, state: Any, counters: Any, until: Any) -> tuple[list[Any], int]:
        parts, taken = _on_leaves(self._parts, self._n_leaves, fixed, np.asarray), 0
        for _ in range(-(-int(until - counters[1]) // self.step_evals)):
            (state, counters), taken = parts.step(state, counters), taken + 1
            if parts.is_full(state, counters):
                break
        return [*state, *counters], taken

    def _begin(self, key: str, is_overdue: bool) -> None:
        traces = [] if cache.read(key) == b"" else [part.trace() for part in self._parts]
        # It has given other bits before, or the user has edited a table while the run was going on.
        if not traces or not all(map(Program.is_traced_by, self._parts, traces)):
            self._is_settled = True
            return
        fixed, state, counters, _ = self._example
        until = min(
            int(counters[1]) + _STEPS_TO_CHECK * self.step_evals,
            self._programs.request.step.stage_end(counters[1]),
        )
        example = fixed, state, counters, np.int32(until)
        inputs, structure = jax.tree.flatten(example)

        def fused(*leaves: Any) -> list[Any]:
            fixed, *loop = jax.tree.unflatten(structure, leaves)
            return jax.tree.leaves(_on_leaves(traces, self._n_leaves, fixed, lambda same: same).loop(*loop))

        job = background.Job(key, fused, inputs, self._unfused(*example)[0], self._parts[0])
        # The count starts again, so that a program that cannot be kept is not waited for by every process.
        job.is_awaited = lambda: is_overdue and cache.note(self._count_key, 0)


def _on_leaves(
    programs: Sequence[Program | Trace], n_leaves: Sequence[int], fixed: Any, as_array: Callable[[Any], Any]
) -> Parts:
    """The parts, for a state and counters that are flat. `n_leaves` are the points', asked and evaluated."""
    ask, evaluate, tell, *needs_room = (
        partial(program.on_leaves(data), *leaves)
        for program, (data, leaves) in zip(programs, fixed, strict=True)
    )
    n_asked, size = n_leaves
    return Parts(
        lambda counters, state: ((asked := ask(*counters, *state))[:n_asked], asked[n_asked:]),
        lambda counters, x: ((found := evaluate(*counters, *x))[:size], found[size:]),
        lambda counters, state, children: list(tell(*counters, *state, *children)),
        (lambda counters, state: as_array(needs_room[0](*counters, *state)[0])) if needs_room else None,
    )
