"""Files that the first release wrote still open, and work goes on from them."""

import shutil

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from tests.compatibility.origin import STORED, STUDY, run

pytestmark = pytest.mark.usefixtures("quick_compile")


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
    pd.testing.assert_frame_equal(now, then, rtol=1e-5)
