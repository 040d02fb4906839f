import jax
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea._settings import from_json, to_json
from jaxmoea.algorithms.auto import novelty
from jaxmoea.variation import Space

NAMES = ("mass", "sag")


@pytest.mark.parametrize(
    "given",
    [
        {"sag": 3, "mass": 1},
        [{"sag": 3, "mass": 1}],
        pd.Series({"sag": 3, "mass": 1}),
        pd.DataFrame({"sag": [3], "width": [7], "mass": [1]}),
        pd.DataFrame([[1, 3]]),
    ],
)
def test_reference_points_are_matched_by_name(given):
    algorithm = jm.get_algorithm("rnsga2", reference_points=given)
    for one in (algorithm, from_json(to_json(algorithm))):
        assert one._for_objectives(NAMES).reference_points.tolist() == [[1, 3]]


def test_weights_are_matched_by_name_in_a_host_too():
    ada = jm.ADA(jm.NSGA3(weights=pd.DataFrame({"sag": [3, 0], "mass": [1, 2]})))
    assert ada._for_objectives(NAMES).host.weights.tolist() == [[0.25, 0.75], [1, 0]]
    assert ada._for_objectives(("f1", "f2")).host.weights.tolist() == [[0.75, 0.25], [0, 1]]
    with pytest.raises(ValueError, match="weights has no value for the objective 'cost'"):
        ada._for_objectives(("cost", "sag"))


def test_the_latest_definition_of_a_class_is_the_one_rebuilt():
    latest = [type("DefinedTwice", (jm.Algorithm,), {"__module__": __name__}) for _ in range(2)][-1]
    assert type(from_json(to_json(latest(pop_size=4)))) is latest


@pytest.mark.parametrize("name", ["nsga3", "a_nsga3", "theta_dea"])
@pytest.mark.long
def test_more_members_than_reference_lines(name):
    weights, problem = jm.kernels.simplex_lattice(3, 4), jm.get_problem("dtlz2", n_obj=3, n_var=4)
    algorithm = jm.get_algorithm(name, weights=weights, pop_size=16)
    f = np.asarray(jm.minimize(problem, algorithm, generations=150, initial=np.full((1, 4), 0.5)).f[0])
    assert len(f) == 16
    on_lines = weights / np.linalg.norm(weights, axis=1, keepdims=True)
    assert np.linalg.norm(on_lines[:, None] - f, axis=-1).min(axis=1).mean() < 0.06


def test_only_an_algorithm_with_niches_takes_another_size_than_its_weights():
    weights, space = jm.kernels.simplex_lattice(3, 12), Space(np.zeros(4), np.ones(4), 3)
    assert jm.NSGA3(weights=weights, pop_size=92).resolve(space).pop_size == 92
    with pytest.raises(ValueError, match="leave pop_size out"):
        jm.MOEAD(weights=weights, pop_size=92).resolve(space)


def test_auto_remembers_the_last_of_the_points_that_share_a_slot():
    x = np.arange(2000, dtype=np.float32).reshape(-1, 2)
    space = Space(np.zeros(2, np.float32), np.full(2, 2000, np.float32), 2, integer=(0, 1))
    arguments = np.zeros(novelty.HASHED, np.uint32), x, np.ones(len(x), bool), space
    slots, tags = map(np.asarray, jax.jit(novelty._places, static_argnums=2)(x, space, novelty.HASHED))
    last = dict(zip(slots.tolist(), tags.tolist(), strict=True))
    assert len(last) < len(x)
    assert jax.jit(novelty.marked)(*arguments).tolist() == [
        last.get(slot, 0) for slot in range(novelty.HASHED)
    ]
    # A CPU writes in order anyway, so only the program can show that no device is left a choice.
    assert " scatter[" not in str(jax.make_jaxpr(novelty.marked)(*arguments))
