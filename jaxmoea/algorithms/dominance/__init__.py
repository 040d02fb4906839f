"""Survival by Pareto dominance, and then by a measure of density or convergence."""
