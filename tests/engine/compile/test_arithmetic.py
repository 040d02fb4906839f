"""The compiler's options change no function's values. Each depends on the processor that the tests run on."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.special

import jaxmoea as jm
from jaxmoea.engine.compile import compiler

pytestmark = pytest.mark.usefixtures("optimised")

FUNCTIONS = (
    *("sin", "cos", "tan", "arcsin", "arccos", "sinh", "cosh", "tanh", "arcsinh", "arctanh"),
    *("exp", "exp2", "expm1", "log", "log1p", "sqrt", "cbrt"),
)
SPECIAL = ("erf", "erfc", "erfinv", "expit", "i0e")


def elementary(xp, special, x):
    return (
        [getattr(xp, name)(x) for name in FUNCTIONS]
        + [getattr(special, name)(x) for name in SPECIAL]
        + [x**x]
    )


@pytest.mark.parametrize("float64", [False, True])
@pytest.mark.parametrize(
    "function",
    [elementary, lambda xp, _, x: xp.arctan(x), lambda xp, _, x: xp.arctan2(x, 1.0)],
    ids=["others", "arctan", "arctan2"],
)
def test_long_rows_have_numpys_values(function, float64):
    x = np.linspace(0.01, 0.9, 1000, dtype=np.float64 if float64 else np.float32)
    with jax.enable_x64(float64):
        found = compiler.called(lambda x: function(jnp, jax.scipy.special, x), x)
    np.testing.assert_allclose(found, function(np, scipy.special, x.astype(float)), rtol=1e-5)


def test_a_batch_holds_the_true_values_of_a_problem_with_arctangents():
    def objectives(xp, x):
        return xp.stack([xp.arctan(x).sum(axis=-1), xp.arctan(1 - x).sum(axis=-1)], axis=-1)

    problem = jm.Problem(lambda x: objectives(jnp, x), [0] * 64, 1)
    result = jm.run_batch(jm.MOEAD(pop_size=32), problem, seeds=2, max_evals=64)
    np.testing.assert_allclose(result.f, objectives(np, result.x), rtol=1e-5)
