"""`Settings`: immutable, checked values that are also pytrees. Algorithms and operators are built on it.

A field is *traced* (a number or array, which can change without compiling and can be swept) or *static*
(a size, a choice or a function). A field with a float default is traced, and any other plain field is static.
"""

import dataclasses
import hashlib
import math
from collections.abc import Callable
from typing import Any, ClassVar, Self, dataclass_transform

import jax
import numpy as np

from jaxmoea._checks import one_of, real_number, unknown_name, whole_number

_Check = Callable[[str, Any], Any]


def setting(default: Any, check: _Check | None = None, *, traced: bool = False, init: bool = True) -> Any:
    """A field whose value passes through `check(name, value)`. A default of None means "from the problem"."""
    return dataclasses.field(default=default, init=init, metadata={"check": check, "traced": traced})


def number(default: float | None, minimum: float = 0, maximum: float = math.inf) -> Any:
    """A traced real number."""
    return setting(default, lambda name, value: real_number(name, value, minimum, maximum), traced=True)


def size(default: int | None, minimum: int = 1) -> Any:
    """A static whole number."""
    return setting(default, lambda name, value: whole_number(name, value, minimum))


def choice(default: str, *others: str) -> Any:
    """One of a few names."""

    def check(name: str, value: str) -> str:
        one_of(name, value, (default, *others))
        return value

    return setting(default, check)


def optional(check: _Check) -> Any:
    """A static field that is not stored while it is None, so what was stored before it existed is still the same."""
    return dataclasses.field(default=None, metadata={"check": check, "traced": False, "optional": True})


def table() -> Any:
    """Arrays derived from the settings, which the user does not give."""
    return setting(None, traced=True, init=False)


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(dataclasses.field,))
class Settings:
    """Subclasses become frozen, keyword-only dataclasses and pytrees."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    _classes: ClassVar[dict[str, type["Settings"]]] = {}
    _ours: ClassVar[dict[str, type["Settings"]]] = {}  # which a user's class of the same name never hides
    _traced: ClassVar[tuple[str, ...]]
    _static: ClassVar[tuple[str, ...]]

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)(cls)
        fields = dataclasses.fields(cls)
        cls._traced = tuple(f.name for f in fields if f.metadata.get("traced", isinstance(f.default, float)))
        cls._static = tuple(f.name for f in fields if f.name not in cls._traced)
        is_ours = cls.__module__.startswith(f"{__package__}.")
        # The latest definition of a name counts, as in a notebook whose cell is run again.
        (Settings._ours if is_ours else Settings._classes)[cls.__name__] = cls
        jax.tree_util.register_pytree_node(cls, cls._flatten, cls._unflatten)

    def __new__(cls, *args: Any, **settings: Any) -> Self:
        known = [field.name for field in dataclasses.fields(cls) if field.init]
        if len(args) > sum(not field.kw_only for field in dataclasses.fields(cls)):
            raise TypeError(f"Give the settings of {cls.__name__} by name. They are: {', '.join(known)}.")
        for name in settings.keys() - known:
            raise TypeError(unknown_name(f"{cls.__name__} setting", name, known))
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, checked_value(field, getattr(self, field.name)))

    def replace(self, **changes: Any) -> Self:
        """A copy with some settings changed."""
        fields = {field.name: field for field in dataclasses.fields(self)}
        for name in changes.keys() - fields.keys():
            raise TypeError(unknown_name(f"{type(self).__name__} setting", name, _given(self)))
        return self._with({name: checked_value(fields[name], value) for name, value in changes.items()})

    def fill(self, **defaults: Any) -> Self:
        """A copy in which those of the given fields that are None take these values."""
        return self._with({name: value for name, value in defaults.items() if getattr(self, name) is None})

    def _with(self, changes: dict[str, Any]) -> Self:
        copy = object.__new__(type(self))
        copy.__dict__.update(self.__dict__, **changes)
        return copy

    def __repr__(self) -> str:
        shown = (f"{name}={_text(value)}" for name, value in _given(self).items() if value is not None)
        return f"{type(self).__name__}({', '.join(shown)})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Settings) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[Any, ...]:
        leaves, structure = jax.tree.flatten(self)
        return structure, *(np.asarray(leaf).tobytes() for leaf in leaves)

    def _flatten(self) -> tuple[list[Any], tuple[Any, ...]]:
        return [getattr(self, name) for name in self._traced], tuple(
            getattr(self, name) for name in self._static
        )

    @classmethod
    def _unflatten(cls, static: tuple[Any, ...], traced: Any) -> Self:
        value = object.__new__(cls)
        value.__dict__.update(zip(cls._static + cls._traced, (*static, *traced), strict=True))
        return value


def numeric_fields(settings: Settings) -> dict[str, dataclasses.Field[Any]]:
    """The fields that can be swept, by dotted path, such as `"theta"` and `"crossover.eta"`."""
    found: dict[str, dataclasses.Field[Any]] = {}
    for field in dataclasses.fields(settings):
        value = getattr(settings, field.name)
        if isinstance(value, Settings):
            found |= {f"{field.name}.{path}": inner for path, inner in numeric_fields(value).items()}
        elif field.name in settings._traced and field.init and value is not None and np.ndim(value) == 0:
            found[field.name] = field
    return found


def replace_path(settings: Any, path: str, value: Any) -> Any:
    """A copy of `settings` with the field at a dotted path changed, unchecked."""
    name, _, rest = path.partition(".")
    return settings._with({name: replace_path(getattr(settings, name), rest, value) if rest else value})


def to_json(value: Any) -> Any:
    """Settings as plain data. A function is stored by name only."""
    if isinstance(value, Settings):
        fields = value.__dataclass_fields__
        return {"class": type(value).__name__} | {
            name: to_json(item)
            for name, item in _given(value).items()
            if item is not None or "optional" not in fields[name].metadata
        }
    if callable(value):
        return {"function": _text(value)}
    return (
        np.asarray(value).tolist()
        if isinstance(value, np.ndarray | np.generic | jax.Array | tuple)
        else value
    )


def from_json(data: Any) -> Any:
    """The inverse of `to_json`, for classes that are already defined. It imports nothing."""
    if not isinstance(data, dict):
        return data
    classes = Settings._classes | Settings._ours
    if data.get("class") not in classes:
        raise ValueError(
            f"it uses {data.get('class') or data.get('function')!r}, which is not part of jaxmoea"
        )
    return classes[data["class"]](**{k: from_json(v) for k, v in data.items() if k != "class"})


def checked_value(field: dataclasses.Field[Any], value: Any) -> Any:
    """`value` as `field` stores it, or an error that names the field."""
    if (value is None and field.default is None) or isinstance(value, jax.core.Tracer):
        return value
    if check := field.metadata.get("check"):
        return check(field.name, value)
    if isinstance(field.default, bool) and not isinstance(value, bool):
        raise TypeError(f"{field.name} must be True or False, got {value!r}.")
    return real_number(field.name, value) if isinstance(field.default, float) else value


def _given(settings: Settings) -> dict[str, Any]:
    return {field.name: getattr(settings, field.name) for field in dataclasses.fields(settings) if field.init}


def _text(value: Any) -> str:
    if isinstance(value, np.ndarray):
        digest = hashlib.sha256(np.round(value, 6).tobytes()).hexdigest()[:8]
        return f"<{' x '.join(map(str, value.shape))} array {digest}>"
    if callable(value) and not isinstance(value, Settings):
        return str(getattr(value, "__qualname__", type(value).__name__))
    return "<traced>" if isinstance(value, jax.core.Tracer) else repr(value)
