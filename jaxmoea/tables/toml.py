"""Reading TOML as editors save it, and no deeper than the code that checks it can follow."""

import re
import tomllib
from pathlib import Path
from typing import Any

from jaxmoea._checks import warn
from jaxmoea.tables.contents import decode

_DEEPEST = 50
_TOO_DEEP = f"its lists or tables are nested more than {_DEEPEST} deep."
# The parser's memory grows with the square of a dotted key's length.
_LONG_KEY = re.compile(
    rf"""(?m)(?:^|[\[{{,])(?:[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.){{{_DEEPEST}}}"""
)


def read_toml(path: Path, encoding: str | None = None) -> dict[str, Any]:
    """A file's tables, with a warning if its code page was guessed. A refusal does not name the file."""
    text, notes = decode(path.read_bytes(), encoding)
    for note in notes:
        warn(f"{path}: {note}")
    return parse_toml(text)


def parse_toml(text: str) -> dict[str, Any]:
    if _LONG_KEY.search(text):
        raise ValueError(_TOO_DEEP)
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    level: list[Any] = [tables]
    for _ in range(_DEEPEST + 1):
        inner = (item for one in level for item in (one.values() if isinstance(one, dict) else one))
        level = [item for item in inner if isinstance(item, dict | list)]
    if level:
        raise ValueError(_TOO_DEEP)
    return tables
