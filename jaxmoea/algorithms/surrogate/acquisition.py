"""The expected gain in hypervolume, measured along rays so that its cost grows only linearly with the objectives."""

import moocore
import numpy as np
from scipy.special import ndtri

from jaxmoea.algorithms.surrogate.table import Table
from jaxmoea.kernels.geometry.rays import Rays, even_points

_RAYS, _DRAWS = 256, 8
_MARGIN = 0.2  # of the reference point beyond the front, in units of its range
_TRADE_OFF = 0.01  # a lead in one objective that is smaller than this share of the losses is no lead
_NO_GAIN = -40  # below the logarithm of any real gain


def floor_of(f: np.ndarray) -> np.ndarray:
    """A least value that has been met twice is taken for one that an objective cannot go below."""
    low = f.min(axis=0)
    is_tied = (f - low <= 1e-9 * (np.median(f, axis=0) - low)).sum(axis=0) > 1
    return np.where(is_tied, low, -np.inf)


def box_around(seen: Table, hoped: np.ndarray, is_wide: bool) -> tuple[np.ndarray, np.ndarray]:
    """The corner and the sides of the front that the trials and the `hoped` objectives make.

    If that has too few points to tell, or with `is_wide`, it takes in all feasible trials.
    """
    leaders, n_obj, is_feasible = seen.leaders().f, seen.f.shape[1], seen.violation == 0
    front = np.vstack([leaders, hoped])
    front = front[moocore.is_nondominated(front)]
    unit = front / (np.ptp(front, axis=0) + np.abs(front).max(axis=0) * 1e-12 + 1e-300)
    trimmed = front[moocore.is_nondominated(unit + _TRADE_OFF * unit.sum(axis=1, keepdims=True))]
    front = trimmed if len(trimmed) > n_obj else front
    ideal, nadir = np.minimum(front.min(axis=0), leaders.min(axis=0)), front.max(axis=0)
    if is_wide or len(front) <= n_obj:
        nadir = np.maximum(nadir, seen.f[is_feasible | (is_feasible.sum() <= n_obj)].max(axis=0))
    sides = np.maximum(nadir - ideal, 1e-3 * (np.median(seen.f, axis=0) - ideal))
    return ideal, np.where(sides > 0, sides, np.abs(ideal) + 1)


class Gain:
    """What points would add to a `front`, within a box from `ideal` to a little beyond `ideal + span`.

    Attributes:
        draws: `(draws, n_obj)` standard normal numbers, from which the caller samples a point's objectives.
    """

    def __init__(
        self, front: np.ndarray, ideal: np.ndarray, span: np.ndarray, rng: np.random.Generator
    ) -> None:
        n_obj, self._span = len(ideal), span * (1 + _MARGIN)
        self._reference = ideal + self._span
        self._rays = Rays(_RAYS, n_obj, rng.random(n_obj - 1))
        self._reached = self._reach(front).max(axis=0, initial=0)
        half = ndtri(even_points(_DRAWS // 2, n_obj, rng.random(n_obj)).clip(0.005, 0.995))
        self.draws = np.vstack([half, -half])

    def log_expected(self, samples: np.ndarray) -> np.ndarray:
        """From `(k, draws, n_obj)` values. Points that never gain are ranked by how near they come to it."""
        leads = self._reach(samples)
        leads -= self._reached
        gains = np.maximum(leads, 0).sum(axis=(1, 2)).astype(float) / leads[0].size
        values = np.log(gains + 1e-300)
        values[gains == 0] = _NO_GAIN + (leads[gains == 0] / (self._reached + 1e-3)).max(axis=(1, 2))
        return values

    def _reach(self, f: np.ndarray) -> np.ndarray:
        return self._rays.volumes((self._reference - f) / self._span)
