"""The seeds that a noisy Python function or command is given."""

import hashlib
import inspect
from typing import Any

_PRIME = 2**31 - 1
_STRIDE = 1_327_217_887  # near its golden share, and prime to one less, so that no seed of a run comes twice


def needs_seed(function: Any, n_positional: int = 0) -> bool:
    """Whether it has a required parameter `seed`, after the first few."""
    if hasattr(function, "needs_seed"):
        return bool(function.needs_seed)
    try:
        parameters = list(inspect.signature(function).parameters.values())[n_positional:]
    except (TypeError, ValueError):  # written in C
        return False
    return any(one.name == "seed" and one.default is one.empty for one in parameters)


def seed_of(run_seed: int, number: int) -> int:
    """That of one of a run's evaluations. It is positive and fits a C `int`, as some programs need."""
    start = int.from_bytes(hashlib.blake2b(run_seed.to_bytes(4), digest_size=4).digest())
    return 1 + (start + number * _STRIDE) % (_PRIME - 1)
