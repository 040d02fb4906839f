"""The code in the manual works. A page's blocks run in order, in an empty folder."""

import doctest
import re
import shlex
import shutil
import sys
import tomllib
import types
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import jaxmoea as jm
from jaxmoea.cli import main
from jaxmoea.cli.problem_file import read_problem
from jaxmoea.study.describe.description import read_plan
from scripts import api_reference

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob("docs/**/*.md"))]
STUDY = 'seeds = 2\nmax_evals = 1000\nalgorithms = ["moead"]\nproblems = ["zdt1"]\n'
# The last value of an option counts, so these make a command cheap.
CHEAPER = {"run": ["--seeds", "1", "--max-evals", "500"], "study": ["--check"]}


def blocks(page, language):
    """The code of each block, after enough blank lines for a traceback to give the page's line numbers."""
    text = (ROOT / page).read_text(encoding="utf-8")
    found = re.finditer(rf"^```(?:{language})\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    return ["\n" * text.count("\n", 0, match.start(1)) + match[1] for match in found]


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("jaxmoea ")]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The files that the pages take for granted."""
    monkeypatch.chdir(tmp_path)
    Path("fronts").mkdir()
    shutil.copytree(ROOT / "examples", "examples")
    Path("designs.csv").write_text("name,mass,life,stress\nA,1,5,150\nB,2,9,120\nC,0.5,1,190\n")
    for name in ("front.csv", "fronts/zdt1_M2_1.csv"):
        np.savetxt(name, [[0.0, 1.0], [0.25, 0.5], [1.0, 0.0]], delimiter=",")
    Path("study.toml").write_text(STUDY)
    Path("wing.inp").write_text("angle = {angle}\n")


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python(page, monkeypatch):
    from matplotlib import pyplot

    module = types.ModuleType("page")
    monkeypatch.setitem(sys.modules, "page", module)
    for code in blocks(page, "python"):
        exec(compile(code, ROOT / page, "exec"), vars(module))
    pyplot.close("all")


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "toml")])
def test_study_and_problem_files(page):
    for code in blocks(page, "toml"):
        part, study = tomllib.loads(code), tomllib.loads(STUDY)
        if "objectives" in part:
            Path("problem.toml").write_text(code)
            assert read_problem(Path("problem.toml")).problem.n_obj == len(part["objectives"])
            continue
        if "generations" in part:
            del study["max_evals"]
        assert read_plan(study | part).cells


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)])
def test_commands(page):
    for arguments in commands(page):
        result = CliRunner().invoke(main, arguments + CHEAPER.get(arguments[0], []), catch_exceptions=False)
        assert result.exit_code == 0, f"jaxmoea {shlex.join(arguments)}\n{result.output}"


@pytest.mark.parametrize("page", PAGES)
def test_no_block_is_in_a_language_that_is_not_run(page):
    languages = re.findall(r"^```(\w+)", (ROOT / page).read_text(encoding="utf-8"), re.MULTILINE)
    assert set(languages) <= {"python", "toml", "sh", "text", "pycon"}


def test_the_table_of_algorithms_names_them_all():
    named = re.findall(r"`(\w+)`", (ROOT / "docs/which-algorithm.md").read_text(encoding="utf-8"))
    assert set(jm.list_algorithms()) - set(named) == set()


def test_the_api_reference_is_current():
    assert api_reference.PAGE.read_text(encoding="utf-8") == api_reference.page(), api_reference.__doc__


def test_the_examples_in_docstrings():
    examples = "\n".join(blocks("docs/api.md", "pycon"))
    test = doctest.DocTestParser().get_doctest(examples, vars(jm.indicators).copy(), "api.md", None, 0)
    assert doctest.DocTestRunner().run(test) == (0, examples.count(">>>"))
