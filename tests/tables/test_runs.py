"""Files of other programs: several runs, infeasible and failed rows, and compression."""

import bz2
import gzip
import lzma
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from jaxmoea.study import read_front, read_runs

pytestmark = pytest.mark.filterwarnings("ignore:.*(Read as|read the last|left out|Left out|to name the rows)")

A, B = [[1, 4], [2, 2], [4, 1]], [[1.5, 3], [2.5, 2.5], [3, 0.5]]
FILES = {
    "by a column": ("run,f1,f2\n1,1,4\n1,2,2\n1,4,1\n2,1.5,3\n2,2.5,2.5\n2,3,0.5\n", [A, B]),
    "by blank lines": ("1 4\n2 2\n4 1\n\n1.5 3\n2.5 2.5\n3 0.5\n", [A, B]),
    "a stray blank row": ("1 4\n2 2\n\n4 1\n", [A]),
    "a merged front": ("run,f1,f2\n0,1,4\n3,2,2\n0,4,1\n", [A]),
    "an infeasible row": ("x1,f1,f2,g1\n9,1,4,0\n9,0,0,0.1\n9,2,2,-1\n9,4,1,-2\n", [A]),
    "optuna": (
        "number,values_0,values_1,params_x,state\n0,1,4,7,COMPLETE\n1,,,7,FAIL\n2,2,2,7,COMPLETE\n3,4,1,7,COMPLETE\n",
        [A],
    ),
    "moea framework": (
        "# Problem = Own\n# Variables = 1\n# Objectives = 2\n//NFE=100\n7 9 9\n#\n//NFE=200\n7 1 4\n7 2 2\n7 4 1\n#\n",
        [A],
    ),
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("kind", FILES)
def test_runs(tmp_path, kind, pack):
    (tmp_path / "file").write_bytes(pack(FILES[kind][0].encode()))
    assert [run.tolist() for run in read_runs(tmp_path / "file")] == FILES[kind][1]


def test_either_reading_can_be_asked_for_and_pooling_is_never_silent(tmp_path):
    for name in ("by a column", "a merged front"):
        (tmp_path / name).write_text(FILES[name][0])
    assert [len(run) for run in read_runs(tmp_path / "by a column", pool=True)] == [6]
    assert [len(run) for run in read_runs(tmp_path / "a merged front", pool=False)] == [2, 1]
    with pytest.warns(UserWarning, match="holds 2 runs"):
        assert read_front(tmp_path / "by a column").tolist() == A + B


def test_platemo_gives_the_feasible_members_of_its_last_population(tmp_path):
    def population(f, g):
        members = [
            (np.zeros(3), np.array(row, float), np.array([value])) for row, value in zip(f, g, strict=True)
        ]
        return np.array([members], dtype=[("dec", object), ("obj", object), ("con", object)])

    result = np.empty((2, 2), object)
    result[:, 0], result[0, 1], result[1, 1] = (
        [100, 200],
        population(B, [0] * 3),
        population([*A, [0, 0]], [0, 0, -1, 2]),
    )
    savemat(tmp_path / "NSGAII_ZDT1_M2_D3_1.mat", {"result": result}, do_compression=True)
    assert [run.tolist() for run in read_runs(tmp_path / "NSGAII_ZDT1_M2_D3_1.mat")] == [A]


def test_a_column_of_runs_does_not_stand_in_for_a_missing_objective(tmp_path):
    (tmp_path / "front.csv").write_text("run,f1\n1,1\n1,2\n2,3\n")
    with pytest.raises(ValueError, match="fewer than two objectives beside 'run'"):
        read_runs(tmp_path / "front.csv")


@pytest.mark.parametrize("version", ["v7", "v73"])
def test_platemo_saves_objects(version):
    path = Path(__file__).with_name("matlab") / f"platemo_{version}.mat"
    assert [run.tolist() for run in read_runs(path)] == [A]
    assert [run.tolist() for run in read_runs(path, pool=False, keep_infeasible=True)] == [B, [*A, [0, 0]]]


@pytest.mark.parametrize("heading", ["# run 1", "# seed 42", "# first run", "% Run: 1"])
def test_a_heading_is_no_header(tmp_path, heading):
    (tmp_path / "two").write_text(f"{heading}\n1 4\n2 2\n4 1\n# run 2\n1.5 3\n2.5 2.5\n3 0.5\n")
    assert [run.tolist() for run in read_runs(tmp_path / "two")] == [A, B]
    (tmp_path / "three").write_text(f"{heading} results\n1.5 4.5 7\n2.5 2.5 8\n")
    assert read_front(tmp_path / "three").tolist() == [[1.5, 4.5, 7], [2.5, 2.5, 8]]


@pytest.mark.parametrize("names", ["x1{0}f1{0}f2", "x1{0}cost{0}mass"])
@pytest.mark.parametrize(("above", "below"), [("\t", " "), (",", " "), (", ", "\t"), (" ", ", "), (";", ",")])
def test_a_comment_may_part_its_names_otherwise(tmp_path, names, above, below):
    (tmp_path / "t").write_text(f"# {names.format(above)}\n" + "7 1 4\n7 2 2\n7 4 1\n".replace(" ", below))
    assert read_front(tmp_path / "t").tolist() == A


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("eval_id", "1 2 3"),
        ("Trial", "17 4 9"),
        ("algorithm", "1then2 1then2 1then2"),
        ("design", "A1 B2 2nd_try3"),
        ("started", "2024-01-02 2024-01-03 2024-01-04"),
        ("exit code", "0 0 0"),
    ],
)
def test_what_names_a_row_is_no_objective(tmp_path, name, values):
    rows = "".join(f"{value},{a},{b}\n" for value, (a, b) in zip(values.split(), A, strict=True))
    (tmp_path / "t").write_text(f"{name},cost,mass\n{rows}")
    assert read_front(tmp_path / "t").tolist() == A


def test_dakota(tmp_path):
    rows = "1 NO_ID 7 1 4 0\n2 NO_ID 8 2 2 -1\n3 NO_ID 9 0 0 2\n4 NO_ID 6 4 1 0\n"
    (tmp_path / "t").write_text(f"%eval_id interface width obj_fn_1 obj_fn_2 nln_ineq_con_1\n{rows}")
    assert read_front(tmp_path / "t").tolist() == A


@pytest.mark.parametrize("header", ["Versuch,cost,mass\n", ""])
def test_a_column_that_may_count_the_rows_is_asked_about(tmp_path, header):
    (tmp_path / "t").write_text(f"{header}1,1.5,3\n2,2.5,2.5\n3,3,0.5\n")
    with pytest.raises(ValueError, match=r"may number the rows.*--columns"):
        read_front(tmp_path / "t")
    assert read_front(tmp_path / "t", columns=[2, 3]).tolist() == B


def test_a_measure_is_not_passed_over(tmp_path):
    (tmp_path / "t").write_text("cost index,a,b\n0.5,1,4\n0.7,2,2\n")
    assert read_front(tmp_path / "t").shape == (2, 3)
    (tmp_path / "t").write_text("area,a,b\n5 m2,1,4\n7 m2,2,2\n")
    with pytest.raises(ValueError, match="'5 m2' is not a number"):
        read_front(tmp_path / "t")
