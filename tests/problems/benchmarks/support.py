"""What the benchmark tests share: the reference records, and one cheap compilation per problem and dtype."""

import json
from functools import cache
from pathlib import Path

import jax
import numpy as np

from jaxmoea.problems import get_problem

RECORDS = json.loads(Path(__file__).with_name("values.json").read_text())

_ROWS = 128


def label(record):
    return "-".join([record["problem"], *map(str, record["options"].values())])


def problem_of(record):
    return get_problem(record["problem"], **record["options"])


@cache
def _compiled(problem, dtype):
    frames = jax.config.jax_traceback_in_locations_limit
    jax.config.update("jax_traceback_in_locations_limit", 0)  # pytest's deep stacks slow lowering down
    try:
        return jax.jit(problem.evaluate).lower(np.zeros((_ROWS, problem.n_var), dtype)).compile()
    finally:
        jax.config.update("jax_traceback_in_locations_limit", frames)


def evaluate(problem, x, dtype=np.float64):
    """`(f, g)` of any number of rows, in blocks of one shape."""
    blocks = np.resize(np.asarray(x, dtype), (-(-len(x) // _ROWS), _ROWS, problem.n_var))
    with jax.enable_x64(dtype == np.float64):
        outputs = [_compiled(problem, dtype)(block) for block in blocks]
    return tuple(np.concatenate(parts)[: len(x)] for parts in zip(*outputs, strict=True))


def box_points(problem, n):
    """Random points, many of their variables at a bound or at another value where functions have kinks."""
    rng = np.random.default_rng(0)
    shape = (n, problem.n_var)
    special = rng.choice([0, 1, 0, 1, 0.25, 0.35, 0.5], shape)
    share = np.where(rng.random(shape) < rng.random((n, 1)), special, rng.random(shape))
    share[:4] = np.array([0, 1, 0.35, 0.5])[:, None]
    return problem.lower + share * (problem.upper - problem.lower)


def largest_lead(a, b):
    """The most by which a row of `a` beats a row of `b` in every objective at once."""
    lead = np.full((len(a), len(b)), np.inf)
    for column_a, column_b in zip(a.T, b.T, strict=True):
        np.minimum(lead, column_b - column_a[:, None], out=lead)
    return lead.max(initial=-np.inf)
