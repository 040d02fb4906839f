"""Studies: algorithms x problems x seeds, from one description to tables, plots and a report."""

from jaxmoea.study.front_files import read_front
from jaxmoea.study.outcome import Outcome
from jaxmoea.study.running import run

__all__ = ["Outcome", "read_front", "run"]
