"""`Benchmark`: a problem that knows what it can of its own solution."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from jaxmoea._checks import real_array, whole_number
from jaxmoea.problems.problem import Problem
from jaxmoea.schema.coding import checked_size
from jaxmoea.schema.labels import by_name

Sampler = Callable[[int], np.ndarray]

_POINTS_FOR_EXTREMES = 10_000


class Benchmark(Problem):
    """A `Problem` with a known Pareto front or set. `get_problem` gives the built-in ones.

    Args:
        objectives: As for `Problem`.
        lower: As for `Problem`.
        upper: As for `Problem`.
        pareto_front: Given `n`, returns at most `n` points of the front, `(points, n_obj)`.
        pareto_set: Given `n`, returns at most `n` Pareto-optimal solutions, `(points, n_var)`.
        ideal: The best value of each objective on the front; by default, the best in a fine sample of it.
        nadir: The worst value of each objective on the front; by default, the worst in that sample.
        is_approximate: Whether the front is only the best that is known, so that a run may beat it.
        options: What tells this benchmark from others of the same name.
        **settings: The other arguments of `Problem`.
    """

    def __init__(
        self,
        objectives: Callable[..., Any],
        lower: Any,
        upper: Any,
        *,
        pareto_front: Sampler | None = None,
        pareto_set: Sampler | None = None,
        ideal: Any = None,
        nadir: Any = None,
        is_approximate: bool = False,
        options: Mapping[str, Any] | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(objectives, lower, upper, **settings)
        self._samplers = {"front": pareto_front, "set": pareto_set}
        self._ideal = self._objective_vector("ideal", ideal)
        self._nadir = self._objective_vector("nadir", nadir)
        self.is_approximate = is_approximate
        self._options = dict(options or {})
        self.rebuild: Callable[[], Benchmark] | None = None

    @property
    def options(self) -> dict[str, Any]:
        """Every option, defaults included: `get_problem(p.name, **p.options)` is `p` for a built-in one."""
        return {"n_obj": self.n_obj, "n_var": self.n_var, **self._options}

    @property
    def has_pareto_front(self) -> bool:
        """Whether `pareto_front` can be called."""
        return self._samplers["front"] is not None

    @property
    def has_pareto_set(self) -> bool:
        """Whether `pareto_set` can be called."""
        return self._samplers["set"] is not None

    @property
    def ideal(self) -> np.ndarray | None:
        """The best value of each objective on the front, `(n_obj,)`, or None where that is unknown."""
        return self._extreme(self._ideal, best=True)

    @property
    def nadir(self) -> np.ndarray | None:
        """The worst value of each objective on the front, `(n_obj,)`, or None where that is unknown."""
        return self._extreme(self._nadir, best=False)

    def pareto_front(self, n: int = 1000) -> np.ndarray:
        """At most `n` points of the Pareto front, `(points, n_obj)` in float64; the same on every call."""
        return self._sample("front", n)

    def pareto_set(self, n: int = 1000) -> np.ndarray:
        """At most `n` Pareto-optimal solutions, `(points, n_var)` in float64; the same on every call."""
        return self._sample("set", n)

    def __reduce_ex__(self, protocol: Any) -> Any:
        # A built-in benchmark holds closures, so it travels to another process as its name and options.
        return (self.rebuild, ()) if self.rebuild else super().__reduce_ex__(protocol)

    def _sample(self, kind: str, n: int) -> np.ndarray:
        sampler = self._samplers[kind]
        if sampler is None:
            raise ValueError(
                f"No Pareto {kind} is known for {self.name!r} (has_pareto_{kind} is False). "
                "Bring reference points of your own, such as the non-dominated ones of many runs."
            )
        names, per = (
            (self.domain.objective_names, "objective")
            if kind == "front"
            else (self.domain.variable_names, "variable")
        )
        sample = _remembered(sampler, whole_number("n", n))
        return np.array(by_name(f"pareto_{kind}", sample, names, per), dtype=np.float64)

    def _extreme(self, given: np.ndarray | None, best: bool) -> np.ndarray | None:
        if given is not None:
            return given.copy()
        if not self.has_pareto_front:
            return None
        front = self.pareto_front(_POINTS_FOR_EXTREMES)
        return np.where(np.equal(self.maximize, best), front.max(axis=0), front.min(axis=0))

    def _objective_vector(self, name: str, value: Any) -> np.ndarray | None:
        if value is None:
            return None
        vector = real_array(name, by_name(name, value, self.domain.objective_names))
        if vector.shape not in ((), (self.n_obj,)) or not np.isfinite(vector).all():
            raise ValueError(f"{name} must be one finite number, or {self.n_obj} of them; got {value!r}.")
        return np.broadcast_to(vector, self.n_obj).copy()


@lru_cache(maxsize=16)
def _remembered(sampler: Sampler, n: int) -> np.ndarray:
    return sampler(n)


def unit_box(n_var: int) -> tuple[np.ndarray, np.ndarray]:
    """The bounds of `[0, 1]^n_var`."""
    return np.zeros(n_var), np.ones(n_var)


def variable_count(n_var: int | None, default: int, minimum: int) -> int:
    """The number of variables asked for, or else the usual one."""
    return checked_size(default, "n_var") if n_var is None else checked_size(n_var, "n_var", minimum)
