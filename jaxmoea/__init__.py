"""Multi- and many-objective evolutionary optimisation on JAX."""

import importlib
from typing import TYPE_CHECKING, Any

from jaxmoea._version import __version__ as __version__
from jaxmoea.algorithms import Algorithm, Context, Report, get_algorithm, list_algorithms
from jaxmoea.engine import Optimizer, Search, Snapshot, Stop, minimize, refine, run_batch
from jaxmoea.problems import Benchmark, Problem, get_problem, list_problems
from jaxmoea.results import Front, Result, load
from jaxmoea.schema import Binary, Choice, Integer, Permutation, Real, Shares
from jaxmoea.variation import DE, SBX, PolynomialMutation

if TYPE_CHECKING:
    from jaxmoea import indicators, kernels, plot, study, testing
    from jaxmoea.algorithms.auto import Auto
    from jaxmoea.algorithms.dominance.maoea_scs import MaOEASCS
    from jaxmoea.algorithms.dominance.nsga2 import NSGA2
    from jaxmoea.algorithms.framework.host import Host
    from jaxmoea.algorithms.moead.adaw import AdaW
    from jaxmoea.algorithms.moead.astm import ASTM, MOEADSTM
    from jaxmoea.algorithms.moead.moead import MOEAD
    from jaxmoea.algorithms.moead.moead_ad import MOEAAD
    from jaxmoea.algorithms.moead.moead_dra import MOEADDRA
    from jaxmoea.algorithms.moead.moead_global import EMOEAD, MOEADAGR, MOEADDU
    from jaxmoea.algorithms.multimodal.ada import ADA
    from jaxmoea.algorithms.reference.nsga3 import NSGA3
    from jaxmoea.algorithms.reference.rvea import RVEA
    from jaxmoea.algorithms.reference.theta_dea import ThetaDEA
    from jaxmoea.algorithms.surrogate.algorithm import Surrogate

__all__ = [
    "ADA",
    "ASTM",
    "DE",
    "EMOEAD",
    "MOEAAD",
    "MOEAD",
    "MOEADAGR",
    "MOEADDRA",
    "MOEADDU",
    "MOEADSTM",
    "NSGA2",
    "NSGA3",
    "RVEA",
    "SBX",
    "AdaW",
    "Algorithm",
    "Auto",
    "Benchmark",
    "Binary",
    "Choice",
    "Context",
    "Front",
    "Host",
    "Integer",
    "MaOEASCS",
    "Optimizer",
    "Permutation",
    "PolynomialMutation",
    "Problem",
    "Real",
    "Report",
    "Result",
    "Search",
    "Shares",
    "Snapshot",
    "Stop",
    "Surrogate",
    "ThetaDEA",
    "get_algorithm",
    "get_problem",
    "indicators",
    "kernels",
    "list_algorithms",
    "list_problems",
    "load",
    "minimize",
    "plot",
    "refine",
    "run_batch",
    "study",
    "testing",
]


def __getattr__(name: str) -> Any:
    """Algorithms and studies are imported when they are first used, so that a script pays only for its own."""
    if name in ("indicators", "kernels", "plot", "study", "testing"):
        return importlib.import_module(f"{__name__}.{name}")
    if name in __all__:
        from jaxmoea.algorithms.catalog import built_in_class

        return built_in_class(name)
    raise AttributeError(
        f"module {__name__!r} has no attribute {name!r}", name=name, obj=importlib.import_module(__name__)
    )


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
