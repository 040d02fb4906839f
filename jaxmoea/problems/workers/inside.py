"""What runs inside a worker. It is sent there by value, so that the worker need not import JAX."""

import contextlib
import importlib.util
import os
import pickle
import signal
import sys
import types
from collections.abc import Callable, Mapping
from typing import Any

_HOME = "_jaxmoea_worker"  # a module that holds the worker's state


def start(pickled: bytes, settings: Mapping[str, Any]) -> None:
    """Keep the function for later: an error in unpickling it here would reach nobody."""
    home = sys.modules[_HOME] = types.ModuleType(_HOME)
    vars(home)["pickled"] = pickled
    # Ctrl-C is the parent's to handle. Ignoring it outright would be inherited by a simulator.
    signal.signal(signal.SIGINT, lambda *_: None)
    if hasattr(os, "setsid"):
        os.setsid()  # by which what it starts is found, even after a crash
    _when_jax_is_imported(settings)


def load() -> None:
    """Unpickle the function, and so import what it needs."""
    home = vars(sys.modules[_HOME])
    if "function" not in home:
        function, initializer, arguments = pickle.loads(home["pickled"])
        if initializer is not None:
            initializer(*arguments)
        home["function"] = function


def call(x: Any) -> Any:
    """Call the function."""
    load()
    try:
        return vars(sys.modules[_HOME])["function"](x)
    except SystemExit as error:
        raise ChildProcessError(f"The function called exit({error.code!r}).") from error
    except Exception as error:
        try:
            type(error)(*error.args)
        except Exception:  # unpickling it would fail in the same way, and look like a crash
            raise RuntimeError(f"{type(error).__name__}: {error}") from error
        raise


def call_with_more(function: Callable[..., Any], given: tuple[tuple[Any, ...], dict[str, int]]) -> Any:
    return function(*given[0], **given[1])


def call_with(settings: Mapping[str, Any], function: Callable[..., Any], x: Any) -> Any:
    """Call a function under JAX's `settings`, and leave those of its thread and process as they were."""
    if "jax" not in sys.modules and importlib.util.find_spec("jax") is None:
        return function(x)
    from jax._src.config import config_states

    with contextlib.ExitStack() as stack:
        for name, value in settings.items():
            if name in config_states and config_states[name].value != value:
                stack.enter_context(config_states[name](value))
        return function(x)


def _when_jax_is_imported(settings: Mapping[str, Any]) -> None:
    def apply(jax: Any) -> None:
        for name, value in jax.config.values.items():
            if settings.get(name, value) != value:
                jax.config.update(name, settings[name])

    def find_spec(name: str, *_: Any) -> Any:
        if name != "jax":
            return None
        sys.meta_path.remove(finder)
        spec: Any = importlib.util.find_spec(name)
        sys.meta_path.insert(0, finder)  # this may be only a look at whether JAX is installed
        run = spec.loader.exec_module

        def run_and_apply(module: Any) -> None:
            run(module)
            apply(module)

        spec.loader.exec_module = run_and_apply
        return spec

    finder: Any = types.SimpleNamespace(find_spec=find_spec)
    if "jax" in sys.modules:
        apply(sys.modules["jax"])
    else:
        sys.meta_path.insert(0, finder)
