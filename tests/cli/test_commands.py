import json
import re
from pathlib import Path

import moocore
import numpy as np
import pandas as pd
import pytest

from jaxmoea.algorithms import list_algorithms
from jaxmoea.engine.api import studies as engine
from jaxmoea.problems import list_problems
from jaxmoea.results import load

STUDY = """
seeds = 2
max_evals = 240
pop_size = 12
snapshots = 2
block_width = 2
algorithms = ["moead_pbi"]
problems = [{ name = "zdt1", n_var = 4 }]
"""


def test_list_names_everything(jaxmoea):
    assert {*list_algorithms(), *list_problems(), "hv", "igdx"} <= set(jaxmoea("list").split())


def test_run_reports_quality_and_saves_what_it_found(jaxmoea):
    text = jaxmoea(
        "run moead_pbi dtlz2 --n-obj 3 --n-var 4 --seeds 3 --max-evals 300 "
        "--pop-size 15 --set theta=2 --out found"
    )
    result = load("found/result.npz")
    assert result.f.shape == (3, 15, 3)
    assert "theta=2.0" in result._about.settings
    volumes = [moocore.hypervolume(f, [1.1] * 3) for f in result.f]
    mean, _, best, worst = map(float, re.search(r"^HV +(\d.*)$", text, re.MULTILINE)[1].split())
    assert [mean, best, worst] == pytest.approx([np.mean(volumes), max(volumes), min(volumes)], rel=1e-4)
    np.testing.assert_allclose(pd.read_csv("found/runs.csv").hv, volumes)
    saved = json.loads(jaxmoea("score found/front.csv --problem dtlz2 --json"))
    assert saved["hv"] == pytest.approx(np.median(volumes), rel=1e-5)
    assert Path("found/front.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run moaed zdt1", "Did you mean 'moead'"),
        ("run zdt1 moead", "The algorithm comes first: jaxmoea run moead zdt1"),
        ("run moead beam.py", "as module:attribute, such as beam:my_name"),
        ("run search.py zdt1", "as module:attribute, such as search:my_name"),
        ("run moead zdt1 --n-obj 3", "zdt1 always has n_obj=2"),
        ("run moead zdt1 --max-evals 5", "max_evals"),
        ("run moead zdt1 --seeds 0", "--seeds"),
        ("run moead zdt1 --set theta", "expected NAME=VALUE"),
        ("run moead zdt1 --set teta=1", "Did you mean 'theta'"),
        ("run moead zdt1 --out study.toml", "Cannot write to the folder study.toml"),
        ("study missing.toml --out out", "does not exist"),
        ("study study.toml --out study.toml/out", "Cannot write to the folder"),
    ],
)
def test_a_mistake_gets_a_message(jaxmoea, arguments, message):
    Path("study.toml").write_text(STUDY)
    assert message in jaxmoea(arguments, status=2)


def test_study_says_what_is_left_and_whether_it_failed(jaxmoea, monkeypatch):
    Path("study.toml").write_text(STUDY)
    assert "Left to compute: 2 runs, 480 evaluations." in jaxmoea("study study.toml --out out --check")
    assert not Path("out").exists()
    with monkeypatch.context() as patch:
        patch.setattr(engine, "run_one_of_many", lambda *_, **__: 1 / 0)
        assert "moead_pbi on zdt1 (2 objectives, 4 variables): ZeroDivisionError" in jaxmoea(
            "study study.toml --out out", 1
        )
    text = jaxmoea("study study.toml --out out --no-report --progress")
    assert "Computed 2 of 2 runs." in text
    assert "left, 1/1 cells" in text
    assert "Left to compute: 0 runs" in jaxmoea("study study.toml --out out --check")
