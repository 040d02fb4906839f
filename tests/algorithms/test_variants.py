"""What a variant needs: its own scalarizing function, the papers' steps as kernels, and their quantities."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea import kernels
from jaxmoea._settings import to_json
from jaxmoea.kernels import Solutions, random
from jaxmoea.variation import Space

N, M = 15, 3
SPACE = Space(np.zeros(M), np.ones(M), M)


def points(seed, n=N):
    rng = np.random.default_rng(seed)
    f = rng.dirichlet(np.ones(M), n) ** 0.5 * (1 + rng.random((n, 1)) / 4)
    return Solutions.of(f, f)


def context(step, budget=20):
    return jm.Context(
        SPACE, random.from_seed(step), jnp.int32(step), jnp.int32(N * step), jnp.int32(N * budget)
    )


def prepared(algorithm):
    return jax.tree.map(jnp.asarray, algorithm.replace(pop_size=N).resolve(SPACE).with_tables(SPACE))


def after_steps(algorithm, n_children=N):
    algorithm = prepared(algorithm)
    state, tell = jax.jit(algorithm.init)(points(0), context(0)), jax.jit(algorithm.tell)
    for step in range(1, 9):
        state = tell(state, points(step, n_children), context(step))
    return state


def tchebycheff(f, weights):
    return (jnp.abs(f) / weights).max(axis=-1)


def pbi(f, weights):
    direction = weights / jnp.linalg.norm(weights, axis=-1, keepdims=True)
    along = (f * direction).sum(axis=-1)
    return along + 2 * jnp.linalg.norm(f - along[..., None] * direction, axis=-1)


def asf(f, weights):
    return (f / weights).max(axis=-1) + (f / weights).sum(axis=-1) / 2


def test_moead_with_a_function_equals_it_with_that_name(float64):
    own, named = after_steps(jm.MOEAD(scalarization=pbi)), after_steps(jm.MOEAD(scalarization="pbi", theta=2))
    np.testing.assert_array_equal(own.population.f, named.population.f)


def test_astm_judges_by_its_function(float64):
    usual, same, other = (
        after_steps(jm.ASTM(scalarization=cost, utility_period=2), 6) for cost in (None, tchebycheff, pbi)
    )
    np.testing.assert_array_equal(same.population.f, usual.population.f)
    np.testing.assert_allclose(same.effort.utility, usual.effort.utility)
    assert not np.array_equal(other.population.f, usual.population.f)


def test_moead_ad_measures_each_function_from_its_own_point(float64):
    own = after_steps(jm.MOEAAD(diversity_scalarization=pbi, convergence_scalarization=asf))
    named = after_steps(jm.MOEAAD(theta=2, alpha=0.5))
    for part in ("diversity", "convergence", "partner"):
        jax.tree.map(np.testing.assert_array_equal, getattr(own, part), getattr(named, part))


@pytest.mark.parametrize(
    ("cost", "message"),
    [
        (lambda f, w: (f * w).sum(), r"must return \(4, 5\), and returned \(\)"),
        (lambda f, w: f * w, r"returned \(4, 5, 3\)"),
        (lambda f, w: f @ w, "it raised TypeError"),
        (lambda f: f.sum(-1), "it raised TypeError"),
        (lambda f, w: np.max(np.asarray(f) / w, axis=-1), "must be a JAX function"),
        (lambda f, w: jnp.log(-f * w).sum(-1), "returned NaN"),
        (lambda f, w: (f / f.max(axis=0) * w).sum(-1), "depended on the others"),
    ],
)
def test_a_wrong_function_is_refused_before_any_evaluation(cost, message):
    calls = []
    problem = jm.Problem.from_python(lambda x: calls.append(x) or x, [0] * M, 1, n_obj=M)
    for algorithm in (
        jm.MOEAD(scalarization=cost),
        jm.ASTM(scalarization=cost),
        jm.MOEAAD(diversity_scalarization=cost),
    ):
        with pytest.raises(ValueError, match=f"scalarization .*{message}|scalarization {message}"):
            jm.minimize(problem, algorithm, max_evals=500)
    assert not calls


def test_settings_without_a_function_are_stored_as_they_were_released():
    assert not [name for kind in (jm.ASTM, jm.MOEAAD) for name in to_json(kind()) if "scalarization" in name]
    assert to_json(jm.ASTM(scalarization=pbi))["scalarization"] == {"function": "pbi"}
    with pytest.raises(TypeError, match="must be a JAX function"):
        jm.ASTM(scalarization="pbi")


def test_the_public_kernels_make_up_adaw(float64):
    """Under `vmap`, and with the weights updated in every step."""
    algorithm = prepared(jm.AdaW(n_neighbours=3))

    def both(first, children):
        state = algorithm.init(first, context(0))
        theirs = algorithm.tell(state, children, context(0))
        ideal = jnp.minimum(first.f, children.f).min(axis=0)
        population = kernels.steady_state_replacement(
            context(0).key,
            first,
            children,
            algorithm.weights,
            lambda f, weights: kernels.tchebycheff(f - ideal + 1e-4, weights),
            algorithm._neighbourhood.member,
            on_ties=True,
        )
        archive = kernels.update_niche_archive(kernels.empty_archive(first, 2 * N), first)
        archive = kernels.update_niche_archive(archive, children)
        ours = kernels.adapt_weights(population, algorithm.weights, archive, ideal, n_neighbours=3)
        return (*ours, archive), (theirs.population, theirs.weights, theirs.archive)

    first, children = (
        jax.tree.map(lambda *runs: jnp.stack(runs), points(seed), points(seed + 1)) for seed in (0, 2)
    )
    ours, theirs = jax.jit(jax.vmap(both))(first, children)
    jax.tree.map(np.testing.assert_allclose, ours, theirs)
    assert not np.allclose(ours[1], algorithm.weights, atol=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda s, w: kernels.steady_state_replacement(random.from_seed(0), s, s, w[1:], pbi),
            r"weights .* \(15, 3\)",
        ),
        (
            lambda s, w: kernels.steady_state_replacement(random.from_seed(0), s, s, w, jnp.multiply),
            "cost of f",
        ),
        (
            lambda s, w: kernels.steady_state_replacement(random.from_seed(0), s, s, w, pbi, w > 0),
            r"pool .* \(15, 15\)",
        ),
        (lambda s, w: kernels.update_niche_archive(s, s._replace(f=s.f[:, :2])), "same shapes"),
        (lambda s, w: kernels.update_niche_archive(s, s.take(jnp.arange(0))), "newcomers has no slots"),
        (lambda s, w: kernels.adapt_weights(s, w, s, w[0], n_neighbours=16), "n_neighbours is 16"),
        (lambda s, w: kernels.adapt_weights(s, w, s, w, n_neighbours=2), r"ideal .* \(3,\)"),
    ],
)
def test_wrong_shapes_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        jax.eval_shape(call, points(0), kernels.spread_weights(N, M))


def test_maoea_scs_reports_each_switch_of_stage_with_its_threshold():
    result = jm.run_batch(
        jm.MaOEASCS(pop_size=N, t1=0.2, t2=0.5),
        jm.get_problem("dtlz3"),
        seeds=2,
        max_evals=200 * N,
        history=N,
        record=["stage", "t1", "t2"],
    )
    stage, t1, t2 = (np.asarray(result.history.extras[name]) for name in ("stage", "t1", "t2"))
    switch = np.diff(stage)
    assert set(switch.ravel()) == {-1, 0, 1}
    assert not stage[:, 0].any()
    grown = t1[:, :-1] * np.where(switch > 0, 1.4, 1)
    np.testing.assert_allclose(t1[:, 1:], np.where(grown > 1, 0.01, grown), rtol=1e-5)
    known = t2[:, :-1] > 0
    np.testing.assert_allclose(
        t2[:, 1:][known], (t2[:, :-1] * np.where(switch < 0, 0.95, 1))[known], rtol=1e-5
    )


def test_moead_ad_reports_pairs_of_which_the_first_level_are_near():
    algorithm, state = prepared(jm.MOEAAD()), after_steps(jm.MOEAAD())
    extras = jax.device_get(jax.jit(algorithm.report)(state, context(9)).extras)
    assert sorted(extras["partner"]) == list(range(N))
    f = kernels.normalize(state.convergence.f[extras["partner"]], state.scale.ideal, state.scale.nadir)
    distance = np.asarray(kernels.perpendicular_distance(f[:, None], extras["weights"][None]))
    np.testing.assert_array_equal(
        extras["first_level"], (distance < np.diag(distance)[:, None]).sum(axis=1) < M
    )


def test_a_checkpoint_notices_a_function_that_it_did_not_have(tmp_path):
    options = {"problem": jm.get_problem("dtlz1"), "max_evals": N, "checkpoint": tmp_path / "run"}
    jm.minimize(algorithm=jm.ASTM(pop_size=N), **options)
    with pytest.raises(ValueError, match="scalarization was"):
        jm.minimize(algorithm=jm.ASTM(pop_size=N, scalarization=pbi), **options)


def test_a_study_refuses_a_grid_of_functions(tmp_path):
    """Closures of one factory share a name, and so would share a column."""
    entry = {"name": "moead", "scalarization": [pbi, lambda f, weights: pbi(f, weights)]}
    with pytest.raises(ValueError, match="Give each an entry with a label"):
        jm.study.run({"algorithms": [entry], "problems": ["zdt1"], "seeds": 1, "max_evals": 200}, tmp_path)
