"""Step AdaW's poorest run beside the tests' plain transcription of the paper, child by child, until they part.

    python -m scripts.adaw_beside_plain idtlz1 cdtlz2 sdtlz1
    python -m scripts.adaw_beside_plain dtlz2 --n-obj 15 --max-evals 60000 --runs 1

Both run in float64 and in the paper's order, by default at the paper's sizes, and are given the same children.
"""

import click
import jax
import jax.numpy as jnp
import numpy as np

import jaxmoea as jm
from jaxmoea.engine.step.step import step_keys
from jaxmoea.kernels import Solutions, random
from jaxmoea.kernels.random import random_order
from jaxmoea.kernels.xla.layout import computed_once
from jaxmoea.variation import Space
from scripts.reproduction.protocols import adaw as protocol
from tests.algorithms.reference import adaw as plain

SERIAL = jm.AdaW(children_per_step=1)


def in_step(problem: jm.Benchmark, seed: int, max_evals: int) -> tuple[int, np.ndarray, np.ndarray]:
    """For how many evaluations the two agree; the plain one's population; and the archive that set its last weights."""
    space = Space(problem.lower, problem.upper, problem.n_obj)
    algorithm = SERIAL.resolve(space).with_tables(space)
    n = algorithm.pop_size
    ours, key = jax.tree.map(jnp.asarray, algorithm), jax.random.key_data(random.from_seed(seed))

    def context(step: int, purpose: int) -> jm.Context:
        step = jnp.int32(step)
        return jm.Context(space, step_keys(key, step)[purpose], step, n + step, jnp.int32(max_evals))

    def evaluated(x: jax.Array) -> Solutions:
        return computed_once(Solutions.of(x, problem.evaluate(computed_once(x))[0]))

    @jax.jit
    def advance(state, step):
        x, state = ours.ask(state, context(step, 0))
        child, visits = evaluated(x), jnp.argsort(random_order(context(step, 1).key, 1, n)[0])
        in_pool = (state.neighbourhood.member[step % n] | ~state.local[0])[visits]
        state = ours.tell(state, child, context(step, 1))
        return state, (child.f[0], visits, in_pool, state.population.f)

    first = evaluated(space.sample(step_keys(key, -1)[0], n))
    state = jax.jit(lambda: ours.init(first, context(0, 1)))()
    paper = plain.AdaW(np.asarray(first.f), algorithm.weights, algorithm.n_neighbours, 2, False)
    archive, generations = paper.archive, -(-max_evals // n)
    for step in range(max_evals - n):
        state, seen = advance(state, step)
        child, visits, in_pool, population = map(np.asarray, seen)
        paper.offer(child, visits[in_pool])
        if (step + 1) % n == 0:
            paper.maintain_archive()
            if (done := (step + 1) // n) % -(-generations // 20) == 0 and done < 0.9 * generations:
                paper.update_weights()
                archive = paper.archive
        if not np.array_equal(population, paper.population):
            break
    return n + step + 1, np.array(paper.population), np.array(archive)


@click.command()
@click.argument("names", nargs=-1)
@click.option("--n-obj", default=3)
@click.option("--max-evals", default=protocol.MAX_EVALS[3])
@click.option("--runs", default=protocol.RUNS)
def main(names: list[str], n_obj: int, max_evals: int, runs: int) -> None:
    jax.config.update("jax_enable_x64", True)
    for name in names:
        problem = jm.get_problem(name, n_obj=n_obj)
        front = protocol.grid_front(name) if n_obj == 3 else problem.pareto_front(5000)
        igd = jm.indicators.igd(jm.run_batch(SERIAL, problem, seeds=runs, max_evals=max_evals), front)
        print(f"{name}: IGD mean {igd.mean():.4g}, median {np.median(igd):.4g}, worst {igd.max():.4g}")
        evals, population, archive = in_step(problem, int(igd.argmax()), max_evals)
        stretch = (archive.max(axis=0) / front.max(axis=0)).max()
        print(
            f"  equal up to evaluation {evals:,}; the plain version's IGD is {jm.indicators.igd(population, front):.4g}"
        )
        print(
            f"  at the last update of the weights, its archive reached {stretch:.3g} times as far as the front",
            flush=True,
        )


if __name__ == "__main__":
    main()
