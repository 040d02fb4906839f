"""A container that is saved often: mostly by appending, and never over what another program has written."""

import contextlib
import os
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxmoea.storage.container import read_contents, write_arrays
from jaxmoea.storage.journal import Arrays, record

_APPEND = os.O_WRONLY | os.O_APPEND | getattr(os, "O_BINARY", 0)


class AppendOnlyFile:
    """One path, and the file that was there when this object last read or wrote it.

    Attributes:
        is_whole: Whether the file's last record is complete, so that another can follow it.
    """

    def __init__(self, path: str | os.PathLike[str], kind: str, version: int) -> None:
        self.path, self._kind, self._version = Path(os.path.realpath(path)), kind, version
        self._stamp: tuple[int, int, int] | None = None
        self._zip_size, self._checksum, self._is_current, self.is_whole = 0, 0, False, True

    @property
    def has_changed(self) -> bool:
        """Whether another program has written the file since. One that is new to this object has not changed."""
        try:
            with open(self.path, "rb") as file:  # opening makes a network file system look again
                stamp = _stamp(os.fstat(file.fileno()))
            # A backup or a network drive may renew the stamp of the same bytes.
            if self._stamp not in (None, stamp) and _checksum(self.path) == self._checksum:
                self._stamp = stamp
        except FileNotFoundError:
            return False
        return self._stamp not in (None, stamp)

    @property
    def is_due(self) -> bool:
        """Whether to rewrite it. Doing so each time that it has doubled keeps the cost of all saves linear."""
        return self._stamp is None or self._stamp[1] > 2 * self._zip_size

    def read(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The `meta` and `arrays` of the file, with all its records applied."""
        # Taken first, so that a change during the reading counts as one.
        stamp, self._checksum = _stamp(os.stat(self.path)), _checksum(self.path) if self.path.is_file() else 0
        contents = read_contents(self.path, self._kind, self._version)
        self._stamp, self._zip_size, self.is_whole = stamp, contents.zip_size, contents.is_whole
        self._is_current = contents.version == self._version
        return contents.meta, contents.arrays

    def rewrite(self, meta: Mapping[str, Any], arrays: Arrays) -> None:
        """Replace the file, atomically."""
        write_arrays(self.path, self._kind, self._version, meta, arrays)
        self._stamp, self._checksum = _stamp(os.stat(self.path)), _checksum(self.path)
        self._zip_size, self._is_current, self.is_whole = self._stamp[1], True, True

    def append(self, meta: Mapping[str, Any], replaced: Arrays, extended: Arrays, *, sync: bool) -> bool:
        """Add a `record`, and return True; or False, if the file is not the one that it would follow.

        It survives the end of this process at once, and with `sync` a power cut too.
        """
        if not (self._is_current and self.is_whole):
            return False
        try:
            descriptor = os.open(self.path, _APPEND)
        except (FileNotFoundError, PermissionError):
            return False
        try:
            if _stamp(os.fstat(descriptor)) != self._stamp and self.has_changed:
                return False
            self.is_whole, data = False, record(meta, replaced, extended)
            try:
                while data:
                    count = os.write(descriptor, data)
                    self._checksum, data = zlib.crc32(data[:count], self._checksum), data[count:]
                if sync:
                    os.fsync(descriptor)
            finally:
                self._stamp = _stamp(os.fstat(descriptor))
            self.is_whole = True
            return True
        finally:
            os.close(descriptor)

    @contextlib.contextmanager
    def locked(self, *, wait: bool = True) -> Iterator[None]:
        """Keep other programs from saving to this path.

        Raises:
            TimeoutError: Another has the lock, and this is not to `wait`.
        """
        import filelock

        path = self.path.with_name(f".{self.path.name}.lock")
        path.parent.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(path, timeout=-1 if wait else 0):
            try:
                yield
            finally:
                # A program that waits for the lock notices this, and makes another.
                with contextlib.suppress(OSError):
                    path.unlink()


def _stamp(status: os.stat_result) -> tuple[int, int, int]:
    return status.st_ino, status.st_size, status.st_mtime_ns


def _checksum(path: Path) -> int:
    checksum = 0
    with open(path, "rb") as file:
        while data := file.read(2**20):
            checksum = zlib.crc32(data, checksum)
    return checksum
