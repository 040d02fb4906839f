"""Records that are appended to a container, so that saving often need not rewrite it.

A record is `MARK`, its length and CRC-32, a line of JSON, and the bytes of its arrays. It updates the header's
`meta`, replaces some arrays, and extends others along their first axis. A crash can only cut the last one short.
"""

import json
import math
import struct
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

MARK = b"\x00\xffjaxmoea record"
_SIZES = struct.Struct("<QI")
_MOST_AXES = 64  # NumPy's

Arrays = Mapping[str, np.ndarray]


def record(meta: Mapping[str, Any], replaced: Arrays, extended: Arrays) -> bytes:
    """The bytes to append."""
    layouts = [[[name, a.dtype.str, a.shape] for name, a in group.items()] for group in (replaced, extended)]
    values = (array.tobytes() for group in (replaced, extended) for array in group.values())
    body = b"".join([json.dumps([meta, *layouts]).encode(), b"\n", *values])
    return MARK + _SIZES.pack(len(body), zlib.crc32(body)) + body


def replay(journal: bytes, meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> bool:
    """Apply the records in `journal` to `meta` and `arrays`, and return whether the last one was whole.

    Raises:
        ValueError: An earlier record is damaged.
    """
    additions: dict[str, list[np.ndarray]] = {}
    start = 0
    while (body := _body(journal, start)) is not None:
        start += len(MARK) + _SIZES.size + len(body)
        offset = body.index(b"\n") + 1
        changes, replaced, extended = json.loads(body[:offset])
        meta.update(changes)
        for number, (name, dtype, shape) in enumerate(replaced + extended):
            if not (isinstance(name, str) and isinstance(dtype, str)):
                raise ValueError("a record of its journal does not name an array and its type")
            array = np.frombuffer(body, dtype, entries_in(shape), offset).reshape(shape)
            offset += array.nbytes
            if number < len(replaced):
                arrays[name] = array
            else:
                additions.setdefault(name, [arrays[name]] if name in arrays else []).append(array)
    if journal.find(MARK, start + 1) >= 0:
        raise ValueError("a record in the middle of its journal does not match its checksum")
    arrays.update({name: np.concatenate(parts) for name, parts in additions.items()})
    return start == len(journal)


def entries_in(shape: Any) -> int:
    """The size of an array whose `shape` comes from a file."""
    if len(shape) > _MOST_AXES or not all(type(length) is int and length >= 0 for length in shape):
        raise ValueError("an array has no valid shape")
    return math.prod(shape)


def _body(journal: bytes, start: int) -> bytes | None:
    first = start + len(MARK) + _SIZES.size
    if first > len(journal) or not journal.startswith(MARK, start):
        return None
    length, checksum = _SIZES.unpack_from(journal, start + len(MARK))
    body = journal[first : first + length]
    return body if length and len(body) == length and zlib.crc32(body) == checksum else None
