"""`Sampler`: from a study's trials to a table for the surrogate, and from its proposal back to parameters."""

import contextlib
import secrets
import threading
import zlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from jaxmoea._checks import whole_number
from jaxmoea.algorithms.surrogate.cube import Cube
from jaxmoea.algorithms.surrogate.proposer import Proposer
from jaxmoea.algorithms.surrogate.table import Table
from jaxmoea.optuna.axes import Axis, search_space
from jaxmoea.optuna.conditions import Conditions
from jaxmoea.results.ranking import best_rows

_CONSTRAINTS = "constraints"  # the system attribute in which Optuna looks for them
_ABSENT = 0.5  # where on its axis a parameter is put that a trial lacks
_MOST_TRIALS, _CHOSEN_EVERY = 300, 50


class Sampler(BaseSampler):
    """Proposes each trial as `jaxmoea.Surrogate` would, from the study's trials alone.

    Failed and pruned trials mark a region to keep away from, and running ones a region that is being seen to. Of more
    than 300 trials it models the best and the latest.

    Args:
        seed: Makes the trials repeatable, as long as they run one at a time.
        constraints_func: As for Optuna's own samplers: from a complete trial to values that are `<= 0` where it is
            feasible. Those of `trial.set_constraint` need none.
        noisy: Whether the same parameters can give other values.
    """

    _space: dict[str, BaseDistribution]

    def __init__(
        self,
        seed: int | None = None,
        *,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
        noisy: bool = False,
    ) -> None:
        self._seed = secrets.randbits(32) if seed is None else whole_number("seed", seed, 0)
        self._constraints_func, self._is_noisy = constraints_func, noisy
        self._begin()

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        return search_space(study.get_trials(deepcopy=False))

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        with self._lock:
            if search_space != self._space:
                self._space, self._axes = (
                    search_space,
                    {name: Axis(one) for name, one in search_space.items()},
                )
                options = np.array([axis.options for axis in self._axes.values()])
                self._proposer = Proposer(Cube(options, self._settled), self._seed, self._is_noisy)
            others = [one for one in study.get_trials(deepcopy=False) if one.number != trial.number]
            self._conditions = Conditions(
                self._units([one.params for one in others if one.values and one.state == TrialState.COMPLETE])
            )
            running = (self._params_of(study, one) for one in others if one.state == TrialState.RUNNING)
            pending = np.nan_to_num(self._units([*filter(None, running)]), nan=_ABSENT)
            point = self._proposer.propose(self._table(study, others), pending, trial.number)
            params = {
                name: axis.value(u)
                for (name, axis), u in zip(
                    self._axes.items(), self._conditions.applied(point[None])[0], strict=True
                )
                if not np.isnan(u)
            }
            self._proposed[study.study_name, trial.number] = params
            return params

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        """A parameter that is new, or whose range has moved: at random, but for the first trial, at the centre."""
        rng = np.random.default_rng([self._seed, trial.number, zlib.crc32(ascii(param_name).encode())])
        return Axis(param_distribution).value(rng.random() if trial.number else 0.5)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        if state != TrialState.COMPLETE:
            return
        self._proposed.pop((study.study_name, trial.number), None)
        if self._constraints_func is None:
            return
        constraints = [float(value) for value in self._constraints_func(trial)]
        if np.isnan(constraints).any():
            raise ValueError(f"constraints_func gave NaN for trial {trial.number}: {constraints}.")
        study._storage.set_trial_system_attr(trial._trial_id, _CONSTRAINTS, constraints)

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("_seed", "_constraints_func", "_is_noisy")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._begin()

    def _begin(self) -> None:
        self._lock, self._space = threading.Lock(), dict[str, BaseDistribution]()
        self._proposed: dict[tuple[str, int], dict[str, Any]] = {}

    def _params_of(self, study: Study, trial: FrozenTrial) -> dict[str, Any]:
        """With those that it has yet to ask for, or was ended before it could."""
        return self._proposed.get((study.study_name, trial.number), {}) | trial.params

    def _settled(self, u: np.ndarray) -> np.ndarray:
        on_steps = [axis.settled(column) for axis, column in zip(self._axes.values(), u.T, strict=True)]
        return np.nan_to_num(self._conditions.applied(np.stack(on_steps, axis=1)), nan=_ABSENT)

    def _units(self, params: Sequence[Mapping[str, Any]]) -> np.ndarray:
        u = np.full((len(params), len(self._axes)), np.nan)
        for column, (name, axis) in enumerate(self._axes.items()):
            for row in (row for row, own in enumerate(params) if name in own):
                with contextlib.suppress(ValueError):  # it was once of another kind
                    u[row, column] = axis.unit(params[row][name])
        return u

    def _table(self, study: Study, trials: Sequence[FrozenTrial]) -> Table:
        ended = [one for one in trials if one.state.is_finished() and one.params]
        signs = np.where([way == StudyDirection.MAXIMIZE for way in study.directions], -1.0, 1.0)
        f = np.reshape(
            [one.values if one.state == TrialState.COMPLETE else signs * np.nan for one in ended],
            (-1, len(signs)),
        )
        constraints = [_constraints_of(one) for one in ended]
        names = sorted({name for own in constraints for name in own})
        g = np.reshape(
            [[own.get(name, np.nan) for name in names] for own in constraints], (len(ended), len(names))
        )
        u = self._units([self._params_of(study, one) for one in ended])
        table = Table(np.nan_to_num(u, nan=_ABSENT), f * signs, g)
        # The choice stands for a while, and with it the hyperparameters.
        n_old = len(ended) // _CHOSEN_EVERY * _CHOSEN_EVERY
        best = best_rows({"f": f, "g": g}, np.arange(n_old), _MOST_TRIALS, signs)
        return table.take(np.append(np.sort(best), np.arange(n_old, len(ended))))


def _constraints_of(trial: FrozenTrial) -> dict[str, float]:
    if hasattr(trial, "constraints"):  # from Optuna 5 on
        return trial.constraints
    return {str(number): value for number, value in enumerate(trial.system_attrs.get(_CONSTRAINTS) or ())}
