import csv
import html.parser
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from jaxmoea import study
from jaxmoea.study.present import figures
from jaxmoea.study.present.table import Entry, Table, latex_document, latex_text, markdown_text
from tests.study.support import PBI, SMALL, ZDT1

MARKUP, FORMULA, PATH = "a_b & <c>", "=1+1", r"../$\x{|*"
AWKWARD = SMALL | {
    "title": "<script>alert(1)</script>",
    "algorithms": [PBI | {"label": MARKUP}, PBI | {"label": FORMULA, "theta": 0.5}],
    "problems": [ZDT1 | {"label": PATH}, ZDT1 | {"label": PATH + "?"}],
    "indicators": [{"name": "igd", "label": "@all"}],
}


class Page(html.parser.HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts.append(text.strip())


@pytest.fixture(scope="module")
def awkward(small, tmp_path_factory):
    out = shutil.copytree(small[1], tmp_path_factory.mktemp("awkward") / "out")
    return study.run(AWKWARD, out), out


def test_labels_stay_text_in_the_terminal_and_in_python(awkward):
    assert all(label in str(awkward[0]) for label in (MARKUP, FORMULA, PATH))
    assert set(awkward[0].runs.algorithm) == {MARKUP, FORMULA}


@pytest.mark.parametrize("name", ["runs.csv", "tables/all-2.csv"])
def test_labels_stay_text_in_csv(awkward, name):
    with (awkward[1] / name).open() as file:
        fields = {field for row in csv.reader(file) for field in row}
    assert {MARKUP, f"'{FORMULA}", PATH} <= fields
    assert not [field for field in fields if field.startswith(("=", "+", "@"))]


def test_labels_stay_text_in_markdown(awkward):
    lines = (awkward[1] / "tables/all-2.md").read_text().splitlines()
    assert lines[2] == r"| Problem | M | a\_b &amp; &lt;c&gt; | =1+1 |"
    assert lines[4].startswith(r"| ../\$\\x{\|\* | 2 | ")
    assert markdown_text("[a](b) `c`") == r"\[a\](b) \`c\`"


def test_labels_stay_text_in_latex(awkward):
    source = (awkward[1] / "tables/all-2.tex").read_text()
    assert r"Problem & M & a\_b \& \textless{}c\textgreater{} & =1+1 \\" in source
    assert r"../\$\textbackslash{}x\{\textbar{}{*} & 2 & " in source
    assert len(re.findall(r"\\textbf\{\d\.\d+e", source)) == 2
    assert latex_text("θ-DEA é 5% ~ 中") == r"$\theta$-DEA \'e 5\% \textasciitilde{} {[}U+4E2D{]}"
    assert latex_text("ǎẽ") == r"\v{a}\~{e}"
    assert latex_text("łą ≤ Ж") == r"{\l}{\fontencoding{T1}\selectfont\k{a}} $\leq$ {[}U+0416{]}"


def test_a_text_table_lines_up_its_numbers_with_or_without_marks():
    rows = (
        (Entry("007"), Entry("1.50", True), Entry("1e3", mark="-")),
        (Entry("b"), Entry("2"), Entry("30")),
    )
    lines = str(Table("Title", "", ("name", "x", "y"), rows)).splitlines()
    assert [lines[1], *lines[3:5]] == [
        "name        x      y",
        "007     *1.50    1e3 -",
        "b           2     30",
    ]


def test_the_report_is_self_contained_and_labels_stay_text(awkward):
    page = Page((awkward[1] / "report.html").read_text())
    assert {MARKUP, FORMULA, PATH, AWKWARD["title"]} <= set(page.texts)
    assert not page.tags & {"script", "c"}
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert sum(link.startswith("data:image/png") for link in page.links) == 1 + 2 * 4
    assert any("theta=0.5" in text for text in page.texts)


def test_labels_make_distinct_safe_file_names(awkward):
    assert [path.name for path in awkward[1].parent.iterdir()] == ["out"]
    assert {path.stem for path in awkward[1].glob("plots/*.pdf")} == {"all-2-ranks"} | {
        f"{case}-{kind}"
        for case in ("x_-m2-n4", "x_-m2-n4-2")
        for kind in ("fronts", "attainment", "scores", "convergence")
    }


def test_the_best_median_and_worst_run_are_in_the_tables_and_the_report(small, awkward):
    for name, orders in (("igd", ["min", "median", "max"]), ("hv", ["max", "median", "min"])):
        expected = small[0].runs.groupby("algorithm", sort=False)[name].agg(orders).to_numpy()
        table = pd.read_csv(small[1] / f"tables/{name}.csv")
        np.testing.assert_allclose(table[["best_run", "median_run", "worst_run"]], expected)
        lines = (small[1] / f"tables/{name}-best-median-worst.md").read_text().splitlines()[4:7]
        cells = np.array([line.strip("| ").split(" | ")[-3:] for line in lines])
        assert cells[:, 0].tolist() == ["best", "median", "worst"]
        np.testing.assert_allclose(np.char.strip(cells[:, 1:], "*").astype(float), expected.T, rtol=1e-3)
        leaders = (expected == getattr(expected, orders[0])(axis=0)) & (np.ptp(expected, axis=0) > 0)
        assert (np.char.startswith(cells[:, 1:], "**") == leaders.T).all()
    assert {"best", "median", "worst"} <= set(Page((awkward[1] / "report.html").read_text()).texts)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_attainment_surface_is_drawn_as_steps_that_end_at_the_worse_edges(sign):
    corners = sign * np.array([[1.0, 4], [3, 2]])
    three = [corners, corners, np.empty((0, 2))]
    (ax,) = figures._attainment([("a", three)], None, ["cost", "gain"], (sign < 0,) * 2).axes
    far_x, far_y = ax.get_xlim()[sign > 0], ax.get_ylim()[sign > 0]
    drawn = dict.fromkeys(map(tuple, ax.lines[0].get_path().vertices))
    assert list(drawn) == [
        (sign, far_y),
        (sign, 4 * sign),
        (3 * sign, 4 * sign),
        (3 * sign, 2 * sign),
        (far_x, 2 * sign),
    ]
    assert not len(ax.lines[2].get_xdata())


def test_only_changed_plots_are_drawn_again(awkward, tmp_path, monkeypatch):
    out, drawn = shutil.copytree(awkward[1], tmp_path / "out"), []
    png = next(out.glob("plots/*.png")).read_bytes()
    monkeypatch.setattr(figures.Figure, "render", lambda figure: drawn.append(figure.kind) or (png, b""))
    study.run(AWKWARD, out)
    assert drawn == []
    assert (out / "report.html").read_bytes() == (awkward[1] / "report.html").read_bytes()
    (out / "plots" / "mine.png").touch()
    study.run(AWKWARD | {"problems": AWKWARD["problems"][:1], "seeds": 5}, out)
    assert {"scores", "convergence"} <= set(drawn)
    assert len(list(out.glob("plots/*.png"))) == 4 + 1


def test_a_large_table_is_cut_into_floats_that_hold_each_entry_once():
    header = ("Problem", *(f"A (a={column}, pop_size=100)" for column in range(21)))
    rows = tuple(
        (Entry(f"p{row}"), *(Entry(f"r{row}c{column}") for column in range(21))) for row in range(41)
    )
    source = Table("T", "", header, rows[:-1], rows[-1:], label="tab:t").to_latex()
    assert sorted(re.findall(r"r\d+c\d+", source)) == sorted(entry.text for row in rows for entry in row[1:])
    assert (source.count(r"\begin{table}"), source.count(r"\label")) == (3 * 2, 1)
    last = source.rpartition(r"\toprule")[2]
    assert r"Problem & \shortstack{A\\{}(a=14, pop\_size=100)} & " in last
    assert "p39 & r39c14 & " in last


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_compiles(awkward, tmp_path):
    every_character = "".join(map(chr, [*range(32, 127), *range(0xA1, 0x180), *range(0x391, 0x3CA)]))
    rows = tuple((Entry(character * 2), Entry("-1e-3", True, "-")) for character in every_character)
    tables = [awkward[0].table("@all"), Table("]", every_character, ("[", "* (a=[, b=*)"), rows)]
    bare = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    bare += tables[0].to_latex() + r"\end{document}"
    for source in (latex_document(tables * 20), bare):
        (tmp_path / "a.tex").write_text(source, encoding="ascii")
        done = subprocess.run(
            ["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True, input=b""
        )
        assert done.returncode == 0, done.stdout[-1000:].decode()
