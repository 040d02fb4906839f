"""The outputs in what a program has printed: a JSON object, or lines of `name = value`, amid anything else."""

import contextlib
import json
import re
from collections.abc import Collection
from typing import Any

_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
_OBJECT_START = re.compile(r"^\{|^[ \t]+\{(?=.*\}[ \t]*$)", re.MULTILINE)
_ASSIGNMENT = re.compile(r"^[ \t]*([^=\n]+?)[ \t]*=[ \t]*(\S.*?)[ \t;]*$", re.MULTILINE)
# Fortran writes its exponent with a D. A unit may follow, but nothing that could belong to the number.
_NUMBER = re.compile(
    r"([-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|nan|inf(?:inity)?))(?:\s+(?:[^\W\d]|[\[(%°#])[^=]*)?",
    re.IGNORECASE,
)


def printed_outputs(text: str, wanted: Collection[str]) -> dict[str, Any]:
    """The values by name. Of several reports the last counts, and of the two forms the one with more of `wanted`."""
    text = re.sub(r"\r\n?", "\n", _COLOUR.sub("", text))
    assigned = {
        name: _value(value)
        for name, value in _ASSIGNMENT.findall(text)
        if name in wanted or name.isidentifier()
    }
    objects: list[dict[str, Any]] = []
    for start in _OBJECT_START.finditer(text):
        with contextlib.suppress(ValueError):
            found = json.JSONDecoder().raw_decode(text, start.end() - 1)[0]
            # A later line of a JSON log does not displace the result.
            if not objects or found.keys() & wanted or not objects[0].keys() & wanted:
                objects = [found]
    return max([*objects, assigned], key=lambda outputs: len(outputs.keys() & wanted))


def _value(text: str) -> Any:
    if number := _NUMBER.fullmatch(text):
        return float(number[1].lower().replace("d", "e"))
    with contextlib.suppress(ValueError):
        return json.loads(text.lower() if text in ("True", "False") else text)
    return text
