"""Problems: a user's own, and the built-in benchmarks."""

from jaxmoea.problems.benchmark import Benchmark
from jaxmoea.problems.problem import Problem
from jaxmoea.problems.registry import get_problem, list_problems

__all__ = ["Benchmark", "Problem", "get_problem", "list_problems"]
