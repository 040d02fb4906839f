"""Settings with a column per objective, which a user may give by name before there is a problem to match."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from jaxmoea._checks import real_array
from jaxmoea._settings import Settings, setting
from jaxmoea.schema.labels import by_name, has_order, labels_of

_Settings = TypeVar("_Settings", bound=Settings)


class Labelled(Settings):
    """A dict, a Series or a DataFrame, as plain values."""

    labels: tuple[str, ...] = setting(None, lambda _, labels: tuple(map(str, labels)))
    values: Any = setting(None, real_array, traced=True)  # (..., labels)
    is_table: bool = False


def per_objective(check: Callable[[str, Any], Any]) -> Any:
    """A traced array `(rows, n_obj)`. One that has labels is checked once `in_order_of` has ordered it."""

    def checked(name: str, value: Any) -> Any:
        if isinstance(value, Labelled):
            return value
        if (labels := labels_of(value)) is None:
            return check(name, value)
        values = real_array(name, by_name(name, value, labels))
        return Labelled(labels=labels, values=values, is_table=has_order(value))

    return setting(None, checked, traced=True)


def in_order_of(names: Sequence[str], settings: _Settings) -> _Settings:
    """`settings` with whatever was given by name as an array, in the order of the objectives' `names`."""
    for field in dataclasses.fields(settings):
        value = getattr(settings, field.name)
        if isinstance(value, Labelled):
            columns: Any = dict(zip(value.labels, value.values.T, strict=True))
            if value.is_table:
                import pandas as pd

                columns = pd.DataFrame(value.values.reshape(-1, len(value.labels)), columns=value.labels)
            settings = settings.replace(**{field.name: by_name(field.name, columns, names)})
        elif isinstance(value, Settings) and (ordered := in_order_of(names, value)) is not value:
            settings = settings.replace(**{field.name: ordered})
    return settings
