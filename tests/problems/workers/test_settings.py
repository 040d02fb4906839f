"""The user's settings of JAX reach workers, and ours reach nobody."""

import gc
import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import jax
import jax.numpy as jnp
import pytest

import jaxmoea as jm
from jaxmoea.engine.compile.tracing import own_program


def evaluated(function, **options):
    return jm.Problem.from_python(function, [0], [1], n_obj=2, **options).evaluate([[0.0]])[0][0].tolist()


def precision(x):
    return [jax.config.jax_enable_x64, jax.config.jax_default_matmul_precision == "highest"]


def test_they_reach_threads_for_the_time_of_a_call():
    with ThreadPoolExecutor(1) as pool:
        with jax.enable_x64(True), jax.default_matmul_precision("highest"):
            assert evaluated(precision, workers=2) == evaluated(precision, executor=pool) == [1, 1]
        assert pool.submit(precision, 0).result() == [0, 0]


@pytest.mark.long
def test_they_reach_a_users_processes_for_the_time_of_a_call():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        with jax.enable_x64(True), jax.default_matmul_precision("highest"):
            assert evaluated(precision, executor=pool) == [1, 1]
        assert pool.submit(precision, 0).result() == [0, 0]


def test_they_reach_worker_processes_which_claim_no_gpu_memory_in_advance(monkeypatch):
    def function(x):
        import jax

        chosen = jax.config.jax_numpy_dtype_promotion, jax.config.jax_default_device
        return [chosen == ("strict", "cpu"), os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] == "false"]

    monkeypatch.delenv("XLA_PYTHON_CLIENT_PREALLOCATE", raising=False)
    with jax.numpy_dtype_promotion("strict"), jax.default_device(jax.devices("cpu")[0]):
        assert evaluated(function, executor="processes") == [1, 1]
    assert "XLA_PYTHON_CLIENT_PREALLOCATE" not in os.environ


def test_ours_do_not_reach_another_thread():
    def seen_by_another():
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(lambda: jax.config.values).result()

    def objectives(x):
        seen.append(seen_by_another())
        return jnp.array([x[0], -x[0]])

    limit = "jax_traceback_in_locations_limit"
    usual, seen = jax.config.values[limit], []
    jax.config.update(limit, 7)
    try:
        before = seen_by_another()
        jm.Problem(objectives, [0], [1])
        with own_program():
            seen.append(seen_by_another())
    finally:
        jax.config.update(limit, usual)
    assert seen == [before, before]
    assert gc.isenabled()


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="It cannot fork.")
def test_a_pool_that_would_fork_is_replaced_if_it_can_be(monkeypatch):
    def refuse():
        raise InterruptedError("forked")

    monkeypatch.setattr(os, "fork", refuse)
    lock, parent = threading.Lock(), os.getpid()
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        with pytest.warns(UserWarning, match="would fork.*Fresh processes take its place"):
            assert evaluated(lambda x: [os.getpid() != parent, 2], executor=pool) == [1, 2]
        with pytest.warns(UserWarning, match="Use no JAX"), pytest.raises(ValueError, match="cannot send"):
            evaluated(lambda x: lock, executor=pool)
