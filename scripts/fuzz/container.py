"""Fuzzes the reader of results and checkpoints: each file gives its contents, or a refusal. See `harness.py`."""

import io
import struct
import zipfile
import zlib

import atheris
import numpy as np
from harness import FILE, fuzz

with atheris.instrument_imports(include=["jaxmoea.storage"]):
    from jaxmoea.storage import container, journal

PART = b"<part>"


def assembled(data: bytes) -> bytes:
    """A file with right checksums around a header, an array and records, so that changes get past those."""
    header, array, *records = [*data.split(PART), b""]
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("header.json", header)
        archive.writestr("a.npy", array)
    framed = (
        journal.MARK + struct.pack("<QI", len(body), zlib.crc32(body)) + body for body in records if body
    )
    return file.getvalue() + b"".join(framed)


def read(data: bytes) -> None:
    FILE.write_bytes(data if data.startswith(b"PK") else assembled(data))
    try:
        container.kind_of(FILE)
        contents = container.read_contents(FILE, "result", 3)
    except ValueError as error:
        if type(error) is not ValueError or str(FILE) not in str(error):
            raise
        return
    assert isinstance(contents.meta, dict)
    for name, array in contents.arrays.items():
        assert isinstance(name, str)
        assert not array.dtype.hasobject
        assert max(array.size, array.nbytes) <= 2000 * FILE.stat().st_size


def examples() -> list[bytes]:
    found = []
    for array in (np.arange(6.0).reshape(2, 3), np.array(["ab", "c"]), np.zeros((0, 2), bool)):
        container.write_arrays(FILE, "result", 3, {"names": ["a"]}, {"a": array})
        record = journal.record({"evals": 3}, {"b": np.arange(2)}, {"a": array})
        body = record[len(journal.MARK) + 12 :]
        with zipfile.ZipFile(FILE) as archive:
            found.append(PART.join([archive.read("header.json"), archive.read("a.npy"), body, body]))
        found.append(FILE.read_bytes() + record)
    return found


if __name__ == "__main__":
    fuzz(read, examples(), ["-1", "null", "9" * 20, "<U0", "|O", "[]"])
