"""The repair of a Python function's points, which may be plain Python too."""

import contextlib
from typing import Any

import numpy as np

from jaxmoea._checks import real_array
from jaxmoea.engine.blocks.programs import Programs
from jaxmoea.engine.compile.compiler import Program
from jaxmoea.engine.step.repair import MOST_ROUNDS, one_round, repaired
from jaxmoea.variation.space import Space


class Repair:
    """Compiled where JAX can trace the function, and otherwise called point by point, in float64."""

    def __init__(self, programs: Programs) -> None:
        self._programs, self._request, self._function = (
            programs,
            programs.request,
            programs.request.algorithm.repair,
        )
        self._is_traceable = True

    def __call__(self, x: Any) -> tuple[np.ndarray, np.bool_]:
        """New points `(runs, k, n_var)` after the repair, and whether any still violates it."""
        if self._function is None or not x.size:
            return np.array(x), np.False_
        rows = np.asarray(x).reshape(-1, x.shape[-1])
        if self._is_traceable:
            try:
                rows, undone = self._compiled(lambda space, x: repaired(self._function, space, x), rows, None)
                return np.array(rows).reshape(x.shape), np.asarray(undone).any()
            except Exception:  # a fault that is not of tracing shows when the function is called on numbers
                self._is_traceable = False
        undone = moving = np.ones(len(rows), bool)
        for _ in range(MOST_ROUNDS):
            wanted = np.array(rows)
            for row in np.flatnonzero(moving):
                point = real_array(
                    "What the repair function returns", self._function(rows[row].astype(np.float64))
                )
                if point.shape != x.shape[-1:]:
                    raise ValueError(
                        f"The repair function must return one array of shape {x.shape[-1:]}, got {point.shape}."
                    )
                wanted[row] = point
            rows, undone, moving = one_round(
                np, self._request.space, self.snapped, rows, wanted, undone, moving
            )
            if not moving.any():
                break
        return rows.reshape(x.shape), undone.any()

    def last_digits(self, points: np.ndarray) -> None:
        """Repair again in float64, where the function allows it, since rounding can break an equality."""
        repair, lower, upper = self._function, self._request.problem.lower, self._request.problem.upper
        assert repair is not None
        rounding = (
            64 * np.finfo(self._request.space.lower.dtype).eps * np.maximum(np.abs(lower), np.abs(upper))
        )
        rounding[list(self._request.space.integer)] = 0
        with (
            contextlib.suppress(AttributeError, TypeError),
            np.errstate(all="ignore"),
        ):  # it needs JAX's arrays
            for point in points:
                exact = repair(point.copy())
                if not isinstance(exact, np.ndarray):
                    return
                if (np.abs(exact - point) <= rounding).all():
                    point[:] = np.clip(exact, lower, upper)

    def snapped(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(self._compiled(Space.snap, x, "snap"))

    def _compiled(self, function: Any, x: np.ndarray, name: str | None) -> Any:
        programs, arguments = self._programs, (self._programs.step.space, x)
        program = programs.once(
            (Repair, name), x, lambda: Program(function, programs.device, arguments, name=name)
        )
        return program(*arguments)
