"""The points and files of a study are matched to its problem by their names."""

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.study.describe.description import read_plan

PROBLEM = jm.Problem(lambda x: x, [0, 0], [1, 1], objective_names=["mass", "cost"])
POINTS = [[1, 30], [3, 10]]


def plan(algorithm="nsga2", **entry):
    problems = [{"name": PROBLEM, **entry}]
    return read_plan({"seeds": 1, "max_evals": 200, "algorithms": [algorithm], "problems": problems})


def test_columns_in_another_order(tmp_path):
    table = pd.DataFrame(POINTS, columns=["mass", "cost"])[["cost", "mass"]]
    table.to_csv(path := tmp_path / "f.csv", index=False)
    for front in (path, table, {"file": path, "encoding": "cp1252"}):
        np.testing.assert_array_equal(plan(front=front).cases[0].targets.front, POINTS)
    np.testing.assert_array_equal(plan({"label": "theirs", "files": str(path)}).cells[0].fronts, [POINTS])
    for ref in ({"cost": 40, "mass": 4}, pd.Series({"cost": 40, "mass": 4})):
        assert plan(ref=ref).cases[0].targets.ref.tolist() == [4, 40]
    with pytest.raises(ValueError, match="'mass'"):
        plan(front=table.rename(columns={"mass": "weight"}))


def test_a_pareto_set_is_in_the_users_units(tmp_path):
    variables = {"a": jm.Real(1, 100, log=True), "b": jm.Real(0, 1)}
    problem = jm.Problem.from_model(lambda **x: x, variables, {"c": "min", "d": "min"})
    (table := pd.DataFrame({"b": [0.5], "a": [10.0]})).to_csv(tmp_path / "set.csv", index=False)
    for given in (table, tmp_path / "set.csv"):
        entries = {"algorithms": ["nsga2"], "problems": [{"name": problem, "pareto_set": given}]}
        (cell,) = read_plan({"seeds": 1, "max_evals": 200, **entries}).cells
        np.testing.assert_allclose(cell.case.targets.pareto_set, [[np.log(10), 0.5]])
