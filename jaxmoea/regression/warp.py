"""Monotone maps of an output, under one of which a Gaussian process may fit it far better."""

from typing import NamedTuple

import numpy as np

_POLES = (3, 1, 0.3, 0.1)  # beyond the extreme value, in units of its distance from the median
_FEE = 2.0  # in log-likelihood, for a logarithm's freedom to choose its pole
_LARGEST_EXPONENT = 60


class Warp(NamedTuple):
    """`sign * log(sign * (y - pole))`; with the sign 0, `y` itself."""

    sign: int = 0
    pole: float = 0.0

    def __call__(self, y: np.ndarray) -> np.ndarray:
        return self.sign * np.log(np.maximum(self.sign * (y - self.pole), 1e-300)) if self.sign else y

    def inverse(self, z: np.ndarray) -> np.ndarray:
        return (
            self.pole + self.sign * np.exp(np.minimum(self.sign * z, _LARGEST_EXPONENT)) if self.sign else z
        )

    def cost(self, z: np.ndarray) -> float:
        """What the negative log-likelihood of the warped values `z` lacks to be that of the originals."""
        return self.sign * z.sum() + _FEE * abs(self.sign)


def warps_of(y: np.ndarray) -> list[Warp]:
    """Those to choose from: none, and logarithms with a pole below or above these values, or at 0."""
    warps, ordered = [Warp()], np.sort(y)
    middle = ordered[len(y) // 2]
    for sign, (end, second) in ((1, ordered[:2]), (-1, ordered[:-3:-1])) if len(y) > 2 else ():
        gap = abs(middle - end)
        # With a tie at the end, the likelihood would grow without limit as the pole came nearer.
        if abs(second - end) > 1e-9 * gap > 0:
            warps += [Warp(sign, end - sign * share * gap) for share in _POLES]
    return warps + [Warp(1, 0.0)] * bool(ordered[0] > 1e-3 * middle > 0 and len(warps) > 1)
