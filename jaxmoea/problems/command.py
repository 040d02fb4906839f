"""`Command`: a program as a model. It is started anew for each design, and never through a shell."""

import codecs
import contextlib
import difflib
import json
import os
import re
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from jaxmoea._checks import unknown_name
from jaxmoea.problems.python import SetupError
from jaxmoea.problems.workers import guard
from jaxmoea.problems.workers.tail import Tail
from jaxmoea.schema import Schema
from jaxmoea.tables.contents import decode
from jaxmoea.tables.printed import FORMS, excerpt, printed_outputs

_FIELD = re.compile(r"\{(\{[^{}]+\}|[^{}]+)\}")
_ENTRY = re.compile(r"(.+)\[(\d+)\]")
_WIDE_REPORT = re.compile(rb"\0[=:]\0")
_ERROR_BYTES, _OUTPUT_BYTES = 600, 2**24  # of their ends
_LINGER_SECONDS = (
    0.25  # for what a program leaves running, such as a `tee` that has yet to write its last lines
)


class CommandFailed(Exception):
    """A call gave no usable outputs."""


class Command:
    """Takes the variables by name, and returns the outputs that the program printed.

    Args:
        encoding: That of what the program prints; by default, it is detected.

    Attributes:
        code_of_model: What tells this model from another.
    """

    def __init__(
        self,
        arguments: Any,
        folder: Path,
        schema: Schema,
        timeout: float | None,
        *,
        encoding: str | None = None,
        noisy: bool = False,
    ) -> None:
        if not isinstance(arguments, list) or not arguments or not isinstance(arguments[0], str):
            raise TypeError(
                'it must be a list of the program and its arguments, such as ["./simulate", "--width", "{width}"]. '
                f"No shell splits it. Got {arguments!r}."
            )
        self.code_of_model = self._arguments = [_text(argument) for argument in arguments]
        self._folder, self._outputs, self._timeout = folder, schema.outputs, timeout
        self._fields = {*schema.variables, *schema.columns, "dir", *["seed"] * noisy}
        fields = {found[1] for argument in self._arguments for found in _FIELD.finditer(argument)}
        self.needs_seed = noisy and "seed" in fields - set(schema.variables)
        self._encoding = _checked_encoding(encoding)
        self._running: set[int] = set()
        self._has_worked = False
        self._check_fields(schema.variables)
        self._check_program()

    def __call__(self, /, **variables: Any) -> Mapping[str, Any]:
        with contextlib.ExitStack() as stack:
            scratch = stack.enter_context(
                tempfile.TemporaryDirectory("", "jaxmoea-", ignore_cleanup_errors=True)
            )
            given = stack.enter_context(tempfile.TemporaryFile())  # a pipe would fill up if it is not read
            design = {
                name: value for name, value in variables.items() if name != "seed" or not self.needs_seed
            }
            given.write(_json(design).encode() + b"\n")
            given.seek(0)
            printed, errors = (
                stack.enter_context(contextlib.closing(Tail(size))) for size in (_OUTPUT_BYTES, _ERROR_BYTES)
            )
            arguments = [self._filled(text, {"dir": scratch} | variables) for text in self._arguments]
            fault = self._run(arguments, given, printed, errors)
        if not fault:
            try:
                return self._read(printed)
            except SetupError:
                raise
            except (TypeError, ValueError) as error:
                fault = str(error)
        try:
            end = " ".join(self._decoded(errors).split())
        except ValueError:
            end = repr(errors.data)
        raise CommandFailed(fault + f" Its error output ends: {end}" * bool(end))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_running": set()}

    def cancel(self) -> None:
        """End the calls under way."""
        for pid in list(self._running):
            guard.end(pid)

    def _run(self, arguments: Sequence[str], given: IO[bytes], printed: Tail, errors: Tail) -> str:
        """What went wrong, or ""."""
        try:
            process = subprocess.Popen(
                [self._located(arguments[0]) or arguments[0], *arguments[1:]],
                cwd=self._folder,
                stdin=given,
                stdout=printed.writer,
                stderr=errors.writer,
                start_new_session=True,
            )
        except OSError as error:
            if self._has_worked:
                return f"It could not start: {error}."
            raise SetupError(f"The command {arguments[0]!r} cannot start: {error}.") from None
        try:
            guard.watch(process.pid)
            self._running.add(process.pid)
            status = process.wait(self._timeout)
            deadline = time.monotonic() + _LINGER_SECONDS
            while guard.family(process.pid) and time.monotonic() < deadline:
                time.sleep(0.01)
        except subprocess.TimeoutExpired:
            return f"It timed out after {self._timeout:g} s."
        finally:
            self._running.discard(process.pid)
            guard.end(process.pid)
            process.kill()
            process.wait()
        if status < 0:
            return f"It crashed with signal {-status} ({signal.strsignal(-status)})."
        return f"It ended with exit status {status}." if status else ""

    def _located(self, program: str) -> str | None:
        """Its absolute path, since Windows does not look for a program in the folder that it is to start in."""
        found = shutil.which(self._folder / program if os.path.dirname(program) else program)
        return found and str(Path(found).absolute())

    def _decoded(self, tail: Tail) -> str:
        # The cut may have gone through a character of UTF-8.
        data = tail.data.lstrip(bytes(range(0x80, 0xC0))) if tail.is_cut else tail.data
        if not _WIDE_REPORT.search(data):
            data = data.replace(b"\0", b" ")  # outside UTF-16 it is padding, as Fortran and C print it
        return decode(data, self._encoding, self._outputs.names).text

    def _read(self, printed: Tail) -> dict[str, Any]:
        try:
            text = self._decoded(printed)
        except ValueError:
            raise ValueError(
                f"What it printed is not {self._encoding or 'plain'} text. Name its encoding, or send the rest to "
                f"a file. It ends: {printed.data[-100:]!r}."
            ) from None
        if printed.is_cut:
            text = text.partition("\n")[2]  # what is left of "biomass = 3" may be "mass = 3"
        outputs = printed_outputs(text, self._outputs.names)
        try:
            self._outputs.read(outputs)
        except ValueError as error:
            spare = outputs.keys() - set(self._outputs.names)
            missing = [name for name in self._outputs.names if name not in outputs]
            if not missing:
                raise
            if not self._has_worked and any(
                _is_misspelling(name, other) for name in missing for other in spare
            ):
                raise SetupError(str(error)) from None
            seen = f"What it printed ends: {excerpt(text[-300:])}." if text.strip() else "It printed nothing."
            limit = f" Only its last {_OUTPUT_BYTES >> 20} MB are read." * printed.is_cut
            raise ValueError(f"{error} {seen}{limit} {FORMS}") from None
        self._has_worked = True
        return outputs

    def _filled(self, argument: str, values: Mapping[str, Any]) -> str:
        def value(found: re.Match[str]) -> str:
            name = found[1]
            if name in values:
                return _text(values[name])
            if name in self._fields and (entry := _ENTRY.fullmatch(name)):
                return _text(values[entry[1]][int(entry[2])])
            return name if re.fullmatch(r"\{\w+\}", name) else found[0]

        return _FIELD.sub(value, argument)

    def _check_fields(self, variables: Sequence[str]) -> None:
        """Braces also occur in scripts, so an unknown name counts as a mistake only where it looks like one."""
        for argument in self._arguments:
            for found in _FIELD.finditer(argument):
                name = found[1]
                if name == "dir" and name in variables:
                    raise ValueError(
                        "{dir} stands for a call's folder, and dir is a variable too. Rename it."
                    )
                if name in self._fields or not re.fullmatch(r"[^\W\d]\w*(\[\d+\])?", name):
                    continue
                is_bare = len(argument.split()) == 1 and not argument[: found.start()].endswith("$")
                if is_bare and name == "seed":
                    raise ValueError(
                        "{seed} is filled in only with noisy = true. For the text itself, write {{seed}}."
                    )
                if is_bare or difflib.get_close_matches(name, self._fields, cutoff=0.75):
                    raise ValueError(
                        f"{unknown_name('variable', name, self._fields)} For the text itself, write {{{{{name}}}}}."
                    )

    def _check_program(self) -> None:
        program = self._arguments[0]
        beside = self._folder / program
        if _FIELD.search(program) or self._located(program):
            return
        if not beside.is_file():
            advice = " Give each argument its own entry in the list." * (" " in program)
            raise ValueError(f"{program!r} cannot start: it is not found, from {self._folder}.{advice}")
        advice = "make it executable (chmod +x)" if os.path.dirname(program) else f'write "./{program}"'
        raise ValueError(f"{program!r} cannot start: {advice}, or put its interpreter before it.")


def _is_misspelling(name: str, other: str) -> bool:
    """Not `stress_2` or `stress_raw` for `stress`, which a call may print although it lacks that one."""
    name, other = name.lower(), other.lower()
    is_sibling = re.sub(r"\d", "", name) == re.sub(r"\d", "", other) or other.startswith(f"{name}_")
    return name == other or (not is_sibling and difflib.SequenceMatcher(None, name, other).ratio() >= 0.75)


def _checked_encoding(encoding: Any) -> str | None:
    try:
        return None if encoding is None else codecs.lookup(encoding).name
    except (LookupError, TypeError):
        raise ValueError(f'encoding must be a name such as "utf-8" or "cp850", got {encoding!r}.') from None


def _json(value: Any) -> str:
    return json.dumps(value, default=lambda item: item.tolist() if hasattr(item, "tolist") else str(item))


def _text(value: Any) -> str:
    return value if isinstance(value, str) else _json(value)
