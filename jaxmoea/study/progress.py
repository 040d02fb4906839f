"""A study's progress bars."""

from collections.abc import Iterable
from typing import Any, TypeVar

_FORMAT = "{percentage:3.0f}%|{bar:20}| {elapsed}, {remaining} left, {desc}"
_Item = TypeVar("_Item")


def progress_bar(progress: bool | None, **options: Any) -> Any:
    """A tqdm bar. With `progress=None`, it shows only in a terminal or a notebook."""
    from tqdm.auto import tqdm

    return tqdm(bar_format=_FORMAT, disable=None if progress is None else not progress, **options)


def counted_off(items: list[_Item], doing: str, progress: bool | None) -> Iterable[_Item]:
    """`items`, with a bar if going through them takes a while."""
    return progress_bar(progress, iterable=items, desc=doing, delay=2, leave=False)
