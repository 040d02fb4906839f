"""The surrogate as a sampler for Optuna."""

import importlib.util

if importlib.util.find_spec("optuna") is None:
    raise ModuleNotFoundError('jaxmoea.optuna needs Optuna: pip install "jaxmoea[optuna]".', name="optuna")

from jaxmoea.optuna.sampler import Sampler

__all__ = ["Sampler"]
