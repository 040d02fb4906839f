"""The outputs in what a program has printed: a JSON object, or lines of `name = value`, amid anything else.

The time is linear in the text. Keep it so: no pattern here may try a run of characters more than once.
"""

import contextlib
import json
import re
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

FORMS = 'Print a JSON object, such as {"name": 1.5}, or lines of name = value.'

_COLOUR = re.compile(r"\x1b\[[\d;]*+[A-Za-z]|\x1b\(B")
_OBJECT_START = re.compile(r'^([ \t]*+)\{\s*+(?:"|\Z)', re.MULTILINE)
_NEXT_LINE = re.compile(r"\n++([ \t]*+)(.?).*+")
_ASSIGNMENT = re.compile(r"^([^=\n]++)=(.*+)", re.MULTILINE)
# Fortran writes its exponent with a D.
_NUMBER = re.compile(r"(?ai:[-+]?(?>(?:\d++\.?+\d*+|\.\d++)(?:[ed][-+]?\d++)?|nan|inf(?:inity)?))")
# A unit or a remark may follow a number, but nothing that could belong to it.
_AFTER_NUMBER = re.compile(r" (?![ed] ?[-+]?\d|x ?10)(?:[^\W\d]|[\[(%°#])", re.IGNORECASE)
# A comment, or where and when a value was found, as SPICE adds it.
_REMARK = re.compile(r" (?:#|(?:at|from|after|targ|trig)\b|in \d)", re.IGNORECASE)
_ASIDE = re.compile(r"[,;]|(?<=[\w%)\]]) [\[(]")
_COUNT = re.compile(r"(?<![\w^/.-])\d[\d.]*+(?![\^/])")
_NO_NUMBER = r"(?i:[-+]?(?:nan[qs]?|inf|infinity|null)\b|\*\*\*|[-+]?1\.#)"
_DECODER = json.JSONDecoder()


class Measured(float):
    """A number that was printed with a unit."""

    unit: str


class _Report(NamedTuple):
    value: Any
    end: int  # in the text


class _Object(NamedTuple):
    start: int
    end: int
    members: dict[str, Any] | None  # None if it begins like JSON, and is not


def printed_outputs(text: str, wanted: Collection[str]) -> dict[str, Any]:
    """The values by name. Of several reports the last counts, and of the two forms the one with more of `wanted`.

    Raises ValueError if the last word on a wanted output cannot be read, as what came before is only progress.
    """
    text = plain_lines(text)
    unended, text, error = text[text.rfind("\n") + 1 :].strip(), text.rstrip(), (0, 0)
    assigned, best, unread, position = _assignments(text, wanted), {}, [], 0
    for start, end, members in _objects(text):
        if members is None:
            if end == len(text):
                raise ValueError(f"Its last report is not valid JSON: {excerpt(text[start:])}.")
            continue
        if text[position:start].strip():
            unread.append((position, start))
        position = end
        if isinstance(members.get("error"), str) and members["error"]:
            error = start, end
        # A later line of a JSON log does not displace the result.
        if any(name in members for name in wanted) or not any(name in best for name in wanted):
            best = {name: _Report(value, end) for name, value in members.items()}
    unread.append((position, len(text)))

    def merit(reports: dict[str, _Report]) -> tuple[int, int]:
        ends = [reports[name].end for name in wanted if name in reports]
        return len(ends), max(ends, default=0)

    reports = max(best, assigned, key=merit) if best else assigned
    for name in (name for name in wanted if name in reports):
        if (place := _overruled(text, unread, name, reports[name], assigned.get(name))) is not None:
            line = text[text.rfind("\n", 0, place) + 1 : _line_end(text, place)]
            raise ValueError(f"Its last report of {name!r} cannot be read: {excerpt(line)}. {FORMS}")
    if (last := merit(reports)[1]) and error[0] >= last:
        raise ValueError(f"Its last report is an error: {excerpt(text[slice(*error)])}.")
    is_half_a_name = bool(last and unended) and any(name.startswith(unended) for name in wanted)
    # Text in a number's place gets a message of its own.
    are_numbers = not any(isinstance(reports[name].value, str) for name in wanted if name in reports)
    if is_half_a_name or (reports is assigned and are_numbers and _ends_in_mid_report(text, wanted)):
        raise ValueError(f"Its last report is cut off: {excerpt(text[-200:])}.")
    return {name: report.value for name, report in reports.items()}


def plain_lines(text: str) -> str:
    """Without a terminal's colours, and with one kind of line end."""
    return _COLOUR.sub("", text).replace("\r\n", "\n").replace("\r", "\n")


def excerpt(text: str) -> str:
    """`text` for a message, on one line and without its middle if it is long."""
    return repr(" ".join((text if len(text) <= 300 else f"{text[:150]} ... {text[-150:]}").split()))


def _overruled(
    text: str, unread: list[tuple[int, int]], name: str, report: _Report, assigned: _Report | None
) -> int | None:
    """Where the text goes on to give `name` no number, or another one in an object that was not read."""
    if assigned is not None and assigned.end > report.end and isinstance(assigned.value, str):
        return assigned.end
    for spelt in map(re.escape, sorted({name, json.dumps(name)[1:-1]})):
        # The name comes first in the pattern, which makes the search quick.
        failed = re.compile(rf"""{spelt}(?<![\w.]{spelt})["']?[ \t]*+[=:][ \t]*+["']?{_NO_NUMBER}""")
        if found := failed.search(text, report.end):
            return found.start()
        key = re.compile(rf"""{spelt}(?<=["']{spelt})["'][ \t]*+:\s*+({_NUMBER.pattern})?""")
        for start, end in unread:
            for found in key.finditer(text, max(start, report.end), end):
                if found[1] is None or _float(found[1]) != report.value:
                    return found.start()
    return None


def _objects(text: str) -> Iterator[_Object]:
    """Those that begin a line, and are no part of another."""
    position = 0
    while found := _OBJECT_START.search(text, position):
        start = found.end(1)
        members, end = _decoded(text, start)
        if members is None:
            end = _end_of_broken(text, start, end, len(found[1]))
        yield _Object(start, end, members)
        position = end


def _decoded(text: str, start: int) -> tuple[dict[str, Any] | None, int]:
    """The object at `start` and its end, or None and the place of its fault."""
    # An error costs the decoder the length of all that it was given, so it gets only twice what it needs.
    end = _line_end(text, start)
    while True:
        try:
            members, length = _DECODER.raw_decode(text[start:end])
            return members, start + length
        except json.JSONDecodeError as error:
            if start + error.pos < end or end == len(text):
                return None, start + error.pos
        except (RecursionError, ValueError):
            raise ValueError(
                f"It printed JSON that is nested too deeply, or has too long a number: {excerpt(text[start:end])}."
            ) from None
        end = _line_end(text, 2 * end - start)


def _end_of_broken(text: str, start: int, fault: int, indent: int) -> int:
    """A broken object goes on as far as its layout shows, so that none inside it is read."""
    end = _line_end(text, start)
    if fault < end and text[start:end].rstrip().endswith("}"):
        return end
    end = max(end, fault if fault == len(text) else text.rfind("\n", start, fault))
    while (line := _NEXT_LINE.match(text, end)) and (len(line[1]) > indent or line[2] in '"]}'):
        end = line.end()
        if line[2] == "}" and len(line[1]) <= indent:
            break
    return end


def _line_end(text: str, position: int) -> int:
    end = text.find("\n", position)
    return len(text) if end < 0 else end


def _assignments(text: str, wanted: Collection[str]) -> dict[str, _Report]:
    last = {}
    for found in _ASSIGNMENT.finditer(text):
        name = found[1].strip()
        if name in wanted or (name.isidentifier() and found[2].strip()):
            last[name] = found
    return {
        name: _Report(printed_value(found[2].rstrip(" \t;").strip()), found.end())
        for name, found in last.items()
    }


def _ends_in_mid_report(text: str, wanted: Collection[str]) -> bool:
    """Whether it has printed the `wanted` outputs in turn, over and over, and stopped among new values."""
    pairs = ((found[1].strip(), found[2].strip()) for found in _ASSIGNMENT.finditer(text))
    said = [pair for pair in pairs if pair[0] in wanted]
    size = len({name for name, _ in said})
    if not size or not (extra := len(said) % size):
        return False
    is_in_turn = all(first[0] == later[0] for first, later in zip(said, said[size:], strict=False))
    return is_in_turn and said[-extra:] != said[-extra - size : -size]


def printed_value(text: str) -> Any:
    """A number, with any unit; or what JSON makes of the text; or the text."""
    if number := _NUMBER.match(text):
        rest = re.sub(r"\s+", " ", text[number.end() :])
        words = _REMARK.split(rest, maxsplit=1)[0]
        if not rest or (_AFTER_NUMBER.match(rest) and "=" not in words):
            return _with_unit(_float(number[0]), _ASIDE.split(words, maxsplit=1)[0].strip())
    with contextlib.suppress(ValueError, RecursionError):
        return json.loads(text.lower() if text in ("True", "False") else text)
    return text


def _with_unit(number: float, words: str) -> float:
    if not words or (words[0] in "([" and _COUNT.search(words)):  # such as "(12 iterations)"
        return number
    measured = Measured(number)
    measured.unit = words
    return measured


def _float(text: str) -> float:
    return float(text.lower().replace("d", "e"))
