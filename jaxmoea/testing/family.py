"""One easy problem whose instances are the awkward cases, so that an algorithm compiles once for all of them.

The functions take a JAX point, or rows of NumPy points, which checks a result's values without compiling.
"""

from functools import cache, partial
from typing import Any

import numpy as np

from jaxmoea.problems import Problem

_PLAIN = {
    "scale": [1.0, 1.0, 1.0],
    "shift": [0.0, 0.0, 0.0],
    "nan_above": 2.0,  # objectives are NaN where x0 is above this
    "inf_above": 2.0,  # the second objective is infinite where x1 is above this
    "infinity": -np.inf,
    "bad_constraint_above": 2.0,
    "bad_constraint": np.nan,
    "least_x0": -1.0,  # the constraint
    "pull": 0.0,  # how strongly the constraint draws x5 away from the Pareto set
    "levels": 0.0,  # if not 0, positions are rounded to this many steps
}
CASES: dict[str, dict[str, Any]] = {
    "plain": {},
    "constrained": {"least_x0": 0.6},
    "barely_feasible": {"least_x0": 0.99},
    "infeasible": {"least_x0": 1.5, "pull": 1.0},  # the least violation is 0.5; on the Pareto set, 1.5
    "partly_nan": {"nan_above": 0.5},
    "partly_minus_infinite": {"inf_above": 0.5},
    "partly_infinite": {"inf_above": 0.5, "infinity": np.inf},
    "partly_nan_constraint": {"bad_constraint_above": 0.5},
    "partly_infinite_constraint": {"bad_constraint_above": 0.5, "bad_constraint": -np.inf},
    "all_nan": {"nan_above": -1.0},
    "constant_objective": {"scale": [1.0, 0.0, 1.0], "shift": [0.0, 3.0, 0.0]},
    "negative": {"shift": [-10.0, -0.5, -200.0]},
    "badly_scaled": {"scale": [1e-3, 1.0, 1e3]},
    "few_points": {"levels": 1.0},
}
PARTLY_FAILING = [case for case in CASES if case.startswith("partly")]

# Two positions along the front, an integer, a category, a fixed variable, and reals with one best value each.
INTEGER, CATEGORY, FIXED = 2, 3, 4
_BEST_REALS = [0.3, -0.4, 0.1, 0.5, -0.2]
LOWER = np.array([0, 0, -2, 0, 0.1, *-np.ones_like(_BEST_REALS)])
UPPER = np.array([1, 1, 3, 3, 0.1, *np.ones_like(_BEST_REALS)])


def distance(x: Any) -> Any:
    """0 on the Pareto set, and 0.2 or more with a wrong integer or category. Its mean is 2.9."""
    reals = sum((x[..., column] - best) ** 2 for column, best in enumerate(_BEST_REALS, FIXED + 1))
    return reals + 0.2 * (3 - x[..., INTEGER]) + 0.3 * abs(x[..., CATEGORY] - 2).clip(max=1)


def objectives(n_obj: int, x: Any, p: dict[str, Any]) -> Any:
    """The last two or all three. The last is maximised."""
    xp = x.__array_namespace__()
    steps = xp.maximum(p["levels"], 1)
    a, b = xp.where(p["levels"] > 0, xp.round(x[..., :2] * steps) / steps, x[..., :2]).T
    f = (1 + distance(x))[..., None] * (0.1 + xp.stack([a * (1 + b) / 2, a * (2 - b) / 2, 1 - a], axis=-1))
    f = f * p["scale"] + p["shift"]
    f = xp.where((x[..., 1:2] > p["inf_above"]) & (np.arange(3) == 1), p["infinity"], f)
    return (xp.where(x[..., :1] > p["nan_above"], xp.nan, f) * xp.asarray([1, 1, -1]))[..., -n_obj:]


def constraints(x: Any, p: dict[str, Any]) -> Any:
    """The one constraint, `(..., 1)`."""
    shortfall = p["least_x0"] - x[..., :1] + p["pull"] * (x[..., 5:6] + 0.7) ** 2
    is_bad = x[..., :1] > p["bad_constraint_above"]
    return x.__array_namespace__().where(is_bad, p["bad_constraint"], shortfall)


def params(case: str) -> dict[str, np.ndarray]:
    return {key: np.array(value) for key, value in (_PLAIN | CASES[case]).items()}


def instances(*cases: str) -> dict[str, np.ndarray]:
    return {key: np.array([params(case)[key] for case in cases]) for key in _PLAIN}


def kinds(n_obj: int, is_mixed: bool) -> dict[str, Any]:
    """The senses of the objectives and the kinds of the variables, which are all real unless `is_mixed`."""
    columns = np.arange(len(LOWER))
    whole = {"integer": columns == INTEGER, "categorical": columns == CATEGORY}
    return {"maximize": np.arange(n_obj) == n_obj - 1} | (whole if is_mixed else {})


@cache
def problem(n_obj: int, is_mixed: bool) -> Problem:
    return Problem(
        partial(objectives, n_obj),
        LOWER,
        UPPER,
        constraints=constraints,
        params=params("plain"),
        name="family",
        **kinds(n_obj, is_mixed),
    )
