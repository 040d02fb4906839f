"""What runs found: selecting, choosing and saving."""

from jaxmoea.results.front import Front, Solution
from jaxmoea.results.points import History
from jaxmoea.results.result import Result, load

__all__ = ["Front", "History", "Result", "Solution", "load"]
