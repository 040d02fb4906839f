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
from jaxmoea.engine.step.step import Counters, Step, points_of

Arrays = dict[str, jax.Array]


def traced_report(request: Request, width: int) -> tuple[Arrays, Arrays | None]:
    """The report of every run, and the records of its history. A growing population cannot be enlarged here."""
    shard, blocks = Shard(), request.blocks(width)
    step, initial, shared, instances, inputs = shard.entered(
        jax.tree.map(
            jnp.asarray,
            (
                request.step,
                request.rounded_initial,
                request.shared_params,
                request.instances,
                request.per_run(blocks),
            ),
        )
    )

    def values(*arguments: Any) -> Any:
        return shard.entered(values_of_one_run(request.problem, request.algorithm.repair, *arguments))

    def run_block(block: tuple[PerRun, jax.Array]) -> tuple[Arrays, Arrays | None, Any]:
        per_run, rows = block
        own = request.as_params([leaf[rows] for leaf in instances])
        sample, init, ask, tell, report = (
            partial(over_runs, method, step, per_run)
            for method in (Step.sample, Step.init, Step.ask, Step.tell, Step.report)
        )
        evaluate = partial(evaluated, values, step, per_run, (shared, own))
        first, after = evaluate(jax.tree.map(jnp.asarray, Counters.of(-1)), sample(initial))
        counters = after._replace(evals=jnp.int32(request.first_evals))
        parts, state = Parts(ask, evaluate, tell), init(initial, first)
        if request.history is None:
            state, counters = parts.loop(state, counters, step.max_evals)
            return report(counters, state), None, None

        def to_record(loop: Any, until: Any) -> tuple[Any, Arrays]:
            state, counters = parts.loop(loop[0], loop[1], until)
            return (state, counters), record_of(report(counters, state), request.record)

        children = request.step_evals(points_of(jax.eval_shape(ask, counters, state)[0]).shape[1])
        evals = recorded_evals(request.history, request.first_evals, children, request.max_evals)
        # The way to the end is one more stretch, so that the steps are compiled once.
        stretches = np.append(evals, np.int32(request.max_evals))
        (state, counters), records = jax.lax.scan(to_record, (state, counters), stretches)
        return report(counters, state), {name: a[:-1].swapaxes(0, 1) for name, a in records.items()}, evals

    *found, evals = jax.lax.map(run_block, (inputs, request.instance_of(blocks)))
    reports, records = jax.tree.map(lambda a: a.reshape(blocks.size, *a.shape[2:])[: request.n_runs], found)
    return shard.left((reports, records and records | {"evals": evals[0]}))
