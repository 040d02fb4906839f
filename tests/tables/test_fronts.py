import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from jaxmoea.tables.fronts import read_front

pytestmark = pytest.mark.filterwarnings("ignore:.*not Unicode")

FRONT = [[0.5, 3.25], [1.75, 2.0], [1200.5, -0.125]]
CLEAN = "0.5,3.25\n1.75,2\n1200.5,-0.125\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN,
    "no final newline": CLEAN.strip(),
    "header": "f1,f2\n" + CLEAN,
    "named header": "cost (EUR),weight in kg\n" + CLEAN,
    "title and header": "Front of run 3, seed 42\n\ncost,weight\n" + CLEAN,
    "title padded by a spreadsheet": "My front;\n;\nf1;f2\n" + GERMAN + ";\n;\n",
    "title with numbers, spaces": "ZDT1 run 3 seed 42\nRun 3\n" + CLEAN.replace(",", " "),
    "comments": "# made by hand, 1,2\n% MATLAB\n0.5,3.25 # the knee\n// C\n1.75,2\n1200.5,-0.125\n#\n",
    "decimal commas": GERMAN,
    "decimal commas, header with commas": "Kosten, gesamt;Größe\n" + GERMAN,
    "decimal commas, tabs": GERMAN.replace(";", "\t"),
    "decimal commas, spaces": GERMAN.replace(";", " "),
    "decimal commas, quoted": '"0,5","3,25"\n"1,75",2\n"1200,5","-0,125"\n',
    "grouped thousands": GERMAN.replace("1200", "1.200"),
    "grouped by a hard space": GERMAN.replace("1200", "1\xa0200"),
    "grouped and quoted": CLEAN.replace("1200.5", '"1,200.5"'),
    "semicolons with points": CLEAN.replace(",", ";"),
    "excel hint": "sep=;\n" + GERMAN,
    "tabs": "f1\tf2\n" + CLEAN.replace(",", "\t"),
    "aligned": "   5.0000e-01   3.2500e+00\n   1.7500e+00   2.0000e+00\n   1.2005e+03  -1.2500e-01\n",
    "aligned with tabs": "\t0.5\t\t3.25\n\t1.75\t\t2\n\t1200.5\t\t-0.125\n",
    "fortran": "5.0D-01 3.25D+00\n1.75D0 2.\n1.2005D3 -.125\n",
    "comma and space": CLEAN.replace(",", ", "),
    "spaces round commas": CLEAN.replace(",", " , "),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing space": CLEAN.replace(",", " ").replace("\n", " \n"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "blank rows": "\n\n" + CLEAN.replace("\n", "\n\n  \n,\n"),
    "unicode minus": CLEAN.replace("-", "\u2212"),
    "objectives out of order": "f2,f1\n3.25,0.5\n2,1.75\n-0.125,1200.5\n",
    "with variables": "name,x1,f1,f2\na,7,0.5,3.25\nb,8,1.75,2\nc,9,1200.5,-0.125\n",
    "named, with a run": "run,x1,cost,mass\n0,7,0.5,3.25\n0,8,1.75,2\n0,9,1200.5,-0.125\n",
    "named, with remarks": "who,cost,mass,remarks\nme,0.5,3.25,checked\nyou,1.75,2,ok\nme,1200.5,-0.125,ok\n",
    "remarks on some rows": "cost,mass,remarks\n0.5,3.25,\n1.75,2,the knee\n1200.5,-0.125,\n",
    "a remark on the first row": "cost,mass,remarks\n0.5,3.25,cheap\n1.75,2,\n1200.5,-0.125,\n",
    "numpy header": "# x1 f1 f2\n7 0.5 3.25\n8 1.75 2\n9 1200.5 -0.125\n",
    "pandas index": pd.DataFrame(FRONT).to_csv(),
    "pandas index and names": pd.DataFrame(FRONT, columns=["a", "b"]).to_csv(),
    "markdown": "| f1 | f2 |\n|---|---|\n| 0.5 | 3.25 |\n| 1.75 | 2 |\n| 1200.5 | -0.125 |\n",
    "joined files": "f1,f2\n0.5,3.25\n\ufefff1,f2\n1.75,2\n1200.5,-0.125\n",
}
ENCODED = {
    encoding: ("Kosten;Größe\r\n" + GERMAN).encode(encoding)
    for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "front.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_front(path, **options).tolist()

    return read


@pytest.mark.parametrize("form", SAVED | ENCODED)
def test_every_ordinary_form_gives_the_same_points(read, form):
    assert read((SAVED | ENCODED)[form]) == FRONT


@given(
    points=arrays(float, st.tuples(st.integers(1, 6), st.integers(2, 5)), elements=st.floats(-1e30, 1e30)),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
)
def test_numpy_output_comes_back_exactly(tmp_path_factory, points, marks):
    text = io.StringIO()
    np.savetxt(text, points, delimiter="|")
    path = tmp_path_factory.getbasetemp() / "saved.txt"
    path.write_text(text.getvalue().replace(".", marks[1]).replace("|", marks[0]))
    np.testing.assert_array_equal(read_front(path), points)


def test_whole_numbers_are_points(read):
    assert read("1,3\n2,2\n3,1\n") == [[1, 3], [2, 2], [3, 1]]
    assert read("0,1\n0.25,0.5\n1,0\n") == [[0, 1], [0.25, 0.5], [1, 0]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0.5,3\n1.5\n2.5,1\n", "line 2: expected 2 values"),
        ("0.5,3\n1.5,2,7\n2.5,1\n", "line 2: expected 2 values"),
        ("0.5,3,7\n1.5,2\n2.5,1\n", "line 1: expected 2 values"),
        ("0.5\n1.5,2\n2.5,1\n", "line 1: expected 2 values"),
        ("f1,f2\n\n0.5,3\n1.5,abc\n2.5,1\n", "line 4: 'abc' is not a number"),
        ("0.5,abc\n1.5,2\n2.5,1\n", "line 1: 'abc' is not a number"),
        ("O.5,3.5\n1.5,2\n2.5,1\n", "line 1: 'O.5' is not a number"),
        ("f1,f2\nabc,3\n1,2\n2,1\n", "line 2: 'abc' is not a number"),
        ("nan,nan\n1.5,2\n2.5,1\n", "line 1: 'nan' is not a finite number"),
        ("0.5,3\n#N/A,2\n2.5,1\n", "line 2: '#N/A' is not a finite number"),
        ("0.5,3\n,2\n2.5,1\n", "line 2: a value is missing"),
        ("0.5\t3\t1\n\t2\t1\n2.5\t1\t1\n", "line 2: a value is missing"),
        ("0.5,3\n1e999,2\n", "line 2: '1e999' is too large"),
        ("0.5,3\n1.5,2\nTotal,5\n", "line 3: 'Total' is not a number"),
        ("0,5;3,5\n1.5;2,5\n", "line 2: 1.5 does not have the file's decimal mark"),
        ("1,234\t5,678\n2,345\t4,567\n", "line 1: the comma in 1,234 may mark decimals or thousands"),
        ("f1,f2\n0,5,3,25\n1,75,2,5\n", "line 2: 4 values, but line 1 names 2 columns. If commas mark"),
        ("0,1\n0.5,3.25\n1.75,2.0\n", "line 1: 0 1 may be a point, or the column names"),
        ("a,b,c\n1,2,3 kg\n2,1,4 kg\n", "line 2: '3 kg' is not a number"),
        ("a,b,c\n1,2,NaN\n2,1,NaN\n", "line 2: 'NaN' is not a finite number"),
        ("0.5,3,best\n1.5,2\n2.5,1\n", "line 1: expected 2 values"),
        ("0.5\n1.5\n", "no row of two or more numbers"),
        ("f1,f2\n", "no row of two or more numbers"),
        ("", "no row of two or more numbers"),
        (b"PK\x03\x04\x14\x00\x06\x00\x08\x00 a workbook \xff\xfe", "not a text file"),
    ],
)
def test_broken_and_ambiguous_files_are_refused_by_line(read, content, message):
    with pytest.raises(ValueError, match=rf"front\.csv: .*{message}"):
        read(content)


def test_options_settle_what_is_ambiguous(read):
    assert read("1,234\t5,678\n", decimal=",") == [[1.234, 5.678]]
    assert read("1,234\t5,678\n", decimal=".") == [[1234, 5678]]
    assert read("0,1\n0.5,3.25\n", header=True) == [[0.5, 3.25]]
    assert read("0,1\n0.5,3.25\n", header=False) == [[0, 1], [0.5, 3.25]]
    assert read("who,a,b,c\nme,1,2,3\n", columns=["c", 2]) == [[3, 1]]
    with pytest.raises(ValueError, match="Unknown column 'd'"):
        read("a,b\n1,2\n", columns=["d"])
    with pytest.raises(ValueError, match="no column 3"):
        read("a,b\n1,2\n", columns=[1, 3])
