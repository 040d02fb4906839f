"""A whole batch as one expression, inside the user's own `jit`, `vmap` or `shard_map`."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.engine.spec.recording import record_of, recorded_evals
from jaxmoea.engine.spec.request import Request
from jaxmoea.engine.step.evaluation import evaluated, values_of_one_run
from jaxmoea.engine.step.loop import Parts
from jaxmoea.engine.step.mapping import PerRun, Shard, over_runs
from jaxmoea.engine.step.step import Asked, Counters, Step

Arrays = dict[str, jax.Array]


def traced_report(request: Request, width: int) -> tuple[Arrays, Arrays | None]:
    """The report of every run, and the records of its history. A growing population cannot be enlarged here."""
    shard, blocks = Shard(), request.blocks(width)
    step, initial, shared, instances, inputs, starts = shard.entered(
        jax.tree.map(
            lambda leaf: jax.lax.stop_gradient(jnp.asarray(leaf)),
            (
                request.step,
                request.rounded_initial,
                request.shared_params,
                request.instances,
                request.per_run(blocks),
                request.starts_of(blocks),
            ),
        )
    )

    def values(*arguments: Any) -> Any:
        found = values_of_one_run(request.problem, request.algorithm.repair, *arguments)
        return shard.entered(jax.lax.stop_gradient(found))

    def run_block(block: tuple[PerRun, jax.Array, jax.Array | None]) -> tuple[Arrays, Arrays | None, Any]:
        per_run, rows, own_starts = block
        own = request.as_params([leaf[rows] for leaf in instances])
        sample, with_starts, init, ask, tell, report = (
            partial(over_runs, method, step, per_run)
            for method in (Step.sample, Step.with_starts, Step.init, Step.ask, Step.tell, Step.report)
        )
        evaluate = partial(evaluated, values, step, per_run, (shared, own))
        x = sample(initial) if own_starts is None else with_starts(None, sample(initial), own_starts)
        first, after = evaluate(jax.tree.map(jnp.asarray, Counters.of(-1)), Asked(x))
        counters = after._replace(evals=jnp.int32(request.first_evals))
        parts, state = Parts(ask, evaluate, tell), init(initial, first)
        if request.history is None:
            state, counters = parts.loop(state, counters, step.max_evals)
            return report(counters, state), None, None

        def to_record(loop: Any, until: Any) -> tuple[Any, Arrays]:
            state, counters = parts.loop(loop[0], loop[1], until)
            return (state, counters), record_of(report(counters, state), request.record)

        children = request.step_evals(jax.eval_shape(ask, counters, state)[0].x.shape[1])
        evals = recorded_evals(
            request.history, request.first_evals, children, request.search_evals, request.max_evals
        )
        # The way to the end is one more stretch, so that the steps are compiled once.
        stretches = np.append(evals, np.int32(request.max_evals))
        (state, counters), records = jax.lax.scan(to_record, (state, counters), stretches)
        return report(counters, state), {name: a[:-1].swapaxes(0, 1) for name, a in records.items()}, evals

    *found, evals = jax.lax.map(run_block, (inputs, request.instance_of(blocks), starts))
    reports, records = jax.tree.map(lambda a: a.reshape(blocks.size, *a.shape[2:])[: request.n_runs], found)
    return shard.left((reports, records and records | {"evals": evals[0]}))
