"""`Tree`: variables that are the leaves of a pytree, laid one after another in a vector."""

import itertools
import json
import math
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea._checks import array_module, is_key, is_traced, real_array

_Bounds = tuple[float, ...]


@dataclass(frozen=True)
class Tree:
    """A pytree's form, and where the search starts."""

    structure: Any
    paths: tuple[str, ...]
    shapes: tuple[tuple[int, ...], ...]
    dtypes: tuple[str, ...]
    starts: tuple[int, ...]  # of each leaf in the vector
    # A result has no use for these, and results from different starts must fit one `scan`.
    centre: _Bounds = field(default=(), compare=False, repr=False)
    spread: _Bounds = field(default=(), compare=False, repr=False)

    def names(self) -> list[str]:
        """Of the entries of the vector, such as `layer.w[0][3]`."""
        return [
            path + "".join(f"[{number}]" for number in index)
            for path, shape in zip(self.paths, self.shapes, strict=True)
            for index in np.ndindex(shape)
        ]

    def of(self, x: Any) -> Any:
        """The pytree of a vector. Leading axes of `x` lead in every leaf."""
        leaves = (
            x[..., start : start + math.prod(shape)]
            .reshape((*x.shape[:-1], *shape))
            .astype(jax.dtypes.canonicalize_dtype(dtype))
            for start, shape, dtype in zip(self.starts, self.shapes, self.dtypes, strict=True)
        )
        return jax.tree.unflatten(self.structure, map(jnp.asarray, leaves))

    def flattened(self, value: Any) -> Any:
        """The points `(..., points, n_var)` of such a pytree, of stacked ones, or of a list of them. Else `value`."""
        leaves, structure = jax.tree.flatten(value)
        if structure != self.structure:
            are_trees = (
                isinstance(value, list | tuple)
                and value
                and all(jax.tree.structure(one) == self.structure for one in value)
            )
            return (
                array_module(value).concatenate([*map(self.flattened, value)])
                if are_trees and not self._is_vector
                else value
            )
        if self._is_vector:
            return value
        xp, leading = array_module(leaves), np.shape(leaves[0])[: np.ndim(leaves[0]) - len(self.shapes[0])]
        for leaf, path, shape in zip(leaves, self.paths, self.shapes, strict=True):
            if np.shape(leaf) != (*leading, *shape):
                raise ValueError(f"The leaf {path} has the shape {np.shape(leaf)}, but {shape} in like.")
        return xp.concatenate(
            [xp.asarray(leaf, float).reshape(*leading or [1], -1) for leaf in leaves], axis=-1
        )

    def box(self, holding: np.ndarray | None, spreads: float) -> np.ndarray:
        """Bounds `(2, n_var)` that lie so many spreads beyond the centre, and beyond any other points."""
        points, margin = (
            np.vstack([self.centre, *([] if holding is None else [holding])]),
            spreads * np.array(self.spread),
        )
        return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])

    def to_json(self) -> str:
        """Without code: a node of the user's own class becomes a dict."""
        numbered = jax.tree.unflatten(self.structure, range(len(self.paths)))
        return json.dumps(
            [_outline(numbered), list(zip(self.paths, self.shapes, self.dtypes, self.starts, strict=True))]
        )

    @classmethod
    def from_json(cls, text: str) -> "Tree":
        outline, leaves = json.loads(text)
        numbers, structure = jax.tree.flatten(_numbered(outline))
        paths, shapes, dtypes, starts = zip(*(leaves[number] for number in numbers), strict=True)
        return cls(structure, paths, tuple(map(tuple, shapes)), dtypes, starts)

    @property
    def _is_vector(self) -> bool:
        """Whether it is one array, which is no different from a point."""
        return jax.tree_util.treedef_is_leaf(self.structure) and len(self.shapes[0]) == 1


def described_tree(like: Any, scale: Any, lower: Any, upper: Any) -> tuple[Tree, _Bounds, _Bounds]:
    """Check the arguments of `Problem.from_pytree`. A bound that is not given is infinite."""
    if is_traced(like, scale, lower, upper):
        raise ValueError(
            "like, scale and the bounds are checked on the host, so they cannot be traced. Make the problem outside "
            "jit, and pass a traced pytree as initial=."
        )
    leaves = _by_path(like)
    for path, leaf in leaves.items():
        dtype = getattr(leaf, "dtype", type(leaf))
        if not (
            isinstance(leaf, float)
            or (hasattr(leaf, "dtype") and not is_key(leaf) and jnp.issubdtype(dtype, jnp.floating))
        ):
            raise TypeError(
                f"The leaf {path} of like is of the type {getattr(dtype, '__name__', dtype)}, and only floats can be "
                "searched. Make it a float; or take it out of the pytree, and close over it."
            )
    shapes = {path: np.shape(leaf) for path, leaf in leaves.items()}
    *starts, size = itertools.accumulate(map(math.prod, shapes.values()), initial=0)
    if not size:
        raise ValueError(f"like holds no numbers: {like!r}.")
    given = {
        "like": like,
        "scale": scale,
        "lower": -np.inf if lower is None else lower,
        "upper": np.inf if upper is None else upper,
    }
    centre, spread, low, high = (_vector(name, value, shapes) for name, value in given.items())
    dtypes = tuple(jnp.result_type(leaf).name for leaf in leaves.values())
    tree = Tree(
        jax.tree.structure(like),
        (*shapes,),
        (*shapes.values(),),
        dtypes,
        (*starts,),
        (*centre.tolist(),),
        (*spread.tolist(),),
    )
    slack = np.finfo(np.float32).eps * np.abs(centre)  # a float32 leaf on a bound may lie just beyond it
    for is_sound, fault in (
        (np.isfinite(centre), "like is not finite"),
        (np.isfinite(spread) & (spread >= 0), "scale must be finite, and 0 or more"),
        (low <= high, "lower must not be above upper"),
        ((low - slack <= centre) & (centre <= high + slack), "like lies beyond the bounds"),
    ):
        for index in np.flatnonzero(~is_sound)[:1]:
            raise ValueError(
                f"At {tree.names()[index]}, {fault}: like = {centre[index]:g}, scale = {spread[index]:g}, "
                f"lower = {low[index]:g}, upper = {high[index]:g}."
            )
    return (
        tree,
        (*np.where(spread > 0, low, centre).tolist(),),
        (*np.where(spread > 0, high, centre).tolist(),),
    )


def _by_path(tree: Any) -> dict[str, Any]:
    def text(key: Any) -> str:
        name = jax.tree_util.keystr((key,), simple=True)
        return f".{name}" if name.isidentifier() else jax.tree_util.keystr((key,))

    paths = (("".join(map(text, path)), leaf) for path, leaf in jax.tree.leaves_with_path(tree))
    return {path[1:] if path.startswith(".") else f"x{path}": leaf for path, leaf in paths}


def _vector(name: str, value: Any, shapes: dict[str, tuple[int, ...]]) -> np.ndarray:
    """One number for all, or a pytree like `like` whose leaves broadcast to its own."""
    leaves = _by_path(value)
    if list(leaves) == ["x"] and not np.ndim(value):
        leaves = dict.fromkeys(shapes, value)
    elif list(shapes) == ["x"]:
        leaves = {"x": value}
    for path in (path for path in (*shapes, *leaves) if (path in shapes) != (path in leaves)):
        fault = f"lacks the leaf {path}" if path in shapes else f"has a leaf {path}, which like has not"
        raise ValueError(f"{name} must be a number, or a pytree built like `like`, but it {fault}.")
    parts = []
    for path, shape in shapes.items():
        leaf = real_array(f"The leaf {path} of {name}", leaves[path])
        try:
            parts.append(np.broadcast_to(leaf, shape).ravel())
        except ValueError:
            raise ValueError(
                f"The leaf {path} of {name} has the shape {leaf.shape}, but {shape} in like."
            ) from None
    return np.concatenate(parts)


def _outline(node: Any) -> Any:
    if node is None or isinstance(node, int):
        return node
    children = jax.tree.leaves_with_path(node, is_leaf=lambda child: child is not node)
    if type(node) in (list, tuple):
        return [type(node).__name__, [_outline(child) for _, child in children]]
    keys = (getattr(path[0], "key", None) for path, _ in children)
    names = (
        key if isinstance(key, int) else jax.tree_util.keystr(path, simple=True)
        for key, (path, _) in zip(keys, children, strict=True)
    )
    return ["dict", [[name, _outline(child)] for name, (_, child) in zip(names, children, strict=True)]]


def _numbered(outline: Any) -> Any:
    if not isinstance(outline, list):
        return outline
    kind, children = outline
    if kind == "dict":
        return {name: _numbered(child) for name, child in children}
    return (list if kind == "list" else tuple)(map(_numbered, children))
