"""A noisy problem's front holds means of fresh evaluations, however it is run."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm

pytestmark = pytest.mark.xdist_group("noise")
SPREAD = 0.05
SMALL = jm.NSGA2(pop_size=20)


def zdt1(x, xp=np):
    g = 1 + 9 * x[..., 1:].mean(axis=-1)
    return xp.stack([x[..., 0], g - xp.sqrt(x[..., 0] * g)], axis=-1)


def shared_noise(x, key):
    return zdt1(x, jnp) + SPREAD * jax.random.normal(key, (2,))


def own_noise(x, key):
    """No key can share it between two points."""
    return shared_noise(x, jax.random.fold_in(key, jax.lax.bitcast_convert_type(x, jnp.uint32).sum()))


def model(a, b, seed):
    noise = SPREAD * np.random.default_rng(seed).normal(size=3)
    return dict(zip(("f1", "f2", "load"), np.append(zdt1(np.array([a, b])), 1 - a) + noise, strict=True))


def named(function=model, **options):
    variables = {"a": jm.Real(0, 1), "b": jm.Real(0, 1)}
    return jm.Problem.from_model(
        function, variables, {"f1": "min", "f2": "min"}, {"load": "<= 0.7"}, noisy=True, **options
    )


@pytest.mark.parametrize("algorithm", [SMALL, "auto"])
def test_errors_in_units_of_f_error_are_standard_normal(algorithm):
    result = jm.run_batch(algorithm, jm.Problem(own_noise, [0] * 4, 1, noisy=True), seeds=8, max_evals=4000)
    fronts = [result.front(run) for run in range(8)]
    z = np.vstack([(front.f - zdt1(front.x)) / front.f_error for front in fronts])
    assert len(z) > 80
    assert z.std() == pytest.approx(1, abs=0.2)
    assert abs(z.mean()) < 0.3
    assert (np.asarray(result.evals) == 4000).all()


def test_auto_is_not_misled_by_noise_that_designs_share():
    problem = jm.Problem(lambda x, key: shared_noise(x, key) + jax.random.normal(key), [0] * 4, 1, noisy=True)
    result = jm.run_batch("auto", problem, seeds=8, max_evals=4000)
    assert np.median(np.asarray(result.x)[np.asarray(result.valid)][:, 1:].mean(axis=1)) < 0.02


@pytest.mark.parametrize(
    ("algorithm", "asynchronous"), [(SMALL, False), (None, False), ("auto", True), (None, True)]
)
def test_a_python_models_front_is_the_mean_of_its_repeats(algorithm, asynchronous):
    result = jm.minimize(named(asynchronous=asynchronous), algorithm, max_evals=240)
    log, front = result.log, result.front().to_dataframe()
    assert (len(log), log.seed.is_unique) == (240, True)
    assert log.source.tolist() == ["search"] * 192 + ["repeat"] * 48
    assert len(front)
    for row in front.itertuples():
        own = log[(log.source == "repeat") & (log.a == row.a) & (log.b == row.b)]
        assert len(own) == 16
        assert [row.f1, row.f2_error, row.load] == pytest.approx(
            [own.f1.mean(), own.f2.sem(), own.load.mean()]
        )
        assert row.load <= 0.7


def test_a_design_that_was_feasible_only_by_luck_is_dropped():
    def lucky(a, b, seed):
        return model(a, b, seed) | {"load": 0.7 + SPREAD * (1.5 + np.random.default_rng(seed).normal())}

    with pytest.warns(UserWarning, match="only by luck"):
        result = jm.minimize(named(lucky), SMALL, max_evals=400)
    assert (result.log.load <= 0.7).any()
    assert (len(result.front()), result.runs.status[0]) == (0, "infeasible")


@pytest.mark.parametrize("problem", [named(), jm.Problem(own_noise, [0] * 4, 1, noisy=True)])
def test_a_run_that_ends_early_says_that_it_has_single_samples(problem):
    with pytest.warns(UserWarning, match="single samples"):
        result = jm.minimize(problem, SMALL, max_evals=4000, stop=lambda now: now.evals >= 100)
    assert np.isnan(result.front().f_error).all()
    assert "single samples" in repr(result.front())


@pytest.mark.parametrize("problem", [named(), jm.Problem(own_noise, [0] * 4, 1, noisy=True)])
@pytest.mark.filterwarnings("ignore:.*single samples")
def test_a_run_that_is_stopped_among_its_repeats_ends_as_an_unbroken_one(problem, tmp_path):
    options = {"max_evals": 400, "checkpoint": tmp_path / "run"}
    jm.minimize(problem, SMALL, stop=lambda now: now.evals >= 340, **options)
    resumed, whole = jm.minimize(problem, SMALL, **options), jm.minimize(problem, SMALL, max_evals=400)
    resumed.save(tmp_path / "result")
    for front in (resumed.front(), jm.load(tmp_path / "result").front(), jm.load(tmp_path / "run").front()):
        np.testing.assert_array_equal(front.f, whole.front().f)
        np.testing.assert_array_equal(front.f_error, whole.front().f_error)


def test_an_optimizer_asks_for_the_repeats():
    optimizer, rng = (
        jm.Optimizer(SMALL, [0, 0], 1, n_obj=2, max_evals=400, noisy=True),
        np.random.default_rng(0),
    )
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, zdt1(x) + SPREAD * rng.normal(size=(len(x), 2)))
    front = optimizer.result().front()
    assert (np.abs(front.f - zdt1(front.x)) < 5 * front.f_error).all()


def test_without_noise_there_are_no_errors():
    assert jm.minimize(jm.get_problem("zdt1", n_var=4), SMALL, max_evals=100).front().f_error is None


def test_worker_processes_with_no_seed_are_warned_of():
    with pytest.warns(UserWarning, match="takes no seed"):
        named(lambda a, b: model(a, b, None), executor="processes")


def test_a_model_that_never_gets_its_noise_is_warned_of():
    with pytest.warns(UserWarning, match="no objective varied"):
        jm.minimize(named(lambda a, b, seed=0: model(a, b, seed)), SMALL, max_evals=400)


def test_a_jax_models_table_has_the_means_of_its_constraints():
    def traced(a, b, key):
        return {"f1": a + SPREAD * jax.random.normal(key), "f2": 1 - a + b, "load": a}

    table = jm.minimize(named(traced, jit=True), SMALL, max_evals=400).front().to_dataframe()
    np.testing.assert_allclose(table.load_violation, table.a / 0.7 - 1, atol=1e-5)


def test_a_noisy_result_is_refined_on_the_problem_without_its_noise():
    result = jm.minimize(jm.Problem(own_noise, [0] * 4, 1, noisy=True), SMALL, max_evals=400)
    front = jm.refine(result, jm.Problem(lambda x: zdt1(x, jnp), [0] * 4, 1), steps=5).front()
    np.testing.assert_allclose(front.f, zdt1(front.x), atol=1e-5)
