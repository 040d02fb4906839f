"""Whether a trace's whole numbers can outgrow their type, where JAX wraps them round and Python does not.

Each value gets a range that holds all its entries. That of an operation which is not listed here is unknown, and
counts as harmless.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.extend.core import Literal

from jaxmoea._checks import is_traced

_Range = tuple[float, float]
_UNKNOWN = (-math.inf, math.inf)
_FROM_FIRST = {
    *(
        "broadcast_in_dim",
        "convert_element_type",
        "copy",
        "dynamic_slice",
        "gather",
        "reduce_max",
        "reduce_min",
    ),
    *("reshape", "rev", "slice", "sort", "split", "squeeze", "stop_gradient", "transpose", "unstack"),
}


def overflows(traced: Any, arguments: Sequence[Any]) -> set[str]:
    """The names of the operations that may make or take a number too large for its type.

    `arguments` are the values of the trace's inputs, with None for those that are not known.
    """
    found: set[str] = set()
    _ranges(traced, [_range_of(value) for value in arguments], found)
    return found


def _ranges(traced: Any, inputs: Sequence[_Range], found: set[str]) -> list[_Range]:
    jaxpr = getattr(traced, "jaxpr", traced)
    known = dict(zip(jaxpr.constvars, map(_range_of, getattr(traced, "consts", ())), strict=False))
    known.update(zip(jaxpr.invars, inputs, strict=True))

    def read(value: Any) -> _Range:
        if isinstance(value, Literal):
            return _range_of(value.val)
        return (0, 1) if value.aval.dtype == bool else known.get(value, _UNKNOWN)

    for step in jaxpr.eqns:
        operands = [read(value) for value in step.invars]
        results = _inner(step, operands, found) or [_result(step, operands)] * len(step.outvars)
        for value, span in zip(step.outvars, results, strict=True):
            if jnp.issubdtype(value.aval.dtype, jnp.signedinteger):
                known[value] = span
        if any(_is_too_large(read(value), value.aval.dtype) for value in (*step.invars, *step.outvars)):
            found.add(step.primitive.name)
    return [read(value) for value in jaxpr.outvars]


def _inner(step: Any, operands: list[_Range], found: set[str]) -> list[_Range] | None:
    """The results of a call, a branch or a loop. What a loop carries is unknown."""
    name, params = step.primitive.name, step.params
    if name == "cond":
        branches = [_ranges(branch, operands[1:], found) for branch in params["branches"]]
        return [_hull(results) for results in zip(*branches, strict=True)]
    if name in ("scan", "while"):
        body = params.get("jaxpr") or params["body_jaxpr"]
        fixed = operands[params.get("cond_nconsts", 0) :][
            : params.get("num_consts", params.get("body_nconsts", 0))
        ]
        _ranges(body, fixed + [_UNKNOWN] * (len(body.in_avals) - len(fixed)), found)
        return None
    called = params.get("jaxpr") or params.get("call_jaxpr")
    is_call = name in (
        "jit",
        "pjit",
        "closed_call",
        "remat2",
        "checkpoint",
        "custom_jvp_call",
        "custom_vjp_call",
    )
    return _ranges(called, operands, found) if is_call and called is not None else None


def _result(step: Any, operands: list[_Range]) -> _Range:
    if not step.outvars or not jnp.issubdtype(step.outvars[0].aval.dtype, jnp.signedinteger):
        return _UNKNOWN
    name, (low, high) = step.primitive.name, operands[0] if operands else _UNKNOWN
    match name:
        case _ if name in _FROM_FIRST:
            return _hull(operands) if name == "sort" else (low, high)
        case "add":
            return low + operands[1][0], high + operands[1][1]
        case "sub":
            return low - operands[1][1], high - operands[1][0]
        case "mul":
            return _product(*operands)
        case "neg":
            return -high, -low
        case "abs":
            return 0, max(-low, high)
        case "max" | "min":
            pick = max if name == "max" else min
            return pick(low, operands[1][0]), pick(high, operands[1][1])
        case "square" | "integer_pow":
            return _power((low, high), step.params.get("y", 2))
        case "reduce_prod" | "cumprod":
            return _hull([(low, high), _power((low, high), _terms(step))])
        case "reduce_sum" | "cumsum":
            return _product((low, high), (1, _terms(step)))
        case "dot_general":
            return _product(_product(*operands), (1, _terms(step)))
        case "div" if operands[1][0] >= 1:
            return min(low / operands[1][0], 0), max(high / operands[1][0], 0)
        case "rem":
            largest = max(map(abs, operands[1]))
            return -largest if low < 0 else 0, largest
        case "shift_left" | "pow" if operands[1][1] < math.inf:
            most = int(operands[1][1])
            return (
                _product((low, high), (1, _power((2, 2), most)[1]))
                if name != "pow"
                else _power((low, high), most)
            )
        case "select_n":
            return _hull(operands[1:])
        case "concatenate" | "stack" | "pad":
            return _hull(operands)
        case "iota":
            return 0, max(step.outvars[0].aval.shape)
    return _UNKNOWN


def _terms(step: Any) -> int:
    """How many entries go into each result of a reduction."""
    params = step.params
    axes = params["dimension_numbers"][0][0] if "dimension_numbers" in params else params.get("axes")
    return math.prod(step.invars[0].aval.shape[axis] for axis in ([params["axis"]] if axes is None else axes))


def _product(a: _Range, b: _Range) -> _Range:
    if not all(map(math.isfinite, (*a, *b))):
        return _UNKNOWN
    ends = [p * q for p, q in itertools.product(a, b)]
    # Far beyond any integer, and still finite after the next product.
    return max(min(ends), -1e100), min(max(ends), 1e100)


def _power(base: _Range, exponent: int) -> _Range:
    result: _Range = (1, 1)
    for _ in range(min(exponent, 64)):
        result = _product(result, base)
    return result


def _hull(ranges: Sequence[_Range]) -> _Range:
    return min(low for low, _ in ranges), max(high for _, high in ranges)


def _range_of(value: Any) -> _Range:
    if value is None or is_traced(value) or not jnp.issubdtype(jnp.result_type(value), jnp.signedinteger):
        return _UNKNOWN
    array = np.asarray(value)
    return (int(array.min()), int(array.max())) if array.size else _UNKNOWN


def _is_too_large(span: _Range, dtype: Any) -> bool:
    if not jnp.issubdtype(dtype, jnp.signedinteger):
        return False
    limits = np.iinfo(dtype)
    return any(math.isfinite(end) and not limits.min <= end <= limits.max for end in span)
