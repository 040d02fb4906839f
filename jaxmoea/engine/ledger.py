"""`Ledger`: every evaluation of a Python function, in float64 as given, so that none is made twice."""

import warnings
from typing import Any

import numpy as np

from jaxmoea.engine.arguments import FLOAT64_ADVICE, as_array
from jaxmoea.engine.request import Request

# Which proposal an evaluation answers: (run, step, child). The first population is step -1.
Occasion = tuple[int, int, int]
_GIVEN: Occasion = (-1, -1, -1)  # starting points that came with their values


class Ledger:
    """Values by point or, for a noisy problem, by occasion. All runs of a batch share one."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._rows: list[tuple[Occasion, np.ndarray, np.ndarray, np.ndarray]] = []
        self._row_of: dict[Any, int] = {}
        for x, f, g in zip(*request.initial, strict=False):
            self.record(_GIVEN, x, f, g)

    def key(self, occasion: Occasion, x: np.ndarray) -> Any:
        """What makes two proposals the same evaluation."""
        return occasion if self._request.domain.noisy else self._request.rounded(x).tobytes()

    def values(self, key: Any) -> tuple[np.ndarray, np.ndarray] | None:
        """The objectives and constraints recorded under `key`, if any."""
        return self._rows[self._row_of[key]][2:] if key in self._row_of else None

    def record(self, occasion: Occasion, x: np.ndarray, f: np.ndarray, g: np.ndarray) -> None:
        self._rows.append((occasion, x, f, g))
        self._row_of[self.key(occasion, x)] = len(self._rows) - 1

    def arrays(self) -> dict[str, np.ndarray]:
        """The evaluations in the order that they ended, without the starting points that came with values."""
        rows = self._rows[len(self._request.initial.f) :]
        space, domain = self._request.space, self._request.domain
        columns = {"occasion": (3, np.int64), "x": (space.n_var, float), "f": (space.n_obj, float)}
        return {
            name: np.array([row[position] for row in rows], dtype).reshape(len(rows), size)
            for position, (name, (size, dtype)) in enumerate((columns | {"g": (domain.n_con, float)}).items())
        }

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        for occasion, x, f, g in zip(*(arrays[name] for name in ("occasion", "x", "f", "g")), strict=True):
            self.record(tuple(occasion.tolist()), x, f, g)

    def as_given(self, report: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """`report` with the points and values of every set replaced by their float64 originals."""
        rounded = self._request.rounded
        originals = {(rounded(x).tobytes(), as_array(f).tobytes()): (x, f, g) for _, x, f, g in self._rows}
        report = dict(report)
        for prefix in [name.removesuffix("valid") for name in report if name.endswith("/valid")]:
            x, f = report[prefix + "x"], report[prefix + "f"]
            parts = [report[prefix + part].astype(np.float64) for part in "xfg"]
            for slot in map(tuple, np.argwhere(report[prefix + "valid"])):
                # Only a user's own algorithm can show a point that was never evaluated; that stays as it is.
                for part, value in zip(
                    parts, originals.get((x[slot].tobytes(), f[slot].tobytes()), ()), strict=False
                ):
                    part[slot] = value
            report |= {prefix + name: part for name, part in zip("xfg", parts, strict=True)}
        self._warn_if_too_coarse(report["sets/default/f"][report["sets/default/valid"]])
        return report

    def _warn_if_too_coarse(self, final: np.ndarray) -> None:
        logged = self.arrays()["f"]
        for name, seen, kept in zip(self._request.domain.objective_names, logged.T, final.T, strict=True):
            seen = seen[np.isfinite(seen)]
            if _blurred(seen) or _blurred(kept) or not np.isfinite(as_array(seen)).all():
                message = f"The search runs in float32, which cannot tell the values of {name} apart."
                warnings.warn(
                    f"{message} {FLOAT64_ADVICE} Or shift and rescale that objective.", stacklevel=5
                )


def _blurred(values: np.ndarray) -> bool:
    rounded = as_array(values)
    narrow = len(values) > 1 and np.ptp(values) < 1000 * np.spacing(np.abs(rounded).max())
    return bool(narrow and len(np.unique(rounded)) < len(np.unique(values)))
