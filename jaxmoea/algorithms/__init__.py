"""The algorithms: a folder for each family, and a file for each paper."""

from jaxmoea.algorithms.catalog import get_algorithm, list_algorithms
from jaxmoea.algorithms.framework.base import Algorithm, Context, Report

__all__ = ["Algorithm", "Context", "Report", "get_algorithm", "list_algorithms"]
