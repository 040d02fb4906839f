"""Work that only some runs need."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.xla.devices import by_device
from jaxmoea.kernels.xla.serial import in_any_run
from jaxmoea.kernels.xla.shards import varying_as


def only_if(needed: Array, compute: Callable[[], Any], otherwise: Any) -> Any:
    """`compute()` if it is `needed`. Under `vmap`, a CPU skips it whenever no run of its block needs it."""

    def chosen(needed: Array) -> Any:
        return jax.tree.map(partial(jnp.where, needed), compute(), otherwise)

    def skipping(needed: Array) -> Any:
        return lax.cond(in_any_run.bind(needed), chosen, lambda _: varying_as(otherwise, needed), needed)

    return by_device(skipping, chosen, needed)
