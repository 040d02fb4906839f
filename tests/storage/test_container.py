import json
import struct
import zipfile
import zlib

import numpy as np
import pytest

from jaxmoea.storage.container import read_arrays, write_arrays
from jaxmoea.storage.journal import MARK

META, ARRAYS = {"name": "ü"}, {"a/b": np.arange(6.0).reshape(2, 3), "scalar": np.uint32(7)}


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "new folder" / "file"
    write_arrays(path, "thing", 2, META, ARRAYS)
    return path


def assert_intact(path):
    meta, arrays = read_arrays(path, "thing", 2)
    assert (meta, list(arrays)) == (META, list(ARRAYS))
    for name, array in ARRAYS.items():
        np.testing.assert_array_equal(arrays[name], array, strict=True)


def test_we_and_numpy_read_it_back(path):
    assert_intact(path)
    with np.load(path) as archive:
        assert (archive["a/b"] == ARRAYS["a/b"]).all()


def test_other_files_are_refused_with_the_reason(path, tmp_path):
    with pytest.raises(ValueError, match="newer jaxmoea"):
        read_arrays(path, "thing", 1)
    with pytest.raises(ValueError, match="holds a jaxmoea thing, not a result"):
        read_arrays(path, "result", 2)
    with pytest.raises(ValueError, match="is a folder"):
        read_arrays(tmp_path, "thing", 2)
    with pytest.raises(FileNotFoundError):
        read_arrays(tmp_path / "absent", "thing", 2)
    np.savez(tmp_path / "other.npz", a=[1])
    with pytest.raises(ValueError, match="is not a jaxmoea thing"):
        read_arrays(tmp_path / "other.npz", "thing", 2)


def test_no_cut_or_changed_byte_goes_unnoticed(path):
    whole = path.read_bytes()
    for place in range(len(whole)):
        path.write_bytes(whole[:place])
        with pytest.raises(ValueError, match="damaged"):
            read_arrays(path, "thing", 2)
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x11]) + whole[place + 1 :])
        try:
            assert_intact(path)  # some bytes, such as dates, mean nothing
        except ValueError as error:
            assert "damaged" in str(error)  # noqa: PT017


def test_a_failed_write_leaves_the_old_file_and_nothing_else(path):
    with pytest.raises(TypeError, match="Python objects"):
        write_arrays(path, "thing", 2, {}, {"fine": np.ones(3), "objects": np.array([{}])})
    assert_intact(path)
    assert list(path.parent.iterdir()) == [path]


def npy(descr, shape):
    header = repr({"descr": descr, "fortran_order": False, "shape": shape}).encode()
    return b"\x93NUMPY\x01\x00" + struct.pack("<H", len(header)) + header + bytes(8)


@pytest.mark.parametrize(
    ("changes", "array", "record"),
    [
        ({}, npy("<f8", (10**17,)), None),
        ({"meta": 3}, npy("<f8", (1,)), None),
        ({"arrays": 3}, npy("<f8", (1,)), None),
        ({}, npy("<f8", (1,)), [{}, [["b", "|b2", [1]]], []]),
        ({}, npy("<f8", (1,)), [{}, [["b", "<f8", [-1]]], []]),
        ({}, npy("<f8", (1,)), [{}, [["b", "<f8", ["x", 10**17]]], []]),
        ({}, npy("<f8", (1,)), [{}, [[3, "<f8", [1]]], []]),
    ],
    ids=range(7),
)
def test_nonsense_under_a_right_checksum_is_damage_too(path, changes, array, record):
    header = {"format": "jaxmoea", "kind": "thing", "version": 2, "arrays": ["a"], "meta": {}}
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("header.json", json.dumps(header | changes))
        archive.writestr("a.npy", array)
    if record:
        body = json.dumps(record).encode() + b"\n" + bytes(8)
        path.write_bytes(path.read_bytes() + MARK + struct.pack("<QI", len(body), zlib.crc32(body)) + body)
    with pytest.raises(ValueError, match="damaged"):
        read_arrays(path, "thing", 2)
