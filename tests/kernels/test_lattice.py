import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.util.ref_dirs import get_reference_directions

from jaxmoea.kernels.geometry.lattice import largest_lattice, lattice_size, simplex_lattice, two_layer_lattice


@given(st.integers(2, 6), st.integers(0, 6))
def test_lattice_equals_pymoos(n_obj, divisions):
    points = simplex_lattice(n_obj, divisions)
    assert len(points) == lattice_size(n_obj, divisions)
    np.testing.assert_allclose(points, get_reference_directions("das-dennis", n_obj, n_partitions=divisions))


def test_inner_layer_is_shrunk_by_half():
    points = two_layer_lattice(8, 3, 2)
    inner = get_reference_directions("das-dennis", 8, n_partitions=2, scaling=0.5)
    assert len(points) == 156
    np.testing.assert_allclose(points[120:], inner)


@given(st.integers(2, 15), st.integers(1, 2000))
def test_largest_lattice_fits_and_lies_on_the_simplex(n_obj, at_most):
    points = largest_lattice(n_obj, at_most)
    assert 1 <= len(points) <= at_most
    np.testing.assert_allclose(points.sum(axis=1), 1)


@pytest.mark.parametrize(("n_obj", "size"), [(3, 91), (5, 210), (8, 156), (10, 275), (15, 135)])
def test_the_papers_population_sizes_are_met_exactly(n_obj, size):
    assert len(largest_lattice(n_obj, size)) == size
