"""Blocks of the surrogate. They take their points from the trials until there are too many, and compile nothing."""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any, TypeVar

import numpy as np

from jaxmoea.algorithms.surrogate.algorithm import Surrogate
from jaxmoea.algorithms.surrogate.cube import Cube
from jaxmoea.algorithms.surrogate.proposer import Proposer
from jaxmoea.algorithms.surrogate.table import Table
from jaxmoea.engine.blocks.block import Arrays
from jaxmoea.engine.host.asynchronous import AsynchronousBlock
from jaxmoea.engine.host.block import HostBlock, Start
from jaxmoea.engine.host.stepped import SteppedBlock
from jaxmoea.engine.step.step import Counters, RunState
from jaxmoea.results import log as logs
from jaxmoea.results.ranking import finalist_rows, leading_rows, shown_rows
from jaxmoea.variation import shares

_Method = TypeVar("_Method", bound=Callable[..., Any])
_SETTLED_AT_ONCE = 64  # so that one program serves every number of points


def _while_modelled(method: _Method) -> _Method:
    """After the hand-over to Auto, the block's usual method of this name takes its place."""

    @functools.wraps(method)
    def either(self: "Modelling", *arguments: Any) -> Any:
        if self._is_modelled:
            return method(self, *arguments)
        return getattr(super(Modelling, self), method.__name__)(*arguments)

    return either  # type: ignore[return-value]


class Modelling(HostBlock):
    """While it models, the algorithm's state is just the `rows` `(runs, k)` of the trial log that each run has seen."""

    def _begin(self, start: Start) -> None:
        super()._begin(start)
        self._is_modelled = max(map(len, self._given)) <= self.request.algorithm._modelled_trials

    def _hand_over_if_due(self) -> None:
        if self._is_modelled and self.state is not None and self.evals < self.request.search_evals:
            most = max(map(len, _seen(self.state)))
            if most > self.request.algorithm._modelled_trials:
                self.start_anew()

    @_while_modelled
    def prepare(self) -> list[Future[Any]]:
        return []

    @_while_modelled
    def _random_points(self, batch: int = 0) -> np.ndarray:
        size = self.request.algorithm.first_size
        # Further along the sequence than any point that may have come from it.
        n_given = sum(len(rows.log["x"]) for rows in self.request.given.sources)
        start = self.start.evals + self.start.rows + n_given + batch * size
        return self._padded([self._points(one.spread_out(start, size)) for one in self._proposers])

    @_while_modelled
    def _first_state(self, x: Sequence[np.ndarray], rows: Sequence[np.ndarray]) -> RunState:
        table = np.full((self.width, max(map(len, rows))), -1, np.int32)
        for place, own in enumerate(rows):
            table[place, : len(own)] = own
        return self._like_state()._replace(state={"rows": table})

    @_while_modelled
    def _ask(self, counters: Counters, state: Any) -> tuple[np.ndarray, RunState]:
        count = min(self._n_children(), max(self.request.search_evals - self.evals, 1))
        log = self.trials.first(self.trials.n_rows)
        # A withdrawn point counts as pending for good, or it would be proposed again at once.
        out = self._units(np.vstack([*self._out().values(), log["x"][logs.untold(log)]]))
        proposals = []
        for run, proposer, rows in zip(self.runs, self._proposers, _seen(state), strict=False):
            table, pending = self._table(rows), out
            for _ in range(count):
                point = proposer.spread_out(0, 1) if run in self.stopped else proposer.propose(table, pending)
                pending = np.vstack([pending, point])
            proposals.append(self._points(pending[len(out) :]))
        return self._padded(proposals), state

    @_while_modelled
    def _tell(self, counters: Counters, state: RunState, x: np.ndarray, rows: np.ndarray) -> RunState:
        columns, is_told = self.trials.columns, rows >= 0
        has_failed = logs.failed({part: columns[part][rows.ravel()] for part in "fg"}).reshape(rows.shape)
        return state._replace(
            state={"rows": np.hstack([state.state["rows"], rows], dtype=np.int32)},
            evals=np.add(state.evals, is_told.sum(axis=1), dtype=np.int32),
            failures=np.add(state.failures, (is_told & has_failed).sum(axis=1), dtype=np.int32),
        )

    @_while_modelled
    def _finalists(self, state: RunState) -> tuple[np.ndarray, np.ndarray]:
        """By what the processes expect of each design, which has far less luck than its one value."""
        size, points, counts = self.request.algorithm.pop_size, [], []
        for proposer, rows in zip(self._proposers, _seen(state), strict=False):
            table = self._table(rows)
            order = rows[table.has_worked][finalist_rows(*proposer.denoised(table)[1:], size)]
            x = self.trials.columns["x"][order if len(order) else rows]
            points.append(self.request.rounded(np.resize(x, (size, x.shape[1]))))
            counts.append(len(order))
        return self._padded(points), np.array(counts)

    @_while_modelled
    def _report(self, state: Any) -> Arrays:
        """With the sets and extras of Auto's, so that a program need not know which of the two has run."""
        request, log, n = self.request, self.trials.first(self.trials.n_rows), len(self.runs)
        algorithm, signs, seen = request.step.algorithm, request.space.signs, _seen(state)[:n]
        assert isinstance(algorithm, Surrogate)
        sizes = {"default": algorithm.pop_size, "all": algorithm.pop_size}
        sizes |= {"archive": 2 * algorithm._modelled_trials} | (
            {"best": request.archive} if request.archive else {}
        )
        report = {"evals": np.asarray(state.evals)[:n], "failures": np.asarray(state.failures)[:n]}
        for name, size in sizes.items():
            shown = shown_rows(log, [leading_rows(log, rows, size, signs) for rows in seen], size)
            report |= {f"sets/{name}/{part}": array for part, array in shown.items()}
        f, valid = report["sets/archive/f"] * signs, report["sets/archive/valid"][..., None]
        worked = [log["f"][rows][logs.worked(log)[rows]][: algorithm.first_size] for rows in seen]
        return report | {
            **{
                f"aliases/{name}": np.ones(n, bool) for name in ["default", "all"][: 2 - request.domain.noisy]
            },
            "extras/weights": np.tile(algorithm._directions, (n, 1, 1)),
            "extras/nearly_feasible": f.min(axis=1, where=valid, initial=np.inf),
            "first_range": np.array([np.ptp(f, axis=0) if len(f) else 0 * signs for f in worked]),
            "overflowed": np.zeros(n, bool),
        }

    @_while_modelled
    def _like_state(self) -> RunState:
        none: Any = np.zeros(self.width, np.int32)
        return RunState({"rows": np.zeros((self.width, 0), np.int32)}, None, none, none, none)

    @_while_modelled
    def _n_children(self) -> int:
        return 1 if self.request.asynchronous else self._n_due()

    @_while_modelled
    def _n_due(self, n_children: int = 0) -> int:
        return self.request.algorithm._children_due(0) or 1

    @_while_modelled
    def _per_child(self) -> tuple[str, ...]:
        return ()

    @functools.cached_property
    def _proposers(self) -> list[Proposer]:
        space, (_, width) = self.request.space, self._box
        options = np.where(space.mask(space.categorical), np.rint(width), 0).astype(int)
        cube = Cube(options[self._is_free], self._settle)
        return [
            Proposer(cube, seed, self.request.domain.noisy) for seed in self._seeds[: len(self.runs)].tolist()
        ]

    @functools.cached_property
    def _is_free(self) -> np.ndarray:
        return np.asarray(self.request.space.upper > self.request.space.lower)

    @functools.cached_property
    def _box(self) -> tuple[np.ndarray, np.ndarray]:
        """Its corner and its sides. Each value of an integer has an equal part of its side."""
        space = self.request.space
        margin = 0.5 * space.mask(space.integer)
        return space.lower - margin, space.upper.astype(float) - space.lower + 2 * margin

    def _units(self, x: np.ndarray) -> np.ndarray:
        corner, sides = self._box
        return (x - corner)[:, self._is_free] / sides[self._is_free]

    def _points(self, u: np.ndarray) -> np.ndarray:
        """The nearest points of the space, as the search holds them."""
        space, (corner, sides) = self.request.space, self._box
        x = np.tile(space.lower.astype(float), (len(u), 1))
        x[:, self._is_free] = corner[self._is_free] + u * sides[self._is_free]
        x = self.request.rounded(np.where(space.mask(space.integer), np.rint(x), x) + 0)
        for start, stop in space.shares:
            x[:, start:stop] = shares.rescaled(x[:, start:stop].astype(float), space.upper[start:stop], np)
        return _in_batches(self._repair.snapped, x) if space.logarithms else x

    def _settle(self, u: np.ndarray) -> np.ndarray:
        x = self._points(u)
        if self.request.algorithm.repair is not None:
            with np.errstate(all="ignore"):  # these are only candidates
                x = _in_batches(lambda rows: self._repair(rows)[0], x)
        return self._units(x)

    def _table(self, rows: np.ndarray) -> Table:
        x, f, g = (self.trials.columns[part][rows] for part in "xfg")
        return Table(self._units(x), f * self.request.space.signs, g)

    def _padded(self, arrays: list[np.ndarray]) -> np.ndarray:
        return np.array(arrays + arrays[-1:] * (self.width - len(arrays)))


class ModelledSteps(Modelling, SteppedBlock):
    def _proposal(self) -> Any:
        if self._proposed is None:
            self._hand_over_if_due()
        return super()._proposal()


class ModelledStream(Modelling, AsynchronousBlock):
    def _propose(self, out: set[bytes]) -> Any:
        self._hand_over_if_due()
        return super()._propose(out)


def _seen(state: RunState) -> list[np.ndarray]:
    """Each run's rows, once each."""
    return [
        np.array([*dict.fromkeys(rows[rows >= 0].tolist())], int) for rows in np.asarray(state.state["rows"])
    ]


def _in_batches(function: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> np.ndarray:
    batches = np.resize(x, (-(-len(x) // _SETTLED_AT_ONCE), _SETTLED_AT_ONCE, x.shape[1]))
    return np.vstack([function(batch) for batch in batches])[: len(x)]
