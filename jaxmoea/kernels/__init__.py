"""Pure array functions with fixed shapes and masks, safe under JAX's transformations. Objectives are minimised.

An argument of the wrong shape raises `ValueError`. A NaN is the worst value, and changes no other row's result: it
sorts after +inf, and a point that holds one is dominated by all others, scores +inf, and sets no range.
"""

from jaxmoea.kernels.decomposition.weights import spread_weights
from jaxmoea.kernels.geometry.lattice import simplex_lattice, two_layer_lattice
from jaxmoea.kernels.public.decomposition import (
    adapt_weights,
    empty_archive,
    steady_state_replacement,
    update_niche_archive,
)
from jaxmoea.kernels.public.geometry import (
    angle,
    associate_by_angle,
    associate_by_distance,
    augmented_asf,
    extreme_points,
    highest,
    intercepts,
    inverted_pbi,
    lowest,
    neighbourhood,
    normalize,
    pbi,
    perpendicular_distance,
    tchebycheff,
    tchebycheff_multiply,
    weighted_sum,
)
from jaxmoea.kernels.public.selection import (
    best,
    crowded_survivors,
    crowding_distance,
    deferred_acceptance,
    dominance_tournament,
    dominates,
    feasibility_first,
    fill_niches,
    nondominated,
    nondominated_rank,
    rank_in_niche,
    retained_fronts,
    tournament,
    two_level_matching,
)
from jaxmoea.kernels.solutions import Solutions

__all__ = [
    "Solutions",
    "adapt_weights",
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
    "empty_archive",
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
    "steady_state_replacement",
    "tchebycheff",
    "tchebycheff_multiply",
    "tournament",
    "two_layer_lattice",
    "two_level_matching",
    "update_niche_archive",
    "weighted_sum",
]
