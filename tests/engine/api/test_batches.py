"""Seeds, instances and sweeps; history; blocks; and use inside JAX's transformations."""

import dataclasses
import re
import threading

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine.compile import compiler
from jaxmoea.engine.device.block import DeviceBlock
from jaxmoea.engine.spec import planning
from tests.engine.support import ALGORITHM, MARKS, POP_SIZE, PROBLEM, found, run, volume

pytestmark = MARKS


def test_runs_are_ordered_by_instance_then_settings_then_seed():
    heights, deltas, etas, seeds = [1, 3], [0.2, 0.9], [5.0, 20.0, 40.0], [7, 4]
    result = run(instances=heights, sweep={"delta": deltas, "mutation.eta": etas}, seeds=seeds)
    expected = [(i, d, e, s) for i in range(2) for d in deltas for e in etas for s in seeds]
    assert list(result.runs[["instance", "delta", "mutation.eta", "seed"]].itertuples(False)) == expected
    assert len(np.unique(np.asarray(result.x).reshape(24, -1), axis=0)) == 24
    for row in (0, 9, 14, 23):
        instance, delta, eta, seed = expected[row]
        alone = run(
            instances=[heights[instance]], sweep={"delta": [delta], "mutation.eta": [eta]}, seeds=[seed]
        )
        np.testing.assert_array_equal(alone.f[0], result.f[row])
        f, _ = PROBLEM.evaluate(result.x[row], params=heights[instance])
        np.testing.assert_allclose(result.f[row], f, rtol=1e-5)


def test_a_list_of_settings_gives_those_runs_of_the_grid(tmp_path):
    options = {"instances": [1, 3], "seeds": 2, "max_evals": 50, "checkpoint": tmp_path / "state"}
    columns = {"delta": [0.2, 0.9], "mutation.eta": [5, 40]}
    grid = run(sweep=columns, **options | {"checkpoint": None})
    listed = run(sweep=[{"delta": 0.2, "mutation.eta": 5}, {"mutation.eta": 40, "delta": 0.9}], **options)
    rows = [0, 1, 6, 7, 8, 9, 14, 15]
    assert listed.runs.equals(grid.runs.iloc[rows].reset_index(drop=True))
    chex.assert_trees_all_equal(found(listed), found(grid, rows))
    with pytest.raises(ValueError, match="sweep as a grid was False"):
        run(sweep=columns, **options)
    traced = jax.eval_shape(lambda d: run(sweep=[{"delta": d, "mutation.eta": 5}] * 2), 0.5)
    assert traced.evals.shape == (6,)


def test_a_swept_value_acts_as_the_setting_does():
    swept = run(instances=[1.0], sweep={"delta": [0.0], "mutation.eta": [2.0]}, max_evals=30)
    given = run(algorithm=ALGORITHM.replace(delta=0.0, mutation=jm.PolynomialMutation(eta=2)), max_evals=30)
    np.testing.assert_allclose(swept.x, given.x, atol=1e-5)
    assert not np.allclose(swept.x, run(max_evals=30).x, atol=1e-2)


def test_a_count_of_seeds_starts_at_zero():
    chex.assert_trees_all_equal(found(run(seeds=range(3))), found(run(seeds=3)))
    np.testing.assert_array_equal(run(seeds=jnp.array([2, 0])).x, np.asarray(run().x)[[2, 0]])


@pytest.mark.parametrize("budget", [POP_SIZE, POP_SIZE + 1, 1e2, np.int64(47)])
def test_the_budget_is_spent_exactly(budget):
    np.testing.assert_array_equal(run(max_evals=budget).evals, budget)


def test_what_the_host_does_changes_no_bits_and_compiles_nothing(compilations, capsys):
    plain = run()
    assert not capsys.readouterr().err
    compilations.clear()
    chex.assert_trees_all_equal(found(run(progress=True)), found(plain))
    assert "100%" in capsys.readouterr().err
    watched = run(history=7, stop=jm.Stop(seconds=1e3, rule=lambda _: False), batch_size=2)
    chex.assert_trees_all_equal(found(dataclasses.replace(watched, _records=None)), found(plain))
    np.testing.assert_array_equal(run(seeds=9).x[:3], plain.x)
    compilations.clear()
    run(seeds=[5, 6], max_evals=77, algorithm=ALGORITHM.replace(delta=0.5))
    assert not compilations


def test_history_shows_what_shorter_runs_end_with():
    result = run(history=250)
    history = result.history
    np.testing.assert_array_equal(history.evals, [POP_SIZE, 250, 500, 750, 1000, 1005])
    assert history.f.shape == (3, 6, POP_SIZE, 2)
    for record in (0, 2, 5):
        shorter = run(max_evals=int(history.evals[record]))
        np.testing.assert_array_equal(history.f[:, record], shorter.f)
        np.testing.assert_array_equal(history.valid[:, record], shorter.feasible)
    assert (volume(history)[:, -1] > volume(history)[:, 0]).all()
    assert run().history is None


def test_minimize_is_one_run_of_a_batch():
    chex.assert_trees_all_equal(
        found(jm.minimize(PROBLEM, ALGORITHM, seed=5, max_evals=1005)), found(run(seeds=[5], block_width=1))
    )


def test_inside_jit_and_vmap():
    def solve(seed, heights, delta):
        seeds = seed + jnp.arange(3)
        return run(algorithm=jm.MOEAD(pop_size=POP_SIZE, delta=delta), seeds=seeds, instances=heights)

    heights = np.array([[1.0], [2.0]], np.float32)
    batched = jax.jit(jax.vmap(solve, (0, 0, None)), compiler_options=compiler._CPU_OPTIONS)
    results = batched(np.array([0, 10]), heights, 0.9)
    assert results.f.shape == (2, 3, POP_SIZE, 2)
    first, second = (jax.tree.map(lambda leaf, i=i: np.asarray(leaf)[i], results) for i in range(2))
    assert second.runs["seed"].tolist() == [10, 11, 12]
    assert (second.runs["status"] == "ok").all()
    np.testing.assert_array_equal(second.evals, 1005)
    np.testing.assert_allclose(second.f[0], PROBLEM.evaluate(second.x[0], params=2.0)[0], rtol=1e-5)
    np.testing.assert_allclose(volume(first).mean(), volume(run()).mean(), atol=0.01)


def test_a_users_matrix_products_keep_full_precision_on_accelerators():
    problem = jm.Problem(lambda x: jnp.ones((2, 3)) @ x, [0] * 3, [1] * 3)
    text = jax.export.export(jax.jit(problem.evaluate), platforms=["cuda"])(np.ones((4, 3))).mlir_module()
    (product,) = re.findall(r"stablehlo\.dot_general.*", text)
    assert "[HIGHEST, HIGHEST]" in product


def test_blocks_run_side_by_side(monkeypatch):
    both, advance = threading.Barrier(2, timeout=60), DeviceBlock.advance

    def meet_and_advance(block, until):
        if block.state is None:
            both.wait()  # raises unless the other block is under way too
        advance(block, until)

    monkeypatch.setattr(planning, "_cores", lambda: 2)
    monkeypatch.setattr(DeviceBlock, "advance", meet_and_advance)
    np.testing.assert_array_equal(run().evals, 1005)
