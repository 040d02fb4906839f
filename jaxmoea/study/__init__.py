"""Studies: algorithms x problems x seeds, from one description to tables, plots and a report."""

from jaxmoea.study import table as table
from jaxmoea.study.present.outcome import Outcome
from jaxmoea.study.running import run
from jaxmoea.tables.fronts import read_front, read_runs

__all__ = ["Outcome", "read_front", "read_runs", "run"]
