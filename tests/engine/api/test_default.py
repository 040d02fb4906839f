"""With no algorithm named, `minimize` serves fronts of any scale, sign and shape."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm


@pytest.mark.parametrize("n_obj", [2, 3, 4])
@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.every(5)
def test_an_inverted_scaled_and_negative_front(n_obj, constrained):
    plain = jm.get_problem("idtlz2", n_obj=n_obj, n_var=n_obj + 1)
    scale = np.logspace(-3, 3, n_obj)
    problem = jm.Problem(
        lambda x: (plain.evaluate(x[None])[0][0] - 5) * scale,
        plain.lower,
        plain.upper,
        constraints=(lambda x: jnp.abs(x[-1:] - 0.5) - 0.1) if constrained else None,
    )
    f = jm.minimize(problem, max_evals=3000).front().f / scale + 5
    # Without normalising, a population gathers at the best end of the largest objective.
    assert np.ptp(f, axis=0).min() > 0.8
    assert np.median(np.abs(np.linalg.norm(1 - f, axis=1) - 1)) < 0.02
