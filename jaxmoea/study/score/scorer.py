"""How one indicator is measured on one problem, and how to say so."""

import dataclasses
import functools
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxmoea import indicators
from jaxmoea.engine.api.studies import code_hash
from jaxmoea.indicators.sets import objective_sets
from jaxmoea.indicators.volume import hypervolume_error
from jaxmoea.study.describe.checks import point
from jaxmoea.study.describe.plan import Case, Indicator

REFERENCE_POINTS = 5_000
_USUAL_REF = 1.1
_DISTANCES = {
    "igd": indicators.igd,
    "igd_plus": indicators.igd_plus,
    "gd": indicators.gd,
    "epsilon": indicators.additive_epsilon,
}


@dataclass(frozen=True, eq=False)
class Scorer:
    """An indicator with everything that it is measured against."""

    indicator: Indicator
    against: np.ndarray | None  # the reference point or set
    scaling: dict[str, np.ndarray]  # the two ends to normalise by, as keyword arguments; empty for raw values
    maximize: tuple[bool, ...]
    phrase: str
    box: float = 1.0  # the volume of which a hypervolume is a share

    @functools.cached_property
    def method_hash(self) -> str:
        return code_hash(
            self.indicator.name, self.indicator.exact, self.against, self.scaling, self.maximize, self.box
        )

    def for_all(self, measured: Iterable[Any]) -> "Scorer":
        """The same, with one method for all these sets: an exact value and an estimate cannot be compared."""
        if self.indicator.name != "hv":
            return self
        distinct = (np.unique(one, axis=0) if isinstance(one, np.ndarray) else one for one in measured)
        exact = "approximate" not in map(self._volume_method, distinct)
        return dataclasses.replace(self, indicator=dataclasses.replace(self.indicator, exact=exact))

    @property
    def is_estimate(self) -> bool:
        return self.indicator.exact is False

    def error(self, points: np.ndarray) -> float:
        """The standard error of the estimate for one set."""
        return hypervolume_error(points, self.against, **self.scaling, maximize=self.maximize) / self.box

    def measure(self, points: Any) -> Any:
        """One score per set in `points`, which may be anything that `jaxmoea.indicators` takes."""
        name = self.indicator.name
        options: dict[str, Any] = {**self.scaling, "maximize": self.maximize}
        if own := self.indicator.own:
            sets = objective_sets(points, None, None, self.maximize, None)
            return sets.measure(own.score, None, sets.scale)  # type: ignore[arg-type]  # never traced
        if name == "igdx":
            return indicators.igdx(points, self.against, **self.scaling)
        if name == "hv":
            method = self._volume_method(points)
            with warnings.catch_warnings():  # a table shows its zeros beside the reference point
                warnings.filterwarnings("ignore", "The hypervolume is 0")
                return indicators.hypervolume(points, self.against, method=method, **options) / self.box
        if name == "spacing":
            return indicators.spacing(points, **options)
        return _DISTANCES[name](points, self.against, **options)

    def describe(self, measured: Iterable[Any]) -> str:
        """The method by which these points were measured, as a phrase."""
        estimated = self.indicator.name == "hv" and "approximate" in map(self._volume_method, measured)
        return self.phrase + ", estimated by sampling" * estimated

    def _volume_method(self, points: Any) -> str:
        if self.indicator.exact is None:
            return indicators.hypervolume_method(points)
        return "exact" if self.indicator.exact else "approximate"


class References:
    """What to score a case against: what the user gave, else what the problem knows, else what was found.

    Args:
        case: The problem and the user's targets.
        found: Arrays of feasible objective values. They are merged only if there is no true front.
        merged_name: What to call their non-dominated points.
    """

    def __init__(
        self, case: Case, found: Iterable[np.ndarray], merged_name: str = "the study's merged front"
    ) -> None:
        self._case, self._found, self._merged_name = case, found, merged_name
        self._is_approximate = getattr(case.problem, "is_approximate", False)

    @functools.cached_property
    def front(self) -> tuple[np.ndarray, str]:
        """The reference front and its name."""
        if self._case.knows("front"):
            name = "approximate front" if self._is_approximate else "true front"
            return self._sample(self._case.targets.front, "pareto_front", name)
        import moocore

        problem = self._case.problem
        merged = np.unique(np.concatenate([np.empty((0, problem.n_obj)), *self._found]), axis=0)
        if not len(merged):  # then every set is empty, and scores the same against any point
            return np.zeros((1, problem.n_obj)), "nothing, as no feasible point was found"
        front = merged[moocore.is_nondominated(merged * np.where(problem.maximize, -1, 1))]
        return front, f"{self._merged_name}, as no true front is known"

    @functools.cached_property
    def pareto_set(self) -> tuple[np.ndarray, str]:
        """The reference set in decision space and its name."""
        return self._sample(self._case.targets.pareto_set, "pareto_set", "Pareto set")

    def scorer(self, indicator: Indicator) -> Scorer | None:
        """None for IGDX where no Pareto set is known."""
        case, problem = self._case, self._case.problem
        if indicator.own:
            phrase = f"raw objectives of each run's front, scored by the function {indicator.own.name}"
            return Scorer(indicator, None, {}, problem.maximize, phrase)
        if indicator.name == "igdx":
            if not case.knows("pareto_set"):
                return None
            scaling = {"lower": problem.lower, "upper": problem.upper} if indicator.normalize else {}
            scale = "variables normalised by their bounds" if scaling else "raw variables"
            points, name = self.pareto_set
            return Scorer(indicator, points, scaling, problem.maximize, f"{scale}, against {name}")
        ref = indicator.ref if case.targets.ref is None else case.targets.ref
        normalize = indicator.normalize
        if normalize is None:
            is_estimated = not case.knows("front") or (self._is_approximate and case.targets.front is None)
            needs_scale = ref is None if indicator.name == "hv" else is_estimated
            normalize = needs_scale or case.targets.ideal is not None
        if indicator.share:
            return self._share(
                indicator, point("ref", _USUAL_REF if ref is None else ref, problem.n_obj), normalize
            )
        scaling, phrase = self._scaling() if normalize else ({}, "raw objectives")
        against = None
        if indicator.kind.needs == "ref":
            against = point("ref", _USUAL_REF if ref is None else ref, problem.n_obj)
            phrase += f", reference point {point_text(against)}"
        elif indicator.kind.needs == "front":
            against, name = self.front
            phrase += " and measured against it" if name in phrase else f", against {name}"
        return Scorer(indicator, against, scaling, problem.maximize, phrase)

    def _share(self, indicator: Indicator, ref: np.ndarray, normalize: bool) -> Scorer:
        """As in PlatEMO, the box starts at the origin, or at the ideal point where that is better."""
        maximize = self._case.problem.maximize
        scaling, phrase = self._scaling()
        if self._case.targets.ideal is None:
            # A maximised objective has no such origin.
            scaling["ideal"] = np.where(maximize, scaling["ideal"], np.minimum(scaling["ideal"], 0))
            phrase += (
                ", widened to the origin" if np.any(scaling["ideal"] != self._scaling()[0]["ideal"]) else ""
            )
        sides = ref if normalize else (ref - scaling["ideal"]) * np.where(maximize, -1, 1)
        if np.any(sides <= 0):
            raise ValueError(
                f"ref = {point_text(ref)} leaves no box to take a share of. It must be worse than the ideal point."
            )
        if not normalize:
            scaling, phrase = {}, f"raw objectives, from {point_text(scaling['ideal'])}"
        phrase = f"as a share of the reference box, with {phrase}, reference point {point_text(ref)}"
        return Scorer(indicator, ref, scaling, maximize, phrase, float(sides.prod()))

    def _scaling(self) -> tuple[dict[str, np.ndarray], str]:
        targets, problem = self._case.targets, self._case.problem
        if targets.ideal is not None and targets.nadir is not None:
            ideal, nadir = targets.ideal, targets.nadir
            source = f"ideal {point_text(ideal)} and nadir {point_text(nadir)}"
        elif all(getattr(problem, end, None) is not None for end in ("ideal", "nadir")):
            ideal, nadir = (getattr(problem, end) for end in ("ideal", "nadir"))
            source = f"the problem's {'approximate ' * self._is_approximate}ideal and nadir"
        else:
            front, name = self.front
            ideal, nadir = np.where(
                problem.maximize, [front.max(0), front.min(0)], [front.min(0), front.max(0)]
            )
            source = f"the range of {name}"
        return {"ideal": ideal, "nadir": nadir}, f"objectives normalised by {source}"

    def _sample(self, given: np.ndarray | int | None, method: str, name: str) -> tuple[np.ndarray, str]:
        if isinstance(given, np.ndarray):
            return given, f"the {len(given):,} reference points given"
        count = given or REFERENCE_POINTS
        return getattr(self._case.problem, method)(count), f"up to {count:,} points of the {name}"


def point_text(values: np.ndarray) -> str:
    """A point, or its one value if all its coordinates are equal."""
    texts = [f"{value:g}" for value in values]
    return texts[0] if len(set(texts)) == 1 else f"({', '.join(texts)})"
