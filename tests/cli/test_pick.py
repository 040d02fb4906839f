"""`jaxmoea pick`, on one table as people save it."""

import gzip
import json
from pathlib import Path

import pandas as pd
import pytest

TABLE = pd.DataFrame(
    {
        "part": ["007", "B, light", "C", "D", "E", "F"],
        "mass": [1.5, 2.5, 4.5, 10.5, 5.5, 0.5],
        "life": [1000.5, 4000.5, 7000.5, 9000.5, 3000.5, 8000.5],
        "stress": [150, 120, 100, 90, 80, 400],
    }
)
PICK = "--min mass --max life --where 'stress <= 160' --json"
WRITERS = {
    "plain.csv": lambda path: TABLE.to_csv(path, index=False),
    "german.csv": lambda path: TABLE.to_csv(path, index=False, sep=";", decimal=",", encoding="utf-8-sig"),
    "unicode.txt": lambda path: TABLE.to_csv(
        path, index=False, sep="\t", encoding="utf-16", lineterminator="\r\n"
    ),
    "titled.csv": lambda path: path.write_text("Trial of May\n\n" + TABLE.to_csv(index=False) + ",,,\n"),
    "packed.csv.gz": lambda path: path.write_bytes(gzip.compress(TABLE.to_csv(index=False).encode())),
    "book.xlsx": lambda path: TABLE.to_excel(path, index=False, startrow=2, startcol=1),
}


@pytest.mark.parametrize("name", WRITERS)
def test_the_balanced_row_with_its_other_columns(jaxmoea, name):
    WRITERS[name](Path(name))
    assert json.loads(jaxmoea(f"pick {name} {PICK}")) == {
        "part": "C",
        "mass": 4.5,
        "life": 7000.5,
        "stress": 100,
    }


@pytest.mark.parametrize(
    ("options", "part"), [("--weights 20,1", "007"), ("--weights life=99", "D"), ("--knee", "C")]
)
def test_other_choices(jaxmoea, options, part):
    WRITERS["plain.csv"]("t.csv")
    assert json.loads(jaxmoea(f"pick t.csv {PICK} {options}"))["part"] == part


def test_the_front_as_a_table_and_a_page(jaxmoea):
    WRITERS["plain.csv"]("t.csv")
    jaxmoea(f"pick t.csv {PICK} --out front.csv --html front.html")
    assert pd.read_csv("front.csv", dtype=str).part.tolist() == ["007", "B, light", "C", "D"]
    assert "B, light" in Path("front.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--min mas --max life", "Did you mean 'mass'"),
        ("--min mass --max life --where 'stress < 0'", "stress"),
        ("--min mass --max life --weights 1,2,3", "a number for each of mass, life"),
        ("--min mass --max life --out t.csv", "would overwrite"),
        ("", "Name the objectives"),
    ],
)
def test_mistakes(jaxmoea, options, message):
    WRITERS["plain.csv"]("t.csv")
    assert message in jaxmoea(f"pick t.csv {options}", status=2)


def test_the_listing_is_aligned_and_labels_stay_as_they_are(jaxmoea):
    Path("t.csv").write_text("part,a,b\n007,1,30\n1e3,20,2\n")
    lines = jaxmoea("pick t.csv --min a --min b --weights 9,1").splitlines()
    assert lines[2:5] == ["   part   a   b", "*   007   1  30", "    1e3  20   2"]
    assert lines[-3:] == ["  part  007", "  a     1", "  b     30"]


def test_a_code_page_is_given_or_follows_from_a_condition(jaxmoea):
    Path("t.csv").write_bytes("\n".join(["part;a", "Сталь;1", "Медь;2"]).encode("cp1251"))
    assert json.loads(jaxmoea("pick t.csv --min a --encoding cp1251 --json"))["part"] == "Сталь"
    assert "read as cp1251" in jaxmoea("pick t.csv --min a --where part==Медь")


def test_a_state_can_be_asked_for(jaxmoea):
    Path("t.csv").write_text("a,state\n1,running\n2,idle\n")
    assert json.loads(jaxmoea("pick t.csv --min a --where state==running --json"))["a"] == 1
