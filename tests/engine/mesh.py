"""Runs on two devices, which a process must ask for before it starts JAX."""

import jax
import jax.numpy as jnp
import numpy as np

import jaxmoea as jm

jax.config.update("jax_num_cpu_devices", 2)
ALGORITHM, TARGETS = jm.NSGA2(pop_size=12), np.array([0.2, 0.4, 0.6, 0.8], np.float32)
SEARCH = jm.Search(ALGORITHM, [0, 0], [1, 1], n_obj=2, max_evals=1200)


def objectives(x, target):
    return jnp.array([x[0], 1 - x[0] + jnp.abs(x[1] - target)])


PROBLEM = jm.Problem(objectives, [0, 0], [1, 1], params=0.5)


def by_batch(targets):
    return jm.run_batch(ALGORITHM, PROBLEM, seeds=1, max_evals=1200, instances=targets).x


def by_closure(targets):
    problem = jm.Problem(lambda x, row: objectives(x, targets[row]), [0, 0], [1, 1], params=0)
    return jm.run_batch(ALGORITHM, problem, seeds=1, max_evals=1200, instances=np.arange(2)).x


@jax.vmap
def by_search(target):
    evaluate, key = jax.vmap(lambda x: objectives(x, target)), jax.random.key(0)

    def step(state, _):
        x, state = SEARCH.ask(state)
        return SEARCH.tell(state, x, evaluate(x)), None

    x = SEARCH.sample(key)
    return SEARCH.result(jax.lax.scan(step, SEARCH.init(key, x, evaluate(x)), length=99)[0]).x[0]


if __name__ == "__main__":
    with jax.set_mesh(jax.make_mesh((2,), ("instances",))):
        split = jax.P("instances")
        sharded = [jax.shard_map(each, in_specs=split, out_specs=split) for each in (by_closure, by_search)]
        for solve in (by_batch, *map(jax.jit, (by_batch, by_search, *sharded))):
            x = np.asarray(solve(jax.device_put(TARGETS, split)))
            np.testing.assert_allclose(np.median(x[..., 1], axis=1), TARGETS, atol=0.03)
