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

from jaxmoea._checks import unknown_name, warn
from jaxmoea.problems.folders import call_folder, read_sources, read_templates
from jaxmoea.problems.python import CHECK_NUMBER, SetupError
from jaxmoea.problems.reports import OUTPUT_BYTES, Reports
from jaxmoea.problems.workers import guard
from jaxmoea.problems.workers.tail import Tail
from jaxmoea.schema import Schema
from jaxmoea.schema.outputs import naming
from jaxmoea.schema.schema import entry_names

_FIELD = re.compile(r"\{(\{[^{}]+\}|[^{}]+)\}")
_ERROR_BYTES = 600  # of its end
_LINGER_SECONDS = (
    0.25  # for what a program leaves running, such as a `tee` that has yet to write its last lines
)


class CommandFailed(Exception):
    """A call gave no usable outputs."""


class Command:
    """Takes the variables by name, and returns the outputs that the program reported.

    Args:
        home: The problem file's folder.
        encoding: That of the templates and the outputs; by default, UTF-8 for those, and detected for these.
        templates: Files to copy into each call's folder, with the fields filled in.
        outputs: The table that says where outputs are found.
        kept: Where the calls' folders are to stay, by number.

    Attributes:
        code_of_model: What tells this model from another.
    """

    def __init__(
        self,
        arguments: Any,
        home: Path,
        schema: Schema,
        timeout: float | None,
        *,
        encoding: str | None = None,
        noisy: bool = False,
        templates: Any = None,
        outputs: Any = None,
        kept: Path | None = None,
    ) -> None:
        self._home, self._timeout, self._kept, self._entries = home, timeout, kept, schema.entries
        self._running: set[int] = set()
        self._has_worked, encoding = False, _checked_encoding(encoding)
        with naming("templates"):
            self._templates = read_templates([] if templates is None else templates, home, encoding)
        with naming("[outputs]"):
            sources = read_sources({} if outputs is None else outputs, schema.outputs.names)
        self._reports, files = (
            Reports(schema.outputs, sources, encoding),
            [one.file or "" for one in sources.values()],
        )
        self._fields = {*schema.variables, *schema.entries, "dir", "number", *["seed"] * noisy}
        with naming("command"):
            if not isinstance(arguments, list) or not arguments or not isinstance(arguments[0], str):
                raise TypeError(
                    'it must be a list of the program and its arguments, such as ["./simulate", "--width", "{width}"]. '
                    f"No shell splits it. Got {arguments!r}."
                )
            self._arguments = [_text(argument) for argument in arguments]
            self._check_fields(schema.variables)
            self._own_files = {
                os.path.normpath(name) for name in (*files, *(one.name for one in self._templates))
            }
            self._check_program()
        fields = {found[1] for text in (*self._arguments, *files) for found in _FIELD.finditer(text)}
        self._starts_inside = bool(self._templates or ((kept or any(files)) and "dir" not in fields))
        fields |= {name for one in self._templates for name in one.fields(self._fields | {"seed"}).values()}
        self._check_templates(schema, fields, noisy)
        self.needs_seed = noisy and "seed" in fields - set(schema.variables)
        self.needs_number = kept is not None or "number" in fields - set(schema.variables)
        further = [[(one.name, one.data) for one in self._templates], outputs] if templates or outputs else []
        self.code_of_model = [*self._arguments, *further]

    def __call__(self, number: int = CHECK_NUMBER, /, **variables: Any) -> Mapping[str, Any]:
        kept = None if self._kept is None or number == CHECK_NUMBER else self._kept / str(number)
        with contextlib.ExitStack() as stack:
            folder, texts = stack.enter_context(call_folder(kept)), self._texts(number, variables)
            for template in self._templates:
                template.write(folder, texts)
            design = {
                name: value for name, value in variables.items() if name != "seed" or not self.needs_seed
            }
            fault, printed, errors = self._reported({"dir": str(folder)} | texts, design, folder)
            for name, tail in {"stdout.txt": printed, "stderr.txt": errors}.items() if kept else ():
                with contextlib.suppress(FileExistsError), (folder / name).open("xb") as file:
                    file.write(tail.data)
            try:
                if not fault:
                    end = printed.data, printed.is_cut
                    outputs = self._reports.read(
                        end, lambda file: folder / _filled(file, texts), self._has_worked
                    )
                    self._has_worked = True
                    return outputs
            except SetupError:
                raise
            except (TypeError, ValueError) as error:
                fault = str(error)
        last = errors.data[-_ERROR_BYTES:]
        try:
            ending = " ".join(self._reports.decoded(last, len(errors.data) > _ERROR_BYTES).split())
        except ValueError:
            ending = repr(last)
        raise CommandFailed(fault + f" Its error output ends: {ending}" * bool(ending))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_running": set()}

    def cancel(self) -> None:
        """End the calls under way."""
        for pid in list(self._running):
            guard.end(pid)

    def _texts(self, number: int, variables: Mapping[str, Any]) -> dict[str, str]:
        """What stands for each field."""
        values = {"number": number, **variables}
        for name, value in variables.items():
            if f"{name}[0]" in self._entries:
                values |= zip(entry_names(name, len(value)), value, strict=True)
        return {name: _text(value) for name, value in values.items()}

    def _reported(
        self, texts: Mapping[str, str], design: Mapping[str, Any], folder: Path
    ) -> tuple[str, Tail, Tail]:
        """What went wrong, or ""; and what the program has printed, and its errors."""
        with contextlib.ExitStack() as stack:
            given = stack.enter_context(tempfile.TemporaryFile())  # a pipe would fill up if it is not read
            given.write(_json(design).encode() + b"\n")
            given.seek(0)
            printed, errors = (stack.enter_context(contextlib.closing(Tail(OUTPUT_BYTES))) for _ in range(2))
            program, *others = (_filled(text, texts) for text in self._arguments)
            program = self._located(program, folder) or program
            if self._starts_inside:
                others = [
                    self._from_home(text) or one
                    for text, one in zip(self._arguments[1:], others, strict=True)
                ]
            start = folder if self._starts_inside else self._home
            return self._run([program, *others], start, given, printed, errors), printed, errors

    def _from_home(self, argument: str) -> str | None:
        """The full path of a file beside the problem file, such as a script, that no call has a copy of."""
        is_shared = (
            os.path.isfile(self._home / argument) and os.path.normpath(argument) not in self._own_files
        )
        return str(self._home / argument) if is_shared else None

    def _run(
        self, arguments: Sequence[str], start: Path, given: IO[bytes], printed: Tail, errors: Tail
    ) -> str:
        try:
            process = subprocess.Popen(
                arguments,
                cwd=start,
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

    def _located(self, program: str, folder: Path) -> str | None:
        """Its absolute path, since Windows does not look for a program in the folder that it is to start in."""
        place = folder if os.path.normpath(program) in self._own_files else self._home
        found = shutil.which(place / program if os.path.dirname(program) else program)
        return found and str(Path(found).absolute())

    def _check_templates(self, schema: Schema, fields: set[str], noisy: bool) -> None:
        if (
            not noisy
            and "seed" not in schema.variables
            and any(one.fields(["seed"]) for one in self._templates)
        ):
            raise ValueError("A template has {seed}, which is filled in only with noisy = true.")
        spans = schema.spans.items() if self._templates else ()
        for name in (
            name for name, span in spans if fields.isdisjoint([name, *schema.entries[slice(*span)]])
        ):
            warn(
                f"No template or argument has {{{name}}}, so that variable reaches the command only on its stdin."
            )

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
        beside = self._home / program
        if _FIELD.search(program) or self._located(program, self._home):
            return
        if not beside.is_file():
            advice = " Give each argument its own entry in the list." * (" " in program)
            raise ValueError(f"{program!r} cannot start: it is not found, from {self._home}.{advice}")
        advice = "make it executable (chmod +x)" if os.path.dirname(program) else f'write "./{program}"'
        raise ValueError(f"{program!r} cannot start: {advice}, or put its interpreter before it.")


def _filled(argument: str, texts: Mapping[str, str]) -> str:
    def text(found: re.Match[str]) -> str:
        return texts.get(found[1], found[1] if re.fullmatch(r"\{\w+\}", found[1]) else found[0])

    return _FIELD.sub(text, argument)


def _checked_encoding(encoding: Any) -> str | None:
    try:
        return None if encoding is None else codecs.lookup(encoding).name
    except (LookupError, TypeError):
        raise ValueError(f'encoding must be a name such as "utf-8" or "cp850", got {encoding!r}.') from None


def _json(value: Any) -> str:
    return json.dumps(value, default=lambda item: item.tolist() if hasattr(item, "tolist") else str(item))


def _text(value: Any) -> str:
    return value if isinstance(value, str) else _json(value)
