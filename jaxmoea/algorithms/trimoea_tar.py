"""A released import path."""

from jaxmoea.algorithms.multimodal.trimoea_tar import TriMOEATAR

__all__ = ["TriMOEATAR"]
