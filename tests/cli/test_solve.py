"""`jaxmoea solve`, on small programs that the tests write."""

import json
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest

import jaxmoea as jm
from jaxmoea.storage.append_only import AppendOnlyFile
from jaxmoea.tables.printed import printed_outputs
from tests.study.support import start, wait_for

pytestmark = pytest.mark.xdist_group("solve")

TABLES = """
[variables]
width = { real = [0.1, 1.0], log = true }
alloy = { choice = ["steel", "a b; $(touch hacked) `x` >hacked"] }
[objectives]
mass = "min"
life = "max"
[constraints]
stress = "<= 8"
"""
PROGRAM = """
import json, os, subprocess, sys, time
design = json.load(sys.stdin)
width = design["width"]
assert [float(sys.argv[1]), sys.argv[2]] == [width, design["alloy"]] and not os.listdir(sys.argv[3])
with open("calls", "a") as file:
    print(width, file=file)
print("meshing: 3 = 4 elements")
FAULT
print(json.dumps({"mass": width, "life": width * len(design["alloy"]), "stress": 1 / width, "mode": "=1+1"}))
"""
SMALL = "algorithm = { name = 'nsga2', pop_size = 10 }"
SOLVE = "solve job/problem.toml --out out"


def write(fault="", top="", tables=TABLES, command=None):
    Path("job").mkdir(exist_ok=True)
    Path("job/simulate.py").write_text(PROGRAM.replace("FAULT", fault))
    command = command or [sys.executable, "-S", "simulate.py", "{width}", "{alloy}", "{dir}"]
    head = f"command = {json.dumps(command)}\nworkers = 2\nmax_evals = 30\n{SMALL}"
    Path("job/problem.toml").write_text(f"{head}\n{top}\n{tables}")


def calls():
    return Path("job/calls").read_text().split() if Path("job/calls").exists() else []


def test_it_writes_the_front_the_log_the_result_and_the_page(jaxmoea):
    write()
    assert "The balanced choice" in jaxmoea(SOLVE)
    front, log = (pd.read_csv(f"out/{name}.csv") for name in ("front", "log"))
    assert list(front) == ["run", "width", "alloy", "mass", "life", "stress", "mode"]
    assert (front.mass == front.width).all()
    assert (front.stress <= 8).all()
    assert set(front["mode"]) == {"'=1+1"}
    assert (len(log), log.failure.isna().all()) == (len(calls()), True)
    assert len(jm.load("out/result.npz").front()) == len(front)
    assert "Plotly" in Path("out/front.html").read_text(encoding="utf-8")
    assert not list(Path().rglob("hacked"))
    assert json.loads(jaxmoea("pick out/front.csv --json"))["mass"] in front.mass.tolist()


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("sys.exit('mesh is tangled')", "exit status 1. Its error output ends: mesh is tangled"),
        ("os.kill(os.getpid(), 9)", "signal 9"),
        ("sys.exit(print('mass = 1'))", "'life' is missing"),
    ],
)
def test_a_fault_is_a_failed_point_with_its_reason(jaxmoea, fault, reason):
    write(f"if width > 0.5: {fault}")
    jaxmoea(SOLVE)
    log = pd.read_csv("out/log.csv").fillna({"failure": ""})
    assert [reason in text for text in log.failure] == (log.width > 0.5).tolist()
    assert (log.width > 0.5).any()


@pytest.mark.skipif(sys.platform == "win32", reason="It has no process groups.")
def test_a_time_out_ends_the_whole_process_group(jaxmoea):
    child = "subprocess.Popen([sys.executable, '-S', '-c', 'import time; time.sleep(600)']).pid"
    write(
        f"if not os.path.exists('pid'): open('pid', 'w').write(str({child})); time.sleep(600)", "timeout = 3"
    )
    jaxmoea(SOLVE + " --max-evals 10")
    assert "timed out after 3 s" in Path("out/log.csv").read_text()
    pid = int(Path("job/pid").read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def test_ten_failures_end_the_run_and_a_mended_program_starts_afresh(jaxmoea):
    write("sys.exit('no licence')")
    assert "no licence" in jaxmoea(SOLVE, status=1)
    assert 10 <= len(calls()) <= 12
    write()
    assert "1 ok" in jaxmoea(SOLVE)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"command": ["./simulator"]}, "'./simulator' cannot start: it is not found"),
        ({"command": ["./simulate.py"]}, "make it executable"),
        ({"command": "python simulate.py"}, "must be a list"),
        ({"command": [sys.executable, "{widht}"]}, "Did you mean 'width'"),
        ({"top": "time_out = 3"}, "Did you mean 'timeout'"),
        ({"tables": TABLES + "timeout = 3"}, "Move it to the top"),
        (
            {"tables": TABLES.replace("log = true", "lg = true")},
            "'width': Unknown key of a real variable 'lg'. Did you mean 'log'",
        ),
        ({"tables": TABLES.replace("0.1, 1.0", "1.0, 0.1")}, "'width': its range is empty"),
    ],
)
def test_a_wrong_set_up_is_reported_before_any_call(jaxmoea, changes, message):
    write(**changes)
    assert message in jaxmoea(SOLVE, status=2)
    assert not calls()


def test_a_misspelt_output_is_reported_after_the_first_calls(jaxmoea):
    write(tables=TABLES.replace("stress", "stres"))
    assert "Did you mean 'stress'" in jaxmoea(SOLVE, status=2)
    assert len(calls()) <= 2


def test_killed_it_resumes_without_repeating_finished_evaluations(jaxmoea, tmp_path):
    write(
        "while len(open('calls').readlines()) > 15 and os.path.exists('hang'): time.sleep(0.05)",
        "version = '1'",
    )
    Path("job/hang").touch()
    with start("-m", "jaxmoea", *SOLVE.split(), folder=tmp_path) as process:
        try:
            wait_for(lambda: len(calls()) > 15, process)
        finally:
            process.kill()
    Path("job/hang").unlink()
    jaxmoea(SOLVE)
    assert len(calls()) <= len(pd.read_csv("out/log.csv")) + 2  # those that were under way


def test_a_python_model(jaxmoea):
    write()
    Path("job/beam_model.py").write_text(
        "def beam(width, alloy):\n    return dict(mass=width, life=width, stress=1)\n"
    )
    Path("job/problem.toml").write_text(f"model = 'beam_model:beam'\n{SMALL}\n{TABLES}")
    assert "30 evaluations" in jaxmoea(SOLVE + " --max-evals 30")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('step 1\n{"a": 1, "b": [2, 3]}\ndone\n', {"a": 1, "b": [2, 3]}),
        ('{\n  "a": 1,\n  "c": {"d": 2}\n}\n{"level": "info"}', {"a": 1, "c": {"d": 2}}),
        ('{"a": 9}\n{"a": 1}', {"a": 1}),
        ("a = 9\r\n  a = 1.5D+02 kg\r\nb=-.5;\r\nok = True\r\n", {"a": 150, "b": -0.5, "ok": True}),
        ("\x1b[32ma = 1\x1b[0m\n2 + 2 = 4", {"a": 1}),
        ("a = 12,5\nb = 1 200", {"a": "12,5", "b": "1 200"}),
    ],
)
def test_outputs_are_found_amid_whatever_is_printed(text, expected):
    assert printed_outputs(text, ["a", "b"]) == expected


def test_after_an_edit_and_a_new_name_it_goes_on_and_known_rows_are_free(jaxmoea):
    write()
    jaxmoea(SOLVE)
    paid = len(calls())
    write(tables=TABLES.replace("<= 8", "<= 4"), top="asynchronous = true")
    Path("job/problem.toml").rename("job/tighter.toml")
    assert f"{paid} reused" in jaxmoea("solve job/tighter.toml --out out --max-evals 40")
    assert len(calls()) == paid + 10 + 1
    assert (pd.read_csv("out/front.csv").stress <= 4).all()
    write(top="known = '../out/log.csv'")
    assert "would overwrite" in jaxmoea(SOLVE, status=2)
    assert f"{paid + 10} reused" in jaxmoea("solve job/problem.toml --out other --max-evals 10")
    assert len(calls()) <= paid + 11 + 10 + 1


def test_when_trials_cannot_be_saved_it_stops_paying_and_prints_its_front(jaxmoea, monkeypatch):
    def full_after_a_while(write):
        def failing(*arguments, **options):
            if len(calls()) > 12:
                raise OSError("No space left on device")
            return write(*arguments, **options)

        return failing

    write()
    for method in ("append", "rewrite"):
        monkeypatch.setattr(AppendOnlyFile, method, full_after_a_while(getattr(AppendOnlyFile, method)))
    said = jaxmoea(SOLVE, status=1)
    assert "No space left" in said
    assert "The balanced choice" in said
    assert len(calls()) <= 16


def test_a_unit_that_changes_after_a_resume_fails_its_points(jaxmoea):
    report = "print(f'mass = {width} UNIT\\nlife = {width}\\nstress = 1'); sys.exit()"
    write(report.replace("UNIT", "g"), "version = '1'")
    jaxmoea(SOLVE)
    write(report.replace("UNIT", "kg"), "version = '1'")
    jaxmoea(SOLVE + " --max-evals 40", status=1)
    log = pd.read_csv("out/log.csv")
    assert "The unit of 'mass' has changed" in log.failure.iloc[-1]
    assert log.mass[30:].isna().all()
