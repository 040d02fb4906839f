"""The family is too small for MaOEA/IGD to spread out in, so it is held to a limit on a problem of its paper's."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.algorithms.indicator.maoea_igd import MaOEAIGD

# The best 126 points have about 0.2, and random search about 0.5.
MOST_IGD = 0.25


class MissesTheNadir(MaOEAIGD):
    def _restarted(self, state):
        state = super()._restarted(state)
        return state._replace(references=state.references.at[:, 0].multiply(0.1))


class KeepsTheNearest(MaOEAIGD):
    def _select(self, both, state):
        return jnp.argsort(jnp.where(both.feasible, both.f.sum(axis=-1), jnp.inf))[: self.pop_size]


@pytest.mark.parametrize(
    "kind",
    [MaOEAIGD, *(pytest.param(one, marks=pytest.mark.long) for one in (MissesTheNadir, KeepsTheNearest))],
)
def test_on_its_defaults_only_the_sound_one_covers_a_sphere(kind):
    problem = jm.get_problem("dtlz2", n_obj=5)
    result = jm.run_batch(kind(pop_size=126), problem, seeds=3, max_evals=40_000)
    igd = np.median(jm.indicators.igd(result, problem.pareto_front(2000)))
    assert (igd < MOST_IGD) == (kind is MaOEAIGD), igd
