"""A released import path."""

from jaxmoea.algorithms.moead.astm import ASTM, MOEADSTM

__all__ = ["ASTM", "MOEADSTM"]
