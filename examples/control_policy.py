"""A neural network that swings up a pendulum: how far it stays from upright, against the energy that it uses.

Each evaluation is one episode from a random start. The network is a pytree, and has no bounds.
"""

import itertools

import jax
import jax.numpy as jnp

import jaxmoea as jm

STEPS, SECONDS = 50, 0.08


def network(key, widths=(3, 12, 12, 1)):
    return [
        {
            "w": jax.random.normal(jax.random.fold_in(key, number), shape) / shape[0] ** 0.5,
            "b": jnp.zeros(shape[1]),
        }
        for number, shape in enumerate(itertools.pairwise(widths))
    ]


def episode(policy, key):
    def advance(state, _):
        angle, speed = state
        signal = jnp.array([jnp.cos(angle), jnp.sin(angle), speed / 4])
        for layer in policy:
            signal = jnp.tanh(signal @ layer["w"] + layer["b"])
        off = jnp.remainder(angle + jnp.pi, 2 * jnp.pi) - jnp.pi
        costs = jnp.array([off**2 + speed**2 / 10, signal[0] ** 2])
        speed = jnp.clip(speed + SECONDS * (15 * jnp.sin(angle) + 12 * signal[0]), -8, 8)
        return jnp.array([angle + SECONDS * speed, speed]), costs

    start = jnp.array([jnp.pi, 1]) * jax.random.uniform(key, (2,), minval=-1)
    return jax.lax.scan(advance, start, length=STEPS)[1].mean(axis=0)


problem = jm.Problem.from_pytree(
    episode, like=network(jax.random.key(0)), scale=0.3, noisy=True, objective_names=["error", "energy"]
)
front = jm.minimize(problem, max_evals=48_000).front()

# The front's values are means of episodes that the search never saw, so still others agree with them.
keys = jax.random.split(jax.random.key(1), 4096)
mean = jax.jit(lambda policy: jax.vmap(episode, (None, 0))(policy, keys).mean(axis=0))
fresh = jnp.stack([mean(solution.variables) for solution in front])
table = front.to_dataframe()[["error", "error_error", "energy", "energy_error"]]
print(table.assign(fresh_error=fresh[:, 0], fresh_energy=fresh[:, 1]).round(3))
