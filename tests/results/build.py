"""Results built by hand."""

import dataclasses

import numpy as np

from jaxmoea.results.about import About
from jaxmoea.results.points import Points
from jaxmoea.results.result import Result


def points(f, *, x=None, g=None, valid=None):
    """`f` is `(runs, slots, n_obj)`. By default each slot has its own `x`: its run and its index."""
    f = np.asarray(f, float)
    shape = f.shape[:2]
    return Points(
        np.stack(np.indices(shape), axis=-1).astype(float) if x is None else np.asarray(x, float),
        f,
        np.zeros((*shape, 0)) if g is None else np.asarray(g, float).reshape(*shape, -1),
        np.ones(shape, bool) if valid is None else np.asarray(valid, bool),
    )


def result(f, *, x=None, g=None, valid=None, maximize=None, names=None, **fields):
    held = points(f, x=x, g=g, valid=valid)
    runs, _, n_obj = held.f.shape
    about = About(
        algorithm="moead",
        settings="MOEAD()",
        problem="toy",
        maximize=maximize or (False,) * n_obj,
        variable_names=tuple(f"x{k + 1}" for k in range(held.x.shape[-1])),
        objective_names=names or tuple(f"f{k + 1}" for k in range(n_obj)),
        block_width=1,
    )
    zeros = np.zeros(runs, np.int32)
    plain = Result(
        _sets={"default": held, "all": held},
        evals=zeros + 1000,
        failures=zeros,
        _stopped_by=zeros,
        _overflowed=zeros.astype(bool),
        _seeds=np.arange(runs, dtype=np.uint32),
        _instance=zeros,
        _instance_leaves=(),
        _swept={},
        _extras={},
        _records=None,
        _log=None,
        _about=about,
    )
    return dataclasses.replace(plain, **fields)


def front(f, **options):
    return result([f], **options).front()
