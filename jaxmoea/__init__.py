"""Multi- and many-objective evolutionary optimisation on JAX."""

from jaxmoea import indicators, kernels, plot
from jaxmoea.algorithms import Algorithm, Context, Report, get_algorithm, list_algorithms
from jaxmoea.algorithms.moead import MOEAD
from jaxmoea.algorithms.moead_ad import MOEAAD
from jaxmoea.algorithms.nsga2 import NSGA2
from jaxmoea.engine import Optimizer, Snapshot, Stop, minimize, run_batch
from jaxmoea.problems import Benchmark, Problem, get_problem, list_problems
from jaxmoea.results import Front, Result, load
from jaxmoea.variation import DE, SBX, PolynomialMutation

__version__ = "0.1.0"

__all__ = [
    "DE",
    "MOEAAD",
    "MOEAD",
    "NSGA2",
    "SBX",
    "Algorithm",
    "Benchmark",
    "Context",
    "Front",
    "Optimizer",
    "PolynomialMutation",
    "Problem",
    "Report",
    "Result",
    "Snapshot",
    "Stop",
    "get_algorithm",
    "get_problem",
    "indicators",
    "kernels",
    "list_algorithms",
    "list_problems",
    "load",
    "minimize",
    "plot",
    "run_batch",
]
