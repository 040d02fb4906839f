"""The shapes in which a Python function may return its values. Nothing here is compiled."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea.schema.outputs import Outputs


def evaluate(function, x, **options):
    problem = jm.Problem.from_python(function, [0] * np.shape(x)[1], 9, **{"n_obj": 2} | options)
    return np.hstack(problem.evaluate(x))


@pytest.mark.parametrize(
    "function",
    [
        lambda x: (x[:1], x[1]),
        lambda x: [x[:1], x[1:]],
        lambda x: [x[None, :1], x[1]],
        lambda x: [x[None, :1], x[None, 1:]],
        lambda x: x[None],
        lambda x: x[:, None],
        pd.Series,
    ],
)
def test_predictions_for_one_point(function):
    np.testing.assert_array_equal(evaluate(function, [[1, 2]]), [[1, 2]])
    with_limits = evaluate(lambda x: (function(x), function(-x)), [[1, 2]], n_con=2)
    np.testing.assert_array_equal(with_limits, [[1, 2, -1, -2]])


def test_a_prediction_of_several_objectives_beside_another():
    np.testing.assert_array_equal(evaluate(lambda x: (x[None], 7), [[1, 2]], n_obj=3), [[1, 2, 7]])


@pytest.mark.parametrize("function", [lambda x: (x, 0.0), lambda x: (x, x), lambda x: [list(x), [0]]])
def test_constraints_that_were_not_announced(function):
    with pytest.raises(ValueError, match="Set n_con"):
        evaluate(function, [[1, 2]])


LAYOUTS = {
    "rows": lambda table: table,
    "list of rows": list,
    "columns": lambda table: tuple(table.T),
    "transposed": lambda table: table.T,
    "predictions": lambda table: [column[:, None] if k else column for k, column in enumerate(table.T)],
}


@pytest.mark.parametrize("layout", LAYOUTS)
@given(
    n_points=st.integers(1, 8), n_obj=st.integers(2, 4), n_con=st.integers(0, 4), workers=st.integers(1, 4)
)
def test_a_vectorized_function_is_never_read_transposed(layout, n_points, n_obj, n_con, workers):
    x, lay = np.random.default_rng(0).random((n_points, 9)), LAYOUTS[layout]

    def function(x):
        return (lay(x[:, :n_obj]), lay(x[:, n_obj : n_obj + n_con])) if n_con else lay(x[:, :n_obj])

    found = evaluate(function, x, n_obj=n_obj, n_con=n_con, vectorized=True, workers=workers)
    np.testing.assert_array_equal(found, x[:, : n_obj + n_con])


def test_a_function_of_one_point_is_not_taken_for_one_that_returns_columns():
    with pytest.raises(ValueError, match=r"must have shape \(3, 2\), a row for each point"):
        evaluate(lambda x: [x[0], 1 - x[0]], np.eye(3), vectorized=True)


def test_what_a_mask_hides_and_rows_that_are_none_have_failed():
    x, expected = [[1, 2], [3, 4], [5, 6]], [[1, 2], [3, 4], [np.nan] * 2]
    np.testing.assert_array_equal(evaluate(lambda x: np.ma.masked_greater(x, 4), x), expected)
    rows = evaluate(lambda x: [row if row[0] < 5 else None for row in x], x, vectorized=True)
    np.testing.assert_array_equal(rows, expected)


@pytest.mark.parametrize("nothing", [None, np.nan, np.array(np.nan), (None, None), ([1, 2], None)])
def test_no_values_make_a_failed_point(nothing):
    with pytest.warns(UserWarning, match="returned .* count as failed"):
        found = evaluate(lambda x: nothing if x[0] else (x, 0), [[0, 1], [1, 1]], n_con=1)
    np.testing.assert_array_equal(found, [[0, 1, 0], [np.nan] * 3])


def test_constraints_with_no_objectives_are_kept():
    np.testing.assert_array_equal(evaluate(lambda x: (None, [3]), [[0, 1]], n_con=1), [[np.nan, np.nan, 3]])


def test_a_wrong_form_fails_only_its_point_once_the_right_one_has_been_seen():
    with pytest.warns(UserWarning, match="must have 2 values"):
        found = evaluate(lambda x: [] if x[0] else x, [[0, 1], [1, 1]], on_error="fail")
    np.testing.assert_array_equal(found, [[0, 1], [np.nan] * 2])
    with pytest.raises(ValueError, match="must have 2 values"):
        evaluate(lambda x: [], [[0, 1]], on_error="fail")


HIDDEN = np.ma.array([1.0, 2.0], mask=[False, True])


@pytest.mark.parametrize(
    ("returned", "expected"),
    [(np.ma.masked, [np.nan, np.nan]), ([HIDDEN], [1, np.nan]), ([HIDDEN[:1], HIDDEN[1:]], [1, np.nan])],
)
def test_what_a_mask_hides_is_not_read(returned, expected):
    with warnings.catch_warnings(action="ignore"):
        f, _ = jm.Problem.from_python(lambda x: returned, [0], [1], n_obj=2).evaluate([[0]])
    np.testing.assert_array_equal(f, [expected])


@pytest.mark.parametrize("hidden", [np.ma.masked, HIDDEN[1:], [HIDDEN[1:]], np.ma.array(3, mask=True)])
def test_nor_is_it_among_named_outputs(hidden):
    outputs = Outputs({"a": "min", "b": "min"}, {"c": "<= 5", "d": "<= 5"}, 0)
    f, g, others = outputs.read({"a": hidden, "b": HIDDEN[:1], "c": hidden, "d": HIDDEN, "e": hidden})
    np.testing.assert_array_equal([*f, *g], [np.nan, 1, np.nan, np.nan])
    assert np.isnan(np.asarray(others["e"])).all()


def test_a_whole_number_beyond_floats_is_refused():
    with pytest.raises(TypeError, match="'a' must be a real number"):
        Outputs({"a": "min", "b": "min"}, None, 0).read({"a": 10**400, "b": 1})


def test_a_quantity_keeps_its_unit():
    class Quantity(np.ndarray):
        pass

    def model(x):
        mass = np.array(x).view(Quantity)
        mass.units = "kg" if x > 1 else "g"
        return {"a": mass, "b": 0}

    problem = jm.Problem.from_model(model, {"x": jm.Real(0, 2)}, {"a": "min", "b": "min"})
    assert problem.evaluate([[1]])[0].tolist() == [[1, 0]]
    with pytest.raises(ValueError, match="unit of 'a' has changed"):
        problem.evaluate([[2]])
