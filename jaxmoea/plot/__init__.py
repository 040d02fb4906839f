"""Pictures of plain arrays, drawn with matplotlib.

Each function draws on `ax`, or on a new figure, and returns the axes: `ax.figure.savefig("front.pdf")` saves
it. Where several things are compared, they come as a dict from label to array. Labels are shown as typed.
"""

from jaxmoea.plot.comparisons import box, convergence, critical_difference
from jaxmoea.plot.solutions import decision_space, front, parallel_coordinates

__all__ = ["box", "convergence", "critical_difference", "decision_space", "front", "parallel_coordinates"]
