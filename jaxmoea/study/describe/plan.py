"""A checked study, expanded into cells."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.engine.api.studies import code_hash
from jaxmoea.problems import Problem
from jaxmoea.study.describe.user_indicator import UserIndicator

RUN_COLUMNS = ("algorithm", "problem", "n_obj", "n_var", "seed", "evals", "status")


class Kind(NamedTuple):
    """What is true of an indicator in every study."""

    title: str
    higher_is_better: bool
    needs: str | None  # what it is measured against: "ref", "front" or "pareto_set"


KINDS = {
    "hv": Kind("HV", True, "ref"),
    "igd": Kind("IGD", False, "front"),
    "igd_plus": Kind("IGD+", False, "front"),
    "igdx": Kind("IGDX", False, "pareto_set"),
    "gd": Kind("GD", False, "front"),
    "epsilon": Kind("Additive epsilon", False, "front"),
    "spacing": Kind("Spacing", False, None),
}


@dataclass(frozen=True)
class Indicator:
    """One column of scores. Where a field is None, the problem decides."""

    name: str
    label: str
    normalize: bool | None = None
    ref: Any = None
    exact: bool | None = None
    share: bool = False  # a hypervolume as a share of its reference box
    own: UserIndicator | None = None

    @property
    def kind(self) -> Kind:
        return Kind(self.label, self.own.maximize, None) if self.own else KINDS[self.name]

    @property
    def title(self) -> str:
        return self.kind.title if self.label == self.name else self.label

    def loss(self, scores: Any) -> np.ndarray:
        """`scores` turned so that lower is better. A run that has no score counts as the worst."""
        losses = np.asarray(scores, dtype=float) * (-1 if self.kind.higher_is_better else 1)
        return np.where(np.isnan(losses), np.inf, losses)

    def median_run(self, scores: np.ndarray) -> int:
        """The run to show; of two in the middle, the worse."""
        return int(np.argsort(self.loss(scores), kind="stable")[len(scores) // 2])


@dataclass(frozen=True, eq=False)
class Targets:
    """What the user gave to score a problem against, in place of what the problem knows of itself."""

    ideal: np.ndarray | None = None
    nadir: np.ndarray | None = None
    ref: np.ndarray | None = None
    front: np.ndarray | int | None = None  # the points, or how many to ask the problem for
    pareto_set: np.ndarray | int | None = None


@dataclass(frozen=True, eq=False)
class Case:
    """One problem at one size: a row of the tables."""

    label: str
    problem: Problem
    targets: Targets = field(default_factory=Targets)

    @property
    def key(self) -> tuple[str, int, int]:
        """The columns `problem`, `n_obj` and `n_var` of its runs."""
        return self.label, self.problem.n_obj, self.problem.n_var

    @property
    def columns(self) -> dict[str, Any]:
        return dict(zip(("problem", "n_obj", "n_var"), self.key, strict=True))

    @property
    def title(self) -> str:
        return "{} ({} objectives, {} variables)".format(*self.key)

    def knows(self, target: str) -> bool:
        """Whether the user or the problem gives its `"front"` or its `"pareto_set"`."""
        flag = "has_pareto_front" if target == "front" else "has_pareto_set"
        return isinstance(getattr(self.targets, target), np.ndarray) or getattr(self.problem, flag, False)


@dataclass(frozen=True, eq=False)
class Cell:
    """One algorithm on one case."""

    label: str
    case: Case
    algorithm: Any
    max_evals: int
    sets: dict[str, tuple[str, ...]]  # indicator label -> the sets of which the best score counts
    setup: str  # a hash of the settings, the budget and the domain, which no upgrade changes
    first_setup: str  # the same with the defaults of the algorithm's first revision
    identity: dict[str, Any]  # of the "problem" and the "algorithm"
    owner: (
        str | None
    )  # the label of a problem that is known only by its code, and so shares no runs with another

    @cached_property
    def key(self) -> str:
        """A hash of everything but the seed that is known to decide what a run finds."""
        return code_hash(self.setup, self.identity, self.owner)

    @property
    def title(self) -> str:
        return f"{self.label} on {self.case.title}"


@dataclass(frozen=True, eq=False)
class ImportedCell:
    """Fronts that another program found on one case, one per run."""

    label: str
    case: Case
    pattern: str
    fronts: list[np.ndarray]
    notes: tuple[str, ...] = ()  # how its files were read, where they could be read otherwise


@dataclass(frozen=True, eq=False)
class Grid:
    """The columns that one entry makes from lists of values. Settings are named by dotted path."""

    label: str
    axes: dict[str, list[Any]]  # the values of each setting
    points: dict[str, dict[str, Any]]  # by a column's label, its value of each setting


def value_text(value: Any) -> str:
    """A setting's value as a study's file would have it, but for the quotes."""
    if isinstance(value, Mapping):
        return "/".join(map(value_text, value.values()))
    if isinstance(value, float):
        return f"{value:.12g}"
    return str(value).lower() if isinstance(value, bool) else getattr(value, "__name__", str(value))


@dataclass(frozen=True)
class Statistics:
    """How algorithms are compared."""

    baseline: str
    summary: str = "mean"
    alpha: float = 0.05
    holm: bool = False
    aps_alpha: float = 0.001


@dataclass(frozen=True)
class RunOptions:
    """What all runs of a study share."""

    float64: bool
    snapshots: int
    block_width: int | None
    archive: int | None = None  # its size. None is no part of a hash, so cells without one keep theirs


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything that a study asks for."""

    title: str
    seeds: tuple[int, ...]
    algorithms: list[str]  # their labels
    grids: list[Grid]
    cases: list[Case]
    cells: list[Cell | ImportedCell]
    indicators: list[Indicator]
    statistics: Statistics
    options: RunOptions
    modules: list[Path]  # the user's files that the study names, which a cluster's workers need too

    def cells_of(self, case: Case) -> list[Cell | ImportedCell]:
        return [cell for cell in self.cells if cell.case is case]
