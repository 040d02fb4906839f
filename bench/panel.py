"""Small problems for tens or hundreds of evaluations, and how much of their best hypervolume some trials have."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import moocore
import numpy as np

import jaxmoea as jm

_REFERENCE = 1.1


class Task(NamedTuple):
    """`values` takes the variables in order and returns `f` and `g`. The rest describes the best known front."""

    values: Callable[..., tuple[Any, Any]]
    variables: list[Any]
    n_con: int
    ideal: Any
    nadir: Any
    volume: float

    def score(self, f: np.ndarray, g: np.ndarray) -> float:
        """In per cent."""
        return 100 * _volume(f[(g <= 0).all(axis=1)], self.ideal, self.nadir) / self.volume


def _volume(f: np.ndarray, ideal: Any, nadir: Any) -> float:
    unit = (f - ideal) / np.subtract(nadir, ideal)
    unit = unit[(unit < _REFERENCE).all(axis=1)]
    return float(moocore.hypervolume(unit, ref=[_REFERENCE] * unit.shape[1])) if len(unit) else 0.0


def _built_in(name: str, front: tuple[Any, Any, float] | None = None, **options: Any) -> Task:
    problem = jm.get_problem(name, **options)
    evaluate = jax.jit(problem.evaluate)
    if front is None:
        points = np.asarray(problem.pareto_front(5000), float)
        front = (
            points.min(axis=0),
            points.max(axis=0),
            _volume(points, points.min(axis=0), points.max(axis=0)),
        )
    kinds = [jm.Integer if is_whole else jm.Real for is_whole in problem.domain.integer]
    return Task(
        lambda *x: [np.asarray(part[0], float) for part in evaluate(np.array([x], float))],
        [kind(low, high) for kind, low, high in zip(kinds, problem.lower, problem.upper, strict=True)],
        problem.n_con,
        *front,
    )


def _branin_currin(u: float, v: float) -> tuple[Any, Any]:
    x, y = 15 * u - 5, 15 * v
    valley = y - 5.1 * (x / (2 * np.pi)) ** 2 + 5 * x / np.pi - 6
    branin = valley**2 + (10 - 10 / (8 * np.pi)) * np.cos(x) + 10
    currin = (2300 * u**3 + 1900 * u**2 + 2092 * u + 60) / (100 * u**3 + 500 * u**2 + 4 * u + 20)
    return [branin, currin * (1 - np.exp(-1 / (2 * v)) if v else 1)], []


def _welded_beam(weld: float, length: float, height: float, width: float) -> tuple[Any, Any]:
    arm, area = np.hypot(length, weld + height) / 2, 2**0.5 * weld * length
    primary = 6000 / area
    secondary = 6000 * (14 + length / 2) * arm / (area * (length**2 / 12 + (weld + height) ** 2 / 4))
    shear = (primary**2 + secondary**2 + primary * secondary * length / arm) ** 0.5
    bending, load = 504_000 / (width * height**2), 64746.022 * (1 - 0.0282346 * height) * height * width**3
    cost = 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length)
    limits = [shear / 13_600 - 1, bending / 30_000 - 1, (weld - width) / 4.875, 1 - load / 6000]
    return [cost, 2.1952 / (width * height**3)], limits


# Conductivity, density and price.
_METALS = {
    "aluminium": (200, 2700, 4),
    "steel": (50, 7850, 1),
    "copper": (390, 8900, 9),
    "magnesium": (120, 1800, 7),
}


def _heat_sink(fins: int, thickness: float, height: float, wind: float, metal: str) -> tuple[Any, Any]:
    conductivity, density, price = _METALS[metal]
    gap = (0.1 - fins * thickness) / (fins - 1)
    transfer = 2 + 12 * wind**0.5 * np.tanh(250 * gap * wind**0.5)
    slenderness = height * (2 * transfer / (conductivity * thickness)) ** 0.5
    efficiency = np.tanh(slenderness) / slenderness
    resistance = 5 / (transfer * height * fins * efficiency) + 8 / conductivity
    mass = density * (fins * thickness * height / 10 + 4e-5)
    power = height * wind**2 * (2.2e-5 * fins / gap + 0.06 * wind)
    return [price * mass + fins / 50 + 0.8 * power, np.log(resistance)], [
        mass / 0.9 - 1,
        resistance / 1.5 - 1,
    ]


def _side_impact(*x: float) -> tuple[Any, Any]:
    """Five responses in "Optimisation and robustness for crashworthiness of side impact"."""
    mass = 1.98 + np.dot([4.9, 6.67, 6.98, 4.01, 1.78, 1e-5, 2.73], x)
    force = 4.72 - 0.5 * x[3] - 0.19 * x[1] * x[2]
    pillar, door = 10.58 - x[1] * (0.674 * x[0] + 0.67275), 16.45 - 0.489 * x[2] * x[6] - 0.843 * x[4] * x[5]
    rib = 28.98 - 4.2 * x[0] * x[1] + 3.818 * x[2] + 1.27296 * x[5] - 2.68065 * x[6]
    chest = 0.74 + x[1] * (0.227 * x[1] - 0.61) - 0.031296 * x[2] - 0.031872 * x[6]
    return [mass, force, (pillar + door) / 2, rib, chest], []


def _reals(lower: list[float], upper: list[float]) -> list[Any]:
    return list(map(jm.Real, lower, upper))


PANEL: dict[str, Callable[[], Task]] = {
    "branin_currin": lambda: Task(
        _branin_currin, _reals([0, 0], [1, 1]), 0, [0.3978874, 1.180408], [17.5083, 5.686142], 0.880023
    ),
    "zdt1": lambda: _built_in("zdt1", n_var=6),
    "zdt3": lambda: _built_in("zdt3", n_var=6),
    "dtlz2": lambda: _built_in("dtlz2", ([0] * 3, [1] * 3, _REFERENCE**3 - np.pi / 6), n_obj=3, n_var=6),
    "vehicle": lambda: _built_in("re34", ([1661.708, 6.1428, 0.0394], [1695.2, 10.7454, 0.264], 1.052432)),
    "welded_beam": lambda: Task(
        _welded_beam,
        _reals([0.125, 0.1, 0.1, 0.125], [5, 10, 10, 5]),
        4,
        [2.408408, 0.00043904],
        [36.42089, 0.0132653],
        1.131174,
    ),
    "heat_sink": lambda: Task(
        _heat_sink,
        [
            jm.Integer(4, 40),
            jm.Real(2e-4, 2e-3, log=True),
            jm.Real(0.01, 0.08),
            jm.Real(0.3, 8, log=True),
            jm.Choice(list(_METALS)),
        ],
        2,
        [0.6106113, -2.081843],
        [8.585679, 0.4054638],
        1.061324,
    ),
    "side_impact": lambda: Task(
        _side_impact,
        _reals([0.5, 0.45, 0.5, 0.5, 0.875, 0.4, 0.4], [1.5, 1.35, 1.5, 1.5, 2.625, 1.2, 1.2]),
        0,
        [15.576, 3.58525, 10.61064, 19.6764, 0.2450078],
        [42.76801, 4.42725, 13.09138, 33.07962, 0.4830707],
        0.794105,
    ),
}
# These had no part in the surrogate's design.
HELD_OUT: dict[str, Callable[[], Task]] = {
    "re37": lambda: _built_in("re37"),
    "cre23": lambda: _built_in("cre23"),
    "osy": lambda: _built_in("osy"),
    "dtlz7": lambda: _built_in("dtlz7", n_obj=3, n_var=8),
}


@functools.cache
def task(name: str) -> Task:
    return (PANEL | HELD_OUT)[name]()
