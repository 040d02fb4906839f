"""Files that the second release wrote still open, and work goes on from them."""

import json
import shutil
import tarfile

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import jaxmoea as jm
from jaxmoea.cli import main
from tests.compatibility import models, origin2
from tests.compatibility.origin2 import ALGORITHMS, BUDGET, KILLED, KILLED_AT, RUNS, run, run_many, values

pytestmark = pytest.mark.xdist_group("version 2")


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("version2")
    with tarfile.open(origin2.ARCHIVE) as archive:
        archive.extractall(folder, filter="data")
    return folder


def assert_values_are_the_problems(result, kind):
    front = result.front()
    assert len(front) > 1
    np.testing.assert_allclose(front.f, models.problems()[kind].evaluate(front.to_dataframe())[0], rtol=1e-4)


@pytest.mark.filterwarnings("error", "ignore:.*count as failed", "ignore:The objectives' ranges")
@pytest.mark.parametrize(("name", "kind"), RUNS)
def test_a_result_opens_and_its_checkpoint_goes_on(stored, name, kind):
    then, path = jm.load(stored / f"{name}-{kind}.npz"), stored / f"{name}-{kind}.checkpoint"
    assert then.runs[["evals", "status"]].to_numpy().tolist() == [[BUDGET, "ok"]]
    assert_values_are_the_problems(then, kind)
    np.testing.assert_allclose(run(name, kind, path).front().f, then.front().f, rtol=1e-6)
    later = run(name, kind, path, 2 * BUDGET)
    assert later.runs[["evals", "status"]].to_numpy().tolist() == [[2 * BUDGET, "ok"]]
    assert_values_are_the_problems(later, kind)
    np.testing.assert_array_equal(later.history.f[:, :2], then.history.f[:, :2])
    if then.log is not None:
        kept = later.log.iloc[: len(then.log)][then.log.columns]
        pd.testing.assert_frame_equal(kept, then.log)


def test_a_batch_with_a_stopped_run_goes_on(stored):
    then, later = jm.load(stored / "many.npz"), run_many(stored / "many.checkpoint", 2 * BUDGET)
    assert later.evals.tolist() == [2 * BUDGET, then.evals[1], 2 * BUDGET, 2 * BUDGET]
    np.testing.assert_array_equal(later.x[1], then.x[1])
    np.testing.assert_array_equal(later.history.f[:, :2], then.history.f[:, :2])
    assert len(later.select("best").front(3)) > 1


@pytest.mark.filterwarnings("ignore:.*count as failed")
@pytest.mark.parametrize("kind", KILLED)
def test_a_run_that_was_killed_between_saves_pays_for_nothing_again(stored, kind):
    models.calls.clear()
    result = run("auto", kind, stored / f"killed-{kind}.checkpoint")
    assert len(models.calls) == len(result.log) - (KILLED_AT - 1) + 1  # one stored point is checked
    assert result.runs[["evals", "status"]].to_numpy().tolist() == [[BUDGET, "ok"]]
    assert_values_are_the_problems(result, kind)


@pytest.mark.filterwarnings("ignore:The objectives' ranges")
@pytest.mark.parametrize("form", ["plain", "named"])
@pytest.mark.parametrize("name", ALGORITHMS)
def test_a_saved_optimizer_takes_the_points_that_were_out_and_goes_on(stored, name, form):
    path = stored / f"{name}-{form}.optimizer"
    optimizer, points = jm.Optimizer.load(path), json.loads(path.with_suffix(".json").read_text())
    before, points = optimizer.result().log, points if form == "named" else np.array(points)
    optimizer.tell(points, *values(points))
    assert len(optimizer.result().log) == len(before) + 2
    optimizer.save(path)
    optimizer = jm.Optimizer.load(path)
    while not optimizer.done:
        optimizer.tell(points := optimizer.ask(), *values(points))
    result = optimizer.result()
    assert result.runs[["evals", "status"]].to_numpy().tolist() == [[BUDGET, "ok"]]
    pd.testing.assert_frame_equal(result.log.iloc[: len(before)][before.columns], before)
    assert_values_are_the_problems(result, "named" if form == "named" else "python")


def test_solve_goes_on_in_its_folder(stored):
    folder = stored / "solved"
    before = pd.read_csv(folder / "out/log.csv")
    arguments = ["solve", str(folder / "beam.toml"), "--out", str(folder / "out"), "--max-evals", "90"]
    ended = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert (ended.exit_code, "Warning" in ended.output) == (0, False)
    after = pd.read_csv(folder / "out/log.csv")
    assert len(before) + 20 < len(after) <= len(before) + 30
    pd.testing.assert_frame_equal(after.iloc[: len(before)][before.columns], before)


def test_a_study_is_scored_again_without_computing(stored, tmp_path):
    out = shutil.copytree(stored / "study", tmp_path / "out")
    assert jm.study.run(origin2.study(), out, report=False).computed == 0
    now, then = (pd.read_csv(folder / "runs.csv") for folder in (out, stored / "study"))
    pd.testing.assert_frame_equal(now, then, rtol=1e-6)
