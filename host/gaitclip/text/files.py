"""Opens the text files that people bring, whatever their encoding, line ends or compression."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from gaitclip.errors import GaitclipError
from gaitclip.text.binaries import by_content, by_name

File = Path | zipfile.Path

MAX_LINE_CHARACTERS = 1_000_000
FALLBACK_ENCODING = "Windows-1252"

_BATCH_CHARACTERS = 1_000_000
_PROBE_BYTES = 65536
_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_LOOK_ALIKES = {"\ufeff": "", "\u200b": "", "\x1a": "", "\x00": "", "\u2212": "-"} | dict.fromkeys(
    "\u00a0\u202f\u2009", " "
)


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("gaitclip-cp1252", _as_windows_text)


def without_look_alikes(text: str) -> str:
    for odd, plain in _LOOK_ALIKES.items():
        text = text.replace(odd, plain)
    return text


def open_binary(path: File, stack: ExitStack) -> io.BufferedReader:
    """The file's bytes, unpacked if it is compressed. `stack` closes it."""
    raw: Any = stack.enter_context(path.open("rb"))
    start = raw.peek(8)
    for magic, module in _COMPRESSIONS.items():
        if start.startswith(magic):
            raw = stack.enter_context(module.open(raw))
    return io.BufferedReader(raw, _PROBE_BYTES)


class TextFile:
    """`encoding` is a description for the user. It is known once `batches` has begun to yield."""

    def __init__(self, path: File, max_characters: int, encoding: str | None = None) -> None:
        self.path = path
        self.encoding = encoding or "UTF-8"
        self._stated_encoding = encoding
        self._max_characters = max_characters

    def batches(self) -> Generator[list[str], None, None]:
        """Yield the lines, without their ends, about a megabyte at a time."""
        try:
            with ExitStack() as stack:
                yield from self._split(self._open(stack))
        except FileNotFoundError:
            raise GaitclipError(f"{self.path}: there is no such file.") from None
        except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile):
            raise GaitclipError(
                f"{self.path}: the compressed data are damaged or cut short. Copy the file again."
            ) from None
        except UnicodeError:
            raise GaitclipError(
                f"{self.path} is not valid {self.encoding} text. Save it as UTF-8."
            ) from None
        except OSError as error:
            raise GaitclipError(f"{self.path} cannot be read: {error.strerror or error}.") from None

    def _open(self, stack: ExitStack) -> IO[str]:
        raw = open_binary(self.path, stack)
        probe = raw.peek(_PROBE_BYTES)
        if advice := by_content(probe, self.path.name):
            raise GaitclipError(f"{self.path} is not plain text but {advice}.")
        codec = self._stated_encoding or _codec(probe)
        try:
            text = probe.decode(codec, "replace")
        except LookupError:
            raise GaitclipError(f"There is no text encoding called {codec!r}.") from None
        # Loggers pad header fields with NULs, so a few control characters do not make a binary.
        if len(_CONTROL.findall(text.replace("\x00", "") or text)) > 0.02 * len(text):
            if advice := by_name(self.path.name):
                raise GaitclipError(f"{self.path} is not plain text but {advice}.")
            raise GaitclipError(
                f"{self.path} is a binary file, not text. Export it as CSV with the program "
                "that made it."
            )
        guessing = codec == "utf-8" and not self._stated_encoding
        self.encoding = FALLBACK_ENCODING if guessing and "\ufffd" in text[:-1] else codec.upper()
        return io.TextIOWrapper(raw, codec, "gaitclip-cp1252" if guessing else "strict")

    def _split(self, stream: IO[str]) -> Iterator[list[str]]:
        rest = ""
        characters = count = 0
        while text := stream.read(_BATCH_CHARACTERS):
            characters += len(text)
            if characters > self._max_characters:
                raise GaitclipError(
                    f"{self.path} is over the limit of {self._max_characters / 1e6:,.0f} MB of "
                    "text. Check that it is the right file, or split it."
                )
            lines = (rest + without_look_alikes(text)).split("\n")
            if len(lines[0]) > MAX_LINE_CHARACTERS:
                raise GaitclipError(
                    f"{self.path}, line {count + 1}: over the limit of {MAX_LINE_CHARACTERS:,} "
                    "characters. Export a table with one row a line."
                )
            rest = lines.pop()
            count += len(lines)
            if lines:
                yield lines
        if rest:
            yield [rest]


def _codec(probe: bytes) -> str:
    for mark, codec in _MARKS.items():
        if probe.startswith(mark):
            return codec
    even, odd = probe[0::2].count(0), probe[1::2].count(0)
    if max(even, odd) > 0.4 * len(probe) and min(even, odd) < 0.05 * len(probe):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
