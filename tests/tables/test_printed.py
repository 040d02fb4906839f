"""Finding the outputs in what a program has printed."""

import json

import pytest

from jaxmoea.tables import printed
from jaxmoea.tables.printed import printed_outputs

AS_JSON, AS_LINES = '{"step": 1, "a": 9, "b": 9}\n', "a = 9\nb = 9\n"


def read(text):
    return printed_outputs(text, ["a", "b"])


@pytest.mark.parametrize(
    "last",
    [
        AS_JSON + "a = 1\nb = 2",
        AS_LINES + '{"a": 1, "b": 2}',
        '{"a": nan, "b": 9}\n{"a": 1, "b": 2}',
        '{"a": 9, "b":\n{"a": 9,\nrestarting\n{"a": 1, "b": 2}',
        '{"a": 9,\na = 1\nb = 2',
        '{\n "a": 1,\n "b": 2,\n "steps": [\n  {"a": 9, "b": 9}\n ]\n}',
        '{\n"a": 1,\n"b": 2,\n"steps": [\n{\n"a": 9\n}\n]\n}',
        '{"a": 1, "b": 2}\n{"loss": nan}\n{"was": {"a": 9}}\nwrote {"a": 1.0}\n{\'loss\': nan}\ndata = nan',
        "a                =  1.000000e+00 at=  3.162278e+03\nb = 2 from= 0 to= 1e-3",
        "a = 1 targ= 2e-9 trig= 1e-9\nb=2 FROM 0 TO 0.1",
    ],
)
def test_the_last_report_counts(last):
    outputs = read(last)
    assert (outputs["a"], outputs["b"]) == (1, 2)


@pytest.mark.parametrize("progress", [AS_JSON, AS_LINES])
@pytest.mark.parametrize(
    ("last", "shown"),
    [
        ('{"a": -nan, "b": 2}', "-nan"),
        ('{"a": 1.#INF, "b": 2}\ndone', "1.#INF"),
        ('{"a": 1,5, "b": 2}\ndone', "1,5"),
        ('{"a": , "b": 2}\ndone', '"a": ,'),
        ('{"step": 50, "', "50"),
        ('{\n "step": 50,\n', "50"),
        ("{", "{"),
        ('{\n "a": ****,\n "steps": [\n  {"a": 9, "b": 9}\n ]\n}\ndone', "****"),
        ('RESULT {"a": 1, "b": 2}', "RESULT"),
        ("{'a': 1, 'b': 2}", "'a': 1"),
        ("step 50: a = NaN, b = 2", "step 50"),
    ],
)
def test_progress_is_not_taken_for_a_last_report_that_cannot_be_read(progress, last, shown):
    with pytest.raises(ValueError, match="Its last report") as caught:
        read(progress + last)
    assert shown in str(caught.value)


@pytest.mark.parametrize(
    "value", ["", "****", "-nan(ind)", "1.5k", "1.5 x 10^3", "1.5 E+03", "1.5-100", "1 kg, b = 2", "\u0131nf"]
)
def test_what_is_no_clean_number_stays_text(value):
    assert read(f"{AS_LINES}a = {value}")["a"] == value
    with pytest.raises(ValueError, match="Its last report of 'a'"):
        read(f"{AS_JSON}a = {value}")


@pytest.mark.parametrize(
    ("after", "unit"),
    [
        ("kg", "kg"),
        ("N  mm;", "N mm"),
        ("[m2]", "[m2]"),
        ("(1/s)", "(1/s)"),
        ("W / (m K)", "W / (m K)"),
        ("min 30 s", "min 30 s"),
        ("in", "in"),
        ("mV at= 3e-3", "mV"),
        ("kg (converged), fine", "kg"),
        ("% # of the span", "%"),
        ("(12 iterations)", None),
        ("after 12 iterations", None),
    ],
)
def test_a_unit_is_told_from_a_remark(after, unit):
    value = read(f"a = 1.5 {after}")["a"]
    assert (value, getattr(value, "unit", None)) == (1.5, unit)


@pytest.mark.parametrize("text", ['{"a":\n' * 100_000, '{"a": ' + "1" * 5000 + "}"], ids=["deep", "long"])
def test_json_beyond_pythons_limits_is_refused(text):
    with pytest.raises(ValueError, match="nested too deeply, or has too long a number"):
        read(text)


@pytest.mark.parametrize("line", ['{"loss": nan}\n', '{"loss": [1,\n', '{"loss":\n 1}\n', "{'loss': 1}\n"])
def test_the_decoder_is_given_each_line_only_a_few_times(monkeypatch, line):
    given = []

    class Counting(json.JSONDecoder):
        def raw_decode(self, text):
            given.append(len(text))
            return super().raw_decode(text)

    monkeypatch.setattr(printed, "_DECODER", Counting())
    text = (line + "step\n") * 1000 + "a = 1\nb = 2"
    assert read(text) == {"a": 1, "b": 2}
    assert sum(given) < 4 * len(text)


@pytest.mark.parametrize("start", ["", "c = 1", "c = x", "{", "'a'"])
def test_a_very_long_line_is_read(start):
    """A pattern that goes back over it would take hours."""
    for filler in " 1;":
        assert read(f"{start}{filler * 300_000}.\na = 1")["a"] == 1


@pytest.mark.parametrize("last", ["a = 1\n", "a = 1\nb", "a", '{"error": "diverged"}\n'])
def test_an_unfinished_report_is_not_filled_in_from_an_earlier_one(last):
    with pytest.raises(ValueError, match=r"Its last report is (cut off|an error)"):
        read(AS_LINES + last)


@pytest.mark.parametrize(
    "text",
    ["b = 2\na = 9\na = 1", "a = 1\nb = 2\na = 1\n", '{"error": "retrying"}\na = 1\nb = 2\n{"error": 0.1}'],
)
def test_outputs_may_come_at_different_rates(text):
    assert read(text) == {"a": 1, "b": 2}
