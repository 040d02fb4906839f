"""Arithmetic in fewer machine instructions than XLA's own, which cares for NaN and for the last bit."""

import jax
import jax.numpy as jnp
from jax import Array, lax

# Least-squares fits: log2(1 + t) / t for 1 + t within a factor sqrt(2) of 1, and (2^t - 1) / t for |t| <= 1/2.
_LOG2 = (1.4426964, -0.72136404, 0.48062915, -0.35935065, 0.2956336, -0.26950627, 0.17212873)
_EXP2 = (0.69314719, 0.24022349, 0.055503571, 0.0096663737, 0.0013390867)
_ROOT_OF_HALF = 0x3F3504F3  # the bits of that float32


def smaller(a: Array | float, b: Array | float) -> Array:
    """The minimum, or `b` if either is NaN."""
    return jnp.where(a < b, a, b)


def larger(a: Array | float, b: Array | float) -> Array:
    """The maximum, or `b` if either is NaN."""
    return jnp.where(a > b, a, b)


def clipped(x: Array, lower: Array | float, upper: Array | float) -> Array:
    """`x` within its bounds. A NaN stays."""
    return smaller(upper, larger(lower, x))


def bits_of(values: Array) -> Array:
    """The bits of floats, as signed integers. They order as the floats do where those are not negative."""
    return lax.bitcast_convert_type(values, f"int{8 * values.dtype.itemsize}")


def log2(x: Array) -> Array:
    """For positive normal numbers. In float32 it is right to about six digits."""
    if x.dtype != jnp.float32:
        return jnp.log2(x)
    exponent = (bits_of(x) - _ROOT_OF_HALF) >> 23
    t = lax.bitcast_convert_type(bits_of(x) - (exponent << 23), x.dtype) - 1
    return exponent.astype(x.dtype) + t * _polynomial(_LOG2, t)


@jax.custom_jvp
def rough_power(base: Array, exponent: Array) -> Array:
    """`base ** exponent` for a positive base, whose logarithm is right to five digits: enough for random steps."""
    y = exponent * log2(base)
    if y.dtype != jnp.float32:
        return jnp.exp2(y)
    y = clipped(y, -125, 127)
    whole = jnp.floor(y + 0.5)
    fraction = 1 + (y - whole) * _polynomial(_EXP2, y - whole)
    return lax.bitcast_convert_type(bits_of(fraction) + (whole.astype(jnp.int32) << 23), y.dtype)


rough_power.defjvps(
    lambda change, value, base, exponent: change * value * exponent / base,
    lambda change, value, base, _: change * value * jnp.log(base),
)


def _polynomial(coefficients: tuple[float, ...], t: Array) -> Array:
    """In pairs of terms, which a processor computes side by side."""
    square, value = t * t, jnp.asarray(coefficients[-1], t.dtype)
    for even, odd in zip(coefficients[-3::-2], coefficients[-2::-2], strict=True):
        value = (even + odd * t) + square * value
    return value
