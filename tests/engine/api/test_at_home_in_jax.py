"""JAX's aids for debugging, meshes, and the memory of instances."""

import subprocess
import sys
import tracemalloc
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from tests.engine.support import LOWER, MARKS, PROBLEM, UPPER, python_problem, run

pytestmark = MARKS


class Walk(jm.Algorithm):
    """Has few operations, each of which is compiled by itself where jit is off."""

    poison: float = 0.0

    def init(self, first, context):
        return first

    def ask(self, state, context):
        return state.x * 0.9, state

    def tell(self, state, children, context):
        return children._replace(f=children.f + jnp.sqrt(-self.poison))

    def report(self, state, context):
        return jm.Report({"default": state})


def searched(algorithm):
    search, key = jm.Search(algorithm, LOWER, UPPER, n_obj=2, n_con=1, max_evals=12), jax.random.key(0)
    state = search.init(key, x := search.sample(key), *PROBLEM.evaluate(x))
    for _ in range(2):
        x, state = search.ask(state)
        state = search.tell(state, x, *PROBLEM.evaluate(x))
    return search.result(state)


WAYS = {
    "batch": lambda algorithm: run(algorithm=algorithm, max_evals=12),
    "python": lambda algorithm: run(python_problem(), algorithm, max_evals=12),
    "search": searched,
}


@pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
@pytest.mark.every(2)
def test_without_jit_an_algorithm_sees_only_plain_arrays(way):
    seen = []

    class Looking(Walk):
        def tell(self, state, children, context):
            seen.append((int(context.step), np.asarray(children.f).shape))
            return super().tell(state, children, context)

    with jax.disable_jit():
        result = way(Looking(pop_size=4))
    assert set(seen) == {(0, (4, 2)), (1, (4, 2))}
    np.testing.assert_allclose(result.f, way(Walk(pop_size=4)).f, atol=1e-6)


@pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
def test_debug_nans_names_the_operation(way):
    with jax.debug_nans(True):
        way(Walk(pop_size=4))
        with pytest.raises(FloatingPointError, match="sqrt"):
            way(Walk(pop_size=4, poison=1.0))


def test_on_a_mesh_of_two_devices():
    subprocess.run([sys.executable, "-m", "tests.engine.mesh"], cwd=Path(__file__).parents[3], check=True)


def test_an_instance_is_held_once_whatever_the_number_of_seeds():
    tables = np.random.default_rng(0).random((2, 250_000), np.float32)

    def model(a, b, params):
        level = params[(b * 249_999).astype(int)]
        return {"cost": a, "time": 1 - a + level, "level": level}

    variables, objectives = {"a": jm.Real(0, 1), "b": jm.Real(0, 1)}, {"cost": "min", "time": "min"}
    problem = jm.Problem.from_model(model, variables, objectives, jit=True, params=tables[0])
    held = []

    def note(_):
        held.append(sum(array.nbytes for array in jax.live_arrays()))

    before = sum(array.nbytes for array in jax.live_arrays())
    tracemalloc.start()
    result = run(
        problem, Walk(pop_size=4), instances=tables, seeds=100, max_evals=8, batch_size=4, callback=note
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert max(peak, max(held) - before) < 50 * tables[0].nbytes
    for instance, number in enumerate((99, 100)):
        design = result.front(number)[0]
        assert design.outputs["level"] == pytest.approx(design.f[1] + design.f[0] - 1, abs=1e-6)
        assert design.outputs["level"] == tables[instance, int(np.float32(design.variables["b"]) * 249_999)]


def test_inside_jit_the_steps_are_a_loop_and_not_unrolled():
    def operations(budget):
        return (
            jax.jit(lambda: run(algorithm=Walk(pop_size=4), max_evals=budget).f)
            .lower()
            .as_text()
            .count("stablehlo.")
        )

    assert operations(12) == operations(120)
