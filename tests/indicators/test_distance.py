import functools

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pymoo.indicators.gd import GD
from pymoo.indicators.igd import IGD
from pymoo.indicators.igd_plus import IGDPlus

from jaxmoea.indicators import additive_epsilon, gd, igd, igd_plus, igdx, spacing
from jaxmoea.results import History
from tests.results import build


def plain_spacing(f, _):
    nearest = [min(abs(a - b).sum() for b in f if (a != b).any()) for a in f] if len(f) > 1 else None
    return np.inf if nearest is None else np.std(nearest, ddof=1)


def spacing_alone(points, _, **options):
    return spacing(points, **options)


ORACLES = {
    igd: lambda f, reference: IGD(reference)(f),
    igd_plus: lambda f, reference: IGDPlus(reference)(f),
    gd: lambda f, reference: GD(reference)(f),
    additive_epsilon: lambda f, reference: max(min(max(a - r) for a in f) for r in reference),
    spacing_alone: plain_spacing,
}
IDEAL, NADIR, MAXIMIZE = np.array([-4, 4, 0]), np.array([4, 2, 100]), (False, True, False)
OPTIONS = {"ideal": IDEAL, "nadir": NADIR, "maximize": MAXIMIZE}


@functools.cache
def compiled(indicator):
    return jax.jit(lambda f, reference, valid: indicator(f, reference, valid=valid, **OPTIONS))


@pytest.mark.parametrize("indicator", ORACLES)
@given(
    f=arrays(np.int8, (6, 3), elements=st.integers(-2, 2)),
    reference=arrays(np.int8, (4, 3), elements=st.integers(-3, 3)),
    valid=arrays(bool, 6),
)
def test_host_and_jit_equal_the_oracle(indicator, f, reference, valid):
    scaled, scaled_reference = (
        (a - IDEAL) / (NADIR - IDEAL) for a in (np.unique(f[valid], axis=0), reference)
    )
    expected = ORACLES[indicator](scaled, scaled_reference) if valid.any() else np.inf
    assert indicator(f, reference, valid=valid, **OPTIONS) == pytest.approx(expected)
    masked = np.where(valid[:, None], f, np.nan)
    assert compiled(indicator)(masked, reference, valid) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("indicator", ORACLES)
def test_results_give_a_value_per_run_in_the_users_signs(indicator):
    rng = np.random.default_rng(0)
    f, g, reference = rng.random((2, 9, 2)), rng.normal(size=(2, 9)) - 0.5, rng.random((5, 2))
    result = build.result(f * [1, -1], g=g, maximize=(False, True))
    expected = [ORACLES[indicator](f[run][g[run] <= 0], reference) for run in range(2)]
    np.testing.assert_allclose(indicator(result, reference * [1, -1]), expected, rtol=1e-12)
    np.testing.assert_allclose(jax.jit(indicator)(result, reference * [1, -1]), expected, rtol=1e-4)
    assert indicator([], reference) == np.inf


def test_igdx_scores_variables_dominated_or_not():
    rng = np.random.default_rng(0)
    x, reference = rng.random((1, 3, 300)), rng.random((5, 300))
    result = build.result([[[0, 0], [1, 1], [2, 2]]], x=x, maximize=(True, False))
    expected = np.linalg.norm(reference[:, None] - x[0], axis=-1).min(axis=1).mean()
    assert igdx(result, reference) == pytest.approx([expected])
    assert jax.jit(lambda r: igdx(r, reference, lower=-1, upper=1))(result) == pytest.approx(expected / 2)
    with pytest.raises(TypeError, match="objectives only"):
        igdx(History(np.ones(1), x[None], np.ones((1, 1, 3), bool), (False,)), reference)


def test_memory_under_jit_does_not_grow_with_all_pairs():
    shapes = [jax.ShapeDtypeStruct(shape, np.float32) for shape in ((50, 2_000, 5), (20_000, 5))]
    assert jax.jit(igd_plus).lower(*shapes).compile().memory_analysis().temp_size_in_bytes < 20e6


def test_gradient_is_finite_on_a_reference_point():
    reference = np.array([[0.0, 1.0], [4.0, 0.0]])
    gradient = jax.jit(jax.grad(lambda f: igd(f, reference)))(np.array([[0.0, 1.0], [4.0, 1.0]]))
    np.testing.assert_allclose(gradient, [[0, 0], [0, 0.5]])


@pytest.mark.parametrize("reference", [[], [0, 1], [[0, 1, 2]], [[0, np.nan]], None])
def test_bad_reference(reference):
    with pytest.raises(ValueError, match="reference"):
        igd([[0, 1]], reference)
