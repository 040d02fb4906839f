"""The RE and CRE suites: engineering models, whose fronts are not known in closed form.

Their `pareto_front`, `ideal` and `nadir` are approximations, from long runs by scripts/approximate_fronts.py.
A CRE problem keeps its model's constraints. An RE problem has their total violation as its last objective.
"""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.problems.benchmark import Benchmark
from jaxmoea.problems.benchmarks import engineering as models
from jaxmoea.problems.benchmarks.sampling import uncrowded


class _Design(NamedTuple):
    model: Callable[[jax.Array], models.Outputs]
    lower: Sequence[float]
    upper: Sequence[float]
    integers: Sequence[int] = ()


FRONTS = Path(__file__).with_name("approximate_fronts.npz")
_CELLS = 1000  # along each objective; a front with few distinct parts would otherwise pile up on one
_CAR_BOX = [0.5, 0.45, 0.5, 0.5, 0.875, 0.4, 0.4], [1.5, 1.35, 1.5, 1.5, 2.625, 1.2, 1.2]

_DESIGNS = {
    "re21": _Design(models.four_bar_truss, [1, 2**0.5, 2**0.5, 1], [3] * 4),
    "re22": _Design(models.concrete_beam, [0.2, 0, 0], [15, 20, 40]),
    "re23": _Design(models.pressure_vessel, [1, 1, 10, 10], [100, 100, 200, 240], integers=[0, 1]),
    "re24": _Design(models.hatch_cover, [0.5, 0.5], [4, 50]),
    "re25": _Design(models.coil_spring, [1, 0.6, 0.09], [70, 3, 0.5], integers=[0]),
    "re31": _Design(models.two_bar_truss, [1e-5, 1e-5, 1], [100, 100, 3]),
    "re32": _Design(models.welded_beam, [0.125, 0.1, 0.1, 0.125], [5, 10, 10, 5]),
    "re33": _Design(models.disc_brake, [55, 75, 1000, 11], [80, 110, 3000, 20]),
    "re34": _Design(models.crashworthiness, [1] * 5, [3] * 5),
    "re35": _Design(
        models.speed_reducer,
        [2.6, 0.7, 17, 7.3, 7.3, 2.9, 5],
        [3.6, 0.8, 28, 8.3, 8.3, 3.9, 5.5],
        integers=[2],
    ),
    "re36": _Design(models.gear_train, [12] * 4, [60] * 4, integers=range(4)),
    "re37": _Design(models.rocket_injector, [0] * 4, [1] * 4),
    "re41": _Design(models.car_side_impact, *_CAR_BOX),
    "re42": _Design(models.bulk_carrier, [150, 20, 13, 10, 14, 0.63], [274.32, 32.31, 25, 11.71, 18, 0.75]),
    "re61": _Design(models.water_resources, [0.01] * 3, [0.45, 0.1, 0.1]),
}
_CONSTRAINED_TWINS = {
    "cre21": "re31",
    "cre22": "re32",
    "cre23": "re33",
    "cre24": "re35",
    "cre25": "re36",
    "cre31": "re41",
    "cre32": "re42",
    "cre51": "re61",
}


def _approximate_front(name: str, n: int) -> np.ndarray:
    with np.load(FRONTS) as fronts:
        return uncrowded(fronts[name], _CELLS)[:n]


def _benchmark(name: str, /) -> Benchmark:
    design, constrained = _DESIGNS[_CONSTRAINED_TWINS.get(name, name)], name in _CONSTRAINED_TWINS
    integer = np.isin(np.arange(len(design.lower)), design.integers)

    def outputs(x: jax.Array) -> models.Outputs:
        return design.model(jnp.where(integer, jnp.round(x), x))

    def objectives(x: jax.Array) -> list[jax.Array]:
        f, margins = outputs(x)
        if constrained or not margins:
            return f
        return [*f, jnp.asarray(sum(jnp.maximum(-margin, 0) for margin in margins))]

    def constraints(x: jax.Array) -> jax.Array:
        return -jnp.stack(outputs(x)[1])

    return Benchmark(
        objectives,
        design.lower,
        design.upper,
        constraints=constraints if constrained else None,
        integer=integer,
        pareto_front=partial(_approximate_front, name),
        is_approximate=True,
    )


def _re91(noisy: bool = False) -> Benchmark:
    if not isinstance(noisy, bool | np.bool_):
        raise TypeError(f"noisy must be True or False, got {noisy!r}.")
    front = partial(_approximate_front, "re91")
    return Benchmark(
        models.car_cab,
        *_CAR_BOX,
        pareto_front=front,
        is_approximate=True,
        noisy=noisy,
        options={"noisy": bool(noisy)},
    )


BUILDERS: dict[str, Callable[..., Benchmark]] = {
    **{name: partial(_benchmark, name) for name in (*_DESIGNS, *_CONSTRAINED_TWINS)},
    "re91": _re91,
}
