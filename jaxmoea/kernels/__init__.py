"""Pure array functions with fixed shapes and masks, safe under `jit` and `vmap`. Objectives are minimised."""

from jaxmoea.kernels.decomposition.matching import deferred_acceptance, two_level_matching
from jaxmoea.kernels.decomposition.niching import fill_niches, rank_in_niche, retained_fronts
from jaxmoea.kernels.decomposition.weights import neighbourhood, spread_weights
from jaxmoea.kernels.dominance import dominates, nondominated, nondominated_rank
from jaxmoea.kernels.fitness.crowding import crowded_survivors, crowding_distance
from jaxmoea.kernels.geometry.association import (
    angle,
    associate_by_angle,
    associate_by_distance,
    perpendicular_distance,
)
from jaxmoea.kernels.geometry.lattice import simplex_lattice, two_layer_lattice
from jaxmoea.kernels.geometry.normalization import extreme_points, highest, intercepts, lowest, normalize
from jaxmoea.kernels.geometry.scalarization import (
    augmented_asf,
    inverted_pbi,
    pbi,
    tchebycheff,
    tchebycheff_multiply,
    weighted_sum,
)
from jaxmoea.kernels.order import best
from jaxmoea.kernels.solutions import Solutions, feasibility_first
from jaxmoea.kernels.tournament import dominance_tournament, tournament

__all__ = [
    "Solutions",
    "angle",
    "associate_by_angle",
    "associate_by_distance",
    "augmented_asf",
    "best",
    "crowded_survivors",
    "crowding_distance",
    "deferred_acceptance",
    "dominance_tournament",
    "dominates",
    "extreme_points",
    "feasibility_first",
    "fill_niches",
    "highest",
    "intercepts",
    "inverted_pbi",
    "lowest",
    "neighbourhood",
    "nondominated",
    "nondominated_rank",
    "normalize",
    "pbi",
    "perpendicular_distance",
    "rank_in_niche",
    "retained_fronts",
    "simplex_lattice",
    "spread_weights",
    "tchebycheff",
    "tchebycheff_multiply",
    "tournament",
    "two_layer_lattice",
    "two_level_matching",
    "weighted_sum",
]
