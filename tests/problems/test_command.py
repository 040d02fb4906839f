"""A program as a model: what it prints, and the processes that it leaves. Nothing here is compiled."""

import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cloudpickle
import pytest

import jaxmoea as jm
from jaxmoea.problems import command
from jaxmoea.problems.command import Command, CommandFailed
from jaxmoea.problems.workers.tail import Tail
from jaxmoea.schema import Schema
from tests.problems.support import SLEEPER, assert_ended, has_sessions, outcomes, pids_in

VARIABLES = {"x": jm.Real(0, 9)}


def program(folder, code, names=("a", "b"), timeout=None, **options):
    schema = Schema(VARIABLES, dict.fromkeys(names, "min"), None, 1e-4)
    start = "import os, subprocess, sys, time\nx = float(sys.argv[1])\nwrite = sys.stdout.buffer.write\n"
    (folder / "program.py").write_text(start + code, encoding="utf-8")
    return Command([sys.executable, "-S", "program.py", "{x}"], folder, schema, timeout, **options)


def test_a_changed_unit_fails_its_point_whichever_copy_of_the_command_sees_it(tmp_path):
    model = program(
        tmp_path,
        "print('a =', ['nan', '950 g', '1.2 kg', '3', '980 g'][int(x)])\n"
        "print('b = 1 V at=', x)\nprint('took =', '2 s' if x > 3 else '9 ms')",
    )
    problem = jm.Problem.from_model(
        lambda x: pickle.loads(pickle.dumps(pickle.loads(cloudpickle.dumps(model))(x=x))),
        VARIABLES,
        {"a": "min", "b": "min"},
        on_error="fail",
    )
    with pytest.warns(UserWarning, match="unit of 'a' has changed"):
        _, first, heavy, bare, last = outcomes(problem, range(5))
    assert (first.f.tolist(), first.outputs) == ([[950, 1]], {"took": 9})
    assert (last.f.tolist(), last.outputs) == ([[980, 1]], {"took": "2.0 s"})
    assert "it is '1.2 kg', and was in 'g' before" in heavy.failure
    assert "it is '3.0', and was in 'g' before" in bare.failure


def test_a_form_that_is_not_read_is_shown_beside_those_that_are(tmp_path):
    with pytest.raises(CommandFailed, match=r"\{'a': 1.0, 'b': 2\}.*JSON object.*name = value"):
        program(tmp_path, "print(dict(a=x, b=2))")(x=1)


@pytest.mark.parametrize(
    ("name", "written", "named"),
    [
        ("Größe", "cp1252", None),
        ("Größe", "utf-8-sig", None),
        ("Größe", "utf-16", None),
        ("Größe", "cp850", "cp850"),
        ("масса", "cp1251", None),
        ("масса", "cp866", "cp866"),
    ],
)
def test_encodings(tmp_path, name, written, named):
    code = f"write('{name} = 1.5\\r\\nb = 2\\r\\n'.encode('{written}'))"
    assert program(tmp_path, code, (name, "b"), encoding=named)(x=0) == {name: 1.5, "b": 2}


def test_an_unknown_encoding_is_refused_at_once(tmp_path):
    with pytest.raises(ValueError, match=r"encoding must be a name.*'ansi-ish'"):
        program(tmp_path, "", encoding="ansi-ish")


def test_stray_bytes_do_no_harm(tmp_path):
    code = r"write(b'title' + bytes(80) + b'\xff\x81\x01\na = 1\0\0\nb = 2')"
    assert program(tmp_path, code)(x=0) == {"a": 1, "b": 2}


def test_only_the_end_of_the_output_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(command, "OUTPUT_BYTES", len("a = 1\nb = 2\n"))
    code = r"""
os.write(2, b'step too small\n' * 200_000 + b'the end')
os.write(1, b'area = 1\nb = 2\n')
open('held', 'w').write(str(os.fstat(2).st_size))
"""
    with pytest.raises(CommandFailed, match=r"'a' is missing.*Only its last.*mall the end$"):
        program(tmp_path, code)(x=0)
    assert int((tmp_path / "held").read_text()) < 100_000


@pytest.mark.parametrize("length", [0, 99, 100, 101, 2**16 - 8, 300_000])
def test_a_tail_is_exact_and_does_not_wait_for_other_writers(length):
    tail, data = Tail(100), bytes(number % 251 for number in range(length))
    with open(os.dup(tail.writer), "wb") as other:
        other.write(data)
        other.flush()
        tail.close()
    assert (tail.data, tail.is_cut) == (data[-100:], length > 100)


@has_sessions
def test_a_program_beside_the_file_is_started_by_its_absolute_path(tmp_path):
    (tmp_path / "simulate").write_text('#!/bin/sh\necho "a = 1\nb = 2\nname = $0"')
    (tmp_path / "simulate").chmod(0o755)
    schema = Schema(VARIABLES, {"a": "min", "b": "min"}, None, 1e-4)
    assert Command(["./simulate"], tmp_path, schema, None)(x=0)["name"] == str(tmp_path / "simulate")


@has_sessions
def test_what_a_program_leaves_running_ends_with_its_call(tmp_path):
    code = f"print(subprocess.Popen({SLEEPER}, process_group=0).pid, file=open('pids', 'w'))\nprint('a = 1\\nb = 2')"
    assert program(tmp_path, code)(x=0) == {"a": 1, "b": 2}
    assert_ended(pids_in(tmp_path, 1))


HANGING = f"""
child = subprocess.Popen({SLEEPER}, start_new_session=True)
with open('pids', 'a') as file:
    print(os.getpid(), child.pid, file=file)
child.wait()
"""


def test_a_call_under_way_can_be_pickled_and_is_cancelled_with_all_that_it_started(tmp_path):
    model = program(tmp_path, HANGING)
    with ThreadPoolExecutor(1) as pool:
        call = pool.submit(model, x=0)
        pids = pids_in(tmp_path, 2)
        try:
            assert pickle.loads(cloudpickle.dumps(model)).code_of_model == model.code_of_model
        finally:
            model.cancel()
        assert isinstance(call.exception(), CommandFailed)
    assert_ended(pids)


@has_sessions
@pytest.mark.every(2)
@pytest.mark.parametrize("name", ["SIGKILL", "SIGHUP"])
def test_no_command_and_no_worker_outlives_its_parent(tmp_path, name):
    (tmp_path / "command").write_bytes(cloudpickle.dumps(program(tmp_path, HANGING)))
    script = f"""
import os, pickle, signal, subprocess, threading
import jaxmoea as jm
signal.signal(signal.SIGHUP, signal.SIG_DFL)
threading.Thread(target=pickle.load(open("command", "rb")), kwargs=dict(x=0)).start()
def model(x):
    with open("pids", "a") as file:
        print(os.getpid(), subprocess.Popen({SLEEPER}).pid, file=file)
    sum(range(10**11))  # which lets no other thread run
jm.Problem.from_python(model, [0], [1], n_obj=2, executor="processes").evaluate([[0]])
"""
    environment = os.environ | {"PYTHONPATH": str(Path(jm.__file__).parents[1])}
    with subprocess.Popen(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, start_new_session=True
    ) as parent:
        try:
            pids = pids_in(tmp_path, 4)
        finally:
            os.killpg(parent.pid, getattr(signal, name))
    assert_ended(pids)
