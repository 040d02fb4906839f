"""A traced model is evaluated at the design that is shown, and variables of any size cost what they should."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine.spec.arguments import search_space
from jaxmoea.schema import choices

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

AIMS = {"f": "min", "g": "min"}
SIDES = {"w": jm.Integer(50, 300), "h": jm.Integer(100, 600)}


def traced(model, variables, **options):
    return jm.Problem.from_model(
        lambda **design: {"f": model(**design), "g": 0}, variables, AIMS, jit=True, **options
    )


@pytest.mark.parametrize(
    ("model", "variables", "design", "value"),
    [
        (lambda w, h: w * h**3 / 12, SIDES, {"w": 300, "h": 600}, 300 * 600**3 / 12),
        (lambda n: jnp.prod(n), {"n": jm.Integer(1, 99, size=6)}, {"n": [99] * 6}, 99**6),
        (lambda n: jnp.where(n > 0, 2**n, 0), {"n": jm.Integer(0, 40)}, {"n": 40}, 2**40),
        (lambda n, h: -n * h, {"n": jm.Choice([1, 10**8]), "h": SIDES["h"]}, {"n": 10**8, "h": 600}, -6e10),
        (
            lambda k, h: jnp.array([1, 2])[k] * h**4,
            {"k": jm.Integer(0, 1), "h": SIDES["h"]},
            {"k": 1, "h": 600},
            2 * 600**4,
        ),
    ],
)
def test_products_of_whole_numbers_do_not_wrap_round(model, variables, design, value):
    problem = traced(model, variables)
    assert jax.jit(lambda: problem.evaluate(design))()[0][0, 0] == pytest.approx(value, rel=1e-5)


def test_whole_numbers_that_fit_stay_whole():
    kinds = []
    traced(lambda w, h: kinds.append(w.dtype.kind) or w * h**2, SIDES)
    assert set(kinds) == {"i"}


@pytest.mark.parametrize("model", [lambda w, h: w * h**3 % 7, lambda w, h: (w * h**3) >> 2])
def test_a_product_that_must_stay_whole_is_warned_of(model):
    with pytest.warns(UserWarning, match="wrap round .* leave out jit=True"):
        traced(model, SIDES)


@pytest.mark.parametrize(
    "variable",
    [
        jm.Integer(1000, 10**7, log=True),
        jm.Integer(3, 2 * 10**9 + 1, log=True, step=2),
        jm.Integer(1, 60_000, log=True),
        jm.Integer(-(2**24), 2**24),
        jm.Integer(0, 10**9 + 1),
    ],
)
def test_a_traced_integer_is_the_one_that_is_shown(variable):
    problem = traced(lambda n: n, {"n": variable})
    schema, domain = problem.domain.schema, problem.domain
    space = jax.tree.map(jnp.asarray, search_space(domain))

    @jax.jit
    def evaluated(key):
        x = jnp.vstack([space.sample(key, 3000), space.lower, space.upper])
        return x, jax.vmap(schema.traced_arguments)(x)["n"]

    x, n = evaluated(jax.random.key(0))
    np.testing.assert_array_equal(n, domain.schema.table(x)["n"])
    assert n[-2:].tolist() == [variable.lower, variable.upper]


@pytest.mark.long
def test_so_it_is_in_a_fused_run_and_after_refine(fuse, optimised):
    def model(n, b):
        return {"f": n * 1e-7 + b + n % 2, "g": 1 - n * 1e-7 + b + n % 2, "seen": n}

    variables = {"n": jm.Integer(1000, 10**7, log=True), "b": jm.Real(0, 1)}
    problem = jm.Problem.from_model(model, variables, AIMS, jit=True)
    result = fuse(lambda: jm.run_batch(jm.NSGA2(pop_size=20), problem, seeds=2, max_evals=1000))
    for found in (result, jm.refine(result, problem, steps=5)):
        table = found.front().to_dataframe()
        np.testing.assert_array_equal(table["seen"], table["n"])
        np.testing.assert_allclose(table["f"], model(table["n"], table["b"])["f"], atol=1e-6)


@pytest.mark.parametrize("variable", [jm.Real(1e6, 1e6 + 1), jm.Real(0, 1e-40), jm.Real(0, 1e40)])
def test_a_range_that_float32_blurs_is_warned_of(variable):
    with (
        pytest.warns(UserWarning, match="gets a as a float32.* leave out jit=True"),
        np.errstate(over="ignore"),
    ):
        traced(lambda a: a, {"a": variable})


@pytest.mark.parametrize(
    "variable", [jm.Real(0, 1, size=10**12), jm.Binary(10**12), jm.Shares(10**12), jm.Permutation(10**12)]
)
def test_an_absurd_size_is_refused(variable):
    with pytest.raises(ValueError, match=r"'a': size is 1,000,000,000,000, .* 1,000,000\."):
        jm.Problem.from_model(lambda a: None, {"a": variable}, AIMS)


@pytest.mark.parametrize("name", ["zdt1", "dtlz2", "wfg4", "omni_test"])
def test_so_is_that_of_a_benchmark(name):
    with pytest.raises(ValueError, match="n_var is 1,000,000,000,000"):
        jm.get_problem(name, n_var=10**12)


def test_an_option_is_found_without_looking_at_the_others(monkeypatch):
    options = [f"part-{k}" for k in range(3000)]
    coding = choices.ChoiceCoding(jm.Choice([*options, 1, True]))
    monkeypatch.setattr(choices, "_same", None)
    found = coding.coordinates(np.array([*options[::-1], "other", 1.0, True, "1"], object)[:, None])
    np.testing.assert_array_equal(found[:, 0], [*range(2999, -1, -1), np.nan, 3000, 3001, 3000])
