"""Compiling in another process, one program at a time, while the runs go on.

A thread would not do: XLA cannot be stopped, and a process that ends while it is compiling may crash.
"""

import atexit
import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any

import jax

from jaxmoea._checks import as_numpy
from jaxmoea.engine.compile import cache
from jaxmoea.engine.compile.compiler import Program, compile_with, serialized
from jaxmoea.engine.compile.environment import settings
from jaxmoea.engine.compile.notice import NOTICE
from jaxmoea.engine.compile.tracing import own_program
from jaxmoea.kernels.xla.devices import compiling_for

jobs: dict[str, "Job"] = {}  # by key
_one_at_a_time, _starting = threading.Lock(), threading.Lock()


class Job:
    """Compile `function`, try it on `inputs`, and keep it under `key` if it gives the bits of `expected`.

    It is compiled for the device and with the options of `like`.

    Attributes:
        content: The machine code; empty if it gave other bits.
        is_awaited: Asked when this process ends: whether to wait for the job.
    """

    def __init__(
        self,
        key: str,
        function: Callable[..., Any],
        inputs: Sequence[Any],
        expected: Sequence[Any],
        like: Program,
    ) -> None:
        device, options = like.device, like.options
        shapes = [jax.ShapeDtypeStruct(array.shape, array.dtype) for array in inputs]
        platform = "cuda" if device.platform == "gpu" else device.platform
        with own_program(), compiling_for(device.platform):
            exported = jax.export.export(jax.jit(function), platforms=[platform])(*shapes).serialize()
        # Arrays come last, as unpickling them starts JAX.
        self._message = pickle.dumps((settings(), device.platform, device.id, options, exported))
        self._message += pickle.dumps((inputs, _bits(expected)))
        self._key = key
        self._process: Any = None
        self.content: Future[bytes] = Future()
        self.is_awaited: Callable[[], bool] = lambda: False
        jobs[key] = self
        threading.Thread(target=self._run, daemon=True).start()

    def cancel(self) -> None:
        with _starting:
            if self.content.cancel() and self._process is not None:
                self._process.kill()
                self._process.wait()

    def _run(self) -> None:
        with _one_at_a_time, contextlib.suppress(Exception):  # such as settling a job that has been cancelled
            try:
                content = self._compiled()
                cache.write(self._key, content)
                self.content.set_result(content)
            except Exception as error:
                self.content.set_exception(error)

    def _compiled(self) -> bytes:
        command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
        paths = os.pathsep.join(map(os.path.abspath, sys.path))
        environment = os.environ | {"PYTHONPATH": paths, "XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
        with tempfile.TemporaryFile() as errors:
            with _starting:
                if self.content.cancelled():
                    raise InterruptedError
                pipes: dict[str, Any] = {
                    "stdin": subprocess.PIPE,
                    "stdout": subprocess.PIPE,
                    "stderr": errors,
                }
                # In a session of its own, so that Ctrl-C in a terminal is this process's to deal with.
                self._process = subprocess.Popen(command, env=environment, start_new_session=True, **pipes)
            with contextlib.suppress(BrokenPipeError), self._process as process:
                message, self._message = self._message, b""
                process.stdin.write(message)
                process.stdin.flush()
                content = process.stdout.read()
                process.wait()
            if process.returncode:
                errors.seek(0)
                raise RuntimeError(
                    errors.read()[-300:].decode(errors="replace").strip() or process.returncode
                )
        return content


def serve() -> None:
    """The other process. It ends with its parent, which holds its input open."""
    output = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints is no part of the answer
    values, platform, number, options, exported = pickle.load(sys.stdin.buffer)
    if platform == "cpu":
        values |= {"jax_platforms": "cpu", "jax_num_cpu_devices": number + 1}
    for name, value in values.items():
        jax.config.update(name, value)
    inputs, expected = pickle.load(sys.stdin.buffer)
    threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
    device = next(device for device in jax.devices(platform) if device.id == number)
    inputs = jax.device_put(inputs, device)
    executable = compile_with(jax.jit(jax.export.deserialize(exported).call).lower(*inputs), options)
    content = serialized(executable)  # first, as one that has run a sort can no longer be stored
    with output:
        output.write(content if _bits(executable(*inputs)) == expected else b"")
    os._exit(0)


def cancel_all() -> None:
    """End every job that is not done. It may be begun again."""
    for key, job in list(jobs.items()):
        job.cancel()
        if job.content.cancelled():
            del jobs[key]


@atexit.register
def _end() -> None:
    with contextlib.suppress(KeyboardInterrupt):
        has_failed = hasattr(sys, "last_value")
        awaited = [
            job for job in jobs.values() if not (has_failed or job.content.done()) and job.is_awaited()
        ]
        for job in set(jobs.values()) - set(awaited):
            job.cancel()
        for job in awaited:
            with NOTICE.compiling():
                job.content.exception()
    cancel_all()


def _bits(arrays: Sequence[Any]) -> list[bytes]:
    return [as_numpy(array).tobytes() for array in arrays]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=jobs.clear)
