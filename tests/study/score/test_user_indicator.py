import functools
import re
import shutil

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea import study
from tests.study.support import SMALL, Guess


@pytest.fixture
def out(small, tmp_path):
    return shutil.copytree(small[1], tmp_path / "out")


def scored(out, *indicators, **changes):
    return study.run(SMALL | {"indicators": list(indicators)} | changes, out, report=False)


def nearest(front, to=0.0):
    return np.linalg.norm(front - to, axis=1).min()


def test_a_function_scores_the_front_of_each_run(out):
    outcome = scored(out, nearest, {"name": len, "label": "size", "maximize": True})
    fronts = [jm.load(file).front(run).f.astype(float) for file in outcome.cells.file for run in range(6)]
    assert outcome.computed == 0
    np.testing.assert_allclose(outcome.runs.nearest, list(map(nearest, fronts)))
    assert outcome.runs["size"].tolist() == list(map(len, fronts))
    assert min(map(len, fronts)) < 12
    for label, best, direction in (("nearest", "argmin", "lower"), ("size", "argmax", "higher")):
        table, means = outcome.table(label), outcome.runs.groupby("algorithm", sort=False)[label].mean()
        assert f"{direction} is better" in table.caption
        assert table.rows[0][2 + getattr(means, best)()].best


def test_it_sees_the_users_signs_and_imported_fronts(tmp_path):
    problem, seen = jm.Problem(lambda x: x, [0, 0], 9, maximize=[False, True]), []
    (tmp_path / "a.csv").write_text("3,5\n1,2\n2,1\n1,2\n")
    column = {"label": "a", "files": str(tmp_path / "a.csv")}
    scored(tmp_path, lambda front: seen.append(front.tolist()) or 0, algorithms=[column], problems=[problem])
    assert seen[-1] == [[1, 2], [3, 5]]


def test_a_run_with_no_front_is_the_worst(tmp_path):
    problem = jm.Problem(lambda x: x, [0, 0], 1, constraints=lambda x: 1 + x[:1])
    higher = {"name": nearest, "label": "far", "maximize": True}
    runs = scored(tmp_path, nearest, higher, problems=[problem], algorithms=[Guess()]).runs
    assert (set(runs.nearest), set(runs.far)) == ({np.inf}, {-np.inf})


def test_no_score_outlives_an_edit_of_the_function_or_of_what_it_reads(out, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for factor, data in ((1, 5), (2, 5), (2, 7)):
        (tmp_path / "data.txt").write_text(str(data))
        (tmp_path / "own_scores.py").write_text(
            f"import pathlib\ndef cost(front): return {factor} * float(pathlib.Path('data.txt').read_text())"
        )
        assert set(scored(out, "own_scores:cost").runs.cost) == {factor * data}


def hv(front):
    return 1


def test_a_function_may_have_the_name_of_one_of_ours(out):
    outcome = scored(out, hv, functools.partial(nearest, to=1))
    assert set(outcome.runs.hv) == {1}
    assert "lower is better" in outcome.table("hv").caption
    assert outcome.table("nearest").title == "nearest"


@pytest.mark.parametrize(
    ("indicators", "message"),
    [
        ([lambda front: front.min(axis=0)], "must return one number, but gave shape (2,)"),
        ([lambda front: (1, [2, 3])], "must return one number, but gave shape (2,)"),
        ([lambda front: None], "must return one number, but gave None"),
        ([lambda front: "1"], "must return one number, but gave '1'"),
        ([lambda front: 1j], "must return one number, but gave 1j"),
        ([lambda front: front[0, 2]], "failed on a made-up front of shape (20, 2): IndexError"),
        ([jm.indicators.igd], "The indicator igd failed on a made-up front"),
        (["hv", hv], "indicators[1]: There is already a column 'hv'"),
        ([{"name": hv, "label": "seconds"}], "There is already a column 'seconds'"),
        ([{"name": hv, "maximize": "yes"}], "maximize must be true or false"),
        ([{"name": hv, "normalize": True}], "Unknown key 'normalize'"),
        ([{"name": "igd", "maximize": True}], "Unknown key 'maximize'"),
        (["math:pi"], "Expected an indicator's name, or a function of a front"),
        (["math:nothing"], "Cannot load 'math:nothing'"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(tmp_path, indicators, message):
    with pytest.raises((ValueError, TypeError), match=re.escape(message)):
        scored(tmp_path / "out", *indicators)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("value", [np.nan, -np.inf, np.ma.masked])
def test_a_value_that_is_no_score_is_refused_and_the_runs_are_kept(out, value):
    with pytest.raises(ValueError, match=r"moead_pbi on zdt1.* returned (nan|-inf) for a front of \d+ point"):
        scored(out, lambda front: value)
    assert scored(out, "igd").computed == 0
