"""A population that outgrows its slots, by every way of running it."""

import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine.compile import compiler

pytestmark = [pytest.mark.usefixtures("lightly_optimised"), pytest.mark.xdist_group("ADA's growth")]

SYMPART = jm.get_problem("sympart1")
POP_SIZE, BUDGET, SEEDS = 12, 1500, 4
# The population ends near 110, so a run that starts with SMALL slots doubles them twice.
SMALL, LARGE = 40, 160


def ada(**settings):
    return jm.ADA("moead_du", pop_size=POP_SIZE, children_per_step=6, **settings)


def run(algorithm, **options):
    return jm.run_batch(
        algorithm, SYMPART, **({"seeds": SEEDS, "max_evals": BUDGET, "block_width": 2} | options)
    )


def members(result):
    everything = result.select("all")
    return [x[valid] for x, valid in zip(np.asarray(everything.x), np.asarray(everything.valid), strict=True)]


def assert_same_members(ours, theirs):
    for own, other in zip(members(ours), members(theirs), strict=True):
        np.testing.assert_array_equal(own, other)
    np.testing.assert_array_equal(ours.x, theirs.x)
    np.testing.assert_array_equal(ours.select("primary").x, theirs.select("primary").x)
    np.testing.assert_array_equal(ours.evals, theirs.evals)
    assert (ours.runs["status"] == "ok").all()


@pytest.fixture(scope="module")
def large():
    result = run(ada(capacity=LARGE))
    assert result.select("all").valid.shape == (SEEDS, LARGE)
    assert min(map(len, members(result))) > 2 * SMALL
    return result


def test_growing_loses_no_member_and_no_child(large):
    grown = run(ada(capacity=SMALL))
    assert grown.select("all").valid.shape == (SEEDS, LARGE)
    assert_same_members(grown, large)


def test_a_checkpoint_resumes_between_two_enlargements(large, tmp_path):
    def crash(snapshot):
        if snapshot.evals > 70:
            raise RuntimeError("power cut")

    with pytest.raises(RuntimeError, match="power cut") as caught:
        run(ada(capacity=SMALL), checkpoint=tmp_path / "run", stop=jm.Stop(rule=crash, every=12))
    assert caught.value.result.select("all").valid.shape[1] == 2 * SMALL
    assert_same_members(run(ada(capacity=SMALL), checkpoint=tmp_path / "run"), large)


def test_a_run_that_stopped_small_stands_beside_those_that_grew(large):
    stop = jm.Stop(rule=lambda snapshot: snapshot.run == 0, every=12)
    result = run(ada(capacity=SMALL), stop=stop, history=500)
    assert len(members(result)[0]) == result.evals[0] == POP_SIZE
    for own, other in zip(members(result)[1:], members(large)[1:], strict=True):
        np.testing.assert_array_equal(own, other)
    np.testing.assert_array_equal(result.history.f[1:, -1], large.f[1:])


def test_an_optimizer_grows_and_is_saved(tmp_path):
    evaluate = jax.jit(lambda x: SYMPART.evaluate(x)[0])

    def drive(capacity):
        optimizer = jm.Optimizer(ada(capacity=capacity), SYMPART.lower, SYMPART.upper, n_obj=2, max_evals=150)
        while not optimizer.done:
            x = optimizer.ask()
            optimizer.save(tmp_path / "optimizer")
            optimizer = jm.Optimizer.load(tmp_path / "optimizer")
            optimizer.tell(x, evaluate(x))
        return optimizer.result()

    grown = drive(SMALL)
    assert len(members(grown)[0]) > SMALL
    assert_same_members(grown, drive(2 * SMALL))


def test_a_users_limit_is_kept_and_shows_in_the_status():
    algorithm = ada(capacity=SMALL, max_capacity=SMALL + 10)
    # With a large share, a child nearly always has a rival, and the population hardly grows.
    result = run(algorithm, seeds=2, sweep={"neighbour_share": [0.1, 1.0]})
    assert result.select("all").valid.shape[1] == SMALL + 10
    assert result.runs["status"].tolist() == ["capacity", "capacity", "ok", "ok"]
    np.testing.assert_array_equal(result.evals, BUDGET)
    assert all(len(x) > SMALL for x in members(result)[:2])


def test_inside_jit_a_full_population_shows_in_the_status():
    algorithm = ada(capacity=SMALL)
    batch = jax.jit(
        lambda seeds: run(algorithm, seeds=seeds, sweep={"neighbour_share": [0.1, 1.0]}),
        compiler_options=compiler._CPU_OPTIONS,
    )
    result = batch(np.arange(1))
    assert result.select("all").valid.shape[1] == SMALL
    assert result.runs["status"].tolist() == ["capacity", "ok"]
    np.testing.assert_array_equal(result.evals, BUDGET)
