"""The outputs of one call of a command, from what it has printed and the files that it has left."""

import contextlib
import difflib
import re
from collections import deque
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from jaxmoea.problems.folders import Source, end_of
from jaxmoea.problems.python import SetupError
from jaxmoea.schema.outputs import Outputs
from jaxmoea.tables.contents import decode
from jaxmoea.tables.printed import FORMS, excerpt, plain_lines, printed_outputs, printed_value

OUTPUT_BYTES = 2**24  # of its end
_WIDE_REPORT = re.compile(rb"\0[=:]\0")


class Reports:
    """Reads them. `sources` says where those are that are not printed in a usual form."""

    def __init__(self, outputs: Outputs, sources: Mapping[str, Source], encoding: str | None) -> None:
        self._outputs, self.sources, self._encoding = outputs, sources, encoding

    def read(
        self, printed: tuple[bytes, bool], path_of: Callable[[str], Path], has_worked: bool
    ) -> dict[str, Any]:
        """`printed` is the end of that, and whether there was more.

        Raises:
            ValueError: This call has failed.
            SetupError: An output is misspelt, as far as can be told before any call `has_worked`.
        """
        wanted, outputs, text = [name for name in self._outputs.names if name not in self.sources], {}, ""
        is_needed = bool(wanted) or not all(source.file for source in self.sources.values())
        with contextlib.suppress(*[] if is_needed else [ValueError]):
            text = self._text(*printed, "What it printed")
        with contextlib.suppress(*[] if wanted else [ValueError]):
            outputs = printed_outputs(text, wanted)
        texts = {None: text} | {
            file: self._file(file, path_of(file))
            for file in {one.file for one in self.sources.values()}
            if file
        }
        outputs |= {name: _found(name, source, texts[source.file]) for name, source in self.sources.items()}
        try:
            self._outputs.read(outputs)
        except ValueError as error:
            spare, missing = outputs.keys() - set(self._outputs.names), set(wanted) - outputs.keys()
            if not missing:
                raise
            if not has_worked and any(_is_misspelling(name, other) for name in missing for other in spare):
                raise SetupError(str(error)) from None
            limit = f" Only its last {OUTPUT_BYTES >> 20} MB are read." * printed[1]
            raise ValueError(f"{error} {_ending(None, text)}{limit} {FORMS}") from None
        return outputs

    def decoded(self, data: bytes, is_cut: bool) -> str:
        # The cut may have gone through a character of UTF-8.
        data = data.lstrip(bytes(range(0x80, 0xC0))) if is_cut else data
        if not _WIDE_REPORT.search(data) and not data.startswith((b"\xff\xfe", b"\xfe\xff")):
            data = data.replace(b"\0", b" ")  # outside UTF-16 it is padding, as Fortran and C print it
        return decode(data, self._encoding, self._outputs.names).text

    def _file(self, name: str, path: Path) -> str:
        try:
            return self._text(*end_of(path, OUTPUT_BYTES), name)
        except OSError as error:
            raise ValueError(f"It left no file {name} in its folder to be read ({error.strerror}).") from None

    def _text(self, data: bytes, is_cut: bool, what: str) -> str:
        try:
            text = self.decoded(data, is_cut)
        except ValueError:
            raise ValueError(
                f"{what} is not {self._encoding or 'plain'} text. Name its encoding, or send the rest to "
                f"a file. It ends: {data[-100:]!r}."
            ) from None
        return text.partition("\n")[2] if is_cut else text  # what is left of "biomass = 3" may be "mass = 3"


def _found(name: str, source: Source, text: str) -> Any:
    if source.pattern is None:
        if name not in (outputs := printed_outputs(text, [name])):
            raise ValueError(
                f"{name!r} is not in {source.file}. {_ending(source.file, text)} Give a regex for it."
            )
        return outputs[name]
    for last in deque(source.pattern.finditer(plain_lines(text)), maxlen=1):
        if isinstance(value := printed_value((last[1] or "").strip()), str):
            raise ValueError(
                f"The last match for {name!r} is no number: {excerpt(value)}, in {excerpt(last[0])}."
            )
        return value
    raise ValueError(
        f"The regex '{source.pattern.pattern}' for {name!r} finds nothing. {_ending(source.file, text)}"
    )


def _ending(file: str | None, text: str) -> str:
    if not text.strip():
        return f"{file} is empty." if file else "It printed nothing."
    return f"{file or 'What it printed'} ends: {excerpt(text[-300:])}."


def _is_misspelling(name: str, other: str) -> bool:
    """Not `stress_2` or `stress_raw` for `stress`, which a call may print although it lacks that one."""
    name, other = name.lower(), other.lower()
    is_sibling = re.sub(r"\d", "", name) == re.sub(r"\d", "", other) or other.startswith(f"{name}_")
    return name == other or (not is_sibling and difflib.SequenceMatcher(None, name, other).ratio() >= 0.75)
