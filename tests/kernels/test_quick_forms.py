"""The forms that exist for the compiler's sake give what the plain ones do."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from jaxmoea import kernels
from jaxmoea.kernels import dominance, order
from jaxmoea.kernels.branching import only_if
from jaxmoea.kernels.xla.arithmetic import rough_power
from jaxmoea.kernels.xla.serial import repeated

SPECIAL = np.array(
    [-np.inf, -3e38, -2, -1e-30, -0.0, 0, 1e-30, 1, np.nextafter(np.float32(1), 2), 2, 3e38, np.inf]
)
margins = jax.jit(dominance.margins)


@pytest.mark.parametrize("exponent", [-31, -1 / 21, 1 / 21, 1 / 3, 1, 21])
def test_a_rough_power_has_five_digits_of_its_logarithm(exponent):
    near_one = 1 + np.geomspace(1e-7, 0.5, 500) * [[-1], [1]]
    base = np.r_[np.geomspace(1e-30, 1e30, 5000), near_one.ravel(), 1].astype(np.float32)
    truth = exponent * np.log(base.astype(float))
    found = np.log(np.asarray(jax.jit(rough_power)(base, np.float32(exponent)), float))
    np.testing.assert_allclose(found[abs(truth) < 80], truth[abs(truth) < 80], rtol=1e-5, atol=2e-7)
    assert (found[truth < -90] < -80).all()
    assert (found[truth > 90] > 80).all()


def test_a_rough_power_has_derivatives():
    found = jax.grad(rough_power, (0, 1))(jnp.float32(3), jnp.float32(2))
    np.testing.assert_allclose(found, [6, 9 * np.log(3)], rtol=1e-5)


@given(arrays(int, (19, 3), elements=st.integers(0, len(SPECIAL) - 1)), arrays(bool, 19))
def test_margins_tell_dominance_and_equality(picks, mask):
    f = SPECIAL.astype(np.float32)[picks]
    found = np.asarray(margins(f, f, mask))
    no_worse, equal = (f[None] <= f[:, None]).all(axis=-1) & mask, (f[None] == f[:, None]).all(axis=-1) & mask
    np.testing.assert_array_equal(np.sign(found[:, :19]), np.where(equal, 0, np.where(no_worse, 1, -1)))
    assert (found[:, 19:] < 0).all()


@pytest.mark.parametrize("n", [1, 17, 129, 640, 1100])
def test_ranks_and_running_counts(kernel_form, n):
    rng = np.random.default_rng(n)
    whole = rng.choice(np.array([-(2**31), 0, 2**31 - 1], np.int32), n)
    real, mask = rng.choice(SPECIAL, n).astype(np.float32), rng.random(n) < 0.7

    @jax.jit
    def counted(whole, real, mask):
        return (
            order.rank(whole, real),
            order.rank(real, whole),
            order.count_below(real),
            order.running_count(mask),
        )

    ranks = [np.argsort(np.lexsort(keys)) for keys in ((real, whole), (whole, real))]
    expected = [*ranks, np.searchsorted(np.sort(real), real), np.cumsum(mask)]
    np.testing.assert_array_equal(counted(whole, real, mask), expected)


def test_each_run_takes_its_own_branch_and_number_of_turns(kernel_form):
    @jax.jit
    @jax.vmap
    def run(times):
        return only_if(
            times > 2, lambda: repeated(lambda turn, total: total + turn, times, 5, 0 * times), -times
        )

    np.testing.assert_array_equal(run(np.array([0, 2, 3, 5], np.int32)), [0, -2, 3, 10])
    np.testing.assert_array_equal(run(np.array([0, 2, 1, 1], np.int32)), [0, -2, -1, -1])


def test_constants_may_go_into_a_serial_kernel():
    """XLA would abort the process."""
    cost = np.random.default_rng(0).random((30, 90), np.float32)
    found = jax.jit(lambda: kernels.deferred_acceptance(cost, cost.T))()
    np.testing.assert_array_equal(found, jax.jit(kernels.deferred_acceptance)(cost, cost.T))
