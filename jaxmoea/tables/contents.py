"""From a file to its bytes and its text, however it was compressed or encoded."""

import io
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import IO, NamedTuple

from jaxmoea.tables import cells

LARGEST_FILE = 2 * 10**9
MOST_UNPACKED = 250 * 10**6
# Both in the order of preference. With "ascii" among them, charset-normalizer would stop at its first good reading.
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "cp1253", "mac_roman")
_ENCODINGS = ("utf_8", "utf_16", "utf_32", *_CODE_PAGES, "utf_16_le", "utf_16_be")
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_OPTION = "the encoding option (--encoding)"


class Text(NamedTuple):
    """A file's text, and the note for the user if its code page had to be guessed."""

    text: str
    notes: tuple[str, ...] = ()


def unpacked(path: Path) -> bytes:
    """A file's bytes; or those that gzip, bzip2, xz or a zip of one file holds. A workbook stays whole."""
    from xopen import xopen

    size = path.stat().st_size
    if size > LARGEST_FILE:
        raise ValueError(f"it has more than {LARGEST_FILE // 10**9} GB, the most that is read. Split it.")
    with path.open("rb") as file:
        data = _at_most(file, max(size, MOST_UNPACKED))  # a pipe has no size
    try:
        if is_workbook(data):
            return data
        # From memory, so that the contents decide and not the suffix.
        source = io.BytesIO(data)
        with _only_member(source) if data.startswith(_ZIP) else xopen(source, "rb", threads=0) as file:
            return data if file is source else _at_most(file, MOST_UNPACKED)
    except Exception as error:  # each decompressor has errors of its own
        if type(error) is ValueError:
            raise
        raise ValueError(f"this is not a text file, and unpacking it failed: {error}") from None


def is_workbook(data: bytes) -> bool:
    """Whether these are the bytes of an .xlsx file."""
    return data.startswith(_ZIP) and b"xl/workbook." in data


def decode(data: bytes, encoding: str | None = None, expected: Iterable[str] = ()) -> Text:
    """The text in `encoding`, or else in Unicode, or else in the code page that has most of the `expected` words."""
    if data.startswith(_OLD_EXCEL):
        raise ValueError("this is an .xls file, or a workbook with a password. Save it as CSV or .xlsx.")
    if encoding is not None:
        return Text(_in_encoding(data, encoding))
    from charset_normalizer import from_bytes

    # Tables are too short, and too full of digits, for the library's own choice among its readings.
    matches = from_bytes(data, cp_isolation=list(_ENCODINGS), threshold=10, preemptive_behaviour=False)
    readings = sorted(
        (min(map(_ENCODINGS.index, match.could_be_from_charset)), str(match))
        for match in matches
        if _is_text(str(match), match.encoding)
    )
    if not readings:
        raise ValueError(
            f"this is not a text file, or it is damaged. Save it as CSV or .xlsx, or give {_OPTION}."
        )
    rank, text = readings[0]
    if _ENCODINGS[rank] not in _CODE_PAGES:
        return Text(text.removeprefix("\ufeff"))
    words = {word for name in expected for word in re.split(r'[\s,"]', name) if not word.isascii()}
    paged = (reading for reading in readings if _ENCODINGS[reading[0]] in _CODE_PAGES)
    rank, text = max(paged, key=lambda reading: _count(words, reading[1]))
    note = f"The file is not Unicode, and was read as {_ENCODINGS[rank]}. If that is wrong, give {_OPTION}."
    return Text(text, (note,))


def _count(words: set[str], text: str) -> int:
    keys = cells.key(" ".join(set(re.findall(r"[^\s,;]+", text)))) if words else ""
    return sum(cells.key(word) in keys for word in words)


def _is_text(text: str, encoding: str) -> bool:
    """Nearly any bytes can be read as UTF-16, but then they spell no number or name."""
    return "\0" not in text and (
        not encoding.startswith("utf_16_") or bool(re.search(r"[ -~\t\r\n]{3}", text))
    )


def _in_encoding(data: bytes, encoding: str) -> str:
    if not isinstance(encoding, str):
        raise TypeError(f"encoding must be a name such as 'cp1252', got {encoding!r}.")
    try:
        text = data.decode(encoding)
    except LookupError:
        raise ValueError(
            f"there is no encoding {encoding!r}. Try utf-8, utf-16, cp1252 or the like."
        ) from None
    except UnicodeError as error:
        raise ValueError(f"this is not text in {encoding} ({error}). Change {_OPTION}.") from None
    if "\0" in text:
        raise ValueError(f"this is not text in {encoding}. Change {_OPTION}.")
    return text.removeprefix("\ufeff")


def _at_most(file: IO[bytes], limit: int) -> bytes:
    kept = io.BytesIO()
    while chunk := file.read(2**20):
        if kept.write(chunk) and kept.tell() > limit:
            raise ValueError(f"it unpacks to more than {limit // 10**6} MB. Save it as a plain file.")
    return kept.getvalue()


def _only_member(source: IO[bytes]) -> IO[bytes]:
    archive = zipfile.ZipFile(source)
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    if "header.json" in names:
        raise ValueError("this is a jaxmoea result, not a table. Open it with jaxmoea.load.")
    if "mimetype" in names:
        raise ValueError("this is an OpenDocument file. Save it as CSV or .xlsx.")
    if len(names) != 1:
        raise ValueError(f"this archive holds {len(names)} files. Unpack it, and name one.")
    return archive.open(names[0])
