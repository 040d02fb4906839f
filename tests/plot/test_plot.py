import io
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

from jaxmoea import plot

RNG = np.random.default_rng(0)
AWKWARD = ["_first", r"$\nonsense{$", "a_b & <c> costs $5 or $6"]
PICTURES = {
    "2-D": lambda: plot.front({k: RNG.random((4, 2)) for k in AWKWARD}, names=AWKWARD[1:]),
    "3-D": lambda: plot.front(RNG.random((4, 3)), true_front=RNG.random((9, 3)), names=AWKWARD),
    "lines": lambda: plot.parallel_coordinates({k: RNG.random((4, 3)) for k in AWKWARD}, names=AWKWARD),
    "variables": lambda: plot.decision_space({k: RNG.random((4, 1)) for k in AWKWARD}),
    "convergence": lambda: plot.convergence(
        [1, 2], {k: RNG.random((3, 2)) for k in AWKWARD}, name=AWKWARD[1]
    ),
    "box": lambda: plot.box({k: RNG.random(5) for k in AWKWARD}, name=AWKWARD[1], log=True),
    "ranks": lambda: plot.critical_difference(dict(zip(AWKWARD, [1, 2, 3], strict=True)), 1.5),
}


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def written(ax):
    """The pieces of text in the saved picture."""
    file = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(file, format="svg")
    return [node.text or "" for node in ElementTree.fromstring(file.getvalue()).findall(".//{*}text")]


@pytest.mark.parametrize("picture", PICTURES)
def test_labels_are_written_as_typed_and_no_setting_changes(picture):
    pyplot.figure()  # settles the backend
    settings = dict(matplotlib.rcParams)
    texts = written(PICTURES[picture]())
    assert all(any(label in text for text in texts) for label in AWKWARD)
    assert dict(matplotlib.rcParams) == settings


def test_a_second_call_adds_a_series_in_another_colour():
    ax = plot.front({"_a": [[0, 1]]}, true_front=[[0, 0]])
    assert plot.front({"b": [[1, 0]]}, ax=ax) is ax
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["True front", "_a", "b"]
    assert [dots.get_offsets().tolist() for dots in ax.collections] == [[[0, 0]], [[0, 1]], [[1, 0]]]
    assert len({tuple(dots.get_facecolor()[0]) for dots in ax.collections}) == 3


@pytest.mark.parametrize("n_obj", [2, 3, 5])
def test_an_empty_front_draws_its_axes(n_obj):
    assert f"f{n_obj}" in written(plot.front(np.zeros((0, n_obj))))


def test_columns_far_apart_in_scale_get_their_own_axes():
    def heights(ax):
        return [line[:, 1].tolist() for line in ax.collections[0].get_segments()]

    close = [[0, 1, 2, 3], [1, 0, 4, 3]]
    assert heights(plot.front(close)) == close
    ax = plot.front([[0, 5000, 1.00001, 3], [1, 1000, 1.00002, 3]])
    assert heights(ax) == [[0, 1, 0, 0.5], [1, 0, 1, 0.5]]
    assert {"1000", "5000", "1.00001", "1.00002"} <= set(written(ax))
    with pytest.raises(ValueError, match="one dict"):
        plot.front(close, ax=ax)


def test_convergence_shows_median_and_quartiles_despite_infinities():
    values = np.array([[np.inf, 1, 1], [np.inf, 2, 2], [np.inf, 3, 3], [1, np.inf, 4], [2, np.inf, np.inf]])
    ax = plot.convergence({"a": [10, 20, 30]}, {"a": values})
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), [[10, np.nan], [20, 3], [30, 3]])
    assert {tuple(corner) for corner in ax.collections[0].get_paths()[0].vertices} == {(30, 2), (30, 4)}


def test_box_shows_quartiles_and_counts_what_it_cannot_draw():
    ax = plot.box({"a": [1, 2, 3, 4, 5, np.inf], "b": [np.nan]})
    assert set(ax.patches[0].get_path().vertices[:, 1]) == {2, 4}
    assert [text.get_text() for text in ax.texts] == ["1 of 6\nnot finite", "1 of 1\nnot finite"]


def test_critical_difference_joins_only_the_longest_close_groups():
    ranks = {"a": 3.143, "b": 2.000, "c": 2.893, "d": 1.964}
    bars = [line for line in plot.critical_difference(ranks, 1.12).lines if line.get_linewidth() > 3]
    assert [list(bar.get_xdata()) for bar in bars] == [[1.964, 2.893], [2.893, 3.143]]


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: plot.front([1, 2]), "must have shape"),
        (lambda: plot.front([[1, 2]], true_front=[[1, 2, 3]]), r"true_front must have shape \(points, 2\)"),
        (lambda: plot.front([[1, np.nan]]), "NaN"),
        (lambda: plot.front([[1, 2]], names="ab"), "list of 2 names"),
        (lambda: plot.front({}), "nothing to draw"),
        (lambda: plot.convergence([1, 2], [[1, 2, 3]]), "records"),
        (lambda: plot.convergence({"a": [1]}, {"b": [[1]]}), "no evals for 'b'"),
        (lambda: plot.box({"a": [[1]]}), "one number per run"),
        (lambda: plot.critical_difference({"a": 1}, 1), "two or more"),
    ],
)
def test_bad_input_opens_no_figure(draw, message):
    with pytest.raises(ValueError, match=message):
        draw()
    assert not pyplot.get_fignums()
