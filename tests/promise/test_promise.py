"""On every route, a design that is shown has the values shown, is feasible, and is beaten by no trial."""

import copy
import csv
import json
from pathlib import Path

import moocore
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import jaxmoea as jm
from jaxmoea.cli import main
from tests.promise.cases import NOISE, Case

pytestmark = pytest.mark.filterwarnings("ignore")
OTHERS = ["auto", "moead", "nsga3", "moead_astm", "adaw", "sms_emoa", "maoea_scs", "moead_ad"]


def rows_of(table):
    if isinstance(table, pd.DataFrame):
        return table.to_dict("records")
    with open(table, encoding="utf-8-sig", newline="") as file:
        # An apostrophe keeps a spreadsheet from running a label.
        return [{name: cell.removeprefix("'") for name, cell in row.items()} for row in csv.DictReader(file)]


def check_design(case, design, shown):
    """Returns its objectives, to be minimised."""
    values, fails = case.truth(design)
    slack = 2e-4 * case.jit + NOISE * case.noisy + 1e-8
    assert case.allows(design), design
    assert not fails or case.jit, design
    for name, value in values.items():
        if name in shown or not (case.jit and case.noisy):
            assert abs(float(shown[name]) - value) <= slack * case.scales[name], (name, design)
    low, high = case.limits()
    assert low is None or values["load"] >= low - slack * case.scales["load"]
    assert high is None or values["load"] <= high + slack * case.scales["load"]
    return [float(shown[name]) * (1 if sense == "min" else -1) for name, sense in case.senses.items()]


def check(case, front, log=None):
    """Returns the front's objectives, to be minimised."""
    f = np.reshape(
        [check_design(case, case.design_in(row), row) for row in rows_of(front)], (-1, len(case.senses))
    )
    rivals, (low, high) = list(f), case.limits()
    for row in [] if log is None or case.noisy else rows_of(log):
        values, fails = case.truth(design := case.design_in(row))
        fits = (low is None or values["load"] > low) and (high is None or values["load"] < high)
        if fits and not fails and case.allows(design):
            rivals.append(np.array(check_design(case, design, row)))
    for rival in rivals:
        assert not ((rival <= f).all(axis=1) & (rival < f).any(axis=1)).any()
        assert (f <= rival).all(axis=1).any()
    return f


def check_result(case, result):
    front = result.front()
    assert bool(len(front)) == (result.runs.status[0] in ("ok", "unfinished"))
    check(case, front.to_dataframe(), result.log)
    if len(front):
        check_design(case, front.pick().variables, front.pick().outputs)
    return front


def edited(case):
    """With a narrower bound and another limit, and the same model."""
    other, (name, table) = copy.copy(case), next(iter(case.tables.items()))
    narrower = {name: {"real": [table["real"][0], 0.2 * table["real"][0] + 0.8 * table["real"][1]]}}
    other.band = 0.2, 0.55
    other.variables = lambda: case.variables() | {name: jm.Real(*narrower[name]["real"])}
    other.allows = lambda design: case.allows(design, case.tables | narrower)
    return other


def command(*arguments):
    done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0 or "No design met" in done.output, done.output
    return done


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(2, 60))]
)
def test_what_is_shown_is_true(seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case, name = Case(seed), OTHERS[seed // 4 % len(OTHERS)] if seed % 4 == 3 else "nsga2"
    algorithm, problem = jm.get_algorithm(name, pop_size=10), case.problem()

    check_result(case, jm.minimize(problem, algorithm, max_evals=40, checkpoint="state"))
    result = jm.minimize(problem, algorithm, max_evals=80, checkpoint="state")
    front = check_result(case, result)
    result.save("result")
    pd.testing.assert_frame_equal(jm.load("result").front().to_dataframe(), front.to_dataframe())
    if case.jit and not case.noisy:
        check_result(case, jm.refine(result, problem, steps=5))

    other, past = edited(case), front.to_dataframe() if case.jit else result.log
    if case.jit and not case.noisy:
        with pytest.raises(ValueError, match=r"other variables, objectives or limits|but the problem has"):
            jm.refine(result, other.problem(), steps=5)
    if not case.jit:
        check_result(other, jm.minimize(other.problem(), algorithm, max_evals=120, checkpoint="state"))
    if "load" in past:
        check_result(
            other, jm.minimize(other.problem(), algorithm, max_evals=30, known=past.iloc[::-1, ::-1])
        )
        check_result(other, jm.minimize(other.problem(), algorithm, max_evals=30, initial=front.thin(5)))

    if not case.jit:
        options = {"noisy": case.noisy, "asynchronous": algorithm.takes_any_order, "max_evals": 30}
        optimizer = jm.Optimizer(
            algorithm, variables=case.variables(), **case.wishes(), **options, known=result
        )
        while not optimizer.done:
            designs = optimizer.ask(7)[::-1]
            optimizer.save("optimizer")
            optimizer = jm.Optimizer.load("optimizer")
            optimizer.tell(designs, [None if case.truth(one)[1] else case.model(**one) for one in designs])
        check_result(case, optimizer.result())

    Path(f"model{seed}.py").write_text(f"from tests.promise.cases import Case\nmodel = Case({seed}).model")
    top = {"model": f"model{seed}:model", "algorithm": {"name": name, "pop_size": 10}, "max_evals": 60}
    Path("problem.toml").write_text(case.toml(**top), encoding="utf-8")
    command("solve", "problem.toml", "--out", "out")
    f = check(case, "out/front.csv", None if case.jit else "out/log.csv")
    if not case.jit:
        known = jm.minimize(other.problem(), algorithm, max_evals=20, known="out/log.csv")
        check_result(other, known)
    if not len(f):
        return
    senses = [part for name, sense in case.senses.items() for part in (f"--{sense}", name)]
    picked = json.loads(command("pick", "out/front.csv", *senses, "--json").stdout)
    assert check_design(case, case.design_in(picked), picked) in f.tolist()
    signs = np.array([1 if sense == "min" else -1 for sense in case.senses.values()])
    ref = f.max(axis=0) + np.array([case.scales[name] for name in case.senses])
    options = ["--columns", ",".join(case.senses), f"--ref={','.join(map(str, ref * signs))}", "--json"]
    if maximised := [name for name, sense in case.senses.items() if sense == "max"]:
        options += ["--maximize", ",".join(maximised)]
    scores = json.loads(command("score", "out/front.csv", *options).stdout)
    assert scores["hv"] == pytest.approx(moocore.hypervolume(f, ref=ref), rel=1e-6, abs=0)
