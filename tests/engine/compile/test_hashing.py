import jax
import jax.numpy as jnp

from jaxmoea.engine.compile.hashing import trace_hash


def test_a_table_lookup_has_a_digest_that_follows_its_options():
    def digest(side):
        return trace_hash(jax.make_jaxpr(lambda x: jnp.searchsorted(jnp.arange(3.0), x, side=side))(1.0))

    assert digest("left") is not None
    assert digest("left") == digest("left") != digest("right")
