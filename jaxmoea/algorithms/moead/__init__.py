"""MOEA/D and its descendants: a subproblem for each weight, and neighbours that mate."""
