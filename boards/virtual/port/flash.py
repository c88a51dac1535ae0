"""A filesystem whose operations go to real littlefs, in gaitclip.virtual.flash."""

import io
import json

import bus

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_CLOSE = 4
_GET_BUFFER_SIZE = 11


class File(io.IOBase):
    def __init__(self, path: bytes, mode: str) -> None:
        self._text = "b" not in mode
        self._handle = bus.call(b"open", data=mode.encode() + b" " + path)

    def read(self, size: int = -1) -> bytes | str:
        data = bus.ask(b"read", self._handle, size)
        return data.decode() if self._text else data

    def readinto(self, buffer: bytearray) -> int:
        size = bus.call(b"read", self._handle, len(buffer))
        bus.fetch(buffer)
        return size

    def write(self, data: bytes | str) -> int:
        return bus.call(
            b"write", self._handle, data=data.encode() if isinstance(data, str) else data
        )

    def seek(self, offset: int, whence: int = 0) -> int:
        return bus.call(b"seek", self._handle, offset, bytes((whence,)))

    def close(self) -> None:
        bus.call(b"close", self._handle)

    def ioctl(self, request: int, argument: int) -> int:
        if request == _CLOSE:
            self.close()
        return 255 if request == _GET_BUFFER_SIZE else 0

    def __enter__(self) -> "File":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Filesystem:
    """Mounted at the root, which is also the only working directory."""

    def mount(self, readonly: bool, make: bool) -> None:
        bus.call(b"sync")

    def getcwd(self) -> str:
        return "/"

    def open(self, path: str, mode: str) -> File:
        return File(path.encode(), mode)

    def stat(self, path: str) -> tuple:
        kind, size = json.loads(bus.ask(b"stat", data=path.encode()))
        return kind, 0, 0, 0, 0, 0, size, 0, 0, 0

    def ilistdir(self, path: str) -> "Iterator[tuple]":
        return iter([tuple(entry) for entry in json.loads(bus.ask(b"list", data=path.encode()))])

    def statvfs(self, path: str) -> tuple:
        size, blocks, free = json.loads(bus.ask(b"space"))
        return size, size, blocks, free, free, 0, 0, 0, 0, 255

    def mkdir(self, path: str) -> None:
        bus.call(b"mkdir", data=path.encode())

    def remove(self, path: str) -> None:
        bus.call(b"remove", data=path.encode())

    rmdir = remove

    def rename(self, old: str, new: str) -> None:
        bus.call(b"rename", data=(old + "\0" + new).encode())
