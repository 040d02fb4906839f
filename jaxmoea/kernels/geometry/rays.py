"""The hypervolume as a mean over rays from the reference point, in NumPy.

After "Random Hypervolume Scalarizations for Provable Multi-Objective Black Box Optimization".
"""

import math

import numpy as np

_FARTHEST, _MOST_IN_FLOAT32 = 30, 8  # so that no power overflows


def even_points(count: int, n_dim: int, shift: np.ndarray | float) -> np.ndarray:
    """`(count, n_dim)` points that fill the unit cube evenly: Kronecker's sequence on the generalised golden ratio."""
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (n_dim + 1))
    return (shift + np.arange(count)[:, None] * ratio ** -np.arange(1.0, n_dim + 1)) % 1


class Rays:
    """Directions that are spread evenly over the simplex."""

    def __init__(self, count: int, n_obj: int, shift: np.ndarray | float = 0.5) -> None:
        cuts = np.sort(even_points(count, n_obj - 1, shift), axis=1)
        stretch = np.diff(cuts, prepend=0, append=1).clip(1e-3).T ** -float(n_obj) / math.factorial(n_obj)
        self._stretch = stretch.astype(np.float32 if n_obj <= _MOST_IN_FLOAT32 else np.float64)

    def volumes(self, room: np.ndarray) -> np.ndarray:
        """`(..., rays)`, for points that lie `room` `(..., n_obj)` below the reference point; negative beyond it.

        The hypervolume of a set is the mean over the rays of the largest of its points' volumes.
        """
        room, stretch = room.clip(-_FARTHEST, _FARTHEST).astype(self._stretch.dtype), self._stretch
        room *= np.abs(room) ** (len(stretch) - 1)
        volumes = room[..., :1] * stretch[0]
        for objective in range(1, len(stretch)):
            np.minimum(volumes, room[..., objective, None] * stretch[objective], out=volumes)
        return volumes
