"""`Auto(gradients=True)` on smooth problems of many variables, beside Auto without them and Adam written by hand."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import click
import jax
import jax.numpy as jnp
import numpy as np
import optax
from scipy.linalg import eigh
from scipy.stats import ortho_group

import jaxmoea as jm
from bench import record

_BUDGET, _SEEDS = 30_000, 3
_WALKERS, _STEPS = 30, 333  # of Adam, at three evaluations each


def ellipsoids(n_var: int) -> tuple[jm.Problem, np.ndarray]:
    """Two quadratics with the condition 1,000, each turned its own way; and their front."""
    rng, lengths = np.random.default_rng(1), np.geomspace(1, 1000**0.5, n_var)
    roots = lengths[:, None] * ortho_group.rvs(n_var, size=2, random_state=rng) / np.linalg.norm(lengths)
    centres = rng.uniform(-1, 1, (2, n_var))
    # In the basis that makes both diagonal, the minimum of a weighted sum is known in each coordinate.
    curvature, basis = eigh(*(root.T @ root for root in roots))
    apart = np.linalg.solve(basis, centres[0] - centres[1])
    pull = np.geomspace(1e-3, 1e3, 1000)[:, None] * curvature
    way = pull / (1 + pull)
    front = np.column_stack([(curvature * (1 - way) ** 2) @ apart**2, way**2 @ apart**2])
    matrix, target = np.vstack(roots).T.astype("f4"), np.einsum("kij,kj->ki", roots, centres).astype("f4")
    return jm.Problem(lambda x: (((x @ matrix).reshape(2, -1) - target) ** 2).sum(1), [-5] * n_var, 5), front


def shifted_zdt4(n_var: int) -> tuple[jm.Problem, np.ndarray]:
    """Its gradients lead into the nearest of very many valleys, and the best is not at the centre of the box."""
    centre, f1 = np.random.default_rng(1).uniform(-2, 2, n_var - 1), np.linspace(0, 1, 500) ** 2

    def objectives(x: jax.Array) -> jax.Array:
        offset = x[1:] - centre
        g = 1 + (offset**2 + 10 - 10 * jnp.cos(4 * jnp.pi * offset)).sum()
        return jnp.array([x[0], g * (1 - jnp.sqrt(x[0] / g))])

    problem = jm.Problem(objectives, [0] + [-5] * (n_var - 1), [1] + [5] * (n_var - 1))
    return problem, np.column_stack([f1, 1 - f1**0.5])


def _auto(problem: jm.Problem, gradients: bool) -> Callable[[int], np.ndarray]:
    algorithm = jm.Auto(gradients=gradients)
    return lambda seed: (
        jm.minimize(problem, algorithm, seed=seed, max_evals=_BUDGET, progress=False).front().f
    )


def _adam(problem: jm.Problem) -> Callable[[int], jax.Array]:
    """On weighted sums, from random points."""
    weights, adam = (
        jm.kernels.spread_weights(_WALKERS, 2),
        optax.adam(optax.cosine_decay_schedule(0.5, _STEPS)),
    )
    slopes = jax.grad(lambda x: (problem.evaluate(x)[0] * weights.clip(1e-3)).sum())

    def step(_: int, carried: tuple[jax.Array, optax.OptState]) -> tuple[jax.Array, optax.OptState]:
        moves, state = adam.update(jnp.nan_to_num(slopes(carried[0]), posinf=1e3, neginf=-1e3), carried[1])
        return jnp.clip(carried[0] + moves, problem.lower, problem.upper), state

    def run(seed: int) -> jax.Array:
        x = jax.random.uniform(
            jax.random.key(seed), (_WALKERS, problem.n_var), float, problem.lower, problem.upper
        )
        return problem.evaluate(jax.lax.fori_loop(0, _STEPS, step, (x, adam.init(x)))[0])[0]

    return jax.jit(run)


@click.command(help=__doc__)
@record.out_option
def main(out: Path) -> None:
    ways = {
        "gradients": partial(_auto, gradients=True),
        "auto": partial(_auto, gradients=False),
        "adam": _adam,
    }
    rows = []
    for make, n_var in ((ellipsoids, 100), (ellipsoids, 1000), (shifted_zdt4, 10)):
        problem, front = make(n_var)
        for name, way in ways.items():
            run, scores, seconds = way(problem), [], []
            for seed in range(_SEEDS):
                started = time.process_time()
                f = np.asarray(run(seed))
                seconds.append(time.process_time() - started)
                scores.append(float(jm.indicators.igd_plus(f, front, ideal=front.min(0), nadir=front.max(0))))
            row = {"problem": make.__name__, "variables": n_var, "way": name}
            rows.append(
                row | {"igd_plus": float(np.median(scores)), "worst": max(scores), "cpu_s": min(seconds)}
            )
    record.save(out / "gradients.json", rows)
    record.print_table(rows)


if __name__ == "__main__":
    main()
