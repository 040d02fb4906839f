"""Files that the first release wrote still open, and work goes on from them."""

import shutil

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.study.compute.matching import match_stored_runs
from jaxmoea.study.compute.store import Store
from jaxmoea.study.describe.description import read_plan
from tests.compatibility.origin import STORED, STUDY, bowls, own_problems, own_study, run, run_default


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def test_a_result_opens():
    result = jm.load(STORED / "result.npz")
    rows = result.runs[["delta", "seed", "evals", "status"]].to_numpy().tolist()
    assert rows == [[delta, seed, 120, "ok"] for delta in (0.5, 0.9) for seed in (3, 7)]
    for name in ("default", "all", "best"):
        front = result.select(name).front()
        assert len(front) > 5
        # BNH's objectives.
        expected = np.column_stack([4 * (front.x**2).sum(axis=1), ((front.x - 5) ** 2).sum(axis=1)])
        np.testing.assert_allclose(front.f, expected, rtol=1e-5)
    assert result.history.evals[-1] == 120
    np.testing.assert_array_equal(result.history.f[:, -1], result.f)
    np.testing.assert_array_equal(result.select("all").history.f, result.history.f)
    with pytest.raises(ValueError, match="record"):
        _ = result.select("best").history
    assert result.weights.shape == (4, 12, 2)


def test_a_checkpoint_resumes(stored):
    path, then = stored / "run.checkpoint", jm.load(stored / "result.npz")
    with pytest.raises(ValueError, match="it has spent 120 evaluations"):
        run(path, max_evals=60)
    np.testing.assert_array_equal(run(path).x, then.x)
    longer = run(path, max_evals=600)
    assert longer.evals.tolist() == [600] * 4
    np.testing.assert_array_equal(longer.history.f[:, : len(then.history.evals)], then.history.f)
    before, after = (jm.indicators.hypervolume(result, ref=[140, 55]) for result in (then, longer))
    assert after.mean() > before.mean()


def test_a_saved_optimizer_goes_on():
    optimizer = jm.Optimizer.load(STORED / "run.optimizer")
    assert len(optimizer.result().log) == 12 + 10
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, x, -x)
    assert optimizer.result().runs[["evals", "status"]].to_numpy().tolist() == [[36, "ok"]]


def test_a_study_is_scored_again_without_computing(stored):
    outcome = jm.study.run(STUDY, stored / "study", report=False)
    assert outcome.computed == 0
    now, then = (pd.read_csv(folder / "study/runs.csv") for folder in (stored, STORED))
    pd.testing.assert_frame_equal(now.drop(columns="seconds"), then, rtol=1e-5)


def test_its_cells_do_not_pass_for_those_with_an_archive(stored):
    plan, store = read_plan(STUDY | {"archive": 5}), Store(stored / "study")
    match_stored_runs(plan, store, only_look=True)
    assert {store.missing(cell, plan.seeds) for cell in plan.cells} == {plan.seeds}


def test_a_study_of_the_users_own_problems_computes_nothing_again(stored):
    assert jm.study.run(own_study(), stored / "own_study", report=False).computed == 0
    now, then = (pd.read_csv(folder / "own_study/runs.csv") for folder in (stored, STORED))
    np.testing.assert_allclose(now.hv, then.hv, rtol=1e-6)


def test_it_does_compute_a_problem_that_has_changed(stored):
    changed = jm.Problem(lambda x: [2 * value for value in bowls(x)], [-2] * 3, 3, name="traced")
    study = own_study() | {"problems": [{"name": changed, "ref": 9}]}
    assert jm.study.run(study, stored / "own_study", report=False).computed == 2


@pytest.mark.parametrize("python", [False, True])
def test_a_checkpoint_of_the_earlier_default_goes_on_with_that_algorithm(stored, python):
    path = stored / ("python.checkpoint" if python else "default.checkpoint")
    then, later = (run_default(path, python, budget) for budget in (200, 1000))
    assert repr(later).startswith("AdaW")
    assert later.evals.tolist() == [1000]
    assert jm.indicators.hypervolume(later, 9)[0] > jm.indicators.hypervolume(then, 9)[0]
    if python:
        assert len(then.log) > 150
        pd.testing.assert_frame_equal(later.log.iloc[: len(then.log)], then.log)


def test_that_checkpoint_refuses_a_changed_problem(stored):
    problem = own_problems()[0]
    changed = jm.Problem(lambda x: [value + 1 for value in bowls(x)], problem.lower, 3, name=problem.name)
    with pytest.raises(ValueError, match="other values"):
        jm.minimize(changed, max_evals=300, checkpoint=stored / "default.checkpoint")


def test_points_that_an_earlier_optimizer_handed_out_can_be_told():
    optimizer, x = jm.Optimizer.load(STORED / "default.optimizer"), np.load(STORED / "default.npy")
    before = len(optimizer.result().log)
    optimizer.tell(x, [bowls(point) for point in x])
    log = optimizer.result().log
    assert len(log) == before + 5
    np.testing.assert_allclose(log[["x1", "x2", "x3"]][-5:], x, atol=1e-6)  # that format does not hold them
    assert repr(optimizer.result()).startswith("AdaW")
