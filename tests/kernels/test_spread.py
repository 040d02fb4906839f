import jax
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from jaxmoea.kernels.survival.spread import farthest_first

compiled = jax.jit(farthest_first, static_argnums=2)


@given(arrays(int, (9, 2), elements=st.integers(-3, 3)), arrays(bool, 9), st.integers(0, 8))
def test_equals_the_plain_greedy_choice(points, valid, first):
    left, picks = list(np.flatnonzero(valid)), []
    while left and len(picks) < 6:
        if picks:
            best = max(left, key=lambda i: min(((points[i] - points[j]) ** 2).sum() for j in picks))
        else:
            best = first if valid[first] else left[0]
        picks.append(best)
        left.remove(best)
    indices, found = map(np.asarray, compiled(np.where(valid[:, None], points, np.nan), valid, 6, first))
    assert found.tolist() == [k < len(picks) for k in range(6)]
    assert indices[found].tolist() == picks
