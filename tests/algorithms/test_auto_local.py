"""Auto's local searches: the evolution strategy, and the steps along gradients."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.algorithms.auto import strategy as strategies
from jaxmoea.kernels import Solutions, random
from jaxmoea.kernels.geometry.scale import Scale
from jaxmoea.kernels.gradient import Aim
from jaxmoea.variation import Space

pytestmark = [pytest.mark.xdist_group("auto_local"), pytest.mark.usefixtures("lightly_optimised")]

N = 40
T = np.linspace(0, 1, 200)
WITH_GRADIENTS = jm.Auto(pop_size=30, gradients=True)


def strategy_alone(cost, n_var, generations):
    """Its least cost in each generation of 12, and its last state."""
    space, scale = Space(jnp.full(n_var, -5.0), jnp.full(n_var, 5.0), 2), Scale(jnp.zeros(2), jnp.ones(2))
    elite = Solutions.of(jnp.zeros((1, n_var)), jnp.ones((1, 2)))

    def step(strategy, key):
        draws = random.normal(key, (12, n_var))
        x = space.snap(strategy.children(draws, space))
        f = jnp.tile(jax.vmap(cost)(x)[:, None], 2)
        told = strategy.told(Solutions.of(x, f), draws, jnp.full(12, strategy.has_started))
        if n_var > strategies.MOST_CORRELATED:  # whose generations would be larger
            told = told._replace(search=told.search._replace(size=jnp.int32(12)))
        later = told.advanced(key, elite, scale, space, jnp.int32(10**7))
        return later, (f.min(), later.distribution.root, later.search.number)

    keys = jax.random.split(jax.random.key(1), generations)
    return jax.device_get(
        jax.jit(lambda: jax.lax.scan(step, strategies.Strategy.unborn(n_var, 2), keys))()[1]
    )


def test_the_strategy_learns_the_inverse_hessian_and_then_starts_again():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 8)))[0]
    root = np.logspace(-1, 1, 8)[:, None] * rotation
    least, roots, numbers = strategy_alone(lambda x: jnp.square(root @ (x - 1)).sum(), 8, 400)
    solved = np.argmax(least < 1e-4)
    assert 0 < solved < 160  # the `cma` package takes 118 to 133 generations of 12
    assert np.linalg.cond(root @ roots[solved]) < 6  # from 100
    assert numbers[solved] == 0 < numbers[-1]


def test_with_many_variables_it_learns_each_ones_scale():
    scales = np.logspace(-1, 1, 120)
    least, roots, _ = strategy_alone(lambda x: jnp.square(scales * (x - 1)).sum(), 120, 1500)
    assert roots.shape[1:] == (120,)
    assert least.min() < 1e-3


def test_an_aims_derivatives_are_those_of_its_cost():
    rng = np.random.default_rng(0)
    aim, values = Aim(rng.normal(size=(6, 5)), rng.uniform(1, 3, (6, 5))), rng.normal(size=(6, 5))

    def cost(values):
        z = aim.factor * (values - aim.shift)
        return np.log(np.exp(z[:, :3]).sum(axis=1)) + (np.maximum(z[:, 3:], 0) ** 2).sum(axis=1) / 2

    differences = [(cost(values + step) - cost(values - step)) / 2e-6 for step in 1e-6 * np.eye(5)]
    np.testing.assert_allclose(
        np.hstack(aim.derivatives(values[:, :3], values[:, 3:])), np.transpose(differences), atol=1e-4
    )


def bowls(x):
    return jnp.array([jnp.square(x).mean(), jnp.square(x - 1).mean()])


def solved(objectives, algorithm=WITH_GRADIENTS, max_evals=6400, **options):
    return jm.minimize(jm.Problem(objectives, [-5] * N, 5, **options), algorithm, max_evals=max_evals)


def gap(result, signs=1):
    return jm.indicators.igd_plus(result.front().f * signs, np.column_stack([T**2, (1 - T) ** 2]))


def test_gradients_reach_the_front_in_any_units_and_signs():
    assert gap(solved(bowls)) < 0.01
    units = np.array([1e4, -1e-3])
    assert gap(solved(lambda x: bowls(x) * units, maximize=[False, True]), 1 / units) < 0.01


@pytest.mark.parametrize("slope", [0.0, np.nan, -1.0])
def test_useless_gradients_cost_half_of_the_budget(slope):
    @jax.custom_vjp
    def misleading(x):
        return x

    misleading.defvjp(lambda x: (x, None), lambda _, change: (slope * change,))
    result = solved(lambda x: bowls(misleading(x)), max_evals=12_800)
    assert result.runs[["status", "failures"]].to_numpy().tolist() == [["ok", 0]]
    assert gap(result) < 2 * gap(solved(bowls, jm.Auto(pop_size=30, children_per_step=48, n_first=64)))


@pytest.mark.parametrize(("budget", "spent"), [(64 + 96, 160), (160 + 50, 208), (160 + 54, 214)])
def test_a_gradient_counts_as_three_evaluations(budget, spent):
    assert solved(bowls, max_evals=budget).evals[0] == spent


def test_gradients_follow_a_constraint_and_leave_integers_to_evolution():
    signs = np.resize([1.0, -1], N - 2)
    front = solved(
        lambda x: bowls(x[2:]) + jnp.square(x[:2] - jnp.array([2.0, 3])).sum(),
        max_evals=12_800,
        constraints=lambda x: jnp.array([0.5 - (signs * x[2:]).mean()]),
        integer=[False, True] + [False] * (N - 2),
    ).front()
    # The constraint moves the whole Pareto set by 0.5 in every variable, at right angles to it.
    assert jm.indicators.igd_plus(front.f - 0.25, np.column_stack([T**2, (1 - T) ** 2])) < 0.03
    assert (front.x[:, 1] == 3).all()


def test_gradients_in_the_fused_program_in_jit_and_after_a_checkpoint(fuse, tmp_path):
    problem = jm.Problem(bowls, [-5] * N, 5)

    def run(max_evals=64 + 10 * 96, **options):
        return jm.minimize(problem, WITH_GRADIENTS, max_evals=max_evals, history=480, **options)

    whole = run()
    run(64 + 5 * 96, checkpoint=tmp_path / "run")
    np.testing.assert_array_equal(run(checkpoint=tmp_path / "run").f, whole.f)
    np.testing.assert_array_equal(fuse(run).f, whole.f)
    traced = jax.eval_shape(run)
    assert traced.history.f.shape == whole.history.f.shape


def test_what_has_no_gradients_is_refused():
    with pytest.raises(TypeError, match="gradients=True needs a problem that JAX can differentiate"):
        jm.minimize(jm.Problem.from_python(lambda x: x, [0, 0], 1, n_obj=2), WITH_GRADIENTS)
    with pytest.raises(TypeError, match="Search give only values"):
        jm.Search(WITH_GRADIENTS, [0, 0], 1, n_obj=2, max_evals=1000)
    with pytest.raises(ValueError, match="needs a real variable"):
        solved(bowls, integer=True)
    with pytest.raises(ValueError, match="children_per_step of at least 4"):
        solved(bowls, jm.Auto(gradients=True, children_per_step=3))
    with pytest.raises(ValueError, match=r"JAX cannot differentiate.*while_loop"):
        solved(lambda x: bowls(jax.lax.while_loop(lambda x: x[0] > 1, lambda x: x / 2, x)))
