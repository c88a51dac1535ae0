"""The members of a ZIP archive, even one that has lost its directory by being cut short."""

import struct
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO

_HEADER = struct.Struct("<4s2xHH8xIIHH")
_MARK = b"PK\x03\x04"
_READ_BYTES = 65536
_PIECE_BYTES = 1_000_000


class Archive:
    """`whole` turns false once the archive proves to be cut short or damaged."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.whole = True
        try:
            self._zip: zipfile.ZipFile | None = zipfile.ZipFile(file)
            self.names = self._zip.namelist()
        except zipfile.BadZipFile:
            self._zip, self.whole = None, False
            self._places = dict(self._walk())
            self.names = list(self._places)

    def read(self, name: str) -> bytes:
        """The start of a member that should be small, or nothing if there is none."""
        return next(self.pieces(name), b"") if name in self.names else b""

    def pieces(self, name: str) -> Iterator[bytes]:
        if self._zip is None:
            yield from self._unpacked(*self._places[name])
            return
        try:
            with self._zip.open(name) as member:
                while piece := member.read(_PIECE_BYTES):
                    yield piece
        except (zipfile.BadZipFile, zlib.error, EOFError):
            self.whole = False

    def _walk(self) -> Iterator[tuple[str, tuple[int, int, int]]]:
        """Each member's name, and its data's offset, method and stated size."""
        at = 0
        while self._file.seek(at) == at and len(head := self._file.read(30)) == _HEADER.size:
            mark, _, method, size, _, name_size, extra_size = _HEADER.unpack(head)
            if mark != _MARK:
                return
            name = self._file.read(name_size).decode(errors="replace")
            at += _HEADER.size + name_size + extra_size
            yield name, (at, method, size)
            if not 0 < size < 0xFFFFFFFF:
                # The size follows the data, whose end shows only in unpacking them.
                size = 0
                if method:
                    for _ in self._unpacked(at, method, 0):
                        size = self._file.tell() - at
            self._file.seek(at + size)
            at += size + max(0, self._file.read(32).find(_MARK))

    def _unpacked(self, at: int, method: int, size: int) -> Iterator[bytes]:
        self._file.seek(at)
        inflater = zlib.decompressobj(-zlib.MAX_WBITS)
        left = size or 1 << 62
        while not inflater.eof and (data := self._file.read(min(left, _READ_BYTES))):
            left -= len(data)
            try:
                piece = inflater.decompress(data) if method else data
            except zlib.error:
                return
            self._file.seek(-len(inflater.unused_data), 1)
            yield piece
