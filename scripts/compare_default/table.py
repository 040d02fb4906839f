"""A part's results: a CSV file that grows row by row, so that a stopped command goes on."""

from pathlib import Path
from typing import Any

import moocore
import numpy as np
import pandas as pd

import jaxmoea as jm

Row = dict[str, Any]
SEEDS = 6


class Table:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.rows = pd.read_csv(path) if path.exists() else pd.DataFrame()

    def has(self, key: Row) -> bool:
        return len(self.rows) > 0 and bool((self.rows[list(key)] == pd.Series(key)).all(axis=1).any())

    def add(self, row: Row) -> None:
        print(*(f"{value:.5g}" if isinstance(value, float) else value for value in row.values()), flush=True)
        self.rows = pd.concat([self.rows, pd.DataFrame([row])], ignore_index=True)
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self.rows.to_csv(self._path, index=False, float_format="%.6g", lineterminator="\n")


def fronts(algorithm: jm.Algorithm | str, problem: jm.Problem, max_evals: int) -> list[np.ndarray]:
    """The feasible members of each run's result. No seed is one that Auto's constants were chosen on."""
    result = jm.run_batch(
        algorithm, problem, seeds=range(100, 100 + SEEDS), max_evals=max_evals, block_width=3
    )
    return [np.asarray(f, float)[mask] for f, mask in zip(result.f, result.feasible, strict=True)]


def mean_hypervolumes(entrants: dict[str, list[np.ndarray]]) -> dict[str, float]:
    """Scaled by the merged front of all runs of all entrants, with the reference point 1.1."""
    merged = moocore.filter_dominated(np.concatenate([f for runs in entrants.values() for f in runs]))
    low, width = merged.min(axis=0), np.where(np.ptp(merged, axis=0) > 0, np.ptp(merged, axis=0), 1)
    return {
        name: float(np.mean([moocore.hypervolume((f - low) / width, ref=1.1) if len(f) else 0 for f in runs]))
        for name, runs in entrants.items()
    }
