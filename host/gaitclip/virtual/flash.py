"""The board's flash: real littlefs, set up as MicroPython does, on blocks that can lose power."""

import errno
import json
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any

from littlefs import LittleFS, LittleFSError, UserContext, lfs

BLOCK_BYTES = 4096
ERASE_S = 0.07
WORST_ERASE_S = 0.5
_PROGRAM_S_PER_BYTE = 0.0007 / 256
# An estimate for a call of esp_partition_read, and then for each byte.
_READ_S, _READ_S_PER_BYTE = 20e-6, 1e-7
_FOLDER, _FILE = 0x4000, 0x8000
_Flag: Any = lfs.LFSFileFlag
_MODES = {
    "r": _Flag.rdonly,
    "r+": _Flag.rdwr,
    "w": _Flag.wronly | _Flag.creat | _Flag.trunc,
    "a": _Flag.wronly | _Flag.creat | _Flag.append,
}


class PowerCut(Exception):
    """The supply went in the middle of a flash write."""


class Blocks(UserContext):
    """`cut_after` counts down programs and erases; the one that finds it at 0 is torn in half."""

    def __init__(self, image: bytearray) -> None:
        super().__init__(buffer=image)
        self.writes = self.erases = self.stalls = 0
        self.busy_s = self.reading_s = 0.0
        self.cut_after: int | None = None
        self.after_cut: bytearray | None = None

    def read(self, cfg: Any, block: int, off: int, size: int) -> bytearray:
        self.reading_s += _READ_S + size * _READ_S_PER_BYTE
        start = block * BLOCK_BYTES + off
        return self.buffer[start : start + size]

    def prog(self, cfg: Any, block: int, off: int, data: bytes) -> int:
        self.busy_s += len(data) * _PROGRAM_S_PER_BYTE
        return self._write(block * BLOCK_BYTES + off, data)

    def erase(self, cfg: Any, block: int) -> int:
        self.erases += 1
        self.busy_s += WORST_ERASE_S if self.stalls else ERASE_S
        self.stalls = max(0, self.stalls - 1)
        return self._write(block * BLOCK_BYTES, b"\xff" * BLOCK_BYTES)

    def _write(self, start: int, data: bytes) -> int:
        if self.cut_after == 0:
            # littlefs finishes its operation on the old buffer, which is then thrown away.
            self.after_cut = bytearray(self.buffer)
            self.after_cut[start : start + len(data) // 2] = data[: len(data) // 2]
        if self.cut_after is not None:
            self.cut_after = self.cut_after - 1 if self.cut_after else None
        self.writes += 1
        self.buffer[start : start + len(data)] = data
        return 0


class Flash:
    """`op_` methods serve boards/virtual/port/flash.py. `refusing` makes every write fail."""

    def __init__(self, size: int = 2 << 20, image: bytes | None = None) -> None:
        self.blocks = Blocks(bytearray(image or b"\xff" * size))
        self.refusing = False
        self.on_commit: Callable[[str], None] | None = None
        self.mount(format_first=image is None)

    def mount(self, format_first: bool = False) -> None:
        """Start afresh from what is on the blocks, forgetting open files."""
        self._files: dict[int, tuple[Any, str | None]] = {}
        self.fs = LittleFS(
            self.blocks,
            mount=False,
            block_size=BLOCK_BYTES,
            block_count=len(self.blocks.buffer) // BLOCK_BYTES,
            read_size=32,
            prog_size=32,
            cache_size=128,
            lookahead_size=32,
            block_cycles=100,
        )
        if format_first:
            self.fs.format()
        self.fs.mount()

    def image(self) -> bytes:
        return bytes(self.blocks.buffer)

    def put(self, path: str, content: bytes) -> None:
        self.fs.makedirs(str(PurePosixPath(path).parent), exist_ok=True)
        with self.fs.open(path, "wb") as file:
            file.write(content)

    def get(self, path: str) -> bytes:
        with self.fs.open(path, "rb") as file:
            return file.read()

    def serve(self, name: str, a: int, b: int, data: bytes) -> int | bytes:
        # What tests read from outside takes none of the board's time.
        self.blocks.reading_s = 0.0
        try:
            return getattr(self, f"op_{name}")(a, b, data) or 0
        except LittleFSError as error:
            raise OSError(-error.code, str(error)) from error
        finally:
            if self.blocks.after_cut:
                self.blocks.buffer, self.blocks.after_cut = self.blocks.after_cut, None
                raise PowerCut

    def op_open(self, a: int, b: int, data: bytes) -> int:
        mode, path = data.decode().split(" ", 1)
        flags = _MODES[mode.replace("b", "").replace("t", "")]
        writing = flags != _Flag.rdonly
        if writing and self.refusing:
            raise OSError(errno.EIO, "flash refuses writes")
        handle = max(self._files, default=0) + 1
        self._files[handle] = lfs.file_open(self.fs.fs, path, flags), path if writing else None
        return handle

    def op_read(self, handle: int, size: int, data: bytes) -> bytes:
        file = self._files[handle][0]
        return lfs.file_read(
            self.fs.fs, file, size if size >= 0 else lfs.file_size(self.fs.fs, file)
        )

    def op_write(self, handle: int, b: int, data: bytes) -> int:
        return lfs.file_write(self.fs.fs, self._files[handle][0], data)

    def op_seek(self, handle: int, offset: int, whence: bytes) -> int:
        return lfs.file_seek(self.fs.fs, self._files[handle][0], offset, whence[0])

    def op_close(self, handle: int, b: int, data: bytes) -> None:
        if handle in self._files:
            file, written = self._files.pop(handle)
            lfs.file_close(self.fs.fs, file)
            if written and self.on_commit and not self.blocks.after_cut:
                reading_s = self.blocks.reading_s
                self.on_commit(written)
                self.blocks.reading_s = reading_s

    def op_stat(self, a: int, b: int, path: bytes) -> bytes:
        found = self.fs.stat(path.decode() or "/")
        is_file = found.type == found.TYPE_REG
        return json.dumps((_FILE, found.size) if is_file else (_FOLDER, 0)).encode()

    def op_list(self, a: int, b: int, path: bytes) -> bytes:
        entries = [
            (entry.name, _FILE, 0, entry.size)
            if entry.type == entry.TYPE_REG
            else (entry.name, _FOLDER, 0, 0)
            for entry in self.fs.scandir(path.decode() or "/")
        ]
        return json.dumps(entries, separators=(",", ":")).encode()

    def op_space(self, a: int, b: int, data: bytes) -> bytes:
        count = self.fs.block_count
        return json.dumps((BLOCK_BYTES, count, count - self.fs.used_block_count)).encode()

    def op_mkdir(self, a: int, b: int, path: bytes) -> None:
        lfs.mkdir(self.fs.fs, path.decode())

    def op_remove(self, a: int, b: int, path: bytes) -> None:
        lfs.remove(self.fs.fs, path.decode())

    def op_rename(self, a: int, b: int, paths: bytes) -> None:
        lfs.rename(self.fs.fs, *paths.decode().split("\0"))
