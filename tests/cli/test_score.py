import json
from pathlib import Path

import pytest

from tests.tables.test_fronts import ENCODED, SAVED


def score(jaxmoea, content, options=""):
    Path("front.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return json.loads(jaxmoea(f"score front.csv --json {options}"))


def test_the_same_front_scores_the_same_however_it_is_saved(jaxmoea):
    scores = [score(jaxmoea, content, "--ref 4,4 --problem zdt1") for content in (SAVED | ENCODED).values()]
    assert scores[0]["hv"] == pytest.approx(3.5 * 0.75 + 2.25 * 1.25)
    assert all(other | {"notes": []} == scores[0] for other in scores)


@pytest.mark.parametrize(
    ("content", "options", "volume"),
    [
        ("1,3\n2,2\n3,1\n", "--ref 4,4", 6),
        ("1,3\n2,2\n2,2\n3,3\n3,1\n9,0\n", "--ref 4", 6),
        ("5,5\n", "--ref 4,4", 0),
        ("-3,-1\n-2,-2\n-1,-3\n", "--ref 0,0", 6),
        ("3,1\n2,2\n1,3\n", "--ref 0,0 --maximize all", 6),
        ("1,1\n2,2\n3,3\n", "--ref 4,0 --maximize 2", 6),
        ("1,30\n2,20\n3,10\n", "--ideal 0 --nadir 4,40 --ref 1", 6 / 16),
        ("a,b,c\n7,1,3\n7,2,2\n7,3,1\n", "--ref 4,4 --columns b,3", 6),
        ("0.25,0.25,0.25\n", "--problem dtlz1", 0.6**3),
        ("1,3\n3,1\n", "", 0.21),
    ],
)
def test_hypervolumes_by_hand(jaxmoea, content, options, volume):
    assert score(jaxmoea, content, options)["hv"] == pytest.approx(volume)


def test_distances_by_hand(jaxmoea):
    Path("true.txt").write_text("0 1\n3 0\n")
    scores = score(jaxmoea, "0,4\n", "--front true.txt")
    expected = {"igd": 4, "igd_plus": 3.5, "gd": 3, "epsilon": 4, "spacing": None, "points": 1}
    assert {name: scores[name] for name in expected} == expected


def test_the_text_says_what_was_measured_against(jaxmoea):
    Path("front.csv").write_text("1,3\n2,2\n3,1\n")
    assert "hv       6            raw objectives, reference point 4\n" in jaxmoea("score front.csv --ref 4,4")
    assert "the file's own front" in jaxmoea("score front.csv")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("1,3\n2,x\n3,1\n", "", "front.csv: line 2: 'x' is not a number"),
        ("1,3,5\n", "--ref 4,4", "front.csv was read as 3 objectives"),
        ("1,3,5\n", "--problem zdt1", "zdt1 always has n_obj=2"),
        ("1,3\n", "--problem ztd1", "Did you mean 'zdt1'"),
        ("1,3\n", "--ref four", "expected numbers separated by commas"),
        ("1,3\n", "--ref nan", "ref must be one finite number"),
        ("1,3\n", "--ideal 0", "Give both ideal and nadir"),
        ("1,3\n", "--maximize 3", "--maximize must be between 1 and 2"),
    ],
)
def test_refusals(jaxmoea, content, options, message):
    Path("front.csv").write_text(content)
    assert message in jaxmoea(f"score front.csv {options}", status=2)


@pytest.mark.parametrize(
    "best", ["cost,mass\n30,1\n10,3\n", "width,COST,Mass\n7,30,1\n8,10,3\n", "1,30\n3,10\n"]
)
def test_a_reference_front_is_matched_by_name(jaxmoea, best):
    Path("best.csv").write_text(best)
    scores = score(jaxmoea, "mass,cost\n1,30\n3,10\n", "--front best.csv")
    assert (scores["igd"], scores["notes"]) == (0, [])


def test_other_names_in_a_reference_front_are_noted_or_refused(jaxmoea):
    Path("best.csv").write_text("Masse,Kosten\n1,30\n3,10\n")
    scores = score(jaxmoea, "mass,cost\n1,30\n3,10\n", "--front best.csv")
    assert scores["igd"] == 0
    assert scores["notes"] == ["best.csv: Took its columns Masse, Kosten for mass, cost, in that order."]
    Path("best.csv").write_text("cost (EUR),weight\n30,1\n10,3\n")
    assert "in another order" in jaxmoea("score front.csv --front best.csv", status=2)


def test_a_reference_front_loses_no_point_and_no_objective_to_the_names(jaxmoea):
    Path("best.csv").write_text("0,1\n0.5,0.5\n1,0\n")
    assert score(jaxmoea, ",0,1\n0,0.5,0.5\n1,1.0,0.0\n", "--front best.csv")["epsilon"] == 0.5
    Path("front.csv").write_text("f1,f2\n1,2\n")
    Path("best.csv").write_text("f1,f2,f3\n1,2,3\n")
    assert "has 3 columns" in jaxmoea("score front.csv --front best.csv", status=2)


def test_the_encoding_can_be_given(jaxmoea):
    content = "масса;b\n1;3\n".encode("cp866")
    assert "--encoding" in score(jaxmoea, content, "--ref 4")["notes"][0]
    assert "'масса'" in jaxmoea("score front.csv --ref 4 --encoding cp866")


def test_runs_are_listed(jaxmoea):
    Path("front.csv").write_text("run,a,b\n1,1,3\n1,3,1\n2,1,1\n")
    lines = [line.split()[:3] for line in jaxmoea("score front.csv --ref 4").splitlines()]
    assert lines[3:6] == [["run", "points", "hv"], ["1", "2", "5"], ["2", "1", "9"]]
