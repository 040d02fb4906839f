"""Objectives in tiny or huge units give the front that ordinary ones give."""

import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.kernels import Solutions
from jaxmoea.kernels.geometry.magnitude import common_unit

DTLZ2 = jm.get_problem("dtlz2", n_obj=3)
SCALED = jm.Problem(
    lambda x, unit: DTLZ2.evaluate(x[None])[0][0] * unit, DTLZ2.lower, DTLZ2.upper, params=1.0
)
UNITS = np.array([1, 1e-25, 1e-12, 1e12, 1e30])
RAW = """adaw ccmo ctaea gmoead_agr maoea_igd maoea_scs moead_awa moead_dd moead_dra moead_ir moead_m2m moead_stm
    spea2 trimoea_tar two_arch2"""


@pytest.mark.parametrize(
    "name", ["moead_pbi", *(pytest.param(name, marks=pytest.mark.long) for name in RAW.split())]
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_an_algorithm_on_raw_objectives_in_any_unit(name):
    algorithm = jm.get_algorithm(name, pop_size=28)
    seeds = 30 if name == "maoea_igd" else 3  # its runs differ by a third
    result = jm.run_batch(algorithm, SCALED, seeds=seeds, max_evals=3000, instances=UNITS)
    f = np.asarray(result.f, float) / np.repeat(UNITS, seeds)[:, None, None]
    gaps = (
        jm.indicators.igd(f, DTLZ2.pareto_front(300), valid=np.asarray(result.valid))
        .reshape(-1, seeds)
        .mean(axis=1)
    )
    assert gaps.max() < 1.4 * gaps[0], gaps


@pytest.mark.parametrize(
    ("f", "unit"),
    [
        ([[0.001, 0], [0, 0], [1e-30, 0]], 1),
        ([[1e7, 1], [1e30, 1e30], [1e30, 1e30]], 1),
        ([[-3e-12, 1e-13], [0, 0], [np.nan, 5]], 2.0**-39),
        ([[1e20, 0], [0, 0], [1e30, 1e30]], 2.0**66),
        ([[np.nan, 0]] * 3, 1),
    ],
)
def test_the_unit_is_1_unless_every_solution_is_tiny_or_huge(f, unit):
    assert _unit_of(np.array(f, np.float32)) == unit


_unit_of = jax.jit(lambda f: common_unit(Solutions.of(f, f)))
