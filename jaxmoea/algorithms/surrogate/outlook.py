"""`Outlook`: what the processes of all outputs expect of a point."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from jaxmoea.regression.process import Process


class Outlook(NamedTuple):
    """For `k` points."""

    objectives: Sequence[Process]
    mean: np.ndarray  # (k, n_obj) warped
    deviation: np.ndarray
    safety: np.ndarray  # (k,) the logarithm of the chance that a point works and meets every constraint

    @classmethod
    def at(cls, points: np.ndarray, objectives: Sequence[Process], limits: Sequence[Process]) -> "Outlook":
        """`limits` are the outputs that must not exceed 0."""
        mean, deviation = np.array([process.predict(points) for process in objectives]).transpose(1, 2, 0)
        safety = np.zeros(len(points))
        for process in limits:
            centre, spread = process.predict(points)
            safety += log_ndtr((process.warp(np.zeros(1)) - centre) / spread)
        return cls(objectives, mean, deviation, safety)

    def likely(self) -> np.ndarray:
        """The median objectives of those points that are more likely feasible than not."""
        return self._unwarped(self.mean[self.safety > np.log(0.5)])

    def samples(self, draws: np.ndarray) -> np.ndarray:
        """`(k, draws, n_obj)` objectives, from standard normal `(draws, n_obj)`."""
        return self._unwarped(self.mean[:, None] + self.deviation[:, None] * draws)

    def _unwarped(self, z: np.ndarray) -> np.ndarray:
        return np.stack([one.warp.inverse(z[..., k]) for k, one in enumerate(self.objectives)], axis=-1)
