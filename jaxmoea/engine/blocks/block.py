"""A block: the runs that one compiled call advances together, and all that is known of them between calls."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea._checks import as_numpy, is_key
from jaxmoea.engine.blocks.programs import Programs
from jaxmoea.engine.step.step import Counters, RunState, Step

Arrays = dict[str, np.ndarray]


class SavedBlock(NamedTuple):
    """A block as plain values."""

    counters: dict[str, Any]
    state: Arrays  # by path; empty before the first population
    stopped: dict[int, Arrays]
    best_so_far: dict[int, Arrays]
    history: list[Arrays]


class Block:
    """What the device loop and the host loop share.

    Attributes:
        runs: Their numbers in the batch, without the padding.
        observed: `evals` when the history and the stopping rules last looked.
        stopped: The last report of each run that a rule has stopped.
        best_so_far: Each run as it was when it last improved, if stagnation is watched.
    """

    def __init__(self, programs: Programs, runs: np.ndarray) -> None:
        self.programs, self.request, self.device = programs, programs.request, programs.device
        self.runs, self.width = np.unique(runs).tolist(), len(runs)
        self._per_run = jax.device_put(self.request.per_run(runs), self.device)
        self.state: RunState | None = None
        self.counters = Counters.of()
        self.observed: int | None = None
        self.stopped: dict[int, Arrays] = {}
        self.best_so_far: dict[int, Arrays] = {}
        self.history: list[Arrays] = []

    @property
    def evals(self) -> int:
        return int(self.counters.evals)

    @property
    def budget(self) -> int:
        return self.request.max_evals

    @property
    def exhausts(self) -> bool:
        """Whether the budget has been cut down to the size of the space."""
        return self.request.exhausts

    @property
    def finished(self) -> bool:
        spent = self.state is not None and self.evals >= self.budget
        return spent or len(self.stopped) == len(self.runs)

    def prepare(self) -> list[Future[Any]]:
        """Start compiling all that the next steps need, side by side."""
        if self.programs.is_debugging:
            return []
        state = self._like_state()
        stepping, report = (
            self._step_programs(state),
            self.programs.of(Step.report, self._per_run, self.counters, state),
        )
        starting = self.programs.first_programs(self._per_run) if self.state is None else ()
        return [program.start() for program in (*starting, *stepping, report)]

    def advance(self, until: int) -> None:
        """Make the first population or, after that, take at least one step towards `until` evaluations."""
        raise NotImplementedError

    def report(self) -> Arrays:
        """What the runs hold now; a row per run."""
        return self._report(self.state)

    def snapshot(self) -> SavedBlock:
        counters = {name: value.item() for name, value in self.counters._asdict().items()}
        state = {path: as_numpy(leaf) for path, leaf in by_path(self.state).items()}
        return SavedBlock(
            counters | {"observed": self.observed}, state, self.stopped, self.best_so_far, self.history
        )

    def restore(self, saved: SavedBlock, revision: int) -> None:
        """Take up a `snapshot`, made with that revision of the algorithm.

        Raises:
            ValueError: Its state is not one of this algorithm.
        """
        self.counters = Counters.of(**{name: saved.counters.get(name, False) for name in Counters._fields})
        self.observed = saved.counters["observed"]
        self.stopped, self.best_so_far, self.history = saved.stopped, saved.best_so_far, saved.history
        if not saved.state:
            return
        like = self._like_state()
        shapes, stored = by_path(like), saved.state
        if revision != self.request.algorithm._revision:
            own = {path.removeprefix("state."): a for path, a in stored.items() if path.startswith("state.")}
            own = self.request.algorithm._migrated(own, revision)
            stored = {path: a for path, a in stored.items() if not path.startswith("state.")}
            stored |= {f"state.{path}": array for path, array in own.items()}
        newer = (
            path for path in shapes if path.startswith(("not_finite", "confirmation."))
        )  # than some files
        stored = {path: np.zeros(shapes[path].shape, shapes[path].dtype) for path in newer} | stored
        if stored.keys() != shapes.keys():
            raise ValueError(f"the algorithm's state differs in {sorted(stored.keys() ^ shapes.keys())}")
        leaves = (
            jax.random.wrap_key_data(jnp.asarray(stored[path]), impl="threefry2x32")
            if is_key(shape)
            else stored[path]
            for path, shape in shapes.items()
        )
        self.state = jax.device_put(jax.tree.unflatten(jax.tree.structure(like), leaves), self.device)

    def _step_programs(self, state: RunState) -> Any:
        return self.programs.step_programs(self._per_run, state)

    def _with_room(self, state: RunState, evals: int) -> RunState:
        """The state, enlarged until the next step cannot outgrow it."""
        while (
            self.request.grows
            and evals < self.budget
            and np.asarray(self._call(Step.needs_room, state)).any()
        ):
            state = self._call(Step.enlarge, state)
        return state

    def _report(self, state: RunState | None) -> Arrays:
        return {name: np.asarray(a)[: len(self.runs)] for name, a in self._call(Step.report, state).items()}

    def _like_state(self) -> RunState:
        return self.programs.first_programs(self._per_run)[1].output if self.state is None else self.state

    def _call(self, method: Callable[..., Any], *own: Any) -> Any:
        shared = self.programs.initial if method in (Step.sample, Step.init) else self.counters
        return self.programs.call(method, self._per_run, shared, *own)


def by_path(state: Any) -> dict[str, Any]:
    """The leaves of a state, under the names that a checkpoint gives them."""
    return {
        jax.tree_util.keystr(path, simple=True, separator="."): a
        for path, a in jax.tree.leaves_with_path(state)
    }
