"""From the functions of one run to those of a block of runs, or of one shard of a mesh."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir

from jaxmoea._checks import explaining_tracer_errors
from jaxmoea._settings import replace_path
from jaxmoea.engine.step.step import Step
from jaxmoea.kernels import random
from jaxmoea.kernels.xla.shards import varying_axes

ALGORITHMS_CODE = "the algorithm, or its crossover or mutation function"


class PerRun(NamedTuple):
    """The inputs that differ between runs, each `(runs, ...)`."""

    seed: Any
    swept: dict[str, Any]  # settings, by dotted path


def over_runs(method: Callable[..., Any], step: Step, per_run: PerRun, shared: Any, *own: Any) -> Any:
    """Map `method(step, shared, *own)` over the runs, each with its key and its swept settings in `step`."""

    def one(run: PerRun, *own: Any) -> Any:
        algorithm = step.algorithm
        for path, value in run.swept.items():
            algorithm = replace_path(algorithm, path, value)
        key = jax.random.key_data(random.from_seed(run.seed))
        with explaining_tracer_errors(ALGORITHMS_CODE):
            return method(dataclasses.replace(step, algorithm=algorithm, key=key), shared, *own)

    arrays, structure = jax.tree.flatten((per_run, *own))
    if jax.config.values["jax_disable_jit"]:  # `vmap` would hand the algorithm tracers
        each = (
            one(*jax.tree.unflatten(structure, [a[run] for a in arrays])) for run in range(len(per_run.seed))
        )
        return jax.tree.map(lambda *rows: jnp.stack(rows), *each)
    if len(per_run.seed) > 1:
        return jax.vmap(one)(per_run, *own)
    # Without vmap, a branch on the run's own state skips the side that is not taken.
    rows = [array[0] for array in arrays]
    # What is passed on as it came stays the very same array, which a program then need not copy.
    unchanged = {id(row): array for row, array in zip(rows, arrays, strict=True)}
    return jax.tree.map(
        lambda row: unchanged[id(row)] if id(row) in unchanged else jnp.asarray(row)[None],
        one(*jax.tree.unflatten(structure, rows)),
    )


class Shard:
    """A computation within `shard_map`, whose loops would otherwise have to say what varies between devices.

    Arrays enter as if they were the same on every device, and all results vary as any of them did. That is sound
    since an algorithm never talks to another device. Without a mesh, nothing is changed.
    """

    def __init__(self) -> None:
        self._axes: frozenset[Any] = frozenset()

    def entered(self, tree: Any) -> Any:
        def enter(leaf: Any) -> Any:
            self._axes |= (axes := varying_axes(leaf := unsplit(leaf)))
            return _as_invariant.bind(leaf) if axes else leaf

        return jax.tree.map(enter, tree)

    def left(self, tree: Any) -> Any:
        def leave(leaf: Any) -> Any:
            axes = tuple(self._axes - varying_axes(leaf))
            return lax.pcast(leaf, axes, to="varying") if axes else leaf

        return jax.tree.map(leave, tree)


def unsplit(array: Any) -> Any:
    """A traced array whole on every device of a mesh with explicit axes, where it could not be indexed otherwise."""
    is_split = isinstance(array, jax.core.Tracer) and jax.sharding.get_abstract_mesh().explicit_axes
    return jax.reshard(array, jax.P()) if is_split else array


_as_invariant = Primitive("as_invariant")
_as_invariant.def_impl(lambda array: array)
_as_invariant.def_abstract_eval(
    lambda aval: aval.update(manual_axis_type=aval.mat.update(varying=frozenset()))
)
batching.defvectorized(_as_invariant)
mlir.register_lowering(_as_invariant, lambda _, array: [array])
