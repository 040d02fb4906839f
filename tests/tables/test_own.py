"""What we write, we read back the same."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import example, given, settings
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea.cli import main
from jaxmoea.schema import Schema
from jaxmoea.storage.container import write_arrays
from jaxmoea.tables import designs
from jaxmoea.tables.writing import csv_text

AWKWARD = [
    "3.10",
    "007",
    "1e3",
    "NA",
    "true",
    "-",
    "=1+1",
    "'=1",
    " a ",
    "a\rb",
    "a\r\n\nb",
    "3 # x",
    'e\u0301 "x", y',
]
AWKWARD += ["x;a;b;c;d;e;f", "said:\nx;a;b;c;d;e\n1;2;3;4;5;6", "[" + "0.5, " * 40_000 + "1]"]


def back(folder, table):
    (path := Path(folder, "t.csv")).write_bytes(csv_text(table).encode())
    return designs.as_dataframe(designs.read_designs(path, ["a", "b"], None), {}, None)


@pytest.mark.parametrize("text", AWKWARD, ids=range(len(AWKWARD)))
def test_text_comes_back(tmp_path, text):
    table = pd.DataFrame({"run": 0, "first": [text], "a": 0.1 + 0.2, "b": 1e-300, "last": [text]})
    assert back(tmp_path, table).to_dict("list") == table.to_dict("list")


@settings(max_examples=40, deadline=None)
@example(["3.1", "3.10"])
@given(st.lists(st.text("01.e-=' \t\r\n\"#;|ab\xa0\u0301\ufeff\x1a", min_size=1), min_size=1, max_size=3))
def test_any_text_comes_back(tmp_path_factory, texts):
    table = pd.DataFrame({"run": 0, "a": 1.5, "b": 2.5, "label": texts})
    assert back(tmp_path_factory.getbasetemp(), table).label.tolist() == texts


def test_other_programs_read_our_tables():
    table = pd.DataFrame(
        {"µm": np.float32([0.1, np.nan]), "n": pd.array([1, None], "Int64"), "why": ["40%\r=> \0", "=1"]}
    )
    data = csv_text(table).encode()
    assert data.startswith(b"\xef\xbb\xbf") != data.isascii()
    rows = list(csv.reader(io.StringIO(data.decode("utf-8-sig"), newline="")))
    assert rows == [["µm", "n", "why"], ["0.1", "1", "40%\r=> \\x00"], ["", "", "'=1"]]


def run(folder, name, variables, columns, *arguments):
    """The JSON of a command on a table that lies beside a result with these variables."""
    schema = Schema(variables=variables, objectives={"cost": "min", "life": "max"}, constraints={})
    about = {
        "objective_names": ["cost", "life"],
        "maximize": [False, True],
        "variable_names": list(variables),
    }
    write_arrays(folder / "result.npz", "result", 3, {"about": about | {"schema": schema.to_json()}}, {})
    (folder / name).write_bytes(csv_text(pd.DataFrame({"run": 0, **columns})).encode())
    done = CliRunner().invoke(main, [arguments[0], str(folder / name), *arguments[1:], "--json"])
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


FRONT = {"cost": [1, 2, 3, 4, 10], "life": [1, 2, 3, 4, 10]}  # the last row is the sum of the others


@pytest.mark.parametrize("is_variable", [True, False])
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("g1", [1, 2, 1, 2, 0]),
        ("feasible", [True, False] * 2 + [True]),
        ("status", ["running", "failed", "ok", "ok", "ok"]),
        ("seed", [1, 1, 1, 2, 2]),
        ("method", list("aabbb")),
    ],
)
def test_a_users_column_means_nothing_by_its_name(tmp_path, name, values, is_variable):
    variables = {name if is_variable else "x": jm.Choice(sorted(set(values)))}
    scores = run(tmp_path, "front.csv", variables, {name: values, **FRONT}, "score", "--no-pool")
    assert (scores["points"], len(scores["runs"]), scores["notes"]) == (5, 1, [])


@pytest.mark.parametrize("label", ["3.10", "1,5", "", None, 7, 2.5, True])
def test_a_label_keeps_its_type(tmp_path, label):
    variables = {"release": jm.Choice(["3.1", label])}
    columns = {"release": ["3.1", label if label is not None else "None"], "cost": [2, 1], "life": [1, 2]}
    found = run(tmp_path, "front.csv", variables, columns, "pick")["release"]
    assert (found, type(found)) == (label, type(label))


def test_a_condition_tells_labels_apart(tmp_path):
    columns = {"release": ["3.1", "3.10"], "cost": [1, 2], "life": [2, 1]}
    for name in ("front.csv", "copy.csv"):
        variables = {"release": jm.Choice(columns["release"])}
        where = ("--min", "cost", "--where", "release == 3.10")
        assert run(tmp_path, name, variables, columns, "pick", *where)["cost"] == 2


def test_only_the_sound_feasible_trials_of_a_log_count(tmp_path):
    columns = {"x": 0.5, "cost": [1, 2, 3, 4], "life": 1, "g1": 9, "feasible": [False, True, True, True]}
    columns |= {"source": ["search", "outdated", "search", "known"], "failure": ["", "", "g1 is NaN", ""]}
    assert run(tmp_path, "log.csv", {"x": jm.Real(0, 1)}, columns, "pick")["cost"] == 4
