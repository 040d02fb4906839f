import jax
import moocore
import numpy as np
import pytest

from jaxmoea.kernels.geometry.hypervolume import sampled_hypervolume

estimate = jax.jit(jax.vmap(sampled_hypervolume, (0, 0, None, None, None)), static_argnums=4)


@pytest.mark.parametrize(("m", "x64"), [(2, False), (5, True), (8, False)])
def test_masked_sets_match_the_exact_volume(m, x64):
    rng = np.random.default_rng(m)
    f = rng.dirichlet(np.ones(m), (4, 30))
    f[1] = 1 - f[1]
    f[:, 0] = -0.1, *np.full(m - 1, 0.6)  # reaches below `lower`
    f[:, 1] = 2, *np.zeros(m - 1)  # lies beyond `ref`
    valid = rng.random((4, 30)) < np.array([[0.8], [0.8], [0.2], [0]])
    with jax.enable_x64(x64):
        values = estimate(np.where(valid[..., None], f, np.nan), valid, np.zeros(m), 1.1, 2**15)
    exact = [moocore.hypervolume(np.maximum(f[k][valid[k]], 0), 1.1) for k in range(3)]
    assert values.dtype == (np.float64 if x64 else np.float32)
    np.testing.assert_allclose(values, [*exact, 0], rtol=5e-3)
