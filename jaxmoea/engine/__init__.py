"""Running algorithms on problems. docs/architecture.md has its layers."""

from jaxmoea.engine.api.optimizer import Optimizer
from jaxmoea.engine.api.run import minimize, run_batch
from jaxmoea.engine.api.search import Search
from jaxmoea.engine.api.studies import check_run, default_block_width, run_one_of_many
from jaxmoea.engine.driver.stopping import Snapshot, Stop
from jaxmoea.engine.refine import refine

__all__ = [
    "Optimizer",
    "Search",
    "Snapshot",
    "Stop",
    "check_run",
    "default_block_width",
    "minimize",
    "refine",
    "run_batch",
    "run_one_of_many",
]
