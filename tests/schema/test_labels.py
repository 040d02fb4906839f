"""What has names is matched by name, and a bare array says so where it is not in the user's units."""

import warnings

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.schema.labels import by_name
from tests.engine.host.beam import ALGORITHM, Rig

NAMES = {"variable_names": ["width", "height"], "objective_names": ["mass", "sag"]}
TABLE = pd.DataFrame({"note": ["a", "b"], "height": [2.0, 3.0], "width": [1.0, 1.5]})
FORMS = [TABLE, TABLE.to_dict("records"), TABLE.to_dict("list"), [row for _, row in TABLE.iterrows()]]
FORMS += [TABLE.rename(columns=str.upper), TABLE.to_records()]
POINTS = [[1, 2], [1.5, 3]]


def beam():
    return jm.Problem.from_python(lambda x: [x[0], -x[1]], [1, 1], [5, 5], n_obj=2, **NAMES)


@pytest.mark.parametrize("given", FORMS)
def test_points_are_read_by_name(given):
    assert beam().evaluate(given)[0].tolist() == [[1, -2], [1.5, -3]]
    optimizer = jm.Optimizer(ALGORITHM, [1, 1], [5, 5], n_obj=2, max_evals=8, initial=given, **NAMES)
    assert optimizer.ask(2).tolist() == POINTS
    optimizer.tell(given, pd.DataFrame({"sag": [7, 8], "mass": [5, 6]}))
    assert optimizer.result().log[["width", "mass", "sag"]].values.tolist() == [[1, 5, 7], [1.5, 6, 8]]


def test_values_beside_starting_points_are_read_by_name():
    values = pd.DataFrame({"sag": [-2, -3], "mass": [1, 1.5]})
    log = jm.minimize(beam(), ALGORITHM, max_evals=8, initial=(TABLE, values)).log
    assert log[:2][["width", "height", "mass", "sag"]].values.tolist() == [[1, 2, 1, -2], [1.5, 3, 1.5, -3]]


def test_what_a_function_returns_is_read_by_name():
    problem = jm.Problem.from_python(
        lambda x: pd.Series({"sag": 2, "mass": 1}), [1, 1], [5, 5], n_obj=2, **NAMES
    )
    assert problem.evaluate(POINTS)[0].tolist() == [[1, 2]] * 2


def test_bounds_and_flags_are_read_by_name():
    lower, upper = pd.Series({"height": 1, "width": 2}), pd.Series({"width": 20, "height": 10})
    problem = jm.Problem.from_python(
        list, lower, upper, n_obj=2, maximize={"sag": True, "mass": False}, **NAMES
    )
    assert (problem.lower.tolist(), problem.upper.tolist(), problem.maximize) == (
        [2, 1],
        [20, 10],
        (False, True),
    )
    assert jm.Problem.from_python(list, lower, upper, n_obj=2).upper.tolist() == [10, 20]


def test_other_labels_are_read_in_order_unless_one_would_take_anothers_place():
    numbered = pd.DataFrame([[1, 2]], columns=["x0", "x1"])
    assert by_name("x", numbered, ["x1", "x2"]).tolist() == [[1, 2]]
    with pytest.warns(UserWarning, match="no 'width'.*read in order"):
        assert by_name("x", numbered.set_axis(["w", "height"], axis=1), ["width", "height"]).tolist() == [
            [1, 2]
        ]
    with pytest.raises(ValueError, match="no value for the objective 'width'"):
        by_name("x", TABLE[["height", "note"]], ["width", "height"])
    with pytest.raises(ValueError, match="'width' twice"):
        by_name("x", TABLE[["width", "width", "height"]], ["width", "height"])


def test_a_bare_array_is_in_the_coordinates_of_the_search_and_says_so():
    problem = (rig := Rig()).problem()
    with pytest.warns(UserWarning, match="For height, metal those are not your units"):
        problem.evaluate([[2, 0, 1]])
    with pytest.warns(UserWarning, match="initial is a bare array"):
        front = jm.minimize(problem, ALGORITHM, max_evals=8, initial=np.array([[2, 0, 1]])).front()
    assert rig.calls[:2] == [(2, 1, "alu")] * 2
    plain = {"a": jm.Real(0, 2), "b": jm.Integer(1, 4), "c": jm.Binary(), "d": jm.Shares(2)}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        jm.minimize(problem, ALGORITHM, max_evals=8, initial=front)
        jm.Problem.from_model(lambda **x: x, plain, {"a": "min", "b": "min"}).evaluate([[1, 2, 1, 0.5, 0.5]])


def test_an_arrays_entries_are_read_by_name_and_a_wrong_sum_is_named(capsys):
    described = {"variables": {"mix": jm.Shares(3)}, "objectives": {"a": "min", "b": "min"}}
    problem = jm.Problem.from_model(lambda mix: {"a": mix[0], "b": mix[2]}, **described)
    mix = pd.Series({"mix[2]": 0.1, "mix[1]": 0.3, "mix[0]": 0.6})
    np.testing.assert_allclose(problem.evaluate({"mix": mix})[0], [[0.6, 0.1]])
    jm.Optimizer(ALGORITHM, **described, max_evals=8, known=[{"mix": [0.333] * 3, "a": 1, "b": 1}])
    assert "row 0, variable 'mix': it sums to 0.999" in capsys.readouterr().out
