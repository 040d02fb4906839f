"""A whole batch as one expression, inside the user's own `jit`, `vmap` or `shard_map`."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from jaxmoea.engine.spec.request import Request
from jaxmoea.engine.step.evaluation import evaluated, values_of_one_run
from jaxmoea.engine.step.loop import Parts
from jaxmoea.engine.step.mapping import PerRun, Shard, over_runs
from jaxmoea.engine.step.step import Counters, Step


def traced_report(request: Request, width: int) -> dict[str, jax.Array]:
    """The report of every run. A growing population cannot be enlarged here."""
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

    def run_block(block: tuple[PerRun, jax.Array]) -> dict[str, jax.Array]:
        per_run, rows = block
        own = request.as_params([leaf[rows] for leaf in instances])
        sample, init, ask, tell, report = (
            partial(over_runs, method, step, per_run)
            for method in (Step.sample, Step.init, Step.ask, Step.tell, Step.report)
        )
        evaluate = partial(evaluated, values, step, per_run, (shared, own))
        first, after = evaluate(jax.tree.map(jnp.asarray, Counters.of(-1)), sample(initial))
        counters = after._replace(evals=jnp.int32(request.first_evals))
        state, counters = Parts(ask, evaluate, tell).loop(init(initial, first), counters, step.max_evals)
        return report(counters, state)

    reports = jax.lax.map(run_block, (inputs, request.instance_of(blocks)))
    return shard.left(
        {name: a.reshape(blocks.size, *a.shape[2:])[: request.n_runs] for name, a in reports.items()}
    )
