"""Templates, kept folders, outputs by pattern, and the files that follow a run."""

import json
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.cli import watching
from jaxmoea.tables.writing import csv_text
from tests.study.support import start, wait_for

pytestmark = [pytest.mark.xdist_group("solve"), pytest.mark.filterwarnings("ignore:.*count as failed")]
DECK = b"* \xb5 caf\xe9 {other} ${HOME} {}\r\nw={width} {{kind}} n={number}\r\n\0"
PROGRAM = """
import re, sys, time
deck = open(sys.argv[1], "rb").read()
width, number = float(re.search(rb"w=(\\S+)", deck)[1]), int(re.search(rb"n=(\\d+)", deck)[1])
open("forces.dat", "w").write(f"Cl 99\\r\\nCl {width ** 0.5:.17E}\\r\\n".replace("E", "D"))
print(f"drag is {width} N", "mass = 2", sep="\\n")
FAULT
"""
TABLES = """
[variables]
width = { real = [0.1, 1.0], log = true }
kind = { choice = ["a\\\\1", "{width}"] }
[objectives]
lift = "max"
drag = "min"
[constraints]
mass = "<= 8"
"""
OUTPUTS = """lift = { file = "forces.dat", regex = 'Cl\\s+(\\S+)' }\ndrag = { regex = '^drag is (.*)' }"""
SOLVE = "solve job/problem.toml --out out"


def write(fault="", top="keep = true", outputs=OUTPUTS, templates=("in/deck.txt",), deck=DECK):
    Path("job/in").mkdir(parents=True, exist_ok=True)
    Path("job/simulate.py").write_text(PROGRAM.replace("FAULT", fault))
    Path("job/in/deck.txt").write_bytes(deck)
    head = f"command = {json.dumps([sys.executable, '-S', 'simulate.py', 'in/deck.txt'])}\nmax_evals = 12"
    Path("job/problem.toml").write_text(
        f"{head}\ntemplates = {json.dumps(templates)}\n{top}\n{TABLES}[outputs]\n{outputs}"
    )


@pytest.mark.parametrize(
    ("top", "templates"), [("", ["in/deck.txt"]), ("workers = 3\nasynchronous = true", ["in"])]
)
def test_each_trial_keeps_its_filled_template_and_its_outputs(jaxmoea, top, templates):
    write(top=f"keep = true\n{top}", templates=templates)
    jaxmoea(SOLVE)
    jaxmoea(f"{SOLVE} --max-evals 15")
    log = pd.read_csv("out/log.csv")
    assert (
        sorted(log.number) == sorted(int(path.name) for path in Path("out/runs").iterdir()) == list(range(15))
    )
    for row in log.itertuples():
        folder, line = Path(f"out/runs/{row.number}"), f"w={row.width} {{{row.kind}}} n={row.number}"
        assert (folder / "in/deck.txt").read_bytes() == DECK.replace(
            b"w={width} {{kind}} n={number}", line.encode()
        )
        assert (row.lift, row.drag) == (row.width**0.5, row.width)
        assert "mass = 2" in (folder / "stdout.txt").read_text()
    assert "number" in pd.read_csv("out/front.csv")


def test_without_keep_nothing_stays(jaxmoea):
    write(top="")
    jaxmoea(SOLVE)
    assert not [*Path().rglob("forces.dat"), *Path().rglob("runs")]


def test_a_template_in_utf16_is_filled_in(jaxmoea):
    write(deck="w={width} {kind} n={number} µ".encode("utf-16"))
    program = Path("job/simulate.py")
    program.write_text(program.read_text().replace('"rb").read()', 'encoding="utf-16").read().encode()'))
    jaxmoea(SOLVE)
    assert Path("out/runs/3/in/deck.txt").read_text("utf-16").endswith("n=3 µ")


def test_an_output_of_an_earlier_attempt_is_never_read(jaxmoea):
    write("number == 3 and __import__('os').remove('forces.dat')")
    Path("out/runs/3").mkdir(parents=True)
    Path("out/runs/3/stale").touch()
    jaxmoea(SOLVE)
    assert "no file forces.dat" in pd.read_csv("out/log.csv").failure[3]
    assert not Path("out/runs/3/stale").exists()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("solver diverged", "finds nothing. forces.dat ends: 'solver diverged'"),
        ("Cl 1 Cl *****", "no number: '*****'"),
    ],
)
def test_a_pattern_that_finds_no_number_fails_that_point(jaxmoea, text, said):
    write(f"number == 5 and open('forces.dat', 'w').write({text!r})")
    jaxmoea(SOLVE)
    assert [said in text for text in pd.read_csv("out/log.csv").failure.dropna()] == [True]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"outputs": "lfit = { regex = '(a)' }"}, "Did you mean 'lift'"),
        ({"outputs": "lift = { regex = '(a' }"}, "no regular expression"),
        ({"outputs": "lift = { regex = 'a' }"}, "must have one group"),
        ({"outputs": "lift = { regexp = '(a)' }"}, "Did you mean 'regex'"),
        ({"outputs": "lift = { file = '../forces.dat' }"}, "calls would share it"),
        ({"outputs": "keep = true"}, "Move it to the top"),
        ({"templates": ["deck.txt"]}, "there is no file"),
        ({"templates": "in/deck.txt"}, "must be a list"),
        ({"templates": ["."]}, "holds the problem file"),
        ({"deck": DECK + b"{seed}"}, "noisy = true"),
        ({"top": "max_seconds = 0"}, "above 0"),
    ],
)
def test_a_mistake_is_refused_before_the_first_call(jaxmoea, changes, said):
    write(**changes)
    assert said in jaxmoea(SOLVE, status=2)
    assert not Path("out").exists()


def test_a_misspelt_field_and_an_edited_template_are_warned_of(jaxmoea):
    write()
    jaxmoea(SOLVE)
    write(deck=DECK.replace(b"{kind}", b"{knid}"))
    said = jaxmoea(f"{SOLVE} --max-evals 13")
    assert "No template or argument has {kind}" in said
    assert "have been edited" in said


def test_a_noisy_command_gets_its_seeds_in_the_template(jaxmoea):
    write(top="keep = true\nnoisy = true", deck=DECK + b"{seed}")
    jaxmoea(SOLVE)
    seeds = [int(Path(f"out/runs/{number}/in/deck.txt").read_bytes().split(b"\0")[1]) for number in range(12)]
    assert (seeds, len(set(seeds))) == (pd.read_csv("out/log.csv").seed.tolist(), 12)


def test_max_seconds_ends_the_run_and_keeps_its_trials(jaxmoea):
    write("time.sleep(0.1)", top="max_seconds = 1.5")
    assert "max_seconds has passed" in jaxmoea(f"{SOLVE} --max-evals 300")
    assert jm.load("out/result.npz").runs.stopped_by[0] == "time"


def test_the_files_keep_up_while_a_call_takes_long(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("time.sleep(600 * (number == 5))")
    process = start("-m", "jaxmoea", *SOLVE.split(), folder=tmp_path)
    try:
        wait_for(lambda: Path("out/log.csv").exists() and len(pd.read_csv("out/log.csv")) == 5, process)
        wait_for(
            lambda: Path("out/front.html").exists() and '"live":true' in Path("out/front.html").read_text(),
            process,
        )
        so_far = jm.load("out/checkpoint")
        assert (len(so_far.log), so_far.runs.status[0]) == (5, "unfinished")
        wait_for(lambda: len(pd.read_csv("out/front.csv")) == len(so_far.front()), process)
    finally:
        process.terminate()
        process.wait()
    assert '"live":false' in Path("out/front.html").read_text()


def test_the_log_that_grows_row_by_row_is_the_whole_log():
    variables, objectives = {"x": jm.Real(0, 1), "é": jm.Choice(["a,b", "=c"])}, {"f": "min", "h": "max"}
    optimizer = jm.Optimizer(
        variables=variables, objectives=objectives, constraints={"g": "<= 1"}, max_evals=99, asynchronous=True
    )
    text, usual = watching.LogText(), {"f": 1.5, "h": 2.5, "g": 0.5}
    for outputs in (
        usual,
        usual,
        usual | {"g": 2.5},
        usual,
        None,
        usual | {"note": "new"},
        usual,
        "withdraw",
        usual,
    ):
        if outputs == "withdraw":
            optimizer.withdraw(optimizer.result().log[:1])
        else:
            optimizer.tell(optimizer.ask(2), [outputs] * 2)
        result = optimizer.result()
        assert text.of(result._log, result._about) == csv_text(result.log)


def test_the_bar_tells_of_the_front_the_failures_and_the_last_improvement(capsys):
    calls = []

    def model(x):
        calls.append(time.sleep(0.01))
        return None if len(calls) in (2, 3) else [min(len(calls), 6), -min(len(calls), 6)]

    jm.minimize(jm.Problem.from_python(model, [0], 1, n_obj=2), max_evals=40, progress=True)
    last = capsys.readouterr().err.strip().split("\r")[-1]
    assert "40/40" in last
    assert "front 4, 2 failed, improved 34 evals" in last


def test_a_checkpoint_of_a_jax_problem_opens_as_its_result(tmp_path):
    options = {
        "seeds": 3,
        "max_evals": 200,
        "sweep": {"crossover.eta": [5, 20]},
        "checkpoint": tmp_path / "run",
    }
    result = jm.run_batch(
        jm.NSGA2(pop_size=20), jm.get_problem("zdt1", n_var=4), stop=lambda now: now.run == 1, **options
    )
    opened = jm.load(tmp_path / "run")
    assert opened.runs.astype({"crossover.eta": float}).equals(result.runs)
    assert (opened.f == result.f).all()
