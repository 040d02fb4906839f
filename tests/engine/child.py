"""What test_processes.py runs in other processes: `python -m tests.engine.child TASK FOLDER`."""

import signal
import sys
import threading
import time
from pathlib import Path

import jax
from jax._src import xla_bridge

SETTINGS = dict(jax.config.values)

import jaxmoea  # noqa: E402, F401

assert jax.config.values == SETTINGS, "importing changed a setting of JAX"
assert not xla_bridge.backends_are_initialized(), "importing started a backend"
assert not {"pandas", "matplotlib", "optax", "moocore", "scipy.stats"} & set(sys.modules)

from jaxmoea.engine.device import block  # noqa: E402
from tests.engine.support import python_problem, run, run_one, simulate  # noqa: E402


def slow_batch(folder):
    """Goes on for about a minute, unless it is killed."""
    run(
        checkpoint=folder / "state",
        history=100,
        record=["weights"],
        progress=True,
        stop=lambda snapshot: time.sleep(0.2),
    )


def hanging_function(folder):
    """The 25th call never returns, so that the step which it is in cannot end."""
    calls = iter(range(1, 1000))

    def function(x):
        if next(calls) == 25:
            threading.Event().wait()
        return simulate(x)

    run_one(python_problem(function, workers=2), checkpoint=folder / "state")


def endless_batch(folder):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
    run(max_evals=2**31 - 1, checkpoint=folder / "state").save(folder / "result")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def on_devices(folder):
    used, advance = set(), block.DeviceBlock.advance

    def noting(self, until):
        advance(self, until)
        used.update(self.state.evals.devices())

    block.DeviceBlock.advance = noting
    run(seeds=7, history=100).save(folder / "result")
    assert len(used) == 3
    used.clear()
    run(devices=jax.devices()[1:2])
    assert used == {jax.devices()[1]}


if __name__ == "__main__":
    task, folder = sys.argv[1:]
    globals()[task](Path(folder))
