"""`Table`: the trials as the surrogate sees them."""

from typing import NamedTuple

import moocore
import numpy as np

from jaxmoea.kernels.geometry.outliers import robust_range

_NEAREST = 3  # to feasibility, which lead while none is feasible


class Table(NamedTuple):
    """Trials in the order in which they were made. A value that is missing is not finite."""

    u: np.ndarray  # (n, n_var) in the unit cube
    f: np.ndarray  # (n, n_obj) to be minimised
    g: np.ndarray  # (n, n_con) met where <= 0

    @property
    def has_worked(self) -> np.ndarray:
        return np.isfinite(self.f).all(axis=1) & np.isfinite(self.g).all(axis=1)

    @property
    def violation(self) -> np.ndarray:
        """The sum over the constraints, each in units of its range, so that none drowns the others."""
        ranges = np.ptp(self.g, axis=0)
        return (self.g.clip(0) / np.where(ranges > 0, ranges, 1)).sum(axis=1)

    def take(self, rows: np.ndarray) -> "Table":
        return Table(*(part[rows] for part in self))

    def leaders(self) -> "Table":
        """The front; or those nearest to feasibility. All must have worked."""
        feasible = np.flatnonzero(self.violation == 0)
        if not len(feasible):
            return self.take(np.argsort(self.violation, kind="stable")[:_NEAREST])
        return self.take(feasible[moocore.is_nondominated(self.f[feasible])])

    def successes(self) -> np.ndarray:
        """Which trials were beaten by no earlier one. All must have worked."""
        violation = self.violation
        is_beaten_by = (violation < violation[:, None]) | (violation == 0) & (self.f <= self.f[:, None]).all(
            axis=-1
        )
        return ~np.tril(is_beaten_by, -1).any(axis=1)

    def without_penalties(self) -> "Table":
        """With huge values, which no smooth function could follow, just above the others, and still violations."""
        values, n_obj = np.hstack([self.f, self.g]), self.f.shape[1]
        low, high = robust_range(values)
        most = 2 * high - low
        most[n_obj:] = np.maximum(most, high - low)[n_obj:]
        values = np.where(
            np.isfinite(values) & (values > high) & (high > low), np.minimum(values, most), values
        )
        return Table(self.u, values[:, :n_obj], values[:, n_obj:])
