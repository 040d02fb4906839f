"""The calls that made the files in `stored/version2.tar.xz`, with the release dec04b9. Keep that archive for good."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import jaxmoea as jm
from tests.compatibility import models
from tests.compatibility.origin import make_study

ARCHIVE = Path(__file__).with_name("stored") / "version2.tar.xz"
ALGORITHMS = ("auto", "moead_ad", "moead_astm", "maoea_scs", "adaw", "nsga3_ada")
RUNS = [(name, kind) for name in ALGORITHMS for kind in ("jax", "python", "named")]
RUNS += [("auto", "named_jax"), ("auto", "versioned"), (None, "mixed"), ("own", "jax")]
KILLED = ("python", "free", "mixed")
BUDGET, KILLED_AT = 96, 38
PROBLEM_FILE = """\
model = "beam:beam"
max_evals = 60

[variables]
width = { real = [1, 5] }
height = { real = [1, 5] }
length = { real = [0.5, 50], log = true }

[objectives]
mass = "min"
stiffness = "max"

[constraints]
shape = "<= 3"
"""
MODEL_FILE = """\
def beam(width, height, length):
    return {"mass": width * height * length, "stiffness": width * height**3 / length, "shape": height / width}
"""


def algorithm(name):
    return models.Lucky(pop_size=12) if name == "own" else name and jm.get_algorithm(name, pop_size=12)


def run(name, kind, checkpoint, max_evals=BUDGET):
    problem = models.problems()[kind]
    return jm.minimize(problem, algorithm(name), max_evals=max_evals, history=48, checkpoint=checkpoint)


def run_many(checkpoint, max_evals=BUDGET):
    """Several blocks, of which a rule has stopped one run."""
    stop = jm.Stop(rule=lambda run: run.run == 1 and run.evals > 30, stagnation=10_000)
    options = {"instances": [1.0, 2.0], "archive": 8, "history": 48, "block_width": 3, "stop": stop}
    problem = models.problems()["jax"]
    return jm.run_batch(
        algorithm("moead"), problem, seeds=2, max_evals=max_evals, checkpoint=checkpoint, **options
    )


def values(points):
    """What a user would tell an optimizer."""
    if isinstance(points, list):
        return ([models.beam(**design) for design in points],)
    return [models.bowls(x) for x in points], [models.room(x) for x in points]


def make_optimizer(name, named, path):
    """One that is saved after each tell, with two points still out. They are saved beside it."""
    sizes = models.BEAM if named else {"lower": [-2] * 3, "upper": 3, "n_obj": 2, "n_con": 1}
    optimizer = jm.Optimizer(algorithm(name), max_evals=BUDGET, **sizes)
    for waiting in (0, 0, 2):
        points = optimizer.ask()
        optimizer.tell(points[waiting:], *values(points[waiting:]))
        optimizer.save(path)
    path.with_suffix(".json").write_text(json.dumps(points[:2] if named else points[:2].tolist()))


def study():
    problems = models.problems()
    entries = [{"name": problems[kind], "label": kind, "ref": 30} for kind in ("jax", "python", "versioned")]
    entries += [{"name": problems["named"], "label": "named", "ref": [100, 0]}, {"name": "bnh", "ref": 150}]
    sizes = {"seeds": 1, "max_evals": 36, "pop_size": 12, "snapshots": 2}
    return sizes | {"algorithms": [*ALGORITHMS, models.Lucky()], "problems": entries, "indicators": ["hv"]}


def make_solved(folder):
    folder.mkdir()
    (folder / "beam.toml").write_text(PROBLEM_FILE)
    (folder / "beam.py").write_text(MODEL_FILE)
    command = [sys.executable, "-B", "-m", "jaxmoea", "solve", folder / "beam.toml", "--out", folder / "out"]
    subprocess.run(command, check=True)
    for name in ("front.html", ".lock"):  # the first is large, and is written afresh by every call
        (folder / "out" / name).unlink(missing_ok=True)


def make_killed(kind, path):
    code = f"from tests.compatibility.origin2 import run; run('auto', {kind!r}, {str(path)!r})"
    ended = subprocess.run([sys.executable, "-c", code], env=os.environ | {"DIES_AT_CALL": str(KILLED_AT)})
    assert ended.returncode == 9


if __name__ == "__main__":
    assert not ARCHIVE.exists()
    folder = Path(tempfile.mkdtemp())
    for name, kind in RUNS:
        run(name, kind, folder / f"{name}-{kind}.checkpoint").save(folder / f"{name}-{kind}.npz")
    run_many(folder / "many.checkpoint").save(folder / "many.npz")
    for name in ALGORITHMS:
        for named in (False, True):
            make_optimizer(name, named, folder / f"{name}-{'named' if named else 'plain'}.optimizer")
    for kind in KILLED:
        make_killed(kind, folder / f"killed-{kind}.checkpoint")
    make_solved(folder / "solved")
    make_study(folder / "study", study())
    shutil.make_archive(str(ARCHIVE).removesuffix(".tar.xz"), "xztar", folder)
