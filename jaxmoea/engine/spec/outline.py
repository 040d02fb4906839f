"""What an algorithm's programs are known by.

Our own code is known by the hash of its source. Whatever a user has written is traced on every call, for one step
of one run, so that no edit of it or of anything that it reads is missed.
"""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea._checks import explaining_tracer_errors
from jaxmoea._settings import Settings, numeric_fields
from jaxmoea.engine.compile import cache
from jaxmoea.engine.compile.compiler import signature
from jaxmoea.engine.compile.environment import is_ours, is_patched, settings, tracer
from jaxmoea.engine.compile.hashing import text_hash
from jaxmoea.engine.compile.tracing import Trace, fresh_trace, standard_rules
from jaxmoea.engine.step.mapping import ALGORITHMS_CODE
from jaxmoea.engine.step.step import Asked, Counters, Evaluated, Initial, Step, check_form
from jaxmoea.kernels.xla.outline import known_shapes, users_classes

OURS = "ours"  # the name of an algorithm with no code of the user's


class Outline(NamedTuple):
    """Tells an algorithm's code from any other."""

    name: str | None  # None if nothing does, as it calls back into Python
    classes: set[type]  # the user's, of which its state is made


def has_users_code(algorithm: Settings) -> bool:
    """Whether the user has written the class of an algorithm or of any part of it, or an operator."""
    return any(
        not is_ours(type(part)) if isinstance(part, Settings) else callable(part)
        for part in _parts(algorithm)
    )


def outline_of(step: Step, initial: Initial) -> Outline:
    """Tracing an algorithm also raises what is wrong with it."""
    if is_patched():
        return _traced(step, initial, None)
    if not has_users_code(step.algorithm):
        return Outline(OURS, set())
    with contextlib.suppress(Exception):  # as when it maps a kernel, or is at fault, which then shows below
        return _traced(step, initial, _shapes)
    return _traced(step, initial, None)


def report_shapes(step: Step, initial: Initial) -> dict[str, jax.ShapeDtypeStruct]:
    """Those of one run's first report."""

    def first_state(step: Step, initial: Initial) -> Any:
        return step.init(initial, _evaluated(Asked(step.sample(initial)), initial))

    def find() -> Any:
        with (
            fresh_trace(),
            standard_rules(),
            jax.disable_jit(False),
            explaining_tracer_errors(ALGORITHMS_CODE),
        ):
            report = jax.eval_shape(Step.report, like, counters, jax.eval_shape(first_state, like, first))
        return {name: jax.ShapeDtypeStruct(array.shape, array.dtype) for name, array in report.items()}

    like, first, counters = jax.tree.map(
        lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype), _arguments(step, initial)
    )
    is_known = not (has_users_code(step.algorithm) or is_patched())
    return _shapes(f"report {signature((like, first))}", find) if is_known else find()


def _arguments(step: Step, initial: Initial) -> tuple[Step, Initial, Counters]:
    return dataclasses.replace(step, key=np.zeros(2, np.uint32)), initial, Counters.of()


def _traced(step: Step, initial: Initial, shapes: Any) -> Outline:
    token = known_shapes.set(shapes)
    try:
        with fresh_trace(), explaining_tracer_errors(ALGORITHMS_CODE):
            trace = Trace(_one_step, _arguments(step, initial))
    finally:
        known_shapes.reset(token)
    name = trace.identity and text_hash(trace.identity, list(numeric_fields(step.algorithm)))
    return Outline(name, users_classes(trace.outputs.structure))


def _one_step(step: Step, initial: Initial, counters: Counters) -> Any:
    """Every function of an algorithm once, on values that say nothing but their shapes."""
    first = step.init(initial, _evaluated(Asked(points := step.sample(initial)), initial))
    x, asked = step.ask(counters, first)
    told = step.tell(counters, asked, _evaluated(x, initial))
    check_form(first, told)
    return points, first, x, asked, told, step.report(counters, told)


def _evaluated(asked: Asked, initial: Initial) -> Evaluated:
    x = asked.x
    f, g = (jnp.zeros((len(x), known.shape[1]), x.dtype) for known in initial[1:])
    gradients = None if asked.aims is None else x[: asked.n_gradients]
    return Evaluated(x, f, g, jnp.ones(len(x), bool), gradients)


def _shapes(call: str, find: Callable[[], Any]) -> Any:
    key = text_hash(call, tracer(), settings())
    if cache.recall(key) is None:
        cache.note(key, find())
    return cache.recall(key)


def _parts(settings: Settings) -> Iterator[Any]:
    yield settings
    for field in dataclasses.fields(settings):
        if field.name != "repair":  # the engine applies it, as a part of the evaluation
            value = getattr(settings, field.name)
            yield from _parts(value) if isinstance(value, Settings) else [value]
