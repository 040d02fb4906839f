"""Saving a batch, and resuming it on the same bits. docs/formats.md describes the file."""

import dataclasses
import hashlib
import json
import os
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxmoea._settings import to_json
from jaxmoea.engine.arguments import as_array
from jaxmoea.engine.batch import Batch
from jaxmoea.engine.block import Arrays
from jaxmoea.engine.request import Request
from jaxmoea.kernels import random
from jaxmoea.results.storage import read_arrays, write_arrays

VERSION = 1


class Checkpoint:
    """The file of one request. Opening it reads and checks what is there."""

    def __init__(self, path: str | os.PathLike[str], request: Request, kind: str = "checkpoint") -> None:
        self.path, self._kind = Path(path), kind
        self._setup = _setup(request)
        self._probe = _probe(request)
        self._stored: tuple[dict[str, Any], Arrays] | None = None

    def read(self, request: Request) -> int | None:
        """Read the file, if there is one, and return its block width. Raises ValueError if it does not fit."""
        if not self.path.exists():
            return None
        meta, arrays = self._stored = read_arrays(self.path, self._kind, VERSION)
        differences = _differences(meta["setup"], self._setup)
        if not differences and not np.allclose(
            arrays["probe"], self._probe, rtol=1e-3, atol=0, equal_nan=True
        ):
            differences = ["the problem's functions give other values"]
        if (spent := max(block["evals"] for block in meta["blocks"])) > request.max_evals:
            differences.append(f"it has spent {spent} evaluations, above max_evals = {request.max_evals}")
        if differences:
            raise self._refusal("; ".join(differences))
        return meta["width"]

    def restore(self, batch: Batch) -> None:
        """Put what `read` found into a new batch."""
        if self._stored is None:
            return
        (meta, arrays), self._stored = self._stored, None
        tree = _nested(arrays)
        shapes, structure = jax.tree.flatten_with_path(batch.blocks[0].new_carry())
        names = [_name(path) for path, _ in shapes]
        for number, (block, counters) in enumerate(zip(batch.blocks, meta["blocks"], strict=True)):
            block.step, block.evals = counters["step"], counters["evals"]
            if carry := tree.get("carry", {}).get(str(number)):
                if set(carry) != set(names):
                    raise self._refusal(f"the algorithm's state differs in {sorted(set(carry) ^ set(names))}")
                block.carry = jax.device_put(
                    structure.unflatten([carry[name] for name in names]), block.device
                )
            block.halted = {
                run: tree["halted"][str(run)] for run in block.runs if str(run) in tree.get("halted", ())
            }
            if records := tree.get("history", {}).get(str(number)):
                rows = zip(*records.values(), strict=True)
                batch.records[block] = [dict(zip(records, row, strict=True)) for row in rows]
        batch.standings = {int(run): standing for run, standing in tree.get("standing", {}).items()}
        if batch.ledger is not None:
            batch.ledger.restore(tree["ledger"]["all"])

    def write(self, batch: Batch, more: dict[str, Any] | None = None) -> None:
        """Replace the file, atomically. No block may be running."""
        groups: dict[str, Arrays] = {f"standing/{run}": standing for run, standing in batch.standings.items()}
        for number, block in enumerate(batch.blocks):
            groups[f"carry/{number}"] = {
                _name(path): leaf for path, leaf in jax.tree.leaves_with_path(block.carry)
            }
            groups |= {f"halted/{run}": report for run, report in block.halted.items()}
            if records := batch.records[block]:
                groups[f"history/{number}"] = {
                    name: np.stack([r[name] for r in records]) for name in records[0]
                }
        if batch.ledger is not None:
            groups["ledger/all"] = batch.ledger.arrays()
        arrays = {
            f"{group}/{name}": np.asarray(a) for group, parts in groups.items() for name, a in parts.items()
        }
        counters = [{"step": block.step, "evals": block.evals} for block in batch.blocks]
        meta = {"setup": self._setup, "width": batch.plan.width, "blocks": counters, **(more or {})}
        write_arrays(self.path, self._kind, VERSION, meta, arrays | {"probe": self._probe})

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(
            f"{self.path} is a {self._kind} of another set-up: {reason}. It is unchanged. "
            "Repeat the call that made it, or use another path."
        )


def _setup(request: Request) -> dict[str, Any]:
    """All that must be the same for a run to go on. The budget and the stopping rules may change."""
    setup = {
        "algorithm": to_json(request.algorithm),
        "problem": {"name": request.problem.name, **dataclasses.asdict(request.domain)},
        "params": _digest(
            request.instances or [as_array(leaf) for leaf in jax.tree.leaves(request.problem.params)]
        ),
        "seeds": request.seeds.tolist(),
        "sweep": [[path, values.tolist()] for path, values in request.sweep.values()],
        "initial": _digest(request.initial),
        "history": request.history,
        "archive": request.program.archive,
        "dtype": request.space.lower.dtype.name,
        "in_python": request.in_python,
    }
    return json.loads(json.dumps(setup))


def _probe(request: Request) -> np.ndarray:
    """A JAX problem's values at a few fixed points, which show whether its functions have been changed."""
    if request.in_python:
        return np.zeros(0)

    def values(params: Any) -> jax.Array:
        key = random.from_seed(np.uint32(0))
        x = request.space.sample(key, 4)
        return jax.numpy.concatenate(request.problem.evaluate(x, params=params, key=key), axis=1)

    params = request.lanes(np.zeros((), int)).params
    return np.asarray(jax.jit(values)(request.problem.params if params is None else params))


def _differences(stored: Any, given: Any, name: str = "") -> list[str]:
    # Only what the file knows of is compared, so that a later release may add settings.
    if isinstance(stored, dict) and isinstance(given, dict):
        if stored.get("class") != given.get("class"):
            return _differences(stored.get("class"), given.get("class"), name)
        inner = ((value, given.get(key), f"{name}.{key}".lstrip(".")) for key, value in stored.items())
        return [difference for arguments in inner for difference in _differences(*arguments)]
    if stored == given:
        return []
    return [
        f"{name} was {stored!r} and is now {given!r}"
        if len(f"{stored}{given}") < 60
        else f"{name} has changed"
    ]


def _digest(arrays: Any) -> str:
    return hashlib.sha256(b"".join(str(a.shape).encode() + a.tobytes() for a in arrays)).hexdigest()


def _name(path: Any) -> str:
    return jax.tree_util.keystr(path, simple=True, separator=".")


def _nested(arrays: Arrays) -> dict[str, dict[str, Arrays]]:
    tree: dict[str, dict[str, Arrays]] = {}
    for key, array in arrays.items():
        if "/" in key:
            group, member, name = key.split("/", 2)
            tree.setdefault(group, {}).setdefault(member, {})[name] = array
    return tree
