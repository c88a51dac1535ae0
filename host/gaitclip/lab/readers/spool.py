"""Rows kept in memory while they are few, and in a temporary file once they are many."""

import mmap
import tempfile
import weakref
from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike, NDArray

CHUNK_ROWS = 32768

_MEMORY_BYTES = 8_000_000

SAMPLE = np.dtype([("time", "f8"), ("xyz", "f4", 3), ("line", "u4")])


class Spool:
    def __init__(self, row: DTypeLike) -> None:
        self._row = np.dtype(row)
        self._file = tempfile.SpooledTemporaryFile(_MEMORY_BYTES)  # noqa: SIM115
        self._rows = 0
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self._rows

    def append(self, rows: NDArray) -> None:
        self._file.seek(self._rows * self._row.itemsize)
        self._file.write(rows.astype(self._row.base, copy=False).tobytes())
        self._rows += len(rows)

    def read(self, first: int, last: int) -> NDArray:
        self._file.seek(first * self._row.itemsize)
        size = max(0, min(last, self._rows) - first) * self._row.itemsize
        return np.frombuffer(bytearray(self._file.read(size)), self._row)

    def chunks(self, overlap: int = 0) -> Iterator[tuple[int, NDArray]]:
        """Yield each chunk's first row number and its rows, with `overlap` more at its end."""
        for first in range(0, self._rows, CHUNK_ROWS):
            yield first, self.read(first, first + CHUNK_ROWS + overlap)

    def array(self) -> NDArray:
        """All the rows. If they are many, the array maps the file and is read-only."""
        if self._rows * self._row.itemsize <= _MEMORY_BYTES:
            return self.read(0, self._rows)
        self._file.flush()
        mapped = mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ)
        return np.ndarray(self._rows, self._row, mapped)
