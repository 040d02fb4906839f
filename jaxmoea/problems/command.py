"""`Command`: a program as a model. It is started anew for each design, and never through a shell."""

import contextlib
import difflib
import json
import os
import re
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from jaxmoea._checks import unknown_name
from jaxmoea.problems.python import SetupError
from jaxmoea.schema import Schema
from jaxmoea.tables.printed import printed_outputs

_FIELD = re.compile(r"\{(\{[^{}]+\}|[^{}]+)\}")
_ENTRY = re.compile(r"(.+)\[(\d+)\]")
_ERROR_BYTES, _OUTPUT_BYTES = 600, 2**24  # of their ends


class CommandFailed(Exception):
    """A call gave no usable outputs."""


class Command:
    """Takes the variables by name, and returns the outputs that the program printed.

    Attributes:
        code_of_model: What tells this model from another.
    """

    def __init__(self, arguments: Any, folder: Path, schema: Schema, timeout: float | None) -> None:
        if not isinstance(arguments, list) or not arguments or not isinstance(arguments[0], str):
            raise TypeError(
                'it must be a list of the program and its arguments, such as ["./simulate", "--width", "{width}"]. '
                f"No shell splits it. Got {arguments!r}."
            )
        self.code_of_model = self._arguments = [_text(argument) for argument in arguments]
        self._folder, self._outputs, self._timeout = folder, schema.outputs, timeout
        self._fields = {*schema.variables, *schema.columns, "dir"}
        self._running: set[subprocess.Popen[bytes]] = set()
        self._has_worked = False
        self._check_fields(schema.variables)
        self._check_program()

    def __call__(self, /, **variables: Any) -> Mapping[str, Any]:
        with contextlib.ExitStack() as stack:
            scratch = stack.enter_context(
                tempfile.TemporaryDirectory("", "jaxmoea-", ignore_cleanup_errors=True)
            )
            # Files, since a pipe can fill up, or be held open by a process that the program leaves behind.
            given, printed, errors = (stack.enter_context(tempfile.TemporaryFile()) for _ in range(3))
            given.write(_json(variables).encode() + b"\n")
            given.seek(0)
            arguments = [self._filled(text, {"dir": scratch} | variables) for text in self._arguments]
            fault = self._run(arguments, given, printed, errors)
            if not fault:
                try:
                    return self._checked(
                        printed_outputs(_end_of(printed, _OUTPUT_BYTES), self._outputs.names)
                    )
                except SetupError:
                    raise
                except (TypeError, ValueError) as error:
                    fault = str(error)
            end = " ".join(_end_of(errors, _ERROR_BYTES).split())
            raise CommandFailed(fault + f" Its error output ends: {end}" * bool(end))

    def cancel(self) -> None:
        """End the calls under way."""
        for process in list(self._running):
            _end_group(process)

    def _run(self, arguments: Sequence[str], given: IO[bytes], printed: IO[bytes], errors: IO[bytes]) -> str:
        """What went wrong, or ""."""
        try:
            process = subprocess.Popen(
                arguments,
                cwd=self._folder,
                stdin=given,
                stdout=printed,
                stderr=errors,
                start_new_session=True,
            )
        except OSError as error:
            if self._has_worked:
                return f"It could not start: {error}."
            raise SetupError(f"The command {arguments[0]!r} cannot start: {error}.") from None
        self._running.add(process)
        try:
            status = process.wait(self._timeout)
        except subprocess.TimeoutExpired:
            return f"It timed out after {self._timeout:g} s."
        finally:
            if process.returncode is None:
                _end_group(process)
                process.wait()
            self._running.discard(process)
        if status < 0:
            return f"It crashed with signal {-status} ({signal.strsignal(-status)})."
        return f"It ended with exit status {status}." if status else ""

    def _checked(self, outputs: dict[str, Any]) -> dict[str, Any]:
        try:
            self._outputs.read(outputs)
        except ValueError as error:
            spare = outputs.keys() - set(self._outputs.names)
            missing = [name for name in self._outputs.names if name not in outputs]
            if not self._has_worked and any(
                _is_misspelling(name, other) for name in missing for other in spare
            ):
                raise SetupError(str(error)) from None
            raise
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
                if is_bare or difflib.get_close_matches(name, self._fields, cutoff=0.75):
                    raise ValueError(
                        f"{unknown_name('variable', name, self._fields)} For the text itself, write {{{{{name}}}}}."
                    )

    def _check_program(self) -> None:
        program = self._arguments[0]
        beside = self._folder / program
        if _FIELD.search(program) or shutil.which(beside if os.path.dirname(program) else program):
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


def _end_group(process: "subprocess.Popen[bytes]") -> None:
    with contextlib.suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)
        else:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)


def _end_of(file: IO[bytes], size: int) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - size, 0))
    return file.read().decode("utf-8-sig", "replace")


def _json(value: Any) -> str:
    return json.dumps(value, default=lambda item: item.tolist() if hasattr(item, "tolist") else str(item))


def _text(value: Any) -> str:
    return value if isinstance(value, str) else _json(value)
