"""For the API reference: the signatures of algorithms and operators, which exist only once they are imported."""

import inspect
import pkgutil
from typing import Any

import griffe


class SettingsSignatures(griffe.Extension):
    def on_class(self, *, cls: griffe.Class, **_: Any) -> None:
        from jaxmoea._settings import Settings

        value = pkgutil.resolve_name(cls.path)
        if issubclass(value, Settings):
            parameters = (
                griffe.Parameter(
                    name,
                    kind=griffe.ParameterKind[parameter.kind.name.lower()],
                    default=None if parameter.default is parameter.empty else repr(parameter.default),
                )
                for name, parameter in inspect.signature(value.__init__).parameters.items()
            )
            cls.set_member("__init__", griffe.Function("__init__", parameters=griffe.Parameters(*parameters)))
