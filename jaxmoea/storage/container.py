"""The one file format: a zip of plain arrays and a JSON header. Reading it runs no code.

`numpy.load` opens these files too: each array is a `.npy` member, beside `header.json`. A file that is
saved often may have the records of `journal` after the zip.
"""

import contextlib
import io
import json
import lzma
import os
import re
import struct
import tokenize
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from jaxmoea.storage import journal

_END, _END_SIZE = b"PK\x05\x06", 22  # the last part of a zip
_HEADER = "header.json"
_FORMAT = "jaxmoea"
_MOST_PACKED = 1032  # deflate's best ratio. We do not compress, but a user's zip tool may have.
# What zipfile, json and numpy raise for bytes that they cannot make sense of.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    struct.error,
    tokenize.TokenError,
    EOFError,
    LookupError,
    OSError,
    OverflowError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


class Contents(NamedTuple):
    """What a file holds."""

    meta: dict[str, Any]
    arrays: dict[str, np.ndarray]
    version: int
    zip_size: int  # in bytes, without the records that follow
    is_whole: bool  # False if the last record was cut short, and has been left out


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A binary file that takes the place of `path` once it is complete. Missing folders are made."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise ValueError(f"{path} is a folder. Give the name of a file.")
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_arrays(
    path: str | os.PathLike[str], kind: str, version: int, meta: Mapping[str, Any], arrays: Mapping[str, Any]
) -> None:
    """Write one file atomically: a reader, or a crash, sees the old file or the new one and nothing between.

    Args:
        path: Where to write; it is used as given, with no suffix added.
        kind: What the file holds, as a noun for messages: `"result"`, `"checkpoint"`.
        version: The version of that kind's layout.
        meta: Anything that JSON can hold. Tuples come back as lists.
        arrays: Arrays of numbers, bools or text, by name. They come back with the same dtype and bits.
    """
    header = {"format": _FORMAT, "kind": kind, "version": version, "arrays": list(arrays), "meta": meta}
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        # A bare ZipInfo has a fixed date, so that equal contents give equal files.
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header))
        for name, value in arrays.items():
            array = np.asarray(value)
            if array.dtype.hasobject:
                raise TypeError(f"{name!r} holds Python objects; only plain arrays can be saved.")
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def read_arrays(
    path: str | os.PathLike[str], kind: str, newest_version: int
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The `meta` and `arrays` that `write_arrays` stored.

    Raises:
        FileNotFoundError: There is no such file.
        ValueError: The file is damaged, of another kind, or newer than `newest_version`.
    """
    return read_contents(path, kind, newest_version)[:2]


def kind_of(path: str | os.PathLike[str]) -> str | None:
    """What one of our files holds, even if it is damaged further on; None for any other file."""
    with open(path, "rb") as file:
        found = re.match(
            rb'(?s)PK\x03\x04.{26}header\.json\{"format": "jaxmoea", "kind": "(\w+)"', file.read(128)
        )
    return found and found[1].decode()


def read_contents(path: str | os.PathLike[str], kind: str, newest_version: int) -> Contents:
    """`read_arrays`, with what is needed to append to the file."""
    if Path(path).is_dir():
        raise ValueError(f"{path} is a folder, not a jaxmoea {kind}. Give the name of the file.")
    with open(path, "rb") as file:
        with _refusing_damage(path, kind):
            zipped, zip_size, records = _split(file)
            archive = zipfile.ZipFile(zipped)
            if sum(member.file_size for member in archive.infolist()) > _MOST_PACKED * zip_size:
                raise ValueError("it claims to hold more than its size allows")
            header = json.loads(archive.read(_HEADER))
        _check_header(header, path, kind, newest_version)
        with _refusing_damage(path, kind):
            meta, names = header["meta"], dict.fromkeys(header["arrays"])
            if not isinstance(meta, dict):
                raise ValueError("its header has no table of settings")
            arrays = {name: _read_member(archive, name) for name in names}
            return Contents(meta, arrays, header["version"], zip_size, journal.replay(records, meta, arrays))


def _split(file: IO[bytes]) -> tuple[IO[bytes], int, bytes]:
    """The zip, its size, and the records that follow it."""
    size = file.seek(0, os.SEEK_END)
    file.seek(max(size - _END_SIZE, 0))
    if file.read(len(_END)) == _END:
        return file, size, b""
    file.seek(0)
    data = file.read()
    # The first record may be cut short or damaged within its mark.
    before = data.find(journal.MARK) if journal.MARK in data else len(data)
    end = data.rfind(_END, 0, before) + _END_SIZE
    return io.BytesIO(data[:end]), end, data[end:]


def _read_member(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(entry := archive.getinfo(name + ".npy")) as member:
        # NumPy allocates all that the shape asks for before it reads any of it.
        is_first_version = np.lib.format.read_magic(member) == (1, 0)
        read_header = (
            np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = read_header(member)
        if journal.entries_in(shape) * max(dtype.itemsize, 1) != entry.file_size - member.tell():
            raise ValueError(f"{name!r} is not as long as its shape says")
        member.seek(0)
        return np.lib.format.read_array(member, allow_pickle=False)


def _check_header(header: Any, path: object, kind: str, newest_version: int) -> None:
    if not (
        isinstance(header, dict) and header.get("format") == _FORMAT and type(header.get("version")) is int
    ):
        raise ValueError(f"{path} is not a jaxmoea {kind}: another program wrote it.")
    if header.get("kind") != kind:
        raise ValueError(f"{path} holds a jaxmoea {header.get('kind')}, not a {kind}.")
    if header["version"] > newest_version:
        raise ValueError(
            f"{path} was written by a newer jaxmoea: it has {kind} format {header['version']}, and this "
            f"version reads up to {newest_version}. Upgrade jaxmoea to read it."
        )


@contextlib.contextmanager
def _refusing_damage(path: object, kind: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise ValueError(f"{path} is damaged, or is not a jaxmoea {kind} ({error}).") from error
