"""The members of a ZIP archive, even one that has lost its directory by being cut short."""

import struct
import zipfile
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import IO

_HEADER = struct.Struct("<4s2xHH8xIIHH")
_MARK = b"PK\x03\x04"
_READ_BYTES = 16384
_SMALL_PIECES = 4


class Archive:
    """`whole` is false if it is cut short. `intact` turns false when a member proves damaged.

    `zipfile` only lists the members, as it withholds the end of one that fails its checksum.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.intact = True
        try:
            members = zipfile.ZipFile(file).infolist()
            self._places = {member.filename: self._place(member) for member in members}
            self._checksums = {member.filename: member.CRC for member in members}
            self.whole = True
        except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError, struct.error):
            self._places, self._checksums, self.whole = dict(self._walk()), {}, False
        self.names = list(self._places)

    def read(self, name: str) -> bytes:
        """The start of a member that should be small, or nothing if there is none."""
        return b"".join(islice(self.pieces(name), _SMALL_PIECES)) if name in self.names else b""

    def pieces(self, name: str) -> Iterator[bytes]:
        checksum = 0
        for piece in self._unpacked(*self._places[name]):
            checksum = zlib.crc32(piece, checksum)
            yield piece
        self.intact &= checksum == self._checksums.get(name, checksum)

    def _place(self, member: zipfile.ZipInfo) -> tuple[int, int, int]:
        self._file.seek(member.header_offset)
        name_size, extra_size = _HEADER.unpack(self._file.read(_HEADER.size))[-2:]
        at = member.header_offset + _HEADER.size + name_size + extra_size
        return at, member.compress_type, member.compress_size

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
