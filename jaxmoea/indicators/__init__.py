"""Quality indicators.

All take the same kinds of `points`, and give one number per set:

| `points` | gives |
|---|---|
| an array `(points, n_obj)`, or a `Front` | a float |
| an array `(..., points, n_obj)` | `(...)` |
| a `Result`: its valid, feasible solutions | `(runs,)` |
| a `History` | `(runs, records)` |

And the same options:

- `ideal`, `nadir`: the best and worst value of each objective, in the user's signs. They become 0 and 1. An
  objective in which they are equal is shifted but not scaled.
- `maximize`: for an array, one bool or one per objective. The other kinds of `points` know it.
- `valid`: for an array, a mask `(..., points)` of the rows that count.

Whatever has names is matched by name: a dict, a Series, a DataFrame or a `Front`, as `points`, a reference or an
option. A table may have further columns. A plain array is taken in order.

They compute in float64 with NumPy, and with JAX when an argument is traced.
"""

from jaxmoea.indicators.distance import additive_epsilon, gd, igd, igd_plus, igdx, spacing
from jaxmoea.indicators.volume import hypervolume, hypervolume_method

__all__ = [
    "additive_epsilon",
    "gd",
    "hypervolume",
    "hypervolume_method",
    "igd",
    "igd_plus",
    "igdx",
    "spacing",
]
