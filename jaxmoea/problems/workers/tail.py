"""The end of what a program prints, in bounded space."""

import os
import threading


class Tail:
    """A pipe that is emptied as it fills. Of what has passed, the last `size` bytes are kept.

    Attributes:
        writer: The descriptor for the program.
        data: What is kept, once it has been closed.
        is_cut: Whether there was more.
    """

    def __init__(self, size: int) -> None:
        self.data, self.is_cut, self._size = b"", False, size
        self._reader, self.writer = os.pipe()
        # The end is marked, since a process that the program leaves behind may hold the pipe open for good.
        self._mark = os.urandom(16)
        self._thread = threading.Thread(target=self._read, daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Take in all that has been written so far, and no more."""
        if os.name == "posix":
            os.set_blocking(self.writer, True)  # the program may have changed that
        os.write(self.writer, self._mark)
        os.close(self.writer)
        self._thread.join()

    def _read(self) -> None:
        kept, end = bytearray(), -1
        with open(self._reader, "rb", buffering=0) as pipe:
            while end < 0:
                del kept[: -(self._size + len(self._mark))]  # a part of the mark may have come already
                start = max(len(kept) - len(self._mark), 0)
                kept += pipe.read(2**16)
                end = kept.find(self._mark, start)
        self.data, self.is_cut = bytes(kept[max(end - self._size, 0) : end]), end > self._size
