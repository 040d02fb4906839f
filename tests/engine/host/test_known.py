"""Evaluations that are paid for are used, whatever has changed since."""

import threading
import warnings

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from tests.engine.host.beam import ALGORITHM, Rig, assert_true_to_the_model, description, designs_of, outputs
from tests.engine.support import MARKS

pytestmark = MARKS
DESIGNS = [(1.5, 2.0, "steel"), (2.0, 4.0, "alu"), (4.5, 7.5, "steel"), (1.25, 0.75, "alu")]
PAST = pd.DataFrame(
    [dict(zip(("width", "height", "metal"), one, strict=True)) | outputs(*one) for one in DESIGNS]
)


def search(rig, described=None, **options):
    return jm.minimize(rig.problem(described), ALGORITHM, **{"max_evals": 16} | options)


@pytest.fixture(scope="module")
def earlier():
    return search(Rig(), max_evals=40)


@pytest.mark.parametrize("form", ["result", "log", "csv", "xlsx", "saved"])
def test_known_rows_cost_one_check_and_are_in_the_log_and_on_the_front(earlier, form, tmp_path, capsys):
    savers = {"csv": earlier.log.to_csv, "xlsx": earlier.log.to_excel, "saved": earlier.save}
    if form in savers:
        savers[form](source := tmp_path / f"past.{form}")
    else:
        source = earlier if form == "result" else earlier.log
    result = search(rig := Rig(), known=source)
    log, count = result.log, len(earlier.log)
    assert log.source.tolist() == ["known"] * count + ["search"] * (len(log) - count)
    assert (log.columns[-1], int(result.evals[0]), len(rig.calls)) == ("failure", 16, len(log) - count + 1)
    assert_true_to_the_model(log)
    for mass, stiffness in earlier.front().f:
        assert ((result.front().f * [1, -1]) <= np.array([mass, -stiffness]) + 1e-9).all(axis=1).any()
    (line,) = capsys.readouterr().out.splitlines()
    assert f"{count} reused" in line


def test_an_untidy_spreadsheet_is_read_by_name_and_left_as_it_is(tmp_path):
    text = (
        "Beam trials;;;;;;\r\n\r\nWho;Stiffness;Metal;Height;Width;Mass;Shape;failure\r\n"
        "A;46,8;Steel;2;1,5;46,8;1,333;\r\nB;;alu;3;2,5;;;\r\n"
        "C;;alu;6;3,5;;;it cracked\r\nD;10,8;alu;1;8;43,2;0,125;\r\n"
    )
    (path := tmp_path / "lab.csv").write_bytes(text.encode())
    result = search(rig := Rig(), known=path)
    known = result.log[result.log.source == "known"]
    assert known[["width", "Who", "failure"]].values.tolist() == [
        [1.5, "A", ""],
        [3.5, "C", "it cracked"],
        [8, "D", ""],
    ]
    assert rig.calls[1] == pytest.approx((2.5, 3, "alu"))
    assert not any(width in (3.5, 8) for width, _, _ in rig.calls)
    assert result.front().to_dataframe().width.max() <= 5
    assert path.read_bytes() == text.encode()


@pytest.mark.parametrize(
    ("table", "message", "n_calls"),
    [
        (PAST.drop(columns="height"), "'height' has no column", 0),
        (PAST.rename(columns={"stiffness": "stifness"}), "no column 'stiffness'. If 'stifness'", 0),
        (pd.concat([PAST, PAST.mass], axis=1), "mass", 0),
        (PAST.assign(metal=["steel", "alu", "brass", "alu"]), "row 2, column 'metal'.*'brass'", 0),
        (PAST.assign(mass=["1", "heavy", "2", "3"]), "row 1, column 'mass'.*'heavy'", 0),
        (PAST.assign(mass=PAST.mass * 1000), r"row \d, has mass = .* but the model now gives", 1),
    ],
)
def test_what_cannot_be_trusted_is_refused_by_row_and_column(table, message, n_calls):
    with pytest.raises(ValueError, match=message):
        search(rig := Rig(), known=table)
    assert len(rig.calls) == n_calls


def test_was_gives_a_new_variable_its_former_value():
    with pytest.raises(ValueError, match=r"'length'.*was="):
        search(Rig(), description(length=jm.Real(1, 3)), known=PAST)
    log = search(Rig(), description(length=jm.Real(1, 3, was=2)), known=PAST).log
    assert log.length[log.source == "known"].tolist() == [2] * 4
    assert_true_to_the_model(log)


def test_initial_takes_a_file_leaves_out_what_is_beyond_the_bounds_and_points_to_known(tmp_path):
    PAST.to_csv(path := tmp_path / "past.csv", index=False)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        search(rig := Rig(), description(widest=4), initial=path)
    assert [call[0] for call in rig.calls[:3]] == [1.5, 2.0, 1.25]
    said = " ".join(str(warning.message) for warning in caught)
    assert "left out: 2." in said
    assert "known=" in said


def test_a_table_with_no_rows_is_an_ordinary_start():
    assert designs_of(search(Rig(), known=PAST[:0]).log) == designs_of(search(Rig()).log)


def test_a_jax_model_takes_known_rows_too():
    def model(a, b):
        return {"cost": a, "loss": 1 - a + 50 * abs(b - 0.123), "heat": a + b}

    variables, objectives = {"a": jm.Real(0, 1), "b": jm.Real(0, 1)}, {"cost": "min", "loss": "min"}
    problem = jm.Problem.from_model(model, variables, objectives, {"heat": "<= 1"}, jit=True)
    best = pd.DataFrame({"b": [0.123], "a": [0.5], "loss": [0.5], "cost": [0.5], "heat": [0.623]})
    assert [0.5, 0.5] in jm.minimize(problem, ALGORITHM, max_evals=16, known=best).front().f.round(5).tolist()
    with pytest.raises(ValueError, match=r"has loss = 0\.25"):
        jm.minimize(problem, ALGORITHM, max_evals=16, known=best.assign(loss=0.25))
    with pytest.raises(ValueError, match=r"has heat = 0\.9"):
        jm.minimize(problem, ALGORITHM, max_evals=16, known=best.assign(heat=0.9))


@pytest.mark.parametrize("as_file", [False, True])
@pytest.mark.parametrize(
    ("column", "flags", "said"),
    [
        ("converged", [True, False], "false"),
        ("crashed", ["no", "yes"], "yes"),
        ("exit_code", [0, 139], "139"),
        ("result", ["ok", "timeout"], "timeout"),
    ],
)
def test_a_row_that_its_table_calls_failed_stays_off_the_front(column, flags, said, as_file, tmp_path):
    problem = jm.Problem.from_model(
        lambda a: {"cost": a, "loss": 1 - a}, {"a": jm.Real(0, 1)}, {"cost": "min", "loss": "min"}
    )
    table = pd.DataFrame({"a": [0.5, 0.25], "cost": [0.5, -9], "loss": [0.5, -9], column: flags})
    table.to_csv(tmp_path / "past.csv", index=False)
    result = jm.minimize(problem, ALGORITHM, max_evals=16, known=tmp_path / "past.csv" if as_file else table)
    assert result.front().f.min() >= 0
    assert result.log.failure[:2].tolist() == ["", f"its {column} is {said}"]


@pytest.mark.parametrize(
    "edit",
    [
        description(widest=3),
        description(limit=1.5),
        description() | {"objectives": {"shape": "max", "mass": "min"}},
        description(length=jm.Real(1, 3, was=2)),
    ],
    ids=["bound", "limit", "objective", "variable"],
)
def test_a_checkpoint_goes_on_after_an_edit(edit, tmp_path, capsys):
    before = search(Rig(), max_evals=24, checkpoint=tmp_path / "c").log
    result = search(rig := Rig(), edit, max_evals=40, checkpoint=tmp_path / "c")
    assert np.allclose(result.log[["width", "height"]][: len(before)], before[["width", "height"]], 1e-12)
    assert int(result.evals[0]) == 40
    assert len(rig.calls) == len(result.log) - len(before) + 1 <= 17
    assert_true_to_the_model(result.log)
    front = result.front().to_dataframe()
    assert front.width.max() <= edit["variables"]["width"].upper
    assert front["shape"].max() <= float(edit["constraints"]["shape"][2:])
    (line,) = capsys.readouterr().out.splitlines()
    assert "reused" in line


def test_a_second_run_on_a_checkpoint_is_refused_and_the_first_goes_on(tmp_path):
    errors = []

    def second():
        with pytest.raises(ValueError, match="Another run is using") as caught:
            search(Rig(), checkpoint=tmp_path / "c")
        errors.append(caught)

    def start_second(count):
        if count == 10:
            (thread := threading.Thread(target=second)).start()
            thread.join()

    first = search(Rig(start_second), checkpoint=tmp_path / "c")
    assert len(errors) == 1
    assert designs_of(search(Rig(), checkpoint=tmp_path / "c").log) == designs_of(first.log)


def test_a_rule_is_asked_after_each_step():
    algorithm = jm.MOEAD(pop_size=8, children_per_step=2)
    assert int(jm.minimize(Rig().problem(), algorithm, stop=lambda run: run.evals >= 11).evals[0]) == 12


def test_a_broken_cheap_constraint_leads_to_the_feasible_region_with_no_objectives():
    def model(x):
        away = float(np.abs(x - 0.7).max()) - 0.03
        return ([np.nan] * 2 if away > 0 else [x[0], 1 - x[0] + x[1]]), [away]

    result = jm.minimize(
        jm.Problem.from_python(model, [0] * 4, [1] * 4, n_obj=2, n_con=1), ALGORITHM, max_evals=1200
    )
    assert result.log.f1[:8].isna().all()
    assert int(result.failures[0]) >= result.log.f1.isna().sum() > 8
    assert len(result.front())
    assert np.abs(result.front().x - 0.7).max() <= 0.03


def test_a_row_that_is_marked_as_failed_reaches_no_front_whatever_its_values(capsys):
    table = PAST.assign(mass=[*PAST.mass[:3], 0], failure=["", "no", None, "sensor broke"])
    result = search(Rig(), known=table)
    assert result.log.failure[:4].tolist() == ["", "", "", "sensor broke"]
    assert result.front().f[:, 0].min() > 0
    assert "marks 1 row with values as failed" in capsys.readouterr().out


def test_a_resumed_run_says_which_known_rows_it_keeps_and_drops_one_that_is_marked(tmp_path, capsys):
    search(Rig(), known=PAST, checkpoint=tmp_path / "c")
    search(Rig(), known=PAST[1:], checkpoint=tmp_path / "c")
    assert "keeps 1 other row" in capsys.readouterr().out
    log = search(Rig(), known=PAST[:1].assign(failure="mistyped"), checkpoint=tmp_path / "c").log
    assert log.failure[log.source == "known"].tolist() == ["", "", "", "mistyped"]


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_new_variable_is_explored_and_can_be_removed_again(asynchronous, tmp_path):
    count = len(search(Rig(), max_evals=24, checkpoint=tmp_path / "c").log)
    problem = Rig().problem(description(length=jm.Real(1, 3, was=2)), asynchronous=asynchronous)
    lengths = jm.minimize(problem, ALGORITHM, max_evals=32, checkpoint=tmp_path / "c").log.length
    assert (lengths[count : count + 4] != 2).all()
    log = search(Rig(), max_evals=32, checkpoint=tmp_path / "c").log
    assert (log.source == "outdated").tolist() == (lengths != 2).tolist()


def test_an_edit_that_leaves_no_trial_and_no_budget_is_refused(tmp_path):
    search(Rig(), checkpoint=tmp_path / "c")
    misspelt = description() | {"objectives": {"mass": "min", "stifness": "max"}}
    with pytest.raises(ValueError, match=r"budget is spent.*'stifness'.*'stiffness'"):
        search(Rig(), misspelt, checkpoint=tmp_path / "c")
