import jax
import jax.numpy as jnp
import pytest
from jax.extend.core import Primitive

from jaxmoea.engine.compile.hashing import trace_hash


def test_a_table_lookup_has_a_digest_that_follows_its_options():
    def digest(side):
        return trace_hash(jax.make_jaxpr(lambda x: jnp.searchsorted(jnp.arange(3.0), x, side=side))(1.0))

    assert digest("left") is not None
    assert digest("left") == digest("left") != digest("right")


@pytest.mark.parametrize("name", ["my_scale", "sin"])
def test_a_primitive_that_somebody_else_lowers_has_no_digest(name):
    own = Primitive(name)
    own.def_abstract_eval(lambda x: x)
    assert trace_hash(jax.make_jaxpr(jax.jit(own.bind))(1.0)) is None
    assert trace_hash(jax.make_jaxpr(jax.jit(jnp.sin))(1.0)) is not None


def test_a_foreign_function_has_no_digest():
    call = jax.ffi.ffi_call("my_solver", jax.ShapeDtypeStruct((), "float32"))
    assert trace_hash(jax.make_jaxpr(call)(1.0)) is None
