"""One small problem, as a JAX function and as a Python one, so that the tests share compiled programs."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm

MARKS = [pytest.mark.xdist_group("engine")]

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


def found(result, runs=slice(None)):
    """What two results must agree on, as a pytree for chex."""
    arrays = {
        part: np.asarray(getattr(result, part))[runs]
        for part in ("x", "f", "g", "valid", "evals", "failures")
    }
    if (history := result.history) is not None:
        arrays["history"] = history.evals, history.f, history.valid, history.extras
    if result.log is not None:
        arrays["log"] = np.frombuffer(result.log.to_csv().encode(), np.uint8)
    return arrays
