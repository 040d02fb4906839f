"""From bytes to text: code pages, compression, workbooks, TOML, and the limits of size."""

import gzip
import io
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pytest

from jaxmoea.study import read_front, read_runs
from jaxmoea.tables import contents, grids
from jaxmoea.tables.designs import read_designs
from jaxmoea.tables.toml import read_toml

WORDS = {
    "cp1252": ("Größe", "Träger"),
    "cp1250": ("ciężar", "Łódź"),
    "cp1251": ("масса", "Сталь"),
    "gb18030": ("质量", "钢材"),
    "cp932": ("質量", "アルミ"),
    "cp949": ("질량", "강철"),
    "cp1253": ("μάζα", "χάλυβας"),
    "mac_roman": ("coût", "écrou"),
}


@pytest.fixture
def file(tmp_path):
    def write(content):
        (path := tmp_path / "t.csv").write_bytes(content)
        return path

    return write


@pytest.mark.parametrize("page", WORDS)
def test_the_code_page_is_the_one_that_spells_the_names(file, page):
    name, label = WORDS[page]
    table = read_designs(file(f"part;{name};life\r\n{label};1;2\r\n".encode(page)), [name, "life"], None)
    assert (table.names, table.texts(0)) == (["part", name, "life"], [label])
    assert f"read as {page}" in table.notes[0]
    assert "--encoding" in table.notes[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_needs_no_note(file, encoding):
    table = read_designs(file("part,a\n质量 µm,1\n".encode(encoding)), ["a"], None)
    assert (table.names, table.texts(0), table.notes) == (["part", "a"], ["质量 µm"], [])


def test_with_nothing_to_go_by_the_code_page_is_western_until_it_is_given(file):
    path = file("part;a\n{};1\n".format("Сталь").encode("cp1251"))
    assert read_designs(path, ["a"], None).texts(0) == ["Ñòàëü"]
    table = read_designs(path, ["a"], None, encoding="cp1251")
    assert (table.texts(0), table.notes) == (["Сталь"], [])
    for encoding, message in (("utf-8", "not text in utf-8"), ("klingon", "no encoding 'klingon'")):
        with pytest.raises(ValueError, match=message):
            read_designs(path, ["a"], None, encoding=encoding)


@pytest.mark.parametrize(("page", "total"), [("cp1251", "Итого"), ("gb18030", "合计"), ("cp932", "合計")])
def test_a_row_of_totals_is_known_in_its_own_code_page(file, page, total):
    table = read_designs(file(f"part;a\nx;1\ny;2\n{total};3\n".encode(page)), ["a"], None)
    assert table.texts(1) == ["1", "2"]


def test_every_reader_says_that_it_guessed_and_can_be_told(file):
    path = file("Größe;b\n1;2\n".encode("cp850"))
    for read in (read_front, read_runs):
        with pytest.warns(UserWarning, match="not Unicode.*--encoding"):
            read(path)
        assert np.ravel(read(path, columns=["b", "Größe"], encoding="cp850")).tolist() == [2, 1]
    with pytest.raises(ValueError, match=r"Unknown column.*--encoding"):
        read_front(path, columns=["b", "Größe"])
    path = file('title = "Сталь"'.encode("cp1251"))
    with pytest.warns(UserWarning, match="read as cp1252.*--encoding"):
        read_toml(path)
    assert read_toml(path, "cp1251") == {"title": "Сталь"}


@pytest.mark.parametrize(
    "text",
    ["a = " + "[" * 2000 + "]" * 2000, "a = " + "{b = " * 60 + "1" + "}" * 60, "a" + ".a" * 3000 + " = 1"],
    ids=["lists", "tables", "keys"],
)
def test_deep_toml_is_refused(file, text):
    with pytest.raises(ValueError, match="nested more than 50 deep"):
        read_toml(file(text.encode()))


def test_a_workbook_costs_only_the_cells_that_it_holds(tmp_path):
    book = openpyxl.Workbook()
    for row in (["cost", "mass"], [1, 3], [], [], [2, 2]):
        book.active.append(row)
    book.active["Z20000"].number_format = "0.00"
    book.save(tmp_path / "t.xlsx")
    tracemalloc.start()
    table = read_designs(tmp_path / "t.xlsx", ["cost"], None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [(row.line, row.fields) for row in table.rows] == [(2, ["1", "3"]), (5, ["2", "2"])]
    assert peak < 20e6


def zipped(data):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("t.csv", data)
    return file.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, zipped])
def test_unpacking_has_a_limit(file, monkeypatch, pack):
    monkeypatch.setattr(contents, "MOST_UNPACKED", 400)
    assert len(read_front(file(pack(b"1,2\n" * 100)))) == 100
    assert len(read_front(file(b"1,2\n" * 101))) == 101
    with pytest.raises(ValueError, match="unpacks to more than"):
        read_front(file(pack(b"1,2\n" * 101)))


@pytest.mark.parametrize(("limit", "message"), [("MOST_LINES", "9 lines"), ("MOST_CELLS", "9 cells")])
def test_tables_have_limits(file, monkeypatch, limit, message):
    monkeypatch.setattr(grids, limit, 9)
    with pytest.raises(ValueError, match=f"more than {message}"):
        read_front(file(b"1,2\n" * 10))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"1,2\n3,\x004\n5,6\n7,8\n\n", "not a text file"),
        (gzip.compress(b"1,2\n" * 9)[:-9], "unpacking it failed"),
        (
            b"\x93NUMPY\x01\x00\x4a\x00{'descr': '<f8', 'fortran_order': False, 'shape': (99999999999999999, 2)} \n",
            "damaged",
        ),
        (b"# Variables = 1\n# Objectives = 99999999999\n#\n", "no row of two or more numbers"),
    ],
    ids=["zero byte", "cut short", "vast array", "vast header"],
)
def test_damage_is_refused(file, content, message):
    with pytest.raises(ValueError, match=message):
        read_front(file(content))


def test_remarks_beside_a_sheets_table_do_not_shift_its_names(tmp_path):
    book = openpyxl.Workbook()
    for row in (["cost", "mass"], [1, 30, "light"], [2, 20, "cheap"]):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    assert read_designs(tmp_path / "t.xlsx", ["cost"], None).names == ["cost", "mass", ""]
