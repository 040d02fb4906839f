"""From a function to machine code, which is looked for in memory and on disk before it is made.

Machine code is kept under the hash of its trace, so it serves every function that computes the same. A function
may also have a name, which leads to that hash without tracing.
"""

import contextlib
import functools
import pickle
import re
import threading
import warnings
from collections import OrderedDict
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import jax
from jax._src.config import persistent_cache_min_compile_time_secs
from jax.experimental import serialize_executable

from jaxmoea.engine.compile import cache
from jaxmoea.engine.compile.environment import toolchain, tracer
from jaxmoea.engine.compile.hashing import text_hash, trace_hash
from jaxmoea.engine.compile.notice import NOTICE
from jaxmoea.engine.compile.tracing import (
    Trace,
    fresh_trace,
    inside_transformation,
    is_debugging,
    own_program,
    standard_rules,
)
from jaxmoea.kernels.xla.constants import inner_jaxprs
from jaxmoea.kernels.xla.outline import users_classes

# docs/performance.md explains each of these.
_CPU_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_disable_hlo_passes": "cse_barrier_expander,tree_reduction_rewriter,cpu-parallel-task-assigner",
}
# XLA's older code generator, which JAX 0.11 lacks, takes half the time, and makes slower code for large arrays.
_QUICK_OPTIONS = {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {}
# With 512-bit vectors XLA gives wrong arctangents, so a program that has one is compiled without them.
_NOT_WIDE = "hlo.atan"
# This pass turns a loop over very little data into one kernel, and fails if the loop holds a barrier.
_SMALL_LOOPS = "small-while-loop-hoisting"
# Each program holds memory maps, of which a process has a limited number.
_MOST_IN_MEMORY = 128

_lock = threading.RLock()
_executables: OrderedDict[str, Future[Any]] = OrderedDict()


class Program:
    """`function`, for arguments like these. Its machine code is loaded or made when it is first needed.

    Args:
        name: Vouches for all that the function computes besides its arguments' shapes and the version of our source.
            Without one the function is traced, to see what it computes now.
        classes: Those of the user's own that the function may return.
        calls_user: If not, JAX's own traces of what it calls still hold, which saves time.
        quickly: For a function that takes longer to compile than it will ever run.

    Attributes:
        key: What its machine code is kept under; None if that is not kept.
        size: The number of its operations, from which the time to compile it follows.
        data: Its large constants, on the device.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        device: Any,
        arguments: Any,
        *,
        name: Any = None,
        classes: Collection[type] = (),
        calls_user: bool = True,
        quickly: bool = False,
    ) -> None:
        self._calls_user = calls_user
        self._function, self.device, self.arguments = function, device, jax.tree.map(_shape, arguments)
        self.options = _CPU_OPTIONS | (_QUICK_OPTIONS if quickly else {}) if device.platform == "cpu" else {}
        self._target = toolchain(device), self.options, _NOT_WIDE
        self._trace: Trace | None = None
        self._executable: Future[Any] | None = None
        self.data: list[Any] = []
        alias = name and text_hash(name, *signature(arguments), self._target, tracer())
        # A class that has been defined anew has its old name, and may have other methods.
        if alias and (known := cache.recall(alias)) and users_classes(known[2].structure) <= set(classes):
            self.key, self.size, self._outputs = known
            return
        self._trace_anew()
        if alias and self.key and not self.data:
            cache.note(alias, (self.key, self.size, self._outputs))
        self.start()  # while the next is traced

    @property
    def name(self) -> Any:
        """What tells the whole function from others, with the inputs that it passes on; None if nothing does."""
        return self.key and (self.key, self._outputs.places)

    @property
    def output(self) -> Any:
        """The shapes of what it returns."""
        return self._outputs.tree

    def start(self) -> Future[Any]:
        """Load its machine code, or begin to compile it."""
        with _lock:
            if self._executable is None and (found := self.key and find(self.key, self.device)):
                self._executable = found
            if self._executable is None:
                with NOTICE.compiling(), own_program():
                    lowered = (self._trace or self._trace_anew()).traced.lower()
                pool = ThreadPoolExecutor(1, thread_name_prefix=__name__)
                self._executable = pool.submit(_compile_and_keep, lowered, self.key, self.options)
                pool.shutdown(wait=False)
                if self.key:
                    _remember(self.key, self._executable)
            return self._executable

    def __call__(self, *arguments: Any) -> Any:
        return self._outputs.structure.unflatten(self.on_leaves(self.data)(*jax.tree.leaves(arguments)))

    def on_leaves(self, data: Sequence[Any]) -> Callable[..., Sequence[Any]]:
        """The function from the leaves of its arguments to those of its result, which is quicker to call."""
        return self._outputs.whole(functools.partial(self.start().result(), *data))

    def trace(self) -> Trace:
        """Its trace. That of a function with a name is made only now, and the function may have changed."""
        with fresh_trace() if self._calls_user else contextlib.nullcontext():
            return self._trace or Trace(self._function, self.arguments, self.device)

    def is_traced_by(self, trace: Trace) -> bool:
        """Whether `trace`, with what its constants hold now, is what the machine code was made from."""
        return self.key == text_hash(trace_hash(trace.traced.jaxpr), self._target)

    def _trace_anew(self) -> Trace:
        with NOTICE.compiling():
            self._trace = trace = self.trace()
        self.key = trace.hash and text_hash(trace.hash, self._target)
        self.size = sum(len(inner.eqns) for inner in inner_jaxprs(trace.traced.jaxpr))
        self._outputs, self.data = trace.outputs, jax.device_put(trace.data, self.device)
        return trace


def signature(arguments: Any) -> tuple[str, list[Any]]:
    """The structure and the shapes of a pytree, the same in every process."""
    # A function among its static parts shows its address, for which a name must stand.
    structure = re.sub(" at 0x[0-9a-fA-F]+", "", str(jax.tree.structure(arguments)))
    return structure, [(leaf.shape, leaf.dtype.name) for leaf in jax.tree.leaves(arguments)]


def called(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function of the user's problem once, as it is now: compiled, or as part of the caller's own trace."""
    if not (inside_transformation() or is_debugging()):
        return jax.device_get(Program(function, default_devices()[0], arguments)(*arguments))
    with standard_rules(), fresh_trace():
        return function(*arguments)


def default_devices() -> tuple[Any, ...]:
    """All of this process, unless the user has chosen one, or a kind."""
    chosen = jax.config.values["jax_default_device"]
    return (chosen,) if isinstance(chosen, jax.Device) else tuple(jax.local_devices(backend=chosen))


def find(key: str, device: Any, content: bytes | None = None) -> Future[Any] | None:
    """The machine code that is kept under `key` in memory or on disk, or else that in `content`."""
    with _lock:
        known = _executables.get(key)
        if known is not None and not (known.done() and known.exception()):
            _executables.move_to_end(key)
            return known
        if not (content := content or cache.read(key)):
            return None
        executable: Future[Any] = Future()
        try:
            with own_program():
                if b"lapack_" in content:  # JAX links LAPACK only when it lowers a call of it
                    jax.jit(jax.numpy.linalg.cholesky).lower(jax.ShapeDtypeStruct((2, 2), "float32"))
                stored, place = (
                    pickle.loads(content),
                    {"backend": device.client, "execution_devices": [device]},
                )
                executable.set_result(serialize_executable.deserialize_and_load(*stored, **place))
        except Exception:  # whatever the reason, compiling gives the same and replaces the entry
            return None
        return _remember(key, executable)


def compile_with(lowered: Any, options: dict[str, Any]) -> Any:
    """The machine code of a lowered function."""
    if options and _NOT_WIDE in lowered.as_text():
        options = options | {"xla_cpu_prefer_vector_width": 256}
    try:
        # It must stay out of JAX's own cache: what that loads is stored again without its machine code.
        with persistent_cache_min_compile_time_secs(float("inf")):
            return lowered.compile(options)
    except jax.errors.JaxRuntimeError as error:
        if not options:
            raise
        if "opt-barrier" in str(error) and _SMALL_LOOPS not in (passes := options["xla_disable_hlo_passes"]):
            return compile_with(lowered, options | {"xla_disable_hlo_passes": f"{passes},{_SMALL_LOOPS}"})
        executable = compile_with(lowered, {})
        warnings.warn(
            f"This JAX refuses jaxmoea's compiler options, so runs are slower: {error}", stacklevel=1
        )
        return executable


def serialized(executable: Any) -> bytes:
    """What `find` loads."""
    return pickle.dumps(serialize_executable.serialize(executable))


def forget() -> None:
    """Drop the programs and notes that are in memory."""
    with _lock:
        _executables.clear()
        cache.forget()


def _compile_and_keep(lowered: Any, key: str | None, options: dict[str, Any]) -> Any:
    with NOTICE.compiling():
        executable = compile_with(lowered, options)
    if key:
        with contextlib.suppress(Exception):  # not every backend can store its programs
            cache.write(key, serialized(executable))
    return executable


def _remember(key: str, executable: Future[Any]) -> Future[Any]:
    _executables[key] = executable
    if len(_executables) > _MOST_IN_MEMORY:
        _executables.popitem(last=False)
    return executable


def _shape(array: Any) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(array.shape, array.dtype)
