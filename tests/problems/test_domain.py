import inspect

import jax
import numpy as np
import pytest
from scipy import stats

import jaxmoea as jm
from jaxmoea.engine.spec.arguments import search_space
from jaxmoea.kernels import random


def line(x):
    return [x[0], -x[0]]


def drawn(lower, upper):
    space = search_space(jm.Problem.from_python(line, lower, upper, n_obj=2, integer=True).domain)
    x = jax.jit(lambda space: space.sample(random.from_seed(0), 20_000))(space)
    return np.asarray(x).astype(np.int64) - np.array(lower, np.int64)


def assert_uniform(offsets, count):
    assert stats.chisquare(np.bincount(offsets % 8, minlength=8)).pvalue > 1e-4
    assert stats.chisquare(np.bincount(offsets * 8 // count, minlength=8)).pvalue > 1e-4
    assert 0 <= offsets.min() <= offsets.max() < count


def test_integers_are_uniform_however_wide_or_far_from_zero():
    lower, counts = [0, -(2**24), 2**24 - 7, -3], [10**7, 2**25, 8, 16]
    offsets = drawn(lower, [low + count - 1 for low, count in zip(lower, counts, strict=True)])
    for column, count in zip(offsets.T, counts, strict=True):
        assert_uniform(column, count)


def test_float64_holds_larger_integers():
    with pytest.raises(ValueError, match=r"float32 holds every whole number only.*jax_enable_x64"):
        drawn([0], [10**8])
    with jax.enable_x64(True):
        assert_uniform(drawn([0], [2**53 - 1])[:, 0], 2**53)
        with pytest.raises(ValueError, match="float64 holds"):
            drawn([0], [1e16])


@pytest.mark.parametrize(
    ("make", "more"), [(jm.Problem, {}), (jm.Problem.from_python, {"n_obj": 2})], ids=["jax", "python"]
)
def test_keywords_and_version(make, more):
    assert inspect.signature(make).parameters["maximize"].default is False
    assert make(line, [0], [1], **more).version is None
    assert make(line, [0], [1], version="mesh 2", **more).version == "mesh 2"
    with pytest.raises(TypeError, match="version must be text"):
        make(line, [0], [1], version=2, **more)
    with pytest.raises(TypeError, match=r"'maximise'.*Did you mean 'maximize'"):
        make(line, [0], [1], maximise=True, **more)
