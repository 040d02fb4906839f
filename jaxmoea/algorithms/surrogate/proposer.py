"""From a table of trials to the next point. That is a function of the table alone, so any program can go on."""

import functools

import numpy as np

from jaxmoea._checks import warn
from jaxmoea.algorithms.surrogate.acquisition import Gain, box_around, floor_of
from jaxmoea.algorithms.surrogate.candidates import Candidates, trust_radius
from jaxmoea.algorithms.surrogate.cube import Cube
from jaxmoea.algorithms.surrogate.outlook import Outlook
from jaxmoea.algorithms.surrogate.table import Table
from jaxmoea.regression.process import Process, Shape, Values, fitted, on_one_thread, squared_distances

_FEWEST_FIRST, _FEWEST_WORKED = 8, 3
_REFIT = 1.1  # the growth of the table after which the hyperparameters are fitted again
_WIDE = 0.15  # the share of points that are sought anywhere, and for a box around all feasible trials
_SAME = 1e-8  # the squared distance below which two points are one
_SHARPNESS = 4  # of the edge between success and failure, as a power of squared distances
_SPREAD_OUT = 4096  # enough to find the last point of a discrete space that a small budget can use up


class Proposer:
    """That of one run."""

    def __init__(self, cube: Cube, seed: int, is_noisy: bool) -> None:
        self._cube, self._seed, self._is_noisy = cube, seed, is_noisy
        self._n_first = max(cube.n_var + 2, _FEWEST_FIRST)
        self._shapes: dict[int, tuple[bytes, Shape]] = {}  # by output, with the data that each was fitted to
        self._has_warned = False

    def propose(self, table: Table, pending: np.ndarray, number: int | None = None) -> np.ndarray:
        """The next point `(n_var,)`, beside the `pending` ones `(k, n_var)`. It is new, if any is.

        The trial's `number` chooses the random numbers; by default, it follows all of these.
        """
        taken = self._cube.embedded(np.vstack([table.u, pending]))
        number = len(taken) if number is None else number
        if len(taken) >= self._n_first and table.has_worked.sum() >= _FEWEST_WORKED:
            try:
                with (
                    on_one_thread(),
                    np.errstate(over="raise", invalid="raise", divide="raise", under="ignore"),
                ):
                    point, value = self._most_promising(table.without_penalties(), taken, number)
                if value > -np.inf:
                    return point
            except (ArithmeticError, ValueError) as error:
                if not self._has_warned:
                    warn(
                        f"The surrogate could not be fitted ({error}). Until it can, points are spread out evenly."
                    )
                self._has_warned = True
        for start in range(number, number + _SPREAD_OUT, _FEWEST_FIRST):
            points = self.spread_out(start, _FEWEST_FIRST)
            if (is_new := self._is_new(points, taken)).any():
                break
        return points[is_new.argmax()]

    def spread_out(self, start: int, count: int) -> np.ndarray:
        """Points of a sequence that fills the cube: its centre, and then Sobol's."""
        return self._cube.settled(self._sequence[np.arange(start, start + count) % _SPREAD_OUT])

    def denoised(self, table: Table) -> Table:
        """The trials that have worked, with the values that the processes expect there."""
        if table.has_worked.sum() < _FEWEST_WORKED:
            return table.take(table.has_worked)
        with on_one_thread():
            return self._estimates(
                table, self._processes(table.without_penalties(), self._cube.embedded(table.u))
            )

    @functools.cached_property
    def _sequence(self) -> np.ndarray:
        from scipy.stats import qmc

        points = qmc.Sobol(self._cube.n_var, rng=self._seed).random(_SPREAD_OUT)
        return np.vstack([np.full(self._cube.n_var, 0.5), points])

    def _most_promising(self, table: Table, taken: np.ndarray, number: int) -> tuple[np.ndarray, float]:
        rng, cube, n_obj = np.random.default_rng([self._seed, number]), self._cube, table.f.shape[1]
        processes = self._processes(table, taken)
        outlook = functools.partial(Outlook.at, objectives=processes[:n_obj], limits=processes[n_obj:])
        seen = self._estimates(table, processes) if self._is_noisy else table.take(table.has_worked)
        leaders, is_wide = seen.leaders(), rng.random() < _WIDE
        radius = 1.0 if is_wide else trust_radius(seen.successes()[self._n_first :])
        candidates = Candidates(cube, leaders.u, radius, rng)

        floor = np.full(n_obj, -np.inf) if is_wide else floor_of(seen.f)
        hoped = outlook(cube.embedded(candidates.first)).likely().clip(floor)
        front = np.vstack([leaders.f[(leaders.g <= 0).all(axis=1)], outlook(taken[len(table.u) :]).likely()])
        gain = Gain(front, *box_around(seen, hoped, is_wide), rng)

        def value(u: np.ndarray) -> np.ndarray:
            """The logarithm of the expected gain; or, while there is no front, of the chance of starting one."""
            expected = outlook(cube.embedded(u))
            gains = gain.log_expected(expected.samples(gain.draws).clip(floor)) if len(front) else 0
            safety = expected.safety + self._nearness_to_success(u, table, processes[-1])
            return np.where(self._is_new(u, taken), safety + gains, -np.inf)

        return candidates.best(value)

    def _nearness_to_success(self, u: np.ndarray, table: Table, failing: Process) -> np.ndarray | float:
        """The logarithm of a factor that is 1/2 midway between a trial that has worked and one that has failed.

        A sharp edge shortens the memory of the process of failing, which then doubts the gaps between failures.
        """
        if table.has_worked.all():
            return 0.0
        apart = squared_distances(*(self._cube.embedded(one) / failing.shape.lengths for one in (u, table.u)))
        worked, failed = (
            apart[:, kind].min(axis=1).clip(_SAME) for kind in (table.has_worked, ~table.has_worked)
        )
        return -np.logaddexp(0, _SHARPNESS * np.log(worked / failed))

    def _is_new(self, u: np.ndarray, taken: np.ndarray) -> np.ndarray:
        return squared_distances(self._cube.embedded(u), taken).min(axis=1, initial=np.inf) > _SAME

    def _estimates(self, table: Table, processes: list[Process]) -> Table:
        u, n_obj = table.u[table.has_worked], table.f.shape[1]
        points, outputs = self._cube.embedded(u), processes[: n_obj + table.g.shape[1]]
        values = np.stack([one.warp.inverse(one.expected(points)) for one in outputs], axis=1)
        return Table(u, values[:, :n_obj], values[:, n_obj:])

    def _processes(self, table: Table, taken: np.ndarray) -> list[Process]:
        """Those of the objectives, of the constraints and, if any trial has failed, of failing as one more."""
        failing = [] if table.has_worked.all() else [np.where(table.has_worked, -1.0, 1.0)]
        return [self._process(k, taken, y) for k, y in enumerate([*table.f.T, *table.g.T, *failing])]

    def _process(self, output: int, taken: np.ndarray, y: np.ndarray) -> Process:
        """The points at which this output has no value, and the pending ones, are believed."""
        has_value = np.pad(np.isfinite(y), (0, len(taken) - len(y)))
        points, y = taken[np.argsort(~has_value, kind="stable")], y[np.isfinite(y)]
        n = _rows_to_fit(len(y))
        n = n if np.ptp(y[:n]) else len(y)
        if self._shapes.get(output, (None,))[0] != (data := points[:n].tobytes() + y[:n].tobytes()):
            shape = fitted(points[:n], Values(y[:n]), self._cube.variables, self._is_noisy)
            self._shapes[output] = data, shape
        return Process(points, Values(y), self._shapes[output][1])


def _rows_to_fit(n: int) -> int:
    """The last of a fixed series of counts that a table has reached."""
    rows = _FEWEST_WORKED
    while (more := max(int(rows * _REFIT), rows + 2)) <= n:
        rows = more
    return rows
