"""The folder that keeps compiled programs, and notes on them. docs/performance.md says where it is.

An entry is machine code, and loading it unpickles. So only what no other user can have written is read.
Any number of processes may use the folder at once, and nothing that goes wrong here costs more than time.
"""

import contextlib
import hashlib
import os
import pickle
import stat
import tempfile
import time
from pathlib import Path
from typing import Any

import jax

from jaxmoea._checks import warn

_MAGIC = b"jaxmoea program 2\n"
_SUFFIX, _DRAFT = ".program", ".part"
_MOST_BYTES, _MOST_ENTRIES = 2**30, 4000
_ABANDONED_SECONDS = 3600
_warned_of: set[Path] = set()
_notes: dict[str, Any] = {}


def location() -> Path:
    """Where programs are kept, whether or not any are."""
    chosen = jax.config.values["jax_compilation_cache_dir"]
    if chosen and "://" not in str(chosen):
        return Path(chosen).expanduser() / "jaxmoea"
    import platformdirs

    return Path(platformdirs.user_cache_dir("jaxmoea", appauthor=False))


def read(key: str) -> bytes | None:
    """What was written under `key`, if it is there and whole."""
    if (path := _path(key)) is None:
        return None
    try:
        with path.open("rb") as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            header, content = file.read(len(_header(key, b""))), file.read()
    except OSError:
        return None
    if header != _header(key, content):
        return None
    with contextlib.suppress(OSError):
        os.utime(path)  # the entries that were used longest ago go first
    return content


def write(key: str, content: bytes) -> None:
    """Replace the entry, and keep the folder within its bounds."""
    if _replace(key, content):
        _trim()


def recall(key: str) -> Any:
    """What was noted under `key`, in this process or an earlier one; or None."""
    if key not in _notes and (content := read(key)):
        with contextlib.suppress(Exception):  # such as a class that has moved: the note is then made anew
            _notes[key] = pickle.loads(content)
    return _notes.get(key)


def note(key: str, value: Any) -> bool:
    """Remember a small value, and return whether later processes will too."""
    _notes[key] = value
    try:
        return _replace(key, pickle.dumps(value))
    except (pickle.PicklingError, AttributeError, TypeError):  # a class that was defined inside a function
        return False


def forget() -> None:
    """Drop the notes that are in memory."""
    _notes.clear()


def entries() -> list[tuple[Path, os.stat_result]]:
    """The files that have been written here, the one that was used last first."""
    found = []
    for path in [*location().glob(f"*{_SUFFIX}"), *location().glob(f"*{_DRAFT}")]:
        with contextlib.suppress(OSError):  # another process may have removed it
            found.append((path, path.stat()))
    return sorted(found, key=lambda entry: -entry[1].st_mtime_ns)


def clear() -> None:
    for path, _ in entries():
        path.unlink(missing_ok=True)


def _path(key: str) -> Path | None:
    """None if the cache is turned off, cannot be made, or is not private."""
    if not jax.config.values["jax_enable_compilation_cache"]:
        return None
    try:
        folder = location()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):
        return None
    if _is_private(status):
        return folder / f"{key}{_SUFFIX}"
    if folder not in _warned_of:
        _warned_of.add(folder)
        warn(
            f"Other users can write to {folder}, so no compiled program is read from it or kept there. "
            "Make it yours alone (chmod 700), or name another folder in JAX_COMPILATION_CACHE_DIR."
        )
    return None


def _replace(key: str, content: bytes) -> bool:
    if (path := _path(key)) is not None:
        with contextlib.suppress(OSError):
            handle, draft = tempfile.mkstemp(_DRAFT, dir=path.parent)
            try:
                with open(handle, "wb") as file:
                    file.write(_header(key, content) + content)
                os.replace(draft, path)
            finally:
                Path(draft).unlink(missing_ok=True)
            return True
    return False


def _trim() -> None:
    size, limit = 0, jax.config.values["jax_compilation_cache_max_size"]
    for count, (path, status) in enumerate(entries(), start=1):
        size += status.st_size
        if path.suffix == _DRAFT:
            unwanted = status.st_mtime < time.time() - _ABANDONED_SECONDS
        else:
            unwanted = size > (_MOST_BYTES if limit < 0 else limit) or count > _MOST_ENTRIES
        if unwanted:
            with contextlib.suppress(OSError):
                path.unlink()


def _header(key: str, content: bytes) -> bytes:
    # With the key, so that an entry is of no use under another name.
    return _MAGIC + hashlib.sha256(key.encode() + content).digest()


def _is_private(status: os.stat_result) -> bool:
    if not hasattr(os, "geteuid"):  # Windows keeps a user's folders private by other means
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
