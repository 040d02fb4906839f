"""The programs of one request on one device, each given no more of the request than it needs.

So the algorithm's serve every problem of the same sizes, and the problem's serves every algorithm.
"""

import dataclasses
import functools
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxmoea.engine.compile.compiler import Program
from jaxmoea.engine.compile.tracing import Trace, fresh_trace, is_debugging, standard_rules
from jaxmoea.engine.spec.outline import OURS
from jaxmoea.engine.spec.planning import Placement, work_bytes
from jaxmoea.engine.spec.request import Request
from jaxmoea.engine.step.evaluation import evaluated, values_of_one_run
from jaxmoea.engine.step.mapping import PerRun, over_runs
from jaxmoea.engine.step.step import Asked, Counters, Evaluated, Initial, RunState, Step

_STARTING = (Step.sample, Step.with_starts, Step.init, Step.init_from)
_SMALL_RUN_BYTES = 2**21


class Programs:
    """Blocks share these, so that a call traces each of the user's functions once.

    Attributes:
        step: What all runs share, on the device.
        space_step: The same without the algorithm, for the problem's side.
    """

    def __init__(self, request: Request, placement: Placement, device: Any) -> None:
        self.request, self.device, self.is_debugging = request, device, is_debugging()
        self.step, self.initial = jax.device_put((request.step, request.rounded_initial), device)
        self.space_step = dataclasses.replace(
            self.step, algorithm=None, archive=0, checks_points=False, confirms=False
        )
        self._shared_params = jax.device_put(request.shared_params, device)
        self._is_small = work_bytes(request, on_cpu=True) <= _SMALL_RUN_BYTES
        # A lone run need not round as it would in a batch, and so may be compiled sooner.
        self._is_quick = self._is_small and request.n_runs == 1 and not placement.is_width_fixed
        self._known: dict[Any, Any] = {}
        self._lock = threading.RLock()
        # Only the blocks that are under way have a copy of their instances' data.
        self.params = functools.lru_cache(placement.workers)(self._params)

    def of(self, method: Callable[..., Any], per_run: PerRun, shared: Any, *own: Any) -> Program:
        """A method of `Step`, mapped over the runs, for arguments like these."""

        def make() -> Program:
            outline, arguments = self.request.outline, (self.step, per_run, shared, *own)
            # An outline is of the sizes that a run starts with.
            is_outlined = not self.request.grows and method is not Step.init_from
            name = outline.name if outline.name == OURS or is_outlined else None
            quickly = self._is_quick or (self._is_small and method in _STARTING)
            known_by: dict[str, Any] = {"name": name and (name, method.__name__), "classes": outline.classes}
            return Program(
                partial(over_runs, method),
                self.device,
                arguments,
                **known_by,
                calls_user=name != OURS,
                quickly=quickly,
            )

        return self.once(method, own, make)

    def call(self, method: Callable[..., Any], per_run: PerRun, shared: Any, *own: Any) -> Any:
        if self.is_debugging:
            return self._plainly(partial(over_runs, method), method, self.step, per_run, shared, *own)
        return self.of(method, per_run, shared, *own)(self.step, per_run, shared, *own)

    def evaluation(self, per_run: PerRun, params: Any, x: Any) -> Program:
        """`evaluated`, for points like `x`. It takes `space_step` first."""

        def make() -> Program:
            own = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape[1:], leaf.dtype), (params[1], x))
            key = np.zeros(2, np.uint32)
            with fresh_trace():
                model = Trace(
                    self._values, (self.step.space, params[0] if own[0] is None else own[0], key, own[1])
                )

            def values(*arguments: Any) -> Any:
                return model.outputs.structure.unflatten(
                    model.on_leaves(model.data)(*jax.tree.leaves(arguments))
                )

            arguments = self.space_step, per_run._replace(swept={}), params, Counters.of(), x
            name = None if model.data else model.name
            return Program(
                partial(evaluated, values),
                self.device,
                arguments,
                name=name,
                calls_user=False,
                quickly=self._is_quick,
            )

        return self.once(evaluated, x, make)

    def evaluate(
        self, per_run: PerRun, params: Any, counters: Counters, x: Any
    ) -> tuple[Evaluated, Counters]:
        arguments = self.space_step, per_run._replace(swept={}), params, counters, x
        if self.is_debugging:
            return self._plainly(partial(evaluated, self._values), evaluated, *arguments)
        return self.evaluation(per_run, params, x)(*arguments)

    def first_programs(self, per_run: PerRun) -> tuple[Program, Program]:
        """`sample`, and the `init` that follows it."""
        sample = self.of(Step.sample, per_run, self.initial)
        return sample, self.of(
            Step.init, per_run, self.initial, like_evaluated(Asked(sample.output), self.initial)
        )

    def step_programs(self, per_run: PerRun, state: RunState) -> tuple[Program, Program]:
        """`ask` for a state like this, and the `tell` that follows it."""
        ask = self.of(Step.ask, per_run, Counters.of(), state)
        x, asked = ask.output
        return ask, self.of(Step.tell, per_run, Counters.of(), asked, like_evaluated(x, self.initial))

    def once(self, role: Any, arrays: Any, make: Callable[[], Any]) -> Any:
        """What `make` gave the first time that it was asked for this role and these shapes."""
        key = role, tuple((leaf.shape, leaf.dtype) for leaf in jax.tree.leaves(arrays))
        if key not in self._known:
            with self._lock:
                if key not in self._known:
                    self._known[key] = make()
        return self._known[key]

    def _values(self, *arguments: Any) -> Any:
        return values_of_one_run(self.request.problem, self.request.algorithm.repair, *arguments)

    def _params(self, runs: tuple[int, ...]) -> tuple[Any, Any]:
        return self._shared_params, jax.device_put(self.request.instance_params(np.array(runs)), self.device)

    def _plainly(self, function: Callable[..., Any], role: Any, *arguments: Any) -> Any:
        jitted, token = self.once(role, (), lambda: (jax.jit(function), object()))
        with standard_rules(), fresh_trace(token), jax.set_mesh(None):
            return jitted(*arguments)


def like_evaluated(asked: Asked, initial: Initial) -> Evaluated:
    """The shapes of points like those asked for, `(runs, k, n_var)`, with their values."""
    x = asked.x
    points, f, g = (jax.ShapeDtypeStruct((*x.shape[:2], part.shape[1]), x.dtype) for part in initial)
    like = Evaluated(points, f, g, jax.ShapeDtypeStruct(x.shape[:2], np.dtype(bool)))
    if asked.aims is None:
        return like
    return like._replace(gradients=jax.ShapeDtypeStruct((*asked.aims.shift.shape[:2], x.shape[2]), x.dtype))
