"""Each rule for reading a spreadsheet's table: totals, units, currencies and states."""

import numpy as np
import pytest

from jaxmoea.tables import designs, screening


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return designs.read_designs(tmp_path / "t.csv", ["a"], None)

    return read


@pytest.mark.parametrize(
    "last",
    ["Total;9;9", "Grand total:;9;9", "Summe;9;9", "Average;9;9", "Min;1;1\nMax;4;4", ";10;10", "All;10;10"],
)
def test_totals_are_left_out_with_a_note(read, last):
    table = read(f"part;a;b\nw;1;4\nx;2;3\ny;3;2\nz;4;1\n{last}\n")
    assert table.texts(0) == ["w", "x", "y", "z"]
    assert "Left out line" in table.notes[0]


@pytest.mark.parametrize(
    "rows", ["mean;1;4\nmax;2;3\nmean;3;2", "first;1;4\nmax;2;3", "w;1;4\nx;2;3\ny;3;2\nz;4;1\nv;10;9"]
)
def test_designs_that_look_like_totals_stay(read, rows):
    assert len(read(f"pooling;a;b\n{rows}\n").rows) == len(rows.splitlines())


def test_a_row_of_units_is_no_design_but_a_failed_one_is(read):
    assert read("a;b\nkg;1/s\n1;2\n").texts(0) == ["1"]
    assert read("a;b\nNaN;NaN\n1;2\n").texts(0) == ["NaN", "1"]


@pytest.mark.parametrize(
    ("column", "values", "unit"),
    [
        (["$1,200.50", "-$3", "($5.00)", "$(7)"], [1200.5, -3, -5, -7], "$"),
        (["1.200,50 €", "20- €"], [1200.5, -20], "€"),
        (["CHF 1'200", "CHF 3"], [1200, 3], "CHF"),
        (["R$ 4", "R$ 5"], [4, 5], "R$"),
        (["12 %", "0.5%"], [0.12, 0.005], "%"),
        (["3 kg", "4.5kg", "n/a"], [3, 4.5, np.nan], "kg"),
    ],
)
def test_amounts(read, column, values, unit):
    found = designs.amounts(read("b;a\n" + "".join(f"1;{text}\n" for text in column)), [1], None)[1]
    np.testing.assert_array_equal(found[0], values)
    assert found[1] == unit


@pytest.mark.parametrize("column", [("3 kg", "4 g"), ("$3", "£4"), ("3 %", "0.04"), ("3 kg", "4")])
def test_a_column_has_one_unit(read, column):
    with pytest.raises(ValueError, match="Give all its numbers one unit"):
        designs.amounts(read("b;a\n1;{}\n2;{}\n".format(*column)), [1], None)


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("trial_status", "COMPLETED", "FAILED"),
        ("state", "TrialState.COMPLETE", "TrialState.PRUNED"),
        ("Job run status", "done", "Timed out"),
        ("runStatus", "ok", "failed: no mesh"),
        ("result", "OK", "ABORTED"),
        ("converged", "True", "False"),
        ("failed", "0", "1"),
        ("exit_code", "0", "139"),
    ],
)
def test_rows_that_a_table_calls_failed_are_left_out(read, name, good, bad):
    table = read(f"a,{name}\n1,{good}\n0,{bad}\n2,{good}\n")
    screening.leave_out_failed(table, [0])
    assert table.texts(0) == ["1", "2"]
    assert [name in note for note in table.notes] == [True]


@pytest.mark.parametrize(
    ("name", "words", "noted"),
    [
        ("status", ("ok", "Abbruch"), True),
        ("state", ("solid", "liquid"), False),
        ("review", ("done", "pending"), False),
    ],
)
def test_other_words_leave_no_row_out_and_an_unknown_status_is_named(read, name, words, noted):
    table = read("a,{}\n1,{}\n2,{}\n".format(name, *words))
    screening.leave_out_failed(table, [0])
    assert len(table.rows) == 2
    assert [words[1] in note for note in table.notes] == [True] * noted


def test_a_code_that_looks_like_a_vast_number_is_no_sum(read):
    assert len(read("a,code\n" + "1,12e345\n" * 5).rows) == 5
