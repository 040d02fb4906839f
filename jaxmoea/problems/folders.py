"""The folder of one call of a command: the templates that are put into it, and the outputs that are read from it."""

import codecs
import contextlib
import os
import re
import shutil
import tempfile
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from jaxmoea._checks import one_of
from jaxmoea.schema.outputs import named, naming

_WIDE_MARKS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


class Template(NamedTuple):
    """A file that is read once, so that an edit cannot reach half of a run."""

    name: str  # within a call's folder
    data: bytes
    mode: int
    encoding: str

    def fields(self, names: Collection[str]) -> dict[bytes, str]:
        """Those of the `names` that it has in braces, by their bytes."""
        spelt = {f"{{{name}}}".encode(self.encoding, "replace"): name for name in names}
        return {text: name for text, name in spelt.items() if text in self.data}

    def write(self, folder: Path, texts: Mapping[str, str]) -> None:
        """With each field filled in, and every other byte as it is."""
        data, path = self.data, folder / self.name
        if filled := {text: texts[name].encode(self.encoding) for text, name in self.fields(texts).items()}:
            data = re.sub(b"|".join(map(re.escape, filled)), lambda found: filled[found[0]], data)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
        path.chmod(self.mode)


def read_templates(names: Any, home: Path, encoding: str | None) -> list[Template]:
    """A folder stands for all the files in it. One that lies outside `home` goes by its last name."""
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise TypeError(f'it must be a list of files, such as ["deck.cir"]; got {names!r}.')
    templates: dict[str, Template] = {}
    for name in names:
        if not (source := home / name).exists():
            raise ValueError(f"there is no file {source}.")
        if home.resolve().is_relative_to(source.resolve()):
            raise ValueError(f"{name!r} holds the problem file itself. Name the files or folders in it.")
        target = PurePath(name) if _stays_inside(name) else PurePath(source.name)
        for path in sorted(filter(Path.is_file, source.rglob("*"))) if source.is_dir() else [source]:
            inner, data = (target / path.relative_to(source)).as_posix(), path.read_bytes()
            codec = _WIDE_MARKS.get(data[:2]) or (encoding or "utf-8").removesuffix("-sig")
            template = Template(inner, data, path.stat().st_mode & 0o777 | 0o600, codec)
            if templates.setdefault(inner, template) != template:
                raise ValueError(f"two of them would be called {inner!r}.")
    return list(templates.values())


class Source(NamedTuple):
    """Where an output is found: in a `file` or in what was printed; by a `pattern` or as `name = value`."""

    file: str | None
    pattern: re.Pattern[str] | None


def read_sources(given: Any, outputs: Collection[str]) -> dict[str, Source]:
    """From the table `[outputs]`."""
    sources = {}
    for name, table in named("it", given, "lift = { file = \"forces.dat\", regex = 'Cl\\s+(\\S+)' }").items():
        one_of("objective or constraint", name, outputs)
        with naming(name):
            if (
                not isinstance(table, dict)
                or not table
                or not all(isinstance(one, str) for one in table.values())
            ):
                raise TypeError(
                    f"""give a file, a regex or both, as in {{ regex = 'Cl\\s+(\\S+)' }}; got {table!r}."""
                )
            for key in table:
                one_of("key", key, ("file", "regex"))
            if "file" in table and not _stays_inside(table["file"]):
                raise ValueError(f"{table['file']!r} is not within a call's folder, so calls would share it.")
            sources[name] = Source(table.get("file"), _pattern(table["regex"]) if "regex" in table else None)
    return sources


@contextlib.contextmanager
def call_folder(kept: Path | None) -> Iterator[Path]:
    """An empty folder: `kept`, or else a temporary one."""
    if kept is None:
        with tempfile.TemporaryDirectory("", "jaxmoea-", ignore_cleanup_errors=True) as scratch:
            yield Path(scratch)
        return
    if kept.exists():  # an attempt that was cut short may have left outputs
        shutil.rmtree(kept)
    kept.mkdir(parents=True)
    yield kept


def end_of(path: Path, size: int) -> tuple[bytes, bool]:
    """The last bytes of a file, and whether there are more."""
    with path.open("rb") as file:
        start = file.seek(max(os.fstat(file.fileno()).st_size - size, 0))
        return file.read(size), start > 0


def _stays_inside(name: str) -> bool:
    return not PurePath(name).anchor and ".." not in PurePath(name).parts


def _pattern(text: str) -> re.Pattern[str]:
    try:
        pattern = re.compile(text, re.MULTILINE)
    except re.error as error:
        raise ValueError(f"{text!r} is no regular expression: {error}.") from None
    if pattern.groups != 1:
        raise ValueError(
            f"the regex '{text}' must have one group, in round brackets, around the value; it has {pattern.groups}. "
            "Write any other group as (?:...)."
        )
    return pattern
