"""The variables of a .mat file, with each array of objects as an array of structs.

SciPy reads neither objects, such as PlatEMO's solutions, nor version 7.3, which is HDF5. In both versions an object
is only a number, and its properties lie in one hidden cell array. Its layout is as the mat-io project describes it.
"""

import io
import math
from collections.abc import Callable
from typing import Any

import numpy as np

_OBJECTS = 0xDD000000  # starts the numbers that stand for an array of objects
_STORED_IN_A_CELL = 1
_HDF5 = (b"\0\2IM", b"\2\0MI")  # the end of the header of version 7.3


def variables_of(data: bytes) -> dict[str, Any]:
    """As `scipy.io.loadmat` gives them. A damaged file may raise any error."""
    variables, hidden = _version_73(data) if data[124:128] in _HDF5 else _version_5(data)
    if hidden is None:
        return variables
    properties = _properties(hidden.ravel(), ">" if data[126:128] == b"MI" else "<")
    return {name: _with_structs(value, properties) for name, value in variables.items()}


def _version_5(data: bytes) -> tuple[dict[str, Any], np.ndarray | None]:
    from scipy.io import loadmat
    from scipy.io.matlab import MatlabOpaque, varmats_from_mat

    def unwrapped(value: Any) -> Any:
        return value[0][-1] if isinstance(value, MatlabOpaque) else value

    variables, hidden = {}, None
    # One at a time, because SciPy gives every variable that is an object the name "None".
    for _, part in varmats_from_mat(io.BytesIO(data)):
        for name, value in loadmat(part).items():
            if name == "__function_workspace__":  # a file of its own, with a short header
                inner = loadmat(varmats_from_mat(io.BytesIO(data[:128] + value.tobytes()[8:]))[0][1])[name]
                hidden = unwrapped(inner["MCOS"][0, 0]) if "MCOS" in (inner.dtype.names or ()) else None
            elif not name.startswith("__"):
                name = value[0][0].decode() if isinstance(value, MatlabOpaque) and name == "None" else name
                variables[name] = _mapped(value, unwrapped)
    return variables, hidden


def _version_73(data: bytes) -> tuple[dict[str, Any], np.ndarray | None]:
    import h5py  # type: ignore[import-untyped,unused-ignore]

    with h5py.File(io.BytesIO(data)) as file:

        def read(node: Any) -> Any:
            if {"MATLAB_empty", "MATLAB_sparse"} & set(node.attrs) or node.attrs.get(
                "MATLAB_class"
            ) == b"char":
                return np.zeros((0, 0))
            if isinstance(node, h5py.Group):
                # In an array of structs, each field is an array of references with no class of its own.
                is_array = not any("MATLAB_class" in member.attrs for member in node.values())
                fields = {name: read(member) for name, member in node.items()}
                shape = next((value.shape for value in fields.values() if is_array), (1, 1))
                structs = np.empty(shape, [(name, object) for name in fields])
                for name, value in fields.items():
                    structs[name][... if is_array else (0, 0)] = value
                return structs
            array = np.atleast_2d(node[()]).T
            return _mapped(array, lambda one: read(file[one]) if isinstance(one, h5py.Reference) else one)

        variables = {name: read(node) for name, node in file.items() if not name.startswith("#")}
        return variables, read(file["#subsystem#/MCOS"]) if "#subsystem#/MCOS" in file else None


def _properties(hidden: np.ndarray, order: str) -> Callable[[int], dict[str, Any]]:
    """From the number of an object to its properties.

    The first cell is an index: a version, a count, and where its parts start. After the names, the third part has
    six numbers for each object, and the fourth a block for each: a count, and a (name, kind, cell) per property.
    """
    index = hidden[0].tobytes()
    words = np.frombuffer(index, f"{order}u4", len(index) // 4).tolist()
    if words[0] not in (2, 3, 4):
        raise ValueError(f"its objects are of the unknown version {words[0]}")
    names = index[40 : words[2]].decode().split("\0")
    objects, listed = words[words[4] // 4 : words[5] // 4], words[words[5] // 4 : words[6] // 4]
    blocks, start = [], 0
    while start < len(listed):
        end = start + 1 + 3 * listed[start]
        blocks.append(listed[start + 1 : end])
        start = end + end % 2

    def properties(number: int) -> dict[str, Any]:
        kind, *_, block, _ = objects[6 * number : 6 * number + 6]
        defaults, saved = hidden[-1].ravel()[kind], blocks[block]
        found = {name: defaults[name].flat[0] for name in defaults.dtype.names or () if defaults.size}
        triples = zip(saved[::3], saved[1::3], saved[2::3], strict=True)
        stored = ((name, cell) for name, how, cell in triples if how == _STORED_IN_A_CELL)
        return found | {names[name - 1]: hidden[2 + cell] for name, cell in stored}

    return properties


def _with_structs(value: Any, properties: Callable[[int], dict[str, Any]]) -> Any:
    """Objects within objects stay numbers: they may refer to each other without end."""

    def as_structs(array: Any) -> Any:
        if not _is_objects(array):
            return array
        _, axes, *rest = array.ravel().tolist()
        members = [properties(number) for number in rest[axes : axes + math.prod(rest[:axes])]]
        names = dict.fromkeys(name for member in members for name in member)
        structs = np.empty((1, len(members)), [(name, object) for name in names])
        for at, member in enumerate(members):
            for name in names:
                structs[name][0, at] = member.get(name, np.zeros((0, 0)))
        return structs

    return _mapped(value, as_structs)


def _is_objects(array: Any) -> bool:
    return getattr(array, "dtype", None) == np.uint32 and array.size > 4 and array.flat[0] == _OBJECTS


def _mapped(value: Any, change: Callable[[Any], Any]) -> Any:
    """`value` with `change` made to it, or else to all that its cells and fields hold."""
    if (changed := change(value)) is not value or not (
        isinstance(value, np.ndarray) and value.dtype.hasobject
    ):
        return changed
    for part in [value[name] for name in value.dtype.names] if value.dtype.names else [value]:
        for at in np.ndindex(part.shape):
            part[at] = _mapped(part[at], change)
    return value
