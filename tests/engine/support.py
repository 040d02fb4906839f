"""One small problem, as a JAX function and as a Python one, so that the tests share compiled programs."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm

MARKS = [pytest.mark.usefixtures("quick_compile"), pytest.mark.xdist_group("engine")]

POP_SIZE = 10
ALGORITHM = jm.MOEAD(pop_size=POP_SIZE)
LOWER, UPPER = [0.0] * 3, [1.0] * 3


def objectives(x, height=1.0):
    distance = 1 + (x[1] - 0.5) ** 2 + (x[2] - 0.5) ** 2
    return [x[0] * distance, height * (1 - x[0]) * distance]


def constraints(x, height=1.0):
    return [0.1 - x[0]]


def simulate(x):
    return objectives(x), constraints(x)


PROBLEM = jm.Problem(objectives, LOWER, UPPER, constraints=constraints, params=jnp.float32(1))


def python_problem(function=simulate, **options):
    return jm.Problem.from_python(function, LOWER, UPPER, **{"n_obj": 2, "n_con": 1, "name": "rig"} | options)


def run(problem=PROBLEM, algorithm=ALGORITHM, **options):
    """Three runs in two blocks, the second of them padded."""
    return jm.run_batch(algorithm, problem, **{"seeds": 3, "max_evals": 1005, "block_width": 2} | options)


def run_one(problem, **options):
    return jm.minimize(problem, ALGORITHM, **{"max_evals": 105} | options)


def volume(result):
    """The whole front has 0.695."""
    return np.asarray(jm.indicators.hypervolume(result, ref=[1.1, 1.1]))


def assert_same_bits(ours, theirs):
    for part in ("x", "f", "g", "valid", "evals", "failures"):
        np.testing.assert_array_equal(getattr(ours, part), getattr(theirs, part), strict=True)
    if theirs.history is not None:
        for part in ("evals", "f", "valid"):
            np.testing.assert_array_equal(getattr(ours.history, part), getattr(theirs.history, part))
    if theirs.log is not None:
        assert ours.log.equals(theirs.log)
