import itertools
import math

import jax
import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from jaxmoea.indicators import hypervolume, hypervolume_method
from jaxmoea.kernels.geometry.lattice import simplex_lattice
from jaxmoea.results import History
from tests.results import build

STAIRS = [[1, 3], [2, 2], [3, 1]]


@given(
    f=arrays(np.int8, st.tuples(st.integers(0, 6), st.just(3)), elements=st.integers(-3, 3)),
    maximize=arrays(bool, 3),
)
def test_exact_value_counts_the_dominated_cells(f, maximize):
    cells = sum((f <= cell).all(axis=1).any() for cell in itertools.product(range(-3, 2), repeat=3))
    signs = np.where(maximize, -1, 1)
    assert hypervolume(f * signs, 2 * signs, maximize=maximize) == cells


def test_unsigned_integers_can_be_maximised():
    assert hypervolume(np.array(STAIRS, np.uint8), 0, maximize=True) == 6


@pytest.mark.parametrize("method", ["exact", "approximate"])
def test_nothing_inside_the_reference_gives_zero(method):
    for f in ([], np.zeros((0, 2)), [[4, 0], [5, 5]]):
        assert hypervolume(f, [4, 4], method=method) == 0


def test_normalising_puts_the_reference_on_the_unit_scale():
    f = np.array(STAIRS) * [100, -1]
    value = hypervolume(f, 1.5, ideal=[100, -1], nadir=[300, -3], maximize=[False, True])
    assert value == pytest.approx(6 / 4)
    assert hypervolume([[0.5, 7]], 2, ideal=[0, 7], nadir=[1, 7]) == 1.5 * 2


def test_results_count_only_valid_feasible_points():
    f = np.array([[*STAIRS, [0, 0]]] * 3) * [1, -1]
    valid = [[1, 1, 1, 0], [0, 1, 0, 1], [0, 0, 0, 0]]
    result = build.result(f, valid=valid, g=[[0, 0, 0, 0], [0, 0, 0, 1], [0] * 4], maximize=(False, True))
    history = History(
        np.array([1, 2]), np.stack([f, f], 1), np.stack([result.feasible] * 2, 1), (False, True)
    )
    assert hypervolume(result, [4, -4]).tolist() == [6, 4, 0]
    assert hypervolume(history, [4, -4]).tolist() == [[6, 6], [4, 4], [0, 0]]
    assert hypervolume(result.front(0), [4, -4]) == 6
    np.testing.assert_allclose(jax.jit(lambda r: hypervolume(r, [4, -4]))(result), [6, 4, 0], rtol=1e-3)
    with pytest.raises(ValueError, match="found with maximize"):
        hypervolume(result, 4, maximize=False)
    with pytest.raises(TypeError, match="valid is for arrays"):
        hypervolume(result, 4, valid=result.valid)


def lattice_volume(m, divisions, margin, inverted):
    """The hypervolume of a simplex lattice, in closed form, with the reference `margin` beyond the nadir."""
    step = 1 / divisions
    if not inverted:  # the box, less the cells whose lower corners sum to under 1
        return (1 + margin) ** m - math.comb(divisions - 1 + m, m) * step**m
    # Cells that lie beyond the margin in k objectives: their upper corners sum to at most 1.
    return sum(math.comb(m, k) * math.comb(divisions, k) * step**k * margin ** (m - k) for k in range(m + 1))


@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize("margin", [0.1, 1.0])
@pytest.mark.parametrize(
    ("m", "divisions", "method"), [(4, 5, "exact"), (10, 3, "approximate"), (15, 2, "approximate")]
)
@pytest.mark.every(5)
def test_lattices_match_their_closed_form(m, divisions, method, margin, inverted):
    f = 1 - simplex_lattice(m, divisions) if inverted else simplex_lattice(m, divisions)
    assert hypervolume_method(f) == method
    expected = lattice_volume(m, divisions, margin, inverted)
    assert hypervolume(f, 1 + margin) == pytest.approx(
        expected, rel=1e-12 if method == "exact" else 2e-3, abs=0
    )


def test_approximation_of_irregular_sets_in_any_units_and_order():
    rng = np.random.default_rng(1)
    units = 10.0 ** rng.integers(0, 12, 8)
    for f in (rng.random((25, 8)) * units, rng.dirichlet(np.ones(8), 25) * units):
        estimate = hypervolume(f, units, method="approximate")
        assert estimate == pytest.approx(moocore.hypervolume(f, units), rel=2e-3)
        assert hypervolume(np.vstack([f[::-1], f]), units, method="approximate") == estimate


def test_jit_approximates_and_says_so():
    def inside(f):
        assert hypervolume_method(f) == "approximate"
        assert hypervolume(STAIRS, 4, method="approximate") == pytest.approx(6, rel=1e-3)
        with pytest.raises(ValueError, match="does not work under jit"):
            hypervolume(f, 4, method="exact")
        return hypervolume(f, 4, n_samples=4096)

    assert jax.jit(inside)(np.array([*STAIRS, [np.nan, 0]])) == pytest.approx(6, rel=2e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"points": [1, 2]}, "one row per point"),
        ({"points": [[1, 2], [3]]}, "rectangular"),
        ({"points": [[1, 2], [np.nan, 0]]}, r"points\[1\] is \[nan, 0.0\]"),
        ({"points": np.zeros((2, 40)), "method": "exact"}, "at most 31 objectives"),
        ({"ref": [1, 2, 3]}, r"one per objective \(2\)"),
        ({"ref": np.inf}, "ref must be finite"),
        ({"ref": None}, "ref is None"),
        ({"ideal": 0}, "both ideal and nadir"),
        ({"ideal": [0, 1], "nadir": [1, 0]}, "objective 1.*wrong way round"),
        ({"maximize": [True] * 3}, "one per objective"),
        ({"valid": [1, 0, 1]}, "bool mask"),
        ({"method": "exakt"}, "Did you mean 'exact'"),
        ({"n_samples": 0}, "n_samples"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        hypervolume(**{"points": STAIRS, "ref": 4} | options)
