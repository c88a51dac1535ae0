"""Loggers' own file formats. Each is known by its content, and read a piece at a time."""

import gzip
import importlib
import lzma
import zlib
from contextlib import ExitStack

from gaitclip.errors import GaitclipError
from gaitclip.lab.readers.native.logged import Logged, Request
from gaitclip.text.files import File, open_binary

_SIGNATURES = {
    b"MD\xfc\x03": "axivity",
    b"Device Identity": "geneactiv",
    b"MATLAB ": "mobilised",
}
_ZIP = b"PK\x03\x04"
_ACTIGRAPH_MEMBERS = (b"log.bin", b"epoch.bin", b"info.txt", b"activity.bin")


def read_native(file: File, request: Request) -> Logged | None:
    """Return None if the file is in none of these formats."""
    with ExitStack() as stack:
        try:
            stream = open_binary(file, stack)
            start = stream.peek(64)[:64].removeprefix(b"\xef\xbb\xbf")
        except (OSError, EOFError, zlib.error, lzma.LZMAError):
            # The reader of text meets the same fault, and words it.
            return None
        name = next((name for mark, name in _SIGNATURES.items() if start.startswith(mark)), None)
        if start.startswith(_ZIP) and (
            file.name.lower().endswith(".gt3x") or start[30:].startswith(_ACTIGRAPH_MEMBERS)
        ):
            name = "actigraph"
        if name is None:
            return None
        try:
            return importlib.import_module(f"{__name__}.{name}").read(stream, request)
        except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile):
            raise GaitclipError(
                "the compressed data are damaged or cut short. Copy the file again, or unpack "
                "what is there and give that."
            ) from None
