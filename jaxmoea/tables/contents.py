"""From a file to its bytes and its text, however it was compressed or encoded."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMPRESSIONS = (
    (rb"\x1f\x8b", gzip.decompress),
    (rb"BZh\d1AY&", bz2.decompress),
    (rb"\xfd7zXZ\0", lzma.decompress),
)
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_NOT_TEXT = "this is not a text file, or it is damaged. Save it as CSV or .xlsx."


def unpacked(path: Path) -> bytes:
    """A file's bytes; or those that gzip, bzip2, xz or a zip of one file holds. A workbook stays whole."""
    data = path.read_bytes()
    try:
        for start, decompress in _COMPRESSIONS:
            if re.match(start, data):
                return decompress(data)
        if data.startswith(_ZIP) and not is_workbook(data):
            return _only_member(zipfile.ZipFile(io.BytesIO(data)))
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise ValueError(f"this is not a text file, and unpacking it failed: {error}") from None
    return data


def is_workbook(data: bytes) -> bool:
    """Whether these are the bytes of an .xlsx file."""
    return data.startswith(_ZIP) and b"xl/workbook." in data


def decode(data: bytes, code_page: str = "cp1252") -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or in `code_page`."""
    if data.startswith(_OLD_EXCEL):
        raise ValueError("this is an .xls file, or a workbook with a password. Save it as CSV or .xlsx.")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and 3 * data.count(0) > len(data):
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        # Digits are the same in every code page, so the choice can only affect words.
        text = data.decode(code_page, errors="replace") if encoding is None else "\0"
    if "\0" in text:
        raise ValueError(_NOT_TEXT)
    return text


def _only_member(archive: zipfile.ZipFile) -> bytes:
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    if "header.json" in names:
        raise ValueError("this is a jaxmoea result, not a table. Open it with jaxmoea.load.")
    if "mimetype" in names:
        raise ValueError("this is an OpenDocument file. Save it as CSV or .xlsx.")
    if len(names) != 1:
        raise ValueError(f"this archive holds {len(names)} files. Unpack it, and name one.")
    return archive.read(names[0])
