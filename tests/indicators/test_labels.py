"""Whatever has names is matched by name."""

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.indicators import hypervolume, igd, igdx, spacing
from jaxmoea.results.points import History
from tests.results import build

F = np.array([[1.0, 30], [2, 20], [4, 10]])
FRONT = build.front(F, names=("mass", "sag"))
TURNED = pd.DataFrame({"sag": F[:, 1], "note": "abc", "mass": F[:, 0]})
FORMS = [dict, pd.Series]


@pytest.mark.parametrize("form", [*FORMS, lambda row: pd.DataFrame([row])])
def test_pick(form):
    assert FRONT.pick(weights=form({"sag": 9, "mass": 1})).f.tolist() == [4, 10]
    assert FRONT.pick(weights=form({"sag": 0})).f.tolist() == [1, 30]
    assert FRONT.pick(aspiration=form({"sag": 30, "mass": 1})).f.tolist() == [1, 30]
    with pytest.raises(ValueError, match="Did you mean 'sag'"):
        FRONT.pick(weights=form({"sagg": 9, "mass": 1}))


@pytest.mark.parametrize("form", FORMS)
def test_corners(form):
    history = History(np.ones(1), F[None, None], np.ones((1, 1, 3), bool), (False, False), ("mass", "sag"))
    ends = {"ideal": form({"sag": 0, "mass": 0}), "nadir": form({"sag": 40, "mass": 5})}
    for points in (FRONT, TURNED, history):
        assert hypervolume(points, form({"sag": 40, "mass": 5})) == 4 * 10 + 3 * 10 + 1 * 10
        assert hypervolume(points, 1, **ends) == pytest.approx(80 / 200)
    assert spacing(FRONT, **ends) == pytest.approx(np.std([0.45, 0.45, 0.65], ddof=1))
    flipped = pd.DataFrame({"mass": F[:, 0], "sag": -F[:, 1]})
    assert (
        hypervolume(flipped, form({"sag": -40, "mass": 5}), maximize=form({"sag": True, "mass": False})) == 80
    )


@pytest.mark.parametrize(
    "reference",
    [
        TURNED,
        TURNED.to_dict("list"),
        TURNED.to_dict("records"),
        build.front(F[:, ::-1], names=("sag", "mass")),
    ],
)
def test_reference_fronts(reference):
    assert igd(FRONT, reference) == igd(reference, FRONT) == 0
    assert igd(pd.DataFrame({"mass": F[:, 0] + 1, "sag": F[:, 1]}), reference) == 1


def test_variables():
    assert igdx(FRONT, pd.DataFrame({"x2": [2], "x1": [0]})) == 0


def test_a_benchmarks_own_front_and_corners():
    known = {"pareto_front": lambda n: TURNED, "nadir": pd.Series({"sag": 30, "mass": 4})}
    problem = jm.Benchmark(lambda x: x, [0, 0], 1, objective_names=["mass", "sag"], **known)
    assert problem.pareto_front().tolist() == F.tolist()
    assert problem.nadir.tolist() == [4, 30]


def test_names_that_are_only_numbers_leave_the_order():
    assert igd(FRONT, pd.DataFrame(F)) == igd(FRONT, pd.DataFrame(F, columns=["f1", "f2"])) == 0
    assert igd(build.front(F), pd.DataFrame(F, columns=["b", "a"])) == 0


@pytest.mark.parametrize("columns", [["sag", "weight"], ["a", "b", "c"], ["f2", "f1"]])
def test_names_out_of_place_are_refused(columns):
    with pytest.raises(ValueError, match="reference has no value for the objective 'mass'"):
        igd(FRONT, pd.DataFrame(np.ones((3, len(columns))), columns=columns))


def test_a_run_takes_its_settings_and_scores_its_history_by_name(tmp_path):
    problem = jm.Problem.from_python(
        lambda x: [x[0], 9 - 9 * x[0]], [0], [1], n_obj=2, objective_names=["mass", "sag"]
    )
    turned = jm.MOEAD(weights=pd.DataFrame({"sag": [0.1, 0.2, 0.3], "mass": [0.9, 0.8, 0.7]}))
    jm.minimize(problem, turned, max_evals=6, history=3).save(tmp_path / "result")
    result = jm.load(tmp_path / "result")
    np.testing.assert_allclose(result.weights[0, :, 0], [0.9, 0.8, 0.7], rtol=1e-6)
    np.testing.assert_array_equal(
        hypervolume(result.history, {"sag": 20, "mass": 2}), hypervolume(result.history, [2, 20])
    )
