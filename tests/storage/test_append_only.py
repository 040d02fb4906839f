import numpy as np
import pytest

from jaxmoea.storage.append_only import AppendOnlyFile
from jaxmoea.storage.container import read_arrays


def grow(file, number):
    return file.append(
        {"last": number}, {"state": np.array(number)}, {"rows": np.full((1, 2), number)}, sync=False
    )


@pytest.fixture
def file(tmp_path):
    file = AppendOnlyFile(tmp_path / "file", "thing", 2)
    file.rewrite({"name": "ü", "last": 0}, {"state": np.array(0), "rows": np.zeros((1, 2), int)})
    return file


def last_record(path):
    meta, arrays = read_arrays(path, "thing", 2)
    assert (meta["name"], arrays["state"]) == ("ü", meta["last"])
    assert arrays["rows"].tolist() == [[number] * 2 for number in range(meta["last"] + 1)]
    return meta["last"]


def test_a_crash_at_any_byte_leaves_the_save_before(file):
    sizes = [file.path.stat().st_size]
    for number in (1, 2):
        assert grow(file, number)
        sizes.append(file.path.stat().st_size)
    whole = file.path.read_bytes()
    for size in range(sizes[0], len(whole) + 1):
        file.path.write_bytes(whole[:size])
        assert last_record(file.path) == sum(size >= end for end in sizes[1:])
        file.read()
        assert file.is_whole == (size in sizes) == grow(file, 9)


def test_damage_before_the_last_record_is_refused(file):
    start = file.path.stat().st_size
    grow(file, 1)
    end = file.path.stat().st_size
    grow(file, 2)
    whole = file.path.read_bytes()
    for place in range(start, end):
        file.path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x11]) + whole[place + 1 :])
        with pytest.raises(ValueError, match="damaged"):
            read_arrays(file.path, "thing", 2)


def test_nothing_is_appended_after_another_writer_or_to_an_older_format(file):
    other, newer = (AppendOnlyFile(file.path, "thing", version) for version in (2, 3))
    other.read(), newer.read()
    assert not grow(newer, 1)
    assert not file.has_changed
    with other.locked():
        assert grow(other, 1)
    assert file.has_changed
    assert not grow(file, 5)
    assert last_record(file.path) == 1
    assert list(file.path.parent.iterdir()) == [file.path]
